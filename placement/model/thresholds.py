"""What a head achieves with a threshold of its own, which need not be the model's.

>>> from placement import Model
>>> model = Model()
>>> energy_needed(model.noise, np.array([1, 2]), model.threshold([1, 2]), 0.9).round(3)
array([6.619, 9.   ])
"""

import numpy as np

from placement.model.noise import NoiseLaw
from placement.types import Floats, Ints

_SPAN = 60.0  # of the search for an energy, in nepers to either side of one sensor's usual need
_HALVINGS = 44


def chance_over(noise: NoiseLaw, sizes: Ints, thresholds: Floats, energy: Floats | float) -> Floats:
    """The chance that the mean of so many readings is over the threshold; 0 with no reading."""
    fuses = sizes > 0
    return noise.exceedance(np.maximum(sizes, 1), np.where(fuses, thresholds, 0.0), energy) * fuses


def energy_needed(noise: NoiseLaw, sizes: Ints, thresholds: Floats, chance: float) -> Floats:
    """The total energy at which that chance is reached. Infinite where none will do."""
    pairs = sizes + 1j * np.where(sizes > 0, thresholds, 0.0)
    pairs, pair = np.unique(pairs, return_inverse=True)
    counts = pairs.real.astype(np.int64)
    usual = np.log(float(noise.required(1, 0.01, 0.9)))
    low = np.full(len(pairs), usual - _SPAN)
    high = np.full(len(pairs), usual + _SPAN)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        enough = chance_over(noise, counts, pairs.imag, np.exp(middle)) >= chance
        low = np.where(enough, low, middle)
        high = np.where(enough, middle, high)
    return np.where(high < usual + _SPAN, np.exp(high), np.inf)[pair].reshape(np.shape(sizes))
