"""Keep sensors off the edges of clusters, where rounding would decide who is a member."""

from functools import partial

import numpy as np
from scipy.spatial import KDTree

from placement.planning.problem import ENERGY_MARGIN, Problem
from placement.types import Bools, Points

_NUDGES = (3, 3, 3, 10, 10, 10, 100, 100, 1000, 1000)  # times the area's margin


def off_the_edges(problem: Problem, added: Points) -> Points:
    """Nudge sensors that are within the margin of a cluster's edge, where that loses nothing."""
    if problem.site.vacant is not None or not (edgy := _on_an_edge(problem, added)).any():
        return added
    random = np.random.default_rng(problem.seed)
    margin = problem.area.margin
    covered = problem.covered(added)
    for nudge in _NUDGES:
        turn = random.uniform(0, 2 * np.pi, (len(added), 1))
        moved = added + nudge * margin * np.hstack((np.cos(turn), np.sin(turn)))
        moves = edgy & ~_on_an_edge(problem, moved) & problem.area.is_safe(moved)
        while moves.any():
            tried = np.where(moves[:, None], moved, added)
            lost = problem.site.spots[covered & ~problem.covered(tried, ENERGY_MARGIN / 2)]
            blamed = moves & (KDTree(lost).query(added)[0] <= problem.radius + 2 * nudge * margin)
            if not blamed.any():
                if problem.site.breach(tried) is None:
                    added = tried
                    edgy = edgy & ~moves
                break
            moves &= ~blamed
    return added


def _on_an_edge(problem: Problem, sensors: Points) -> Bools:
    count = partial(problem.tree.query_ball_point, sensors, return_length=True)
    radius = problem.radius
    margin = problem.area.margin
    return np.asarray(count(radius - margin) != count(radius + margin))
