"""Where the continuous engine starts its search for a fusion radius, and on which spots."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from placement.arrays import by_square
from placement.model.radius import sparsest_radius, working_range
from placement.planning.options import MAX_FUSION_RADIUS
from placement.planning.problem import Problem

_SAMPLED_SPOTS = 1000
_SAMPLED_SQUARES = 100  # of two starting radii a side, which is about a sensor's ground
_GRAINS = (24, 12, 8, 5)  # spots across a starting radius
_TILE = 12  # starting radii


def starting_radii(problem: Problem) -> tuple[float, float]:
    """A narrow range of radii to start in.

    It is at Appendix D.1's radius of least density, or beyond if some spot has no sensor that near.
    """
    model = problem.model
    start = working_range(model) if problem.exact else sparsest_radius(model)
    extent = float(np.linalg.norm(np.ptp(problem.site.spots, axis=0)))
    start = min(start, MAX_FUSION_RADIUS, max(100 * extent, 1e3 * model.signal.reference_distance))
    gap = _widest_gap(problem) if problem.options.budget is None else 0.0
    if start < gap < MAX_FUSION_RADIUS / 2:
        return 1.01 * gap, 1.05 * gap
    return 0.996 * start, start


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


def sample_of(problem: Problem) -> Problem:
    """The problem, or a smaller one like it, which takes enough sensors to tell radii apart."""
    spots = problem.site.spots
    budget = problem.options.budget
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
