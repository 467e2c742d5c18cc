"""How long the user waits, and for what layout and bound, beside a release.

Usage: python benchmarks/start.py RELEASE [SCENARIO...]

RELEASE is a checkout of the release. Both run the bundled examples, plan a 10 km fence, and then
plan each SCENARIO: by default, some instances of ../shared/placement.
Each side starts as if just installed: Python's bytecode is there, and Numba's cache is empty.
The sides take turns, so that a machine whose speed drifts slows them alike. CPU time includes
the processes that a command starts.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("placement", "traces", "simulator", "scenarios")
TURNS = 3
EXAMPLES = ("starter", "crossroads", "lossy-perimeter", "depot", "valley")
FENCE = """
site.route = [[0, 0], [2500, 0], [2500, 2500], [0, 2500], [0, 0]]
signal.energy = 24000.0
requirement = {catch = 0.99, within = 10.0, top_speed = 15.0, false_alarms_per_hour = 0.0417}
alarms.confirm = [2, 3]
network.loss = 0.2
"""
INSTANCES = ("grid-225", "grid-225-noisy", "random-1000-noisy")


def install(checkout: Path, folder: Path) -> Path:
    for package in PACKAGES:
        unwanted = shutil.ignore_patterns("__pycache__")
        shutil.copytree(checkout / package, folder / package, ignore=unwanted)
    libraries = sysconfig.get_path("purelib")  # `make` installs them without bytecode
    subprocess.run([sys.executable, "-m", "compileall", "-qq", "-j0", folder, libraries])
    return folder


def timed(installed: Path, arguments: list[str], *, first: bool) -> tuple[float, float]:
    """The seconds that a command takes, on the clock and of CPU."""
    cache, out = installed / "cache", installed / "out"
    for stale in (out, cache) if first else (out,):
        shutil.rmtree(stale, ignore_errors=True)
    cpu, start = sum(os.times()[2:4]), time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "scenarios", *arguments, f"--out={out}"],
        cwd=installed,
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(installed)},
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - start, sum(os.times()[2:4]) - cpu


def compare(sides: list[Path], arguments: list[str], turns: int, *, first: bool) -> str:
    rounds = [[timed(side, arguments, first=first) for side in sides] for _ in range(turns)]
    (old, old_cpu), (new, new_cpu) = (
        map(statistics.median, zip(*side, strict=True)) for side in zip(*rounds, strict=True)
    )
    return (
        f"release {old:.2f} s, now {new:.2f} s: {new / old:.2f} of the time "
        f"(CPU {old_cpu:.2f} s and {new_cpu:.2f} s: {new_cpu / old_cpu:.2f})"
    )


def count_and_bound(installed: Path) -> str:
    summary = json.loads((installed / "out" / "summary.json").read_text())
    return f"{summary['sensors']} / {summary['lower_bound']}"


def main(release: str, *scenarios: str) -> None:
    paths = scenarios or [ROOT / f"../shared/placement/{name}.toml" for name in INSTANCES]
    with tempfile.TemporaryDirectory() as folder:
        sides = [install(Path(release), Path(folder, "old")), install(ROOT, Path(folder, "new"))]
        print(
            "first run starter:", compare(sides, ["run", "starter"], TURNS, first=True), flush=True
        )

        def warm(label: str, arguments: list[str], turns: int, *smaller: str) -> None:
            hasty = [*arguments, "--set=placement.effort=0.01", *smaller]
            compare(sides, hasty, 1, first=False)  # compiles whatever only this scenario needs
            times = compare(sides, arguments, turns, first=False)
            counts = " and ".join(map(count_and_bound, sides))
            print(f"{label}: {times}; sensors / bound {counts}", flush=True)

        for example in EXAMPLES:
            warm(f"run {example}", ["run", example], TURNS)
        for path in (Path(path).resolve() for path in paths):
            warm(f"place {path.stem}", ["place", str(path)], TURNS)
        (fence := Path(folder, "fence.toml")).write_text(FENCE)
        warm("place a 10 km fence", ["place", str(fence)], 1, "--set=site.route=[[0,0],[300,0]]")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
