import signal
from typing import NamedTuple

import pytest

from scenarios.cli import main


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
