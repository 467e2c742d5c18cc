"""The paper's Algorithm 1: try 1, 2, 3, ... sensors over the whole site until they suffice."""

import numpy as np

from placement.algorithms.kernels.annealing import anneal
from placement.algorithms.kernels.draft import added_sensors, new_board, with_room
from placement.bounds.prices import lower_bound
from placement.problem import Problem, Solution
from placement.types import PlacementError

MAX_GLOBAL_SPOTS = 500
MAX_GLOBAL_SENSORS = 25
_TRIALS = 1500  # times the square of the number of sensors


def place_globally(problem: Problem) -> Solution:
    spots, installed = problem.site.spots, len(problem.site.installed)
    if len(spots) > MAX_GLOBAL_SPOTS:
        raise _too_large(f"has {len(spots):,} spots")
    bound = lower_bound(problem)
    if bound - installed > MAX_GLOBAL_SENSORS:
        raise _too_large(f"needs at least {bound - installed:,} new sensors")
    board = with_room(
        problem, new_board(problem, np.empty((0, 2)), problem.seed), MAX_GLOBAL_SENSORS
    )
    random, everything = np.random.default_rng(problem.seed), np.arange(len(spots))
    anchors = problem.ground.anchors[problem.nearest <= problem.radius]
    reach = float(np.linalg.norm(np.ptp(spots, axis=0))) + problem.radius
    count = 0
    while board.state["uncovered"][0]:
        count += 1
        if count > MAX_GLOBAL_SENSORS or not len(anchors):
            raise _too_large(f"was not covered by {MAX_GLOBAL_SENSORS} new sensors")
        problem.progress("Placing sensors", min(count / (bound - installed + 2), 0.9))
        trials = round(_TRIALS * problem.options.effort * count * (count + 1))
        anneal(board, random.choice(anchors, count), everything, spots[0], reach, trials)
    problem.progress("Placing sensors", 1.0)
    return Solution(added_sensors(board), bound)


def _too_large(reason: str) -> PlacementError:
    return PlacementError(
        f"The global algorithm takes at most {MAX_GLOBAL_SPOTS} spots and {MAX_GLOBAL_SENSORS} new "
        f'sensors, and this site {reason}. Use placement.algorithm = "search".'
    )
