"""Cover the most spots with a given number of sensors, by simulated annealing."""

import math

import numpy as np

from placement.arrays import NO_POINTS
from placement.planning.engines.continuous.discs import best_discs, is_disc_cover
from placement.planning.engines.continuous.draft import Draft
from placement.planning.engines.continuous.first_cover import first_cover
from placement.planning.engines.continuous.kernels.local_search import (
    WORK_AT_ONCE,
    anneal_within,
    drop_idle,
)
from placement.planning.problem import Problem
from placement.types import PlacementError, Points

_STEP = 0.8  # a spot counts when covered; the rest of its cost only shows the way
# The annealing's heat, in spots:
_HOT = 0.35
_COLD = 0.05
_STAGES = 40


def most_spots(problem: Problem, full: Points, budget: int, work: float) -> Points:
    """The best use of `budget` sensors in all, starting from a layout that covers what it can."""
    new = budget - len(problem.site.installed)
    starts = [full]
    if len(full) >= 2 * len(problem.site.spots):
        starts.append(_cheapest_spots(problem, full, new))
    elif is_disc_cover(problem) and (exact := best_discs(problem, new)) is not None:
        starts.append(exact)
    found = [_annealed(problem, start, budget, work / len(starts)) for start in starts]
    best = max(found, key=lambda sensors: (problem.covered(sensors).sum(), -len(sensors)))
    if not problem.covered(best).any():
        raise PlacementError(
            f"A budget of {budget} covers no spot: the easiest one takes at least "
            f"{problem.least_sizes.min() + problem.options.spares} sensors. Raise placement.budget."
        )
    return best


def _cheapest_spots(problem: Problem, full: Points, new: int) -> Points:
    """Where a spot takes many sensors, cover as many as can be of those that take the fewest."""
    order = np.argsort(Draft(problem, full).cluster_sizes, kind="stable")
    best = NO_POINTS
    low = 0
    high = len(order)
    while high - low > 1 and not problem.out_of_time:
        middle = (low + high) // 2
        part = problem.only(order[:middle]).hurried(0.1)
        sensors = first_cover(part).added
        if len(sensors) <= new:
            best = sensors
            low = middle
        else:
            high = middle
    return best


def _annealed(problem: Problem, start: Points, budget: int, work: float) -> Points:
    draft = Draft(problem, start, room=budget)
    state = draft.state
    state["step"] = _STEP
    best = NO_POINTS
    fewest = math.inf
    crowd = max(len(problem.site.spots) / max(len(start), budget) / 4, 1.0) ** 0.5
    stages = max(_STAGES, math.ceil(work / WORK_AT_ONCE))
    for stage, heat in enumerate([0.0, *np.geomspace(_HOT, _COLD, stages), 0.0]):
        anneal_within(
            draft.struct,
            budget,
            heat * crowd * state["witnesses"],
            int(work / stages) if stage else 0,
        )
        if (left := draft.rank()[0]) < fewest:
            best = draft.added
            fewest = left
        if not fewest or problem.out_of_time:
            break
        problem.progress("Covering the most spots", stage / (stages + 1))
    draft = Draft(problem, best)
    drop_idle(draft.struct)
    return draft.added
