from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from placement import ChiSquare, Gaussian, Model, PlacementOptions, Requirement, Site, place
from placement.planning.bounds import caps
from placement.planning.bounds.caps import raised_bound
from placement.planning.bounds.prices import Bound, lower_bound
from placement.planning.bounds.share_rules import KNOTS, ShareRules
from placement.planning.bounds.shares import spot_shares
from placement.planning.problem import Problem

NOISY, RADIUS = Model(noise=ChiSquare(5)), 7.76


def every_layout(site, model, spares):
    """For each set of the allowed positions that covers: its count, and its new members by spot."""
    distance = cdist(np.vstack((site.installed, site.allowed)), site.spots)
    energy = np.where(distance <= RADIUS, model.planned_energy(distance), 0.0)
    fixed, free = len(site.installed), len(site.allowed)
    chosen = (np.arange(2**free)[:, None] >> np.arange(free)) % 2 == 1
    chosen = np.hstack((np.ones((len(chosen), fixed), bool), chosen))
    required = np.append(np.inf, model.required(np.arange(1, len(energy) + 1)))
    for heard in energy.T:
        members = chosen[:, heard > 0] * heard[heard > 0]
        total, size = members.sum(axis=1), (members > 0).sum(axis=1)
        covers = total >= required[size]
        if spares:
            covers &= total - members.max(axis=1, initial=0) >= required[np.maximum(size - 1, 0)]
        chosen = chosen[covers]
    return chosen.sum(axis=1), chosen[:, fixed:] @ (energy[fixed:] > 0).astype(int)


def on_posts(seed):
    """A site whose spots are those that a dozen of its 16 posts cover."""
    random, spares = np.random.default_rng(seed), int(seed % 4 == 3)
    model = Model(noise=Gaussian(60) if seed % 5 == 4 else ChiSquare(4 + seed % 3))
    posts, spots = random.uniform(0, 18, (16, 2)), random.uniform(0, 18, (70, 2))
    site = Site(spots, allowed=posts, installed=random.uniform(0, 18, (seed % 3, 2)))
    problem = Problem(site, model, RADIUS, PlacementOptions(spares=spares))
    return problem.only(problem.covered(posts[:12]))


@pytest.fixture
def proved(monkeypatch):
    """Each cap that is proved: the new sensors that it assumes, its spot, and the cap."""
    found, probe = [], caps._probe

    def recorded(rows, relaxation, spot, size, cap, most, work):
        found.append((most, spot, probe(rows, relaxation, spot, size, cap, most, work)))
        return found[-1][2]

    monkeypatch.setattr(caps, "_probe", recorded)
    return found


@pytest.mark.parametrize("most", [1, 2, 3, 6, 40, 300])
def test_a_covering_cluster_within_the_cap_earns_one(most):
    random, model = np.random.default_rng(most), Model(noise=ChiSquare(20))
    problem, faintest = Problem(Site([[0, 0]]), model, 12.0, PlacementOptions()), 2.0
    rules = ShareRules(model.required(np.arange(1, 129)), faintest, 400.0, most)
    rule = rules.strictest(random.exponential(size=KNOTS + 1))
    for size in {1, most // 2 + 1, most}:
        parts = np.vstack([random.dirichlet(np.full(size, e), 20) for e in (0.1, 1, 1e6)])
        energy = faintest + parts * (model.required(size) * (1 + 1e-9) - size * faintest)
        assert spot_shares(problem, energy, most).sum(axis=1).min() >= 1 - 1e-9
        shares = np.interp(rules.place(energy), np.arange(KNOTS + 1), rule)
        assert shares.sum(axis=1).min() >= 1 - 1e-9


def test_the_count_in_hand_raises_the_bound_under_a_weak_signal():
    model = Model(noise=ChiSquare(20), requirement=Requirement(location_error=4))
    site = Site(np.random.default_rng(0).uniform(0, 15, (12, 2)))
    options = PlacementOptions(fusion_radius=12, effort=0.01)
    layout = place(site, model, options)
    uncapped = lower_bound(Problem(site, model, 12.0, options))
    assert 1.1 * uncapped < layout.lower_bound <= len(layout.sensors)


def test_a_count_that_no_layout_has_gives_a_bound_just_above_it():
    spots = 100.0 * np.arange(10).reshape(5, 2)
    bound = Bound(Problem(Site(spots), NOISY, RADIUS, PlacementOptions()), most=2)
    assert bound.total == 3


@pytest.mark.parametrize("seed", [0, 3, 4, 5, 6, 7])
def test_caps_and_bound_hold_for_every_layout_on_allowed_positions(seed, proved):
    problem = on_posts(seed)
    counts, members = every_layout(problem.site, problem.model, problem.options.spares)
    assert raised_bound(problem, 1, counts.min() + 2) <= counts.min()
    assert proved
    for most, spot, cap in proved:
        assert (members[counts - len(problem.site.installed) <= most, spot] <= cap).all()


def test_caps_prove_a_layout_the_smallest_where_prices_alone_cannot(proved, covers):
    pond = shapely.Point(6, 6).buffer(2)
    site = Site(np.random.default_rng(4).uniform(0, 18, (24, 2)), forbidden=pond)
    options = PlacementOptions(fusion_radius=RADIUS, effort=0.7)
    layout, problem = place(site, NOISY, options), Problem(site, NOISY, RADIUS, options)
    count = len(layout.sensors)
    assert covers(layout).all()
    assert lower_bound(problem, count) < layout.lower_bound == count

    # Asked to refute a count that does suffice, it must leave room for this very layout.
    proved.clear()
    assert raised_bound(problem.hurried(2), count, count + 1) == count
    assert any(cap < count for _, _, cap in proved)
    assert all(layout.clusters.sizes[spot] <= cap for _, spot, cap in proved)


def test_no_spot_is_probed_without_a_gap_the_effort_or_the_time(proved):
    problem = on_posts(0)
    assert raised_bound(problem, 3, 3) == raised_bound(problem.hurried(0.2), 3, 12) == 3
    raised_bound(replace(problem, deadline=0.0), 3, 12)
    assert not proved
