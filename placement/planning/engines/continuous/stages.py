"""The default algorithm: build a cover, thin it out, and stop once it is proved the smallest."""

import math

import numpy as np

from placement.planning.bounds.prices import Bound
from placement.planning.engines.continuous.budget import most_spots
from placement.planning.engines.continuous.discs import MAX_EXACT_SPOTS, fewest_discs, is_disc_cover
from placement.planning.engines.continuous.draft import Draft
from placement.planning.engines.continuous.first_cover import filled, first_cover
from placement.planning.engines.continuous.thinning import is_large, thinned
from placement.planning.problem import PLACING, Problem, Solution
from placement.planning.refusals import no_layout_found
from placement.types import Ints, Points

_WORK_PER_SENSOR = 3e7
_OPENING = 0.05  # the share of the work that is done before the bound is sought
_BEFORE_EXACT = 0.35


def search(problem: Problem) -> Solution:
    """The fewest sensors that the work allowed can find, and a lower bound."""
    problem.progress(PLACING, 0.0)
    draft, work = _open(problem, first_cover(problem))
    budget = problem.options.budget
    uncovered, count = draft.rank()
    bound = Bound(problem, math.inf if uncovered else count)
    if budget is not None:
        bound.pursue(math.inf if uncovered else count)
    elif is_large(draft) and problem.deadline == math.inf:
        bound.advance()  # the other rounds run beside the search
    else:
        bound.pursue(count, until=1.0)  # on a small site, the first rounds often end the search
    if not uncovered and (budget is None or bound.total <= budget):
        draft = thinned(draft, work, _OPENING, _BEFORE_EXACT, bound)
        left = 1.0 if budget is None else 0.6
        if is_disc_cover(problem):
            bound.pursue(draft.rank()[1])
            if bound.total < draft.rank()[1]:
                draft, bound.parts, spent = _exactly(problem, draft, bound.parts)
                left -= spent * (left - _BEFORE_EXACT)
        draft = thinned(draft, work, _BEFORE_EXACT, left, bound)
        bound.pursue(draft.rank()[1])
    return Solution(_within_budget(problem, draft, work / 2), bound.total)


def quick_search(problem: Problem) -> Solution:
    """The opening of `search`, by which fusion radii are compared."""
    draft, work = _open(problem, first_cover(problem.hurried(_OPENING)))
    return Solution(_within_budget(problem.hurried(_OPENING), draft, work * _OPENING / 2))


def _open(problem: Problem, draft: Draft) -> tuple[Draft, float]:
    """Thin out a first cover a little. Also returns the work allowed for the whole search."""
    uncovered, count = draft.rank()
    if uncovered and problem.options.budget is None:
        raise no_layout_found(problem, draft.uncovered)
    spots = len(problem.site.spots)
    by_sensors = _WORK_PER_SENSOR * (count - len(problem.site.installed)) * max(spots / 500, 1)
    work = float(min(problem.work, by_sensors) * problem.options.effort)
    return thinned(draft, work, 0.0, _OPENING), work


def _exactly(problem: Problem, draft: Draft, bounds: Ints) -> tuple[Draft, Ints, float]:
    """Give the smallest parts that still have a gap to the integer program.

    Returns the better draft, the raised bounds, and the share of the search that this replaces.
    """
    sensors = draft.added
    bounds = bounds.copy()
    home = problem.parts[problem.tree.query(sensors)[1]]
    counts = np.bincount(home, minlength=len(bounds))
    sizes = np.bincount(problem.parts)
    unproved = np.flatnonzero(counts > bounds)
    unproved = unproved[np.argsort(sizes[unproved], kind="stable")]
    allowance = max(MAX_EXACT_SPOTS, len(problem.site.spots) / 10) * problem.options.effort
    kept = np.ones(len(sensors), dtype=np.bool_)
    better = []
    tried = 0
    for part in unproved[sizes[unproved].cumsum() <= allowance]:
        piece = problem.only(problem.parts == part)
        if (exact := fewest_discs(piece, counts[part])) is None:
            continue
        tried += sizes[part]
        bounds[part] = max(bounds[part], exact.lower_bound or 0)
        if len(exact.added):
            kept[home == part] = False
            better.append(exact.added)
    if better:
        start = problem.area.legal(np.vstack((sensors[kept], *better)))
        draft = min(draft, filled(problem, start), key=Draft.rank)
    return draft, bounds, 0.8 * tried / len(problem.site.spots)


def _within_budget(problem: Problem, draft: Draft, work: float) -> Points:
    budget = problem.options.budget
    uncovered, count = draft.rank()
    if budget is None or (count <= budget and not uncovered):
        return draft.added
    return most_spots(problem, draft.added, budget, work)
