"""From a site and a model to a checked layout.

>>> from placement import Model, PlacementOptions, Site, grid_spots, place
>>> site = Site(grid_spots((0, 0, 30, 30), 15, 15))
>>> layout = place(site, Model(), PlacementOptions(fusion_radius=7.76))
>>> len(layout.sensors), layout.proved_optimal
(8, True)
"""

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from placement.planning.engines.candidates.engine import place_on_candidates
from placement.planning.engines.algorithms import algorithm_of, check_supported, solve
from placement.planning.radius import ranked_radii
from placement.planning.bounds.caps import raised_bound
from placement.planning.bounds.prices import lower_bound
from placement.criteria.demand import Demand
from placement.network.layout import Layout
from placement.model.detection import Model
from placement.planning.engines.continuous.one_kind import place_one_kind
from placement.planning.options import PlacementOptions
from placement.planning.other_rules import for_another_rule
from placement.planning.problem import ENERGY_MARGIN, PLACING, Problem
from placement.model.conditions import Conditions
from placement.planning.margins import keep_promise
from placement.site.site import Site
from placement.types import Bools, PlacementError, Points, Progress, no_progress

_TUNING_SHARE = 0.4  # of a time limit
_COMPARING = "Comparing with the paper's worst case"
_NUDGES = (3, 3, 3, 10, 10, 10, 100, 100, 1000, 1000)  # in margins


def place(
    site: Site,
    model: Model,
    options: PlacementOptions = PlacementOptions(),  # noqa: B008 (frozen)
    seed: int = 1,
    progress: Progress = no_progress,
    conditions: Conditions = Conditions(),  # noqa: B008 (frozen)
) -> Layout:
    """Place sensors so that every spot meets the model's requirement, or raise `PlacementError`.

    With a budget, as many spots as possible meet it, and `lower_bound` is still the bound for
    covering them all. The same arguments give the same layout, unless a time limit cuts in.
    `conditions` are what `plan_for = "actual"` and `catch` plan for.
    """
    if model.by_value:
        return _by_value(site, model, options, seed, progress, conditions, probing=True)
    by_value = partial(_by_value, site, seed=seed, progress=progress, conditions=Conditions())
    return for_another_rule(site, model, options, by_value)


def _by_value(
    site: Site,
    model: Model,
    options: PlacementOptions,
    seed: int,
    progress: Progress,
    conditions: Conditions,
    probing: bool = False,
) -> Layout:
    if site.kinds and site.is_plain:
        plain = partial(_by_value, seed=seed, progress=progress, probing=probing)
        if layout := place_one_kind(site, model, options, conditions, plain):
            return layout
    if options.plan_for == "actual" or model.requirement.catch is not None:
        return keep_promise(site, model, options, seed, progress, conditions, _off_the_edges)
    return plan(site, model, options, seed, progress, probing=probing)


def plan(
    site: Site,
    model: Model,
    options: PlacementOptions,
    seed: int = 1,
    progress: Progress = no_progress,
    demand: Demand = Demand(),  # noqa: B008 (frozen)
    probing: bool = False,
) -> Layout:
    """`place`, under a demand. The bound follows the demand; the layout's promises do not.

    `probing` spends some seconds more on the bound of the layout that is finally chosen.
    """
    deadline = time.monotonic() + (options.time_limit or math.inf)
    asked = demand.applied_to(model)
    problem = Problem(site, asked, math.nan, options, seed, progress, deadline, demand)
    check_supported(problem)
    if site.kinds or not site.is_plain:
        radius = math.nan if options.fusion_radius == "auto" else options.fusion_radius
        return replace(place_on_candidates(replace(problem, radius=radius)), model=model)
    rivalled = problem.exact and site.pieces is None and options.algorithm == "search"
    if rivalled and not demand.changes_coverage and demand.start is None:
        layout = _no_worse_than_paper(problem)
    else:
        layout = _at_best_radius(problem)
    if probing and options.algorithm == "search" and layout.lower_bound and layout.covered.all():
        chosen = replace(problem, radius=layout.fusion_radius)
        bound = raised_bound(chosen, layout.lower_bound, len(layout.sensors))
        layout = layout if bound == layout.lower_bound else replace(layout, lower_bound=bound)
    return layout if asked is model else replace(layout, model=model)


def _no_worse_than_paper(problem: Problem) -> Layout:
    """What meets the paper's worst case meets the exact one, and its search may be the luckier."""
    paper = replace(
        problem,
        model=problem.model.with_requirement(worst_case="paper"),
        progress=lambda _, share: problem.progress(_COMPARING, share),
    )
    try:
        own = _at_best_radius(problem)
    except PlacementError as failure:
        if (rival := _if_any(paper)) is None:
            raise failure
        return _adopted(problem, rival)
    count, glance = len(own.sensors), replace(paper, radius=own.fusion_radius).hurried(0.01)
    fixed = problem.options.fusion_radius != "auto" and own.covered.all()
    if problem.out_of_time or (
        fixed and (own.proved_optimal or lower_bound(glance, count) >= count)
    ):
        return own
    if (rival := _if_any(paper)) is None or _rank(own) <= _rank(replace(rival, model=own.model)):
        return own
    return _adopted(problem, rival)


def _if_any(problem: Problem) -> Layout | None:
    try:
        return _at_best_radius(problem)
    except PlacementError:
        return None


def _rank(layout: Layout) -> tuple[int, int]:
    return int(np.count_nonzero(~layout.covered)), len(layout.sensors)


def _adopted(problem: Problem, rival: Layout) -> Layout:
    bound = lower_bound(replace(problem, radius=rival.fusion_radius))
    return replace(rival, model=problem.model, lower_bound=bound)


def _at_best_radius(problem: Problem) -> Layout:
    if problem.options.fusion_radius != "auto":
        return _place(replace(problem, radius=float(problem.options.fusion_radius)))
    tuned_by = time.monotonic() + problem.seconds_left * _TUNING_SHARE
    failures = []
    # Radii are ranked on a sample of a large site, so the best one can fail on the whole.
    for radius in ranked_radii(replace(problem, deadline=tuned_by))[:3]:
        try:
            return _place(replace(problem, radius=radius))
        except PlacementError as failure:
            failures.append(failure)
    raise failures[0]


def _place(problem: Problem) -> Layout:
    site, options = problem.site, problem.options
    solution = solve(problem, algorithm_of(options).solve)
    problem.progress(PLACING, 1.0)
    added = _off_the_edges(problem, solution.added)
    sensors = np.vstack((site.installed, added[np.lexsort(added.T)]))
    bound = solution.lower_bound or lower_bound(problem, len(sensors))
    installed, spares = len(site.installed), options.spares
    layout = Layout(
        sensors, site.spots, problem.radius, problem.model, bound, installed, spares, site.pieces
    )

    # The check shares no arithmetic with the draft that the algorithms work on.
    fault, covered = site.breach(added), problem.covered(added)
    if not problem.demand.changes_coverage:
        covered &= layout.covered
    if options.budget is None and not covered.all():
        fault = f"it leaves {problem.name(np.flatnonzero(~covered))} uncovered"
    if covered.all() and bound > len(sensors):
        fault = f"it has {len(sensors)} sensors, under the lower bound of {bound}"
    if fault:
        raise PlacementError(
            f"The layout failed its final check: {fault}. This is a fault in Fusewatch; please "
            "report it. Another seed or a slightly different fusion radius may avoid it."
        )
    return layout


def _off_the_edges(problem: Problem, added: Points) -> Points:
    """Nudge sensors that are within the margin of a cluster's edge, where that loses nothing."""
    if problem.site.vacant is not None or not (edgy := _on_an_edge(problem, added)).any():
        return added
    random, margin = np.random.default_rng(problem.seed), problem.area.margin
    covered = problem.covered(added)
    for nudge in _NUDGES:
        turn = random.uniform(0, 2 * np.pi, (len(added), 1))
        moved = added + nudge * margin * np.hstack((np.cos(turn), np.sin(turn)))
        moves = edgy & ~_on_an_edge(problem, moved) & problem.area.is_safe(moved)
        while moves.any():
            tried = np.where(moves[:, None], moved, added)
            lost = problem.site.spots[covered & ~problem.covered(tried, ENERGY_MARGIN / 2)]
            blamed = moves & (KDTree(lost).query(added)[0] <= problem.radius + 2 * nudge * margin)
            if not blamed.any():
                if problem.site.breach(tried) is None:
                    added, edgy = tried, edgy & ~moves
                break
            moves &= ~blamed
    return added


def _on_an_edge(problem: Problem, sensors: Points) -> Bools:
    count = partial(problem.tree.query_ball_point, sensors, return_length=True)
    radius, margin = problem.radius, problem.area.margin
    return np.asarray(count(radius - margin) != count(radius + margin))
