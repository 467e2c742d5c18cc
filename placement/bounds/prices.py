"""A lower bound on the number of sensors, from prices on the spots.

Every covered spot has shares of 1 or more in all from its sensors. If the spots are priced so that
no position earns more than 1 in all, a layout has at least as many sensors as the prices sum to.
A covering linear program proposes the prices, and a branch and bound over the whole ground checks
them, so the bound holds however roughly the program is solved.
"""

import math
from collections.abc import Iterator

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from placement.arrays import NO_POINTS, by_square, floats
from placement.bounds.kernels import DIAGONAL, QUARTERS, Market, richest
from placement.bounds.market import ALL_ROWS_UP_TO, Rows, columns
from placement.problem import Problem
from placement.types import Floats, Ints, Points

_TASK = "Proving a lower bound"
_MOST_EDGE_TILES = 200_000
_MOST_POST_PAIRS = 10_000_000
_WORK_SHARE = 0.5  # of the work that the search is allowed
_FURTHER = 1.5  # the work of a bound that goes on, where the first rounds are 1
_LIKELY_GAIN = 1.01  # by going on
_SETTLED = 0.997  # what the prices prove, over the sensors that the program uses

Pricings = Iterator[tuple[Floats, float]]  # each part's worth, and the work done


def lower_bound(problem: Problem, achieved: float = math.inf) -> int:
    """No layout covers every spot with fewer sensors. Work ends if the bound meets `achieved`."""
    bound = Bound(problem)
    bound.pursue(achieved)
    return bound.total


class Bound:
    """A lower bound that rises round by round. `parts` has the new sensors of each part."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.done = problem, 0.0
        uncovered = np.bincount(problem.parts, ~problem.covered(NO_POINTS))
        self.parts = np.minimum(uncovered, 1).astype(np.int64)
        self._pricings = _pricings(problem)

    @property
    def total(self) -> int:
        return len(self._problem.site.installed) + int(self.parts.sum())

    @property
    def finished(self) -> bool:
        return self.done == math.inf

    def advance(self) -> None:
        """Run one round. Only the first uses Shapely, so later ones may run beside a search."""
        worth, self.done = next(self._pricings, (np.zeros(0), math.inf))
        self.parts[: len(worth)] = np.maximum(self.parts[: len(worth)], _whole(worth))

    def pursue(self, achieved: float, until: float = math.inf) -> None:
        """Run rounds until the bound meets `achieved`, or this much of the work is done."""
        before = self.done
        while self.done < until - 1e-9 and self.total < achieved:
            if self.done and self._problem.out_of_time:
                break
            self._problem.progress(_TASK, min(self.done / _FURTHER, 1.0))
            self.advance()
        if self.done > before:
            self._problem.progress(_TASK, 1.0)


def _pricings(problem: Problem) -> Pricings:
    rows, posts = Rows(problem), problem.site.vacant
    if not len(rows.plain.lacking):
        return iter(())
    usual = np.interp(math.log10(len(problem.site.spots)), [2.4, 3, 4], [24, 20, 12])
    rounds = max(4, round(usual * problem.options.effort**0.25))
    tree, radius = KDTree(rows.plain.spots.points), rows.plain.radius
    if posts is None or tree.count_neighbors(KDTree(posts), radius) > _MOST_POST_PAIRS:
        return _prices_on_open_ground(problem, rows, rounds)
    return _prices_on_posts(rows, posts, rounds)


def _whole(worth: Floats) -> Ints:
    """Parts share no sensor, so each one is rounded up on its own."""
    return np.asarray(np.ceil(worth * (1 - 1e-9) - 1e-6), np.int64)


def _end(rows: Rows, worth: Floats) -> float:
    """Where the work ends. It goes on after the first rounds only if that may gain a sensor."""
    promising = rows.can_sharpen and (_whole(worth * _LIKELY_GAIN) > _whole(worth)).any()
    return _FURTHER if promising else 1.0


def _sharpens(worth: Floats, amounts: Floats, done: float, end: float) -> bool:
    """Further rules wait until the prices have settled, and leave them time to settle again."""
    return bool(1 - 1e-9 < done < end - 0.2 and worth.sum() > _SETTLED * amounts.sum())


def _prices_on_posts(rows: Rows, posts: Points, rounds: int) -> Pricings:
    """A post takes one sensor at most, so what it earns beyond 1 is simply deducted."""
    matrix = columns(rows.market, posts)
    in_range = np.diff(matrix.indptr) > 0
    posts, matrix = posts[in_range], matrix[in_range]
    amounts, prices = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    parts = rows.market.parts[matrix.indices[matrix.indptr[:-1]]]
    done, end = 0.0, 1.0
    while done < end - 1e-9:
        market, steps = rows.market, int(np.clip(3e7 / (matrix.nnz + 1), 30, 300))
        amounts, prices = improve_prices(matrix, market.lacking, amounts, prices, steps, most=1.0)
        worth = floats(np.bincount(market.parts, prices * market.lacking))
        worth -= np.bincount(parts, np.maximum(matrix @ prices - 1, 0), len(worth))
        done += 1 / rounds
        yield worth, done
        end = _end(rows, worth) if end == 1 and done > 1 - 1e-9 else end
        if _sharpens(worth, amounts, done, end) and matrix.nnz < _MOST_POST_PAIRS / 2:
            prices = rows.sharpen(prices, posts, amounts, 0.0)
            matrix = columns(rows.market, posts)


def _prices_on_open_ground(problem: Problem, rows: Rows, rounds: int) -> Pricings:
    """Each round adds the positions that earned most."""
    market, scale = rows.market, rows.scale
    tiles = _tiles(problem, market, scale)
    leaf = scale / (2048 if len(market.lacking) <= ALL_ROWS_UP_TO else 256)
    points = problem.anchors[by_square(problem.anchors * (2 / scale))[0]]
    matrix, slack = columns(market, points), leaf * DIAGONAL
    amounts, prices = np.zeros(len(points)), np.zeros(len(market.lacking))
    allowed, done = _WORK_SHARE * problem.work * problem.options.effort**0.25, 0.0
    end = 1.0
    while done < end - 1e-9:
        steps = int(np.clip(allowed / rounds / (matrix.nnz + 1), 30, 100 + 300 * min(done, 1)))
        amounts, prices = improve_prices(matrix, market.lacking, amounts, prices, steps)
        tolerance = 0.1 * (leaf / scale * 10) ** min(done + 1 / rounds, 1)
        found, overpriced, looks = richest(market, prices, tiles, leaf, tolerance)
        done += max(1 / rounds, (looks + steps * matrix.nnz) / 2 / allowed)
        worth = floats(np.bincount(market.parts, prices / overpriced * market.lacking))
        yield worth, done
        end = _end(rows, worth) if end == 1 and done > 1 - 1e-9 else end
        useful = (amounts > 0) | (matrix @ prices > 0.9)
        points = np.vstack((points[useful], found))
        amounts = np.append(amounts[useful], np.zeros(len(found)))
        if _sharpens(worth, amounts, done, end):
            prices, market = rows.sharpen(prices, points, amounts, slack), rows.market
            matrix = columns(market, points, slack)
        else:
            matrix = sparse.vstack((matrix[useful], columns(market, found, slack)), format="csr")


def improve_prices(
    matrix: sparse.csr_array,
    lacking: Floats,
    amounts: Floats,
    prices: Floats,
    steps: int,
    most: float = np.inf,
) -> tuple[Floats, Floats]:
    """Steps of the primal-dual hybrid gradient method, with Pock and Chambolle's step sizes.

    Unlike a simplex solver, it takes time in proportion to the size of the site, and it goes on
    from where it was when columns are added.
    """
    by_spot = matrix.T.tocsr()
    column_sums, row_sums = matrix.sum(axis=1), by_spot.sum(axis=1)
    balance = 3 * math.sqrt(matrix.shape[1] / max(matrix.shape[0], 1))
    amount_step = balance / np.maximum(column_sums, 1e-9)
    price_step = 1 / balance / np.maximum(row_sums, 1e-3)
    mean_amounts, mean_prices = np.zeros_like(amounts), np.zeros_like(prices)
    for step in range(steps):
        following = np.clip(amounts + amount_step * (matrix @ prices - 1), 0, most)
        unmet = lacking - by_spot @ (2 * following - amounts)
        amounts, prices = following, np.maximum(prices + price_step * unmet, 0)
        if step >= steps // 2:
            mean_amounts += amounts
            mean_prices += prices
    return mean_amounts / (steps - steps // 2), mean_prices / (steps - steps // 2)


def _tiles(problem: Problem, market: Market, scale: float) -> Floats:
    """Squares (x, y, half side) that hold all permitted ground in range of a spot."""
    half, region = market.radius * 0.501, problem.area.region
    squares = np.unique(np.floor(market.spots.points / (2 * half)) @ [1, 1j])
    around = np.add.outer([-1, 0, 1], [-1j, 0, 1j]).ravel()
    squares = np.unique(np.add.outer(squares, around))
    centres = (np.column_stack((squares.real, squares.imag)) + 0.5) * (2 * half)
    tree, rim, tiles = KDTree(market.spots.points), region.boundary, []
    shapely.prepare(rim)
    while len(centres):
        slack = half * DIAGONAL + problem.area.margin
        away = tree.query(centres)[0] - slack
        centres, away = centres[away <= market.radius], away[away <= market.radius]
        on_edge, kept = np.zeros(len(centres), np.bool_), np.ones(len(centres), np.bool_)
        if not problem.area.surrounds_spots:
            on_edge = shapely.dwithin(rim, shapely.points(centres), slack)
            kept = on_edge | shapely.intersects_xy(region, centres)
        split = (half > scale * 0.6) & (away < scale)
        if half > scale / 64 and on_edge.sum() < _MOST_EDGE_TILES:
            split |= on_edge
        tiles.append(np.insert(centres[kept & ~split], 2, half, axis=1))
        half /= 2
        centres = (centres[kept & split, None] + half * QUARTERS).reshape(-1, 2)
    return np.vstack(tiles)
