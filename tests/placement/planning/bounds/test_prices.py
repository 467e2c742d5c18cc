from itertools import combinations, combinations_with_replacement

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from placement import (
    ChiSquare,
    Coherent,
    Empirical,
    Gaussian,
    Model,
    PlacementError,
    PlacementOptions,
    Poisson,
    Requirement,
    Site,
    grid_spots,
    place,
)
from placement.criteria.demand import Demand
from placement.planning.bounds import prices
from placement.planning.bounds.prices import lower_bound
from placement.planning.bounds.share_rules import KNOTS, ShareRules
from placement.planning.bounds.shares import spot_shares
from placement.planning.engines.continuous.discs import fewest_discs
from placement.planning.problem import Problem

COUNTS = Empirical(np.random.default_rng(0).poisson(9, 300))
LAWS = [ChiSquare(1), ChiSquare(4), Coherent(2), Gaussian(20), Poisson(0.05), Poisson(4), COUNTS]


def brute_force(site, model, radius, positions, spares, choose):
    """The fewest sensors in all, with up to five new ones on these positions; None if more."""
    distance = cdist(np.vstack((site.installed, positions)), site.spots)
    energy = np.where(distance <= radius, model.planned_energy(distance), 0.0)
    fixed, required = len(site.installed), model.required(np.arange(12))
    for count in range(6):
        chosen = np.array(
            [(*range(fixed), *new) for new in choose(range(fixed, len(energy)), count)], int
        )
        if fixed + count > spares:
            works = np.ones(len(chosen), bool)
            for failed in (
                lost for n in range(spares + 1) for lost in combinations(range(fixed + count), n)
            ):
                left = energy[np.delete(chosen, failed, axis=1)]
                works &= (left.sum(axis=1) >= required[(left > 0).sum(axis=1)]).all(axis=1)
            if works.any():
                return fixed + count
    return None


@pytest.mark.parametrize("spares", [0, 1, 2])
@pytest.mark.parametrize("noise", LAWS, ids=lambda noise: noise.name)
def test_a_cluster_that_only_just_covers_earns_a_share_of_one(noise, spares):
    random, model = np.random.default_rng(0), Model(noise=noise)
    problem = Problem(Site([[0, 0]]), model, 10.0, PlacementOptions(spares=spares))
    clusters = []
    for size in [*range(1, 40), 150, 300]:
        for evenness in (0.2, 3, 1e6):
            energy = random.dirichlet(np.full(size, evenness)) * model.required(size)
            clusters.append(np.append(energy, np.full(spares, energy.max())))
    ends = np.cumsum([0, *map(len, clusters)])
    earned = np.add.reduceat(spot_shares(problem, np.concatenate(clusters)), ends[:-1])
    assert earned.min() == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("noise", [*LAWS, None], ids=lambda noise: getattr(noise, "name", "rough"))
def test_under_a_further_rule_every_covering_cluster_earns_one(noise):
    random, sizes = np.random.default_rng(0), np.arange(1, 129)
    required = Model(noise=noise).required(sizes) if noise else random.uniform(9, 14, 128) * 2
    faintest = required[0] * random.uniform(0.05, 0.3)
    rules = ShareRules(required, faintest, 10 * required[0])
    for _ in range(4):
        rule, least = rules.strictest(random.exponential(size=KNOTS + 1) ** 3), np.inf
        for size in (2, 3, 4, 5, 7, 12, 30, 128):
            parts = np.vstack([random.dirichlet(np.full(size, e), 500) for e in (0.1, 1, 100)])
            energy = faintest + parts * max(required[size - 1] - size * faintest, 0)
            shares = np.interp(rules.place(energy), np.arange(KNOTS + 1), rule)
            least = min(least, shares.sum(axis=1).min())
        assert 1 - 1e-9 <= least < 1.05


def test_a_further_rule_exposes_a_strong_sensor_with_no_fit_partner():
    # One needs 30, two 40, and more need too much. So each of a pair can be given a half.
    rules = ShareRules(np.append([30.0, 40.0], np.full(126, 1e6)), 5.0, 100.0)
    members = np.eye(KNOTS + 1)[KNOTS - 1]
    assert rules.strictest(members) @ members == pytest.approx(0.5)


@pytest.fixture
def further_rules(monkeypatch):
    """Make them even where they are unlikely to gain a sensor."""
    monkeypatch.setattr(prices, "_LIKELY_GAIN", 10)
    monkeypatch.setattr(prices, "_SETTLED", 0)


@pytest.mark.parametrize("seed", range(14))
def test_the_bound_is_under_a_planted_layout_that_only_just_covers(seed, further_rules):
    random, spares, exact = np.random.default_rng(seed), int(seed % 5 == 4), seed % 4 == 3
    need = Requirement(location_error=0.3 * exact, worst_case="exact" if exact else "paper")
    table = (lambda n: 30.0 + 9 * n + 5 * (n % 2)) if seed % 6 == 5 else None
    model = Demand(required=table).applied_to(Model(noise=LAWS[seed % 7], requirement=need))
    planted, spots = random.uniform(0, 25, (14, 2)), random.uniform(0, 25, (80, 2))
    distance = cdist(spots, planted)
    energy = np.sort(np.where(distance <= 7, model.planned_energy(distance), 0))[:, ::-1]
    sizes = (distance <= 7).sum(axis=1)
    factors = np.min(
        [
            energy[:, lost:].sum(axis=1) / model.required(np.maximum(sizes - lost, 0))
            for lost in range(spares + 1)
        ],
        axis=0,
    )
    # Each spot asks for all that the planted layout gives it.
    spots, demand = spots[factors > 0], Demand(factors[factors > 0] * (1 - 1e-9), table)
    posts = np.vstack((planted, random.uniform(0, 25, (10, 2)))) if seed % 2 else None
    site = Site(spots, allowed=posts, installed=planted[: seed % 3])
    problem = Problem(site, model, 7.0, PlacementOptions(spares=spares, effort=0.01), demand=demand)
    assert problem.covered(planted[seed % 3 :]).all()
    assert 7 <= lower_bound(problem) <= len(planted)


def test_further_rules_raise_what_the_prices_prove(further_rules):
    spots = np.random.default_rng(0).uniform(0, 45, (90, 2))
    problem = Problem(Site(spots), Model(noise=ChiSquare(5)), 7.76, PlacementOptions())
    rounds = [(worth.sum(), done) for worth, done in prices._pricings(problem)]
    assert max(rounds)[0] > 1.002 * max(worth for worth, done in rounds if done < 1.001)


@pytest.mark.parametrize("seed", range(28))
def test_bound_and_search_against_brute_force_on_allowed_positions(seed, further_rules):
    random, spares = np.random.default_rng(seed), seed % 4 // 3
    model = Model(noise=LAWS[seed % 7], requirement=Requirement(location_error=seed % 3 / 2))
    spots = random.uniform(0, 14, (6, 2))
    poles = np.repeat(spots, 3, axis=0) + random.normal(0, 2, (18, 2))
    site = Site(spots, allowed=poles, installed=random.uniform(0, 14, (seed % 2, 2)))
    radius = random.uniform(5, 10)
    optimum = brute_force(site, model, radius, poles, spares, combinations)
    try:
        layout = place(
            site, model, PlacementOptions(fusion_radius=radius, spares=spares, effort=0.05)
        )
    except PlacementError:
        assert optimum is None
    else:
        assert layout.lower_bound <= len(layout.sensors) == (optimum or max(len(layout.sensors), 6))


@pytest.mark.parametrize("seed", range(14))
def test_the_bound_on_open_ground_is_under_the_best_layout_on_a_lattice(seed, further_rules):
    random, spares = np.random.default_rng(seed), seed % 4 // 3
    model = Model(noise=LAWS[seed % 7], requirement=Requirement(location_error=seed % 2 / 2))
    pond = shapely.Point(6, 6).buffer(2.5) if seed % 3 == 0 else None
    site = Site(random.uniform(0, 12, (7, 2)), forbidden=pond)
    lattice = np.vstack((grid_spots((1, 1, 11, 11), 4, 4), site.spots))
    lattice = lattice[~shapely.intersects_xy(pond, lattice)]
    optimum = brute_force(site, model, 7.0, lattice, spares, combinations_with_replacement)
    problem = Problem(site, model, 7.0, PlacementOptions(spares=spares, effort=0.3))
    assert lower_bound(problem) <= optimum


def test_far_apart_spots_are_rounded_up_one_by_one():
    # 20 sensors on a spot bring 500 of the 502.5 that they need; 21 suffice.
    model = Model(noise=ChiSquare(20), requirement=Requirement(location_error=4))
    site = Site(grid_spots((0, 0, 1e6, 1e6), 3, 3))
    layout = place(site, model, PlacementOptions(fusion_radius=12, effort=0.1))
    assert layout.lower_bound == len(layout.sensors) == 9 * 21


def test_a_forbidden_zone_raises_the_bound():
    spots, between = [[0, 0], [14, 0]], shapely.box(5, -9, 9, 9)
    settings = PlacementOptions(fusion_radius=7.5)
    assert place(Site(spots), Model(), settings).lower_bound == 1
    assert place(Site(spots, forbidden=between), Model(), settings).lower_bound == 2


def test_the_integer_program_proves_what_prices_cannot():
    # Two pentagons, linked by a spot in range of both. A sensor reaches two corners at most, so
    # half a sensor on each side would do, and the linear relaxation stays under the true count.
    turns = np.arange(5) * 2 * np.pi / 5
    pentagon = 8 * np.column_stack((np.cos(turns), np.sin(turns)))
    spots = np.vstack((pentagon - [12, 0], [12, 0] - pentagon))
    problem = Problem(
        Site(spots, forbidden=shapely.box(-2, -9, 2, 9)), Model(), 5.0, PlacementOptions()
    )
    layout = place(problem.site, Model(), PlacementOptions(fusion_radius=5, effort=0.1))
    assert lower_bound(problem) == 5
    assert layout.lower_bound == len(layout.sensors) == 6


@pytest.mark.parametrize("seed", range(4))
def test_the_integer_program_finds_a_layout_that_meets_its_bound(seed):
    random = np.random.default_rng(seed)
    road = shapely.LineString(random.uniform(0, 40, (3, 2))).buffer(3) if seed % 2 else None
    site = Site(random.uniform(0, 40, (40, 2)), forbidden=road)
    exact = fewest_discs(Problem(site, Model(), 6.0, PlacementOptions(spares=seed // 2)), 99)
    assert ((cdist(site.spots, exact.added) <= 6).sum(axis=1) > seed // 2).all()
    assert not shapely.intersects_xy(road, exact.added).any()
    found = place(site, Model(), PlacementOptions(fusion_radius=6, spares=seed // 2, effort=0.1))
    assert exact.lower_bound == len(exact.added) == len(found.sensors)
