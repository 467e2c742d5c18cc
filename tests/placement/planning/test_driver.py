"""What holds on every path through the planner."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from placement import (
    Conditions,
    Kind,
    Landscape,
    Model,
    Obstacles,
    PlacementError,
    PlacementOptions,
    Requirement,
    Signal,
    Site,
    grid_spots,
    place,
    weakest_crossing,
)
from placement.internal import guard
from placement.planning.engines.candidates.engine import CandidateEngine
from placement.planning.engines.continuous.engine import ContinuousEngine
from placement.planning.problem import PLACING, Problem

SMALL = Kind(name="small", cost=100.0)
LARGE = Kind(name="large", cost=180.0, gain=4.0)
SHED = Landscape(obstacles=Obstacles([shapely.box(22, 4, 28, 12)], 4.0))
SPOTS = grid_spots((0, 0, 48, 16), 5, 2)
MODEL = Model(Signal(energy=2000), requirement=Requirement(location_error=1.0))
CATCH = Requirement(catch=0.95, within=3.0, top_speed=8.0, false_alarm=1e-3)
LOSSY = Conditions(arrival=0.7, scatter=2.0)
SITES = {
    "open": Site(SPOTS),
    "one kind": Site(SPOTS, kinds=(LARGE,)),
    "two kinds": Site(SPOTS, kinds=(SMALL, LARGE)),
    "a shed": Site(SPOTS, landscape=SHED),
}


def quick(**values):
    return PlacementOptions(**{"effort": 0.03} | values)


@pytest.mark.parametrize("ground", [Landscape(), SHED], ids=["open", "a shed"])
@pytest.mark.parametrize(
    "needless",
    [Kind(name="gold", cost=1e6, gain=3.0), Kind(name="worse", cost=100.0, gain=-0.2)],
    ids=["dear", "outdone"],
)
def test_a_needless_kind_never_raises_the_cost(needless, ground):
    spots = np.random.default_rng(1).uniform((0, 15), (120, 120), (150, 2))
    site = Site(spots, landscape=ground, kinds=(SMALL,))
    alone = place(site, MODEL, quick())
    offered = place(replace(site, kinds=(needless, SMALL)), MODEL, quick())
    assert offered.covered.all()
    assert offered.cost_bound <= offered.cost <= alone.cost


def heads_chances(layout, lost, scatter=0.0):
    """Each spot's least chance under `nearest`, on a ring of targets, after losing `lost` heads."""
    need = layout.model.requirement
    turns = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    ring = need.location_error * np.column_stack((np.cos(turns), np.sin(turns)))
    luck = 10 ** (np.random.default_rng(0).normal(0, scatter, 4000) / 10)
    faintest = layout.model.signal.at(layout.fusion_radius)
    chances = []
    for spot, away in zip(layout.spots, cdist(layout.spots, layout.sensors), strict=True):
        members = np.flatnonzero(layout.hearing.energy([spot])[:, 0] >= faintest * (1 - 1e-9))
        head = members[np.argsort(away[members], kind="stable")][lost]
        energy = layout.hearing.energy(spot + ring)[head].min()
        chances.append(chi2.sf(chi2.isf(need.false_alarm, 1) - energy * luck, 1).mean())
    return np.array(chances)


@pytest.mark.parametrize("site", SITES.values(), ids=SITES)
@pytest.mark.parametrize("spares", [0, 1])
@pytest.mark.parametrize("conditions", [Conditions(), LOSSY], ids=["ideal", "lossy"])
def test_nearest_plans_wherever_value_does(site, spares, conditions):
    model = replace(MODEL, rule="nearest")
    layout = place(site, model, quick(spares=spares), conditions=conditions)
    assert layout.covered.all()
    for lost in range(spares + 1):
        assert heads_chances(layout, lost, conditions.scatter).min() >= 0.89


@pytest.mark.parametrize("ground", [Landscape(), SHED], ids=["open", "a shed"])
def test_nearest_catches_crossings_with_no_report_at_all(ground):
    model = Model(Signal(energy=6000), requirement=CATCH, rule="nearest")
    spots, pieces = guard([np.array([[0.0, -10.0], [80.0, -10.0]])], model, 8.0)
    conditions = Conditions(confirm=(2, 3))
    layout = place(
        Site(spots, pieces=pieces, landscape=ground), model, quick(), 1, conditions=conditions
    )
    crossing = weakest_crossing(layout, replace(conditions, arrival=0.0), effort=0.05)
    assert crossing.chance >= crossing.bound >= 0.95


def test_a_counting_rule_loses_its_strongest_voter_as_the_spare():
    layout = place(SITES["a shed"], replace(MODEL, rule="any"), quick(spares=1))
    for dead in range(len(layout.sensors)):
        left = replace(layout, sensors=np.delete(layout.sensors, dead, axis=0), spares=0)
        assert left.covered[layout.covered].all()
    assert layout.covered.any()


def test_conditions_are_planned_for_or_else_warned_of():
    asked = place(Site(SPOTS), MODEL, quick(plan_for="actual"), conditions=LOSSY)
    implied = place(Site(SPOTS), MODEL, quick(), conditions=LOSSY)
    assert np.array_equal(implied.sensors, asked.sensors)
    for options in (quick(plan_for="ideal"), quick(algorithm="greedy")):
        with pytest.warns(UserWarning, match="leaves out the conditions"):
            place(Site(SPOTS), MODEL, options, conditions=LOSSY)


@pytest.mark.parametrize("site", SITES.values(), ids=SITES)
@pytest.mark.parametrize("plan_for", ["ideal", "actual"])
def test_every_path_ends_in_the_final_check(site, plan_for, monkeypatch):
    """The engines' layouts are moved a little, and so off the allowed positions."""
    layout = Problem.layout
    monkeypatch.setattr(
        Problem, "layout", lambda own, added, *rest: layout(own, added + 1e-7, *rest)
    )
    posts = replace(site, allowed=grid_spots((1, 1, 47, 15), 9, 2))
    with pytest.raises(PlacementError, match=r"final check: .* not on a vacant allowed position"):
        place(posts, MODEL, quick(plan_for=plan_for, fusion_radius=16.0))


@pytest.mark.parametrize("site", SITES.values(), ids=SITES)
def test_naming_the_radius_that_auto_chose_changes_nothing(site):
    auto = place(site, MODEL, quick(), conditions=LOSSY)
    named = place(site, MODEL, quick(fusion_radius=auto.fusion_radius), conditions=LOSSY)
    assert named.cost == auto.cost
    assert np.array_equal(named.sensors, auto.sensors)


@pytest.mark.parametrize("site", SITES.values(), ids=SITES)
def test_a_hopeless_speed_is_refused_by_its_key_before_any_search(site, monkeypatch):
    for engine in (ContinuousEngine, CandidateEngine):
        monkeypatch.setattr(engine, "__init__", None)
    model = Model(Signal(energy=6000), requirement=CATCH).with_requirement(top_speed=1000.0)
    with pytest.raises(
        PlacementError, match=r"750 m between.*lower requirement\.top_speed"
    ) as error:
        place(site, model)
    assert "fusion_radius" not in str(error.value)


def test_progress_rises_in_small_steps():
    model = Model(Signal(energy=6000), requirement=CATCH)
    spots, pieces = guard([np.array([[0.0, 0.0], [400.0, 0.0]])], model, 8.0)
    shown = []
    options = quick(fusion_radius=35.0, effort=0.1)
    place(Site(spots, pieces=pieces), model, options, 1, lambda *said: shown.append(said))
    shares = np.array([share for task, share in shown if task == PLACING])
    assert shares[-1] == 1
    assert 0 <= np.diff(shares).min() <= np.diff(shares).max() < 0.5
    assert np.mean(shares > 0.95) < 0.25
