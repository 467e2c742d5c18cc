"""How much faster two workers finish a sweep than one.

Usage: python benchmarks/sweep.py [SECONDS]

One sweep spends its time placing, and the other simulating. A short trial sizes each to take one
worker at least SECONDS (default 90). Times are the mean of two runs of the whole command,
report included.
"""

import csv
import math
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SWEEPS = {
    "placement": "--vary noise.variance=3,4 --set site.random=150 --set placement.effort=0.3 "
    "--set targets.periods_per_spot=50 --set simulation.quiet_periods=500",
    "simulation": "--vary network.loss=0.1,0.3 --set placement.effort=0.01 "
    "--set targets.periods_per_spot=4000",
}


def sweep(options: str, replications: int, workers: int, out: Path) -> float:
    command = [sys.executable, "-m", "scenarios", "sweep", "starter", *options.split()]
    command += [f"--replications={replications}", f"--workers={workers}", f"--out={out}"]
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def seconds(out: Path, step: str) -> list[float]:
    with (out / "times.csv").open() as file:
        return [float(row[f"{step}_seconds"]) for row in csv.DictReader(file)]


def compare(step: str, options: str, least: float, folder: Path) -> str:
    sweep(options, 3, 1, folder / "trial")  # which also fills Numba's cache
    typical = statistics.median(seconds(folder / "trial", step))
    replications = math.ceil(least / (2 * typical))
    # They take turns, so that a machine whose speed drifts slows them alike.
    took, tables = {1: [], 2: []}, set()
    for turn, workers in enumerate((1, 2, 2, 1)):
        out = folder / str(turn)
        took[workers].append(sweep(options, replications, workers, out))
        tables.add((out / "results.csv").read_bytes())
    one, two = statistics.mean(took[1]), statistics.mean(took[2])
    same = len(tables) == 1
    return (
        f"| {step} | {2 * replications} | {one:.1f} s | {two:.1f} s | {one / two:.2f} "
        f"| {'yes' if same else 'NO'} |"
    )


def main(least: float = 90.0) -> None:
    print("| Time goes to | Runs | One worker | Two workers | Speed-up | Same results |")
    print("|---|--:|--:|--:|--:|---|")
    for step, options in SWEEPS.items():
        with tempfile.TemporaryDirectory() as folder:
            print(compare(step, options, least, Path(folder)), flush=True)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
