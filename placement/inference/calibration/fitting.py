"""From readings and distances to a calibration."""

import math
from dataclasses import fields, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import placement.inference.calibration.checks as checks
from placement.arrays import floats
from placement.inference.calibration.checks import FEWEST_READINGS
from placement.inference.calibration.floors import are_uneven, lacks_floors
from placement.inference.calibration.levels import fit_levels
from placement.inference.calibration.likelihoods import SEARCHES, unsuitable
from placement.inference.calibration.maximum import Likelihood, intervals, maximise
from placement.inference.calibration.offsets import sensor_offsets
from placement.inference.calibration.safe import safe_settings
from placement.inference.calibration.trend import Trend, fit_trend, signal_ranges, squares
from placement.inference.calibration.values import (
    SIGNAL_KEYS,
    Calibration,
    Estimate,
    Held,
    LawFit,
    Measured,
    Sample,
    Values,
    signal_values,
)
from placement.model.detection import LAWS
from placement.model.empirical import Empirical
from placement.model.noise import NoiseLaw
from placement.model.propagation import Signal
from placement.types import Floats, Ints, PlacementError

_FEWEST_SENSORS = 8  # with fewer, stretches of readings are the groups
_BATCHES = 20
_FEWEST_RUNS = 4  # fewer say next to nothing about how runs differ
_CLOSE = 4.0  # a difference in AIC that does not tell two laws apart
_NOTABLE_SCATTER = 1.0  # in dB
_COUNTERS_LAWS = ("poisson", "gaussian")


class _Fit(NamedTuple):
    noise: NoiseLaw
    likelihood: Likelihood
    values: Values
    row: LawFit


class _Fitted(NamedTuple):
    """A calibration, with the likelihood and the readings that its signal came from."""

    calibration: Calibration
    likelihood: Likelihood
    values: Values
    sample: Sample
    floors: Floats | None = None  # by sensor, in a fit to decibels


def calibrate(
    energy: ArrayLike | Measured,
    distance: ArrayLike | None = None,
    *,
    law: str | None = None,
    held: Held | None = None,
    decibels: bool = False,
    quiet_distance: float | None = None,
    sensor: ArrayLike | None = None,
    false_alarm: float = 0.01,
    run: ArrayLike | None = None,
    detection: float = 0.9,
    fit_absorption: bool = False,
) -> Calibration:
    """Fit by maximum likelihood under the named law, or under the best of them.

    `energy` is linear; with `decibels` the signal is fitted to its level. `distance` is infinite
    where there is no target. Those readings, and any beyond `quiet_distance`, are the background,
    on which each law's threshold for `false_alarm` is tried. Intervals allow for differences
    between the sensors that `sensor` labels, or else for drift along the readings' order, and
    between the passes that `run` labels. The `safe` settings are for `detection` at `false_alarm`.
    The air absorbs nothing, unless `held` says how much, or with `fit_absorption`.

    In place of `energy`, give what `traces.read_readings` returns. It brings its own distances,
    sensors, runs and unit, and the fit is that of `fusewatch calibrate`.
    """
    is_count_rate = False
    if isinstance(energy, Measured):
        if not (distance is None and sensor is None and run is None):
            raise PlacementError(
                "These readings bring their own distance, sensor and run. Leave those out, or "
                "give readings.energy in place of the readings."
            )
        distance = energy.distance
        sensor = energy.sensor
        run = energy.run
        decibels = decibels or energy.in_decibels
        is_count_rate = energy.is_count_rate
        energy = energy.energy
    under = partial(
        _calibration,
        energy,
        distance,
        held=held,
        decibels=decibels,
        quiet_distance=quiet_distance,
        sensor=sensor,
        false_alarm=false_alarm,
        run=run,
        detection=detection,
        fit_absorption=fit_absorption,
    )
    fit = under(law=law)
    # The laws of squared amplitudes are not a counter's, however well they happen to rank.
    laws = [row.law for row in fit.ranking if row.law in _COUNTERS_LAWS]
    if is_count_rate and law is None and laws and fit.law not in laws:
        return under(law=laws[0])
    return fit


def _calibration(
    energy: ArrayLike,
    distance: ArrayLike | None,
    *,
    law: str | None,
    held: Held | None,
    decibels: bool,
    quiet_distance: float | None,
    sensor: ArrayLike | None,
    false_alarm: float,
    run: ArrayLike | None,
    detection: float,
    fit_absorption: bool,
) -> Calibration:
    known = (held or Held()).model_dump(exclude_none=True)
    _check_options(law, known, quiet_distance, false_alarm, detection)
    sample = _sample(energy, distance, quiet_distance or math.inf, sensor, run)
    if fit_absorption and "absorption" in known:
        raise PlacementError("Absorption cannot be both held and fitted. Leave one out.")
    sample = replace(sample, absorbs=fit_absorption or "absorption" in known)
    uneven = _floors_differ(sample, known)
    # Linear readings are fitted with one noise for all, and levels with a floor for each sensor.
    by_level = decibels or (uneven and sample.energy.min() > 0 and not sample.whole)
    fit, likelihood, values, used, floors = (_in_decibels if by_level else _linear)(
        sample, law, known, false_alarm
    )
    notes = [*checks.undetermined(fit.estimates, sample), *fit.warnings]
    if uneven and fit.noise:
        notes.append(
            "The sensors' backgrounds differ by over 3 dB, and this noise law is of them all. Plan "
            'on a log of each one\'s background, with noise.law = "recorded".'
        )
    if uneven and by_level and not decibels:
        notes.append("The sensors' floors differ, so the readings were fitted as levels in dB.")
    if unused := [name for name in known if name not in fit.estimates]:
        notes.append(f"Holding {', '.join(unused)} has no effect on this fit.")
    if fit.signal and quiet_distance and sample.quiet[: sample.with_target].any():
        left = float(fit.signal.at(quiet_distance))
        if left > checks.SLACK * sample.energy[sample.quiet].std():
            notes.append(
                f"At the quiet distance the target still adds {left:.3g} to a reading, so the "
                "background is not noise alone. Choose a greater distance."
            )
    safe = safe_settings(fit, likelihood, values, used, false_alarm, detection)
    if sensor is not None:
        scatter = fit.scatter or (safe.scatter if safe else 0.0)
        away = floats(np.inf if distance is None else distance)
        offsets = sensor_offsets(fit, floats(energy), away, np.asarray(sensor), scatter, floors)
        fit = replace(fit, offsets=offsets)
    return replace(fit, warnings=tuple(notes), safe=safe)


def _keys(law: str) -> list[str]:
    return [field.name for field in fields(LAWS[law]) if law in SEARCHES]  # type: ignore[arg-type]


def _check_options(
    law: str | None, held: Values, quiet: float | None, false_alarm: float, detection: float
) -> None:
    if law is not None and law not in LAWS:
        raise PlacementError(f"There is no law {law!r}. Choose from {', '.join(LAWS)}.")
    if law and (foreign := [name for name in held if name not in (*SIGNAL_KEYS, *_keys(law))]):
        raise PlacementError(f"The {law} law has no {foreign[0]} to hold. Leave it out.")
    if quiet is not None and not 0 < quiet < math.inf:
        raise PlacementError(f"The quiet distance must be above 0 m, not {quiet:g}.")
    if not 0 < false_alarm < 1:
        raise PlacementError(f"The false-alarm rate must be between 0 and 1, not {false_alarm:g}.")
    if not 0 < detection < 1:
        raise PlacementError(f"The detection must be between 0 and 1, not {detection:g}.")


def _sample(
    energy: ArrayLike,
    distance: ArrayLike | None,
    quiet_distance: float,
    sensor: ArrayLike | None,
    run: ArrayLike | None,
) -> Sample:
    values = np.asarray(energy, dtype=np.float64)
    away = np.full(values.shape, np.inf) if distance is None else np.asarray(distance, np.float64)
    labels, runs = (
        np.zeros(values.shape) if each is None else np.asarray(each) for each in (sensor, run)
    )
    if values.ndim != 1 or not values.shape == away.shape == labels.shape == runs.shape:
        raise PlacementError("Give one distance, and one sensor and run if any, for each reading.")
    if not ((np.abs(values) < 1e100).all() and (away >= 0).all()):
        raise PlacementError(
            "Readings must be numbers under 1e100, and distances 0 or more (infinite with no "
            "target). Remove the others."
        )
    order = np.argsort(away, kind="stable")
    quiet = np.isinf(away) | (away > quiet_distance)
    names, number = np.unique(labels, return_inverse=True)
    groups = _groups(labels, runs)
    sample = Sample(
        values[order], away[order], groups[order], quiet[order], number[order], len(names)
    )
    _check_enough(sample.energy, "readings")
    if 0 < sample.with_target < FEWEST_READINGS:
        _check_enough(sample.energy[: sample.with_target], "readings with a target")
    return sample


def _check_enough(energy: Floats, what: str) -> None:
    if len(energy) < FEWEST_READINGS:
        raise PlacementError(
            f"A calibration needs {FEWEST_READINGS} or more {what}, and there are {len(energy)}. "
            "Record more."
        )
    if np.ptp(energy) < 1e-100:
        raise PlacementError(f"All {what} are equal. Check the sensor, and the column.")


def _groups(sensors: Floats, runs: Floats) -> Ints:
    sensor, run = (np.unique(labels, return_inverse=True)[1] for labels in (sensors, runs))
    if sensor.max(initial=0) + 1 < _FEWEST_SENSORS:
        sensor = np.argsort(np.argsort(sensor, kind="stable")) * _BATCHES // len(sensor)
    return np.column_stack((sensor, run) if run.max(initial=0) + 1 >= _FEWEST_RUNS else (sensor,))


def _floors_differ(sample: Sample, held: Values) -> bool:
    """By the background, or else by the readings of the farther half."""
    if sample.sensors < 2:
        return False
    if sample.quiet.any():
        return are_uneven(sample.where(sample.quiet))
    far = sample.distance > np.median(sample.distance)
    expected = fit_trend(sample, held).mean[far]
    return bool(far.any()) and are_uneven(sample.where(far), expected)


def _linear(sample: Sample, law: str | None, held: Values, false_alarm: float) -> _Fitted:
    trend = fit_trend(sample, held)
    background = sample.energy[sample.quiet]
    reasons = {name: unsuitable(name, sample, held) for name in ([law] if law else SEARCHES)}
    ruled_out = {name: reason for name, reason in reasons.items() if reason}
    if law in ruled_out:
        raise PlacementError(f"The {law} law cannot be fitted: {ruled_out[law]}. Try another law.")
    if law == Empirical.name:
        fits = [_fit_empirical(sample, trend, held, false_alarm)]
    else:
        suited = [name for name in reasons if name not in ruled_out]
        fits = [_fit_law(name, sample, trend, held, false_alarm) for name in suited]
    # Rounding keeps laws that are the same here in the table's order.
    least = min(fit.row.aic for fit in fits)
    fits.sort(key=lambda fit: round(fit.row.aic - least, 1))
    ranking = [replace(fit.row, aic=round(fit.row.aic - least, 1)) for fit in fits]
    notes = _doubts(ranking, sample, trend, named=law is not None)
    if law is None and len(background) * false_alarm >= 1 and checks.varied(background):
        shares = checks.false_alarms(Empirical(background), background, false_alarm)
        ranking.append(LawFit(Empirical.name, math.nan, None, *shares))
    best = fits[0]
    names = [*signal_ranges(sample, held), *_keys(best.noise.name)]
    fit = Calibration(
        signal=_signal(best.values),
        noise=best.noise,
        scatter=None,
        estimates=_estimates(best.likelihood, best.values, sample, names),
        ranking=tuple(ranking),
        unsuitable=ruled_out,
        readings=len(sample.energy),
        background_readings=len(background),
        warnings=tuple(notes),
    )
    return _Fitted(fit, best.likelihood, best.values, sample)


def _signal(values: Values) -> Signal | None:
    return Signal(**signal_values(values)) if "energy" in values else None


def _fit_law(law: str, sample: Sample, trend: Trend, held: Values, false_alarm: float) -> _Fit:
    search, start = SEARCHES[law](sample, trend)
    ranges = signal_ranges(sample, held) | search.ranges
    likelihood = Likelihood(search.terms, ranges).holding(held)
    start = trend.values | start | held
    values = maximise(likelihood, {name: start[name] for name in ranges})
    if "samples" in likelihood.ranges:
        whole = likelihood.holding(["samples"])
        counts = {math.floor(values["samples"]), math.ceil(values["samples"] - 1e-6)}
        options = [maximise(whole, values | {"samples": count}) for count in sorted(counts)]
        values = max(options, key=whole.total)
    noise = LAWS[law](**{name: values[name] for name in _keys(law)})
    row = _judged(noise, values, len(likelihood.ranges), sample, trend, false_alarm)
    return _Fit(noise, likelihood, values, row)


def _fit_empirical(sample: Sample, trend: Trend, held: Values, false_alarm: float) -> _Fit:
    if not sample.quiet.any():
        raise PlacementError(
            "The empirical law needs background readings, and every reading has a target. Record "
            "some with none, or give a quiet distance."
        )
    noise = Empirical(sample.energy[sample.quiet])
    likelihood = squares(sample, trend.variance, held)
    values = maximise(likelihood, trend.values)
    row = _judged(noise, values, 0, sample, trend, false_alarm)
    return _Fit(noise, likelihood, values, replace(row, aic=math.nan))


def _judged(
    noise: NoiseLaw, values: Values, free: int, sample: Sample, trend: Trend, false_alarm: float
) -> LawFit:
    signal = sample.signal(values)
    background = sample.energy[sample.quiet]

    def below(level: Floats) -> Floats:
        return 1 - noise.exceedance(1, level, signal)

    share, nominal = checks.false_alarms(noise, background, false_alarm)
    slack = checks.SLACK * np.sqrt(trend.variance)
    fault = checks.excess(share, nominal, len(background))
    fault = fault or checks.misfit(sample, sample.energy, sample.resolution, slack, below)
    return LawFit(noise.name, checks.aic(sample, trend, below, free), fault, share, nominal)


def _doubts(ranking: list[LawFit], sample: Sample, trend: Trend, *, named: bool) -> list[str]:
    best = ranking[0]
    notes = []
    if best.misfit:
        fault = f"The {best.law} law fits badly"
        if not named and all(row.misfit for row in ranking):
            fault = f"No law fits well. The best is {best.law}"
        remedy = "Test the layout by resampling a recording"
        if best.law != Empirical.name and sample.quiet.any():
            remedy = f"Try the {Empirical.name} law, and {remedy.lower()}"
        notes.append(f"{fault}: {best.misfit}. {remedy}.")
        if trend.scatter > _NOTABLE_SCATTER and sample.energy.min() > 0:
            notes.append(
                f"The signal itself scatters by about {trend.scatter:.1f} dB, which no law allows "
                "for. Give the readings in decibels to fit that scatter."
            )
    if close := [row.law for row in ranking[1:] if row.aic < _CLOSE]:
        notes.append(
            f"The readings do not tell {best.law} from {' or '.join(close)}, and these laws can "
            "need different layouts. Record more with a target near, or name the law."
        )
    return notes


def _estimates(
    likelihood: Likelihood, values: Values, sample: Sample, names: list[str]
) -> dict[str, Estimate]:
    if "samples" in likelihood.ranges:
        found = _with_whole_samples(likelihood, values, sample, names)
    else:
        found = intervals(likelihood, values, sample.group, names)
    knee = found.get("reference_distance")
    if knee and knee.low == -math.inf and "energy" in found:
        found["energy"] = replace(found["energy"], high=math.inf)
    return {
        name: found.get(name) or Estimate(values[name], values[name], values[name], held=True)
        for name in names
    }


def _with_whole_samples(
    likelihood: Likelihood, values: Values, sample: Sample, names: list[str]
) -> dict[str, Estimate]:
    """If more than one whole number of samples fits, the other intervals allow for that."""
    loose = maximise(likelihood, values)
    count = values["samples"]
    span = intervals(likelihood, loose, sample.group, ["samples"])["samples"]
    low, high = min(float(np.ceil(max(span.low, 1))), count), max(float(np.floor(span.high)), count)
    if low == high:
        likelihood = likelihood.holding(["samples"])
        loose = values
    others = intervals(likelihood, loose, sample.group, set(names) - {"samples"})
    return {
        name: Estimate(values[name], min(found.low, values[name]), max(found.high, values[name]))
        for name, found in others.items()
    } | {"samples": Estimate(count, low, high)}


def _in_decibels(sample: Sample, law: str | None, held: Values, false_alarm: float) -> _Fitted:
    """The noise comes from the background alone, and the signal from the other readings' level."""
    if sample.energy.min() <= 0:
        raise PlacementError("Only energies above 0 have a level in decibels.")
    quiet = sample.where(sample.quiet)
    if checks.varied(quiet.energy):
        alone = replace(quiet, distance=np.full(len(quiet.energy), np.inf))
        fit = _linear(alone, law, held, false_alarm).calibration
    else:
        lack = (
            f"The readings cannot determine the noise, which takes {FEWEST_READINGS} or more "
            "differing readings with no target. Record some, or give a quiet distance."
        )
        fit = Calibration(None, None, None, {}, (), {}, 0, len(quiet.energy), (lack,))
    fit = replace(fit, readings=len(sample.energy))
    if sample.quiet.all():
        return _Fitted(fit, Likelihood(sample.signal, {}), {}, sample)
    heard = sample.where(~sample.quiet)
    _check_enough(heard.energy, "readings with a target")
    if lacks_floors(quiet, heard):  # so they are fitted, for which the far readings are needed
        heard = sample.where(np.isfinite(sample.distance))
        quiet = quiet.where(~quiet.quiet)
    heard, likelihood, values, floors, notes = fit_levels(heard, quiet, held)
    fit = replace(
        fit,
        signal=_signal(values),
        scatter=values["scatter"],
        estimates=_estimates(likelihood, values, heard, [*signal_values(values), "scatter"])
        | fit.estimates,
        warnings=(*notes, *fit.warnings),
    )
    return _Fitted(fit, likelihood, values, heard, floors.mean)
