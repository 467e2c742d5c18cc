import gc
import os
import signal
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from scenarios.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # every core has a worker already
gc.set_threshold(100_000, 20, 50)

TESTS = Path(__file__).parent
# Workers start at even steps along this order. So each compiles a different package at first.
ORDER = ("placement", "traces", "simulator", "tests", "scenarios")


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and independent checks that may lie beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "check_layout.py").exists():
        pytest.skip("needs the public data in ../shared")
    return folder


class Outcome(NamedTuple):
    status: int
    output: str
    errors: str


@pytest.fixture
def fusewatch(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    handler = signal.getsignal(signal.SIGTERM)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    yield run
    signal.signal(signal.SIGTERM, handler)


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time of day, and every worker must collect the same ids."""
    return argname if isinstance(val, bytes) else None


def pytest_collection_modifyitems(items):
    def rank(item):
        if not item.path.is_relative_to(TESTS):  # a docstring's example
            return 0
        folder = item.path.relative_to(TESTS).parts[0]
        return ORDER.index(folder if folder in ORDER else "tests")

    items.sort(key=rank)
    gc.freeze()
