"""The planner on candidates: against brute force, and against dense checks of its promises."""

import itertools
import math

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

from placement import (
    ChiSquare,
    Conditions,
    Kind,
    Landscape,
    Layout,
    Model,
    Obstacles,
    PlacementError,
    PlacementOptions,
    Poisson,
    Requirement,
    Signal,
    Site,
    Terrain,
    grid_spots,
    place,
    tolerated_error,
)
from placement.criteria.demand import Demand
from placement.internal import spending

KINDS = (Kind(name="small", cost=30.0), Kind(name="large", cost=70.5, gain=6.0))
RADIUS = 14.0


def every_choice(site, model, spares, margins):
    """By choice of none, small or large on each pole: the spots covered, cost, count, legality."""
    choice = np.array(list(itertools.product(range(3), repeat=len(site.allowed))))
    gains = np.array([0, 1, 10**0.6])[choice]
    gains = np.hstack(
        (gains, np.tile([kind.factor for kind in site.installed_kinds], (len(choice), 1)))
    )
    distance = cdist(site.spots, np.vstack((site.allowed, site.installed)))
    member = gains[:, None] * model.signal.at(distance) >= model.signal.at(RADIUS)
    energy = -np.sort(-(member * gains[:, None] * model.planned_energy(distance)), axis=2)
    required, covered = model.required(np.arange(9)), True
    for lost in range(spares + 1):
        covered &= (
            energy[..., lost:].sum(axis=2)
            >= margins * required[np.maximum(member.sum(axis=2) - lost, 0)]
        )
    clash = np.triu(cdist(site.allowed, site.allowed) < site.separation, 1)
    legal = ~np.einsum("ci,ij,cj->c", choice > 0, clash, choice > 0)
    legal &= ~(
        (choice > 0) & (cdist(site.allowed, site.installed) < site.separation).any(axis=1)
    ).any(axis=1)
    return (
        covered.sum(axis=1),
        np.array([0, 30, 70.5])[choice].sum(axis=1),
        (choice > 0).sum(axis=1),
        legal,
    )


@pytest.mark.parametrize("seed", range(40))
def test_small_cases_match_brute_force(seed, solved):
    random = np.random.default_rng(seed)
    spots, poles, installed = (random.uniform(0, 26, (count, 2)) for count in (7, 7, seed % 2))
    site = Site(
        spots,
        allowed=poles,
        installed=installed,
        separation=5.0 * (seed % 3 == 0),
        kinds=KINDS,
        installed_kinds=KINDS[seed % 4 // 2 :][: seed % 2],
    )
    noise = Poisson(1.0) if seed % 7 == 0 else ChiSquare()
    model = Model(Signal(energy=500.0), noise, Requirement(location_error=seed % 3 / 2))
    spares, margins = (
        int(seed % 5 == 0),
        random.uniform(0.7, 1.5, 7) if seed % 4 == 1 else np.ones(7),
    )
    limit = [{}, {}, {"cost_budget": 110.0}, {"budget": 2 + seed % 2}][seed // 10]
    covered, cost, count, legal = every_choice(site, model, spares, margins)
    legal &= (cost <= limit.get("cost_budget", math.inf)) & (
        count + seed % 2 <= limit.get("budget", 9)
    )
    options = PlacementOptions(fusion_radius=RADIUS, spares=spares, effort=0.05, **limit)

    def planned():
        if (margins == 1).all():
            return place(site, model, options, seed)
        return solved(site, model, options, Demand(margins), seed)

    if covered[legal].max() < (1 if limit else 7):
        with pytest.raises(PlacementError, match=r"No layout was found|covers no spot"):
            planned()
        return
    layout = planned()
    picked = np.zeros(7, int)
    picked[cdist(layout.sensors[seed % 2 :], poles).argmin(axis=1)] = [
        1 + KINDS.index(kind) for kind in layout.kinds[seed % 2 :]
    ]
    row = picked @ 3 ** np.arange(6, -1, -1)
    assert legal[row]
    assert covered[row] == covered[legal].max()
    if not limit:
        assert layout.cost == layout.cost_bound == cost[legal & (covered == 7)].min()


def rough_site(**rules):
    terrain = Terrain.regular(np.random.default_rng(1).uniform(0, 5, (14, 14)), -20, -20, 10)
    houses = Obstacles(shapely.box([20, 60], [25, 50], [38, 72], [40, 75]), [6, 9])
    land, spots = Landscape(terrain, houses), grid_spots((5, 5, 95, 95), 6, 6)
    return Site(spots[~houses.near(spots, 4.5)], landscape=land, **rules)


@pytest.mark.parametrize(("worst_case", "spares"), [("paper", 0), ("exact", 0), ("exact", 1)])
def test_a_plan_on_rough_ground_holds_between_its_witnesses(worst_case, spares):
    site = rough_site(
        boundary=shapely.box(0, 0, 100, 100),
        forbidden=shapely.box(40, 0, 55, 60),
        separation=4.0,
        kinds=KINDS,
    )
    model = Model(
        Signal(energy=5000.0), requirement=Requirement(location_error=4, worst_case=worst_case)
    )
    layout = place(site, model, PlacementOptions(fusion_radius=35, spares=spares, effort=0.05))
    assert site.permits(layout.sensors).all()
    assert not site.landscape.obstacles.near(layout.sensors, 0.0).any()
    assert pdist(layout.sensors).min() >= 4
    assert layout.cost / 3 < layout.cost_bound <= layout.cost
    assert (tolerated_error(layout) >= 4).all()
    random, short = np.random.default_rng(2), []
    for spot in site.spots:
        members = layout.hearing.energy([spot])[:, 0] >= model.signal.at(35)
        steps = 4 * np.sqrt(random.random(300)) * np.exp(2j * np.pi * random.random(300))
        energy = np.sort(
            layout.hearing.energy(spot + np.column_stack((steps.real, steps.imag)))[members], axis=0
        )
        size = members.sum() - spares
        short.append(np.mean(energy[:size].sum(axis=0) < model.required(size)))
    assert np.mean(short) < 0.002  # a shadow can be thinner than the witnesses' spacing


def test_the_layout_for_flat_ground_fails_on_rough_ground():
    site, model = rough_site(), Model(Signal(energy=5000.0))
    flat = place(Site(site.spots), model, PlacementOptions(fusion_radius=35, effort=0.05))
    assert not Layout(flat.sensors, site.spots, 35, model, landscape=site.landscape).covered.all()


@pytest.mark.parametrize("gain", [0.0, 6.0])
def test_one_kind_on_open_ground_is_the_plain_plan_with_a_price(gain):
    spots, kind = grid_spots((0, 0, 30, 30), 6, 6), Kind(name="only", cost=25.0, gain=gain)
    options = PlacementOptions(fusion_radius=9.0, effort=0.05)
    plain = place(Site(spots), Model(), options)
    quieter = Model(Signal(energy=400 / kind.factor))
    priced = place(
        Site(spots, kinds=(kind,)),
        quieter,
        options.model_copy(update={"fusion_radius": 9 / kind.factor**0.5}),
    )
    assert priced.sensors == pytest.approx(plain.sensors)
    assert priced.covered.all()
    assert (priced.cost, priced.cost_bound) == (25 * len(plain.sensors), 25 * plain.lower_bound)
    assert priced.candidates is None


def test_the_spending_curve_counts_what_each_purchase_covers():
    spots = np.array([[0.0, 0], [1, 0], [2, 0], [100, 0], [101, 0], [200, 0]])
    site = Site(spots, kinds=KINDS)
    layout = place(site, Model(), PlacementOptions(fusion_radius=7, cost_budget=65, effort=0.05))
    curve = spending(layout, site, np.full(6, 10.0))
    assert curve.cost.tolist() == [0, 30, 60, 90]
    assert curve.spots.tolist() == [0, 3, 5, 6]
    assert curve.extent.tolist() == [0, 30, 50, 60]


def test_what_cannot_be_honoured_is_refused():
    with pytest.raises(PlacementError, match=r"greedy algorithm cannot honour site\.terrain"):
        place(rough_site(), Model(), PlacementOptions(algorithm="greedy"))
    with pytest.raises(PlacementError, match="cost_budget needs prices"):
        place(Site([[0, 0]]), Model(), PlacementOptions(cost_budget=5))
    indoors = Site([[30, 30]], landscape=rough_site().landscape)
    with pytest.raises(PlacementError, match="inside a building"):
        place(indoors, Model(Signal(screening="opaque")), PlacementOptions(fusion_radius=9))


def alarms(layout, targets, random, scatter, arrival):
    """By target and spot: whether a head exceeds its threshold, in one plain draw for each."""
    energy = layout.hearing.energy(targets) * 10 ** (
        scatter * random.normal(size=(len(layout.sensors), len(targets))) / 10
    )
    readings, found = energy + random.normal(size=energy.shape) ** 2, []
    arrived = random.random(energy.shape) < arrival
    for members in np.split(layout.clusters.members, layout.clusters.starts[1:-1]):
        fused = arrived[members] | (members == members[0])[:, None]
        size = fused.sum(axis=0)
        found.append((readings[members] * fused).sum(axis=0) > size * layout.model.threshold(size))
    return np.array(found).T


def yard(**rules):
    houses = Obstacles(shapely.box([10, 45], [6, -20], [30, 60], [20, -5]), 7)
    return Site(
        grid_spots((0, 0, 70, 0), 8, 1), landscape=Landscape(None, houses), kinds=KINDS, **rules
    )


def test_a_plan_for_the_actual_world_holds_among_buildings():
    model, random = (
        Model(Signal(energy=3000.0), requirement=Requirement(location_error=3, worst_case="exact")),
        np.random.default_rng(1),
    )
    options = PlacementOptions(fusion_radius=25, plan_for="actual", effort=0.05)
    layout = place(yard(), model, options, conditions=Conditions(scatter=3, arrival=0.8))
    assert layout.cost_bound <= layout.cost
    for number, spot in enumerate(layout.spots):
        for turn in np.arange(6):
            targets = np.tile(spot + 3 * np.array([np.cos(turn), np.sin(turn)]), (3000, 1))
            assert alarms(layout, targets, random, 3, 0.8)[:, number].mean() > 0.88


def test_a_vehicle_is_caught_whichever_way_it_hides_behind_buildings():
    need = Requirement(catch=0.95, within=2.0, top_speed=10.0, false_alarm=1e-4)
    options, random = PlacementOptions(fusion_radius=25, effort=0.05), np.random.default_rng(2)
    layout = place(
        yard(),
        Model(Signal(energy=5000.0), requirement=need),
        options,
        conditions=Conditions(scatter=4),
    )
    assert layout.covered.all()
    for _ in range(60):
        come, go = np.exp(2j * np.pi * random.random(2))
        times = 0.75 * (np.arange(-6, 3) + random.random())
        steps = 10 * np.abs(times[times <= 2]) * np.where(times[times <= 2] < 0, come, go)
        path = layout.spots[random.integers(8)] + np.column_stack((steps.real, steps.imag))
        if not layout.landscape.indoors(path).any():
            hits = alarms(layout, np.tile(path, (500, 1)), random, 4, 1.0).reshape(500, -1)
            assert hits.any(axis=1).mean() > 0.92
