import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

from placement import (
    Model,
    PlacementError,
    PlacementOptions,
    Requirement,
    Site,
    grid_spots,
    place,
    random_spots,
    spots_along,
    spots_over,
)

RING = shapely.Point(5e5, 6e6).buffer(30).difference(shapely.Point(5e5 + 5, 6e6).buffer(12))
SHAPES = [
    shapely.box(0, 0, 30, 20),
    RING,
    shapely.LineString([(0, 0), (900, 700)]).buffer(0.05),
    shapely.MultiPolygon([shapely.box(0, 0, 0.1, 0.1), shapely.box(400, -90, 420, -70)]),
]


def points_on(paths, count, random):
    lines = [shapely.LineString(path) for path in paths if len(path) > 1]
    along = [
        shapely.line_interpolate_point(line, random.random(count), normalized=True)
        for line in lines
    ]
    return np.vstack([*paths, *map(shapely.get_coordinates, along)])


def test_a_grid_includes_its_edges():
    assert grid_spots((0, 1, 4, 3), 3, 2).tolist() == [
        [0, 1],
        [2, 1],
        [4, 1],
        [0, 3],
        [2, 3],
        [4, 3],
    ]
    assert grid_spots((0, 0, 4, 2), 2, 1).tolist() == [[0, 1], [4, 1]]


def test_random_spots_are_uniform_and_seeded():
    spots = random_spots(RING, 20_000, seed=3)
    assert shapely.intersects_xy(RING, spots).all()
    left = RING.intersection(shapely.box(0, 0, 5e5, 7e6)).area / RING.area
    assert np.mean(spots[:, 0] < 5e5) == pytest.approx(left, abs=0.012)
    assert (spots == random_spots(RING, 20_000, seed=3)).all()
    assert (spots != random_spots(RING, 20_000, seed=4)).any()


@pytest.mark.parametrize("seed", range(5))
def test_every_point_of_the_paths_is_near_a_spot(seed):
    random = np.random.default_rng(seed)
    paths = [random.normal(0, step, (30, 2)).cumsum(axis=0) for step in (0.1, 3, 40)]
    paths += [np.array([[900.0, 900.0]]), np.full((3, 2), -900.0)]
    error = random.uniform(0.5, 8)
    spots = spots_along(paths, error)
    assert KDTree(spots).query(points_on(paths, 20_000, random))[0].max() <= error


def test_overlapping_paths_share_spots():
    road = np.array([[0.0, 0.0], [3000.0, 0.0]])
    assert len(spots_along([road, road[::-1]] * 10, 15)) == len(spots_along([road], 15)) <= 115


@pytest.mark.parametrize("shape", SHAPES)
def test_every_point_of_an_area_is_near_a_spot(shape):
    edge = shapely.get_coordinates(shapely.segmentize(shape, 0.05))
    points = np.vstack((random_spots(shape, 20_000, 1), edge))
    assert KDTree(spots_over(shape, 2.0)).query(points)[0].max() <= 2.0


def test_an_area_takes_few_more_spots_than_hexagons_would():
    assert len(spots_over(shapely.box(0, 0, 100, 100), 1.0)) < 1.05 * 100**2 / (1.5 * 3**0.5)


@pytest.mark.parametrize("guarded", ["route", "area"])
def test_a_target_anywhere_on_the_guarded_shape_is_detected(guarded, chances):
    random, model = np.random.default_rng(1), Model(requirement=Requirement(location_error=2))
    if guarded == "route":
        paths = [random.uniform(0, 60, (6, 2))]
        spots, targets = spots_along(paths, 2), points_on(paths, 3000, random)
    else:
        spots, targets = spots_over(RING, 2), random_spots(RING, 3000, 1)
    layout = place(Site(spots), model, PlacementOptions(fusion_radius=9, effort=0.02))
    nearest = spots[KDTree(spots).query(targets)[1]]
    assert chances(layout.sensors, nearest, 9, model, targets).min() >= 0.9


@pytest.mark.parametrize(
    ("lay", "message"),
    [
        (lambda: spots_along([np.zeros((2, 2))], 0), "location error above 0"),
        (lambda: spots_over(RING, 0), "location error above 0"),
        (lambda: spots_along([], 1), "no path"),
        (lambda: spots_along([np.array([[0, 0], [1e6, 0]])], 0.01), "limit"),
        (lambda: spots_over(RING, 0.001), "limit"),
        (lambda: grid_spots((0, 0, 1, 1), 10**5, 10**5), "limit"),
        (lambda: spots_over(shapely.LineString([(0, 0), (1, 1)]), 1), "no area"),
    ],
)
def test_refusals(lay, message):
    with pytest.raises(PlacementError, match=message):
        lay()
