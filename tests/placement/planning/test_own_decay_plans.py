"""Plans for a decay that is not convex hold by brute force, with plain NumPy."""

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
    PlacementOptions,
    Requirement,
    Signal,
    Site,
    Terrain,
    grid_spots,
    place,
)
from placement.criteria.standing import detection_at
from placement.model.conditions import Pools
from placement.network.layout import weakest_points

QUICK = PlacementOptions(effort=0.05)
SPOTS = grid_spots((0, 0, 40, 16), 6, 3)
TERRACES = np.array([[1, 400], [4, 40], [7, 40], [7.5, 5], [12, 5], [16, 0.2]])


def two_slopes(d):
    return 400 / np.maximum(d, 1) ** 2 / np.maximum(d / 6, 1) ** 2


def terraced(d):
    along = np.exp(np.interp(np.log(np.maximum(d, 1)), *np.log(TERRACES).T))
    return along * (16 / np.maximum(d, 16)) ** (np.log(25) / np.log(16 / 12))


def cone(d):
    return np.interp(d, [0, 11], [22, 0])


def steps(d):
    return np.select([np.asarray(d) < 5.0, np.asarray(d) < 9.0], [20.0, 5.0], 0.0)


class Steps(Signal):
    def at(self, distance):
        return steps(distance)


CURVES = {
    two_slopes: Signal.from_table([1, 6, 60], two_slopes(np.array([1, 6, 60]))),
    terraced: Signal.from_table(*TERRACES.T),
    cone: Signal.from_table([0, 11], [22, 0]),
    steps: Steps(),
}
SITES = {
    "open": {},
    "installed roughly": {"install_error": 0.7},
    "one kind": {"kinds": (Kind(name="loud", cost=1.0, gain=3.0),)},
    "two kinds": {"kinds": (Kind(name="a", cost=1.0), Kind(name="b", cost=1.7, gain=4.0))},
    "two prices": {"kinds": (Kind(name="a", cost=1.0), Kind(name="b", cost=1.7))},
}
HILLS = 2 * np.sin(np.arange(40) / 2)[:, None] * np.cos(np.arange(40) / 2.5)
LANDSCAPES = {
    "shed": Landscape(obstacles=Obstacles([shapely.box(17, 4, 19, 6)], 4.0)),
    "hills": Landscape(terrain=Terrain.regular(HILLS, -70, -80, 5.0)),
}


def required(size):
    return chi2.isf(0.01, size) - chi2.isf(0.9, size)


def disc(radius, rings=60):
    points = np.linspace(0, radius, rings)[:, None] * np.exp(2j * np.pi * np.arange(720) / 720)
    return np.column_stack((points.real.ravel(), points.imag.ravel()))


def least_by_sampling(layout, curve):
    gains = np.array([kind.factor for kind in layout.kinds] or [1.0] * len(layout.sensors))
    around = disc(layout.model.requirement.location_error)
    clusters = np.split(layout.clusters.members, layout.clusters.starts[1:-1])
    return np.array(
        [
            (gains[own] @ curve(cdist(layout.sensors[own], spot + around) + layout.install_error))
            for spot, own in zip(layout.spots, clusters, strict=True)
        ]
    ).min(axis=1)


def exact(signal, error=1.5):
    return Model(signal, requirement=Requirement(location_error=error, worst_case="exact"))


@pytest.mark.parametrize("site", ["open", "installed roughly", "two kinds"])
@pytest.mark.parametrize("curve", CURVES)
def test_the_exact_worst_case_is_the_least_on_the_disc(curve, site):
    random = np.random.default_rng(1)
    spots = np.column_stack((100.0 * np.arange(40), np.zeros(40)))
    sensors = spots.repeat(4, axis=0) + random.uniform(-7, 7, (160, 2))
    keys = dict(SITES[site])
    keys["kinds"] = keys.get("kinds", ()) * 80
    layout = Layout(sensors, spots, 10.0, exact(CURVES[curve], 3.0), **keys)
    sampled = least_by_sampling(layout, curve)
    found = weakest_points(layout).energy
    assert (found <= sampled * (1 + 2e-3 * bool(layout.kinds)) + 1e-9).all()
    assert np.mean(found >= 0.98 * sampled) >= 0.95  # sampling can miss a sliver


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize("curve", CURVES)
def test_a_plan_holds_all_over_each_disc(curve, site):
    layout = place(Site(SPOTS, **SITES[site]), exact(CURVES[curve]), QUICK)
    assert layout.covered.all()
    assert (least_by_sampling(layout, curve) >= required(layout.clusters.sizes)).all()
    assert (layout.lower_bound or 0) <= len(layout.sensors)


@pytest.mark.parametrize("radius", [4.5, 8.0, 13.0])
@pytest.mark.parametrize("site", ["one kind", "two kinds", "two prices"])
@pytest.mark.parametrize("curve", [terraced, steps])
def test_the_fusion_radius_may_lie_where_the_curve_is_flat(curve, site, radius):
    options = QUICK.model_copy(update={"fusion_radius": radius})
    layout = place(Site(SPOTS, **SITES[site]), exact(CURVES[curve]), options)
    assert (least_by_sampling(layout, curve) >= required(layout.clusters.sizes)).all()
    distances = layout.clusters.distances
    assert distances[curve(distances) > 0].max() <= layout.reach * (1 + 1e-9)


@pytest.mark.parametrize("algorithm", ["global", "divide-and-conquer", "clustered", "greedy"])
@pytest.mark.parametrize("curve", [two_slopes, terraced])
def test_the_other_algorithms_cover_each_spot(curve, algorithm):
    spots = grid_spots((0, 0, 14, 14), 2, 2)
    options = PlacementOptions(algorithm=algorithm, fusion_radius=8.0, effort=0.02)
    layout = place(Site(spots), Model(CURVES[curve]), options)
    away = cdist(spots, layout.sensors)
    assert ((curve(away) * (away <= 8)).sum(axis=1) >= required((away <= 8).sum(axis=1))).all()


def test_the_lower_bound_is_the_least_number_of_discs():
    """Spots 10 m apart on a line, and a sensor that hears 12 m: one for every three."""
    spots = np.column_stack((10.0 * np.arange(12), np.zeros(12)))
    layout = place(Site(spots), Model(Signal.from_table([12, 12.1], [50, 0])), QUICK)
    assert layout.lower_bound == len(layout.sensors) == 4


@pytest.mark.parametrize("land", LANDSCAPES)
def test_screening_is_a_factor_on_the_table(land):
    site = Site(SPOTS, landscape=LANDSCAPES[land])
    layout = place(site, exact(CURVES[terraced]), QUICK)
    usual = replace(layout, model=Model()).hearing
    masts = layout.landscape.masts(layout.sensors)
    clusters = np.split(layout.clusters.members, layout.clusters.starts[1:-1])
    for spot, own in zip(SPOTS, clusters, strict=True):
        points = spot + disc(1.5, 4)[::8]
        away = cdist(masts[own], np.column_stack((points, layout.landscape.elevation(points) + 1)))
        energy = usual.energy(points)[own] / (400 / np.maximum(away, 1) ** 2) * terraced(away)
        assert np.allclose(layout.hearing.energy(points)[own], energy)
        assert energy.sum(axis=0).min() >= required(len(own)) * (0.97 if land == "hills" else 1)


@pytest.mark.parametrize(("distance", "expected"), [(5.0, 0.75), (10.0, 0.5), (30.0, 0.25)])
def test_resampled_readings_go_by_distance_where_the_table_is_silent(distance, expected):
    readings = [np.array([0.0] * quiet + [20.0] * (4 - quiet)) for quiet in (1, 2, 3)]
    world = Conditions(pools=Pools(np.array([8.0, 20.0, np.inf]), tuple(readings)))
    layout = Layout([[distance, 0.0]], [[0.0, 0.0]], 40.0, Model(CURVES[cone]))
    assert detection_at(layout, world, np.array([0]), layout.spots)[0] == pytest.approx(expected)


def test_a_catch_is_planned_for_a_table_with_no_flat_start():
    need = Requirement(catch=0.9, within=5.0, top_speed=2.0, worst_case="exact")
    layout = place(Site(SPOTS[:3]), Model(CURVES[cone], requirement=need), QUICK)
    assert layout.covered.all()
    assert len(layout.sensors) <= 3


def test_a_table_of_the_usual_law_gives_what_that_law_gives():
    usual = Signal(energy=2000, reference_distance=2, decay=2.5)
    distances = np.geomspace(2, 50, 9)
    table = Signal.from_table(distances, usual.at(distances))
    site = Site(SPOTS, install_error=0.5)
    lossy = Conditions(arrival=0.8)
    layout = place(site, exact(usual), QUICK, conditions=lossy)
    energies = [weakest_points(replace(layout, model=exact(s))).energy for s in (usual, table)]
    assert energies[0] == pytest.approx(energies[1], 1e-6)
    assert len(place(site, exact(table), QUICK, conditions=lossy).sensors) == pytest.approx(
        len(layout.sensors), abs=1
    )
    fixed = QUICK.model_copy(update={"fusion_radius": 9.0})
    bounds = [place(site, exact(signal), fixed).lower_bound for signal in (usual, table)]
    assert bounds[0] == bounds[1]
