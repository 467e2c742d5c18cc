"""The Cramér-Rao bound: the least error with which any unbiased method can locate a target."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from placement.arrays import as_points
from placement.inference.calibration.values import DECIBEL
from placement.inference.locating.densities import law_density
from placement.inference.locating.values import Locator
from placement.model.noise import ChiSquare, Coherent, Gaussian, Poisson
from placement.types import Floats, Ints, PlacementError

_NUDGE = 1e-5


def has_bound(locator: Locator) -> bool:
    """Whether a reading's Fisher information is known and finite.

    Under `chi-square` it takes over 4 samples: with fewer, the law's edge tells more than any bound
    allows. A recorded law has no smooth density, and noise with scatter has no closed form.
    """
    noise = locator.noise
    if noise is None or locator.scatter:
        return noise is None
    if isinstance(noise, ChiSquare):
        return noise.samples > 4
    return isinstance(noise, Gaussian | Poisson | Coherent)


def _information(locator: Locator, energy: Floats) -> Floats:
    """What one reading tells about the energy in it."""
    noise = locator.noise
    if isinstance(noise, Gaussian):
        return np.full(energy.shape, 1 / noise.variance)
    if isinstance(noise, Poisson):
        return 1 / (energy + noise.background)
    if isinstance(noise, ChiSquare):
        return np.full(
            energy.shape, (noise.samples / noise.variance) ** 2 / (2 * noise.samples - 8)
        )
    if isinstance(noise, Coherent):
        # As a share of what the mean and variance alone tell, which is all of it at both ends.
        def plain(energy: Floats) -> Floats:
            return noise.samples / (2 * noise.variance * (noise.variance + 2 * energy))

        levels = noise.variance * np.geomspace(1e-3, 1e3, 61)
        share = _coherent_information(locator, noise, levels) / plain(levels)
        return np.asarray(plain(energy) * np.interp(energy, levels, share))
    return 1 / (locator.scatter * DECIBEL * np.maximum(energy, 1e-150)) ** 2


def _coherent_information(locator: Locator, noise: Coherent, energy: Floats) -> Floats:
    """The mean square of the score, over the law's quantiles."""
    density = law_density(locator)
    unit = noise.variance / noise.samples
    assert density
    normal = np.linspace(-6, 6, 241)[:, None]
    weight = np.exp(-(normal[:, 0] ** 2) / 2)
    reading = unit * special.chndtrix(special.ndtr(normal), noise.samples, energy / unit)
    score = (density(reading, energy * 1.01) - density(reading, energy * 0.99)) / (0.02 * energy)
    return np.asarray(weight @ score**2 / weight.sum())


def location_bound(
    locator: Locator, positions: ArrayLike, window: int = 1, sensors: Ints | None = None
) -> Floats:
    """The least root-mean-square error, in m, for a target that stands at each position.

    It is infinite where the sensors cannot fix both coordinates. `sensors` has a row for each
    position, which numbers those whose readings count; by default all do.

    >>> from placement import Signal
    >>> square = Locator(np.array([[0, 0], [20, 0], [0, 20], [20, 20]]), Signal(), Gaussian())
    >>> location_bound(square, [[10, 10]]).round(2)
    array([3.54])
    """
    if not has_bound(locator):
        raise PlacementError(
            "There is a Cramér-Rao bound only for the gaussian, poisson and coherent laws and "
            "chi-square with over 4 samples, without scatter, and for scatter without noise."
        )
    x, y = as_points(positions, "positions").T[:, :, None]
    sensor = np.arange(len(locator.sensors)) if sensors is None else sensors
    step = _NUDGE * locator.signal.reference_distance
    weight = window * _information(locator, locator.expected(x, y, sensor, None))
    east = (locator.energy(x + step, y, sensor) - locator.energy(x - step, y, sensor)) / (2 * step)
    north = (locator.energy(x, y + step, sensor) - locator.energy(x, y - step, sensor)) / (2 * step)
    slopes = np.stack((east, north, locator.energy(x, y, sensor)), axis=1)
    fisher = (slopes * weight[:, None]) @ slopes.swapaxes(1, 2)
    place = fisher[:, :2, :2]
    if spread := locator.loudness_spread * DECIBEL:  # what the loudness could explain is lost
        place = place - fisher[:, :2, 2:] * fisher[:, 2:, :2] / (fisher[:, 2:, 2:] + spread**-2)
    trace = np.trace(place, axis1=1, axis2=2)
    determinant = np.linalg.det(place)
    fixed = determinant > 1e-12 * trace**2
    squared: Floats = np.divide(trace, determinant, out=np.full(len(trace), np.inf), where=fixed)
    return np.sqrt(squared)
