"""Constrained simulated annealing (Wah, Chen and Wang, 2007), the paper's solver.

It descends in the sensors' positions and ascends in one Lagrange multiplier for each spot, both by
Metropolis trials. The objective is the worst shortfall among the target spots.
"""

import math

import numpy as np

from placement.compiling import compiled, subroutine
from placement.planning.engines.continuous.kernels.draft import Arrays, lift, permits, put, uniform
from placement.types import Ints, Points

_HOT = 0.3
_COLD = 0.002
_MULTIPLIER_TRIALS = 0.1  # their share of all trials
_MULTIPLIER_STEP = 0.1
_JUMPS = 0.15


@subroutine
def _worst(draft: Arrays, targets: Ints) -> float:
    worst = -np.inf
    for target in range(len(targets)):
        worst = max(worst, draft.spots[targets[target]].shortfall)
    draft.state[0].work += len(targets) // 4
    return worst


@subroutine
def _any_violated(draft: Arrays, targets: Ints) -> int:
    place = int(uniform(draft.state[0]) * len(targets))
    while draft.spots[targets[place]].shortfall <= 0:
        place = (place + 1) % len(targets)
    return int(targets[place])


@compiled
def anneal_to_cover(
    draft: Arrays, best: Points, targets: Ints, centre: Points, reach: float, trials: int
) -> bool:
    """Move new sensors from the points in `best`. They stay only if they cover the targets."""
    state = draft.state[0]
    centre_x = centre[0]
    centre_y = centre[1]
    first = state.count
    for sensor in range(len(best)):
        put(draft, first + sensor, best[sensor, 0], best[sensor, 1])
    worst = least = _worst(draft, targets)
    for trial in range(trials):
        tolerance = -_HOT * (_COLD / _HOT) ** (trial / trials) * math.log(1 - uniform(state))
        if worst > 0 and uniform(state) < _MULTIPLIER_TRIALS:
            spot = draft.spots[_any_violated(draft, targets)]
            change = _MULTIPLIER_STEP * (2 * uniform(state) - 1)
            if -change * spot.shortfall < tolerance:
                spot.weight = max(spot.weight + change, 0.0)
            continue
        number = first + int(uniform(state) * len(best))
        old_x = draft.sensors[number].x
        old_y = draft.sensors[number].y
        size = 2 * min(reach, 4 * state.radius) * uniform(state) ** 3
        x, y = old_x + size * (2 * uniform(state) - 1), old_y + size * (2 * uniform(state) - 1)
        if worst > 0 and uniform(state) < _JUMPS:  # beyond R, nothing draws a sensor to a spot
            spot = draft.spots[_any_violated(draft, targets)]
            x, y = spot.anchor_x + (x - old_x) / 4, spot.anchor_y + (y - old_y) / 4
        away = math.hypot(x - centre_x, y - centre_y)
        if away > reach:
            x = centre_x + (x - centre_x) * reach / away
            y = centre_y + (y - centre_y) * reach / away
        if not (away < np.inf and permits(draft, x, y)):
            continue
        rise = lift(draft, number) + put(draft, number, x, y)
        following = _worst(draft, targets)
        if rise + following - worst >= tolerance:
            lift(draft, number)
            put(draft, number, old_x, old_y)
            continue
        worst = following
        if worst < least:
            least = worst
            for sensor in range(len(best)):
                moved = draft.sensors[first + sensor]
                best[sensor, 0] = moved.x
                best[sensor, 1] = moved.y
    for sensor in range(len(best)):
        lift(draft, first + sensor)
        if least <= 0:
            state.count += 1
            put(draft, first + sensor, best[sensor, 0], best[sensor, 1])
    return least <= 0
