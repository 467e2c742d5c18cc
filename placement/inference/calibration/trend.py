"""The mean and the variance of readings against distance, under no particular law.

It starts every likelihood's search, and it is the signal's fit under the empirical law.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from placement.inference.calibration.maximum import Likelihood, Range
from placement.inference.calibration.values import SIGNAL_KEYS, Sample, Values, fading
from placement.types import Floats

_WIDE = 1e9  # how far from the readings' own scale a parameter is sought
_REWEIGHTINGS = 3


@dataclass(frozen=True, eq=False)
class Trend:
    values: Values  # the signal's parameters, if there is a target, and `background`
    mean: Floats  # by reading
    variance: Floats  # by reading
    scatter: float  # in dB: the part of the spread that grows in step with the signal


def scale_range(scale: float) -> Range:
    return Range(scale / _WIDE, scale * _WIDE)


def signed_range(sample: Sample, unit: float) -> Range:
    size = 10 * float(np.abs(sample.energy).max())
    return Range(-size, size, unit)


def signal_ranges(sample: Sample, held: Values) -> dict[str, Range]:
    """Every d0 short of the nearest reading fits equally well, so the search stops there."""
    if not sample.with_target:
        return {}
    distance = sample.distance[: sample.with_target]
    nearest = float(distance[distance > 0].min(initial=distance[-1] or 1.0))
    least = nearest / 1e4 if "energy" in held or not distance[0] else nearest
    ranges = {
        "energy": scale_range(float(np.ptp(sample.energy))),
        "reference_distance": Range(least, 1.001 * max(float(distance[-1]), nearest)),
        "decay": Range(0.05, 20.0),
    }
    if sample.absorbs:
        decibel = 1000 / max(float(distance[-1]), nearest)  # one, over the whole way
        ranges["absorption"] = Range(0.0, min(200 * decibel, 1e5), decibel)
    return ranges


def squares(sample: Sample, variance: Floats, held: Values) -> Likelihood:
    """The quasi-likelihood of weighted least squares."""

    def terms(values: Values) -> Floats:
        return -((sample.energy - values["background"] - sample.signal(values)) ** 2) / variance / 2

    background = signed_range(sample, math.sqrt(variance.min()))
    return Likelihood(terms, signal_ranges(sample, held) | {"background": background}).holding(held)


def fit_trend(sample: Sample, held: Values) -> Trend:
    """Least squares, with weights from a variance that is a quadratic in the signal."""
    energy = sample.energy
    if not sample.with_target:
        mean = np.full(len(energy), energy.mean())
        variance = np.full(len(energy), energy.var())
        return Trend({"background": float(mean[0])}, mean, variance, 0.0)
    held = {name: value for name, value in held.items() if name in (*SIGNAL_KEYS, "background")}
    values, variance = _fit_to_bands(sample, held)
    for _ in range(_REWEIGHTINGS):
        weight = variance**-0.5
        space = squares(sample, variance, held)
        values = _least_squares(space, values, energy, sample.distance, weight)[1]
        signal = sample.signal(values)
        residual = energy - values["background"] - signal
        variance, scatter = _variance(residual, signal, variance)
    return Trend(values, values["background"] + signal, variance, scatter)


def _least_squares(
    space: Likelihood, start: Values, energy: Floats, distance: Floats, weight: Floats
) -> tuple[float, Values]:
    def residuals(point: Floats) -> Floats:
        values = space.at(point, start)
        return (values["background"] + fading(values, distance) - energy) * weight

    if not space.ranges:
        return 0.0, start
    bounds = np.array([span.ends for span in space.ranges.values()]).T
    found = scipy.optimize.least_squares(
        residuals, space.point(start), bounds=bounds, x_scale="jac", max_nfev=60
    )
    return float(found.cost), space.at(found.x, start)


def _fit_to_bands(sample: Sample, held: Values) -> tuple[Values, Floats]:
    """The fit has local optima in d0. The means of bands are few, so many starts are cheap."""
    bands = sample.bands(first=4, growth=0.3)

    def by_band(measure: Callable[[Floats], float], values: Floats) -> Floats:
        return np.array([measure(values[band]) for band in bands])

    count = by_band(len, sample.energy).astype(np.int64)
    mean = by_band(np.mean, sample.energy)
    distance = by_band(np.median, sample.distance)
    spread = by_band(np.var, sample.energy)
    # A few readings can agree by chance, but the variance never rises with distance.
    spread = np.maximum.accumulate(spread[::-1])[::-1]
    spread = np.maximum(spread, spread[spread > 0].min(initial=sample.energy.var()))
    space = squares(sample, np.repeat(spread, count), held)
    near = distance[np.isfinite(distance)]
    fits = []
    for knee in np.unique(np.quantile(near, [0.0, 0.15, 0.35, 0.6])):
        height = max(mean[distance <= knee].mean() - mean[-1], math.sqrt(spread[-1]))
        start = {"energy": height, "reference_distance": knee, "decay": 2.0, "background": mean[-1]}
        start |= {"absorption": 0.0} if sample.absorbs else {}
        fits.append(_least_squares(space, start | held, mean, distance, np.sqrt(count / spread)))
    return min(fits, key=lambda fit: fit[0])[1], np.repeat(spread, count)


def _variance(residual: Floats, signal: Floats, earlier: Floats) -> tuple[Floats, float]:
    top = signal.max() or 1.0
    powers = np.vander(signal / top, 3, increasing=True)
    least = max(float(np.quantile(residual**2, 0.1)), 1e-20 * float(earlier.max()))
    for _ in range(2):
        parts = scipy.optimize.nnls(
            powers / earlier[:, None] * least, residual**2 / earlier * least
        )[0]
        earlier = np.maximum(powers @ parts, least)
    return earlier, 10 / math.log(10) * math.sqrt(math.log1p(parts[2] / top**2))
