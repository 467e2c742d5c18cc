"""Local search with weights: a spot that stays uncovered weighs ever more, until sensors move."""

import numpy as np

from placement.algorithms.kernels.draft import (
    Board,
    added_sensors,
    discard,
    lift,
    new_board,
    permits,
    put,
    uniform,
    with_room,
)
from placement.algorithms.kernels.moves import (
    add,
    any_neighbour,
    any_uncovered,
    least_useful,
    shift,
)
from placement.problem import Problem
from placement.site.lookup import gather
from placement.types import Points, kernel, subroutine

WORK_AT_ONCE = 20_000_000  # between two looks at the clock, the progress bar and Ctrl-C
_FRUITLESS_ROUNDS = 15
_FILL_WORK_PER_SPOT = 50_000  # in a round
_PATIENCE = 300  # the fewest steps spent on doing without a sensor
_LOOKS = 16
_HEADROOM = 4
_JOSTLE = 0.02
_FORGET_EVERY, _REMEMBERED = 16, 0.992
_STEP = 0.25


def filled_board(problem: Problem, start: Points) -> Board:
    """A board on which sensors were added to `start` until all is covered, or no more helped."""
    board = new_board(problem, start, problem.seed)
    board.state["step"] = _STEP / problem.least_sizes.mean() ** 2
    work = int(np.clip(_FILL_WORK_PER_SPOT * len(board.spots), WORK_AT_ONCE / 8, WORK_AT_ONCE))
    can_stack = problem.site.vacant is None and not problem.site.separation
    fewest_left, most_placed, fruitless, bold = len(board.spots) + 1, 0, 0, False
    while board.state["uncovered"][0] and fruitless < _FRUITLESS_ROUNDS:
        end = board.state["work"][0] + work
        while board.state["uncovered"][0] and board.state["work"][0] < end:
            board = with_room(problem, board, _HEADROOM)
            _fill(board, end - board.state["work"][0], bold)
        left, placed = board.state["uncovered"][0], board.state["count"][0]
        slow = bool(left > 0.9 * fewest_left)
        # Where sensors can stack, boldness always ends in a cover. Elsewhere it needs tidying up.
        bold = bold or slow if can_stack else slow and fruitless % 4 == 2
        gains = left < 0.99 * fewest_left or placed > 1.01 * most_placed
        fruitless = 0 if gains else fruitless + 1
        if gains:
            fewest_left, most_placed = min(left, fewest_left), max(placed, most_placed)
    board = new_board(problem, added_sensors(board), problem.seed + 1)
    # Where many sensors share the load, how much is lacking says more than whether any is.
    board.state["step"] = _STEP / max(board.spots["size"].mean(), 2.0)
    return board


def thin_out(board: Board, fewest: int, work: float) -> None:
    """Keep a fully covered board covered with fewer sensors, down to `fewest` in all."""
    _thin_out(board, fewest, int(work), np.empty((board.state["count"][0], 2)))


@kernel
def _fill(board: Board, work: int, bold: bool) -> None:
    """A `bold` fill ignores harm to other spots, which passes once clusters are large enough."""
    state = board.state[0]
    work += state.work
    while state.uncovered and state.work < work:
        if state.count == len(board.sensors) or state.largest >= len(board.required) - 2:
            return
        spot = any_uncovered(board)
        board.spots[spot].weight += 1
        x, y = board.spots[spot].anchor_x, board.spots[spot].anchor_y
        if bold and board.spots[spot].nearest <= state.radius and permits(board, x, y):
            state.count += 1
            put(board, state.count - 1, x, y)
            continue
        if add(board, spot, np.inf if bold else 0.0):
            continue
        number = any_neighbour(board, spot)
        if number < 0:
            continue
        x, y = board.sensors[number].x, board.sensors[number].y
        if lift(board, number) <= 0:
            discard(board, number)
            continue
        if state.free and uniform(state) < _JOSTLE:  # one may have to make room for another
            aside_x = x + state.separation * (2 * uniform(state) - 1)
            aside_y = y + state.separation * (2 * uniform(state) - 1)
            if permits(board, aside_x, aside_y):
                put(board, number, aside_x, aside_y)
                continue
        put(board, number, x, y)
        shift(board, number, spot, 1e-9)


@kernel
def _thin_out(board: Board, fewest: int, work: int, kept: Points) -> None:
    state = board.state[0]
    work += state.work
    while state.work < work and state.count > max(fewest, state.installed):
        count = state.count
        for number in range(state.installed, count):
            kept[number, 0], kept[number, 1] = board.sensors[number].x, board.sensors[number].y
        state.work += count // 4
        number = least_useful(board, np.int64(_LOOKS))
        lift(board, number)
        discard(board, number)
        _mend(board, work)
        if state.uncovered:
            _restore(board, kept, count)


@subroutine
def _mend(board: Board, work: int) -> None:
    """Shift sensors to close the gap that one left. Once patience ends, one may be put back."""
    state = board.state[0]
    # Every order of magnitude gets the same share of the time, as the right one is not known.
    patience = _PATIENCE / (uniform(state) + 1e-3)
    steps = 0
    while state.uncovered and state.work < work and steps < 2 * patience:
        spot = any_uncovered(board)
        steps += 1
        if steps > patience and state.uncovered <= 2 and add(board, spot, np.inf):
            if not state.uncovered:
                return
            lift(board, state.count - 1)
            state.count -= 1
        number = any_neighbour(board, spot)
        if number < 0:
            steps += _PATIENCE // 4
        if number < 0 or not shift(board, number, spot, -1e-9):
            board.spots[spot].weight += 1
        if steps % _FORGET_EVERY == 0:
            x, y = board.lookup.points[spot, 0], board.lookup.points[spot, 1]
            for place in range(gather(board.lookup, x, y, 2 * state.radius, board.found)):
                other = board.spots[board.found[place]]
                other.weight = 1 + (other.weight - 1) * _REMEMBERED


@subroutine
def _restore(board: Board, kept: Points, count: int) -> None:
    state = board.state[0]
    for number in range(state.installed, count):
        if number < state.count:
            sensor = board.sensors[number]
            if sensor.x == kept[number, 0] and sensor.y == kept[number, 1]:
                continue
            lift(board, number)
        put(board, number, kept[number, 0], kept[number, 1])
    state.count = count
