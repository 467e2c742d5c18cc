"""A command imports what it needs, says when it compiles, and leaves no process behind."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from scenarios import first_use

COMPILE_TWO = """
from scenarios import first_use
first_use.cores = lambda: 2
first_use.start_rehearsal = lambda: print("rehearsal")
first_use.prepare(will_simulate=True)
print("prepared")
from placement.compiling import kernel

def one(): return 1
def two(): return 2

for function in (one, two):
    function.__module__ = "placement.compiling"
    kernel(function)()
"""
# The rehearsal holds standard output open for as long as it lives.
ABANDON = """
import os, subprocess, sys
from scenarios import first_use

open("sitecustomize.py", "w").write(
    "import time, scenarios.first_use as it; it.rehearse = lambda: time.sleep(90)"
)
os.environ["PYTHONPATH"] = os.getcwd() + os.pathsep + os.environ["PYTHONPATH"]
subprocess.DEVNULL = None
print(first_use.start_rehearsal().poll(), flush=True)
{}(0)
"""


def python(folder, script):
    if not (file := folder / "script.py").exists():
        file.write_text(script)
    places = {"PYTHONPATH": str(Path(__file__).parents[2]), "NUMBA_CACHE_DIR": str(folder)}
    done = subprocess.run(
        [sys.executable, file],
        cwd=folder,
        env=os.environ | places,
        capture_output=True,
        text=True,
        timeout=80,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr


def test_only_the_first_compilation_is_announced_and_starts_a_rehearsal(tmp_path):
    (tmp_path / "world_0").mkdir()
    (tmp_path / "world_0" / "streams.nbi").touch()
    assert python(tmp_path, COMPILE_TWO) == ("prepared\nrehearsal\n", first_use.NOTICE + "\n")
    assert python(tmp_path, COMPILE_TWO) == ("prepared\n", "")


def test_with_an_empty_cache_the_rehearsal_starts_at_once(tmp_path):
    assert python(tmp_path, COMPILE_TWO) == ("rehearsal\nprepared\n", first_use.NOTICE + "\n")


@pytest.mark.parametrize("ending", ["sys.exit", "os._exit"])
def test_the_rehearsal_ends_with_the_command(tmp_path, ending):
    assert python(tmp_path, ABANDON.format(ending)) == ("None\n", "")


def test_the_rehearsal_reaches_the_simulators_kernels(monkeypatch):
    from simulator.heads import alarms

    merge, calls = alarms._merge, []
    monkeypatch.setattr(alarms, "_merge", lambda *given: calls.append(1) or merge(*given))
    first_use.rehearse()
    assert calls
    assert not first_use._has_never_simulated()


def test_a_run_starts_without_the_slowest_libraries(tmp_path):
    script = "import sys, scenarios.workflow, scenarios.report; print(*sys.modules)"
    loaded = set(python(tmp_path, script)[0].split())
    assert "scipy.spatial" in loaded
    assert not loaded & {
        f"scipy.{part}" for part in ("stats", "signal", "optimize", "ndimage", "fft")
    }
