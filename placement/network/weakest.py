"""The point of a spot's ground at which its cluster gets least energy, by branch and bound.

Beyond d0, W is convex in d², so a tangent to it lies below it. That tangent is concave in the
target's position. So is its cap at W0, its sum over a cluster, and that sum less its largest terms.
A concave function is least at a corner: three values bound a whole triangle from below, and the
bound closes in with the square of the triangle's size.

A table need not be convex. Its line starts from the farthest corner, and rises as the table's
flattest part does between there and the nearest corner. That too is concave in the position.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from placement.compiling import compiled, inlined_unless, subroutine
from placement.model.decay_table import line_under
from placement.model.propagation import (
    Propagation,
    Signal,
    energy_at,
    energy_at_squared,
    table_gain,
)
from placement.site.pieces import Rims
from placement.types import Floats, Ints, Points

CLOSELY = 1e-7  # the share by which the least energy may be understated
FOR_TRIALS = 1e-3  # the same, where only a point to try is wanted
_SECANT = 1e-6  # the share of d² over which a tangent's slope is taken
_CLOSE_ENOUGH = 1e-10  # the share by which a cluster may miss `enough` unnoticed
_MOST_WAITING = 400  # cells
_MOST_TRIED = 2_000_000  # cells of one spot, as along a table's step; the rest count as bounded


class Scratch(NamedTuple):
    """A cell is a triangle, or else an arc's ends and the point where their tangents meet."""

    cells: Floats  # rows of three corners, whether it is an arc, and the bound
    strongest: Floats  # at each corner, the energies of the members that are lost

    @classmethod
    def sized(cls, rims: Rims, lost: int) -> "Scratch":
        cells = 2 * np.diff(rims.starts).max(initial=0) + _MOST_WAITING
        return cls(np.zeros((cells, 8)), np.zeros((3, lost)))


class Members(NamedTuple):
    """The first `size` of `members`, as seen from their spot, less the `lost` strongest."""

    law: Propagation
    members: Points
    size: int
    lost: int


@subroutine
def _kept(strongest: Floats, corner: int, lost: int, energy: float) -> float:
    """Set the energy aside if it is among the strongest so far. Returns what counts instead."""
    for rank in range(lost):
        if energy > strongest[corner, rank]:
            strongest[corner, rank], energy = energy, strongest[corner, rank]
    return energy


@subroutine
def _forget(strongest: Floats) -> int:
    for corner in range(3):
        for rank in range(strongest.shape[1]):
            strongest[corner, rank] = 0.0
    return 0


@subroutine
def _total(cluster: Members, scratch: Scratch, x: float, y: float) -> float:
    total = 0.0
    corner = _forget(scratch.strongest)
    for member in range(cluster.size):
        squared = (cluster.members[member, 0] - x) ** 2 + (cluster.members[member, 1] - y) ** 2
        energy = energy_at_squared(cluster.law, squared)
        total += _kept(scratch.strongest, corner, cluster.lost, energy)
    return total


@subroutine
def _floor(cluster: Members, scratch: Scratch, rims: Rims, spot: int) -> float:
    """The paper's bound: the target is as far as can be from every member at once."""
    total = 0.0
    corner = _forget(scratch.strongest)
    for member in range(cluster.size):
        x = cluster.members[member, 0]
        y = cluster.members[member, 1]
        squared = 0.0
        for row in range(rims.starts[spot], rims.starts[spot + 1]):
            squared = max(squared, (rims.rows[row, 2] - x) ** 2 + (rims.rows[row, 3] - y) ** 2)
        energy = energy_at(cluster.law, math.sqrt(squared) + rims.errors[spot])
        total += _kept(scratch.strongest, corner, cluster.lost, energy)
    return total


def _under_a_table(law: Any, peak: float, a: float, b: float, c: float) -> tuple[float, ...]:
    """Points that are nearer than every corner get at least what the nearest corner does."""
    a = math.sqrt(a) + law.setback
    b = math.sqrt(b) + law.setback
    c = math.sqrt(c) + law.setback
    far = max(a, b, c)
    energy, slope = line_under(law.table, min(a, b, c), far)
    gain = table_gain(law)
    return (
        gain * (energy + slope * (far - a)),
        gain * (energy + slope * (far - b)),
        gain * (energy + slope * (far - c)),
    )


@inlined_unless("table", _under_a_table)
def concave_under(law: Propagation, peak: float, a: float, b: float, c: float) -> tuple[float, ...]:
    """At a cell's corners, given by d²: a concave function that is under W all over the cell.

    `peak` is W(0).
    """
    flat = max(law.reference_distance - law.setback, 1e-3 * law.reference_distance)
    touch = max((a + b + c) * (1 / 3), flat**2)
    energy = energy_at_squared(law, touch)
    slope = (energy_at_squared(law, touch * (1 + _SECANT)) - energy) / (touch * _SECANT)
    return (
        min(energy + slope * (a - touch), peak),
        min(energy + slope * (b - touch), peak),
        min(energy + slope * (c - touch), peak),
    )


@subroutine
def _push(
    cluster: Members, scratch: Scratch, first: int, top: int, cell: tuple[float, ...], level: float
) -> tuple[int, float]:
    """Bound a cell, and stack it if that is under `level`: from `first` up, the lowest on top.

    Returns the new top, and the bound if the cell was dropped.
    """
    ax, ay, bx, by, cx, cy, _ = cell
    law = cluster.law
    lost = cluster.lost
    cells = scratch.cells
    strongest = scratch.strongest
    at_a = 0.0
    at_b = 0.0
    at_c = 0.0
    corner = _forget(strongest)
    peak = energy_at_squared(law, 0.0)
    for member in range(cluster.size):
        x, y = cluster.members[member, 0], cluster.members[member, 1]
        a = (ax - x) ** 2 + (ay - y) ** 2
        b = (bx - x) ** 2 + (by - y) ** 2
        c = (cx - x) ** 2 + (cy - y) ** 2
        under = concave_under(law, peak, a, b, c)
        at_a += _kept(strongest, corner, lost, under[0])
        at_b += _kept(strongest, corner + 1, lost, under[1])
        at_c += _kept(strongest, corner + 2, lost, under[2])
    bound = max(min(at_a, at_b, at_c), 0.0)
    if bound >= level or top == len(cells):
        return top, bound
    place = top
    while place > first and cells[place - 1, 7] < bound:
        for field in range(8):
            cells[place, field] = cells[place - 1, field]
        place -= 1
    for field in range(7):
        cells[place, field] = cell[field]
    cells[place, 7] = bound
    return top + 1, np.inf


@subroutine
def arc_cell(ax: float, ay: float, bx: float, by: float, error: float) -> tuple[float, ...]:
    """The cell between the chord from a to b and its arc."""
    dx, dy = (bx - ax) / 2, (by - ay) / 2
    out = math.sqrt((dx * dx + dy * dy) / (error * error - dx * dx - dy * dy))
    return ax, ay, bx, by, ax + dx + out * dy, ay + dy - out * dx, 1.0


@subroutine
def split_cell(
    cells: Floats, top: int, error: float
) -> tuple[float, float, int, tuple[tuple[float, ...], ...]]:
    """The point at which a cell is cut, the number of its parts, and those."""
    ax = cells[top, 0]
    ay = cells[top, 1]
    bx = cells[top, 2]
    by = cells[top, 3]
    cx, cy = cells[top, 4], cells[top, 5]
    if cells[top, 6]:
        dx, dy = (bx - ax) / 2, (by - ay) / 2
        half = dx * dx + dy * dy
        out = math.sqrt(half) / (error + math.sqrt(error * error - half))
        x, y = ax + dx + out * dy, ay + dy - out * dx
        inner = (ax, ay, bx, by, x, y, 0.0)
        return x, y, 3, (arc_cell(ax, ay, x, y, error), arc_cell(x, y, bx, by, error), inner)
    for _ in range(2):  # until the longest side runs from a to b
        side = (ax - bx) ** 2 + (ay - by) ** 2
        if side < max((ax - cx) ** 2 + (ay - cy) ** 2, (bx - cx) ** 2 + (by - cy) ** 2):
            ax, ay, bx, by, cx, cy = bx, by, cx, cy, ax, ay
    x = (ax + bx) / 2
    y = (ay + by) / 2
    side = (ax - bx) ** 2 + (ay - by) ** 2
    if abs((bx - ax) * (cy - ay) - (by - ay) * (cx - ax)) <= 1e-10 * side:
        cx, cy = x, y  # a line, whose halves would otherwise overlap
    one = (ax, ay, x, y, cx, cy, 0.0)
    return x, y, 2, (one, (x, y, bx, by, cx, cy, 0.0), one)


@subroutine
def on_rim(rows: Floats, row: int, error: float) -> tuple[float, float]:
    return rows[row, 2] + error * rows[row, 0], rows[row, 3] + error * rows[row, 1]


@subroutine
def _level(least: float, enough: float, tolerance: float) -> float:
    """The bound from which a cell is of no interest."""
    return least * (1 - tolerance) if least < enough else enough * (1 - _CLOSE_ENOUGH)


@subroutine
def weakest_point(
    cluster: Members, scratch: Scratch, rims: Rims, spot: int, enough: float, tolerance: float
) -> tuple[float, float, float, float, int]:
    """A bound that holds on all the spot's ground; a point's total, its x and y; the cells tried.

    Either the bound is `enough`, or the total is less, and within `tolerance` of the bound.
    """
    floor = _floor(cluster, scratch, rims, spot)
    if floor >= enough:
        return floor, np.inf, 0.0, 0.0, 1
    rows = rims.rows
    start = rims.starts[spot]
    end = rims.starts[spot + 1]
    error = rims.errors[spot]
    least = np.inf
    best_x = 0.0
    best_y = 0.0
    for row in range(start, end + 1):
        x, y = on_rim(rows, row, error) if row < end else (0.0, 0.0)
        total = _total(cluster, scratch, x, y)
        if total < least:
            least = total
            best_x = x
            best_y = y
    level = _level(least, enough, tolerance)
    bound = np.inf
    tried = 2 * (end - start)
    bottom = top = len(rows) * 0  # not a constant, or Numba compiles `_push` again for it
    for row in range(start, end):
        after = row + 1 if row + 1 < end else start
        ax, ay = on_rim(rows, row, error)
        bx, by = on_rim(rows, after, error)
        top, dropped = _push(cluster, scratch, bottom, top, (ax, ay, bx, by, 0.0, 0.0, 0.0), level)
        bound = min(bound, dropped)
        if error and rows[row, 2] == rows[after, 2] and rows[row, 3] == rows[after, 3]:
            arc = arc_cell(ax, ay, bx, by, error)
            top, dropped = _push(cluster, scratch, bottom, top, arc, level)
            bound = min(bound, dropped)
    while top:
        top -= 1
        first = top
        if max(scratch.cells[top, 7], floor) >= level or tried > _MOST_TRIED:
            bound = min(bound, scratch.cells[top, 7])
            continue
        x, y, count, parts = split_cell(scratch.cells, top, error)
        total = _total(cluster, scratch, x, y)
        if total < least:
            least = total
            best_x = x
            best_y = y
            level = _level(least, enough, tolerance)
        tried += count
        for part in range(count):
            top, dropped = _push(cluster, scratch, first, top, parts[part], level)
            bound = min(bound, dropped)
    return min(max(bound, floor), least), least, best_x, best_y, tried


@compiled
def _each(
    cluster: Members,
    starts: Ints,
    rims: Rims,
    scratch: Scratch,
    enough: Floats,
    tolerance: float,
    points: Points,
    bounds: Floats,
) -> None:
    for spot in range(len(enough)):
        members = cluster.members[starts[spot] : starts[spot + 1]]
        own = Members(cluster.law, members, len(members), cluster.lost)
        found = weakest_point(own, scratch, rims, spot, enough[spot], tolerance)
        bounds[spot], _, points[spot, 0], points[spot, 1], _ = found


def weakest_of_each(
    signal: Signal,
    starts: Ints,
    members: Points,
    rims: Rims,
    lost: int = 0,
    enough: Floats | float | None = None,
    tolerance: float = CLOSELY,
) -> tuple[Points, Floats]:
    """Each spot's weakest point and least energy. Its `members` begin at `starts`.

    Given `enough`, which is far quicker, the energy says only whether a cluster gets that much.
    """
    cluster = Members(Propagation.of(signal), np.ascontiguousarray(members), len(members), lost)
    limit, tolerance = (np.inf, tolerance) if enough is None else (enough * (1 + 1e-9), 1.0)
    limits = np.zeros(len(starts) - 1) + limit
    points = np.empty((len(limits), 2))
    bounds = np.empty(len(limits))
    _each(cluster, starts, rims, Scratch.sized(rims, lost), limits, tolerance, points, bounds)
    return points, bounds
