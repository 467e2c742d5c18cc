"""Settings on which a plan holds although the fit is uncertain and the signal scatters."""

import math
from dataclasses import replace

import numpy as np
import scipy
from scipy import special

from placement.inference.calibration.maximum import Likelihood, margins
from placement.inference.calibration.moments import moments
from placement.inference.calibration.values import (
    DECIBEL,
    Calibration,
    SafeSettings,
    Sample,
    Values,
)
from placement.model.empirical import Empirical
from placement.model.noise import NoiseLaw
from placement.model.propagation import Signal
from placement.types import Floats

_LARGEST_CLUSTER = 16  # beyond it, the allowance for scatter hardly grows
_USEFUL = 0.25  # the least share of the fitted energy that a bound must leave, to be followed


def safe_settings(
    fit: Calibration,
    likelihood: Likelihood,
    values: Values,
    sample: Sample,
    false_alarm: float,
    detection: float,
) -> SafeSettings | None:
    """None where the readings set no lower limit to the signal, or no upper limit to the noise."""
    noise = fit.noise and _loudest_noise(fit, fit.noise)
    if fit.signal is None:
        return SafeSettings(None, noise) if noise else None
    if fit.noise and not noise:
        return None
    signal = _weakest_signal(fit, fit.signal, noise, likelihood, values, sample)
    if signal is None:
        return None
    if fit.scatter is None:
        assert fit.noise
        scatter = _excess_scatter(fit.noise, sample, sample.signal(values))
        median = math.exp(-((scatter * DECIBEL) ** 2) / 2)  # a linear fit follows the mean
    else:
        scatter = min(fit.estimates["scatter"].high, 50.0)
        median = 1.0
    share = min(median * _share_under(scatter, signal, noise, false_alarm, detection), 1.0)
    return SafeSettings(signal.model_copy(update={"energy": signal.energy * share}), noise, scatter)


def _loudest_noise(fit: Calibration, noise: NoiseLaw) -> NoiseLaw | None:
    """Each parameter at the end of its interval that raises the thresholds."""
    if isinstance(noise, Empirical):
        return noise  # its thresholds already allow for its being a sample
    found = fit.estimates
    ends = {
        key: int(found[key].low) if key == "samples" else found[key].high for key in vars(noise)
    }
    return replace(noise, **ends) if all(map(math.isfinite, ends.values())) else None  # type: ignore[type-var]


def _weakest_signal(
    fit: Calibration,
    signal: Signal,
    noise: NoiseLaw | None,
    likelihood: Likelihood,
    values: Values,
    sample: Sample,
) -> Signal | None:
    """A curve under the fit's confidence band, out to where the signal sinks into the noise.

    On log scales the band's lower edge bends down at both ends, so its chord lies under it.
    """
    assumed = doubt = faint = 0.0
    if fit.noise and noise:
        # The plan counts on the raised noise to lift each reading too, and it may not.
        usual = moments(fit.noise)
        raised = moments(noise)
        assumed = doubt = raised.mean - usual.mean
        faint = min(usual.deviation, _USEFUL * signal.energy)
        if isinstance(noise, Empirical):
            doubt = 2 * usual.deviation / math.sqrt(len(noise.values))

    def least(energy: Floats, low: Floats) -> Floats:
        return np.asarray(energy - assumed - np.hypot(energy - low, doubt))

    knee = signal.reference_distance
    farthest = sample.distance[sample.with_target - 1]
    far = min(farthest, float(signal.reach(faint))) if faint else farthest
    distance = np.geomspace(knee, max(far, 2 * knee), 50)
    slopes = {  # of log W, along the log of each parameter
        "energy": np.ones(len(distance)),
        "reference_distance": np.full(len(distance), signal.decay),
        "decay": -signal.decay * np.log(distance / knee),
    }
    if span := likelihood.ranges.get("absorption"):  # which is sought in steps, and not in its log
        slopes["absorption"] = -(span.unit or 0.0) * DECIBEL * (distance - knee) / 1000
    energy = signal.at(distance)
    through_air = energy / signal.model_copy(update={"absorption": 0.0}).at(distance)
    edge = least(energy, energy * np.exp(-margins(likelihood, values, sample.group, slopes)))
    top = float(least(np.array(signal.energy), np.array(fit.estimates["energy"].low)))
    useful = np.flatnonzero(edge > _USEFUL * energy)
    if len(useful) < 2 or not top > 0:
        return None
    near, far = distance[useful[[0, -1]]]
    high, low = (edge / through_air)[useful[[0, -1]]]
    decay = max(math.log(high / low) / math.log(far / near), signal.decay)
    if decay > 20:
        return None
    top = min(top, high)
    safe = Signal(energy=top, reference_distance=near * (high / top) ** (1 / decay), decay=decay)
    if not sample.absorbs:
        return safe
    # With absorption the edge need not bend one way, so the curve is lowered until it is under.
    safe = safe.model_copy(update={"absorption": signal.absorption})
    share = min(float((edge / safe.at(distance))[useful].min()), 1.0)
    return safe.model_copy(update={"energy": top * share})


def _excess_scatter(noise: NoiseLaw, sample: Sample, energy: Floats) -> float:
    """In dB: the spread that grows with the signal, beyond the law's own.

    It takes in whatever differs between readings at one distance: sensors, runs and directions.
    """
    law = moments(noise)
    share = 0.0
    expected = law.variance + law.growth * energy
    excess = (sample.energy - law.mean - energy) ** 2 - expected
    for _ in range(5):
        weight = (energy / (expected + share * energy**2)) ** 2
        share = max(float(weight @ excess / (weight @ energy**2)), 0.0)
    return math.sqrt(math.log1p(share)) / DECIBEL


def _share_under(
    scatter: float, signal: Signal, noise: NoiseLaw | None, false_alarm: float, detection: float
) -> float:
    """The share of the median energy that a plan may count on, if the energy scatters.

    At worst one sensor gives a cluster all of its energy, so that nothing averages out.
    """
    spread = scatter * DECIBEL
    if noise is None or (isinstance(noise, Empirical) and false_alarm * len(noise.values) < 1):
        return math.exp(-spread * special.ndtri(detection))
    factors = np.exp(spread * special.ndtri((np.arange(1000) + 0.5) / 1000))

    def share(size: int) -> float:
        threshold = noise.threshold(size, false_alarm)
        required = float(noise.required(size, false_alarm, detection))

        def surplus(gain: float) -> float:
            chances = noise.exceedance(size, threshold, required * math.exp(gain) * factors)
            return float(chances.mean()) - detection

        reach = 4 * spread + 1
        if not surplus(-reach) < 0 < surplus(reach):
            return math.exp(-spread * special.ndtri(detection))
        return math.exp(-scipy.optimize.brentq(surplus, -reach, reach, xtol=1e-4))

    sizes = np.arange(1, _LARGEST_CLUSTER + 1)
    within_reach = sizes[noise.required(sizes, false_alarm, detection) <= signal.energy]
    return min(share(size) for size in {1, int(within_reach.max(initial=1))})
