from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import shapely
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from placement import (
    ChiSquare,
    Conditions,
    Model,
    PlacementError,
    PlacementOptions,
    Requirement,
    Signal,
    Site,
    choose_clusters,
    place,
)
from placement.internal import HourlyLimit, PromisedLayout, guard, with_fewer_sensors
from placement.planning.clustering.cover import greedy_cover

FIELD = shapely.box(0, 0, 50, 30)
POINTS = np.mgrid[0:50:201j, 0:30:121j].reshape(2, -1).T


def needed(sizes, alpha=0.01):
    return chi2.isf(alpha, sizes) - chi2.isf(0.9, sizes)


def on_field(energy, decay=2.0, **need):
    model = Model(
        Signal(energy=energy, decay=decay), requirement=Requirement(worst_case="exact", **need)
    )
    spots, pieces = guard(FIELD, model)
    return Site(spots, boundary=FIELD, pieces=pieces, shape=FIELD), model


def least_margin(layout):
    """Over a fine grid, of the layout's best cluster."""
    signal = layout.model.signal
    energy = signal.energy / np.maximum(cdist(POINTS, layout.sensors), 1) ** signal.decay
    members = np.split(layout.clusters.members, layout.clusters.starts[1:-1])
    alpha = layout.model.requirement.false_alarm
    return np.max([energy[:, own].sum(1) / needed(len(own), alpha) for own in members], 0).min()


@pytest.mark.parametrize("decay", [1.0, 2.0])
@pytest.mark.parametrize("seed", range(4))
def test_an_area_is_met_just_when_each_point_has_some_sensors_that_would_do(seed, decay):
    sensors = np.random.default_rng(seed).uniform((0, 0), (50, 30), (14, 2))
    unit = 1 / np.maximum(np.sort(cdist(POINTS, sensors)), 1) ** decay
    least = 1 / (unit.cumsum(axis=1) / needed(np.arange(1, 15))).max(axis=1).min()
    layout = choose_clusters(sensors, *on_field(1.02 * least, decay))
    assert layout.covered.all()
    assert least_margin(layout) >= 1
    assert not choose_clusters(sensors, *on_field(0.99 * least, decay)).covered.all()


def test_the_clusters_keep_most_of_the_slack_unless_they_are_to_be_frugal():
    sensors = np.mgrid[5:45:5j, 5:25:3j].reshape(2, -1).T
    unit = 1 / np.maximum(np.sort(cdist(POINTS, sensors)), 1) ** 2
    best = 3000 * (unit.cumsum(axis=1) / needed(np.arange(1, 16))).max(axis=1).min()
    usual, frugal = (choose_clusters(sensors, *on_field(3000), frugal=way) for way in (False, True))
    assert least_margin(usual) > best / 1.2 > 5
    assert least_margin(frugal) >= 1
    assert len(frugal.spots) < len(usual.spots)


def test_clusters_keep_to_a_radius_while_that_will_do():
    sensors = np.mgrid[5:45:5j, 5:25:3j].reshape(2, -1).T
    near = choose_clusters(sensors, *on_field(600), fusion_radius=8.0)
    members = np.split(sensors[near.clusters.members], near.clusters.starts[1:-1])
    assert near.covered.all()
    assert max(cdist(own, own).max() for own in members) <= 16
    assert choose_clusters(sensors, *on_field(600), fusion_radius=2.0).covered.all()


@pytest.mark.parametrize("seed", range(4))
def test_a_listed_spot_is_covered_just_when_some_subset_of_the_sensors_covers_it(seed):
    random = np.random.default_rng(seed)
    sensors = random.uniform(0, 30, (8, 2))
    spots = random.uniform(0, 30, (30, 2))
    energy = 400 / np.maximum(cdist(spots, sensors) + 1, 1) ** 2
    subsets = (list(own) for size in range(1, 9) for own in combinations(range(8), size))
    possible = np.any([energy[:, own].sum(axis=1) >= needed(len(own)) for own in subsets], axis=0)
    layout = choose_clusters(sensors, Site(spots), Model(requirement=Requirement(location_error=1)))
    assert 0 < possible.sum() < 30
    assert layout.covered.tolist() == possible.tolist()


def test_a_weak_signal_gets_clusters_as_large_as_it_takes():
    ring = 10 * np.exp(2j * np.pi * np.arange(80) / 80)
    model = Model(Signal(energy=70), ChiSquare())
    layout = choose_clusters(np.column_stack((ring.real, ring.imag)), Site([[0, 0]]), model)
    assert layout.covered.all()
    assert 0.7 * layout.clusters.sizes[0] >= needed(layout.clusters.sizes[0]) > 30


def test_under_loss_the_clusters_are_chosen_for_it():
    """In the ideal world the two nearest just do, but not when one's report is often lost."""
    sensors = 9 * np.array([[1, 0], [-1, 0], [0, 1.05], [0, -1.05], [0.8, 0.8], [-0.8, -0.8]])
    world = Conditions(arrival=0.75)
    ideal = choose_clusters(sensors[:2], Site([[0, 0]]), Model())
    lossy = choose_clusters(sensors, Site([[0, 0]]), Model(), conditions=world)
    assert ideal.covered.all()
    assert not PromisedLayout.of(ideal, world).covered.any()
    assert PromisedLayout.of(lossy, world).covered.all()


def test_there_is_nothing_to_choose_without_a_sensor():
    with pytest.raises(PlacementError, match="at least one sensor"):
        choose_clusters([], Site([[0, 0]]), Model())


@pytest.mark.parametrize("seed", range(5))
def test_a_greedy_cover_has_no_needless_row(seed):
    covers = np.random.default_rng(seed).random((30, 40)) < 0.2
    chosen = covers[greedy_cover(sparse.csr_array(covers), np.ones(30, int))]
    assert chosen.any(axis=0).tolist() == covers.any(axis=0).tolist()
    assert ((chosen.sum(axis=0) == 1) & chosen).any(axis=1).all()


def test_fewer_clusters_under_an_hourly_limit_save_sensors():
    site, model = on_field(500)
    options = PlacementOptions(effort=0.05)

    def allows(layout):
        return 0.05 / len(layout.spots)

    def planned(alpha):
        return place(site, model.with_requirement(false_alarm=alpha), options)

    plan = planned(0.05 / len(site.spots))
    fewer = with_fewer_sensors(plan, site, options, HourlyLimit(allows, planned))
    assert len(fewer.sensors) < len(plan.sensors)
    assert fewer.model.requirement.false_alarm <= allows(fewer)
    assert least_margin(fewer) >= 1
    assert site.breach(fewer.sensors) is None
    assert (fewer.lower_bound or 0) <= len(fewer.sensors)


def test_sensors_slide_to_spare_one_and_keep_the_sites_rules():
    site, model = on_field(500)
    pond = shapely.box(20, 10, 28, 18)
    site = replace(site, forbidden=pond, separation=3.0, installed=np.array([[8.0, 8.0]]))
    plan = place(site, model, PlacementOptions(algorithm="search", fusion_radius=9, effort=0.01))
    crowded = replace(plan, sensors=np.vstack((plan.sensors, [[-0.0, 0.0]])), lower_bound=None)
    fewer = with_fewer_sensors(crowded, site, PlacementOptions(effort=0.3))
    assert len(fewer.sensors) <= len(plan.sensors)
    assert fewer.sensors[0].tolist() == [8, 8]
    assert least_margin(fewer) >= 1
    assert site.breach(fewer.sensors[1:]) is None
