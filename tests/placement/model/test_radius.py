import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from placement import (
    ChiSquare,
    Model,
    PlacementOptions,
    Requirement,
    Site,
    best_fusion_radius,
    fusion_radius_bound,
    grid_spots,
    place,
    required_step,
    sensor_density,
)


def test_the_appendix_functions():
    n = np.arange(1, 30)
    required = chi2.ppf(0.99, n) - chi2.ppf(0.1, n)
    bound = np.sqrt(400 * n / required)
    assert fusion_radius_bound(Model(), n) == pytest.approx(bound)
    assert sensor_density(Model(), n) == pytest.approx(n / np.pi / bound**2)
    assert required_step(Model(), n[:-1]) == pytest.approx(np.diff(required))
    blurred = Model(requirement=Requirement(location_error=8))
    assert fusion_radius_bound(blurred, [1, 2]) == pytest.approx(
        [np.nan, bound[1] - 8], nan_ok=True
    )


@pytest.mark.parametrize("seed", range(6))
def test_no_radius_covers_more_spots_than_the_best(seed, chances):
    random, model = np.random.default_rng(seed), Model(noise=ChiSquare(variance=2 + seed))
    sensors, spots = random.uniform(0, 40, (20, 2)), random.uniform(0, 40, (25, 2))

    def covered(radius):
        return np.sum(chances(sensors, spots, radius, model) >= 0.9)

    most = max(map(covered, cdist(spots, sensors).ravel() + 1e-9))
    assert covered(best_fusion_radius(sensors, spots, model)) == most


def test_auto_beats_the_starting_radius_and_can_be_repeated(covers):
    site = Site(grid_spots((0, 0, 30, 30), 15, 15))
    auto = place(site, Model(), PlacementOptions(effort=0.2))
    again = place(site, Model(), PlacementOptions(effort=0.2, fusion_radius=auto.fusion_radius))
    assert covers(auto).all()
    assert len(auto.sensors) < 8  # the optimum at the radius of Appendix D.1
    assert (auto.sensors.tolist(), auto.lower_bound) == (again.sensors.tolist(), again.lower_bound)


def test_auto_reaches_allowed_positions_beyond_the_starting_radius(covers):
    poles = [[9.0, 0.0], [-9.0, 0.0], [0.0, 9.0]]
    layout = place(Site([[0.0, 0.0]], allowed=poles), Model(), PlacementOptions(effort=0.05))
    assert len(layout.sensors) == 2
    assert covers(layout).all()
