"""A table of measured readings, read and fitted as a command's flags say."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from placement import Calibration, calibrate
from scenarios.errors import naming
from traces import ReadingOptions, Readings, read_readings


def read_recording(file: Path, options: ReadingOptions) -> Readings:
    try:
        readings = read_readings(file, options)
    except ValueError as problem:
        problem.args = (_for_readings(str(problem)),)
        raise
    return replace(readings, warnings=tuple(map(_for_readings, readings.warnings)))


def _for_readings(message: str) -> str:
    """A scenario keeps these options under another heading for readings than for targets."""
    return message.replace("(targets.", "(readings.files.")


def fit_recording(file: Path, readings: Readings, law: str | None, **options: Any) -> Calibration:
    """`options` go to `calibrate`."""
    fitted = partial(
        calibrate,
        readings.energy,
        readings.distance,
        decibels=readings.in_decibels,
        sensor=readings.sensor,
        run=readings.run,
        **options,
    )
    with naming(str(file)):
        fit = fitted(law=law)
        # The laws of squared amplitudes are not a counter's, however well they happen to rank.
        laws = [row.law for row in fit.ranking if row.law in ("poisson", "gaussian")]
        if readings.is_count_rate and law is None and laws and fit.law not in laws:
            return fitted(law=laws[0])
    return fit
