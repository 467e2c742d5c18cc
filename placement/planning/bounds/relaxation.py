"""The covering linear program that proposes prices, and the check that makes them a proof."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from placement.arrays import by_square, floats
from placement.planning.bounds.constraints import ALL_ROWS_UP_TO, ConstraintPool, columns
from placement.planning.bounds.descent import improve_prices
from placement.planning.bounds.kernels import DIAGONAL, QUARTERS, Constraints, richest
from placement.planning.problem import Problem
from placement.types import Floats, Ints, Points

_MOST_EDGE_TILES = 200_000
MOST_POST_PAIRS = 10_000_000
_USEFUL = 0.9  # an idle position that earns less leaves the relaxation


class DualBound(NamedTuple):
    """Checked prices, the sensors that they prove each part to need, and the check's work."""

    prices: Floats
    worth: Floats
    work: int


@dataclass
class Relaxation:
    """Amounts of sensors at `points`, and prices on the constraints, on their way to the best.

    On open ground, `tiles` hold all of it, and are checked down to squares of half side `leaf`.
    Without them, the points are all the allowed positions.
    """

    constraints: Constraints
    points: Points
    matrix: sparse.csr_array
    amounts: Floats
    prices: Floats
    tiles: Floats | None = None
    leaf: float = 0.0

    @classmethod
    def of(cls, problem: Problem, rows: ConstraintPool, tile: float = 0.6) -> "Relaxation":
        """`tile` is the greatest half side of a tile near a spot, in the rows' scale."""
        constraints = rows.constraints
        posts = problem.site.vacant
        scale = rows.scale
        tree = KDTree(constraints.spots.points)
        prices = np.zeros(len(constraints.lacking))
        if (
            posts is None
            or tree.count_neighbors(KDTree(posts), constraints.radius) > MOST_POST_PAIRS
        ):
            points = problem.anchors[by_square(problem.anchors * (2 / scale))[0]]
            leaf = scale / (2048 if len(prices) <= ALL_ROWS_UP_TO else 256)
            matrix = columns(constraints, points)
            tiles = _tiles(problem, constraints, scale, tile)
            return cls(constraints, points, matrix, np.zeros(len(points)), prices, tiles, leaf)
        matrix = columns(constraints, posts)
        near = np.diff(matrix.indptr) > 0
        return cls(constraints, posts[near], matrix[near], np.zeros(near.sum()), prices)

    @property
    def slack(self) -> float:
        """A position stands for all that lie this near."""
        return self.leaf * DIAGONAL

    @property
    def value(self) -> Floats:
        """What the prices would prove for each part, if no position earned more than 1."""
        return floats(np.bincount(self.constraints.parts, self.prices * self.constraints.lacking))

    def on(self, constraints: Constraints, prices: Floats) -> "Relaxation":
        """The same positions and amounts under other constraints."""
        matrix = columns(constraints, self.points, self.slack)
        return replace(self, constraints=constraints, matrix=matrix, prices=prices)

    def trim(self) -> None:
        """Drop the prices and positions that hardly count, which makes all that follows quicker."""
        kept = (self.amounts > 1e-3) | (self.matrix @ self.prices > 0.96) | (self.tiles is None)
        self.prices = self.prices * (self.prices > 0.02 * self.prices.mean())
        self.points = self.points[kept]
        self.amounts = self.amounts[kept]
        self.matrix = self.matrix[kept]

    def improve(self, steps: int) -> int:
        """Move the amounts and the prices towards the best. Returns the work."""
        most = 1.0 if self.tiles is None else np.inf
        self.amounts, self.prices = improve_prices(
            self.matrix, self.constraints.lacking, self.amounts, self.prices, steps, most
        )
        return int(steps * self.matrix.nnz)

    def check(self, tolerance: float, above: float = 1.0) -> DualBound:
        """See what the prices prove. On open ground, the best-paid positions join the relaxation.

        It is quicker if it takes for granted that some position earns `above`.
        """
        constraints = self.constraints
        matrix = self.matrix
        earned = self.matrix @ self.prices
        if self.tiles is None:
            # A post takes one sensor at most, so what it earns beyond 1 is simply deducted.
            worth = self.value
            over = earned > 1
            parts = constraints.parts[matrix.indices[matrix.indptr[:-1][over]]]
            return DualBound(
                self.prices, worth - np.bincount(parts, earned[over] - 1, len(worth)), 0
            )
        prices = self.prices / above
        found, overpriced, looks = richest(constraints, prices, self.tiles, self.leaf, tolerance)
        useful = (self.amounts > 0) | (earned > _USEFUL)
        self.points = np.vstack((self.points[useful], found))
        self.amounts = np.append(self.amounts[useful], np.zeros(len(found)))
        more = columns(constraints, found, self.slack)
        self.matrix = sparse.vstack((matrix[useful], more), format="csr")
        prices /= overpriced
        return DualBound(
            prices, floats(np.bincount(constraints.parts, prices * constraints.lacking)), looks
        )


def whole(worth: Floats) -> Ints:
    """Parts share no sensor, so each one is rounded up on its own."""
    return np.asarray(np.ceil(worth * (1 - 1e-9) - 1e-6), np.int64)


def _tiles(problem: Problem, constraints: Constraints, scale: float, tile: float) -> Floats:
    """Squares (x, y, half side) that hold all permitted ground in range of a spot."""
    half = constraints.radius * 0.501
    region = problem.area.region
    squares = np.unique(np.floor(constraints.spots.points / (2 * half)) @ [1, 1j])
    around = np.add.outer([-1, 0, 1], [-1j, 0, 1j]).ravel()
    squares = np.unique(np.add.outer(squares, around))
    centres = (np.column_stack((squares.real, squares.imag)) + 0.5) * (2 * half)
    tree = KDTree(constraints.spots.points)
    rim = region.boundary
    tiles = []
    shapely.prepare(rim)
    while len(centres):
        slack = half * DIAGONAL + problem.area.margin
        away = tree.query(centres)[0] - slack
        centres = centres[away <= constraints.radius]
        away = away[away <= constraints.radius]
        on_edge = np.zeros(len(centres), np.bool_)
        kept = np.ones(len(centres), np.bool_)
        if not problem.area.surrounds_spots:
            on_edge = shapely.dwithin(rim, shapely.points(centres), slack)
            kept = on_edge | shapely.intersects_xy(region, centres)
        split = (half > scale * tile) & (away < scale)
        if half > scale / 64 and on_edge.sum() < _MOST_EDGE_TILES:
            split |= on_edge
        tiles.append(np.insert(centres[kept & ~split], 2, half, axis=1))
        half /= 2
        centres = (centres[kept & split, None] + half * QUARTERS).reshape(-1, 2)
    return np.vstack(tiles)
