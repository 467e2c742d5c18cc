"""A starting layout for weak signals, where many sensors stand at each spot.

There, one spot's sensors raise what its neighbours require, and no move of a single sensor shows
the way out. With so many sensors, though, rounding hardly matters. So required(n) is replaced by
its tangent at each cluster's present size, a linear program says how many sensors stand where, and
the two steps alternate. The program's prices pick the positions that it is offered next.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from placement.arrays import pairs_within
from placement.planning.problem import MAX_CLUSTER, Problem, required_table
from placement.types import Floats, Ints, Points

MAX_STACKED_PAIRS = 400_000  # of spots within the fusion radius of each other
_OFFERS = 10_000  # positions priced in a round
_PAIR_ROUNDS = 60_000
_PENALTY = 1000.0  # sensors that the program would pay to make up one sensor's worth of lack


def restacked(problem: Problem, sizes: Ints) -> Points | None:
    """Sensors that cover nearly every spot, from the cluster sizes of a layout that does.

    None where sensors may not share a position, or the site is too large for the programs.
    """
    from scipy.optimize import linprog

    spots = problem.site.spots
    random = np.random.default_rng(problem.seed)
    if problem.site.vacant is not None or problem.site.separation:
        return None
    witnesses = problem.witnesses.shape[1]
    pairs = problem.tree.count_neighbors(problem.tree, problem.radius) * witnesses
    if pairs > MAX_STACKED_PAIRS or problem.out_of_time:
        return None
    anchors = problem.anchors
    installed = problem.installed_clusters
    best = problem.best_energy(np.minimum(problem.nearest, problem.radius))
    given = np.zeros(problem.witnesses.shape[:2])
    heard = _energies(problem, installed.spots, problem.site.installed[installed.members])
    np.add.at(given, installed.spots, heard)
    stacks = positions = anchors
    amounts = np.zeros(len(stacks))
    rounds = problem.options.effort * min(_PAIR_ROUNDS / (pairs + 4 * len(spots)), 20)
    for _ in range(int(np.clip(rounds, 4, 60))):
        slope, height = _tangents(problem, sizes)
        # Spares are taken to stand at the best position, and their energy does not count.
        lack = height + slope * installed.sizes + problem.options.spares * (best - slope)
        lack = ((lack[:, None] - given) / best[:, None]).ravel()
        worth, members = _worth(problem, positions, slope, best)
        result = linprog(
            np.concatenate((np.ones(len(positions)), np.full(len(lack), _PENALTY))),
            A_ub=-sparse.hstack((worth, sparse.eye_array(len(lack)))),
            b_ub=-lack,
        )
        if not result.success:
            break
        amounts, unmet = np.split(result.x, [len(positions)])
        unmet = unmet.reshape(given.shape).max(axis=1)
        sizes = members @ amounts + installed.sizes - problem.options.spares + unmet
        stacks = positions[amounts > 1e-6]
        amounts = amounts[amounts > 1e-6]
        if problem.out_of_time:
            break
        seeds = np.vstack((stacks, anchors))
        seeds = seeds[random.integers(len(seeds), size=max(_OFFERS, 4 * len(spots)))]
        spread = problem.radius * random.random((len(seeds), 1)) ** 3
        offers = seeds + spread * random.normal(size=seeds.shape)
        earned = -result.ineqlin.marginals @ _worth(problem, offers, slope, best)[0]
        offers = offers[earned > 1.001][: 2 * max(len(spots), 100)]
        offers = offers[problem.area.is_safe(offers)]
        positions = np.unique(np.vstack((stacks, offers, anchors)), axis=0)
    return stacks.repeat(np.round(amounts).astype(np.int64), axis=0)


def _tangents(problem: Problem, sizes: Floats | Ints) -> tuple[Floats, Floats]:
    """Slopes and heights at 0. A wide secant gives the slope, as some laws' tables are rough."""
    n = np.clip(sizes.round().astype(np.int64), problem.least_sizes, MAX_CLUSTER)
    low, high = np.maximum(n * 3 // 4, 1), np.minimum(n * 5 // 4 + 1, MAX_CLUSTER)
    required = required_table(problem.model, high.max())
    slope = (required[high] - required[low]) / (high - low)
    return slope * problem.margins, (required[n] - slope * n) * problem.margins


def _worth(
    problem: Problem, positions: Points, slope: Floats, best: Floats
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """What each position nets each witness, against its best; and whether it is in range."""
    spot, position, _ = pairs_within(problem.tree, KDTree(positions), problem.radius)
    net = (_energies(problem, spot, positions[position]) - slope[spot, None]) / best[spot, None]
    witnesses = net.shape[1]
    shape = (len(slope), len(positions))
    where = (spot[:, None] * witnesses + np.arange(witnesses)).ravel(), position.repeat(witnesses)
    worth = sparse.csr_array((net.ravel(), where), (shape[0] * witnesses, shape[1]))
    return worth, sparse.csr_array((np.ones(len(spot)), (spot, position)), shape)


def _energies(problem: Problem, spots: Ints, sensors: Points) -> Floats:
    """What each sensor gets from each witness of its spot."""
    paths = (sensors - problem.site.spots[spots])[:, None] - problem.witnesses[spots]
    return problem.model.signal.at(np.linalg.norm(paths, axis=2) + problem.setback)
