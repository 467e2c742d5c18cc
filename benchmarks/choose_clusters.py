"""How long it takes to choose clusters for given sensors, and how that grows with their number.

Usage: python benchmarks/choose_clusters.py

The sensors stand roughly evenly, as if placed by hand. docs/benchmarks.md gives the results.
"""

import time

import numpy as np
import shapely

from placement import Model, Requirement, Signal, Site, choose_clusters
from placement.internal import guard

MODEL = Model(Signal(energy=5000), requirement=Requirement(location_error=3, worst_case="exact"))
JITTER = 3.0  # m
COUNTS = (1_000, 10_000)


def field(count, gap):
    rows = round((count / 2.5) ** 0.5)
    columns = count // rows
    sensors = gap * (np.mgrid[:columns, :rows].reshape(2, -1).T + 0.5)
    return sensors, shapely.box(0, 0, gap * columns, gap * rows)


def road(count, gap):
    x = gap * np.arange(count)
    sensors = np.column_stack((x, 200 * np.sin(x / 700)))
    return sensors, shapely.LineString(sensors)


CASES = {
    "A road, 45 m apart": (road, 45.0),
    "An area, 28 m apart": (field, 28.0),
    "An area with gaps, 55 m apart": (field, 55.0),
}


def timed(lay_out, gap, count):
    sensors, shape = lay_out(count, gap)
    sensors = sensors + np.random.default_rng(0).uniform(-JITTER, JITTER, sensors.shape)
    spots, pieces = guard(shape if shape.area else [shapely.get_coordinates(shape)], MODEL)
    site = Site(spots, pieces=pieces, shape=shape, install_error=1.0)
    start = time.perf_counter()
    layout = choose_clusters(sensors, site, MODEL)
    return time.perf_counter() - start, layout


def main():
    timed(field, 28.0, 40)  # compiles
    print("| Sensors on | 1,000 | Clusters | 10,000 | Clusters | Ratio | Covered |")
    print("|---|--:|--:|--:|--:|--:|---|")
    for name, case in CASES.items():
        runs = [timed(*case, count) for count in COUNTS]
        cells = [f"{seconds:.1f} s | {len(layout.spots):,}" for seconds, layout in runs]
        covered = all(layout.covered.all() for _, layout in runs)
        ratio = runs[1][0] / runs[0][0]
        print(f"| {name} | {' | '.join(cells)} | {ratio:.1f} | {covered} |", flush=True)


if __name__ == "__main__":
    main()
