"""The signal's fit to readings in decibels, which scatter log-normally."""

import math

import numpy as np
from scipy import special

import placement.inference.calibration.checks as checks
from placement.inference.calibration.maximum import Likelihood, Range, intervals, maximise
from placement.inference.calibration.trend import signal_ranges
from placement.inference.calibration.values import DECIBEL, Sample, Values
from placement.types import Floats


def fit_levels(
    sample: Sample, background: Floats, held: Values
) -> tuple[Sample, Likelihood, Values, list[str]]:
    """The readings used, their fit, and warnings. With no background, least squares in dB."""
    likelihood, values = _fit(sample, background, held)
    if len(background):
        # The sum is close to log-normal only where the signal is the greater part of it.
        clear = sample.signal(values) >= background.mean()
        if not clear.all() and checks.varied(sample.energy[clear]):
            sample = sample.where(clear)
            likelihood, values = _fit(sample, background, held)
    mean, deviation = _log_normal(sample.signal(values), values["scatter"], background)
    level = 10 * np.log10(sample.energy)
    notes = []

    def below(levels: Floats) -> Floats:
        return np.asarray(special.ndtr((levels - mean) / deviation))

    step = float(np.diff(np.unique(level)).min(initial=1.0))
    if fault := checks.misfit(sample, level, step, checks.SLACK * deviation, below):
        notes.append(
            f"Log-normal scatter fits badly: {fault}. Test the layout by resampling a recording."
        )
    if not len(background) and (floor := _floor(sample, likelihood, values)):
        notes.append(
            f"Far from the target the readings level off near {10 * math.log10(floor):.1f} dB, as "
            "if on noise, and this fit takes that for signal and so overstates the range. Record "
            "with no target too, or give a quiet distance."
        )
    return sample, likelihood, values, notes


def _log_normal(signal: Floats, scatter: float, background: Floats) -> tuple[Floats, Floats]:
    """The mean and deviation in dB of a scattered signal plus noise.

    This is the log-normal with the sum's mean and variance (Fenton and Wilkinson), and is exact
    where there is no background.
    """
    spread = (scatter * DECIBEL) ** 2
    loud = np.maximum(signal, 1e-150) * math.exp(spread / 2)
    mean = loud
    noise = 0.0
    if len(background):
        mean = loud + background.mean()
        noise = float(background.var())
    width = np.log1p((loud / mean) ** 2 * math.expm1(spread) + noise / mean**2)
    return (np.log(mean) - width / 2) / DECIBEL, np.sqrt(np.maximum(width, 1e-24)) / DECIBEL


def _fit(sample: Sample, background: Floats, held: Values) -> tuple[Likelihood, Values]:
    level = 10 * np.log10(sample.energy)

    def terms(values: Values) -> Floats:
        signal = sample.signal(values) + values.get("floor", 0.0)
        mean, deviation = _log_normal(signal, values["scatter"], background)
        return np.asarray(-(((level - mean) / deviation) ** 2) / 2 - np.log(deviation))

    ranges = signal_ranges(sample, held) | {"scatter": Range(1e-3, 50.0)}
    likelihood = Likelihood(terms, ranges).holding(held)
    fits = []
    for knee in np.unique(np.quantile(sample.distance, [0.0, 0.02, 0.1, 0.4])):
        knee = held.get("reference_distance", max(knee, ranges["reference_distance"].low))
        loss = -10 * np.log10(np.maximum(sample.distance / knee, 1.0))
        line = np.column_stack((np.ones(len(loss)), loss))
        top, decay = np.linalg.lstsq(line, level)[0]
        start = {
            "energy": 10 ** (min(top, 1000) / 10),
            "reference_distance": knee,
            "decay": decay,
            "absorption": 0.0,
            "scatter": np.std(level - line @ (top, decay)),
        }
        fits.append(maximise(likelihood, {name: held.get(name, start[name]) for name in ranges}))
    return likelihood, max(fits, key=likelihood.total)


def _floor(sample: Sample, likelihood: Likelihood, values: Values) -> float | None:
    """A constant under the signal, if the readings clearly call for one."""
    weakest = float(sample.signal(values).min()) or float(sample.energy.min())
    floored = Likelihood(
        likelihood.terms, likelihood.ranges | {"floor": Range(weakest / 100, weakest * 100)}
    )
    best = maximise(floored, values | {"floor": weakest / 2})
    floor = intervals(floored, best, sample.group, ["floor"])["floor"]
    return floor.value if floor.low > weakest / 5 else None
