"""The first cover, which the search then thins out."""

import math

import numpy as np

from placement.arrays import NO_POINTS
from placement.planning.engines.continuous.draft import Draft
from placement.planning.engines.continuous.kernels.local_search import WORK_AT_ONCE, fill, mend
from placement.planning.engines.continuous.weak_signal import restacked
from placement.planning.problem import Problem
from placement.types import Points

_FRUITLESS_ROUNDS = 15
_FILL_WORK_PER_SPOT = 50_000  # in a round
_HEADROOM = 4
_STEP = 0.25


def first_cover(problem: Problem) -> Draft:
    """A draft with every spot covered, if that could be done."""
    if problem.demand.start is not None:
        return filled(problem, problem.area.legal(problem.demand.start))
    draft = filled(problem)
    distinct = len(np.unique(problem.site.spots, axis=0))
    stacked = len(draft.added) > (2 + problem.options.spares) * distinct
    if stacked and (start := restacked(problem, draft.cluster_sizes)) is not None:
        return min(draft, filled(problem, start), key=Draft.rank)
    return draft


def mended(problem: Problem, added: Points, work: int) -> Draft:
    """A draft that covers all it can: by shifting these sensors if that will do, else with more."""
    draft = Draft(problem, added)
    draft.state["step"] = _STEP / max(draft.cluster_sizes.mean(), 2.0)
    for _ in range(math.ceil(work / WORK_AT_ONCE)):
        mend(draft.struct, min(work, WORK_AT_ONCE))
    if not len(draft.uncovered):
        return draft
    larger = filled(problem, draft.added)
    larger.state["work"] += draft.state["work"]
    return larger


def filled(problem: Problem, start: Points = NO_POINTS) -> Draft:
    """A draft in which sensors were added to `start` until all is covered, or no more helped."""
    draft = Draft(problem, start)
    spots = len(problem.site.spots)
    rows = len(draft.arrays.spots)
    draft.state["step"] = _STEP / problem.least_sizes.mean() ** 2
    work = int(np.clip(_FILL_WORK_PER_SPOT * rows, WORK_AT_ONCE / 8, WORK_AT_ONCE))
    can_stack = problem.site.vacant is None and not problem.site.separation
    fewest_left = spots + 1
    most_placed = 0
    fruitless = 0
    bold = False
    while draft.state["uncovered"] and fruitless < _FRUITLESS_ROUNDS:
        end = draft.state["work"] + work
        while draft.state["uncovered"] and draft.state["work"] < end:
            draft.make_room(_HEADROOM)
            fill(draft.struct, end - draft.state["work"], bold)
        left, placed = draft.rank()
        slow = bool(left > 0.9 * fewest_left)
        # Where sensors can stack, boldness always ends in a cover. Elsewhere it needs tidying up.
        bold = bold or slow if can_stack else slow and fruitless % 4 == 2
        gains = left < 0.99 * fewest_left or placed > 1.01 * most_placed
        fruitless = 0 if gains else fruitless + 1
        if gains:
            fewest_left = min(left, fewest_left)
            most_placed = max(placed, most_placed)
    draft = Draft(problem, draft.added, seed=problem.seed + 1)
    # Where many sensors share the load, how much is lacking says more than whether any is.
    draft.state["step"] = _STEP / max(draft.cluster_sizes.mean(), 2.0)
    return draft
