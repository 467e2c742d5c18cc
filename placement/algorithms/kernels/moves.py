"""The moves of the local search: add or shift one sensor, to help one spot.

With the other sensors fixed, each spot is covered by one more within some ring around it. The best
positions are where rings cross, so those are tried, along with random ones.
"""

import math

import numpy as np

from placement.algorithms.kernels.draft import (
    TRIES,
    Board,
    Record,
    cost,
    energy_at,
    lift,
    need,
    permits,
    put,
    sensors_near,
    uniform,
)
from placement.site.lookup import gather
from placement.types import Whole, subroutine

_CROSSED_RINGS = 5
_NEIGHBOURHOOD = 2.01  # in fusion radii
_KEEP_OUT = 0.7  # how often a covered spot's ring is the edge of its cluster
_OVERSHOOT = 0.1  # the share by which a sensor may come nearer than it must, to leave some slack


@subroutine
def _lack_with_one_more(board: Board, number: int) -> tuple[float, float]:
    """With one more sensor of energy w, the spot lacks max(first - w, second)."""
    spot = board.spots[number]
    left = spot.energy
    lack, floor = need(board.required, spot.least, spot.size + 1) - left, 0.0
    for failed in range(1, board.strongest.shape[1] + 1):
        needed = need(board.required, spot.least, spot.size + 1 - failed)
        floor = max(floor, needed - left)  # the new sensor is among those that fail
        left -= board.strongest[number, failed - 1]
        lack = max(lack, needed - left)
    return lack, floor


@subroutine
def _ring(state: Record, lack: float) -> float:
    """The distance within which a sensor brings `lack`, or else as much as it can."""
    ratio = max(state.energy / max(lack, 1e-300), 1.0)
    reach = state.reference * (math.sqrt(ratio) if state.decay == 2 else ratio ** (1 / state.decay))
    return float(max(min(reach - state.error, state.radius) - 2 * state.margin, 0.0))


@subroutine
def _list_nearby(board: Board, x: float, y: float, span: float) -> int:
    """List the spots that a sensor within `span` of (x, y) could help or harm."""
    state = board.state[0]
    faintest = energy_at(state, state.radius * state.radius)
    found = gather(board.lookup, x, y, span + state.radius + 4 * state.margin, board.found)
    count = 0
    for place in range(found):
        number = board.found[place]
        spot, near = board.spots[number], board.nearby[count]
        lack, floor = _lack_with_one_more(board, number)
        near.x, near.y = board.lookup.points[number, 0], board.lookup.points[number, 1]
        near.lack, near.floor, near.scale, near.weight = lack, floor, spot.scale, spot.weight
        near.away = cost(spot.shortfall, state.step)
        count += (spot.shortfall > 0) | (lack > faintest)
    state.work += 60 + 2 * found + count * (10 if state.decay == 2 else 40)
    return count


@subroutine
def _score_tries(board: Board, count: int) -> None:
    """Set each try's third row to the rise in weighted cost if a sensor were put there."""
    state, tries = board.state[0], board.tries
    limit, step, error, reference = state.radius**2, state.step, state.error, state.reference
    peak = state.energy * reference**2
    for trial in range(TRIES):
        tries[2, trial] = 0.0
    for place in range(count):
        near = board.nearby[place]
        x, y, lack, floor = near.x, near.y, near.lack, near.floor
        scale, weight, away = near.scale, near.weight, near.away
        if state.decay == 2:  # apart, so that the compiler turns it into vector instructions
            for trial in range(TRIES):
                squared = (tries[0, trial] - x) ** 2 + (tries[1, trial] - y) ** 2
                energy = peak / max(math.sqrt(squared) + error, reference) ** 2
                rise = weight * (cost(max(lack - energy, floor) * scale, step) - away)
                tries[2, trial] += rise if squared <= limit else 0.0
        else:
            for trial in range(TRIES):
                squared = (tries[0, trial] - x) ** 2 + (tries[1, trial] - y) ** 2
                if squared <= limit:
                    left = max(lack - energy_at(state, squared), floor)
                    tries[2, trial] += weight * (cost(left * scale, step) - away)


@subroutine
def _try_crossings(board: Board, count: int, x: float, y: float, ring: float) -> int:
    """Try where the ring around (x, y) crosses other spots' rings. Returns the next free try."""
    state, crossing = board.state[0], 0
    for place in range(count):
        near = board.nearby[place]
        # A covered spot is safe from a sensor that stays out of its cluster.
        keep_out = near.away == 0 and uniform(state) < _KEEP_OUT
        near.ring = state.radius + 2 * state.margin if keep_out else _ring(state, near.lack)
        squared = (near.x - x) ** 2 + (near.y - y) ** 2
        board.found[crossing] = place
        # Rings that would touch but for the margins count, as two spots may be exactly 2R apart.
        touching = near.ring + ring + 5 * state.margin
        crossing += ((near.ring - ring) ** 2 < squared) & (squared < touching**2)
    last = 2 + 2 * min(crossing, _CROSSED_RINGS)
    for trial in range(2, last, 2):
        pick = int(uniform(state) * crossing)
        near = board.nearby[board.found[pick]]
        crossing -= 1
        board.found[pick] = board.found[crossing]
        dx, dy = near.x - x, near.y - y
        squared = dx * dx + dy * dy
        along = 0.5 + (ring * ring - near.ring * near.ring) / (2 * squared)
        across = math.sqrt(max(ring * ring / squared - along * along, 0.0))
        for side in range(2):
            board.tries[0, trial + side] = x + along * dx + (2 * side - 1) * across * dy
            board.tries[1, trial + side] = y + along * dy - (2 * side - 1) * across * dx
    return last


@subroutine
def _try_posts(board: Board, x: float, y: float, span: float, first: Whole, most: Whole) -> int:
    """Try listed positions within `span` of (x, y). Returns the next free try."""
    state, points = board.state[0], board.posts.points
    posts = gather(board.posts, x, y, span, board.found)
    state.work += 2 * posts
    last = first + min(posts, most)
    for trial in range(first, last):
        pick = int(uniform(state) * posts)
        post = board.found[pick]
        board.tries[0, trial], board.tries[1, trial] = points[post, 0], points[post, 1]
        posts -= 1
        board.found[pick] = board.found[posts]
    return int(last)


@subroutine
def best_position(
    board: Board, number: int, from_x: float, from_y: float
) -> tuple[float, float, float]:
    """A good new position near spot `number` for a sensor that comes from (from_x, from_y).

    Returns the rise in weighted cost, which is infinite if nothing tried is permitted, and x and y.
    """
    state, spot, tries = board.state[0], board.spots[number], board.tries
    x, y = board.lookup.points[number, 0], board.lookup.points[number, 1]
    if spot.nearest > state.radius:
        return np.inf, x, y
    away = math.sqrt((from_x - x) ** 2 + (from_y - y) ** 2)
    ring = _ring(state, _lack_with_one_more(board, number)[0])
    ring *= 1 - _OVERSHOOT * max(2 * uniform(state) - 1, 0.0) ** 2
    if spot.shortfall <= 0 and uniform(state) < _KEEP_OUT:
        ring = state.radius + 2 * state.margin  # the sensor did harm, so lead it out
    span = max(ring, spot.nearest, away if away <= state.radius else 0.0)
    if not state.free:
        span = state.radius * (1.5 if ring > state.radius else 1.0)
    elif state.separation:
        span = max(span, state.radius * uniform(state))
    count = _list_nearby(board, x, y, span)

    for trial in range(TRIES):
        tries[0, trial], tries[1, trial] = spot.anchor_x, spot.anchor_y
    if state.free:
        pull = ring / max(away, state.margin)
        tries[0, 1], tries[1, 1] = x + (from_x - x) * pull, y + (from_y - y) * pull
        filled = _try_crossings(board, count, x, y, ring)
        filled = _try_posts(board, x, y, span, filled, (TRIES - filled) // 2)
        for trial in range(filled, TRIES):
            dx, dy, size = spot.anchor_x - x, spot.anchor_y - y, span
            if away <= state.radius:
                dx, dy, size = from_x - x, from_y - y, span * uniform(state) ** 3
            dx += size * (2 * uniform(state) - 1)
            dy += size * (2 * uniform(state) - 1)
            shrink = min(abs(span - 2 * state.margin) / math.sqrt(dx * dx + dy * dy + 1e-300), 1.0)
            tries[0, trial], tries[1, trial] = x + dx * shrink, y + dy * shrink
    else:
        _try_posts(board, x, y, span, np.int64(1), np.int64(TRIES - 1))
    _score_tries(board, count)

    for _ in range(TRIES):
        best = TRIES - 1
        for trial in range(TRIES - 2, -1, -1):
            if tries[2, trial] < tries[2, best]:
                best = trial
        moved = tries[0, best] != from_x or tries[1, best] != from_y
        if moved and permits(board, tries[0, best], tries[1, best]):
            return tries[2, best], tries[0, best], tries[1, best]
        tries[2, best] = np.inf
    return np.inf, x, y


@subroutine
def any_uncovered(board: Board) -> int:
    """A random spot that is not covered."""
    board.state[0].work += 40
    return int(board.uncovered[int(uniform(board.state[0]) * board.state[0].uncovered)])


@subroutine
def any_neighbour(board: Board, spot: int) -> int:
    """A random movable sensor near the spot, more often a close one; -1 if there is none."""
    state = board.state[0]
    x, y = board.lookup.points[spot, 0], board.lookup.points[spot, 1]
    chosen, least = -1, np.inf
    for place in range(sensors_near(board, x, y, _NEIGHBOURHOOD * state.radius)):
        number = board.neighbours[place]
        sensor = board.sensors[number]
        distance = math.sqrt((sensor.x - x) ** 2 + (sensor.y - y) ** 2)
        key = uniform(state) * (distance + 0.2 * state.radius)
        if number >= state.installed and key < least:
            chosen, least = number, key
    return chosen


@subroutine
def least_useful(board: Board, looks: Whole) -> int:
    """The movable sensor whose loss costs least, of `looks` that are drawn at random."""
    state = board.state[0]
    chosen, least = state.installed, np.inf
    for _ in range(looks):
        number = state.installed + int(uniform(state) * (state.count - state.installed))
        loss = lift(board, number)
        put(board, number, board.sensors[number].x, board.sensors[number].y)
        if loss < least:
            chosen, least = number, loss
    return int(chosen)


@subroutine
def shift(board: Board, number: int, spot: int, tolerance: float) -> bool:
    """Move a sensor to help a spot, if the cost rises by less than `tolerance`."""
    old_x, old_y = board.sensors[number].x, board.sensors[number].y
    loss = lift(board, number)
    rise, x, y = best_position(board, spot, old_x, old_y)
    moves = loss + rise < tolerance
    put(board, number, x if moves else old_x, y if moves else old_y)
    return moves


@subroutine
def add(board: Board, spot: int, tolerance: float) -> bool:
    """Add a sensor to help a spot, if the cost rises by less than `tolerance`."""
    state = board.state[0]
    turn, far = 2 * np.pi * uniform(state), 2 * state.radius
    x, y = board.lookup.points[spot, 0], board.lookup.points[spot, 1]
    rise, x, y = best_position(board, spot, x + far * math.cos(turn), y + far * math.sin(turn))
    if rise < tolerance:
        state.count += 1
        put(board, state.count - 1, x, y)
    return rise < tolerance
