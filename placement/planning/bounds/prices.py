"""A lower bound on the number of sensors, from prices on the spots.

Every covered spot has shares of 1 or more in all from its sensors. If the spots are priced so that
no position earns more than 1 in all, a layout has at least as many sensors as the prices sum to.
A covering linear program proposes the prices, and a branch and bound over the whole ground checks
them, so the bound holds however roughly the relaxation is solved.
"""

import math
from collections.abc import Iterator

import numpy as np

from placement.arrays import NO_POINTS
from placement.planning.bounds.constraints import ConstraintPool
from placement.planning.bounds.relaxation import MOST_POST_PAIRS, Relaxation, whole
from placement.planning.problem import Problem
from placement.types import Floats

TASK = "Proving a lower bound"
_WORK_SHARE = 0.5  # of the work that the search is allowed
_FURTHER = 1.5  # the work of a bound that goes on, where the first rounds are 1
_LIKELY_GAIN = 1.01  # by going on
_SETTLED = 0.997  # what the prices prove, over the sensors that the relaxation uses

Pricings = Iterator[tuple[Floats, float]]  # each part's worth, and the work done


def lower_bound(problem: Problem, achieved: float = math.inf) -> int:
    """No layout covers every spot with fewer sensors. Work ends if the bound meets `achieved`."""
    bound = Bound(problem, achieved if problem.options.budget is None else math.inf)
    bound.pursue(achieved)
    return bound.total


class Bound:
    """A lower bound that rises round by round. `parts` has the new sensors of each part.

    Only layouts of up to `most` sensors are looked at, and no cluster of theirs has more members.
    """

    def __init__(self, problem: Problem, most: float = math.inf) -> None:
        self._problem = problem
        self._most = most
        self.done = 0.0
        uncovered = np.bincount(problem.parts, ~problem.covered(NO_POINTS))
        self.parts = np.minimum(uncovered, 1).astype(np.int64)
        self._pricings = _pricings(problem, most)

    @property
    def total(self) -> int:
        return int(min(len(self._problem.site.installed) + self.parts.sum(), self._most + 1))

    @property
    def finished(self) -> bool:
        return self.done == math.inf

    def advance(self) -> None:
        """Run one round. Only the first uses Shapely, so later ones may run beside a search."""
        worth, self.done = next(self._pricings, (np.zeros(0), math.inf))
        self.parts[: len(worth)] = np.maximum(self.parts[: len(worth)], whole(worth))

    def pursue(self, achieved: float, until: float = math.inf) -> None:
        """Run rounds until the bound meets `achieved`, or this much of the work is done."""
        before = self.done
        while self.done < until - 1e-9 and self.total < achieved:
            if self.done and self._problem.out_of_time:
                break
            self._problem.progress(TASK, min(self.done / _FURTHER, 1.0))
            self.advance()
        if self.done > before:
            self._problem.progress(TASK, 1.0)


def _pricings(problem: Problem, most: float = math.inf) -> Pricings:
    rows = ConstraintPool(problem, most)
    if not len(rows.plain.lacking):
        return iter(())
    usual = np.interp(math.log10(len(problem.site.spots)), [2.4, 3, 4], [24, 20, 12])
    return _rounds(problem, rows, max(4, round(usual * problem.options.effort**0.25)))


def _rounds(problem: Problem, rows: ConstraintPool, rounds: int) -> Pricings:
    relaxation = Relaxation.of(problem, rows)
    on_posts = relaxation.tiles is None
    sharpest = relaxation.leaf / rows.scale * 10
    allowed = _WORK_SHARE * problem.work * problem.options.effort**0.25
    done = 0.0
    end = 1.0
    while done < end - 1e-9:
        share, longest = (3e7, 300) if on_posts else (allowed / rounds, 100 + 300 * min(done, 1))
        work = relaxation.improve(int(np.clip(share / (relaxation.matrix.nnz + 1), 30, longest)))
        _, worth, looks = relaxation.check(0.1 * sharpest ** min(done + 1 / rounds, 1))
        done += max(1 / rounds, 0 if on_posts else (looks + work) / 2 / allowed)
        yield worth, done
        end = _end(rows, worth) if end == 1 and done > 1 - 1e-9 else end
        crowded = on_posts and relaxation.matrix.nnz >= MOST_POST_PAIRS / 2
        if _sharpens(worth, relaxation.amounts, done, end) and not crowded:
            prices = rows.sharpen(
                relaxation.prices, relaxation.points, relaxation.amounts, relaxation.slack
            )
            relaxation = relaxation.on(rows.constraints, prices)


def _end(rows: ConstraintPool, worth: Floats) -> float:
    """Where the work ends. It goes on after the first rounds only if that may gain a sensor."""
    promising = rows.can_sharpen and (whole(worth * _LIKELY_GAIN) > whole(worth)).any()
    return _FURTHER if promising else 1.0


def _sharpens(worth: Floats, amounts: Floats, done: float, end: float) -> bool:
    """Further rules wait until the prices have settled, and leave them time to settle again."""
    return bool(1 - 1e-9 < done < end - 0.2 and worth.sum() > _SETTLED * amounts.sum())
