"""Cover the most spots with a given number of sensors, by simulated annealing."""

import math

import numpy as np

from placement.algorithms.exact.discs import best_discs, is_disc_cover
from placement.algorithms.kernels.draft import (
    Board,
    added_sensors,
    cluster_sizes,
    discard,
    lift,
    new_board,
    put,
    uniform,
)
from placement.algorithms.kernels.local_search import WORK_AT_ONCE
from placement.algorithms.kernels.moves import (
    add,
    any_neighbour,
    any_uncovered,
    least_useful,
    shift,
)
from placement.algorithms.search.first_cover import first_cover
from placement.problem import Problem
from placement.types import PlacementError, Points, kernel

_STEP = 0.8  # a spot counts when covered; the rest of its cost only shows the way
_HOT, _COLD = 0.35, 0.05  # spots
_STAGES = 40
_LOOKS = 48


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
    order = np.argsort(cluster_sizes(new_board(problem, full, problem.seed)), kind="stable")
    best, low, high = np.empty((0, 2)), 0, len(order)
    while high - low > 1 and not problem.out_of_time:
        middle = (low + high) // 2
        part = problem.only(order[:middle]).hurried(0.1)
        sensors = added_sensors(first_cover(part))
        if len(sensors) <= new:
            best, low = sensors, middle
        else:
            high = middle
    return best


def _annealed(problem: Problem, start: Points, budget: int, work: float) -> Points:
    board = new_board(problem, start, problem.seed, room=budget)
    state = board.state[0]
    state["step"] = _STEP
    best, fewest = np.empty((0, 2)), math.inf
    crowd = max(len(board.spots) / max(len(start), budget) / 4, 1.0) ** 0.5
    stages = max(_STAGES, math.ceil(work / WORK_AT_ONCE))
    for stage, heat in enumerate([0.0, *np.geomspace(_HOT, _COLD, stages), 0.0]):
        _anneal(board, budget, heat * crowd, int(work / stages) if stage else 0)
        if state["uncovered"] < fewest:
            best, fewest = added_sensors(board), state["uncovered"]
        if not fewest or problem.out_of_time:
            break
        problem.progress("Covering the most spots", stage / (stages + 1))
    board = new_board(problem, best, problem.seed)
    board.state["step"] = 1.0
    _drop_idle(board)
    return added_sensors(board)


@kernel
def _drop_idle(board: Board) -> None:
    """Nobody should buy a sensor that covers no further spot."""
    for number in range(board.state[0].count - 1, board.state[0].installed - 1, -1):
        if lift(board, number) <= 0:
            discard(board, number)
        else:
            put(board, number, board.sensors[number].x, board.sensors[number].y)


@kernel
def _anneal(board: Board, budget: int, heat: float, work: int) -> None:
    state = board.state[0]
    while state.count > budget:
        number = least_useful(board, np.int64(_LOOKS))
        lift(board, number)
        discard(board, number)
    work += state.work
    while state.uncovered and state.work < work:
        spot = any_uncovered(board)
        if state.count < budget and add(board, spot, 0.0):
            continue
        number = any_neighbour(board, spot)
        if state.count > state.installed and (number < 0 or uniform(state) < 0.2):
            number = least_useful(board, np.int64(2))
        if number >= 0:
            shift(board, number, spot, -heat * math.log(1 - uniform(state)) + 1e-12)
