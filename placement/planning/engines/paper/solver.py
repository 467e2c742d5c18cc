"""The step that the paper's algorithms repeat: place n more sensors so that some spots are covered.

The solver is constrained simulated annealing. It minimises the worst shortfall among the spots,
which stands in for the lowest detection probability: both are met by the same layouts, but a
probability is flat near 0 and 1, which leaves the solver nothing to follow.
"""

import math
from collections.abc import Iterator

import numpy as np

from placement.planning.engines.continuous.draft import Draft
from placement.planning.engines.continuous.kernels.annealing import anneal_to_cover
from placement.planning.problem import MAX_CLUSTER, Problem, required_table
from placement.planning.refusals import use_search
from placement.types import Ints, PlacementError, Points

LARGEST_GROUP = 32  # more sensors than this go only to the head itself
MAX_DIVIDED_WORK = 3e10  # about two minutes, at an effort of 1
_TRIALS = 1500  # for each sensor of a sub-problem


def anneal(
    draft: Draft, starts: Points, targets: Ints, centre: Points, reach: float, trials: int
) -> bool:
    """Place a sensor for each start, within `reach` of `centre`, to cover the target spots.

    They stay in the draft, which must have room for them, only if they succeed.
    """
    rows = draft.rows[targets]
    multipliers = draft.arrays.spots["weight"]
    draft.state["step"] = 0.5
    multipliers[:] = 0.0
    multipliers[rows] = 1 / math.sqrt(len(rows))
    return anneal_to_cover(draft.struct, starts.copy(), rows, centre, float(reach), trials)


def add_fewest(draft: Draft, head: int, targets: Ints, most: int = LARGEST_GROUP) -> bool:
    """Try n = 0, 1, 2, ... `most` new sensors in the head's fusion region, to cover the targets."""
    problem = draft.problem
    effort = draft.problem.options.effort
    if draft.covers(targets).all():
        return True
    centre = problem.site.spots[head]
    reach = problem.radius - 2 * problem.area.margin
    for n in _counts(draft, head, targets, most) if problem.nearest[head] <= problem.radius else ():
        draft.make_room(n)
        if draft.state["work"] > MAX_DIVIDED_WORK * effort:
            raise too_much(problem, "at most about two minutes of work")
        trials = round(_TRIALS * effort * min(n, LARGEST_GROUP)) if len(targets) > 1 else 0
        starts = np.tile(problem.area.anchors[head], (n, 1))
        if anneal(draft, starts, targets, centre, reach, trials):
            return True
    return False


def _counts(draft: Draft, head: int, targets: Ints, most: int) -> Iterator[int]:
    """1, 2, 3, ... less the counts that would fail a target even if all served only it."""
    problem = draft.problem
    targets = targets[~draft.covers(targets)]
    model = problem.model
    spots = draft.arrays.spots[draft.rows[targets]]
    away = np.linalg.norm(problem.site.spots[targets] - problem.site.spots[head], axis=1)
    best = model.planned_energy(np.maximum(away - problem.radius, problem.nearest[targets]))
    for n in range(1, min(most, MAX_CLUSTER - spots["size"].max()) + 1):
        sizes = spots["size"] + n
        if (spots["energy"] + n * best >= required_table(model, sizes.max())[sizes]).all():
            yield n


def too_much(problem: Problem, limit: str) -> PlacementError:
    return use_search(f"This site is too much for {problem.options.algorithm}, which takes {limit}")
