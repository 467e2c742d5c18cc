"""A command imports what it needs, and says when it compiles."""

import os
import subprocess
import sys
from pathlib import Path

from scenarios import first_use

COMPILE_TWO = """
from scenarios import first_use
first_use.announce_compiling()
from placement.compiling import compiled

@compiled
def one(): return 1

@compiled
def two(): return 2

print(one() + two())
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


def test_only_the_first_compilation_is_announced(tmp_path):
    assert python(tmp_path, COMPILE_TWO) == ("3\n", first_use.NOTICE + "\n")
    assert python(tmp_path, COMPILE_TWO) == ("3\n", "")


def test_a_run_starts_without_the_slowest_libraries(tmp_path):
    script = "import sys, scenarios.workflow, scenarios.report; print(*sys.modules)"
    loaded = set(python(tmp_path, script)[0].split())
    assert "scipy.spatial" in loaded
    assert not loaded & {
        f"scipy.{part}" for part in ("stats", "signal", "optimize", "ndimage", "fft")
    }
