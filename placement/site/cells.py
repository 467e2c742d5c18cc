"""The ground of each spot, cut into cells for a branch and bound."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from placement.arrays import ranks
from placement.site.pieces import Rims
from placement.types import Floats, Ints, Points


class Cells(NamedTuple):
    """Ground `j` is the rows `starts[j]:starts[j + 1]`, as seen from `origins[j]`.

    A row has three corners, and 1 if it stands for the part of a disc between a chord and its arc.
    The third corner is then where the arc's tangents meet, and its radius is the ground's error.
    """

    starts: Ints
    rows: Floats
    origins: Points
    errors: Floats

    @classmethod
    def of(cls, rows: Floats, ground: Ints, origins: Points, errors: Floats) -> "Cells":
        """From rows in any order, each with its ground."""
        order = np.argsort(ground, kind="stable")
        starts = np.searchsorted(ground[order], np.arange(len(origins) + 1))
        return cls(starts, rows[order], np.ascontiguousarray(origins), errors)

    @property
    def grounds(self) -> Ints:
        """That of each row."""
        return np.arange(len(self.origins)).repeat(np.diff(self.starts))

    def with_shapes(self, grounds: Ints, shapes: Any) -> "Cells":
        """With these grounds replaced by polygons, lines, or collections of them."""
        parts, owner = shapely.get_parts(shapes, return_index=True)
        parts, within = shapely.get_parts(parts, return_index=True)
        owner = grounds[owner[within]]
        wide = shapely.get_dimensions(parts) == 2
        triangles, polygon = shapely.get_parts(
            shapely.constrained_delaunay_triangles(parts[wide]), return_index=True
        )
        points, line = shapely.get_coordinates(parts[~wide], return_index=True)
        first = np.flatnonzero(line[:-1] == line[1:])
        legs = np.stack((points[first], points[first + 1], points[first]), axis=1)
        corners = np.vstack((shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], legs))
        owner = np.append(owner[wide][polygon], owner[~wide][line[first]])
        corners = (corners - self.origins[owner, None]).reshape(-1, 6)
        kept = ~np.isin(self.grounds, grounds)
        rows = np.vstack((self.rows[kept], np.column_stack((corners, np.zeros(len(corners))))))
        return Cells.of(rows, np.append(self.grounds[kept], owner), self.origins, self.errors)


def fanned(rims: Rims, origins: Points) -> Cells:
    """A triangle from the origin to each leg of an outline, and the arcs."""
    starts, rows, errors = rims
    sizes = np.diff(starts)
    ground = np.arange(len(sizes)).repeat(sizes)
    after = starts[ground] + (ranks(sizes) + 1) % sizes[ground]
    error = errors[ground, None]
    one = rows[:, 2:] + error * rows[:, :2]
    other = one[after]
    triangles = np.hstack((one, other, np.zeros((len(one), 3))))
    is_arc = (error[:, 0] > 0) & (rows[:, 2:] == rows[after, 2:]).all(axis=1)
    units = rows[is_arc, :2]
    later = rows[after[is_arc], :2]
    spread = 1 + (units * later).sum(axis=1, keepdims=True)
    apex = rows[is_arc, 2:] + error[is_arc] * (units + later) / spread
    arcs = np.hstack((one[is_arc], other[is_arc], apex, np.ones((len(apex), 1))))
    return Cells.of(
        np.vstack((triangles, arcs)), np.append(ground, ground[is_arc]), origins, errors
    )
