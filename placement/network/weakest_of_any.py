"""The point of a convex ground at which the best of several clusters does worst, in the open.

It is the branch and bound of `weakest.py`. A cluster's *margin* is its energy over what it needs,
and a cell is bounded by the cluster whose bound is best.
"""

from typing import NamedTuple

import numpy as np

from placement.compiling import by_reference, compiled, subroutine
from placement.model.propagation import Propagation, energy_at_squared
from placement.network.weakest import arc_cell, on_rim, split_cell, tangent
from placement.site.pieces import Rims
from placement.types import Floats, Ints, Points

_MOST_WAITING = 400  # cells
_MOST_TRIED = 100_000  # cells of one ground; those left then count with their bounds

Cell = tuple[float, ...]  # three corners, and whether it is an arc


class _Search(NamedTuple):
    law: Propagation
    sensors: Points
    starts: Ints
    members: Ints
    required: Floats  # by cluster and members lost
    groups: Ints  # by ground: its clusters, padded with -1
    # Scratch:
    brought: Floats  # by sensor and corner
    known_for: Ints  # by sensor: the cell that `brought` is for
    counter: Ints  # of cells
    strongest: Floats
    cells: Floats


@subroutine
def _bring(search: _Search, sensor: int, cell: Cell, origin: tuple[float, float]) -> None:
    x = search.sensors[sensor, 0] - origin[0]
    y = search.sensors[sensor, 1] - origin[1]
    a = (cell[0] - x) ** 2 + (cell[1] - y) ** 2
    b = (cell[2] - x) ** 2 + (cell[3] - y) ** 2
    c = (cell[4] - x) ** 2 + (cell[5] - y) ** 2
    touch, energy, slope = tangent(search.law, (a + b + c) * (1 / 3))
    peak = energy_at_squared(search.law, 0.0)
    for corner, squared in enumerate((a, b, c)):
        search.brought[sensor, corner] = min(energy + slope * (squared - touch), peak)
    search.known_for[sensor] = search.counter[0]


@subroutine
def _margin(search: _Search, cluster: int) -> float:
    """At the worst corner, and after the worst loss."""
    spares = len(search.strongest)
    least = np.inf
    for corner in range(3):
        total = 0.0
        for rank in range(spares):
            search.strongest[rank] = 0.0
        for entry in range(search.starts[cluster], search.starts[cluster + 1]):
            energy = search.brought[search.members[entry], corner]
            total += energy
            for rank in range(spares):
                if energy > search.strongest[rank]:
                    search.strongest[rank], energy = energy, search.strongest[rank]
        for lost in range(spares + 1):
            total -= search.strongest[lost - 1] if lost else 0.0
            least = min(least, total / search.required[cluster, lost])
    return least


@subroutine
def _bound(
    search: _Search, ground: int, cell: Cell, origin: tuple[float, float], enough: float
) -> float:
    """The best margin that a cluster has all over the cell, or else the first that is `enough`."""
    search.counter[0] += 1
    best = 0.0
    for place in range(search.groups.shape[1]):
        cluster = search.groups[ground, place]
        if cluster >= 0 and best < enough:
            for entry in range(search.starts[cluster], search.starts[cluster + 1]):
                if search.known_for[search.members[entry]] != search.counter[0]:
                    _bring(search, search.members[entry], cell, origin)
            best = max(best, _margin(search, cluster))
    return best


@subroutine
def _stack(search: _Search, first: int, top: int, cell: Cell, bound: float) -> int:
    """From `first` up, the lowest bound stays on top. Returns the new top."""
    place = top
    while place > first and search.cells[place - 1, 7] < bound:
        for field in range(8):
            search.cells[place, field] = search.cells[place - 1, field]
        place -= 1
    for field in range(7):
        search.cells[place, field] = cell[field]
    search.cells[place, 7] = bound
    return top + 1


@compiled
def _each(
    search: _Search,
    rims: Rims,
    rows: Ints,
    origins: Points,
    limits: tuple[float, float, float],
    points: Points,
    margins: Floats,
) -> None:
    search = by_reference(search)
    cap, sure, tolerance = limits
    for ground, row in enumerate(rows):
        origin = (origins[row, 0], origins[row, 1])
        error = rims.errors[row]
        start = rims.starts[row]
        end = rims.starts[row + 1]
        top = start * 0
        for leg in range(start, end):
            after = leg + 1 if leg + 1 < end else start
            ax, ay = on_rim(rims.rows, leg, error)
            bx, by = on_rim(rims.rows, after, error)
            top = _stack(search, top, top, (ax, ay, bx, by, 0.0, 0.0, 0.0), -1.0)
            same_x = rims.rows[leg, 2] == rims.rows[after, 2]
            if error and same_x and rims.rows[leg, 3] == rims.rows[after, 3]:
                top = _stack(search, top, top, arc_cell(ax, ay, bx, by, error), -1.0)
        least = cap
        level = cap
        last = search.counter[0] + _MOST_TRIED
        corners = end - start
        while top:
            if corners:  # the least is often at one of them, where no cell is cut
                corners -= 1
                x, y = on_rim(rims.rows, start + corners, error)
                count = 0
                point = (x, y, x, y, x, y, 0.0)
                parts: tuple[Cell, ...] = (point, point, point)
            else:
                top -= 1
                if search.cells[top, 7] >= level:
                    continue
                x, y, count, parts = split_cell(search.cells, top, error)
            margin = _bound(search, ground, (x, y, x, y, x, y, 0.0), origin, least)
            if count and (search.counter[0] > last or top + count > len(search.cells)):
                margin = max(search.cells[top, 7], 0.0)
                count = 0
            if margin < least:
                least = margin
                points[ground, 0] = origin[0] + x
                points[ground, 1] = origin[1] + y
                level = max(least * (1 - tolerance), sure if least >= sure else 0.0)
            first = top
            for part in range(count):
                bound = _bound(search, ground, parts[part], origin, level)
                if bound < level:
                    top = _stack(search, first, top, parts[part], bound)
        margins[ground] = least


def weakest_of_any(
    law: Propagation,
    sensors: Points,
    clusters: tuple[Ints, Ints, Floats],
    grounds: tuple[Rims, Points],
    rows: Ints,
    groups: Ints,
    limits: tuple[float, float, float],
) -> tuple[Points, Floats]:
    """For these rows of the grounds: a weakest point, and the best margin of the group there.

    `clusters` are starts, members and required energies, and `grounds` the rims and their spots.
    `limits` are a cap, a sure margin and a tolerance. Margins over the cap count as the cap. No
    point has less than the margin found, but for the tolerance; and none has less than the sure
    one, if that was reached.
    """
    rims, origins = grounds
    starts, members, required = clusters
    search = _Search(
        law,
        sensors,
        starts,
        members,
        np.ascontiguousarray(required),
        np.ascontiguousarray(groups),
        np.zeros((len(sensors), 3)),
        np.zeros(len(sensors), np.int64),
        np.zeros(1, np.int64),
        np.zeros(required.shape[1] - 1),
        np.zeros((2 * np.diff(rims.starts).max() + _MOST_WAITING, 8)),
    )
    points = origins[rows]
    margins = np.empty(len(rows))
    _each(search, rims, rows, origins, limits, points, margins)
    return points, margins
