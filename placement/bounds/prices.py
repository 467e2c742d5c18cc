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

from placement.arrays import NO_POINTS, by_square, pairs_within
from placement.bounds.kernels import BINS, DIAGONAL, QUARTERS, Market, richest
from placement.bounds.shares import spot_shares
from placement.problem import Problem
from placement.site.lookup import PointIndex
from placement.types import Floats, Ints, Points

_TASK = "Proving a lower bound"
_ROWS_ACROSS_RADIUS = 12
_ALL_ROWS_UP_TO = 1000
_TARGETS_IN_ALL = 1000
_GRADES = 16
_MOST_EDGE_TILES = 200_000
_MOST_POST_PAIRS = 10_000_000
_WORK_SHARE = 0.5  # of the work that the search is allowed


def lower_bound(problem: Problem, achieved: float = math.inf) -> int:
    """No layout covers every spot with fewer sensors. Work ends if the bound meets `achieved`."""
    installed = len(problem.site.installed)
    return installed + int(part_bounds(problem, achieved - installed).sum())


def part_bounds(problem: Problem, achieved: float = math.inf) -> Ints:
    """A lower bound on the new sensors in each of the problem's parts."""
    uncovered = np.bincount(problem.parts, ~problem.covered(NO_POINTS))
    bounds = np.minimum(uncovered, 1).astype(np.int64)
    if (market := _open_market(problem)) is None:
        return bounds
    posts, tree = problem.site.vacant, KDTree(market.spots.points)
    if posts is None or tree.count_neighbors(KDTree(posts), market.radius) > _MOST_POST_PAIRS:
        pricings = _prices_on_open_ground(problem, market, tree)
    else:
        pricings = _prices_on_posts(problem, market, _columns(market, tree, posts))
    for worth in pricings:
        # Parts share no sensor, so each one is rounded up on its own.
        whole = np.ceil(worth * (1 - 1e-9) - 1e-6).astype(np.int64)
        bounds[: len(whole)] = np.maximum(bounds[: len(whole)], whole)
        if bounds.sum() >= achieved or problem.out_of_time:
            break
    problem.progress(_TASK, 1.0)
    return bounds


def _open_market(problem: Problem) -> Market | None:
    """A covered spot is covered wherever the target stands, so any positions give a valid bound."""
    spots, margin = problem.site.spots, problem.area.margin / 4
    offsets: Floats = np.zeros((len(spots), 1, 2))
    if problem.exact:
        count = int(np.clip(_TARGETS_IN_ALL // len(spots), 3, 32))
        offsets = problem.rims.outermost(count)
    spot, offsets = np.arange(len(spots)).repeat(offsets.shape[1]), offsets.reshape(-1, 2)
    radius = problem.radius * (1 + 1e-9) + margin
    span = radius + float(np.linalg.norm(offsets, axis=1).max())
    distances = np.maximum(np.arange(BINS + 2) * (span / BINS) - margin, 0) + problem.setback
    # A spot's factor is rounded down to one of a few, which only weakens the bound.
    factors = np.unique(np.quantile(problem.factors, np.arange(_GRADES) / _GRADES, method="lower"))
    shares = spot_shares(problem, problem.model.signal.at(distances) / factors[:, None])
    grades = np.searchsorted(factors, problem.factors, side="right") - 1

    def market_of(rows: Ints, lacking: Floats) -> tuple[Market, Ints]:
        index = PointIndex.of(spots[spot[rows]], radius)
        rows = rows[index.order]
        targets, own = index.points + offsets[rows], spot[rows]
        market = Market(
            index, targets, grades[own], lacking[rows], problem.parts[own], radius, span, shares
        )
        return market, rows

    lacking = np.ones(len(spot))
    if len(problem.site.installed):
        market, rows = market_of(np.arange(len(spot)), lacking)
        given = _columns(market, KDTree(market.spots.points), problem.site.installed)
        lacking[rows] -= given.sum(axis=0)
    rows = np.flatnonzero(lacking > 1e-9)
    if not len(rows):
        return None
    if len(rows) > _ALL_ROWS_UP_TO:  # leaving out near-duplicates weakens the bound very little
        targets = spots[spot[rows]] + offsets[rows]
        rows = rows[by_square(targets * (_ROWS_ACROSS_RADIUS / _scale(shares, radius, span)))[0]]
    return market_of(rows, lacking)[0]


def _columns(market: Market, tree: KDTree, points: Points, slack: float = 0.0) -> sparse.csr_array:
    """A row for each point: the greatest share that a sensor within `slack` gives each spot."""
    point, spot, distance = pairs_within(KDTree(points), tree, market.radius + slack)
    if market.span > market.radius:
        distance = np.linalg.norm(points[point] - market.targets[spot], axis=1)
    bins = (np.maximum(distance - slack, 0) * (BINS / market.span)).astype(np.int64)
    values = np.minimum(market.shares[market.grades[spot], bins], market.lacking[spot])
    return sparse.csr_array((values, (point, spot)), shape=(len(points), tree.n))


def _scale(shares: Floats, radius: float, span: float) -> float:
    """The distance over which a sensor gives most of its share."""
    return float(np.clip(span * np.mean(shares >= shares[:, :1] / 3), radius / 64, radius))


def _rounds(problem: Problem) -> int:
    rounds = np.interp(math.log10(len(problem.site.spots)), [2.4, 3, 4], [24, 20, 12])
    return max(4, round(rounds * problem.options.effort**0.25))


def _prices_on_posts(
    problem: Problem, market: Market, matrix: sparse.csr_array
) -> Iterator[Floats]:
    """A post takes one sensor at most, so what it earns beyond 1 is simply deducted."""
    matrix = matrix[np.diff(matrix.indptr) > 0]
    amounts, prices = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    parts = market.parts[matrix.indices[matrix.indptr[:-1]]]
    for _ in range(_rounds(problem)):
        steps = int(np.clip(3e7 / (matrix.nnz + 1), 30, 300))
        amounts, prices = improve_prices(matrix, market.lacking, amounts, prices, steps, most=1.0)
        earned, worth = matrix @ prices, np.bincount(market.parts, prices * market.lacking)
        yield np.asarray(worth - np.bincount(parts, np.maximum(earned - 1, 0), len(worth)), float)


def _prices_on_open_ground(problem: Problem, market: Market, tree: KDTree) -> Iterator[Floats]:
    """The worth of each part, round by round. Each round adds the positions that earned most."""
    scale = _scale(market.shares, market.radius, market.span)
    tiles = _tiles(problem, market, tree, scale)
    rounds, rows = _rounds(problem), len(market.lacking)
    leaf = scale / (2048 if rows <= _ALL_ROWS_UP_TO else 256)
    matrix = _columns(market, tree, problem.anchors[by_square(problem.anchors * (2 / scale))[0]])
    amounts, prices = np.zeros(matrix.shape[0]), np.zeros(rows)
    allowed, done = _WORK_SHARE * problem.work * problem.options.effort**0.25, 0.0
    while done < 1 - 1e-9:
        problem.progress(_TASK, done)
        steps = int(np.clip(allowed / rounds / (matrix.nnz + 1), 30, 100 + 300 * done))
        amounts, prices = improve_prices(matrix, market.lacking, amounts, prices, steps)
        tolerance = 0.1 * (leaf / scale * 10) ** (done + 1 / rounds)
        found, overpriced, looks = richest(market, prices, tiles, leaf, tolerance)
        yield np.asarray(np.bincount(market.parts, prices / overpriced * market.lacking), float)
        done += max(1 / rounds, (looks + steps * matrix.nnz) / 2 / allowed)
        useful = (amounts > 0) | (matrix @ prices > 0.9)
        more = _columns(market, tree, found, leaf * DIAGONAL)
        matrix = sparse.vstack((matrix[useful], more), format="csr")
        amounts = np.append(amounts[useful], np.zeros(len(found)))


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


def _tiles(problem: Problem, market: Market, tree: KDTree, scale: float) -> Floats:
    """Squares (x, y, half side) that hold all permitted ground in range of a spot."""
    half, region = market.radius * 0.501, problem.area.region
    squares = np.unique(np.floor(market.spots.points / (2 * half)) @ [1, 1j])
    around = np.add.outer([-1, 0, 1], [-1j, 0, 1j]).ravel()
    squares = np.unique(np.add.outer(squares, around))
    centres = (np.column_stack((squares.real, squares.imag)) + 0.5) * (2 * half)
    rim, tiles = region.boundary, []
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
