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

from placement.bounds.market import Rows
from placement.bounds.prices import TASK
from placement.bounds.programs import Program, Proof, whole
from placement.problem import Problem
from placement.types import Floats, Ints

_MOST_SPOTS = 500
_WORK = 1.7e9  # at an effort of 1; a lower one is in a hurry, so it counts twice
_LEAST_WORK = 2e8
_BEST_PACE = 8e-10  # sensors that the prices may gain for a unit of work
_TILE = 0.25  # small tiles offer the program more positions at once
_PROBES_AT_ONCE = 12
_MOST_CROWD = 32  # a cap any higher changes the shares too little
_MOST_CHECKS = 5  # in a probe
_ROOM = 0.012  # by which a program's value should pass what its prices are to prove


def raised_bound(problem: Problem, bound: int, achieved: int) -> int:
    """A bound of at least `bound`, where a layout of `achieved` sensors covers every spot."""
    work = _Work(problem)
    # The exact worst case has many rows for a spot, which makes a probe as dear as on a large site.
    small = len(problem.site.spots) <= _MOST_SPOTS and not problem.exact
    if bound >= achieved or not small or work.left < _LEAST_WORK:
        return bound
    rows, installed = Rows(problem, achieved), len(problem.site.installed)
    if not rows.can_sharpen or not len(rows.plain.lacking):
        return bound
    program, worth = Program.of(problem, rows, _TILE), np.zeros(1)
    for done in range(12):
        work.improve(program, 200)
        worth = np.maximum(worth, work.check(program, max(0.05 / 1.5**done, 0.002)).worth)
    parts = whole(worth)
    for part in np.argsort(-worth, kind="stable"):
        before = parts[part]
        while installed + parts.sum() < achieved:
            # What is already proved needs no second proof.
            most = int(parts[part] + max(bound - installed - parts.sum(), 0))
            if not _refutes(problem, copy.copy(rows), replace(program), part, most, work):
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
        self._problem, self._allowed, self.spent = problem, _WORK * effort * min(effort, 1), 0.0

    @property
    def left(self) -> float:
        return 0.0 if self._problem.out_of_time else self._allowed - self.spent

    def report(self) -> None:
        self._problem.progress(TASK, min(self.spent / self._allowed, 1.0))

    def improve(self, program: Program, steps: int) -> None:
        self.spent += program.improve(steps) / 4 + 5000 * steps + 2e5

    def check(self, program: Program, tolerance: float, above: float = 1.0) -> Proof:
        program.trim()
        proof = program.check(tolerance, above)
        self.spent += proof.work + 5e5
        return proof

    def sharpened(self, rows: Rows, program: Program) -> Program:
        prices = rows.sharpen(program.prices, program.points, program.amounts, program.slack)
        self.spent += 6e6
        return program.on(rows.market, prices)


def _refutes(
    problem: Problem, rows: Rows, program: Program, part: int, most: int, work: _Work
) -> bool:
    """Whether `most` new sensors are proved too few for this part. False once hope is gone."""
    spots = problem.site.spots
    installed = KDTree(problem.site.installed).query_ball_point(
        spots, rows.market.radius, return_length=True
    )
    caps, misses = np.full(len(spots), most), np.zeros(len(spots))  # caps on new members
    history, pace = [(program.value[part], work.spent)], _BEST_PACE
    while work.left > 0 and most - program.value[part] < pace * work.left:
        work.report()
        sizes, gains = _prospects(problem, rows, program, part, most, caps, installed)
        gains /= 1 + 3 * misses
        for spot in np.argsort(-gains, kind="stable")[:_PROBES_AT_ONCE]:
            if gains[spot] > 0 and work.left > 0:
                cap = _probe(rows, program, spot, sizes[spot], caps[spot], most, work)
                misses[spot], caps[spot] = (misses[spot] + 1) * (cap == caps[spot]), cap
        if (caps == most).all():
            return False
        rows.caps = np.where(caps < most, caps + installed, np.inf)
        for done in range(12):
            if done < 2 or done % 3 == 2:
                program = work.sharpened(rows, program)
            work.improve(program, 150)
            near = program.value[part] > most * 1.002
            if whole(work.check(program, 0.001 if near else 0.005).worth)[part] > most:
                return True
            if (done and not near) or problem.out_of_time:
                break
        history.append((program.value[part], work.spent))
        (earlier, then), (value, now) = history[-4:][0], history[-1]
        pace = 1.3 * (value - earlier) / (now - then)
        if value - earlier < 0.01:
            break
    return False


def _prospects(
    problem: Problem,
    rows: Rows,
    program: Program,
    part: int,
    most: int,
    caps: Ints,
    installed: Ints,
) -> tuple[Ints, Floats]:
    """For each spot, a guess at the fewest new members that can be ruled out, and at the gain."""
    near = KDTree(program.points).query_ball_point(
        problem.site.spots, problem.radius, return_sorted=True
    )
    # The first member beyond the program's costs little, and each further one most of a sensor.
    likely = np.array([program.amounts[members].sum() for members in near])
    likely += 0.6 + max(most - program.value[part], 0) / 0.6
    sizes = np.minimum(np.ceil(likely).astype(np.int64), caps)
    prices = np.bincount(rows.owners, program.prices, len(caps))
    gains = 1 / np.maximum(sizes - 1 + installed, 2) - 1 / np.maximum(caps + installed, 2.1)
    worthwhile = (sizes > likely - 0.3) & (sizes <= _MOST_CROWD) & (problem.parts == part)
    worthwhile &= np.isin(np.arange(len(caps)), rows.owners)  # the tiles hold only their ground
    return sizes, (prices + 0.05 * prices.mean()) * gains * worthwhile


def _probe(
    rows: Rows, program: Program, spot: int, size: int, cap: int, most: int, work: _Work
) -> int:
    """A cap on the spot's new members, from the prices of a program that asks for `size` or more.

    The price of a member says how the worth changes with their number, so any prices give a cap.
    """
    market = rows.counting(spot)
    row = market.spots.order.argmax()
    part, centre = market.parts[row], market.spots.points[row]
    if program.tiles is not None:  # the cheapest members are neighbours that step into range
        away = np.linalg.norm(program.points - centre, axis=1) / market.radius
        pulled = (away > 1) & (away < 1.5) & (program.amounts > 0.02)
        points = centre + (program.points[pulled] - centre) / away[pulled, None]
        amounts = np.append(program.amounts, np.zeros(len(points)))
        program = replace(program, points=np.vstack((program.points, points)), amounts=amounts)
    program, checks = program.on(market, np.append(program.prices, 0.6)[market.spots.order]), 0
    while checks < _MOST_CHECKS and 0 < size <= min(cap, _MOST_CROWD):
        market.lacking[row] = size
        work.improve(program, 110)
        if (room := program.value[part] / most - 1) < _ROOM:
            size += max(1, int((_ROOM - room) * most))
            continue
        tolerance = max(0.2 * room, 0.004) if checks else 0.015
        prices, worth, _ = work.check(program, tolerance, 1 + 0.3 * room)
        checks += 1
        if prices[row] > 1e-3:
            spare = most * (1 + 1e-8) + 1e-5 - worth[part]
            cap = min(cap, max(size + math.floor(spare / prices[row]), 0))
    return cap
