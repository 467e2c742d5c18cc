"""How likely a reading is, given the energy in it, up to terms that the energy leaves alone."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from placement.inference.calibration.likelihoods import log_bessel
from placement.inference.calibration.moments import Moments, moments
from placement.inference.calibration.values import DECIBEL
from placement.inference.locating.values import Locator
from placement.model.empirical import Empirical
from placement.model.noise import ChiSquare, Coherent, Gaussian, Poisson
from placement.types import Floats

Density = Callable[[Floats, Floats], Floats]  # the log-likelihood, from readings and energies

_TABLE = 4096
_EDGE = 0.01  # of a standard deviation: how far the edge of the chi-square law is softened


def evened(law: Moments, spread: float, energy: Floats) -> Floats:
    """The energy on a scale on which every reading's standard deviation is about 1.

    This is the integral of 1 / deviation, where the signal scatters by the share `spread`. It is
    a straight line for even noise, a square root for counts, and a logarithm for scatter alone.
    """
    if not law.variance:
        return np.asarray(np.log(np.maximum(energy, 1e-300)) / spread)
    if law.growth * law.deviation < 1e-3 * law.variance:
        if not spread:
            return energy / law.deviation
        return np.asarray(np.arcsinh(energy * (spread / law.deviation)) / spread)
    energy = np.maximum(energy, -0.9 * law.variance / law.growth)
    variance = law.variance + law.growth * energy
    if not spread:
        return np.asarray(2 / law.growth * np.sqrt(variance))
    scattered = spread * energy
    root = np.sqrt(variance + scattered**2)
    return np.asarray(np.log(root + scattered + law.growth / (2 * spread)) / spread)


def normal_density(locator: Locator) -> Density:
    """Normal on the evened scale: exact for decibels, and close for noise with scatter."""
    law = locator.moments
    spread = locator.scatter * DECIBEL

    def density(reading: Floats, energy: Floats) -> Floats:
        return -0.5 * (evened(law, spread, energy) - evened(law, spread, reading - law.mean)) ** 2

    return density


def _gaussian(law: Gaussian) -> Density:
    return lambda reading, energy: (
        (energy - (reading - law.background)) ** 2 * (-0.5 / law.variance)
    )


def _poisson(law: Poisson) -> Density:
    def density(reading: Floats, energy: Floats) -> Floats:
        mean = energy + law.background
        return np.asarray(reading * np.log(mean) - mean)

    return density


def _chi_square(law: ChiSquare) -> Density:
    shape = law.samples / 2
    edge = _EDGE * law.variance * math.sqrt(2 / law.samples)

    def density(reading: Floats, energy: Floats) -> Floats:
        margin = reading - energy
        inside = np.maximum(margin, edge)
        beyond = np.minimum(margin, 0.0)
        # No reading is under W. A steep slope in place of that wall leads the search back in.
        return np.asarray(
            (shape - 1) * np.log(inside) - inside * (shape / law.variance) + beyond / edge
        )

    return density


def _tabulated(
    function: Callable[[Floats], Floats], low: float, high: float
) -> Callable[[Floats], Floats]:
    """The function between two ends, and its value at the nearer end beyond them."""
    table = function(np.linspace(low, high, _TABLE + 1))
    slope = np.diff(table, append=table[-1])

    def look_up(value: Floats) -> Floats:
        place = np.clip((value - low) * (_TABLE / (high - low)), 0, _TABLE)
        below = place.astype(np.intp)
        return np.asarray(table[below] + (place - below) * slope[below])

    return look_up


def _coherent(law: Coherent) -> Density:
    rate = law.samples / 2 / law.variance
    bessel = _tabulated(lambda log: log_bessel(law.samples / 2 - 1, np.expm1(log)), 0.0, 30.0)

    def density(reading: Floats, energy: Floats) -> Floats:
        amplitude = np.sqrt(np.maximum(reading, 0.0))
        signal = np.sqrt(energy)
        return np.asarray(
            bessel(np.log1p(2 * rate * amplitude * signal)) - rate * (amplitude - signal) ** 2
        )

    return density


def _empirical(law: Empirical) -> Density:
    """The recorded values, smoothed on a scale that draws their tails in. Beyond them, Cauchy's."""
    middle = float(np.median(law.values))
    unit = float(np.ptp(np.quantile(law.values, [0.25, 0.75]))) / 2 or moments(law).deviation
    values = np.arcsinh((np.quantile(law.values, (np.arange(500) + 0.5) / 500) - middle) / unit)
    width = 0.7 * len(law.values) ** -0.2
    if (law.values == np.round(law.values)).all():
        width = max(width, 0.5 / unit)  # or whole counts would make a comb

    def log_density(place: Floats) -> Floats:
        near = np.exp(-(((place[:, None] - values) / width) ** 2) / 2).mean(axis=1)
        unseen = 1 / (len(law.values) * np.pi * np.cosh(place))
        return np.asarray(np.log((near / (width * math.sqrt(2 * np.pi)) + unseen) / np.cosh(place)))

    table = _tabulated(log_density, -20.0, 20.0)
    return lambda reading, energy: table(np.arcsinh((reading - middle - energy) / unit))


_DENSITIES: dict[type, Callable[[Any], Density]] = {
    ChiSquare: _chi_square,
    Coherent: _coherent,
    Gaussian: _gaussian,
    Poisson: _poisson,
    Empirical: _empirical,
}


@lru_cache(maxsize=4)
def law_density(locator: Locator) -> Density | None:
    """The noise law's own density. There is none with scatter, or for a law of the user's."""
    build = None if locator.scatter else _DENSITIES.get(type(locator.noise))
    return build and build(locator.noise)
