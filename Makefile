PYTHON ?= python3
BIN := .venv/bin

OLDEST := .venv/oldest

.PHONY: demo test test-oldest

demo: .venv/installed
	$(BIN)/fusewatch run crossroads --out out/crossroads

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup

# Run it with the oldest Python that the project supports: old libraries lack wheels for new ones.
test-oldest: $(OLDEST)/installed
	$(OLDEST)/bin/pytest -q $(TESTS)

$(OLDEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	grep -oE '[A-Za-z0-9_-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > $(OLDEST)/versions.txt
	$(OLDEST)/bin/python -m pip install --quiet -c $(OLDEST)/versions.txt --editable '.[dev]'
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
