"""Raise the bound on a small site, by refuting that so few sensors would do.

Faint members get a share only because enough of them cover a spot. Among few sensors, there cannot
be that many: prices show that a crowd around one spot leaves too few for the rest. So its cluster
has a *cap*, under which stricter rules hold. Those raise the prices, which lowers the next caps,
until the prices prove that there are too few sensors.
"""

import copy
import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from placement.planning.bounds.constraints import ConstraintPool
from placement.planning.bounds.prices import TASK
from placement.planning.bounds.relaxation import DualBound, Relaxation, whole
from placement.planning.problem import Problem
from placement.types import Floats, Ints

_MOST_SPOTS = 500
_WORK = 1.7e9  # at an effort of 1; a lower one is in a hurry, so it counts twice
_LEAST_WORK = 2e8
_BEST_PACE = 8e-10  # sensors that the prices may gain for a unit of work
_TILE = 0.25  # small tiles offer the relaxation more positions at once
_PROBES_AT_ONCE = 12
_MOST_CROWD = 32  # a cap any higher changes the shares too little
_MOST_CHECKS = 5  # in a probe
_ROOM = 0.012  # by which a relaxation's value should pass what its prices are to prove


def raised_bound(problem: Problem, bound: int, achieved: int) -> int:
    """A bound of at least `bound`, where a layout of `achieved` sensors covers every spot."""
    work = _Work(problem)
    # The exact worst case has many rows for a spot, which makes a probe as dear as on a large site.
    small = len(problem.site.spots) <= _MOST_SPOTS and not problem.exact
    if bound >= achieved or not small or work.left < _LEAST_WORK:
        return bound
    rows = ConstraintPool(problem, achieved)
    installed = len(problem.site.installed)
    if not rows.can_sharpen or not len(rows.plain.lacking):
        return bound
    relaxation = Relaxation.of(problem, rows, _TILE)
    worth = np.zeros(1)
    for done in range(12):
        work.improve(relaxation, 200)
        worth = np.maximum(worth, work.check(relaxation, max(0.05 / 1.5**done, 0.002)).worth)
    parts = whole(worth)
    for part in np.argsort(-worth, kind="stable"):
        before = parts[part]
        while installed + parts.sum() < achieved:
            # What is already proved needs no second proof.
            most = int(parts[part] + max(bound - installed - parts.sum(), 0))
            if not _refutes(problem, copy.copy(rows), replace(relaxation), part, most, work):
                break
            parts[part] = most + 1
        if parts[part] == before:
            break
    problem.progress(TASK, 1.0)
    return max(bound, installed + int(parts.sum()))


class _Work:
    """Runs the steps of programs, and counts them as the search counts its own."""

    def __init__(self, problem: Problem) -> None:
        effort = problem.options.effort
        self._problem = problem
        self._allowed = _WORK * effort * min(effort, 1)
        self.spent = 0.0

    @property
    def left(self) -> float:
        return 0.0 if self._problem.out_of_time else self._allowed - self.spent

    def report(self) -> None:
        self._problem.progress(TASK, min(self.spent / self._allowed, 1.0))

    def improve(self, relaxation: Relaxation, steps: int) -> None:
        self.spent += relaxation.improve(steps) / 4 + 5000 * steps + 2e5

    def check(self, relaxation: Relaxation, tolerance: float, above: float = 1.0) -> DualBound:
        relaxation.trim()
        proof = relaxation.check(tolerance, above)
        self.spent += proof.work + 5e5
        return proof

    def sharpened(self, rows: ConstraintPool, relaxation: Relaxation) -> Relaxation:
        prices = rows.sharpen(
            relaxation.prices, relaxation.points, relaxation.amounts, relaxation.slack
        )
        self.spent += 6e6
        return relaxation.on(rows.constraints, prices)


def _refutes(
    problem: Problem,
    rows: ConstraintPool,
    relaxation: Relaxation,
    part: int,
    most: int,
    work: _Work,
) -> bool:
    """Whether `most` new sensors are proved too few for this part. False once hope is gone."""
    spots = problem.site.spots
    installed = KDTree(problem.site.installed).query_ball_point(
        spots, rows.constraints.radius, return_length=True
    )
    caps = np.full(len(spots), most)  # on new members
    misses = np.zeros(len(spots))
    history = [(relaxation.value[part], work.spent)]
    pace = _BEST_PACE
    while work.left > 0 and most - relaxation.value[part] < pace * work.left:
        work.report()
        sizes, gains = _prospects(problem, rows, relaxation, part, most, caps, installed)
        gains /= 1 + 3 * misses
        for spot in np.argsort(-gains, kind="stable")[:_PROBES_AT_ONCE]:
            if gains[spot] > 0 and work.left > 0:
                cap = _probe(rows, relaxation, spot, sizes[spot], caps[spot], most, work)
                misses[spot] = (misses[spot] + 1) * (cap == caps[spot])
                caps[spot] = cap
        if (caps == most).all():
            return False
        rows.caps = np.where(caps < most, caps + installed, np.inf)
        for done in range(12):
            if done < 2 or done % 3 == 2:
                relaxation = work.sharpened(rows, relaxation)
            work.improve(relaxation, 150)
            near = relaxation.value[part] > most * 1.002
            if whole(work.check(relaxation, 0.001 if near else 0.005).worth)[part] > most:
                return True
            if (done and not near) or problem.out_of_time:
                break
        history.append((relaxation.value[part], work.spent))
        earlier, then = history[-4:][0]
        value, now = history[-1]
        pace = 1.3 * (value - earlier) / (now - then)
        if value - earlier < 0.01:
            break
    return False


def _prospects(
    problem: Problem,
    rows: ConstraintPool,
    relaxation: Relaxation,
    part: int,
    most: int,
    caps: Ints,
    installed: Ints,
) -> tuple[Ints, Floats]:
    """For each spot, a guess at the fewest new members that can be ruled out, and at the gain."""
    near = KDTree(relaxation.points).query_ball_point(
        problem.site.spots, problem.radius, return_sorted=True
    )
    # The first member beyond the relaxation's costs little, and each further one most of a sensor.
    likely = np.array([relaxation.amounts[members].sum() for members in near])
    likely += 0.6 + max(most - relaxation.value[part], 0) / 0.6
    sizes = np.minimum(np.ceil(likely).astype(np.int64), caps)
    prices = np.bincount(rows.owners, relaxation.prices, len(caps))
    gains = 1 / np.maximum(sizes - 1 + installed, 2) - 1 / np.maximum(caps + installed, 2.1)
    worthwhile = (sizes > likely - 0.3) & (sizes <= _MOST_CROWD) & (problem.parts == part)
    worthwhile &= np.isin(np.arange(len(caps)), rows.owners)  # the tiles hold only their ground
    return sizes, (prices + 0.05 * prices.mean()) * gains * worthwhile


def _probe(
    rows: ConstraintPool,
    relaxation: Relaxation,
    spot: int,
    size: int,
    cap: int,
    most: int,
    work: _Work,
) -> int:
    """A cap on the spot's new members, from the prices of an LP that asks for `size` or more.

    The price of a member says how the worth changes with their number, so any prices give a cap.
    """
    constraints = rows.counting(spot)
    row = constraints.spots.order.argmax()
    part = constraints.parts[row]
    centre = constraints.spots.points[row]
    if relaxation.tiles is not None:  # the cheapest members are neighbours that step into range
        away = np.linalg.norm(relaxation.points - centre, axis=1) / constraints.radius
        pulled = (away > 1) & (away < 1.5) & (relaxation.amounts > 0.02)
        points = centre + (relaxation.points[pulled] - centre) / away[pulled, None]
        amounts = np.append(relaxation.amounts, np.zeros(len(points)))
        relaxation = replace(
            relaxation, points=np.vstack((relaxation.points, points)), amounts=amounts
        )
    relaxation = relaxation.on(
        constraints, np.append(relaxation.prices, 0.6)[constraints.spots.order]
    )
    checks = 0
    while checks < _MOST_CHECKS and 0 < size <= min(cap, _MOST_CROWD):
        constraints.lacking[row] = size
        work.improve(relaxation, 110)
        if (room := relaxation.value[part] / most - 1) < _ROOM:
            size += max(1, int((_ROOM - room) * most))
            continue
        tolerance = max(0.2 * room, 0.004) if checks else 0.015
        prices, worth, _ = work.check(relaxation, tolerance, 1 + 0.3 * room)
        checks += 1
        if prices[row] > 1e-3:
            spare = most * (1 + 1e-8) + 1e-5 - worth[part]
            cap = min(cap, max(size + math.floor(spare / prices[row]), 0))
    return cap
