"""The noise law of recorded background readings."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from placement.base import Floats, Ints, PlacementError
from placement.noise import NoiseLaw, Normals

_FEWEST_VALUES = 20
_ROUNDING = 1e-12  # what the Fourier transform leaves in a probability


@dataclass(frozen=True, eq=False)
class Empirical(NoiseLaw):
    """A reading is W plus one of `values`, drawn at random.

    Values are rounded to a fine lattice, on which the law of a sum is an exact convolution.
    """

    name = "empirical"
    values: Floats

    def __post_init__(self) -> None:
        values = np.asarray(self.values, dtype=np.float64).ravel()
        if len(values) < _FEWEST_VALUES or not np.isfinite(values).all() or not np.ptp(values):
            raise PlacementError(
                f"The empirical law needs at least {_FEWEST_VALUES} finite background readings "
                f"that are not all equal; there are {len(values)}. Record more background."
            )
        object.__setattr__(self, "values", np.sort(values))

    @cached_property
    def _step(self) -> float:
        """A power of two, so that whole counts and their sums stay exact."""
        bulk = float(np.ptp(np.quantile(self.values, [0.1, 0.9])))
        span = float(np.ptp(self.values))
        return float(2.0 ** math.floor(math.log2(max(bulk / 1024, span / 2**16))))

    @cached_property
    def _lattice(self) -> Ints:
        return np.round(self.values / self._step).astype(np.int64)

    def threshold(self, size: ArrayLike, false_alarm: float) -> Floats:
        if false_alarm * len(self.values) < 1:
            raise PlacementError(
                f"{len(self.values)} background readings say nothing about a false-alarm rate of "
                f"{false_alarm:g}. Record {math.ceil(1 / false_alarm)} or more, or change the law."
            )
        # Half a step up, so that readings that were never rounded fall on the same side.
        return _by_size(size, lambda n: (self._limit(n, false_alarm) + 0.5) * self._step / n)

    def exceedance(self, size: ArrayLike, threshold: ArrayLike, energy: ArrayLike) -> Floats:
        size, threshold, energy = np.broadcast_arrays(size, threshold, energy)
        limit = np.floor((size * threshold - energy) / self._step + 1e-6)
        chance = np.empty(size.shape)
        for n in np.unique(size):
            first, tail = _sum_tail(self, int(n))
            chance[size == n] = tail[
                np.clip(limit[size == n] - first, 0, len(tail) - 1).astype(int)
            ]
        return chance

    def required(self, size: ArrayLike, false_alarm: float, detection: float) -> Floats:
        self.threshold(1, false_alarm)

        def energy(n: int) -> float:
            first, tail = _sum_tail(self, n)
            reached = first + np.count_nonzero(tail >= detection - _ROUNDING)
            return (self._limit(n, false_alarm) - reached + 0.501) * self._step

        return _by_size(size, energy)

    def readings(self, energy: Floats, normals: Normals) -> Floats:
        count = len(self.values)
        rank = np.minimum(special.ndtr(normals(0)) * count, count - 1).astype(np.int64)
        return np.asarray(energy + self._lattice[rank] * self._step, dtype=np.float64)

    def _limit(self, size: int, false_alarm: float) -> int:
        first, tail = _sum_tail(self, size)
        return first + int(np.count_nonzero(tail > false_alarm + _ROUNDING))


def _by_size(size: ArrayLike, value: Callable[[int], float]) -> Floats:
    sizes, inverse = np.unique(size, return_inverse=True)
    return np.array([value(int(n)) for n in sizes])[inverse].reshape(np.shape(size))


@lru_cache(maxsize=64)
def _sum_tail(law: Empirical, size: int) -> tuple[int, Floats]:
    """A lattice point under every sum of `size` values, and P(sum > point) from there on."""
    lattice = law._lattice
    least, most = int(lattice[0]), int(lattice[-1])
    # Bernstein's inequality leaves under 1e-13 of the mass outside this window.
    third = 10.0 * (most - least)
    reach = third + math.sqrt(third**2 + 60 * size * lattice.var())
    low = max(size * least, math.floor(size * lattice.mean() - reach))
    high = min(size * most, math.ceil(size * lattice.mean() + reach))
    length = fft.next_fast_len(high - low + 1, real=True)
    single = np.bincount(lattice - least, minlength=length) / len(lattice)
    mass = np.roll(fft.irfft(fft.rfft(single) ** size, length), size * least - low)
    tail = np.clip(np.cumsum(mass[: high - low + 1][::-1])[::-1], 0.0, 1.0)
    return low - 1, np.concatenate(([1.0], tail[1:], [0.0]))
