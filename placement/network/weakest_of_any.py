"""The point of a ground at which the best of several clusters does worst.

It is the branch and bound of `weakest.py`. A cluster's *margin* is its energy over what it needs,
and a cell is bounded by the cluster whose bound is best. Among walls, each sensor hears a cell as
it does its darkest point. On terrain, it is the darkest of the corners: that refines where shadows
meet, and is no proof.
"""

import math
from typing import NamedTuple

import numpy as np

from placement.compiling import by_reference, compiled, subroutine
from placement.landscape.darkest import darkest
from placement.landscape.hearing import Hearing, Receivers, least_passing, mast_of
from placement.landscape.obstacles import CLEAR
from placement.landscape.screening import prepared, source_at
from placement.model.propagation import Propagation, energy_at_squared
from placement.network.weakest import concave_under, split_cell
from placement.site.cells import Cells
from placement.types import Floats, Ints, Points

AMONG_SHADOWS = 1e-3  # the least tolerance that is worth its cells there
_MOST_WAITING = 400  # cells
_MOST_TRIED = 100_000  # cells of one ground; those left then count with their bounds
_FINEST_ON_TERRAIN = 0.05  # m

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


class _Found(NamedTuple):
    """For these `rows` of the grounds. The margins start at their caps."""

    rows: Ints
    points: Points
    margins: Floats
    sure: float
    tolerance: float
    finest: float  # the width of a cell that is not worth a bound


@subroutine
def _screened(
    ears: Receivers, sensor: int, cell: Cell, origin: tuple[float, float]
) -> tuple[float, float]:
    """The least share of the energy that a sensor gets from the cell, and their most in height."""
    scene = ears.scene
    mast = mast_of(ears.masts, sensor)
    error = ears.errors[sensor]
    is_point = cell[0] == cell[2] == cell[4] and cell[1] == cell[3] == cell[5]
    share = 1.0
    rise = abs(mast[2] - scene.source_height)
    if is_point or len(scene.surface.heights):
        rise = 0.0
        for corner in range(1 if is_point else 3):
            x = origin[0] + cell[2 * corner]
            source = source_at(scene, x, origin[1] + cell[2 * corner + 1])
            share = min(share, least_passing(scene, source, mast, error))
            rise = max(rise, abs(mast[2] - source[2]))
    if not is_point:
        for corner in range(3):
            scene.corners[corner, 0] = origin[0] + cell[2 * corner]
            scene.corners[corner, 1] = origin[1] + cell[2 * corner + 1]
        share = min(share, darkest(scene, np.int64(3), mast, error))
    return share * ears.gains[sensor], rise


@subroutine
def _bring(
    search: _Search, ears: Receivers | None, sensor: int, cell: Cell, origin: tuple[float, float]
) -> None:
    law = search.law
    factor = 1.0
    rise = 0.0
    if ears is not None:
        factor, rise = _screened(ears, sensor, cell, origin)
        setback = law.setback + ears.errors[sensor]
        law = Propagation(law[0], law[1], law[2], law[3], setback, law.table)
    x = search.sensors[sensor, 0] - origin[0]
    y = search.sensors[sensor, 1] - origin[1]
    a = (cell[0] - x) ** 2 + (cell[1] - y) ** 2 + rise**2
    b = (cell[2] - x) ** 2 + (cell[3] - y) ** 2 + rise**2
    c = (cell[4] - x) ** 2 + (cell[5] - y) ** 2 + rise**2
    for corner, energy in enumerate(concave_under(law, energy_at_squared(law, 0.0), a, b, c)):
        search.brought[sensor, corner] = factor * energy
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
    search: _Search,
    ears: Receivers | None,
    ground: int,
    cell: Cell,
    origin: tuple[float, float],
    enough: float,
) -> float:
    """The best margin that a cluster has all over the cell, or else one that is `enough`."""
    search.counter[0] += 1
    spares = len(search.strongest)
    best = 0.0
    for place in range(search.groups.shape[1]):
        cluster = search.groups[ground, place]
        if cluster >= 0 and best < enough:
            plenty = 0.0
            for lost in range(spares + 1):
                plenty = max(plenty, enough * search.required[cluster, lost])
            total = loudest = 0.0
            for entry in range(search.starts[cluster], search.starts[cluster + 1]):
                sensor = search.members[entry]
                if search.known_for[sensor] != search.counter[0]:
                    _bring(search, ears, sensor, cell, origin)
                least = min(search.brought[sensor, 0], search.brought[sensor, 1])
                least = max(min(least, search.brought[sensor, 2]), 0.0)
                total += least
                loudest = max(loudest, least)
                if total - spares * loudest >= plenty:  # which spares tracing the other members
                    return enough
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


@subroutine
def _width(cell: Cell) -> float:
    ax, ay, bx, by, cx, cy, _ = cell
    return max(
        math.hypot(ax - bx, ay - by), math.hypot(ax - cx, ay - cy), math.hypot(bx - cx, by - cy)
    )


@subroutine
def _each(search: _Search, ears: Receivers | None, cells: Cells, found: _Found) -> None:
    for ground, row in enumerate(found.rows):
        origin = (cells.origins[row, 0], cells.origins[row, 1])
        least = level = found.margins[ground]
        waiting = cells.starts[row + 1] - cells.starts[row]
        last = search.counter[0] + _MOST_TRIED
        top = waiting * 0
        while waiting or top:
            if waiting:  # the least is often at a corner of the ground, where no cell is cut
                waiting -= 1
                ax, ay, bx, by, cx, cy, is_arc = cells.rows[cells.starts[row] + waiting]
                cell = (ax, ay, bx, by, cx, cy, is_arc)
                if _bound(search, ears, ground, cell, origin, level) >= level:
                    continue
                x = ax
                y = ay
                count = 1
                parts: tuple[Cell, ...] = (cell, cell, cell)
            else:
                top -= 1
                if search.cells[top, 7] >= level:
                    continue
                x, y, count, parts = split_cell(search.cells, top, cells.errors[row])
            margin = _bound(search, ears, ground, (x, y, x, y, x, y, 0.0), origin, least)
            if count > 1 and (search.counter[0] > last or top + count > len(search.cells)):
                margin = max(search.cells[top, 7], 0.0)
                count = 0
            if margin < least:
                least = margin
                found.points[ground, 0] = origin[0] + x
                found.points[ground, 1] = origin[1] + y
                level = max(least * (1 - found.tolerance), found.sure * (least >= found.sure))
            first = top
            for part in range(count):
                if _width(parts[part]) > found.finest:
                    bound = _bound(search, ears, ground, parts[part], origin, level)
                    if bound < level:
                        top = _stack(search, first, top, parts[part], bound)
        found.margins[ground] = least


@compiled
def _in_the_open(search: _Search, cells: Cells, found: _Found) -> None:
    _each(by_reference(search), None, cells, found)


@compiled
def _among_shadows(search: _Search, ears: Receivers, cells: Cells, found: _Found) -> None:
    law, scene, masts, gains, errors = ears
    own = by_reference(Receivers(law, prepared(scene), masts, gains, errors))
    _each(by_reference(search), own, cells, found)


def weakest_of_any(
    hearing: Hearing,
    clusters: tuple[Ints, Ints, Floats],
    grounds: tuple[Cells, Ints],
    groups: Ints,
    limits: tuple[Floats | float, float, float],
) -> tuple[Points, Floats]:
    """For some grounds: a weakest point, and the best margin of the ground's group there.

    `clusters` are starts, members and required energies, and `grounds` the cells and which of
    their grounds. `limits` are a cap, a sure margin and a tolerance. Margins over the cap count as
    the cap. No point has less than the margin found, but for the tolerance; and none has less than
    the sure one, if that was reached. Among walls, a shadow of under 5 mm may go unseen.
    """
    cells, rows = grounds
    starts, members, required = clusters
    cap, sure, tolerance = limits
    sensors = hearing.sensors
    search = _Search(
        Propagation.of(hearing.common_signal if hearing.is_uniform else hearing.signal),
        sensors,
        starts,
        members,
        np.ascontiguousarray(required),
        np.ascontiguousarray(groups),
        np.zeros((len(sensors), 3)),
        np.zeros(len(sensors), np.int64),
        np.zeros(1, np.int64),
        np.zeros(required.shape[1] - 1),
        np.zeros((np.diff(cells.starts).max() + _MOST_WAITING, 8)),
    )
    land = hearing.landscape
    finest = _FINEST_ON_TERRAIN if land.terrain else CLEAR * bool(land.obstacles)
    margins = np.zeros(len(rows)) + cap
    found = _Found(rows, cells.origins[rows], margins, float(sure), float(tolerance), finest)
    if hearing.is_uniform:
        _in_the_open(search, cells, found)
    else:
        _among_shadows(search, hearing.receivers, cells, found)
    return found.points, found.margins
