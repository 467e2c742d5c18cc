PYTHON ?= python3
BIN := .venv/bin

OLDEST := .venv/oldest

# Installing skips bytecode, most of which is never used. Python writes the rest as it is needed.
INSTALL := -m pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint pytest test-oldest

demo: .venv/installed
	$(BIN)/fusewatch run crossroads --out out/crossroads

test: .venv/installed-dev
	$(MAKE) --no-print-directory -j2 lint pytest

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

pytest: .venv/installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

# Run it with the oldest Python that the project supports: old libraries lack wheels for new ones.
test-oldest: $(OLDEST)/installed
	$(OLDEST)/bin/pytest -q $(TESTS)

$(OLDEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	grep -oE '[A-Za-z0-9_-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > $(OLDEST)/versions.txt
	$(OLDEST)/bin/python $(INSTALL) -c $(OLDEST)/versions.txt --editable '.[dev]'
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable '.[dev]'
	touch $@ .venv/installed
