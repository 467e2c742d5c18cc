"""Each noise law's likelihood, with a point at which to start its search."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from placement.inference.calibration.maximum import Likelihood, Range
from placement.inference.calibration.trend import Trend, scale_range, signed_range
from placement.inference.calibration.values import Sample, Values
from placement.types import Floats

Search = tuple[Likelihood, Values]

_SAMPLES = Range(1.0, 1e6)
_EDGE = 1e-3  # of a standard deviation: where a margin counts as the edge of the support


def unsuitable(law: str, sample: Sample, held: Values) -> str | None:
    """Why the law cannot give these readings, if it cannot."""
    if law in ("chi-square", "coherent", "poisson") and sample.energy.min() < 0:
        return "some readings are negative"
    if law == "poisson" and not sample.whole:
        return "the readings are not whole counts"
    if law == "poisson" and held.get("background", 1.0) <= 0:
        return "the background is held at 0 or less"
    return None


def _gaussian(sample: Sample, trend: Trend) -> Search:
    def terms(values: Values) -> Floats:
        residual = sample.energy - values["background"] - sample.signal(values)
        return -(residual**2 / values["variance"] + math.log(values["variance"])) / 2

    variance = max(float(np.mean((sample.energy - trend.mean) ** 2)), float(trend.variance.min()))
    background = signed_range(sample, math.sqrt(variance))
    likelihood = Likelihood(terms, {"variance": scale_range(variance), "background": background})
    return likelihood, {"variance": variance, "background": trend.values["background"]}


def _poisson(sample: Sample, trend: Trend) -> Search:
    def terms(values: Values) -> Floats:
        mean = values["background"] + sample.signal(values)
        return np.asarray(-special.kl_div(sample.energy, mean))

    least = max(float(trend.mean.min()), 1 / len(sample.energy))
    start = {"background": max(trend.values["background"], least / 10)}
    return Likelihood(terms, {"background": scale_range(least)}), start


def _squared_normal(terms: Callable[[Values], Floats], trend: Trend) -> Search:
    """Noise alone has the mean σ², and the variance 2σ⁴ / samples."""
    spread = float(trend.variance.min())
    variance = trend.values["background"]
    if variance <= 0:
        variance = math.sqrt(spread / 2)
    ranges = {"variance": scale_range(variance), "samples": _SAMPLES}
    return Likelihood(terms, ranges), {"variance": variance, "samples": 2 * variance**2 / spread}


def _above_zero(sample: Sample) -> Floats:
    """A reading of 0 was rounded down. At 0 itself the densities are 0 or infinite."""
    return np.maximum(sample.energy, float(sample.energy[sample.energy > 0].min()) / 4)


def _chi_square(sample: Sample, trend: Trend) -> Search:
    """The likelihood of the readings, with the lower half censored where there is a target.

    No reading is under W, and with one sample the density there is infinite. So the full
    likelihood has no maximum, and would follow the lowest readings wherever they lie. Counting
    a reading under the trend's median only as being under it gives a regular likelihood.
    """
    deviation = np.sqrt(trend.variance)
    median = trend.mean + deviation * np.median((sample.energy - trend.mean) / deviation)
    median = sample.border_above(median)
    heard = np.isfinite(sample.distance)
    censored = heard & (sample.energy < median)
    level = np.where(censored, median, _above_zero(sample))
    edge = np.where(heard, _EDGE * deviation.min(), 0.0)
    # Keeps the density finite for a lone near reading, which W could otherwise rise to meet.
    cap = 100 * edge[~censored]

    def terms(values: Values) -> Floats:
        shape = values["samples"] / 2
        rate = shape / values["variance"]
        margin = level - sample.signal(values)
        inside = np.maximum(margin, edge) * rate
        logs = np.empty(len(level))
        logs[censored] = _log_gamma_below(shape, inside[censored])
        seen = inside[~censored]
        power = (shape - 1) * np.log(np.maximum(seen, cap * rate) if shape < 1 else seen)
        logs[~censored] = power - seen + math.log(rate) - math.lgamma(shape)
        # Outside the support, a steep slope leads the search back in.
        return logs - np.maximum(edge - margin, 0.0) / (_EDGE * deviation)

    return _squared_normal(terms, trend)


def _log_gamma_below(shape: float, value: Floats) -> Floats:
    chance = special.gammainc(shape, value)
    first_term = shape * np.log(value) - value - math.lgamma(shape + 1)
    return np.where(chance > 1e-290, np.log(np.maximum(chance, 1e-290)), first_term)


def _coherent(sample: Sample, trend: Trend) -> Search:
    """The non-central chi-square density."""
    level = _above_zero(sample)
    amplitude = np.sqrt(level)
    log_level = np.log(level)

    def terms(values: Values) -> Floats:
        order = values["samples"] / 2 - 1
        rate = values["samples"] / 2 / values["variance"]
        signal = np.sqrt(sample.signal(values))
        logs = (order + 1) * math.log(rate) + order * log_level - rate * (amplitude - signal) ** 2
        return np.asarray(logs + log_bessel(order, 2 * rate * amplitude * signal))

    return _squared_normal(terms, trend)


def log_bessel(order: float, value: Floats) -> Floats:
    """The log of I(value) exp(-value) / (value / 2)^order, which is finite at 0."""
    radius = np.hypot(order, value)
    logs = -math.lgamma(order + 1) - value
    # Where SciPy's function would underflow or be slow, Debye's expansion is good to 1e-5.
    large = radius > 80
    far = radius[large]
    share = (order / radius[large]) ** 2
    logs[large] = (
        order**2 / (far + value[large])
        - order * np.log((order + far) / 2)
        - np.log(2 * np.pi * far) / 2
        + (3 - 5 * share) / (24 * far)
    )
    small = ~large & (value > 1e-6)
    logs[small] = np.log(special.hyp0f1(order + 1, value[small] ** 2 / 4)) + logs[small]
    return logs


SEARCHES: dict[str, Callable[[Sample, Trend], Search]] = {
    "chi-square": _chi_square,
    "coherent": _coherent,
    "gaussian": _gaussian,
    "poisson": _poisson,
}
