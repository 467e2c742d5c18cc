"""A plan holds wherever each sensor ends up within the install error, in the same clusters."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from placement import (
    Conditions,
    Kind,
    Landscape,
    Layout,
    Model,
    Obstacles,
    PlacementError,
    PlacementOptions,
    Requirement,
    Signal,
    Site,
    Terrain,
    grid_spots,
    place,
)
from placement.internal import wiring_of

QUICK = PlacementOptions(effort=0.05)
RANGE = (400 / (chi2.isf(0.01, 1) - chi2.isf(0.9, 1))) ** 0.5
HILLS = 3 * np.sin(np.arange(40) / 2)[:, None] * np.cos(np.arange(40) / 2.5)
GROUNDS = {
    "open": {},
    "one kind": {"kinds": (Kind(name="loud", cost=1.0, gain=3.0),)},
    "two kinds": {"kinds": (Kind(name="a", cost=1.0), Kind(name="b", cost=1.7, gain=4.0))},
    "shed": {"landscape": Landscape(obstacles=Obstacles([shapely.box(25, 4, 35, 16)], 5.0))},
    "hills": {"landscape": Landscape(terrain=Terrain.regular(HILLS, -70, -80, 5.0))},
}


def installations(layout, count):
    """Every sensor moved by the full error, and surveyed to a centimetre."""
    wiring = wiring_of(layout)
    for turns in np.random.default_rng(0).uniform(0, 2 * np.pi, (count, len(layout.sensors))):
        steps = layout.install_error * np.column_stack((np.cos(turns), np.sin(turns)))
        sensors = (layout.sensors + steps).round(2)
        yield replace(layout, sensors=sensors, wiring=wiring, install_error=0.0)


@pytest.mark.parametrize("worst_case", ["paper", "exact"])
@pytest.mark.parametrize("ground", GROUNDS)
def test_every_installation_of_a_plan_holds(ground, worst_case):
    need = Requirement(location_error=1.0, worst_case=worst_case)
    model = Model(Signal(energy=2000), requirement=need)
    site = Site(grid_spots((0, 0, 60, 20), 9, 2), install_error=1.5, **GROUNDS[ground])
    layout = place(site, model, QUICK)
    assert layout.install_error == 1.5
    assert all(built.covered.all() for built in installations(layout, 25))
    wider = replace(layout, install_error=8.0)
    assert not wider.covered.all()
    assert not all(built.covered.all() for built in installations(wider, 25))


def test_every_installation_holds_in_a_lossy_world_too():
    site = Site(grid_spots((0, 0, 30, 10), 7, 2), install_error=1.0)
    layout = place(site, Model(), QUICK, conditions=Conditions(arrival=0.8))
    assert all(built.covered.all() for built in installations(layout, 10))


def test_the_promise_is_that_of_sensors_which_each_stand_so_much_farther_off():
    random = np.random.default_rng(1)
    sensors, spots = random.uniform(0, 30, (2, 15, 2))
    surveyed = np.arange(15) < 5
    layout = Layout(sensors, spots, 12.0, Model(), install_error=2.0, surveyed=surveyed)
    away = cdist(spots, sensors)
    energy = (away <= 12) * 400 / np.maximum(away + 2.0 * ~surveyed, 1) ** 2
    sizes = (away <= 12).sum(axis=1)
    expected = chi2.sf(chi2.isf(0.01, sizes) - energy.sum(axis=1), sizes)
    assert layout.planned_detection == pytest.approx(expected)


@pytest.mark.parametrize(("gap", "needed"), [(2 * (RANGE - 2.1), 1), (2 * (RANGE - 1.9), 2)])
def test_the_bound_allows_for_the_error(gap, needed):
    site = Site([[0.0, 0.0], [gap, 0.0]], install_error=2.0)
    layout = place(site, Model(), PlacementOptions(fusion_radius=RANGE))
    assert len(layout.sensors) == layout.lower_bound == needed


def test_a_sensor_beside_a_shadow_counts_as_in_it():
    wall = Landscape(obstacles=Obstacles([shapely.LineString([(5, 0.4), (5, 9)])], 9.0))
    model = Model(Signal(energy=4000, screening="opaque"))
    layout = Layout([[10, 0]], [[0, 0]], 20.0, model, landscape=wall)  # 0.8 m from the shadow
    assert replace(layout, install_error=0.6).covered.all()
    assert not replace(layout, install_error=0.9).covered.any()


def test_an_error_that_nothing_survives_is_named():
    with pytest.raises(PlacementError, match=r"lower site\.install_error"):
        place(Site([[0.0, 0.0]], install_error=400.0), Model(), QUICK)
    with pytest.raises(PlacementError, match="install_error must be 0 m or more"):
        Site([[0.0, 0.0]], install_error=-1.0)
