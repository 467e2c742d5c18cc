"""The same noise, louder.

>>> louder(ChiSquare(variance=2.0), 10.0)
ChiSquare(variance=20.0, samples=1)
"""

from dataclasses import replace

from placement.model.adapted import Adapted, adaptation_of
from placement.model.correlation import Correlated
from placement.model.empirical import Empirical
from placement.model.noise import ChiSquare, Coherent, Gaussian, NoiseLaw, Poisson
from placement.model.propagation import from_decibels
from placement.model.recorded import Recorded

_KNOWN = (ChiSquare, Coherent, Gaussian, Poisson, Empirical, Recorded, Correlated, Adapted)


def louder(noise: NoiseLaw, decibels: float) -> NoiseLaw | None:
    """With more variance, more counts or higher readings. None for a law of one's own."""
    factor = from_decibels(decibels)
    if type(noise) not in _KNOWN:  # a subclass may do anything with the parameters
        return None
    if isinstance(noise, Recorded):
        return replace(noise, values=noise.values * factor)
    if isinstance(noise, Correlated | Adapted):
        law = louder(noise.law, decibels)
        return law and replace(noise, law=law)
    if isinstance(noise, ChiSquare | Coherent | Gaussian):
        return replace(noise, variance=noise.variance * factor)
    if isinstance(noise, Poisson):
        return replace(noise, background=noise.background * factor)
    return Empirical(noise.values * factor) if isinstance(noise, Empirical) else None


def can_hide(noise: NoiseLaw) -> bool:
    """Whether more of this noise can take a reading under its threshold, as well as over it."""
    if isinstance(noise, Correlated):
        return can_hide(noise.law)
    if adaptation_of(noise):
        return True
    only_adds = isinstance(noise, Empirical | Recorded) and noise.values.min() >= 0
    return not (only_adds or isinstance(noise, ChiSquare | Poisson))
