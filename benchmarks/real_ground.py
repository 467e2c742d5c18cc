"""Real ground: replay among hills beside plain SimPy, and planning time against area.

Usage: python benchmarks/real_ground.py [replay] [area]

The replay is that of replay.py, on hills of about 10 m in cells of 10 m. The plans have a spot for
each 2,000 m² of rolling hills, two kinds of sensor, and the exact worst case within 10 m.
"""

import sys
import time

import numpy as np
import shapely
from replay import PERIOD, RADIUS, SPEED, grid, plain_simpy

from placement import (
    Kind,
    Landscape,
    Layout,
    Model,
    PlacementOptions,
    Requirement,
    Signal,
    Site,
    Terrain,
    place,
    random_spots,
)
from simulator import Setup, Simulation, SimulationOptions
from traces import Trace

KINDS = (Kind(name="small", cost=300), Kind(name="large", cost=850, gain=7))


def hills(side: float, cell: float, height: float, width: float) -> Landscape:
    margin = 30 * cell
    x, y = np.meshgrid(*[np.arange(-margin, side + margin, cell) / width] * 2)
    elevations = height * (np.sin(x) * np.cos(0.8 * y) + 0.2 * np.sin(3 * x + 2.3 * y))
    return Landscape(Terrain.regular(elevations, -margin, -margin, cell))


def replay(periods: int = 400_000) -> None:
    points, land = np.array(grid(10)), hills(90, 10, 5, 9)
    layout = Layout(points, points, RADIUS, Model(), landscape=land)
    turns = np.arange(int(periods * PERIOD * SPEED / 90) + 1)
    tracks = {
        "to and fro, as in replay.py": np.column_stack(
            (90.0 * (turns % 2), np.full(len(turns), 40.0))
        ),
        "never the same way twice": np.random.default_rng(1).uniform(0, 90, (len(turns), 2)),
    }
    plain, setup = (
        max(plain_simpy() for _ in range(3)),
        Setup(options=SimulationOptions(quiet_periods=0)),
    )
    open_air = Layout(points, points, RADIUS, Model()).hearing.energy(points)
    screened = np.mean(layout.hearing.energy(points) < open_air / 3)
    print(f"The hills screen {screened:.0%} of the paths.\n")
    print("| Target among hills | Readings a second | Times plain SimPy |\n|---|--:|--:|")
    for label, fixes in tracks.items():
        for count in (3, len(turns)):  # the short run fills the compiler's cache
            trace = Trace(turns[:count] * 90 / SPEED, fixes[:count], np.array([0, count]), ("car",))
            start = time.perf_counter()
            rate = Simulation(layout, trace, setup).run().readings / (time.perf_counter() - start)
        print(f"| Drives {label} | {rate:,.0f} | {rate / plain:.0f} |", flush=True)


def area() -> None:
    model = Model(
        Signal(energy=66_000), requirement=Requirement(location_error=10, worst_case="exact")
    )
    print("| Area | Spots | Candidates | Cost | Bound | CPU time |\n|--:|--:|--:|--:|--:|--:|")
    for square_km in (0.02, 0.5, 5):  # the first fills the compiler's cache
        side = 1000 * square_km**0.5
        spots = random_spots(shapely.box(0, 0, side, side), round(500 * square_km), 1)
        site, start = (
            Site(spots, landscape=hills(side, 20, 15, 70), kinds=KINDS),
            time.process_time(),
        )
        layout = place(site, model, PlacementOptions(fusion_radius=130))
        seconds, found = time.process_time() - start, layout.candidates
        if square_km > 0.1:
            print(
                f"| {square_km:g} km² | {len(spots):,} "
                f"| {found.positions:,}, {found.spacing:g} m apart "
                f"| {layout.cost:,.0f} | {layout.cost_bound:,.0f} | {seconds:.1f} s |",
                flush=True,
            )


if __name__ == "__main__":
    for part in (replay, area):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
            print()
