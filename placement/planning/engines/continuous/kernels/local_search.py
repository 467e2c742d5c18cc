"""Local search with weights: a spot that stays uncovered weighs ever more, until sensors move."""

import math

import numpy as np

from placement.compiling import compiled, pasted, subroutine
from placement.planning.engines.continuous.kernels.draft import (
    Arrays,
    discard,
    lift,
    permits,
    put,
    take_away,
    uniform,
)
from placement.planning.engines.continuous.kernels.moves import (
    add,
    any_neighbour,
    any_uncovered,
    least_useful,
    shift,
)
from placement.planning.engines.continuous.kernels.witnesses import certify
from placement.site.lookup import gather
from placement.types import Points

WORK_AT_ONCE = 20_000_000  # between two looks at the clock, the progress bar and Ctrl-C
_PATIENCE = 300  # the fewest steps spent on doing without a sensor
# Sensors that are compared, to drop one:
_LOOKS = 16
_LOOKS_UNDER_BUDGET = 48
_JOSTLE = 0.02
_FORGET_EVERY = 16
_REMEMBERED = 0.992


@pasted
def _boldest(draft: Arrays, number: int) -> tuple[float, float]:
    """The position in a row's cluster that is nearest to its target, or else to its spot."""
    state = draft.state[0]
    spot = draft.spots[number]
    offset = math.sqrt(spot.dx**2 + spot.dy**2)
    if state.free and offset:
        share = min((state.radius - 2 * state.margin) / offset, 1.0)
        x = draft.lookup.points[number, 0] + share * spot.dx
        y = draft.lookup.points[number, 1] + share * spot.dy
        if permits(draft, x, y):
            return x, y
    return spot.anchor_x, spot.anchor_y


@compiled
def fill(draft: Arrays, work: int, bold: bool) -> None:
    """A `bold` fill ignores harm to other spots, which passes once clusters are large enough."""
    state = draft.state[0]
    work += state.work
    while (state.uncovered or certify(draft)) and state.work < work:
        if state.count == len(draft.sensors) or state.largest >= len(draft.required) - 2:
            return
        spot = any_uncovered(draft)
        draft.spots[spot].weight += 1
        x, y = _boldest(draft, spot)
        if bold and draft.spots[spot].nearest <= state.radius and permits(draft, x, y):
            state.count += 1
            put(draft, state.count - 1, x, y)
            continue
        if add(draft, spot, np.inf if bold else 0.0):
            continue
        number = any_neighbour(draft, spot)
        if number < 0:
            continue
        x, y = draft.sensors[number].x, draft.sensors[number].y
        if lift(draft, number) <= 0:
            discard(draft, number)
            continue
        if state.free and uniform(state) < _JOSTLE:  # one may have to make room for another
            aside_x = x + state.separation * (2 * uniform(state) - 1)
            aside_y = y + state.separation * (2 * uniform(state) - 1)
            if permits(draft, aside_x, aside_y):
                put(draft, number, aside_x, aside_y)
                continue
        put(draft, number, x, y)
        shift(draft, number, spot, 1e-9)


@compiled
def thin_out(draft: Arrays, fewest: int, work: int, kept: Points) -> None:
    """Keep every spot covered with fewer sensors, down to `fewest` in all. `kept` is scratch."""
    state = draft.state[0]
    work += state.work
    while state.work < work and state.count > max(fewest, state.installed):
        count = state.count
        for number in range(state.installed, count):
            kept[number, 0] = draft.sensors[number].x
            kept[number, 1] = draft.sensors[number].y
        state.work += count // 4
        take_away(draft, least_useful(draft, np.int64(_LOOKS)))
        _mend(draft, work)
        if state.uncovered:
            _restore(draft, kept, count)


@compiled
def mend(draft: Arrays, work: int) -> None:
    """Cover what is uncovered by shifting sensors, as far as this much work can."""
    work += draft.state[0].work
    while draft.state[0].work < work and certify(draft):
        _mend(draft, work)


@pasted
def _mend(draft: Arrays, work: int) -> None:
    """Shift sensors to close the gap that one left. Once patience ends, one may be put back."""
    state = draft.state[0]
    # Every order of magnitude gets the same share of the time, as the right one is not known.
    patience = _PATIENCE / (uniform(state) + state.haste)
    steps = 0
    while (state.uncovered or certify(draft)) and state.work < work and steps < 2 * patience:
        spot = any_uncovered(draft)
        steps += 1
        if steps > patience and state.uncovered <= 2 * state.witnesses and add(draft, spot, np.inf):
            if not (state.uncovered or certify(draft)):
                return
            lift(draft, state.count - 1)
            state.count -= 1
        number = any_neighbour(draft, spot)
        if number < 0:
            steps += _PATIENCE // 4
        if number < 0 or not shift(draft, number, spot, -1e-9):
            draft.spots[spot].weight += 1
        if steps % _FORGET_EVERY == 0:
            x, y = draft.lookup.points[spot, 0], draft.lookup.points[spot, 1]
            for place in range(gather(draft.lookup, x, y, 2 * state.radius, draft.found)):
                other = draft.spots[draft.found[place]]
                other.weight = 1 + (other.weight - 1) * _REMEMBERED


@pasted
def _restore(draft: Arrays, kept: Points, count: int) -> None:
    state = draft.state[0]
    for number in range(state.installed, count):
        if number < state.count:
            sensor = draft.sensors[number]
            if sensor.x == kept[number, 0] and sensor.y == kept[number, 1]:
                continue
            lift(draft, number)
        put(draft, number, kept[number, 0], kept[number, 1])
    state.count = count


@subroutine
def _uncovered_spots(draft: Arrays) -> int:
    """How many spots are not covered, each counted at the first of its rows that says so."""
    state = draft.state[0]
    count = certify(draft)
    for place in range(state.uncovered if state.witnesses > 1 else 0):
        row = draft.uncovered[place]
        for earlier in range(row - row % state.witnesses, row):
            if draft.spots[earlier].shortfall > 0:
                count -= 1
                break
    return count


@compiled
def drop_idle(draft: Arrays) -> None:
    """Nobody should buy a sensor that covers no further spot."""
    for number in range(draft.state[0].count - 1, draft.state[0].installed - 1, -1):
        before = _uncovered_spots(draft)
        lift(draft, number)
        if _uncovered_spots(draft) <= before:
            discard(draft, number)
        else:
            put(draft, number, draft.sensors[number].x, draft.sensors[number].y)


@compiled
def anneal_within(draft: Arrays, budget: int, heat: float, work: int) -> None:
    """Cover the most spots with `budget` sensors, by simulated annealing at one temperature."""
    state = draft.state[0]
    while state.count > budget:
        take_away(draft, least_useful(draft, np.int64(_LOOKS_UNDER_BUDGET)))
    work += state.work
    while certify(draft) and state.work < work:
        spot = any_uncovered(draft)
        if state.count < budget and add(draft, spot, 0.0):
            continue
        number = any_neighbour(draft, spot)
        if state.count > state.installed and (number < 0 or uniform(state) < 0.2):
            number = least_useful(draft, np.int64(2))
        if number >= 0:
            shift(draft, number, spot, -heat * math.log(1 - uniform(state)) + 1e-12)
