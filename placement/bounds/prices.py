"""A lower bound on the number of sensors, from prices on the spots.

Every covered spot has earned credit of 1 or more from its sensors. If the spots are priced so that
no position earns more than 1 in all, a layout has at least as many sensors as the prices sum to.
A covering linear program proposes the prices, and a branch and bound over the whole ground checks
them, so the bound holds however roughly the program is solved.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from placement.bounds.shares import credit
from placement.problem import Problem
from placement.site.lookup import PointIndex, gather
from placement.types import Floats, Ints, Points, compiled, subroutine

_TASK = "Proving a lower bound"
_BINS = 8192
_QUARTERS = np.array([[-1.0, -1.0], [-1.0, 1.0], [1.0, -1.0], [1.0, 1.0]])
_DIAGONAL = math.sqrt(2) * (1 + 1e-9)
_ROWS_ACROSS_RADIUS = 12
_ALL_ROWS_UP_TO = 1000
_MOST_EDGE_TILES = 200_000
_MOST_POST_PAIRS = 10_000_000
_WORK_SHARE = 0.5  # of the work that the search is allowed


@dataclass(frozen=True, eq=False)
class _Market:
    """The spots that get a price, in the order of `index`, and the credit that each lacks."""

    index: PointIndex
    tree: KDTree
    lacking: Floats
    parts: Ints
    radius: float
    credits: Floats  # by distance, in equal bins up to `radius`, each at its near end

    def columns(self, points: Points, slack: float) -> sparse.csr_array:
        """A row for each point: the most credit that a sensor within `slack` gives each spot."""
        pairs = KDTree(points).sparse_distance_matrix(
            self.tree, self.radius + slack, output_type="ndarray"
        )
        bins = (np.maximum(pairs["v"] - slack, 0) * (_BINS / self.radius)).astype(np.int64)
        values = np.minimum(self.credits[bins], self.lacking[pairs["j"]])
        return sparse.csr_array(
            (values, (pairs["i"], pairs["j"])), shape=(len(points), len(self.lacking))
        )


def lower_bound(problem: Problem, achieved: float = math.inf) -> int:
    """No layout covers every spot with fewer sensors. Work ends if the bound meets `achieved`."""
    installed = len(problem.site.installed)
    return installed + int(part_bounds(problem, achieved - installed).sum())


def part_bounds(problem: Problem, achieved: float = math.inf) -> Ints:
    """A lower bound on the new sensors in each of the problem's parts."""
    uncovered = np.bincount(problem.parts, ~problem.covered(np.empty((0, 2))))
    bounds = np.minimum(uncovered, 1).astype(np.int64)
    if (market := _open_market(problem)) is None:
        return bounds
    posts = problem.site.vacant
    if (
        posts is None
        or market.tree.count_neighbors(KDTree(posts), market.radius) > _MOST_POST_PAIRS
    ):
        pricings = _prices_on_open_ground(problem, market)
    else:
        pricings = _prices_on_posts(problem, market, posts)
    for worth in pricings:
        # Parts share no sensor, so each one is rounded up on its own.
        whole = np.ceil(worth * (1 - 1e-9) - 1e-6).astype(np.int64)
        bounds[: len(whole)] = np.maximum(bounds[: len(whole)], whole)
        if bounds.sum() >= achieved or problem.out_of_time:
            break
    problem.progress(_TASK, 1.0)
    return bounds


def _open_market(problem: Problem) -> _Market | None:
    spots, clusters = problem.site.spots, problem.installed_clusters
    radius = problem.radius * (1 + 1e-9) + problem.ground.margin / 4
    distances = np.maximum(np.arange(_BINS + 2) * (radius / _BINS) - problem.ground.margin / 4, 0)
    credits = credit(problem, problem.model.planned_energy(distances))
    lacking = 1 - clusters.total(credits[(clusters.distances * (_BINS / radius)).astype(np.int64)])
    rows = np.flatnonzero(lacking > 1e-9)
    if not len(rows):
        return None
    if len(rows) > _ALL_ROWS_UP_TO:  # leaving out near-duplicates weakens the bound very little
        squares = np.floor(spots[rows] * (_ROWS_ACROSS_RADIUS / _scale(credits, radius)))
        rows = rows[np.unique(squares @ [1, 1j], return_index=True)[1]]
    index = PointIndex.of(spots[rows], radius)
    rows = rows[index.order]
    return _Market(index, KDTree(index.points), lacking[rows], problem.parts[rows], radius, credits)


def _scale(credits: Floats, radius: float) -> float:
    """The distance over which a sensor gives most of its credit."""
    return radius * max(float(np.mean(credits >= credits[0] / 3)), 1 / 64)


def _rounds(problem: Problem) -> int:
    rounds = np.interp(math.log10(len(problem.site.spots)), [2.4, 3, 4], [24, 20, 12])
    return max(4, round(rounds * problem.options.effort**0.25))


def _prices_on_posts(problem: Problem, market: _Market, posts: Points) -> Iterator[Floats]:
    """A post takes one sensor at most, so what it earns beyond 1 is simply deducted."""
    matrix = market.columns(posts, 0.0)
    matrix = matrix[np.diff(matrix.indptr) > 0]
    amounts, prices = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    parts = market.parts[matrix.indices[matrix.indptr[:-1]]]
    for _ in range(_rounds(problem)):
        steps = int(np.clip(3e7 / (matrix.nnz + 1), 30, 300))
        amounts, prices = _improve(matrix, market.lacking, amounts, prices, steps, most=1.0)
        earned, worth = matrix @ prices, np.bincount(market.parts, prices * market.lacking)
        yield np.asarray(worth - np.bincount(parts, np.maximum(earned - 1, 0), len(worth)), float)


def _prices_on_open_ground(problem: Problem, market: _Market) -> Iterator[Floats]:
    """The worth of each part, round by round. Each round adds the positions that earned most."""
    scale = _scale(market.credits, market.radius)
    tiles = _tiles(problem, market, scale)
    rounds, rows = _rounds(problem), len(market.lacking)
    leaf = scale / (2048 if rows <= _ALL_ROWS_UP_TO else 256)
    anchors = problem.ground.anchors[problem.nearest <= problem.radius]
    squares = np.floor(anchors * (2 / scale)) @ [1, 1j]
    matrix = market.columns(anchors[np.unique(squares, return_index=True)[1]], 0.0)
    amounts, prices = np.zeros(matrix.shape[0]), np.zeros(rows)
    allowed, done = _WORK_SHARE * problem.work * problem.options.effort**0.25, 0.0
    while done < 1 - 1e-9:
        problem.progress(_TASK, done)
        steps = int(np.clip(allowed / rounds / (matrix.nnz + 1), 30, 100 + 300 * done))
        amounts, prices = _improve(matrix, market.lacking, amounts, prices, steps)
        tolerance = 0.1 * (leaf / scale * 10) ** (done + 1 / rounds)
        found, overpriced, looks = _richest(
            market.index,
            prices,
            market.lacking,
            market.credits,
            market.radius,
            tiles,
            leaf,
            tolerance,
        )
        yield np.asarray(np.bincount(market.parts, prices / overpriced * market.lacking), float)
        done += max(1 / rounds, (looks + steps * matrix.nnz) / 2 / allowed)
        useful = (amounts > 0) | (matrix @ prices > 0.9)
        matrix = sparse.vstack(
            (matrix[useful], market.columns(found, leaf * _DIAGONAL)), format="csr"
        )
        amounts = np.append(amounts[useful], np.zeros(len(found)))


def _improve(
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
        prices = np.maximum(
            prices + price_step * (lacking - by_spot @ (2 * following - amounts)), 0
        )
        amounts = following
        if step >= steps // 2:
            mean_amounts += amounts
            mean_prices += prices
    return mean_amounts / (steps - steps // 2), mean_prices / (steps - steps // 2)


def _tiles(problem: Problem, market: _Market, scale: float) -> Floats:
    """Squares (x, y, half side) that hold all permitted ground in range of a spot."""
    half, region = market.radius * 0.501, problem.ground.region
    squares = np.unique(np.floor(market.index.points / (2 * half)) @ [1, 1j])
    around = np.add.outer([-1, 0, 1], [-1j, 0, 1j]).ravel()
    squares = np.unique(np.add.outer(squares, around))
    centres = (np.column_stack((squares.real, squares.imag)) + 0.5) * (2 * half)
    rim, tiles = region.boundary, []
    shapely.prepare(rim)
    while len(centres):
        slack = half * _DIAGONAL + problem.ground.margin
        away = market.tree.query(centres)[0] - slack
        centres, away = centres[away <= market.radius], away[away <= market.radius]
        on_edge, kept = (
            np.zeros(len(centres), dtype=np.bool_),
            np.ones(len(centres), dtype=np.bool_),
        )
        if not problem.ground.surrounds_spots:
            on_edge = shapely.dwithin(rim, shapely.points(centres), slack)
            kept = on_edge | shapely.intersects_xy(region, centres)
        split = (half > scale * 0.6) & (away < scale)
        if half > scale / 64 and on_edge.sum() < _MOST_EDGE_TILES:
            split |= on_edge
        tiles.append(np.insert(centres[kept & ~split], 2, half, axis=1))
        half /= 2
        centres = (centres[kept & split, None] + half * _QUARTERS).reshape(-1, 2)
    return np.vstack(tiles)


@compiled
def _richest(
    index: PointIndex,
    prices: Floats,
    lacking: Floats,
    credits: Floats,
    radius: float,
    tiles: Floats,
    leaf: float,
    tolerance: float,
) -> tuple[Points, Floats, int]:
    """Find the position that earns most in each tile, by quartering it down to `leaf`.

    Returns those that earn over 1, for each spot a limit on what any position in range earns, and
    the count of work.
    """
    found, count, looks = np.empty((len(tiles), 2)), 0, 0
    overpriced = np.ones(len(prices))
    near, priced = np.empty(len(prices) + 1, np.int64), np.empty((len(prices), 4))
    stack = np.empty((256, 4))  # squares: x, y from the tile's centre, half side, most earned
    for tile in range(len(tiles)):
        x, y, half = tiles[tile, 0], tiles[tile, 1], tiles[tile, 2]
        size = 0
        for place in range(gather(index, x, y, radius + half * _DIAGONAL, near)):
            spot = near[place]
            if prices[spot] > 0:
                priced[size, 0] = index.points[spot, 0] - x
                priced[size, 1] = index.points[spot, 1] - y
                priced[size, 2], priced[size, 3] = prices[spot], lacking[spot]
                near[size] = spot
                size += 1
        best, limit, depth = 1.0, 1.0, 1
        stack[0, 0], stack[0, 1], stack[0, 2] = 0.0, 0.0, half
        stack[0, 3] = _most_earned(priced, size, credits, radius, 0.0, 0.0, half)
        while depth:
            depth -= 1
            dx, dy, half, most = stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3]
            if most <= best * (1 + tolerance) or half <= leaf:
                limit = max(limit, most)
                if most > best * (1 + tolerance):
                    best, found[count, 0], found[count, 1] = most, x + dx, y + dy
                continue
            half, first, looks = half / 2, depth, looks + 4 * size
            for quarter in range(4):
                cx, cy = dx + half * _QUARTERS[quarter, 0], dy + half * _QUARTERS[quarter, 1]
                most = _most_earned(priced, size, credits, radius, cx, cy, half)
                place = depth  # the most promising quarter goes on top
                while place > first and stack[place - 1, 3] > most:
                    for field in range(4):
                        stack[place, field] = stack[place - 1, field]
                    place -= 1
                stack[place, 0], stack[place, 1] = cx, cy
                stack[place, 2], stack[place, 3] = half, most
                depth += 1
        count += best > 1
        for place in range(size):
            overpriced[near[place]] = max(overpriced[near[place]], limit)
    return found[:count], overpriced, looks


@subroutine
def _most_earned(
    priced: Floats, size: int, credits: Floats, radius: float, x: float, y: float, half: float
) -> float:
    """Credit each spot as if the sensor stood at the square's nearest point to it."""
    total, per_metre = 0.0, _BINS / radius
    for spot in range(size):
        dx = max(abs(priced[spot, 0] - x) - half, 0.0)
        dy = max(abs(priced[spot, 1] - y) - half, 0.0)
        distance = math.sqrt(dx * dx + dy * dy)
        share = min(credits[np.uint64(min(distance * per_metre, _BINS))], priced[spot, 3])
        total += priced[spot, 2] * share * (distance <= radius)
    return total
