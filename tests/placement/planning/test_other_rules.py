"""Planning for other rules, and with an algorithm of one's own."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from placement import Model, PlacementError, PlacementOptions, Requirement, Site, grid_spots, place

SITE = Site(grid_spots((0, 0, 20, 20), 3, 3))


@pytest.mark.parametrize("seed", range(3))
def test_nearest_takes_the_fewest_sensors_that_each_detect_alone(seed):
    random = np.random.default_rng(seed)
    spots = random.uniform(0, 25, (9, 2))
    poles = np.vstack((spots + random.uniform(-3, 3, (9, 2)), random.uniform(0, 25, (5, 2))))
    hears = 400 / (cdist(poles, spots) + 1) ** 2 >= stats.chi2.isf(0.01, 1) - stats.chi2.isf(0.9, 1)
    fewest = next(
        count
        for count in range(1, 10)
        if any(hears[list(rows)].any(axis=0).all() for rows in combinations(range(14), count))
    )
    model = Model(requirement=Requirement(location_error=1), rule="nearest")
    layout = place(
        Site(spots, allowed=poles), model, PlacementOptions(fusion_radius=20, effort=0.05)
    )
    assert (len(layout.sensors), layout.proved_optimal, layout.fusion_radius) == (fewest, True, 20)


def test_another_rule_gets_the_layout_for_value_and_no_bound():
    options = PlacementOptions(fusion_radius=12, effort=0.02)
    value, vote = (place(SITE, Model(rule=rule), options) for rule in ("value", "vote"))
    assert (vote.sensors.tolist(), vote.lower_bound) == (value.sensors.tolist(), None)


def test_an_algorithm_of_ones_own_is_checked_and_bounded():
    def on_every_spot(site, model, fusion_radius):
        return site.spots

    def lazy(site, model, fusion_radius):
        return site.spots[:1]

    layout = place(SITE, Model(), PlacementOptions(algorithm=on_every_spot, fusion_radius=7.0))
    best = place(SITE, Model(), PlacementOptions(fusion_radius=7.0, effort=0.05))
    assert sorted(layout.sensors.tolist()) == sorted(SITE.spots.tolist())
    assert 3 <= layout.lower_bound <= len(best.sensors) < 9
    with pytest.raises(PlacementError, match=r"from lazy is not valid: it leaves .* uncovered"):
        place(SITE, Model(), PlacementOptions(algorithm=lazy, fusion_radius=7.0))
    apart = Site(SITE.spots, separation=11.0)
    with pytest.raises(PlacementError, match="from on_every_spot is not valid"):
        place(apart, Model(), PlacementOptions(algorithm=on_every_spot, fusion_radius=7.0))
