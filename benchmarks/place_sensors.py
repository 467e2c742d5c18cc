"""Benchmark placement, and print the results as Markdown tables.

    python benchmarks/place_sensors.py algorithms scaling exact cores
    python benchmarks/place_sensors.py targets --instances FOLDER

Times are the processor time of `place` with a warm Numba cache, the lower bound included, summed
over the cores. `cores` gives the time on the clock.
"""

import argparse
import csv
import multiprocessing
import resource
import sys
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

import numba
import numpy as np
import shapely

from placement import (
    ChiSquare,
    Model,
    PlacementError,
    PlacementOptions,
    Requirement,
    Signal,
    Site,
    grid_spots,
    place,
    random_spots,
)
from placement.internal import ALGORITHMS

RADIUS = 7.76
NOISY = Model(noise=ChiSquare(variance=5))


def square(side, count):
    box = shapely.box(0, 0, side, side)
    return Site(random_spots(box, count, seed=1), box)


def timed(site, model, seed=1, **options):
    start = time.process_time()
    layout = place(site, model, PlacementOptions(**options), seed)
    return layout, time.process_time() - start


def warm_up(algorithms):
    for algorithm in algorithms:
        timed(square(20, 30), NOISY, algorithm=algorithm, fusion_radius=RADIUS, effort=0.1)


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(title, *columns):
    print(f"\n### {title}\n")
    print_row(*columns)
    print_row("---", *["---:"] * (len(columns) - 1))


def compare_algorithms(arguments):
    grid = Site(grid_spots((0, 0, 30, 30), 15, 15), shapely.box(0, 0, 30, 30))
    cases = {
        "15 × 15 grid, 30 m": (grid, Model()),
        "196 random, 30 m": (square(30, 196), Model()),
        "196 random, 30 m, σ² = 5": (square(30, 196), NOISY),
        "1,000 random, 150 m": (square(150, 1000), Model()),
    }
    warm_up(ALGORITHMS)
    print_header(f"Sensors / lower bound, and time, at R = {RADIUS} m", "Algorithm", *cases)
    for algorithm in ALGORITHMS:
        cells = []
        for site, model in cases.values():
            try:
                layout, seconds = timed(site, model, algorithm=algorithm, fusion_radius=RADIUS)
                cells.append(f"{len(layout.sensors)} / {layout.lower_bound}, {seconds:.1f} s")
            except PlacementError:
                cells.append("refused")
        print_row(f"`{algorithm}`", *cells)


def compare_with_targets(arguments):
    folder = arguments.instances
    warm_up(["search"])
    columns = ("Spots", "Sensors", "At most", "Best known", "Bound", "Known bound", "Time, s")
    print_header("`search` against the reference instances", "Instance", *columns)
    for target in csv.DictReader((folder / "targets.csv").read_text().splitlines()):
        scenario = tomllib.loads((folder / f"{target['scenario']}.toml").read_text())
        if "plan_for" in scenario.get("placement", ()) or "catch" in scenario["requirement"]:
            continue  # these need the simulated world, and so `fusewatch run`
        table = np.genfromtxt(folder / scenario["site"]["spots"], delimiter=",", names=True)
        site = Site(
            np.column_stack((table["x"], table["y"])), shapely.box(0, 0, *scenario["site"]["size"])
        )
        noise, need = ChiSquare(scenario["noise"]["variance"]), scenario["requirement"]
        model = Model(Signal(**scenario["signal"]), noise, Requirement(**need))
        layout, seconds = timed(site, model, scenario["seed"], **scenario["placement"])
        counts = (len(site.spots), len(layout.sensors), target["at_most"], target["best_known"])
        bounds = layout.lower_bound, target.get("lower_bound", "")
        print_row(target["scenario"], *counts, *bounds, f"{seconds:.1f}")


def scaling_row(spots):
    warm_up(["search"])
    layout, seconds = timed(square(4.75 * spots**0.5, spots), NOISY, fusion_radius=RADIUS)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return (
        f"{spots:,}",
        f"{len(layout.sensors):,}",
        f"{layout.lower_bound:,}",
        f"{seconds:.0f}",
        f"{megabytes:.0f}",
    )


def show_scaling(arguments):
    print_header(
        "`search` on random spots, σ² = 5", "Spots", "Sensors", "Bound", "Time, s", "Peak, MB"
    )
    for spots in (10_000, 30_000, 100_000):
        # A process for each, so that the peak is its own.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print_row(*pool.submit(scaling_row, spots).result())


def compare_worst_cases(arguments):
    warm_up(["search"])
    title = "Sensors / lower bound on random spots, σ² = 5, ε = 1.5 m"
    print_header(title, "Spots", "`paper`", "Time, s", "`exact`", "Time, s", "Ratio")
    for spots in (1000, 10_000):
        cells, times = [], []
        for worst_case in ("paper", "exact"):
            need = Requirement(location_error=1.5, worst_case=worst_case)
            model = Model(noise=NOISY.noise, requirement=need)
            layout, seconds = timed(square(4.75 * spots**0.5, spots), model, fusion_radius=RADIUS)
            cells += [f"{len(layout.sensors):,} / {layout.lower_bound:,}", f"{seconds:.0f}"]
            times.append(seconds)
        print_row(f"{spots:,}", *cells, f"{times[1] / times[0]:.1f}")


def compare_cores(arguments):
    warm_up(["search"])
    print_header("10,000 random spots, σ² = 5", "Cores", "Sensors", "Bound", "Clock, s", "Ratio")
    times = []
    for cores in sorted({1, numba.config.NUMBA_NUM_THREADS}):
        with mock.patch.object(numba.config, "NUMBA_NUM_THREADS", cores):
            start = time.perf_counter()
            layout, _ = timed(square(475, 10_000), NOISY, fusion_radius=RADIUS)
        times.append(time.perf_counter() - start)
        counts = f"{len(layout.sensors):,}", f"{layout.lower_bound:,}"
        print_row(cores, *counts, f"{times[-1]:.1f}", f"{times[-1] / times[0]:.2f}")


PARTS = {
    "algorithms": compare_algorithms,
    "targets": compare_with_targets,
    "scaling": show_scaling,
    "exact": compare_worst_cases,
    "cores": compare_cores,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument(
        "--instances", type=Path, help="a folder with targets.csv and its scenarios"
    )
    arguments = parser.parse_args()
    parts = arguments.parts or [part for part in PARTS if part != "targets" or arguments.instances]
    if set(parts) - set(PARTS) or ("targets" in parts and not arguments.instances):
        parser.error(f"choose from {', '.join(PARTS)}; targets needs --instances")
    for part in parts:
        PARTS[part](arguments)
