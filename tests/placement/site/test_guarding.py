"""Routes and areas under the exact worst case: every point near the shape has a cluster."""

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from placement import (
    Layout,
    Model,
    PlacementError,
    PlacementOptions,
    Requirement,
    Signal,
    Site,
    best_fusion_radius,
    place,
    spots_along,
    tolerated_error,
)
from placement.internal import exact_saving, guard

REACH = (400 / (chi2.isf(0.01, 1) - chi2.isf(0.9, 1))) ** 0.5
LINE = [np.array([[0.0, 0.0], [200.0, 0.0]])]
AREAS = [
    shapely.Point(5e5, 6e6).buffer(30).difference(shapely.Point(5e5 + 5, 6e6).buffer(12)),
    shapely.LineString([(0, 0), (90, 70)]).buffer(0.05),
    shapely.MultiPolygon([shapely.box(0, 0, 0.1, 0.1), shapely.box(40, -30, 70, -7)]),
]


def exact(error=0.0, **signal):
    return Model(
        Signal(**signal), requirement=Requirement(location_error=error, worst_case="exact")
    )


def guarded(layout, targets):
    """Whether some spot's cluster meets the requirement, for a target at each point."""
    member = cdist(layout.sensors, layout.spots) <= layout.fusion_radius
    energy = 400 / np.maximum(cdist(targets, layout.sensors), 1) ** 2 @ member
    sizes = member.sum(axis=0)
    return (energy >= chi2.isf(0.01, sizes) - chi2.isf(0.9, sizes)).any(axis=1)


def near(shape, error, random):
    """Points of the shape and its edge, each moved by the error, or by less."""
    edge = shape.boundary if shape.area else shape
    points = shapely.get_coordinates(shapely.segmentize(edge, 0.02))
    box = random.uniform(*np.reshape(shape.bounds, (2, 2)), (20_000, 2))
    points = np.vstack((points, box[shapely.intersects_xy(shape, box)]))
    turn = random.uniform(0, 2 * np.pi, len(points))
    size = error * np.minimum(2 * random.random(len(points)), 1)
    return points + (size * [np.cos(turn), np.sin(turn)]).T


@pytest.mark.parametrize("seed", range(9))
def test_every_point_within_the_error_of_the_shape_is_guarded(seed):
    random, error = np.random.default_rng(seed), [0.0, 0.4, 3.0][seed % 3]
    paths = [random.normal(0, 12, (size, 2)).cumsum(axis=0) + 1e5 * seed for size in (2, 5, 9)]
    shape = AREAS[seed - 6] if seed >= 6 else shapely.MultiLineString(paths)
    spots, pieces = guard(shape if shape.area else paths, exact(error))
    options = PlacementOptions(fusion_radius=[6.0, 12.0][seed % 2], effort=0.02)
    layout = place(Site(spots, pieces=pieces), exact(error), options, seed)
    assert shapely.distance(shape, shapely.points(spots)).max() < 1e-6
    assert guarded(layout, near(shape, error, random)).all()
    assert layout.lower_bound <= len(layout.sensors)


def test_a_straight_road_takes_what_pairs_of_sensors_need():
    spots, pieces = guard(LINE, exact())
    layout = place(Site(spots, pieces=pieces), exact(), PlacementOptions(effort=0.2))
    assert len(layout.sensors) <= 200 / (2 * (800 / 9.0) ** 0.5) + 1


def test_a_given_layout_is_judged_between_its_spots():
    spots, pieces = guard(LINE, exact(), spacing=20.0)
    assert Layout(spots, spots, 5.0, exact()).covered.all()
    assert not Layout(spots, spots, 5.0, exact(), pieces=pieces).covered[1:-1].any()


def test_the_best_radius_of_given_sensors_follows_the_pieces():
    sensors = np.column_stack((np.arange(0, 201, 200 / 11), np.zeros(12)))
    spots, pieces = guard(LINE, exact())
    radius = best_fusion_radius(sensors, spots, exact(), pieces)
    assert guarded(Layout(sensors, spots, radius, exact()), np.linspace(*LINE[0], 5000)).all()
    assert Layout(sensors, spots, radius, exact(), pieces=pieces).covered.all()
    assert not Layout(sensors, spots, radius * 0.97, exact(), pieces=pieces).covered.all()


def test_the_tolerated_error_counts_from_the_piece():
    piece = shapely.LineString([(-2, 0), (3, 0)])
    layout = Layout([[0, 0]], [[0, 0]], 5.0, exact(), pieces=[piece])
    assert tolerated_error(layout)[0] == pytest.approx(REACH - 3, abs=1e-4)


def test_a_vehicle_that_never_moves_gets_one_spot():
    spots, pieces = guard([np.array([[3.0, 4.0]])], exact())
    assert len(place(Site(spots, pieces=pieces), exact()).sensors) == len(spots) == 1


def test_bad_pieces_and_hopeless_shapes_are_refused():
    spots, pieces = guard(LINE, exact())
    with pytest.raises(PlacementError, match=r'need requirement\.worst_case = "exact"'):
        place(Site(spots, pieces=pieces), Model())
    with pytest.raises(PlacementError, match="one for each spot"):
        Site(spots, pieces=pieces[1:])
    with pytest.raises(PlacementError, match=r"limit of 250,000 spots.*signal\.energy"):
        guard(shapely.box(0, 0, 1e5, 1e5), exact())


def test_the_saving_is_one_that_an_exact_plan_makes():
    model = Model(requirement=Requirement(location_error=3.0))
    site, options = Site(spots_along(LINE, 3.0)), PlacementOptions(fusion_radius=12.0, effort=0.2)
    paper, better = place(site, model, options), place(site, exact(3.0), options)
    saved = len(paper.sensors) - len(better.sensors)
    assert saved / 2 <= exact_saving(site, paper, options) <= saved > 0
    assert exact_saving(site, better, options) == 0


def test_auto_is_steady_on_a_road_with_crowded_spots():
    site = Site(spots_along([np.array([[0.0, 0.0], [600.0, 0.0]])], 0.1))
    model = Model(requirement=Requirement(location_error=0.1))
    layouts = [place(site, model, PlacementOptions(effort=0.05), seed) for seed in (1, 2, 3)]
    # Single sensors would need 40. Pairs need 33, if the radius lets them fuse.
    assert max(len(layout.sensors) for layout in layouts) <= 36
