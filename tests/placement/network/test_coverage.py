"""A point is guarded if any cluster detects there. Dense sampling with SciPy is the reference."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from placement import Layout, Model, PlacementError, Requirement, Signal, Site, Wiring
from placement import tolerated_error as tolerated
from placement.internal import Guarded, coverage_by_survivors, guard, on_site, wiring_of

ROUTE = shapely.LineString([(0, 0), (30, 8), (45, -10)])
YARD = shapely.Polygon([(0, -10), (45, -10), (45, 12), (25, 0), (0, 12)])  # with a dent


def network(seed, shape, error, **more):
    """Random sensors in random clusters, each with thresholds of its own."""
    random = np.random.default_rng(seed)
    need = Requirement(location_error=error, worst_case="exact")
    model = Model(Signal(energy=random.uniform(900, 2500)), requirement=need)
    paths = shape if shape.area else [shapely.get_coordinates(shape)]
    spots, pieces = guard(paths, model)
    site = Site(spots, pieces=pieces, shape=shape)
    sensors = random.uniform((-3, -12), (48, 14), (12, 2))
    places = random.uniform((0, -10), (45, 12), (9, 2))
    members = [np.argsort(away)[: random.integers(2, 6)] for away in cdist(places, sensors)]
    thresholds = [
        model.threshold(np.arange(1, len(own) + 1)) * random.uniform(0.8, 1.3) for own in members
    ]
    wiring = Wiring.of(members, thresholds)
    guarded = Guarded.of(site, error)
    return on_site(
        Layout(sensors, places, 10.0, model, wiring=wiring, guarded=guarded, **more), site
    )


def points_of(shape, error):
    ground = shape.buffer(error, 32) if error else shape
    points = shapely.get_coordinates(shapely.segmentize(ground, 0.02))
    grid = np.mgrid[-25:70:0.15, -35:35:0.15].reshape(2, -1).T
    return np.vstack((points, grid[shapely.contains_xy(ground, grid)]))


def best_detection(layout, points, lost=0, alive=None):
    away = cdist(points, layout.sensors) + layout.install_error
    energy = layout.model.signal.energy / np.maximum(away, 1) ** 2
    cuts = layout.clusters.starts[1:-1]
    best = np.zeros(len(points))
    members = np.split(layout.clusters.members, cuts)
    for own, thresholds in zip(members, np.split(layout.thresholds, cuts), strict=True):
        own = own if alive is None else own[alive[own]]
        chance = np.full(len(points), float(len(own) > lost))
        for size in range(max(len(own) - lost, 1), len(own) + 1):
            total = np.sort(energy[:, own], axis=1)[:, :size].sum(axis=1)
            chance = np.minimum(chance, chi2.sf(size * thresholds[size - 1] - total, size))
        best = np.maximum(best, chance)
    return best


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("shape", "error"), [(ROUTE, 0), (ROUTE, 3), (YARD, 0), (YARD, 9)])
def test_the_weakest_figure_is_the_least_over_the_ground_of_the_best_cluster(seed, shape, error):
    layout = network(seed, shape, error, install_error=0.7 * (seed % 2))
    sampled = best_detection(layout, points_of(shape, error)).min()
    assert sampled - 0.015 <= layout.planned_detection.min() <= sampled + 1e-4


@pytest.mark.parametrize("spares", [0, 1])
@pytest.mark.parametrize("seed", range(4))
def test_the_ground_is_covered_from_just_the_loudness_that_sampling_finds(seed, spares):
    layout = network(seed, ROUTE, 2.0, spares=spares)
    points = points_of(ROUTE, 2.0)[::3]

    def at(energy):
        return replace(layout, model=replace(layout.model, signal=Signal(energy=energy)))

    low, high = 10.0, 1e6
    for _ in range(13):
        middle = (low * high) ** 0.5
        enough = best_detection(at(middle), points, spares).min() >= 0.9
        low, high = (low, middle) if enough else (middle, high)
    assert not at(low).covered.all()
    assert at(1.02 * high).covered.all()


def test_the_tolerated_error_is_how_far_the_ground_can_be_widened():
    layout = network(1, ROUTE, 0.0)
    layout = replace(layout, model=replace(layout.model, signal=Signal(energy=4000)))
    error = tolerated(layout).min()
    assert best_detection(layout, points_of(ROUTE, error - 0.02)).min() >= 0.9
    assert best_detection(layout, points_of(ROUTE, error + 0.1)).min() < 0.9


def test_other_clusters_stand_in_for_the_dead():
    layout = network(1, ROUTE, 1.0)
    layout = replace(layout, model=replace(layout.model, signal=Signal(energy=1200)))
    covered = coverage_by_survivors(layout)
    points = points_of(ROUTE, 1.0)
    found = []
    for alive in np.random.default_rng(0).random((12, 12)) < 0.7:
        found.append(covered(alive).all())
        assert found[-1] == (best_detection(layout, points, alive=alive).min() >= 0.9)
    assert 0 < sum(found) < len(found)


def test_a_wiring_of_the_papers_clusters_is_the_papers_layout():
    random = np.random.default_rng(0)
    model = Model(requirement=Requirement(location_error=1.0))
    papers = Layout(random.uniform(0, 30, (12, 2)), random.uniform(0, 30, (40, 2)), 9.0, model)
    wired = replace(papers, fusion_radius=1.0, wiring=wiring_of(papers))
    assert 0 < papers.covered.sum() < 40
    assert wired.planned_detection == pytest.approx(papers.planned_detection)
    assert tolerated(wired) == pytest.approx(tolerated(papers), abs=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    ("members", "thresholds", "words"),
    [
        ([[0, 0]], None, "twice"),
        ([[0, 2]], None, "rows of the 2 sensors"),
        ([[0], [1]], None, "1 spots and 2 clusters"),
        ([[0, 1]], [[6.0]], "as many thresholds"),
        ([[0]], [[np.nan]], "not a number"),
    ],
)
def test_a_wiring_that_does_not_fit_is_refused(members, thresholds, words):
    with pytest.raises(PlacementError, match=words):
        Layout([[0, 0], [1, 0]], [[0, 0]], 5.0, Model(), wiring=Wiring.of(members, thresholds))
