"""A whole log in memory: its parts as `Readings`, joined."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from traces.base import InputError, Ints, Source, is_path, source_name
from traces.files import limits
from traces.options import ReadingOptions
from traces.readings.order import repeated_warning
from traces.readings.parts import Part, dataframe_parts, read_parts
from traces.readings.places import distances, one_name_a_sensor, places
from traces.readings.seen import Seen
from traces.readings.values import Readings


def gathered(source: Source, options: ReadingOptions, names: Sequence[str]) -> Readings:
    seen = Seen(str(Path(source_name(source))))
    if is_path(source):
        parts = read_parts(seen, options, names, streamed=False)
    else:
        parts = dataframe_parts(source, seen, options, names)
    files = {}
    count = 0
    for part in parts:
        count += part.energy.size
        if count > limits.MAX_FIXES:
            raise InputError(
                f"{seen.source}: more than the limit of {limits.MAX_FIXES:,} readings. Keep a part."
            )
        files[part.table.source] = _readings(part, options)
    readings = _joined(files)
    if len(repeats := _repeats(readings)):
        seen.note(repeated_warning(seen.source, len(repeats)))
        readings = readings.take(np.delete(np.arange(len(readings.energy)), repeats))
    return replace(
        readings,
        in_decibels=seen.unit == "db",
        is_count_rate=seen.unit == "rate",
        warnings=seen.warnings,
        clock=seen.clock,
    )


def _readings(part: Part, options: ReadingOptions) -> Readings:
    table = part.table
    if part.layout.names:  # a sensor may be called "d" or "target"
        table = table.without(part.layout.columns)
    row, column = np.nonzero(~np.isnan(part.energy.T))
    kept = np.bincount(row, minlength=len(table)) > 0
    distance = distances(table, options)
    nowhere = None, None, None
    sensors, targets, frame = places(table, kept, options) if distance is None else nowhere
    if len(part.layout.names) > 1 and not (distance is None and sensors is None):
        raise InputError(
            f"{table.source}: one position or distance a row cannot be that of several sensors. "
            "Remove it, and give the places with --sensors and --truth."
        )
    sensor = part.sensor
    names = part.sensor_names
    if sensor is not None and sensors is not None:
        sensor, names = one_name_a_sensor(table, sensor, names, sensors)
    return Readings(
        energy=part.energy[column, row],
        in_decibels=False,
        run=part.run[row],
        time=None if part.time is None else part.time[row],
        sensor=sensor[row] if sensor is not None else column if names else None,
        sensor_names=names,
        sensor_position=None if sensors is None else sensors[row],
        target_position=None if targets is None else targets[row],
        frame=frame,
        run_names=part.run_names,
        stated_distance=None if distance is None else distance[row],
    )


def _joined(files: dict[str, Readings]) -> Readings:
    first_name, first = next(iter(files.items()))
    for name, part in files.items():
        for field, value in vars(part).items():
            if (value is None) != (getattr(first, field) is None):
                raise InputError(
                    f"{name} and {first_name}: only one of them has the "
                    f"{field.replace('_', ' ').replace('frame', 'positions in degrees')}. "
                    "Read them apart, or give them the same columns."
                )
    parts = [part.in_frame(first.frame) for part in files.values()]
    joined: dict[str, Any] = {
        field: np.concatenate([getattr(part, field) for part in parts])
        for field, value in vars(first).items()
        if isinstance(value, np.ndarray)
    }
    for field in joined.keys() & {"run", "sensor"}:
        codes: dict[str, int] = {}
        coded = []
        for part in parts:
            own = [codes.setdefault(name, len(codes)) for name in getattr(part, f"{field}_names")]
            coded.append(np.array(own)[getattr(part, field)])
        joined |= {field: np.concatenate(coded), f"{field}_names": tuple(codes)}
    return replace(first, **joined)


def _repeats(readings: Readings) -> Ints:
    """The rows that repeat an earlier one. Where stamps are too coarse to differ, none does."""
    if readings.time is None:
        return np.empty(0, np.int64)
    keys = [key for key in (readings.time, readings.sensor, readings.run) if key is not None]
    order = np.lexsort(keys)
    same = np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys])
    earlier = readings.take(order[:-1][same])
    later = readings.take(order[1:][same])
    is_exact = all(
        np.array_equal(value, getattr(later, field), equal_nan=True)
        for field, value in vars(earlier).items()
        if isinstance(value, np.ndarray)
    )
    return np.asarray(order[1:][same & is_exact])
