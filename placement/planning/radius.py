"""`fusion_radius = "auto"`: rank radii by the sensors that a short run needs at each."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from placement.planning.engines.algorithms import algorithm_of, solve
from placement.arrays import by_square
from placement.model.radius import round_between, sparsest_radius, working_range
from placement.planning.options import MAX_FUSION_RADIUS
from placement.planning.problem import Problem
from placement.types import PlacementError

_LADDER = (1.2, 1.45, 1.75, 2.1)  # times the starting radius
_MOST_EXTENSIONS = 5
_SAMPLED_SPOTS = 1000
_SAMPLED_SQUARES = 100  # of two starting radii a side, which is about a sensor's ground
_GRAINS = (24, 12, 8, 5)  # spots across a starting radius
_TILE = 12  # starting radii
_TASK = "Choosing the fusion radius"

Score = tuple[float, float]  # spots left uncovered, sensors


def ranked_radii(problem: Problem) -> list[float]:
    """Radii to try in turn, best first. The problem's own radius is ignored."""
    start = _starting_radius(problem)
    sample = _sample(replace(problem, radius=start))
    scores: dict[float, Score] = {}

    def ranked() -> list[float]:
        # On a tie, the smaller radius: fewer reports to send, and a tighter bound. But a radius
        # that only just suffices for a sample may not for the site, so see what is next below.
        radii = sorted(scores)
        below = dict(zip(radii, radii[:1] + radii, strict=False))
        sampled = len(sample.site.spots) < len(problem.site.spots)
        return sorted(
            radii, key=lambda r: (scores[r], sampled and scores[below[r]] > scores[r], r < start)
        )

    def attempt(radius: float) -> None:
        too_late = scores and sample.out_of_time
        if radius not in scores and radius <= MAX_FUSION_RADIUS and not too_late:
            problem.progress(_TASK, min(len(scores) / (len(_LADDER) + 5), 0.95))
            scores[radius] = _score(replace(sample, radius=radius))

    attempt(start)
    for factor in _LADDER:
        attempt(_near(start * factor))
        if scores[ranked()[0]][1] * 1.5 < scores[max(scores)][1]:
            break  # larger ones only get worse, and slower
    attempt(_near(start * 0.7))
    for _ in range(_MOST_EXTENSIONS):
        best = ranked()[0]
        if best == max(scores) or scores[best][1] == np.inf:
            attempt(_near(max(scores) * 1.4))
        if best == min(scores) or scores[best][1] == np.inf:
            attempt(_near(min(scores) / 1.6))
    best = ranked()[0]
    for factor in (1.09, 0.92):
        attempt(_near(best * factor))
    problem.progress(_TASK, 1.0)
    return [radius for radius in ranked() if scores[radius][1] < np.inf] or [start]


def _near(radius: float) -> float:
    return float(f"{radius:.3g}")


def _starting_radius(problem: Problem) -> float:
    """Appendix D.1's radius of least density, or more if some spot has no sensor that near."""
    model, site = problem.model, problem.site
    start = working_range(model) if problem.exact else sparsest_radius(model)
    extent = float(np.linalg.norm(np.ptp(site.spots, axis=0)))
    start = min(start, MAX_FUSION_RADIUS, max(100 * extent, 1e3 * model.signal.reference_distance))
    gap = _widest_gap(problem) if problem.options.budget is None else 0.0
    if start < gap < MAX_FUSION_RADIUS / 2:
        return round_between(1.01 * gap, 1.05 * gap)
    return round_between(0.996 * start, start)


def _widest_gap(problem: Problem) -> float:
    """The distance within which every spot can have a sensor, and its spares."""
    site = problem.site
    if site.vacant is not None:
        listed = KDTree(np.vstack((site.vacant, site.installed)))
        return float(listed.query(site.spots, k=[1 + problem.options.spares])[0].max())
    stranded = site.spots[~site.permits(site.spots)]
    if not len(stranded):
        return 0.0
    ground = site.boundary or shapely.envelope(site.forbidden).buffer(1.0)
    if site.forbidden is not None:
        ground = ground.difference(site.forbidden)
    away = shapely.distance(ground, shapely.points(stranded))
    return float(np.fmin(away, KDTree(site.installed).query(stranded)[0]).max())


def _sample(problem: Problem) -> Problem:
    """The problem, or a smaller one like it, which takes enough sensors to tell radii apart."""
    spots, budget = problem.site.spots, problem.options.budget
    if len(spots) <= 2 * _SAMPLED_SPOTS:
        return problem.hurried(1.0)
    if budget is not None:  # which spots to give up is a question about the whole site
        return problem.hurried((_SAMPLED_SPOTS / len(spots)) ** 0.5)
    scaled = (spots - spots.min(axis=0)) / problem.radius
    for grain in _GRAINS:  # crowded spots ask the same, so one stands for its small square
        if len(rows := by_square(scaled * grain)[0]) <= 2 * _SAMPLED_SPOTS:
            return problem.only(rows).hurried(1.0)
    tile = by_square(scaled[rows] / _TILE)[1]
    order = np.random.default_rng(problem.seed).permutation(tile.max() + 1)
    squares = tile[by_square(scaled[rows] / 2)[0]]
    taken = max(
        np.searchsorted(np.bincount(tiles, minlength=len(order))[order].cumsum(), least)
        for tiles, least in ((tile, _SAMPLED_SPOTS), (squares, _SAMPLED_SQUARES))
    )
    return problem.only(rows[np.isin(tile, order[: taken + 1])]).hurried(1.0)


def _score(problem: Problem) -> Score:
    algorithm = algorithm_of(problem.options)
    try:
        effort = 1.0 if algorithm.quick else 0.1
        added = solve(problem.hurried(effort), algorithm.quick or algorithm.solve).added
    except PlacementError:
        return np.inf, np.inf
    return int(np.count_nonzero(~problem.covered(added))), len(added)
