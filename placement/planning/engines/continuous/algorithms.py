"""The algorithms that place like sensors on open ground."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from placement.arrays import NO_POINTS, as_points
from placement.planning.engines.baselines import at_random, greedy, grid
from placement.planning.engines.continuous.affordable import check_affordable
from placement.planning.engines.continuous.stages import quick_search, search
from placement.planning.engines.paper.divide_and_conquer import clustered, divide_and_conquer
from placement.planning.engines.paper.global_optimal import place_globally
from placement.planning.options import AlgorithmName, OwnAlgorithm, PlacementOptions, own_name
from placement.planning.problem import Problem, Solution
from placement.planning.refusals import check_feasible

Solver = Callable[[Problem], Solution]


class Algorithm(NamedTuple):
    solve: Solver
    quick: Solver | None = None  # a cheaper stand-in, for comparing fusion radii


ALGORITHMS: dict[AlgorithmName, Algorithm] = {
    "search": Algorithm(search, quick_search),
    "global": Algorithm(place_globally, quick_search),
    "divide-and-conquer": Algorithm(divide_and_conquer),
    "clustered": Algorithm(clustered),
    "greedy": Algorithm(greedy),
    "grid": Algorithm(grid),
    "random": Algorithm(at_random),
}


def algorithm_of(options: PlacementOptions) -> Algorithm:
    if callable(options.algorithm):
        return Algorithm(partial(_own_solution, options.algorithm))
    return ALGORITHMS[options.algorithm]


def _own_solution(algorithm: OwnAlgorithm, problem: Problem) -> Solution:
    """A user's own function may try anything, since its layout gets the final check."""
    added = algorithm(problem.site, problem.model, problem.radius)
    return Solution(as_points(added, f"sensors from {own_name(algorithm)}"))


def within_reach(problem: Problem) -> Problem:
    """Refuse a hopeless problem. Under a budget, only give up on the hopeless spots."""
    possible = problem.least_sizes > 0
    if problem.options.budget is not None and possible.any() and not possible.all():
        problem = problem.only(possible)
    check_feasible(problem)
    check_affordable(problem)
    return problem


def solve(problem: Problem, solver: Solver) -> Solution:
    problem = within_reach(problem)
    if problem.covered(NO_POINTS).all():
        return Solution(NO_POINTS, len(problem.site.installed))
    return solver(problem)
