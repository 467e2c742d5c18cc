"""The table of placement algorithms."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from placement.planning.affordable import check_affordable
from placement.planning.engines.baselines import at_random, greedy, grid
from placement.planning.engines.own import own_solution
from placement.planning.engines.paper.divide_and_conquer import clustered, divide_and_conquer
from placement.planning.engines.paper.global_optimal import place_globally
from placement.planning.refusals import check_feasible
from placement.planning.engines.continuous.stages import quick_search, search
from placement.arrays import NO_POINTS
from placement.planning.options import AlgorithmName, PlacementOptions
from placement.planning.problem import Problem, Solution
from placement.types import PlacementError

Solver = Callable[[Problem], Solution]


class Algorithm(NamedTuple):
    """All honour boundaries, forbidden zones, installed sensors and spares."""

    solve: Solver
    quick: Solver | None = None  # a cheaper stand-in, for comparing fusion radii
    every_rule: bool = False  # whether it also honours allowed positions, separation and budget
    exact: bool = False  # whether it can plan for the exact worst case


ALGORITHMS: dict[AlgorithmName, Algorithm] = {
    "search": Algorithm(search, quick_search, every_rule=True, exact=True),
    "global": Algorithm(place_globally, quick_search),
    "divide-and-conquer": Algorithm(divide_and_conquer),
    "clustered": Algorithm(clustered),
    "greedy": Algorithm(greedy, exact=True),
    "grid": Algorithm(grid, exact=True),
    "random": Algorithm(at_random, exact=True),
}


def algorithm_of(options: PlacementOptions) -> Algorithm:
    """A user's own function may try anything, since its layout is checked."""
    if callable(options.algorithm):
        return Algorithm(partial(own_solution, options.algorithm), every_rule=True, exact=True)
    return ALGORITHMS[options.algorithm]


def check_supported(problem: Problem) -> None:
    """Refuse rules that the chosen algorithm would ignore, or that contradict each other."""
    site, options = problem.site, problem.options
    if callable(options.algorithm) and (site.kinds or not site.is_plain):
        raise PlacementError(
            "An algorithm of your own gets open ground and one kind of sensor. With terrain, "
            'obstacles or kinds, use placement.algorithm = "search", or build the Layout yourself.'
        )
    asked = {
        "site.allowed": site.allowed is not None,
        "site.separation": site.separation > 0,
        "placement.budget": options.budget is not None,
        "placement.cost_budget": options.cost_budget is not None,
        "site.terrain": site.landscape.terrain is not None,
        "site.obstacles": site.landscape.obstacles is not None,
        "several kinds of sensor": site.landscape.is_open and not site.is_plain,
        "a margin for each spot": problem.demand.changes_coverage,
    }
    rules = " and ".join(rule for rule, given in asked.items() if given)
    if rules and not algorithm_of(options).every_rule:
        raise PlacementError(
            f"The {options.algorithm} algorithm cannot honour {rules}. "
            'Use placement.algorithm = "search", which can.'
        )
    if problem.exact and not algorithm_of(options).exact:
        raise PlacementError(
            f'The {options.algorithm} algorithm cannot plan for requirement.worst_case = "exact". '
            'Use placement.algorithm = "search", which can, or worst_case = "paper".'
        )
    if options.cost_budget is not None and not site.kinds:
        raise PlacementError(
            "placement.cost_budget needs prices. Add [[kinds]], or limit the number of sensors "
            "with placement.budget."
        )
    if options.budget is not None and options.budget < len(site.installed):
        raise PlacementError(
            f"placement.budget is {options.budget}, but it includes the {len(site.installed)} "
            "installed sensors. Set it to their number plus the sensors that you can add."
        )


def solve(problem: Problem, solver: Solver) -> Solution:
    """Run a solver on a problem that is not hopeless. A budget gives up on hopeless spots."""
    possible = problem.least_sizes > 0
    if problem.options.budget is not None and possible.any() and not possible.all():
        problem = problem.only(possible)
    check_feasible(problem)
    check_affordable(problem)
    if problem.covered(NO_POINTS).all():
        return Solution(NO_POINTS, len(problem.site.installed))
    return solver(problem)
