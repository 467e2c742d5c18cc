"""The paper's Algorithms 2 and 3: cover the site one neighbourhood at a time, then refine.

A *unit* is a head spot and the spots that it answers for: itself alone in the plain algorithm, its
quality-threshold cluster in the clustered one. Sensors go in the head's fusion region.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from placement.algorithms.kernels.annealing import anneal
from placement.algorithms.kernels.draft import (
    added_sensors,
    append,
    new_board,
    remove,
    uncovered_spots,
    with_room,
)
from placement.algorithms.refusals import no_layout_found
from placement.model.radius import fusion_radius_bound
from placement.problem import MAX_CLUSTER, Problem, Solution, required_table
from placement.types import Bools, Ints, PlacementError, Points

MAX_DIVIDED_SPOTS = 20_000
MAX_DIVIDED_WORK = 3e10  # about two minutes, at an effort of 1
_TRIALS = 1500  # for each sensor of a sub-problem
_MOST_PASSES = 50
_LARGEST_GROUP = 32  # more sensors than this go only to the head itself


@dataclass(frozen=True, eq=False)
class _Unit:
    head: int
    members: Ints
    is_cluster: bool = False


def divide_and_conquer(problem: Problem) -> Solution:
    _check_size(problem)
    spots = range(len(problem.site.spots))
    return _Conquest(problem).run([_Unit(spot, np.array([spot])) for spot in spots])


def clustered(problem: Problem) -> Solution:
    _check_size(problem)
    # The quality of a cluster: one sensor in the head's fusion region could cover any member.
    reach = problem.radius + float(np.nan_to_num(fusion_radius_bound(problem.model, 1)))
    clusters = quality_threshold(problem.site.spots, min(reach, _impact_radius(problem)))
    return _Conquest(problem).run([_Unit(*cluster, is_cluster=True) for cluster in clusters])


def quality_threshold(spots: Points, radius: float) -> Iterator[tuple[int, Ints]]:
    """Clusters as (head, members). Each takes the most remaining spots within `radius` of one.

    >>> line = np.array([[0.0, 0], [1, 0], [2, 0], [3, 0], [9, 0]])
    >>> [(head, members.tolist()) for head, members in quality_threshold(line, 1)]
    [(1, [0, 1, 2]), (3, [3]), (4, [4])]
    """
    tree, left = KDTree(spots), np.ones(len(spots), dtype=np.bool_)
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
    given, most = problem.options.impact_radius, 2 * (problem.radius - 2 * problem.ground.margin)
    return most if given is None else min(given, most)


def _check_size(problem: Problem) -> None:
    if len(problem.site.spots) > MAX_DIVIDED_SPOTS:
        raise _too_large(problem, f"at most {MAX_DIVIDED_SPOTS:,} spots")


def _too_large(problem: Problem, limit: str) -> PlacementError:
    return PlacementError(
        f"This site is too much for {problem.options.algorithm}, which takes {limit}. "
        'Use placement.algorithm = "search".'
    )


class _Conquest:
    """The layout so far. Spots go by the site's numbers, which `rows` turns into the board's."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.board = new_board(problem, np.empty((0, 2)), problem.seed)
        self.board.spots["weight"] = 0.0
        self.rows = np.argsort(self.board.lookup.order)

    def run(self, units: list[_Unit]) -> Solution:
        for done, unit in enumerate(units):
            self.problem.progress("Placing sensors", done / len(units))
            self.cover(unit)
        # Below 2R, later sensors can uncover spots beyond the impact region (Appendix D.2).
        for _ in range(_MOST_PASSES):
            for spot in np.sort(uncovered_spots(self.board)):
                self.cover(_Unit(spot, np.array([spot])))
        if self.board.state["uncovered"][0]:
            raise no_layout_found(self.problem, uncovered_spots(self.board))
        while self.problem.options.refine and sum(map(self.refine, units)):
            pass
        self.problem.progress("Placing sensors", 1.0)
        return Solution(added_sensors(self.board))

    def covered(self, spots: Ints) -> Bools:
        return np.asarray(self.board.spots["shortfall"][self.rows[spots]] <= 0)

    def near(self, point: Points, radius: float) -> Ints:
        return np.array(self.problem.tree.query_ball_point(point, radius), dtype=np.int64)

    def targets(self, unit: _Unit) -> Ints:
        """The spots in the head's impact region. Other clusters' spots need only stay covered."""
        spots = self.near(self.problem.site.spots[unit.head], _impact_radius(self.problem))
        if unit.is_cluster:
            return np.asarray(spots[self.covered(spots) | np.isin(spots, unit.members)])
        return spots

    def cover(self, unit: _Unit) -> None:
        """Algorithm 2, lines 3 to 10. If the impact region defies it, cover the head alone."""
        if not self.solve(unit.head, self.targets(unit), _LARGEST_GROUP):
            self.solve(unit.head, np.array([unit.head]), MAX_CLUSTER)

    def solve(self, head: int, targets: Ints, most: int) -> bool:
        """Add the fewest sensors in the head's fusion region that cover the targets."""
        problem = self.problem
        if self.covered(targets).all():
            return True
        if problem.nearest[head] > problem.radius:
            return False
        centre, anchor = problem.site.spots[head], problem.ground.anchors[head]
        for count in self.counts(head, targets, most):
            self.board = with_room(problem, self.board, count)
            if self.board.state["work"][0] > MAX_DIVIDED_WORK * problem.options.effort:
                raise _too_large(problem, "at most about two minutes of work")
            trials = (
                round(_TRIALS * problem.options.effort * min(count, _LARGEST_GROUP))
                if len(targets) > 1
                else 0
            )
            reach = problem.radius - 2 * problem.ground.margin
            if anneal(
                self.board, np.tile(anchor, (count, 1)), self.rows[targets], centre, reach, trials
            ):
                return True
        return False

    def counts(self, head: int, targets: Ints, most: int) -> Iterator[int]:
        """1, 2, 3, ... less the counts that would fail a target even if all served only it."""
        problem = self.problem
        targets = targets[~self.covered(targets)]
        spots = self.board.spots[self.rows[targets]]
        away = np.linalg.norm(problem.site.spots[targets] - problem.site.spots[head], axis=1)
        best = problem.model.planned_energy(
            np.maximum(away - problem.radius, problem.nearest[targets])
        )
        for count in range(1, min(most, MAX_CLUSTER - spots["size"].max()) + 1):
            sizes = spots["size"] + count
            if (
                spots["energy"] + count * best >= required_table(problem.model, sizes.max())[sizes]
            ).all():
                yield count

    def refine(self, unit: _Unit) -> bool:
        """Algorithm 3, lines 4 to 19: replace the unit's dedicated sensors with fewer."""
        problem, sensors = self.problem, added_sensors(self.board)
        away = np.linalg.norm(sensors - problem.site.spots[unit.head], axis=1)
        dedicated = [
            number
            for number in np.flatnonzero(away <= problem.radius)
            if np.isin(self.near(sensors[number], problem.radius), unit.members).all()
        ]
        if len(dedicated) < 2 or problem.out_of_time:
            return False
        installed, targets = len(problem.site.installed), self.targets(unit)
        for number in reversed(dedicated):
            remove(self.board, installed + int(number))
        others = installed + len(sensors) - len(dedicated)
        self.solve(unit.head, targets, min(len(dedicated) - 1, _LARGEST_GROUP))
        if not self.board.state["uncovered"][0]:
            return True
        while self.board.state["count"][0] > others:
            remove(self.board, self.board.state["count"][0] - 1)
        append(self.board, sensors[dedicated])
        return False
