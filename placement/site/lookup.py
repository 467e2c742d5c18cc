"""Spatial look-ups for compiled code, which cannot call SciPy's trees or Shapely."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from placement.arrays import ranks
from placement.compiling import inlined, subroutine
from placement.types import Floats, Ints, Points


class Cells(NamedTuple):
    """Square cells, numbered row by row and wrapped round, so that empty space costs nothing."""

    per_metre: float
    width: int
    mask: int

    @classmethod
    def sized(cls, side: float, points: int) -> "Cells":
        count = 1 << max(10, (2 * points).bit_length())
        return cls(1 / side, int(0.809 * math.sqrt(count)) | 1, count - 1)


@inlined
def cell_of(cells: Cells, x: Any, y: Any) -> Any:
    """The number of the cell that holds a point, or of those that hold arrays of them."""
    row, column = np.int64(np.floor(y * cells.per_metre)), np.int64(np.floor(x * cells.per_metre))
    return (row * cells.width + column) & cells.mask


class PointIndex(NamedTuple):
    """Points sorted by cell. `order` gives their places in the input."""

    cells: Cells
    starts: Ints
    points: Points
    order: Ints

    @classmethod
    def of(cls, points: Points, side: float) -> "PointIndex":
        """An index for queries whose radius is at most a few times `side`."""
        cells = Cells.sized(side, len(points))
        cell = cell_of(cells, points[:, 0], points[:, 1])
        order = np.argsort(cell, kind="stable")
        starts = np.searchsorted(cell[order], np.arange(cells.mask + 1))
        # A second lap lets a row of cells run on past the last one.
        return cls(cells, np.concatenate((starts, starts + len(points))), points[order], order)


@inlined
def gather(index: PointIndex, x: float, y: float, radius: float, found: Ints) -> int:
    """List the points within `radius` in `found`, which has a place to spare. Returns how many."""
    per_metre, width, mask = index.cells
    points = index.points
    total = len(index.points)
    count = 0
    left = math.floor((x - radius) * per_metre)
    span = math.floor((x + radius) * per_metre) - left + 1
    bottom = math.floor((y - radius) * per_metre)
    top = math.floor((y + radius) * per_metre)
    for row in range(bottom, top + 1):
        cell = (row * width + left) & mask
        for place in range(index.starts[cell], index.starts[cell + span]):
            point = np.uint64(place - total if place >= total else place)
            dx, dy = points[point, 0] - x, points[point, 1] - y
            found[np.uint64(count)] = point
            count += dx * dx + dy * dy <= radius * radius
    return count


def edges_of(region: Geometry) -> Floats:
    """The edges of a polygon's rings, in an array of shape (edge, end, axis)."""
    rings = shapely.get_rings(shapely.get_parts(region))
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    return np.asarray(np.stack((corners[:-1], corners[1:]), axis=1)[ring[:-1] == ring[1:]])


class Outline(NamedTuple):
    """A polygon's edges, by horizontal strip."""

    bottom: float
    per_metre: float
    starts: Ints
    edges: Floats

    @classmethod
    def of(cls, shape: Geometry) -> "Outline":
        edges = edges_of(shape)
        if not len(edges):
            return cls(0.0, 0.0, np.zeros(1, np.int64), edges)
        heights = np.sort(edges[:, :, 1])
        strips = min(len(edges), 1024)
        bottom = float(heights.min())
        per_metre = strips / float(np.ptp(heights))
        low, high = np.floor((heights - bottom) * per_metre).astype(np.int64).T
        strip = np.repeat(low, high - low + 1) + ranks(high - low + 1)
        order = np.argsort(strip, kind="stable")
        starts = np.searchsorted(strip[order], np.arange(strips + 2))
        return cls(bottom, per_metre, starts, edges.repeat(high - low + 1, axis=0)[order])


@subroutine
def is_inside(outline: Outline, centre_x: float, centre_y: float, margin: float) -> bool:
    """The crossing test, for all four corners of a square about a point."""
    corners = 0
    for corner in range(4):
        x = centre_x + (corner // 2 * 2 - 1) * margin
        y = centre_y + (corner % 2 * 2 - 1) * margin
        strip = math.floor((y - outline.bottom) * outline.per_metre)
        inside = False
        if 0 <= strip < len(outline.starts) - 1:
            for edge in range(outline.starts[strip], outline.starts[strip + 1]):
                y0 = outline.edges[edge, 0, 1]
                y1 = outline.edges[edge, 1, 1]
                if (y0 > y) != (y1 > y):
                    x0 = outline.edges[edge, 0, 0]
                    x1 = outline.edges[edge, 1, 0]
                    inside ^= x < x0 + (y - y0) / (y1 - y0) * (x1 - x0)
        corners += inside
    return corners == 4
