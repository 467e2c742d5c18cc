"""A budget that covers no spot is refused before any search, and no other budget is."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from placement import (
    Gaussian,
    Layout,
    Model,
    PlacementError,
    PlacementOptions,
    Requirement,
    Signal,
    Site,
    grid_spots,
    place,
)


def test_the_refusal_says_what_a_spot_takes_and_how_far_a_sensor_reaches():
    model = Model(Signal(energy=90), Gaussian(), Requirement(location_error=25))
    alone = stats.norm.isf(0.01) + stats.norm.isf(0.1)  # n sensors need √n times this
    tasks = set()
    with pytest.raises(PlacementError, match="covers no spot") as refusal:
        place(
            Site(grid_spots((0, 0, 9000, 0), 200, 1)),
            model,
            PlacementOptions(budget=20, fusion_radius=10),
            progress=lambda task, share: tasks.add(task),
        )
    assert f"at least {math.ceil((alone * 25**2 / 90) ** 2)} sensors" in str(refusal.value)
    assert f"up to {math.sqrt(90 / alone):.3g} m" in str(refusal.value)
    assert not tasks


@pytest.mark.parametrize("spares", [0, 1])
@pytest.mark.parametrize("seed", range(6))
def test_the_least_budget_that_brute_force_finds_is_never_refused_early(seed, spares):
    random, model = np.random.default_rng(seed), Model(Signal(energy=25), Gaussian())
    spots, allowed, installed = (random.uniform(0, 6, (count, 2)) for count in (2, 7, 2))
    installed[0] += 100 * (seed % 2)

    def covers_a_spot(new):
        sensors = np.vstack((installed, *new))
        working = combinations(sensors, len(sensors) - spares)
        left = [Layout(np.array(some), spots, 5.0, model).covered for some in working]
        return np.all(left, axis=0).any()

    least = next(n for n in range(8) if any(map(covers_a_spot, combinations(allowed, n))))
    options = PlacementOptions(budget=2 + least, spares=spares, fusion_radius=5, effort=0.05)
    assert place(Site(spots, allowed=allowed, installed=installed), model, options).covered.any()
