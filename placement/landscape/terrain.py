"""The ground's elevation: a grid of cells, bilinear between their centres.

>>> Terrain.regular([[30, 40], [10, 20]], west=0, south=0, cell=10).at([[5, 5], [10, 10], [25, 5]])
array([10., 25., nan])
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from placement.arrays import as_points, floats
from placement.compiling import compiled, inlined
from placement.types import Bools, Floats, PlacementError, Points

_MOST_MISFIT = 0.25  # of a cell, or else:
_HARMLESS_MISFIT = 0.5  # m


class Surface(NamedTuple):
    """A terrain in the form that compiled code can take. Flat ground has no cells."""

    heights: Floats  # with a rim of one cell, and holes made smaller by one cell
    known: Bools
    to_cell: Floats  # two rows of a quadratic's coefficients
    x: float  # the point about which the quadratic is written
    y: float


FLAT = Surface(np.empty((0, 0)), np.empty((0, 0), np.bool_), np.zeros((2, 6)), 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Terrain:
    """Elevations in metres, NaN where there are none, and where the cells lie on the site.

    `points` on the site lie at `cells`: (column, row), whole numbers at the cells' centres. The
    grid may be turned and gently bent, as one in degrees is, so it is never resampled.
    """

    elevations: Floats
    points: Points
    cells: Points
    name: str = ""

    def __post_init__(self) -> None:
        elevations = floats(self.elevations)
        if elevations.ndim != 2 or not np.isfinite(elevations).any():
            raise PlacementError("A terrain needs a grid of elevations, with at least one known.")
        object.__setattr__(
            self, "elevations", np.where(np.isfinite(elevations), elevations, np.nan)
        )
        misfit = np.abs(np.transpose(cell_of(self.surface, *self.points.T)) - 1 - self.cells).max()
        if misfit > _MOST_MISFIT and misfit * self.cell > _HARMLESS_MISFIT:
            raise PlacementError(
                f"The terrain's grid bends by {misfit * self.cell:.3g} m over so large a site. "
                "Split the site, or give the terrain in a map projection such as UTM."
            )

    @classmethod
    def regular(
        cls, elevations: ArrayLike, west: float, south: float, cell: float, name: str = ""
    ) -> "Terrain":
        """Square cells in the site's own metres. The first row is the northern one."""
        if not 0 < cell < math.inf:
            raise PlacementError(f"A terrain's cells must be wider than 0 m, not {cell}.")
        shares = np.array([(across, down) for across in (0, 0.5, 1) for down in (0, 0.5, 1)])
        rows, columns = np.atleast_2d(floats(elevations)).shape[:2]
        edges = shares * (columns, rows)
        points = (west, south + rows * cell) + edges * (cell, -cell)
        return cls(floats(elevations), points, edges - 0.5, name)

    @cached_property
    def surface(self) -> Surface:
        middle = self.points.mean(axis=0)
        span = np.ptp(self.points, axis=0).max()
        x, y = ((self.points - middle) / span).T
        terms = np.column_stack((np.ones(len(x)), x, y, x * x, x * y, y * y))
        fit = np.linalg.lstsq(terms, self.cells + 1)[0].T / span ** np.array([0, 1, 1, 2, 2, 2])
        from scipy import ndimage  # slow to import

        # A known cell is known up to its edges, which takes a value for each of its neighbours.
        heights = np.pad(self.elevations, 1, constant_values=np.nan)
        known = ~np.isnan(heights)
        nearest = ndimage.distance_transform_edt(~known, None, False, True)
        beside = ndimage.binary_dilation(known, np.ones((3, 3)))
        heights = np.where(beside, heights[tuple(nearest)], np.nan)
        return Surface(heights, known, np.ascontiguousarray(fit), *map(float, middle))

    @property
    def cell(self) -> float:
        """The shorter side of a cell, in m."""
        return float(1 / np.linalg.norm(self.surface.to_cell[:, 1:3], axis=1).max())

    def at(self, points: ArrayLike) -> Floats:
        """The elevation at each point; NaN on a cell without data, and off the grid."""
        return _elevations(self.surface, as_points(points, "points"))


@inlined
def cell_of(surface: Surface, x: float, y: float) -> tuple[float, float]:
    """Where a point lies in `heights`: its column and its row."""
    x = x - surface.x
    y = y - surface.y
    c = surface.to_cell
    column = c[0, 0] + x * (c[0, 1] + x * c[0, 3] + y * c[0, 4]) + y * (c[0, 2] + y * c[0, 5])
    row = c[1, 0] + x * (c[1, 1] + x * c[1, 3] + y * c[1, 4]) + y * (c[1, 2] + y * c[1, 5])
    return column, row


@inlined
def elevation(surface: Surface, x: float, y: float) -> float:
    """The elevation at a point, or NaN."""
    rows, columns = surface.heights.shape
    if rows == 0:
        return 0.0
    u, v = cell_of(surface, x, y)
    if not (0 < u < columns - 1 and 0 < v < rows - 1):
        return math.nan
    # A point on the very edge of a known cell counts as known, however it is rounded.
    known = False
    for row in (int(v + 0.499999), int(v + 0.500001)):
        known |= surface.known[row, int(u + 0.499999)] | surface.known[row, int(u + 0.500001)]
    column = int(u)
    row = int(v)
    heights = surface.heights
    u, v = u - column, v - row
    upper = heights[row, column] + u * (heights[row, column + 1] - heights[row, column])
    lower = heights[row + 1, column] + u * (heights[row + 1, column + 1] - heights[row + 1, column])
    return float(upper + v * (lower - upper)) if known else math.nan


@compiled
def _elevations(surface: Surface, points: Points) -> Floats:
    found = np.empty(len(points))
    for row in range(len(points)):
        found[row] = elevation(surface, points[row, 0], points[row, 1])
    return found
