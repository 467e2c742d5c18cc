"""The moves of the local search: add or shift one sensor, to help one spot.

With the other sensors fixed, each spot is covered by one more within some ring around it. The best
positions are where rings cross, so those are tried, along with random ones.
"""

import math

import numpy as np

from placement.compiling import pasted, subroutine
from placement.model.propagation import Propagation, energy_at_squared, is_inverse_square, reach_of
from placement.planning.engines.continuous.kernels.draft import (
    TRIES,
    Arrays,
    Record,
    Whole,
    cost,
    lift,
    need,
    permits,
    planned_energy,
    put,
    sensors_near,
    uniform,
)
from placement.site.lookup import gather

_CROSSED_RINGS = 5
_NEIGHBOURHOOD = 2.01  # in fusion radii
_KEEP_OUT = 0.7  # how often a covered spot's ring is the edge of its cluster
_OVERSHOOT = 0.1  # the share by which a sensor may come nearer than it must, to leave some slack


@subroutine
def _lack_with_one_more(draft: Arrays, number: int) -> tuple[float, float]:
    """With one more sensor of energy w, the spot lacks max(first - w, second)."""
    spot = draft.spots[number]
    left = spot.energy
    lack = -np.inf
    floor = 0.0
    for failed in range(1, draft.strongest.shape[1] + 1):
        needed = need(draft.required, spot, spot.size + 1 - failed)
        floor = max(floor, needed - left)  # the new sensor is among those that fail
        left -= draft.strongest[number, failed - 1]
        lack = max(lack, needed - left)
    return max(lack, need(draft.required, spot, spot.size + 1) - spot.energy), floor


@subroutine
def _ring(law: Propagation, state: Record, lack: float, offset: float) -> tuple[float, bool]:
    """The distance within which a sensor brings `lack`, or else as much as it can.

    It counts from the target, which is `offset` from the spot, or if False follows, from the spot.
    Where the cluster's edge cuts the ring around the target, either may be the limit that matters.
    """
    reach = reach_of(law, max(lack, 1e-300)) - state.error
    edge = state.radius
    if abs(reach - edge) < offset:
        edge += offset * (2 * uniform(state) - 1)
    on_target = reach < edge and reach + state.radius > offset
    return float(max((reach if on_target else state.radius) - 2 * state.margin, 0.0)), on_target


@subroutine
def _list_nearby(draft: Arrays, x: float, y: float, span: float) -> int:
    """List the spots that a sensor within `span` of (x, y) could help or harm."""
    state = draft.state[0]
    faintest = planned_energy(draft.law, state, (state.radius + state.extent) ** 2)
    found = gather(draft.lookup, x, y, span + state.radius + 4 * state.margin, draft.found)
    count = 0
    for place in range(found):
        number = draft.found[place]
        spot = draft.spots[number]
        near = draft.nearby[count]
        lack, floor = _lack_with_one_more(draft, number)
        near.x = draft.lookup.points[number, 0]
        near.y = draft.lookup.points[number, 1]
        near.target_x = near.x + spot.dx
        near.target_y = near.y + spot.dy
        near.lack = lack
        near.floor = floor
        near.scale = spot.scale
        near.weight = spot.weight
        near.away = cost(spot.shortfall, state.step)
        count += (spot.shortfall > 0) | (lack > faintest)
    state.work += 60 + 2 * found + count * (10 if is_inverse_square(draft.law) else 40)
    return count


@subroutine
def _score_tries(draft: Arrays, count: int) -> None:
    """Set each try's third row to the rise in weighted cost if a sensor were put there."""
    state = draft.state[0]
    tries = draft.tries
    law = draft.law
    limit = state.radius**2
    step = state.step
    error = state.error
    for trial in range(TRIES):
        tries[2, trial] = 0.0
        for place in range(0 if is_inverse_square(law) else count):
            near = draft.nearby[place]
            squared = (tries[0, trial] - near.x) ** 2 + (tries[1, trial] - near.y) ** 2
            if squared <= limit:
                squared = (tries[0, trial] - near.target_x) ** 2
                squared += (tries[1, trial] - near.target_y) ** 2
                left = max(near.lack - planned_energy(law, state, squared), near.floor)
                tries[2, trial] += near.weight * (cost(left * near.scale, step) - near.away)
    # Turned inside out and with no branch, the cheap law's loop becomes vector instructions.
    for place in range(count if is_inverse_square(law) else 0):
        near = draft.nearby[place]
        x = near.x
        y = near.y
        lack = near.lack
        floor = near.floor
        scale = near.scale
        weight = near.weight
        away = near.away
        target_x = near.target_x
        target_y = near.target_y
        for trial in range(TRIES):
            squared = (tries[0, trial] - x) ** 2 + (tries[1, trial] - y) ** 2
            path = (tries[0, trial] - target_x) ** 2 + (tries[1, trial] - target_y) ** 2
            energy = energy_at_squared(law, (math.sqrt(path) + error) ** 2 if error else path)
            rise = weight * (cost(max(lack - energy, floor) * scale, step) - away)
            tries[2, trial] += rise if squared <= limit else 0.0


@subroutine
def _try_crossings(draft: Arrays, count: int, x: float, y: float, ring: float) -> int:
    """Try where the ring around (x, y) crosses other spots' rings. Returns the next free try."""
    state = draft.state[0]
    crossing = 0
    for place in range(count):
        near = draft.nearby[place]
        # A covered spot is safe from a sensor that stays out of its cluster.
        keep_out = near.away == 0 and uniform(state) < _KEEP_OUT
        near.ring = state.radius + 2 * state.margin
        on_target = False
        if not keep_out:
            offset = abs(near.target_x - near.x) + abs(near.target_y - near.y)
            near.ring, on_target = _ring(draft.law, state, near.lack, offset)
        near.ring_x = near.target_x if on_target else near.x
        near.ring_y = near.target_y if on_target else near.y
        squared = (near.ring_x - x) ** 2 + (near.ring_y - y) ** 2
        draft.found[crossing] = place
        # Rings that would touch but for the margins count, as two spots may be exactly 2R apart.
        touching = near.ring + ring + 5 * state.margin
        crossing += ((near.ring - ring) ** 2 < squared) & (squared < touching**2)
    last = 2 + 2 * min(crossing, _CROSSED_RINGS)
    for trial in range(2, last, 2):
        pick = int(uniform(state) * crossing)
        near = draft.nearby[draft.found[pick]]
        crossing -= 1
        draft.found[pick] = draft.found[crossing]
        dx, dy = near.ring_x - x, near.ring_y - y
        squared = dx * dx + dy * dy
        along = 0.5 + (ring * ring - near.ring * near.ring) / (2 * squared)
        across = math.sqrt(max(ring * ring / squared - along * along, 0.0))
        for side in range(2):
            draft.tries[0, trial + side] = x + along * dx + (2 * side - 1) * across * dy
            draft.tries[1, trial + side] = y + along * dy - (2 * side - 1) * across * dx
    return last


@subroutine
def _try_posts(draft: Arrays, x: float, y: float, span: float, first: Whole, most: Whole) -> int:
    """Try listed positions within `span` of (x, y). Returns the next free try."""
    state = draft.state[0]
    posts = gather(draft.posts, x, y, span, draft.found)
    state.work += 2 * posts
    last = first + min(posts, most)
    for trial in range(first, last):
        pick = int(uniform(state) * posts)
        post = draft.found[pick]
        draft.tries[0, trial] = draft.posts.points[post, 0]
        draft.tries[1, trial] = draft.posts.points[post, 1]
        posts -= 1
        draft.found[pick] = draft.found[posts]
    return int(last)


@subroutine
def best_position(
    draft: Arrays, number: int, from_x: float, from_y: float
) -> tuple[float, float, float]:
    """A good new position near spot `number` for a sensor that comes from (from_x, from_y).

    Returns the rise in weighted cost, which is infinite if nothing tried is permitted, and x and y.
    """
    state = draft.state[0]
    spot = draft.spots[number]
    tries = draft.tries
    x, y = draft.lookup.points[number, 0], draft.lookup.points[number, 1]
    if spot.nearest > state.radius:
        return np.inf, x, y
    offset = math.sqrt(spot.dx**2 + spot.dy**2)
    ring, on_target = _ring(draft.law, state, _lack_with_one_more(draft, number)[0], offset)
    ring *= 1 - _OVERSHOOT * max(2 * uniform(state) - 1, 0.0) ** 2
    if spot.shortfall <= 0 and uniform(state) < _KEEP_OUT:
        # It did harm, so lead it out:
        ring = state.radius + 2 * state.margin
        on_target = False
    member = math.sqrt((from_x - x) ** 2 + (from_y - y) ** 2) <= state.radius
    if on_target and state.free:
        x, y = x + spot.dx, y + spot.dy
    away = math.sqrt((from_x - x) ** 2 + (from_y - y) ** 2)
    nearest = math.sqrt((spot.anchor_x - x) ** 2 + (spot.anchor_y - y) ** 2)
    span = max(ring, nearest, away if member else 0.0)
    if not state.free:
        span = state.radius * (1.5 if ring > state.radius else 1.0)
    elif state.separation:
        span = max(span, state.radius * uniform(state))
    count = _list_nearby(draft, x, y, span)

    for trial in range(TRIES):
        tries[0, trial] = spot.anchor_x
        tries[1, trial] = spot.anchor_y
    if state.free:
        pull = ring / max(away, state.margin)
        tries[0, 1] = x + (from_x - x) * pull
        tries[1, 1] = y + (from_y - y) * pull
        filled = _try_crossings(draft, count, x, y, ring)
        if len(draft.posts.points):
            filled = _try_posts(draft, x, y, span, filled, (TRIES - filled) // 2)
        for trial in range(filled, TRIES):
            dx = spot.anchor_x - x
            dy = spot.anchor_y - y
            size = span
            if member:
                dx = from_x - x
                dy = from_y - y
                size = span * uniform(state) ** 3
            dx += size * (2 * uniform(state) - 1)
            dy += size * (2 * uniform(state) - 1)
            shrink = min(abs(span - 2 * state.margin) / math.sqrt(dx * dx + dy * dy + 1e-300), 1.0)
            tries[0, trial] = x + dx * shrink
            tries[1, trial] = y + dy * shrink
    else:
        _try_posts(draft, x, y, span, np.int64(1), np.int64(TRIES - 1))
    _score_tries(draft, count)

    for _ in range(TRIES):
        best = TRIES - 1
        for trial in range(TRIES - 2, -1, -1):
            if tries[2, trial] < tries[2, best]:
                best = trial
        moved = tries[0, best] != from_x or tries[1, best] != from_y
        if moved and permits(draft, tries[0, best], tries[1, best]):
            return tries[2, best], tries[0, best], tries[1, best]
        tries[2, best] = np.inf
    return np.inf, x, y


@subroutine
def any_uncovered(draft: Arrays) -> int:
    """A random spot that is not covered."""
    draft.state[0].work += 40
    return int(draft.uncovered[int(uniform(draft.state[0]) * draft.state[0].uncovered)])


@subroutine
def any_neighbour(draft: Arrays, spot: int) -> int:
    """A random movable sensor near the spot, more often a close one; -1 if there is none."""
    state = draft.state[0]
    x, y = draft.lookup.points[spot, 0], draft.lookup.points[spot, 1]
    chosen = -1
    least = np.inf
    for place in range(sensors_near(draft, x, y, _NEIGHBOURHOOD * state.radius)):
        number = draft.neighbours[place]
        sensor = draft.sensors[number]
        distance = math.sqrt((sensor.x - x) ** 2 + (sensor.y - y) ** 2)
        key = uniform(state) * (distance + 0.2 * state.radius)
        if number >= state.installed and key < least:
            chosen = number
            least = key
    return chosen


@pasted
def least_useful(draft: Arrays, looks: Whole) -> int:
    """The movable sensor whose loss costs least, of `looks` that are drawn at random."""
    state = draft.state[0]
    chosen = state.installed
    least = np.inf
    for _ in range(looks):
        number = state.installed + int(uniform(state) * (state.count - state.installed))
        loss = lift(draft, number)
        put(draft, number, draft.sensors[number].x, draft.sensors[number].y)
        if loss < least:
            chosen = number
            least = loss
    return int(chosen)


@pasted
def shift(draft: Arrays, number: int, spot: int, tolerance: float) -> bool:
    """Move a sensor to help a spot, if the cost rises by less than `tolerance`."""
    old_x = draft.sensors[number].x
    old_y = draft.sensors[number].y
    loss = lift(draft, number)
    rise, x, y = best_position(draft, spot, old_x, old_y)
    moves = loss + rise < tolerance
    put(draft, number, x if moves else old_x, y if moves else old_y)
    return moves


@pasted
def add(draft: Arrays, spot: int, tolerance: float) -> bool:
    """Add a sensor to help a spot, if the cost rises by less than `tolerance`."""
    state = draft.state[0]
    turn = 2 * np.pi * uniform(state)
    far = 2 * state.radius
    x, y = draft.lookup.points[spot, 0], draft.lookup.points[spot, 1]
    rise, x, y = best_position(draft, spot, x + far * math.cos(turn), y + far * math.sin(turn))
    if rise < tolerance:
        state.count += 1
        put(draft, state.count - 1, x, y)
    return rise < tolerance
