"""Compiled code is kept, is never stale, and is rebuilt if it is damaged."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import placement, simulator, scenarios.cli
from placement.compiling import compiled

@compiled
def double(number):
    return 2 * number

print(double(21), placement.__file__)
"""
KERNEL = """
import logging
from parts import (
    other,
    scaling,
)
from placement.compiling import compiled

@compiled
def scaled(number):
    return scaling.times(number)

logging.basicConfig(format="%(message)s")
logging.getLogger("placement").setLevel(logging.DEBUG)
print(scaled(7))
"""
SCALING = """
from parts.constants import FACTOR
from placement.compiling import subroutine

@subroutine
def times(number):
    return FACTOR * number
"""


def install(folder):
    for package in ("placement", "traces", "simulator", "scenarios"):
        source = Path(__file__).parents[2] / package
        shutil.copytree(source, folder / package, ignore=shutil.ignore_patterns("__pycache__"))


@pytest.fixture
def run_kernel(tmp_path):
    """Gives the output of a kernel whose constant lies two imports away, and what it logged."""
    install(tmp_path)
    (tmp_path / "parts").mkdir()
    files = {"__init__": "", "other": "", "scaling": SCALING, "constants": "FACTOR = 2\n"}
    for name, text in files.items():
        (tmp_path / "parts" / f"{name}.py").write_text(text)
    (tmp_path / "script.py").write_text(KERNEL)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        command = [sys.executable, "script.py"]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return done.stdout.strip(), done.stderr.strip()

    return run


def test_an_edit_to_what_a_kernel_imports_compiles_it_anew(tmp_path, run_kernel):
    assert run_kernel() == ("14", "Compiling scaled")
    assert run_kernel() == ("14", "")
    (tmp_path / "parts" / "constants.py").write_text("FACTOR = 30\n")
    assert run_kernel() == ("210", "Compiling scaled")


def test_damaged_code_is_rebuilt_without_an_error(tmp_path, run_kernel):
    run_kernel()
    for pattern, damage in (("*.nbi", lambda data: data[:20]), ("*.nbc", lambda data: data[::-1])):
        (file,) = (tmp_path / "cache").rglob(pattern)
        file.write_bytes(damage(file.read_bytes()))
        assert run_kernel() == ("14", "Compiling scaled")
    assert run_kernel() == ("14", "")


def test_compiled_code_runs_with_nowhere_to_keep_it(tmp_path):
    install(tmp_path)
    (tmp_path / "script.py").write_text(SCRIPT)
    # Rights do not bind an administrator, but a file in the place of a folder stops anyone.
    for folder in {file.parent for file in tmp_path.rglob("*.py")}:
        (folder / "__pycache__").touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "script.py"))
    environment = os.environ | homes | {"NUMBA_CACHE_DIR": ""}
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout == f"42 {tmp_path / 'placement' / '__init__.py'}\n", done.stderr
    assert done.stderr.count("NUMBA_CACHE_DIR") == 1
