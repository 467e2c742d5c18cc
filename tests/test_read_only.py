"""Fusewatch runs where it can write neither to its own folder nor to the user's home."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

SCRIPT = """
import placement, simulator, scenarios.cli
from placement.compiling import compiled

@compiled
def double(number):
    return 2 * number

print(double(21), placement.__file__)
"""


def test_compiled_code_runs_with_nowhere_to_keep_it(tmp_path):
    for package in ("placement", "traces", "simulator", "scenarios"):
        source = Path(__file__).parents[1] / package
        shutil.copytree(source, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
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
