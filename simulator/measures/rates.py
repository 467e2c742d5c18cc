"""Measured rates, their intervals, and the tests behind the verdict."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from placement.internal import Bools, Floats, Ints, compiled

VERDICT_LEVEL = 0.01
RISK = VERDICT_LEVEL / 3  # for each of a run's three checks
_CONTIGUOUS_BATCHES = 64
_INTERLEAVED_BATCHES = 61  # a prime, so that a target on a loop rarely keeps step with it


@dataclass(frozen=True)
class Rate:
    """A measured rate with its 95% interval. The figures are NaN where there was no trial."""

    trials: int
    rate: float
    low: float
    high: float
    predicted: float


def clopper_pearson(
    hits: ArrayLike, trials: ArrayLike, level: float = 0.05
) -> tuple[Floats, Floats]:
    """The exact binomial interval. The counts need not be whole."""
    misses = np.subtract(trials, hits, dtype=float)
    hits = np.asarray(hits, dtype=float)
    low = np.where(hits > 0, special.betaincinv(hits, misses + 1, level / 2), 0.0)
    high = np.where(misses > 0, special.betaincinv(hits + 1, misses, 1 - level / 2), 1.0)
    return np.where(hits + misses > 0, low, np.nan), np.where(hits + misses > 0, high, np.nan)


def significantly_over(hits: ArrayLike, trials: ArrayLike, limit: float, level: float) -> Bools:
    """Whether so many hits would be rarer than `level`, were the true rate at the limit."""
    tail = special.betainc(hits, np.subtract(trials, hits) + 1, limit)
    return np.asarray((np.asarray(hits) > 0) & (tail < level))


def weigh(hits: ArrayLike, trials: ArrayLike, limit: float, excess: float, tests: int) -> Ints:
    """Wald's sequential test: -1 for a rate within `limit`, 1 for `excess` times it, 0 if open.

    However often it is asked as trials come in, it is wrong with a chance under `RISK`: about
    any one rate that is too high, or about `tests` sound rates together.
    """
    worse = min(excess * limit, (1 + limit) / 2)
    others = np.subtract(trials, hits) * (math.log1p(-worse) - math.log1p(-limit))
    evidence = np.multiply(hits, math.log(worse / limit)) + others
    return np.select([evidence <= math.log(RISK), evidence >= math.log(tests / RISK)], [-1, 1], 0)


@compiled
def _add_to_batches(sums: Ints, trials: Ints, hits: Ints, seen: int, size: int) -> tuple[int, int]:
    for period in range(len(trials)):
        if trials[period]:
            if size and seen == size * _CONTIGUOUS_BATCHES:
                size *= 2
                for batch in range(_CONTIGUOUS_BATCHES):
                    for column in range(2):
                        value = sums[batch, column]
                        sums[batch, column] = 0
                        sums[batch // 2, column] += value
            batch = seen // size if size else seen % _INTERLEAVED_BATCHES
            sums[batch, 0] += trials[period]
            sums[batch, 1] += hits[period]
            seen += 1
    return seen, size


class Batches:
    """A pooled rate. Spots share readings, so its interval comes from batches of whole periods.

    Independent periods are dealt out in turn, which makes the batches alike. Where a period
    remembers earlier ones, a batch is an unbroken run of them, and grows with the simulation.
    """

    def __init__(self, *, contiguous: bool) -> None:
        self._sums = np.zeros((_CONTIGUOUS_BATCHES, 2), np.int64)
        self._periods = 0
        self._size = int(contiguous)

    def add(self, trials: Ints, hits: Ints) -> None:
        """Count the trials and hits of successive periods."""
        self._periods, self._size = _add_to_batches(
            self._sums, trials, hits, self._periods, self._size
        )

    def clumped(self, clump: float, scale: float, level: float = 0.05) -> Rate:
        """Events for each `scale` trials, where one cause may bring as many as `clump` at once.

        This is Fay and Feuer's gamma interval for a weighted Poisson sum, with the batches'
        variance. Its upper end allows for one more clump of full size, even where none was seen.
        """
        trials, hits = self._sums[self._sums[:, 0] > 0].T
        total = int(trials.sum())
        count = float(hits.sum())
        batches = len(trials)
        if not total:
            return Rate(0, math.nan, math.nan, math.nan, math.nan)
        variance = count * clump
        if batches > 1:
            widening = special.stdtrit(batches - 1, level / 2) / special.ndtri(level / 2)
            scatter = ((hits - count / total * trials) ** 2).sum() * batches / (batches - 1)
            variance = max(scatter * widening**2, min(count, 1.0))

        def quantile(mean: float, variance: float, share: float) -> float:
            return float(special.gammaincinv(mean**2 / variance, share) * variance / mean)

        low = quantile(count, variance, level / 2) if count else 0.0
        high = quantile(count + clump, variance + clump**2, 1 - level / 2)
        scale /= total
        return Rate(total, count * scale, low * scale, high * scale, math.nan)

    def rate(self, expected_hits: float = math.nan, level: float = 0.05) -> Rate:
        trials, hits = self._sums[self._sums[:, 0] > 0].T
        total = int(trials.sum())
        batches = len(trials)
        if not total:
            return Rate(0, math.nan, math.nan, math.nan, math.nan)
        rate = float(hits.sum() / total)
        scatter = float(((hits - rate * trials) ** 2).sum()) / total**2
        # As many independent trials as would scatter this much; with no scatter, one a period.
        effective = float(self._periods)
        if batches > 1 and scatter > 1e-30:
            widening = special.stdtrit(batches - 1, level / 2) / special.ndtri(level / 2)
            effective = rate * (1 - rate) * (batches - 1) / (batches * scatter * widening**2)
        low, high = clopper_pearson(rate * effective, effective, level)
        return Rate(total, rate, float(low), float(high), expected_hits / total)
