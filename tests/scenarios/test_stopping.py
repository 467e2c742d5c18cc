"""Commands as processes of their own: how they stop, and what they show meanwhile.

The work here would take many minutes, so a command that ends at all was stopped.
"""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs POSIX signals")

PATIENCE = 60  # seconds; it only keeps a broken test from hanging
SCENARIO = "[site]\nsize = [9, 9]\ngrid = [2, 2]\n"
PLACE_BUT = """
import hashlib, time
import scenarios.workflow
from scenarios.cli import main

def plan(inputs, progress):
    progress("Pondering", 0.25)
    print(flush=True)
    {}

scenarios.workflow.plan = plan
main()
"""
COMPILED = "hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1)"
HOLDING_THE_LOCK = "sum(range(10**15))"
DEAF = "exec('while True:\\n try: time.sleep(9)\\n except KeyboardInterrupt: pass')"
DISGUISED = "exec('try: time.sleep(999)\\nexcept KeyboardInterrupt: raise ImportError')"


@contextmanager
def started(folder, *arguments, **environment):
    """Its pipes close only once the command and all that it started have ended."""
    (folder / "s.toml").write_text(SCENARIO)
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])} | environment
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        try:
            yield command
        finally:
            with suppress(ProcessLookupError):
                os.killpg(command.pid, signal.SIGKILL)


@pytest.mark.parametrize(
    ("work", "stop", "status"),
    [
        (COMPILED, "SIGINT", 130),
        (COMPILED, "SIGTERM", 130),
        (DEAF, "SIGINT", 130),
        (DISGUISED, "SIGTERM", 130),
        (HOLDING_THE_LOCK, "SIGTERM", -9),
        (COMPILED, "SIGKILL", -9),
    ],
)
def test_a_command_stops_in_any_work_and_leaves_nothing(tmp_path, work, stop, status):
    with started(tmp_path, "-c", PLACE_BUT.format(work), "place", "s.toml") as command:
        command.stdout.readline()
        assert list((tmp_path / "out").iterdir())
        time.sleep(0.2)  # for the work to begin
        (os.killpg if stop == "SIGINT" else os.kill)(command.pid, getattr(signal, stop))
        assert b"Traceback" not in command.communicate(timeout=PATIENCE)[1]
    assert command.returncode == status
    assert [path.name for path in tmp_path.iterdir()] == ["s.toml"]


def test_only_what_the_command_began_is_removed(tmp_path):
    (tmp_path / "out").mkdir()
    (mine := tmp_path / ".unfinished-novel.txt").write_text("mine")
    work = f"open('{mine.name}').read(); open('.unfinished-a.csv', 'w'); print(flush=True); "
    with started(tmp_path, "-c", PLACE_BUT.format(work + COMPILED), "place", "s.toml") as command:
        assert [command.stdout.readline() for _ in range(2)] == [b"\n"] * 2
        command.terminate()
        command.communicate(timeout=PATIENCE)
    assert {path.name for path in tmp_path.rglob("*")} == {"s.toml", "out", mine.name}


def test_a_stopped_sweep_leaves_its_journal_and_no_worker(tmp_path):
    endless = "simulation.quiet_periods=900000000"
    arguments = ["-m", "scenarios", "sweep", "s.toml", "--workers", "1", "--set", endless]
    with started(tmp_path, *arguments) as command:
        journal = tmp_path / "out" / "sweep.jsonl"
        while command.poll() is None and not (journal.exists() and "layout" in journal.read_text()):
            time.sleep(0.05)
        command.terminate()
        assert b"Traceback" not in command.communicate(timeout=PATIENCE)[1]
    assert command.returncode == 130
    assert list(journal.parent.iterdir()) == [journal]


def test_a_log_shows_that_the_command_is_alive(tmp_path):
    sooner = "import scenarios.terminal as it; it._FIRST_SIGN = it._BETWEEN_SIGNS = 0.2"
    with started(tmp_path, "-c", sooner + PLACE_BUT.format(COMPILED), "place", "s.toml") as command:
        command.stdout.readline()
        signs = iter(command.stderr.readline, b"")
        assert next(sign for sign in signs if b"Pondering: 25%" in sign).startswith(b"Still")


def test_a_name_that_the_terminal_cannot_show_is_spelled_out(tmp_path):
    (tmp_path / "t.csv").write_text("vehicle,time,x,y\nЖ,0,0,0\nЖ,1,5,0\n", encoding="utf-8")
    arguments = ["-m", "scenarios", "trace", "t.csv"]
    with started(tmp_path, *arguments, PYTHONIOENCODING="cp1252") as command:
        assert rb"\u0416" in command.communicate(timeout=PATIENCE)[0]
    assert command.returncode == 0
