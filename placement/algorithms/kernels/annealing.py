"""Constrained simulated annealing (Wah, Chen and Wang, 2007), the paper's solver.

It descends in the sensors' positions and ascends in one Lagrange multiplier for each spot, both by
Metropolis trials. The objective is the worst shortfall among the spots. That stands in for the
lowest detection probability: both are met by the same layouts, but a probability is flat near 0
and 1, which leaves the solver nothing to follow.
"""

import math

import numpy as np

from placement.algorithms.kernels.draft import Board, lift, permits, put, uniform
from placement.types import Ints, Points, kernel, subroutine

_HOT, _COLD = 0.3, 0.002
_MULTIPLIER_TRIALS = 0.1  # their share of all trials
_MULTIPLIER_STEP = 0.1
_JUMPS = 0.15


def anneal(
    board: Board, starts: Points, targets: Ints, centre: Points, reach: float, trials: int
) -> bool:
    """Place a sensor for each start, within `reach` of `centre`, to cover the target spots.

    They stay on the board, which must have room for them, only if they succeed.
    """
    board.state["step"], board.spots["weight"][targets] = 0.5, 1 / math.sqrt(len(targets))
    solved = _anneal(board, starts.copy(), targets, centre[0], centre[1], float(reach), trials)
    board.spots["weight"][targets] = 0.0
    return solved


@subroutine
def _worst(board: Board, targets: Ints) -> float:
    worst = -np.inf
    for target in range(len(targets)):
        worst = max(worst, board.spots[targets[target]].shortfall)
    board.state[0].work += len(targets) // 4
    return worst


@subroutine
def _any_violated(board: Board, targets: Ints) -> int:
    place = int(uniform(board.state[0]) * len(targets))
    while board.spots[targets[place]].shortfall <= 0:
        place = (place + 1) % len(targets)
    return int(targets[place])


@kernel
def _anneal(
    board: Board,
    best: Points,
    targets: Ints,
    centre_x: float,
    centre_y: float,
    reach: float,
    trials: int,
) -> bool:
    state = board.state[0]
    first = state.count
    for sensor in range(len(best)):
        put(board, first + sensor, best[sensor, 0], best[sensor, 1])
    worst = least = _worst(board, targets)
    for trial in range(trials):
        tolerance = -_HOT * (_COLD / _HOT) ** (trial / trials) * math.log(1 - uniform(state))
        if worst > 0 and uniform(state) < _MULTIPLIER_TRIALS:
            spot = board.spots[_any_violated(board, targets)]
            change = _MULTIPLIER_STEP * (2 * uniform(state) - 1)
            if -change * spot.shortfall < tolerance:
                spot.weight = max(spot.weight + change, 0.0)
            continue
        number = first + int(uniform(state) * len(best))
        old_x, old_y = board.sensors[number].x, board.sensors[number].y
        size = 2 * min(reach, 4 * state.radius) * uniform(state) ** 3
        x, y = old_x + size * (2 * uniform(state) - 1), old_y + size * (2 * uniform(state) - 1)
        if worst > 0 and uniform(state) < _JUMPS:  # beyond R, nothing draws a sensor to a spot
            spot = board.spots[_any_violated(board, targets)]
            x, y = spot.anchor_x + (x - old_x) / 4, spot.anchor_y + (y - old_y) / 4
        away = math.hypot(x - centre_x, y - centre_y)
        if away > reach:
            x, y = (
                centre_x + (x - centre_x) * reach / away,
                centre_y + (y - centre_y) * reach / away,
            )
        if not (away < np.inf and permits(board, x, y)):
            continue
        rise = lift(board, number) + put(board, number, x, y)
        following = _worst(board, targets)
        if rise + following - worst >= tolerance:
            lift(board, number)
            put(board, number, old_x, old_y)
            continue
        worst = following
        if worst < least:
            least = worst
            for sensor in range(len(best)):
                best[sensor, 0], best[sensor, 1] = (
                    board.sensors[first + sensor].x,
                    board.sensors[first + sensor].y,
                )
    for sensor in range(len(best)):
        lift(board, first + sensor)
        if least <= 0:
            put(board, first + sensor, best[sensor, 0], best[sensor, 1])
    if least <= 0:
        state.count += len(best)
    return least <= 0
