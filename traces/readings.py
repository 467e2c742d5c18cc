"""Measured sensor readings, with the places of the sensor and of the target."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from traces.base import Flags, Floats, InputError, Ints, Points, quoted
from traces.files.opening import open_file
from traces.geography.frame import Frame, reprojected
from traces.geography.systems import checked_positions
from traces.options import TraceOptions

if TYPE_CHECKING:
    from traces.tables.table import Table

DECIBEL_NAMES = ("rssi", "rss", "spl")


@dataclass(frozen=True, eq=False)
class Readings:
    """A row for each reading, in the file's order. A background recording has only energies."""

    energy: Floats  # linear, even if the file had decibels
    in_decibels: bool
    run: Ints
    time: Floats | None = None
    sensor: Ints | None = None
    sensor_names: tuple[str, ...] = ()
    sensor_position: Points | None = None
    target_position: Points | None = None  # NaN where the target is absent
    frame: Frame | None = None
    run_names: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def distance(self) -> Floats:
        """Metres from the sensor to the target, infinite where there is no target."""
        if self.sensor_position is None or self.target_position is None:
            return np.full(len(self.energy), np.inf)
        distance = np.hypot(*(self.target_position - self.sensor_position).T)
        return np.where(np.isnan(distance), np.inf, distance)

    def in_frame(self, frame: Frame | None) -> "Readings":
        """The same readings in another frame. Plain metres are taken to be in it already."""
        if frame is None:
            return self

        sensors, targets = (
            None if points is None else reprojected(points, self.frame, frame)
            for points in (self.sensor_position, self.target_position)
        )
        return replace(self, sensor_position=sensors, target_position=targets, frame=frame)


def read_readings(path: str | Path, options: TraceOptions | None = None) -> Readings:
    """Read a table with ``energy`` or ``level_db``. A row without a value is a lost reading."""
    from traces.tables.columns import find_column
    from traces.tables.reader import read_table
    from traces.tables.vehicles import tracks
    from traces.times.columns import table_times

    options = options or TraceOptions()
    table = read_table(open_file(path, options.encoding), options)
    energy, in_decibels = _energies(table)
    kept = ~np.isnan(energy)
    if not kept.any():
        raise InputError(f"{path}: every reading is empty. Export the file again.")
    if not kept.all():
        table.warnings.append(f"{path}: left out {(~kept).sum():,} rows that have no reading.")
    sensors, targets, frame = _places(table, kept, options)
    run, run_names = tracks(table, find_column(table, "run"))
    sensor, sensor_names = None, tuple[str, ...]()
    if (column := find_column(table, "sensor")) is not None:
        sensor, sensor_names = table.labels(column)
        if "" in sensor_names:
            unnamed = kept & (sensor == sensor_names.index(""))
            table.refuse(unnamed, column, "names no sensor. Fill it in.")
    time = None
    if (column := find_column(table, "time", options.time_column)) is not None:
        series = run if sensor is None else run * len(sensor_names) + sensor
        time = table_times(table, series, options)[0].seconds
        table.refuse(kept & np.isnan(time), column, "is no time. Fill it in.")
    return Readings(
        energy=energy[kept],
        in_decibels=in_decibels,
        run=run[kept],
        time=None if time is None else time[kept],
        sensor=None if sensor is None else sensor[kept],
        sensor_names=sensor_names,
        sensor_position=None if sensors is None else sensors[kept],
        target_position=None if targets is None else targets[kept],
        frame=frame,
        run_names=run_names,
        warnings=tuple(table.warnings),
    )


def _energies(table: "Table") -> tuple[Floats, bool]:
    from traces.tables.columns import find_column
    from traces.tables.numbers import numbers

    column = find_column(table, "energy")
    levels = [i for i, heading in enumerate(table.headings) if heading.unit == "db"]
    if column is None and len(levels) == 1:
        column = levels[0]
    if column is None and len(table.names) == 1 and not table.headed:
        column = 0
    if column is None:
        raise InputError(
            f"{table.source}: cannot tell which column holds the readings; {table.listing()}. "
            'Head it "energy", or "level_db" for decibels.'
        )
    values, heading = numbers(table, column), table.headings[column]
    if heading.unit == "db" or heading.name in DECIBEL_NAMES:
        table.refuse(np.abs(values) > 1000, column, "cannot be decibels. Correct it.")
        return 10 ** (values / 10), True
    # Gaussian noise makes some energies negative, but only decibels make nearly all of them so.
    if heading.name == "level" or (values < 0).sum() > 0.9 * len(values):
        raise InputError(
            f"{table.source}: {quoted(table.names[column])} may be in decibels. "
            'Head it "level_db" if so, and otherwise give linear values as "energy".'
        )
    return values, False


def _places(
    table: "Table", kept: Flags, options: TraceOptions
) -> tuple[Points | None, Points | None, Frame | None]:
    from traces.tables.columns import find_globe, find_plane

    finders = (find_plane, find_globe)
    pairs = [[find(table, options, owner) for owner in ("sensor_", "target_")] for find in finders]
    sensors, targets = max(pairs, key=lambda pair: sum(found is not None for found in pair))
    # With half of the columns, readings of a target would pass for background.
    hints = [
        name
        for name, heading in zip(table.names, table.headings, strict=True)
        if heading.name.startswith(("target", "source", "distance", "range"))
    ]
    names = {heading.name for heading in table.headings}
    place_count = sum(
        f"{name.removesuffix(east)}{north}" in names
        for name in names
        for east, north in (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))
        if name.endswith(east)
    )
    if (targets and not sensors) or ((hints or place_count > 1) and not targets):
        raise InputError(
            f"{table.source}: the places are incomplete; {table.listing()}. Give sensor_x, "
            "sensor_y, target_x and target_y, or the same four with _lon and _lat."
        )
    if sensors is None:
        return None, None, None
    places, frame = [], None
    for found in (sensors, targets) if targets else (sensors,):
        blank = np.isnan(found.values)
        needed = True if found is sensors else ~blank.all(axis=1, keepdims=True)
        for row, axis in np.argwhere(blank & needed & kept[:, None])[:1]:
            raise table.fault(row, found.columns[axis], "is no coordinate. Fill it in.")
        known, units = ~blank.any(axis=1), options.units or found.units
        points = np.full_like(found.values, np.nan)
        points[known] = checked_positions(found.values[known], units, options.crs, table.source)
        if options.crs or units == "degrees":
            frame = frame or Frame.around(points[known])
            points = frame.to_local(points)
        places.append(points)
    return places[0], places[1] if targets else None, frame
