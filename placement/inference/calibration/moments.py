"""The mean and the variance of one reading, under any noise law."""

from typing import NamedTuple

import numpy as np
from scipy import special

from placement.model.noise import NoiseLaw
from placement.types import Floats

_DRAWS = 2**14


class Moments(NamedTuple):
    """A reading of the energy W has the mean `mean + W` and the variance `variance + growth W`."""

    mean: float
    variance: float
    growth: float

    @property
    def deviation(self) -> float:
        return float(self.variance**0.5)


def moments(noise: NoiseLaw) -> Moments:
    """Measured on the law's own readings at evenly spaced quantiles, so a new law needs no entry.

    >>> from placement import Poisson
    >>> [round(value, 2) for value in moments(Poisson(background=4))]
    [4.0, 4.0, 1.0]
    """
    quantiles = special.ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)

    def read(energy: float) -> Floats:
        shuffled = np.random.default_rng(0).permutation
        return noise.readings(np.full(_DRAWS, energy), lambda _: shuffled(quantiles))

    quiet = read(0.0)
    loud = 100 * float(quiet.std())
    growth = max(float(read(loud).var() - quiet.var()) / loud, 0.0) if loud else 0.0
    return Moments(float(quiet.mean()), float(quiet.var()), growth)
