"""The bound on a cell's shadow, against paths that are traced one by one."""

import numpy as np
import pytest
import shapely

from placement import Landscape, Obstacles, Signal
from placement.compiling import compiled
from placement.landscape.darkest import darkest
from placement.landscape.hearing import Hearing
from placement.landscape.screening import prepared


@compiled
def darkest_of(scene, corners, mast, error):
    scene = prepared(scene)
    for corner in range(len(corners)):
        scene.corners[corner, 0] = corners[corner, 0]
        scene.corners[corner, 1] = corners[corner, 1]
    return darkest(scene, len(corners), (mast[0], mast[1], mast[2]), error)


def bound(land, signal, corners, sensor, error=0.0):
    return darkest_of(land.scene(signal), corners, land.masts(sensor[None])[0], error)


def town(random):
    """Sheds that may overlap or be lower than a mast, and walls that stand free."""
    shapes = []
    for x, y in random.uniform(0, 80, (7, 2)):
        shed = shapely.box(x, y, x + random.uniform(0.3, 14), y + random.uniform(0.3, 14))
        shapes.append(shapely.affinity.rotate(shed, random.uniform(0, 90)))
    shapes += [shapely.LineString(random.uniform(0, 90, (2, 2))) for _ in range(2)]
    obstacles = Obstacles(shapes, random.uniform(0.6, 9, len(shapes)))
    land = Landscape(obstacles=obstacles, sensor_height=random.choice([0.3, 1.5, 6.0]))
    return land, Signal(height=random.choice([0.5, 2.0]), frequency=random.choice([60.0, 500.0]))


def traced(land, signal, targets, sensors):
    """The share that gets through on each path."""
    hearing = Hearing(signal, sensors, land)
    rise = land.sensor_height - signal.height
    free = signal.at(np.hypot(np.hypot(*(targets - sensors).T), rise))
    return hearing.between(targets, np.arange(len(targets))) / free


@pytest.mark.parametrize("error", [0.0, 1.5])
def test_no_path_from_a_cell_is_darker_than_its_bound(error):
    random = np.random.default_rng(1)
    shadowed = 0
    for _ in range(30):
        land, signal = town(random)
        for size in 10 ** random.uniform(-1.5, 1.5, 40):
            corners = random.uniform(0, 90, 2) + size * random.normal(size=(3, 2))
            sensor = random.uniform(0, 90, 2)
            targets = random.dirichlet([0.3] * 3, 300) @ corners
            moves = error * random.random(300) ** 0.2 * np.exp(2j * np.pi * random.random(300))
            masts = sensor + np.column_stack((moves.real, moves.imag))
            kept = ~land.indoors(targets) & ~land.walled_in(masts)
            least = traced(land, signal, targets[kept], masts[kept]).min(initial=1.0)
            assert bound(land, signal, corners, sensor, error) <= least * (1 + 1e-6)
            shadowed += least < 0.5
    assert shadowed > 400


def test_the_bound_of_a_tiny_cell_is_its_own_shadow():
    random = np.random.default_rng(2)
    ratios = []
    for _ in range(30):
        land, signal = town(random)
        targets, sensors = random.uniform(0, 90, (2, 60, 2))
        kept = land.can_hold(targets) & land.can_hold(sensors)
        shares = traced(land, signal, targets[kept], sensors[kept])
        for target, sensor, share in zip(targets[kept], sensors[kept], shares, strict=True):
            corners = target + 1e-4 * np.array([[0.0, 0], [1, 0], [0, 1]])
            ratios.append(bound(land, signal, corners, sensor) / share)
    assert np.mean(np.abs(np.array(ratios) - 1) < 2e-3) > 0.99


def test_a_cell_that_reaches_into_a_building_is_not_shadowed_by_its_near_wall():
    land = Landscape(obstacles=Obstacles([shapely.box(0, 0, 20, 10)], 5.0))
    corners = np.array([[8.0, -2], [12, -2], [10, 3]])
    assert bound(land, Signal(), corners, np.array([10.0, -30])) == 1
    assert bound(land, Signal(), corners, np.array([10.0, 30])) < 0.02
