"""The catch check's trials, against the quietest path on a lattice, by dynamic programming."""

import numpy as np
import pytest
import shapely
from scipy.ndimage import minimum_filter

from placement import Coherent, Landscape, Layout, Model, Obstacles, Requirement, Signal, Wiring
from simulator import AtSpots, Setup, SimulationOptions, simulate

ALPHA = 1e-3
STRIDE = 9.0  # m from one reading to the next
EAST, NORTH = np.mgrid[-90:190, -100:100].astype(float)


def fence(seed, energy):
    """Seven sensors that decide alone, and sheds too large to be crossed in one stride."""
    random = np.random.default_rng(seed)
    sheds = [
        shapely.affinity.rotate(shapely.box(x, y, x + wide, y + deep), random.uniform(0, 90))
        for x in (0, 40, 80)
        for y in (-42, 18)
        for wide, deep in [random.uniform(10, 18, 2)]
    ]
    sensors = np.column_stack((np.linspace(5, 95, 5), np.zeros(5))) + random.uniform(-6, 6, (5, 2))
    sensors = np.vstack((sensors, [[random.uniform(0, 100), y] for y in (-55, 50)]))
    need = Requirement(catch=0.9, within=1.5, top_speed=12.0, false_alarm=ALPHA, worst_case="exact")
    starts = np.arange(0, 100, 10.0)
    return Layout(
        sensors,
        np.column_stack((starts + 5, 0 * starts)),
        30.0,
        Model(Signal(energy=energy), Coherent(), need),
        pieces=shapely.linestrings([[(x, 0), (x + 10, 0)] for x in starts]),
        landscape=Landscape(obstacles=Obstacles(sheds, 6.0)),
        wiring=Wiring.of([[spot % 7] for spot in range(10)]),
    )


def least_within(values, metres):
    offsets = np.arange(-int(metres), int(metres) + 1)
    return minimum_filter(values, footprint=np.hypot(*np.meshgrid(offsets, offsets)) <= metres)


def least_catch(layout):
    """A reading's exposure is minus the logarithm of its chance of a miss, so exposures add up."""
    points = np.column_stack((EAST.ravel(), NORTH.ravel()))
    model = layout.model
    hits = model.noise.exceedance(1, model.threshold(1), layout.hearing.energy(points)) - ALPHA
    exposure = -np.log1p(-np.clip(hits, 0, 1 - 1e-12)).sum(axis=0)
    exposure = np.where(layout.landscape.indoors(points), 1e9, exposure).reshape(EAST.shape)
    before = np.pad(np.full(np.subtract(EAST.shape, 2), 1e9), 1)
    for _ in range(22):
        before = np.minimum(before, exposure + least_within(before, STRIDE))
    after = exposure + least_within(exposure, STRIDE)  # two readings are in time
    on_the_fence = (NORTH == 0) & (EAST >= 0) & (EAST <= 100)
    totals = [
        least_within(before, phase * STRIDE) + least_within(after, (1 - phase) * STRIDE)
        for phase in (0.12, 0.34, 0.56, 0.78, 0.9)
    ]
    return 1 - np.exp(-np.min(totals, axis=0)[on_the_fence].min())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("energy", "verdict"), [(1500.0, "not met"), (3300.0, "met")])
def test_where_the_bound_cannot_say_the_weakest_paths_do(seed, energy, verdict):
    layout = fence(seed, energy)
    setup = Setup(options=SimulationOptions(quiet_periods=0))
    results = simulate(layout, AtSpots(periods_per_spot=10), setup)
    check = results.checks["catch"]
    truth = least_catch(layout)
    assert truth > 0.9 if verdict == "met" else truth < 0.875
    assert (check.verdict, check.basis) == (verdict, "trials")
    assert results.crossing.bound < truth
    assert check.low - 0.02 < truth < check.high + 0.02
