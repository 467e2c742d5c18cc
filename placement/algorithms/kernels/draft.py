"""A layout being edited. Each spot keeps its cluster's sums, so a move costs only its locality.

A spot's *shortfall* is the energy that it lacks, as a share of what its smallest cluster needs.
It is zero or less once the spot is covered.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.problem import (
    ENERGY_MARGIN,
    MAX_CLUSTER,
    MAX_MEMBERSHIPS,
    MAX_SENSORS,
    Problem,
    required_table,
)
from placement.site.lookup import Cells, Outline, PointIndex, gather, is_inside
from placement.types import Floats, Ints, PlacementError, Points, Whole, kernel, subroutine

Records = NDArray[Any]
Record = Any

# `least` is the size of the smallest cluster that can work; `slot` is the place in `uncovered`.
_SPOT = np.dtype(
    [(name, "f8") for name in ("energy", "shortfall", "weight", "scale")]
    + [(name, "f8") for name in ("anchor_x", "anchor_y", "nearest")]
    + [(name, "i4") for name in ("size", "least", "slot")],
    align=True,
)
_SENSOR = np.dtype([("x", "f8"), ("y", "f8"), ("next", "i8")])
# `free` says that sensors are not tied to listed positions.
_STATE = np.dtype(
    [(name, "f8") for name in ("radius", "margin", "separation", "ceiling", "step")]
    + [(name, "f8") for name in ("energy", "reference", "decay", "error")]
    + [(name, "i8") for name in ("installed", "count", "uncovered", "largest", "work", "free")]
    + [("random", "u8")]
)
_NEARBY = np.dtype(
    [(name, "f8") for name in ("x", "y", "lack", "floor", "scale", "weight", "away", "ring")]
)
TRIES = 16  # positions that one move compares
_HOPELESS = 1e6  # times the table's greatest entry: what a cluster too large for it needs


class Board(NamedTuple):
    state: Records  # one record: the constants and the counters
    lookup: PointIndex  # of the spots, whose order `spots` follows
    spots: Records
    strongest: Floats  # for each spot, the energies of as many members as there are spares
    uncovered: Ints
    required: Floats
    sensors: Records  # `count` are in use, the installed ones first
    cells: Cells
    heads: Ints  # the first sensor of each cell's linked list
    outline: Outline
    posts: PointIndex
    found: Ints  # scratch lists
    neighbours: Ints
    nearby: Records
    tries: Floats  # rows of x, y and the rise in cost


def new_board(problem: Problem, added: Points, seed: int, cluster: int = 0, room: int = 0) -> Board:
    """A board that holds the installed sensors and `added`, with room for more."""
    site, model, ground = problem.site, problem.model, problem.ground
    index = PointIndex.of(site.spots, problem.radius)
    least = problem.least_sizes[index.order]
    cluster = max(cluster, 2 * least.max(), 2 * problem.installed_clusters.sizes.max())
    required = required_table(model, min(cluster, MAX_CLUSTER)) * (1 + ENERGY_MARGIN)
    required[0] = 0.0
    spots = np.zeros(len(least), _SPOT)
    spots["anchor_x"], spots["anchor_y"] = ground.anchors[index.order].T
    spots["nearest"] = problem.nearest[index.order]
    spots["least"], spots["scale"], spots["weight"] = least, 1 / required[least], 1.0
    spots["shortfall"], spots["slot"] = 1 + problem.options.spares, np.arange(len(spots))

    state = np.zeros(1, _STATE)
    state["radius"], state["margin"], state["free"] = (
        problem.radius,
        ground.margin,
        site.vacant is None,
    )
    state["energy"], state["reference"] = model.signal.energy, model.signal.reference_distance
    state["decay"], state["error"] = model.signal.decay, model.requirement.location_error
    state["ceiling"] = 2 * required.max()  # more is of no use, and would swamp the running sums
    state["installed"], state["uncovered"] = len(site.installed), len(spots)
    state["random"] = np.random.default_rng(seed).integers(2**63)
    if site.vacant is not None:
        state["separation"] = max(site.separation, np.finfo(np.float64).tiny)
    elif site.separation:
        state["separation"] = site.separation + ground.margin

    sensors = np.vstack((site.installed, added))
    room = max(room, 2 * len(sensors) + len(spots) + len(required))
    cells = Cells.sized(max(2 * problem.radius, site.separation), room)
    board = Board(
        state,
        index,
        spots,
        np.zeros((len(spots), problem.options.spares)),
        np.arange(len(spots)),
        np.append(required, _HOPELESS * required.max()),
        np.zeros(room, _SENSOR),
        cells,
        np.full(cells.mask + 1, -1),
        ground.outline,
        PointIndex.of(ground.posts, problem.radius),
        np.zeros(max(len(spots), len(ground.posts)) + 1, np.int64),
        np.zeros(room, np.int64),
        np.zeros(len(spots), _NEARBY),
        np.zeros((3, TRIES)),
    )
    append(board, sensors)
    if spots["size"].max() > len(required) * 0.75 and len(required) <= MAX_CLUSTER:
        return new_board(problem, added, seed, 2 * (len(required) - 1), room)
    return board


def with_room(problem: Problem, board: Board, more: int = 1) -> Board:
    """The board, or else a larger copy, with room for `more` sensors in any one cluster."""
    state = board.state[0]
    if state["largest"] + more > len(board.required) - 2:
        state["largest"] = board.spots["size"].max()
    cluster = state["largest"] + more
    if cluster <= len(board.required) - 2 and state["count"] + more <= len(board.sensors):
        return board
    if cluster > MAX_CLUSTER:
        crowded = board.lookup.order[board.spots["size"] + more > MAX_CLUSTER]
        raise PlacementError(
            f"The layout would pass the limit of {MAX_CLUSTER:,} sensors in one cluster, at "
            f"{problem.name(crowded)}. Use a smaller fusion radius, or a milder requirement."
        )
    if state["count"] > MAX_SENSORS or board.spots["size"].sum() > MAX_MEMBERSHIPS:
        raise PlacementError(
            f"The layout would pass the limit of {MAX_SENSORS:,} sensors, or of "
            f"{MAX_MEMBERSHIPS:,} cluster members in all. Split the site, or ease the requirement."
        )
    larger = new_board(problem, added_sensors(board), int(state["random"]), cluster)
    larger.state["work"], larger.spots["weight"] = state["work"], board.spots["weight"]
    return larger


def added_sensors(board: Board) -> Points:
    """The positions of the sensors that are not installed ones."""
    sensors = board.sensors[board.state["installed"][0] : board.state["count"][0]]
    return np.column_stack((sensors["x"], sensors["y"]))


@subroutine
def uniform(state: Record) -> float:
    """The next number in [0, 1) of the board's own stream (SplitMix64)."""
    state.random += np.uint64(0x9E3779B97F4A7C15)
    bits = (state.random ^ state.random >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits >> np.uint64(11)) * 2.0**-53)


@subroutine
def energy_at(state: Record, squared_distance: float) -> float:
    """W(d + ε), up to the ceiling."""
    ratio = max((math.sqrt(squared_distance) + state.error) / state.reference, 1.0)
    fading = ratio * ratio if state.decay == 2 else ratio**state.decay
    return float(min(state.energy / fading, state.ceiling))


@subroutine
def need(required: Floats, least: int, size: int) -> float:
    """`required(size)`, levelled below the least size that can work, so every sensor helps."""
    if size >= least:
        return float(required[min(size, len(required) - 1)])
    return float(max(required[size], required[least]) if size > 0 else required[least] * (1 - size))


@subroutine
def cost(shortfall: float, step: float) -> float:
    """What an uncovered spot costs: a fixed `step`, and the rest in proportion."""
    return step + (1 - step) * shortfall if shortfall > 0 else 0.0


@subroutine
def sensors_near(board: Board, x: float, y: float, radius: float) -> int:
    """List the sensors closer than `radius` in `board.neighbours`. Returns how many."""
    per_metre, width, mask = board.cells
    left, right = math.floor((x - radius) * per_metre), math.floor((x + radius) * per_metre)
    bottom, top = math.floor((y - radius) * per_metre), math.floor((y + radius) * per_metre)
    count = 0
    board.state[0].work += 8
    for row in range(bottom, top + 1):
        for column in range(left, right + 1):
            number = board.heads[(row * width + column) & mask]
            while number >= 0:
                sensor = board.sensors[number]
                board.neighbours[count] = number
                count += math.sqrt((sensor.x - x) ** 2 + (sensor.y - y) ** 2) < radius
                number = sensor.next
                board.state[0].work += 1
    return count


@subroutine
def permits(board: Board, x: float, y: float) -> bool:
    """Whether a sensor may be put here. A listed position is taken to be on permitted ground."""
    state = board.state[0]
    if state.free:
        state.work += 4 + 2 * len(board.outline.edges) // len(board.outline.starts)
        for corner in range(4):
            dx, dy = (corner // 2 * 2 - 1) * state.margin, (corner % 2 * 2 - 1) * state.margin
            if not is_inside(board.outline, x + dx, y + dy):
                return False
    return bool(state.separation == 0 or sensors_near(board, x, y, state.separation) == 0)


@subroutine
def _find_strongest(board: Board, number: int) -> None:
    state, strongest = board.state[0], board.strongest
    x, y = board.lookup.points[number, 0], board.lookup.points[number, 1]
    for rank in range(strongest.shape[1]):
        strongest[number, rank] = 0.0
    for member in range(sensors_near(board, x, y, state.radius + state.margin)):
        sensor = board.sensors[board.neighbours[member]]
        squared = (sensor.x - x) ** 2 + (sensor.y - y) ** 2
        if squared <= state.radius * state.radius:
            energy = energy_at(state, squared)
            for rank in range(strongest.shape[1]):
                if energy > strongest[number, rank]:
                    strongest[number, rank], energy = energy, strongest[number, rank]


@subroutine
def _count_in(board: Board, x: float, y: float, sign: Whole) -> float:
    """Add a sensor to the clusters in range, or take it out. Returns the rise in weighted cost."""
    state, spares = board.state[0], board.strongest.shape[1]
    count = gather(board.lookup, x, y, state.radius, board.found)
    state.work += 20 + count * (4 if state.decay == 2 else 8)
    rise = 0.0
    for place in range(count):
        number = board.found[place]
        spot = board.spots[number]
        dx, dy = board.lookup.points[number, 0] - x, board.lookup.points[number, 1] - y
        energy = energy_at(state, dx * dx + dy * dy)
        spot.size += sign
        spot.energy = spot.energy + sign * energy if spot.size else 0.0
        state.largest = max(state.largest, spot.size)
        lack = need(board.required, spot.least, spot.size) - spot.energy
        if spares:
            if energy >= board.strongest[number, spares - 1]:
                _find_strongest(board, number)
            left = spot.energy
            for failed in range(1, spares + 1):
                left -= board.strongest[number, failed - 1]
                lack = max(lack, need(board.required, spot.least, spot.size - failed) - left)
        shortfall = lack * spot.scale
        rise += spot.weight * (cost(shortfall, state.step) - cost(spot.shortfall, state.step))
        spot.shortfall = shortfall
        if shortfall > 0 and spot.slot < 0:
            spot.slot, board.uncovered[state.uncovered] = state.uncovered, number
            state.uncovered += 1
        elif shortfall <= 0 and spot.slot >= 0:
            state.uncovered -= 1
            last = board.uncovered[state.uncovered]
            board.uncovered[spot.slot], board.spots[last].slot = last, spot.slot
            spot.slot = -1
    return rise


@subroutine
def _cell(cells: Cells, x: float, y: float) -> int:
    row, column = math.floor(y * cells.per_metre), math.floor(x * cells.per_metre)
    return (row * cells.width + column) & cells.mask


@subroutine
def _link(board: Board, number: int, x: float, y: float) -> None:
    sensor, cell = board.sensors[number], _cell(board.cells, x, y)
    sensor.x, sensor.y, sensor.next = x, y, board.heads[cell]
    board.heads[cell] = number


@subroutine
def _unlink(board: Board, number: int) -> None:
    sensor = board.sensors[number]
    cell = _cell(board.cells, sensor.x, sensor.y)
    before = board.heads[cell]
    if before == number:
        board.heads[cell] = sensor.next
    else:
        while board.sensors[before].next != number:
            before = board.sensors[before].next
        board.sensors[before].next = sensor.next


@subroutine
def put(board: Board, number: int, x: float, y: float) -> float:
    """Put down a sensor that is not on the ground. Returns the rise in weighted cost."""
    _link(board, number, x, y)
    return _count_in(board, x, y, np.int64(1))


@subroutine
def lift(board: Board, number: int) -> float:
    """Take a sensor off the ground. Returns the rise in weighted cost."""
    _unlink(board, number)
    return _count_in(board, board.sensors[number].x, board.sensors[number].y, np.int64(-1))


@subroutine
def discard(board: Board, number: int) -> None:
    """Give up a lifted sensor. The last sensor takes its number."""
    board.state[0].count -= 1
    last = board.state[0].count
    if number != last:
        _unlink(board, last)
        _link(board, number, board.sensors[last].x, board.sensors[last].y)


@kernel
def append(board: Board, points: Points) -> None:
    """Add sensors, for which the board must have room."""
    state = board.state[0]
    for point in range(len(points)):
        state.count += 1
        put(board, state.count - 1, points[point, 0], points[point, 1])


@kernel
def remove(board: Board, number: int) -> None:
    """Take a sensor away. The last sensor takes its number."""
    lift(board, number)
    discard(board, number)


def cluster_sizes(board: Board) -> Ints:
    """The size of each spot's cluster, in the site's order."""
    return np.asarray(board.spots["size"][np.argsort(board.lookup.order)], dtype=np.int64)


def uncovered_spots(board: Board) -> Ints:
    """The site's numbers of the spots that are not covered."""
    return board.lookup.order[board.uncovered[: board.state["uncovered"][0]]]
