"""The exact worst case, against a dense check that shares nothing with the product's."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from placement import (
    ChiSquare,
    Coherent,
    Gaussian,
    Layout,
    Model,
    PlacementError,
    PlacementOptions,
    Poisson,
    Requirement,
    Signal,
    Site,
    place,
)
from placement.criteria.demand import Demand
from placement.internal import coverage_by_survivors, weakest_points

TURNS = np.exp(2j * np.pi * np.arange(360) / 360)
DISC = np.outer(np.linspace(0, 1, 41), TURNS).ravel()
DISC = np.column_stack((DISC.real, DISC.imag))


def exact(error, noise=ChiSquare(5), **signal):  # noqa: B008
    return Model(Signal(**signal), noise, Requirement(location_error=error, worst_case="exact"))


def quick(radius=7.76, effort=0.02, **more):
    return PlacementOptions(fusion_radius=radius, effort=effort, **more)


def totals(layout, spot, targets, lost=0, signal=None):
    signal = signal or layout.model.signal
    near = cdist(layout.spots[[spot]], layout.sensors)[0] <= layout.fusion_radius
    ratio = np.maximum(cdist(targets, layout.sensors[near]) / signal.reference_distance, 1)
    energies = np.sort(signal.energy / ratio**signal.decay, axis=1)
    return energies[:, : max(near.sum() - lost, 0)].sum(axis=1), max(near.sum() - lost, 0)


def margins(layout, required=None):
    """Each spot's least energy over what it needs, at 14,760 points, after any loss of spares."""
    error, required = layout.model.requirement.location_error, required or layout.model.required
    found = np.full(len(layout.spots), np.inf)
    for spot, centre in enumerate(layout.spots):
        for lost in range(layout.spares + 1):
            energy, size = totals(layout, spot, centre + error * DISC, lost)
            found[spot] = min(found[spot], energy.min() / required(size) if size else 0)
    return found


@pytest.mark.parametrize("seed", range(24))
def test_the_weakest_point_is_reached_and_nothing_is_weaker(seed):
    random = np.random.default_rng(seed)
    error, lost = [0.0, 0.5, 3.0, 6.0][seed % 4], seed % 3
    spots = random.uniform(0, 10, (4, 2)) + 5e6 * (seed % 2)
    sensors = spots[0] + random.normal(0, 5, (random.integers(1, 40), 2))
    clouds = [spot + random.normal(0, 3, (size + 1, 2)) for size, spot in enumerate(spots)]
    pieces = [shapely.MultiPoint(cloud) for cloud in clouds] if seed >= 8 else None
    signal = Signal(decay=random.choice([0.7, 2, 3.3]), reference_distance=random.uniform(0.3, 2))
    layout = Layout(sensors, spots, 9.0, exact(error), pieces=pieces)
    points, energy = weakest_points(layout, signal, lost)
    for spot, centre in enumerate(spots):
        corners = np.vstack((centre, clouds[spot])) if pieces else centre[None]
        inside = random.dirichlet(np.full(len(corners), 0.2), 4 * len(DISC)) @ corners
        dense = totals(layout, spot, inside + error * np.tile(DISC, (4, 1)), lost, signal)[0]
        assert energy[spot] <= dense.min() * (1 + 1e-8)
        there = totals(layout, spot, points[[spot]], lost, signal)[0][0]
        assert energy[spot] == pytest.approx(there, rel=2e-7)
        hull = shapely.MultiPoint(corners).convex_hull
        assert hull.distance(shapely.Point(points[spot])) <= error + 1e-7


def test_the_weakest_point_of_a_wide_ring_is_its_centre_wherever_the_spot_is():
    ring = 5 * np.column_stack((TURNS.real, TURNS.imag))[::30]
    layout = Layout(ring, [[0.37, -0.21]], 6.0, exact(2.0))
    points, energy = weakest_points(layout)
    assert points[0] == pytest.approx([0, 0], abs=0.01)
    assert energy[0] == pytest.approx(12 * 400 / 25, rel=2e-7)
    chance = chi2.sf(chi2.isf(0.01, 12) - 192 / 5, 12)
    assert layout.planned_detection[0] == pytest.approx(chance)


def test_survivors_cover_what_a_layout_of_them_alone_does():
    random = np.random.default_rng(0)
    layout = Layout(random.uniform(0, 20, (25, 2)), random.uniform(0, 20, (30, 2)), 7.0, exact(2.0))
    for share in (1.0, 0.8, 0.5, 0.0):
        alive = random.random(25) < share
        expected = margins(replace(layout, sensors=layout.sensors[alive])) >= 1
        assert (coverage_by_survivors(layout)(alive) == expected).all()
        assert 0 < expected.sum() < 30 or not share


def test_a_ring_replaces_the_papers_stack():
    layout = place(Site([[0, 0]]), exact(4.0, ChiSquare(20)), quick(12.0, effort=0.2))
    assert layout.lower_bound <= len(layout.sensors) <= 8
    assert margins(layout).min() >= 1


BOX = shapely.box(0, 0, 20, 20)
POSTS = np.random.default_rng(0).uniform(0, 20, (300, 2))
CASES = {
    "plain": ({}, {}, exact(2.0)),
    "auto": ({}, {"radius": "auto"}, exact(2.0)),
    "spares": ({}, {"spares": 2}, exact(1.5)),
    "posts": ({"allowed": POSTS}, {"spares": 1}, exact(1.5)),
    "zones": ({"forbidden": shapely.box(8, -1, 11, 21), "separation": 1.5}, {}, exact(2.0)),
    "installed": ({"installed": POSTS[:5]}, {}, exact(2.0)),
    "error beyond the radius": ({}, {"radius": 3.0}, exact(4.0, ChiSquare(2))),
    "tiny error": ({}, {}, exact(0.01)),
    "steep": ({}, {"radius": 5.0}, exact(1.5, decay=3.0)),
    "coherent": ({}, {}, exact(2.0, Coherent(2))),
    "gaussian": ({}, {}, exact(2.0, Gaussian(5, 6))),
    "poisson": ({}, {}, exact(2.0, Poisson(30))),
    "greedy": ({}, {"algorithm": "greedy"}, exact(2.0)),
    "grid": ({}, {"algorithm": "grid"}, exact(2.0)),
    "random": ({}, {"algorithm": "random"}, exact(2.0)),
}


@pytest.mark.parametrize("case", CASES)
def test_a_plan_holds_everywhere_and_takes_no_more_than_the_papers(case):
    rules, options, model = CASES[case]
    spots = np.random.default_rng(list(CASES).index(case)).uniform(0, 20, (15, 2))
    site = Site(spots, BOX, **rules)
    layout = place(site, model, quick(**options))
    assert margins(layout).min() >= 1
    assert site.breach(layout.sensors[layout.installed :]) is None
    need = Requirement(location_error=model.requirement.location_error)
    paper = place(site, replace(model, requirement=need), quick(**options))
    assert layout.lower_bound <= len(layout.sensors) <= len(paper.sensors)


def test_a_budget_reports_the_spots_that_hold_everywhere():
    site = Site(POSTS[:40], BOX)
    layout = place(site, exact(2.0), quick(budget=6))
    paper = place(
        site,
        Model(noise=ChiSquare(5), requirement=Requirement(location_error=2.0)),
        quick(budget=6),
    )
    assert len(layout.sensors) <= 6
    assert paper.covered.sum() < layout.covered.sum() < 40
    assert (layout.covered == (margins(layout) >= 1)).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_never_passes_a_planted_layout(seed, solved):
    """Each spot is made to need just what the planted sensors give it."""
    random = np.random.default_rng(seed)
    sensors, model = random.uniform(0, 20, (10, 2)), exact([1.0, 3.0][seed % 2])
    planted = Layout(sensors, random.uniform(0, 20, (40, 2)), 8.0, model, spares=seed // 4)
    factors = margins(planted) * 0.99
    site = Site(planted.spots[factors > 0], BOX, installed=sensors[: seed % 3])
    demand = Demand(factors[factors > 0], start=sensors[seed % 3 :])
    layout = solved(site, model, quick(8.0, spares=planted.spares), demand)
    assert 3 <= layout.lower_bound <= len(layout.sensors) <= len(sensors)
    assert (margins(layout) >= demand.margins).all()


@pytest.mark.parametrize("worst_case", ["paper", "exact"])
@pytest.mark.parametrize("radius", [7.0, "auto"])
def test_a_demand_replaces_the_table_and_scales_each_spot(worst_case, radius, solved):
    def required(sizes):
        return 8.0 + 3.0 * np.asarray(sizes)

    model = Model(
        noise=ChiSquare(5), requirement=Requirement(location_error=1.0, worst_case=worst_case)
    )
    factors = np.linspace(0.5, 3, 12)
    layout = solved(Site(POSTS[:12], BOX), model, quick(radius), Demand(factors, required))
    assert (margins(layout, required) >= factors).all()
    assert not layout.covered.all()


def test_the_papers_algorithms_refuse():
    with pytest.raises(PlacementError, match=r"clustered algorithm cannot honour .*exact"):
        place(Site(POSTS[:5]), exact(1.0), quick(algorithm="clustered"))


def test_a_hopeless_error_is_refused():
    with pytest.raises(PlacementError, match="too weak"):
        place(Site(POSTS[:5]), exact(60.0), quick())
