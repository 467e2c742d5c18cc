"""The paper's Algorithm 1: try 1, 2, 3, ... sensors over the whole site until they suffice."""

import numpy as np

from placement.planning.bounds.prices import lower_bound
from placement.planning.engines.continuous.draft import Draft
from placement.planning.engines.paper.solver import anneal
from placement.planning.problem import PLACING, Problem, Solution
from placement.planning.refusals import use_search
from placement.types import PlacementError

MAX_GLOBAL_SPOTS = 500
MAX_GLOBAL_SENSORS = 25
_TRIALS = 1500  # times the square of the number of sensors


def place_globally(problem: Problem) -> Solution:
    spots = problem.site.spots
    installed = len(problem.site.installed)
    if len(spots) > MAX_GLOBAL_SPOTS:
        raise _too_large(f"has {len(spots):,} spots")
    bound = lower_bound(problem)
    if bound - installed > MAX_GLOBAL_SENSORS:
        raise _too_large(f"needs at least {bound - installed:,} new sensors")
    draft = Draft(problem)
    random = np.random.default_rng(problem.seed)
    draft.make_room(MAX_GLOBAL_SENSORS)
    every_spot = np.argsort(draft.rows)
    reach = float(np.linalg.norm(np.ptp(spots, axis=0))) + problem.radius

    n = 0
    while len(draft.uncovered):
        n += 1
        if n > MAX_GLOBAL_SENSORS or not len(problem.anchors):
            raise _too_large(f"was not covered by {MAX_GLOBAL_SENSORS} new sensors")
        problem.progress(PLACING, min(n / (bound - installed + 2), 0.9))
        trials = round(_TRIALS * problem.options.effort * n * (n + 1))
        anneal(draft, random.choice(problem.anchors, n), every_spot, spots[0], reach, trials)
    return Solution(draft.added, bound)


def _too_large(reason: str) -> PlacementError:
    return use_search(
        f"The global algorithm takes at most {MAX_GLOBAL_SPOTS} spots and {MAX_GLOBAL_SENSORS} new "
        f"sensors, and this site {reason}"
    )
