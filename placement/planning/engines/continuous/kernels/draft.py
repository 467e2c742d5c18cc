"""The arrays of a draft layout. Each spot keeps its cluster's sums, so a move costs little.

A spot's *shortfall* is the energy that it lacks, as a share of what its smallest cluster needs.
It is zero or less once the spot is covered.

Under the exact worst case a spot has several rows in a run, its *witnesses*. They share its
cluster, and each counts the energy from one position of the target.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.compiling import by_reference, compiled, inlined, pasted, subroutine
from placement.model.propagation import Propagation, energy_at, is_inverse_square
from placement.network.weakest import Scratch
from placement.site.lookup import Cells, Outline, PointIndex, cell_of, gather, is_inside
from placement.site.pieces import Rims
from placement.types import Floats, Ints, Points

Records = NDArray[Any]
Record = Any
Whole = int | np.int64  # kernels pass constants as np.int64, or Numba compiles anew for each

# `least` is the size of the smallest cluster that can work; `slot` is the place in `uncovered`.
# The target is at (dx, dy) from the spot. In a spot's first row, `changes` is a checksum of the
# members that came and went since it was last certified.
SPOT = np.dtype(
    [(name, "f8") for name in ("energy", "shortfall", "weight", "scale", "factor", "dx", "dy")]
    + [(name, "i4") for name in ("size", "least", "slot")]
    + [("first", "?"), ("suspect", "?"), ("changes", "i8")]
    + [(name, "f8") for name in ("anchor_x", "anchor_y", "nearest")],
    align=True,
)
SENSOR = np.dtype([("x", "f8"), ("y", "f8"), ("next", "i8")])
# `free` says that sensors are not tied to listed positions. They stay within the four sides.
# The longest try to do without a sensor is 1 / `haste` times the shortest.
STATE = np.dtype(
    [(name, "f8") for name in ("radius", "margin", "separation", "ceiling", "step", "error")]
    + [(name, "i8") for name in ("installed", "count", "uncovered", "largest", "work", "free")]
    + [("witnesses", "i8"), ("suspects", "i8"), ("extent", "f8"), ("random", "u8")]
    + [(name, "f8") for name in ("left", "bottom", "right", "top", "haste")]
)
NEARBY = np.dtype(
    [(name, "f8") for name in ("x", "y", "lack", "floor", "scale", "weight", "away", "ring")]
    + [(name, "f8") for name in ("target_x", "target_y", "ring_x", "ring_y")]
)
TRIES = 16  # positions that one move compares


class Certifier(NamedTuple):
    """What it takes to certify spots."""

    rims: Rims
    members: Points
    scratch: Scratch


class Arrays(NamedTuple):
    state: Records  # one record: the constants and the counters
    law: Propagation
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
    suspects: Ints  # the first rows of the spots whose clusters were touched
    certifier: Certifier | None  # only under the exact worst case; else that code is not compiled


@compiled
def as_struct(draft: Arrays) -> Arrays:
    """The same arrays, in the form that the other kernels take."""
    return by_reference(draft)


@subroutine
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    return (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)


@subroutine
def uniform(state: Record) -> float:
    """The next number in [0, 1) of the draft's own stream (SplitMix64)."""
    state.random += np.uint64(0x9E3779B97F4A7C15)
    return float(np.int64(_mixed(state.random) >> np.uint64(11)) * 2.0**-53)


@subroutine
def _stamp(x: float, y: float) -> np.int64:
    """A hash of a position, so small that a cluster's sum of them cannot overflow."""
    bits = _mixed(np.float64(x).view(np.uint64) + np.uint64(1)) ^ np.float64(y).view(np.uint64)
    return np.int64(_mixed(bits) >> np.uint64(14)) + 1


@subroutine
def planned_energy(law: Propagation, state: Record, squared: float) -> float:
    """W(d + ε) from d², up to the ceiling."""
    return float(min(energy_at(law, math.sqrt(squared) + state.error), state.ceiling))


@subroutine
def need(required: Floats, spot: Record, size: int) -> float:
    """`required(size)`, levelled below the least size that can work, so every sensor helps."""
    own = required[min(max(size, 0), len(required) - 1)]
    least = required[spot.least]
    level = max(own, least) if size > 0 else least * (1 - size)
    return float(spot.factor * (own if size >= spot.least else level))


@subroutine
def cost(shortfall: float, step: float) -> float:
    """What an uncovered spot costs: a fixed `step`, and the rest in proportion."""
    return step + (1 - step) * shortfall if shortfall > 0 else 0.0


@subroutine
def sensors_near(draft: Arrays, x: float, y: float, radius: float) -> int:
    """List the sensors closer than `radius` in `draft.neighbours`. Returns how many."""
    per_metre, width, mask = draft.cells
    left = math.floor((x - radius) * per_metre)
    right = math.floor((x + radius) * per_metre)
    bottom = math.floor((y - radius) * per_metre)
    top = math.floor((y + radius) * per_metre)
    count = 0
    draft.state[0].work += 8
    for row in range(bottom, top + 1):
        for column in range(left, right + 1):
            number = draft.heads[(row * width + column) & mask]
            while number >= 0:
                sensor = draft.sensors[number]
                draft.neighbours[count] = number
                count += math.sqrt((sensor.x - x) ** 2 + (sensor.y - y) ** 2) < radius
                number = sensor.next
                draft.state[0].work += 1
    return count


@subroutine
def permits(draft: Arrays, x: float, y: float) -> bool:
    """Whether a sensor may be put here. A listed position is taken to be on permitted ground."""
    state = draft.state[0]
    if x < state.left or x > state.right or y < state.bottom or y > state.top:
        return False
    if state.free:
        state.work += 4 + 2 * len(draft.outline.edges) // len(draft.outline.starts)
        if not is_inside(draft.outline, x, y, state.margin):
            return False
    return bool(state.separation == 0 or sensors_near(draft, x, y, state.separation) == 0)


@subroutine
def recount(draft: Arrays, number: int) -> None:
    """Find a row's total and its strongest members afresh."""
    state = draft.state[0]
    spot = draft.spots[number]
    strongest = draft.strongest
    x, y = draft.lookup.points[number, 0], draft.lookup.points[number, 1]
    spot.energy = 0.0
    for rank in range(strongest.shape[1]):
        strongest[number, rank] = 0.0
    for member in range(sensors_near(draft, x, y, state.radius + state.margin)):
        sensor = draft.sensors[draft.neighbours[member]]
        dx, dy = x - sensor.x, y - sensor.y
        if dx * dx + dy * dy <= state.radius * state.radius:
            energy = planned_energy(draft.law, state, (dx + spot.dx) ** 2 + (dy + spot.dy) ** 2)
            spot.energy += energy
            for rank in range(strongest.shape[1]):
                if energy > strongest[number, rank]:
                    strongest[number, rank], energy = energy, strongest[number, rank]


@inlined
def reassess(draft: Arrays, number: int) -> float:
    """Bring a row's shortfall into line with its sums. Returns the rise in weighted cost."""
    state = draft.state[0]
    spot = draft.spots[number]
    left = spot.energy
    lack = need(draft.required, spot, spot.size) - left
    for failed in range(1, draft.strongest.shape[1] + 1):
        left -= draft.strongest[number, failed - 1]
        lack = max(lack, need(draft.required, spot, spot.size - failed) - left)
    shortfall = lack * spot.scale
    rise = spot.weight * (cost(shortfall, state.step) - cost(spot.shortfall, state.step))
    if shortfall > 0 and spot.slot < 0:
        spot.slot = state.uncovered
        draft.uncovered[state.uncovered] = number
        state.uncovered += 1
    elif shortfall <= 0 and spot.slot >= 0:
        state.uncovered -= 1
        last = draft.uncovered[state.uncovered]
        draft.uncovered[spot.slot] = last
        draft.spots[last].slot = spot.slot
        spot.slot = -1
    draft.spots[number].shortfall = shortfall
    return float(rise)


@subroutine
def _count_in(draft: Arrays, x: float, y: float, sign: Whole) -> float:
    """Add a sensor to the clusters in range, or take it out. Returns the rise in weighted cost."""
    state = draft.state[0]
    spares = draft.strongest.shape[1]
    count = gather(draft.lookup, x, y, state.radius, draft.found)
    state.work += 20 + count * (4 if is_inverse_square(draft.law) else 8)
    rise = 0.0
    stamp = _stamp(x, y)
    for place in range(count):
        number = draft.found[place]
        spot = draft.spots[number]
        dx = draft.lookup.points[number, 0] - x + spot.dx
        dy = draft.lookup.points[number, 1] - y + spot.dy
        energy = planned_energy(draft.law, state, dx * dx + dy * dy)
        spot.size += sign
        spot.energy = spot.energy + sign * energy if spot.size else 0.0
        state.largest = max(state.largest, spot.size)
        if spares and energy >= draft.strongest[number, spares - 1]:
            recount(draft, number)
        rise += reassess(draft, number)
        if spot.first:
            spot.changes += sign * stamp
            if not spot.suspect:
                spot.suspect = True
                draft.suspects[state.suspects] = number
                state.suspects += 1
    return rise


@subroutine
def _link(draft: Arrays, number: int, x: float, y: float) -> None:
    sensor = draft.sensors[number]
    cell = cell_of(draft.cells, x, y)
    sensor.x = x
    sensor.y = y
    sensor.next = draft.heads[cell]
    draft.heads[cell] = number


@subroutine
def _unlink(draft: Arrays, number: int) -> None:
    sensor = draft.sensors[number]
    cell = cell_of(draft.cells, sensor.x, sensor.y)
    before = draft.heads[cell]
    if before == number:
        draft.heads[cell] = sensor.next
    else:
        while draft.sensors[before].next != number:
            before = draft.sensors[before].next
        draft.sensors[before].next = sensor.next


@pasted
def put(draft: Arrays, number: int, x: float, y: float) -> float:
    """Put down a sensor that is not on the ground. Returns the rise in weighted cost."""
    _link(draft, number, x, y)
    return _count_in(draft, x, y, np.int64(1))


@pasted
def lift(draft: Arrays, number: int) -> float:
    """Take a sensor off the ground. Returns the rise in weighted cost."""
    _unlink(draft, number)
    return _count_in(draft, draft.sensors[number].x, draft.sensors[number].y, np.int64(-1))


@subroutine
def discard(draft: Arrays, number: int) -> None:
    """Give up a lifted sensor. The last sensor takes its number."""
    draft.state[0].count -= 1
    last = draft.state[0].count
    if number != last:
        _unlink(draft, last)
        _link(draft, number, draft.sensors[last].x, draft.sensors[last].y)


@compiled
def append(draft: Arrays, points: Points) -> None:
    """Add sensors, for which the draft must have room."""
    for point in range(len(points)):
        draft.state[0].count += 1
        put(draft, draft.state[0].count - 1, points[point, 0], points[point, 1])


@pasted
def take_away(draft: Arrays, number: int) -> None:
    """The last sensor takes its number."""
    lift(draft, number)
    discard(draft, number)


@compiled
def remove(draft: Arrays, numbers: Ints) -> None:
    """Take these sensors away, the last one first."""
    for place in range(len(numbers) - 1, -1, -1):
        take_away(draft, numbers[place])


@compiled
def try_each(draft: Arrays, points: Points, rises: Floats) -> None:
    """Set `rises` to the rise in weighted cost from one more sensor at each point."""
    spare = draft.state[0].count
    for point in range(len(points)):
        rises[point] = put(draft, spare, points[point, 0], points[point, 1])
        lift(draft, spare)
