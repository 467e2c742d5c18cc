"""The paper's Algorithms 2 and 3: cover the site one neighbourhood at a time, then refine.

A *unit* is a head spot and the spots that it answers for: itself alone in the plain algorithm, its
quality-threshold cluster in the clustered one. Sensors go in the head's fusion region.
"""

import heapq
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from placement.model.radius import fusion_radius_bound
from placement.planning.engines.continuous.draft import Draft
from placement.planning.engines.paper.solver import LARGEST_GROUP, add_fewest, too_much
from placement.planning.problem import MAX_CLUSTER, PLACING, Problem, Solution
from placement.planning.refusals import no_layout_found
from placement.types import Ints, Points

MAX_DIVIDED_SPOTS = 20_000
_MOST_PASSES = 50


class _Unit(NamedTuple):
    head: int
    members: Ints
    is_cluster: bool = False


def divide_and_conquer(problem: Problem) -> Solution:
    spots = problem.site.spots
    order = range(len(spots)) if problem.options.order == "input" else _farthest_first(spots)
    return _conquer(problem, map(_single, order))


def _farthest_first(spots: Points) -> Iterator[int]:
    """The spots from the middle one on, each as far as can be from all before it.

    Algorithm 2 takes them as listed. Then a step often meets a new spot almost 2R away, and spends
    a sensor that can reach little else.
    """
    spot = int(np.linalg.norm(spots - spots.mean(axis=0), axis=1).argmin())
    x, y = spots.T.copy()
    squared = np.full(len(spots), np.inf)
    for _ in range(len(spots)):
        yield spot
        np.minimum(squared, (x - x[spot]) ** 2 + (y - y[spot]) ** 2, out=squared)
        squared[spot] = -1.0
        spot = int(squared.argmax())


def clustered(problem: Problem) -> Solution:
    # The quality of a cluster: one sensor in the head's fusion region could cover any member.
    reach = problem.radius + float(np.nan_to_num(fusion_radius_bound(problem.model, 1)))
    clusters = quality_threshold(problem.site.spots, min(reach, _impact_radius(problem)))
    return _conquer(problem, (_Unit(*cluster, is_cluster=True) for cluster in clusters))


def _conquer(problem: Problem, division: Iterable[_Unit]) -> Solution:
    """Algorithm 2, and then rounds of Algorithm 3 until one saves no sensor."""
    if len(problem.site.spots) > MAX_DIVIDED_SPOTS:
        raise too_much(problem, f"at most {MAX_DIVIDED_SPOTS:,} spots")
    draft = Draft(problem)
    units = list(division)
    for done, unit in enumerate(units):
        problem.progress(PLACING, done / len(units))
        _cover(draft, unit)
    # Below 2R, later sensors can uncover spots beyond the impact region (Appendix D.2).
    for _ in range(_MOST_PASSES):
        for spot in draft.uncovered:
            _cover(draft, _single(spot))
    if len(draft.uncovered):
        raise no_layout_found(problem, draft.uncovered)
    while problem.options.refine and sum(_refine(draft, unit) for unit in units):
        pass
    return Solution(draft.added)


def _cover(draft: Draft, unit: _Unit) -> None:
    """Algorithm 2, lines 3 to 10. If the impact region defies it, cover the head alone."""
    if not add_fewest(draft, unit.head, _targets(draft, unit)):
        add_fewest(draft, unit.head, np.array([unit.head]), MAX_CLUSTER)


def _refine(draft: Draft, unit: _Unit) -> bool:
    """Algorithm 3, lines 4 to 19: replace the unit's dedicated sensors with fewer."""
    sensors = draft.added
    dedicated = _dedicated(draft.problem, sensors, unit)
    if len(dedicated) < 2 or draft.problem.out_of_time:
        return False
    targets = _targets(draft, unit)
    draft.remove(dedicated)
    add_fewest(draft, unit.head, targets, min(len(dedicated) - 1, LARGEST_GROUP))
    if not len(draft.uncovered):
        return True
    draft.remove(np.arange(len(sensors) - len(dedicated), len(draft.added)))
    draft.add(sensors[dedicated])
    return False


def _single(spot: int) -> _Unit:
    return _Unit(spot, np.array([spot]))


def _targets(draft: Draft, unit: _Unit) -> Ints:
    """The spots in the head's impact region. Other clusters' spots need only stay covered."""
    problem = draft.problem
    centre = draft.problem.site.spots[unit.head]
    spots = np.array(problem.tree.query_ball_point(centre, _impact_radius(problem)), np.int64)
    return spots[draft.covers(spots) | np.isin(spots, unit.members)] if unit.is_cluster else spots


def _dedicated(problem: Problem, sensors: Points, unit: _Unit) -> Ints:
    """The sensors in the head's fusion region that serve no other unit."""
    away = np.linalg.norm(sensors - problem.site.spots[unit.head], axis=1)
    near = np.flatnonzero(away <= problem.radius)
    served = problem.tree.query_ball_point(sensors[near], problem.radius)
    return near[[np.isin(spots, unit.members).all() for spots in served]]


def quality_threshold(spots: Points, radius: float) -> Iterator[tuple[int, Ints]]:
    """Clusters as (head, members). Each takes the most remaining spots within `radius` of one.

    >>> line = np.array([[0.0, 0], [1, 0], [2, 0], [3, 0], [9, 0]])
    >>> [(head, members.tolist()) for head, members in quality_threshold(line, 1)]
    [(1, [0, 1, 2]), (3, [3]), (4, [4])]
    """
    tree = KDTree(spots)
    left = np.ones(len(spots), dtype=np.bool_)
    sizes = tree.query_ball_point(spots, radius, return_length=True)
    queue = sorted((-size, head) for head, size in enumerate(sizes.tolist()))
    while queue:
        size, head = heapq.heappop(queue)
        if left[head]:
            near = np.array(tree.query_ball_point(spots[head], radius, return_sorted=True))
            members = near[left[near]]
            if len(members) < -size:  # sizes only fall, so they are brought up to date lazily
                heapq.heappush(queue, (-len(members), head))
            else:
                left[members] = False
                yield head, members


def _impact_radius(problem: Problem) -> float:
    """No sensor in a head's fusion region reaches a spot beyond 2R, whatever the setting."""
    given = problem.options.impact_radius
    most = 2 * (problem.radius - 2 * problem.area.margin)
    return most if given is None else min(given, most)
