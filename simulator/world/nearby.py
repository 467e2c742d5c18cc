"""Finding the spots near a point, from compiled code."""

from typing import NamedTuple

import numpy as np

from placement.internal import Ints, Points, by_reference, compiled, subroutine

_SIDE = 2**20  # the most cells along either axis


class SpotGrid(NamedTuple):
    """Spots sorted by square cell. Only cells that hold a spot take room."""

    cells: Ints
    spots: Ints
    points: Points
    left: float
    bottom: float
    cell: float
    radius: float


def spot_grid(spots: Points, radius: float) -> SpotGrid:
    corner = spots.min(axis=0)
    cell = max(2 * radius, float(np.ptp(spots, axis=0).max()) / (_SIDE - 1), 1e-6)
    column, row = ((spots - corner) / cell).astype(np.int64).T
    cells = row * _SIDE + column
    order = np.argsort(cells, kind="stable")
    return SpotGrid(
        cells[order], order, spots[order], float(corner[0]), float(corner[1]), cell, float(radius)
    )


@subroutine
def spots_near(grid: SpotGrid, x: float, y: float, found: Ints, filled: int) -> int:
    """Write the spots within the grid's radius into `found` from `filled` on; return the end."""
    across = (x - grid.left) / grid.cell
    up = (y - grid.bottom) / grid.cell
    if not (-1 < across < _SIDE + 1 and -1 < up < _SIDE + 1):
        return filled
    left = max(int(across - 0.5), 0)
    right = min(int(across + 0.5), _SIDE - 1)
    for row in range(max(int(up - 0.5), 0), int(up + 0.5) + 1):
        low, high = 0, len(grid.cells)
        while low < high:
            middle = (low + high) >> 1
            if grid.cells[middle] < row * _SIDE + left:
                low = middle + 1
            else:
                high = middle
        while low < len(grid.cells) and grid.cells[low] <= row * _SIDE + right:
            if (grid.points[low, 0] - x) ** 2 + (grid.points[low, 1] - y) ** 2 <= grid.radius**2:
                found[filled] = grid.spots[low]
                filled += 1
            low += 1
    return filled


@compiled
def pairs_near(grid: SpotGrid, points: Points) -> tuple[Ints, Ints]:
    """Every point and spot within the grid's radius of each other, as two arrays of indexes."""
    grid = by_reference(grid)
    rows = np.empty(len(points) + len(grid.spots), np.int64)
    spots = np.empty_like(rows)
    row = filled = 0
    while True:
        while row < len(points) and filled + len(grid.spots) <= len(spots):
            end = spots_near(grid, points[row, 0], points[row, 1], spots, filled)
            for pair in range(filled, end):
                rows[pair] = row
            row += 1
            filled = end
        if row == len(points):
            return rows[:filled], spots[:filled]
        rows = np.concatenate((rows, rows))
        spots = np.concatenate((spots, spots))
