"""A user's own algorithm."""

import numpy as np

from placement.arrays import as_points
from placement.planning.options import OwnAlgorithm
from placement.planning.problem import Problem, Solution
from placement.types import PlacementError


def own_solution(algorithm: OwnAlgorithm, problem: Problem) -> Solution:
    """What a user's function places, or a refusal that says what is wrong with it."""
    site, budget = problem.site, problem.options.budget
    name = getattr(algorithm, "__name__", "Your algorithm")
    added = as_points(algorithm(site, problem.model, problem.radius), f"sensors from {name}")
    fault, covered = site.breach(added), problem.covered(added)
    if budget is None and not covered.all():
        fault = f"it leaves {problem.name(np.flatnonzero(~covered))} uncovered"
    if budget is not None and len(site.installed) + len(added) > budget:
        fault = f"it has more than the budget of {budget} sensors"
    if fault:
        raise PlacementError(f"The layout from {name} is not valid: {fault}.")
    return Solution(added)
