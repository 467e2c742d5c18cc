"""Plans for `actual` and `catch`, and the weakest crossing, against trials of the tests' own."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import shapely
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import cdist
from scipy.stats import binom, chi2

from placement import (
    ChiSquare,
    Coherent,
    Conditions,
    Gaussian,
    Layout,
    Model,
    PlacementError,
    PlacementOptions,
    Poisson,
    Requirement,
    Signal,
    Site,
    grid_spots,
    place,
    weakest_crossing,
)
from placement.criteria.patches import everywhere, first_touched
from placement.internal import PromisedLayout, guard

NOISY = Model(noise=ChiSquare(5.0))
SPOTS = grid_spots((0, 0, 16, 16), 5, 5)
LOSSY = Conditions(arrival=0.75, scatter=2.0)
CATCH = Requirement(catch=0.95, within=3.0, top_speed=12.0, false_alarm=1e-3)
FENCE = Model(Signal(energy=12_000), requirement=CATCH)
CONFIRMED = Conditions(arrival=0.8, confirm=(2, 3))


def actual(**values):
    return PlacementOptions(**{"plan_for": "actual", "fusion_radius": 7.0, "effort": 0.03} | values)


def fence(length, step=10.0):
    ends = np.column_stack((np.arange(0, length + 1, step), np.zeros(int(length / step) + 1)))
    legs = np.stack((ends[:-1], ends[1:]), axis=1)
    return Site(legs.mean(axis=1), pieces=shapely.linestrings(legs))


def decisions(layout, world, targets, spots, random):
    """By distinct cluster, trial and look, for targets of the shape (trial, look, axis)."""
    model, sensors, shape = layout.model, layout.sensors, targets.shape[:2]
    away = np.linalg.norm(targets - sensors[:, None, None], axis=3)
    decibels = random.normal(0, world.scatter, away.shape)
    decibels += random.normal(0, world.loudness_spread, (shape[0], 1))
    normals, memory = random.normal(size=away.shape), world.time_correlation
    for look in range(1, shape[1]):
        normals[..., look] = (
            memory * normals[..., look - 1] + np.sqrt(1 - memory**2) * normals[..., look]
        )
    readings = model.signal.energy / np.maximum(away, 1) ** 2 * 10 ** (decibels / 10)
    readings += model.noise.variance * normals**2
    limits = model.noise.variance * chi2.isf(model.requirement.false_alarm, np.arange(99))
    links, found = {}, []
    rows = cdist(spots, sensors)
    clusters = {tuple(np.argsort(row)[: np.sum(row <= layout.fusion_radius)]) for row in rows}
    for head, *members in sorted(clusters - {()}):
        total, size = readings[head].copy(), np.ones(shape, int)
        for member in members:
            if (member, head) not in links:
                burst = random.random(shape) < world.burst_share
                for look in range(1, shape[1]):
                    stays = random.random(shape[0]) >= world.renewal
                    burst[stays, look] = burst[stays, look - 1]
                links[member, head] = (random.random(shape) < world.arrival) & ~burst
            total += readings[member] * links[member, head]
            size += links[member, head]
        found.append(total > limits[size])
    return np.reshape(found, (-1, *shape))


def weakest_spot(layout, world, trials=4000):
    """The least chance that trials leave plausible, over each spot and the rim of its disc."""
    random, error = np.random.default_rng(0), layout.model.requirement.location_error
    turns = np.linspace(0, 2 * np.pi, 8 if error else 1, endpoint=False)
    rim = np.broadcast_to(error * np.c_[np.cos(turns), np.sin(turns)], (trials, len(turns), 2))
    hits = [
        decisions(layout, world, spot + rim, [spot], random).sum(axis=(0, 1))
        for spot in layout.spots
    ]
    return np.min(hits, axis=1) / trials + 4 * np.sqrt(0.09 / trials)


def caught(layout, world, paths, random):
    needed, window = world.confirm
    votes = sliding_window_view(decisions(layout, world, paths, layout.spots, random), window, -1)
    return (votes.sum(axis=-1) >= needed).any(axis=(0, 2)).mean()


def worst_of_many_paths(layout, world, points, trials=1500):
    """Straight through, turning back, stopping, along the fence, and at a slant, at any phase."""
    need, random = layout.model.requirement, np.random.default_rng(0)
    looks = np.arange(-10, int(need.within / world.period)) + random.random((trials, 1))
    past = need.top_speed * world.period * looks
    ways = [1j * past, 1j * abs(past), 1j * np.minimum(past, 0), np.exp(1j) * past]
    ways.append(1j * np.minimum(past, 0) + np.maximum(past, 0))
    paths = (complex(*point) + way for point in points for way in ways)
    return min(caught(layout, world, np.stack((p.real, p.imag), axis=2), random) for p in paths)


@pytest.mark.parametrize(
    ("world", "error"), [(LOSSY, 0.0), (Conditions(loudness_spread=2.0), 0.0), (LOSSY, 1.0)]
)
def test_every_spot_keeps_the_promise_where_an_ideal_plan_does_not(world, error):
    model = replace(NOISY, requirement=Requirement(location_error=error, worst_case="exact"))
    layout = place(Site(SPOTS), model, actual(), conditions=world)
    ideal = place(Site(SPOTS), model, actual(plan_for="ideal"))
    assert layout.covered.all()
    assert weakest_spot(layout, world).min() >= 0.9 > weakest_spot(ideal, world).min()
    assert 1 < layout.lower_bound <= len(layout.sensors) < 2.2 * len(ideal.sensors)


def test_a_margin_for_each_spot_beats_one_for_all():
    layout = place(Site(SPOTS), NOISY, actual(effort=0.1), conditions=LOSSY)
    for decibels in np.arange(0.5, 9, 0.5):
        quieter = replace(NOISY, signal=Signal(energy=400 / 10 ** (decibels / 10)))
        even = replace(place(Site(SPOTS), quieter, actual(plan_for="ideal")), model=NOISY)
        if PromisedLayout.of(even, LOSSY).covered.all():
            break
    assert len(layout.sensors) < len(even.sensors)


def test_the_bound_allows_for_scatter_that_helps():
    # A crowd's mean signal is far above the median, so it needs less than in the ideal world.
    model, world = Model(Signal(energy=3.0), ChiSquare(5.0)), Conditions(scatter=6.0)
    ideal = place(Site([[0.0, 0.0]]), model, actual(plan_for="ideal"))
    real = place(Site([[0.0, 0.0]]), model, actual(), conditions=world)
    assert real.lower_bound <= len(real.sensors) < ideal.lower_bound
    assert weakest_spot(real, world).min() >= 0.9


@pytest.mark.parametrize("noise", [Coherent(2.0), Gaussian(9.0), Poisson(4.0)])
def test_the_actual_noise_sets_the_thresholds(noise):
    world = Conditions(noise=noise, arrival=0.8, sensor_correlation=0.3)
    layout = place(Site(SPOTS[:8]), Model(), actual(), conditions=world)
    assert layout.planned_detection.min() >= 0.9
    assert layout.model.threshold(3) > Model(noise=noise).threshold(3)


def test_confirmation_is_planned_for():
    layout = place(Site(SPOTS), NOISY, actual(), conditions=replace(LOSSY, confirm=(3, 3)))
    assert layout.planned_detection.min() ** 3 >= 0.9


def test_spares_and_rules_are_kept():
    zone = shapely.box(6, -9, 10, 30)
    site = Site(SPOTS[:10], forbidden=zone, separation=1.0, installed=[[0.0, 2.0]])
    layout = place(site, NOISY, actual(spares=1, fusion_radius="auto"), conditions=LOSSY)
    assert site.breach(layout.sensors[1:]) is None
    for kept in combinations(layout.sensors, len(layout.sensors) - 1):
        assert weakest_spot(replace(layout, sensors=kept), LOSSY, 1000).min() >= 0.9


def test_a_budget_counts_only_the_spots_that_keep_the_promise():
    layout = place(Site(SPOTS), NOISY, actual(budget=4), conditions=LOSSY)
    assert len(layout.sensors) <= 4
    assert 12 <= layout.covered.sum() < len(SPOTS)
    assert weakest_spot(layout, LOSSY)[layout.covered].min() >= 0.9


@pytest.mark.parametrize(("model", "key"), [(NOISY, "plan_for"), (FENCE, "catch")])
def test_another_algorithm_says_that_it_cannot(model, key):
    with pytest.raises(PlacementError, match=f"greedy algorithm cannot honour .*{key}"):
        place(Site(SPOTS), model, actual(algorithm="greedy"))


@pytest.mark.parametrize(
    "values",
    [{"catch": 0.9}, {"within": 1, "top_speed": 2}, CATCH.model_dump() | {"worst_case": "paper"}],
)
def test_catch_needs_its_two_figures_and_the_exact_worst_case(values):
    with pytest.raises(ValueError, match="catch"):
        Requirement(**values)


def test_one_sensor_on_a_spot_has_the_closed_form():
    # So fast that no look need come near.
    need = Requirement(catch=0.5, within=0.75, top_speed=2000.0, false_alarm=1e-9)
    layout = Layout([[0.0, 0.0]], [[0.0, 0.0]], 1.0, Model(Signal(energy=1e4), requirement=need))
    crossing = weakest_crossing(layout, Conditions())
    assert (crossing.bound, crossing.caught) == (pytest.approx(0, abs=1e-3), 0)

    # Slow and loud: every look is a hit, and only the way to the sink is in doubt.
    need = Requirement(catch=0.999, within=0.0, top_speed=4.0, false_alarm=1e-9)
    layout = replace(layout, model=Model(Signal(energy=37.3 * 13.5**2), requirement=need))
    crossing = weakest_crossing(layout, Conditions(delivery=0.6), effort=0.1)
    four_looks = binom.sf(0, 4, 0.6)
    assert four_looks - 0.04 < crossing.bound <= four_looks + 1e-3
    assert crossing.chance == pytest.approx(four_looks, abs=0.003)


@pytest.mark.parametrize(
    "world",
    [
        CONFIRMED,
        Conditions(scatter=4.0),
        replace(CONFIRMED, loudness_spread=2.0),
        replace(CONFIRMED, arrival=1.0, burst_share=0.2, burst_length=3.0),
        replace(CONFIRMED, time_correlation=0.8),
        replace(CONFIRMED, confirm=(3, 9)),
    ],
)
@pytest.mark.parametrize("gap", [66.0, 80.0])
def test_no_path_beats_the_bound_and_the_drawn_one_has_its_chance(world, gap):
    site = fence(60.0)
    layout = Layout([[-5.0, 3.0], [gap - 5, -2.0]], site.spots, 55.0, FENCE, pieces=site.pieces)
    crossing = weakest_crossing(layout, world, effort=0.05)
    worst = worst_of_many_paths(layout, world, [(x, 0.0) for x in (15, gap / 2 - 5, 45)])
    assert crossing.bound <= worst + 0.03
    assert crossing.chance <= worst + 0.05

    steps = np.linalg.norm(np.diff(crossing.path, axis=0), axis=1)
    assert steps.max() <= 12.0 * 0.75 + 1e-9
    assert 3.0 - 0.75 < crossing.times[-1] <= 3.0
    assert abs(crossing.touch[1]) < 1e-9
    path = np.vstack((np.tile(crossing.path[0] * 1e3, (9, 1)), crossing.path))
    own = caught(layout, world, np.tile(path, (6000, 1, 1)), np.random.default_rng(2))
    assert crossing.chance == pytest.approx(own, abs=0.03)


def test_a_fence_is_planned_to_catch_and_one_sensor_fewer_would_not():
    layout = place(fence(200.0), FENCE, PlacementOptions(effort=0.05), conditions=CONFIRMED)
    assert len(layout.sensors) <= 5
    assert weakest_crossing(layout, CONFIRMED, effort=0.05).bound >= 0.95
    points = [(x, 0.0) for x in range(0, 201, 8)]
    assert worst_of_many_paths(layout, CONFIRMED, points, 500) >= 0.95 - 0.035
    holed = replace(layout, sensors=np.delete(layout.sensors, 1, axis=0))
    assert weakest_crossing(holed, CONFIRMED, effort=0.05).chance < 0.9


def test_an_area_is_guarded_where_a_vehicle_from_afar_first_touches_it():
    spots = grid_spots((10, 10, 190, 190), 10, 10)
    site = Site(spots, pieces=shapely.box(*(spots - 10).T, *(spots + 10).T))
    options = PlacementOptions(fusion_radius=50.0, effort=0.02)
    layout = place(site, FENCE, options, conditions=CONFIRMED)
    assert cdist([[100.0, 100.0]], layout.sensors).min() > 50
    assert layout.covered.all()
    edge = [(x, y) for x in range(0, 201, 25) for y in (0, 200)]
    assert worst_of_many_paths(layout, CONFIRMED, edge, 300) >= 0.95 - 0.045


def test_patches_are_few_and_leave_out_no_part_of_a_slanting_route():
    route = np.array([[0.0, 0.0], [130.0, 47.0], [171.0, 160.0]])
    spots, pieces = guard([route], FENCE)
    layout = Layout(spots, spots, 50.0, FENCE, pieces=pieces)
    points = shapely.get_coordinates(shapely.segmentize(shapely.LineString(route), 1.0))
    for ground, beyond in ((everywhere, 1e-6), (first_touched, 15.0)):
        patches = ground(layout)
        assert len(patches.spot) < 4 * len(spots)
        assert (cdist(points, patches.centres) - patches.radii).min(axis=1).max() < beyond
