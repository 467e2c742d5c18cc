"""The worst case among buildings, against a dense lattice that is traced point by point."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import stats

from placement import Conditions, Landscape, Layout, Model, Obstacles, Requirement, Signal
from placement.criteria.promised import PromisedLayout
from placement.network.layout import weakest_points

ERROR = 12.0


def yard(seed):
    """Five sensors around one spot, with sheds, a wall and poles in and about its ground."""
    random = np.random.default_rng(seed)
    shapes = [shapely.LineString(random.uniform(-20, 20, (2, 2)))]
    for size in (5.0, 3.0, 0.3, 0.05, 0.05):
        place = random.uniform(7, 18) * np.exp(2j * np.pi * random.random())
        shed = shapely.Point(place.real, place.imag).buffer(size / 2, cap_style="square")
        shapes.append(shapely.affinity.rotate(shed, random.uniform(0, 90)))
    land = Landscape(obstacles=Obstacles(shapes, random.uniform(2, 6, len(shapes))))
    places = random.uniform(24, 30, 5) * np.exp(2j * np.pi * (np.arange(5) + random.random(5)) / 5)
    model = Model(
        Signal(energy=4e3), requirement=Requirement(location_error=ERROR, worst_case="exact")
    )
    return Layout(
        np.column_stack((places.real, places.imag)), [[0, 0]], 900.0, model, landscape=land
    )


def densely(layout):
    """The total energy at outdoor points 4 cm apart, of those that are joined to the spot."""
    points = np.mgrid[-ERROR:ERROR:0.04, -ERROR:ERROR:0.04].reshape(2, -1).T
    obstacles = layout.landscape.obstacles
    outdoors = shapely.Point(0, 0).buffer(ERROR, 64).difference(obstacles.built_up.buffer(0.01))
    ground = min(shapely.get_parts(outdoors), key=shapely.Point(0, 0).distance)
    points = points[
        shapely.contains_xy(ground.difference(obstacles.shapes[0].buffer(0.01)), points)
    ]
    return layout.hearing.energy(points)


@pytest.mark.parametrize("seed", range(8))
def test_no_point_has_less_than_the_bound_and_one_has_hardly_more(seed):
    layout = yard(seed)
    energy = densely(layout)
    for lost in (0, 1):
        point, bound = weakest_points(layout, lost=lost)
        there = np.sort(layout.hearing.energy(point)[:, 0])[: 5 - lost].sum()
        assert bound[0] <= np.sort(energy, axis=0)[: 5 - lost].sum(axis=0).min()
        assert bound[0] <= there < 1.003 * bound[0]


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_on_a_miss_holds_at_every_point(seed):
    layout = yard(seed)
    least = densely(layout).sum(axis=0).min()
    limit = stats.chi2.isf(0.01, 5)
    # So loud that the worst point of the lattice is detected 95 times in 100.
    signal = Signal(energy=4e3 * (limit - stats.chi2.isf(0.95, 5)) / least)
    model = replace(layout.model, signal=signal)
    assert PromisedLayout.of(replace(layout, model=model), Conditions()).promised[0] <= 0.9501
    louder = replace(
        model, signal=Signal(energy=1.3 * signal.energy * least / layout.planned_energy[0])
    )
    assert PromisedLayout.of(replace(layout, model=louder), Conditions()).covered.all()
