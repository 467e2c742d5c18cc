"""Measured sensor readings, with the places of the sensor and of the target."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from traces.base import Floats, Ints, Points
from traces.files.opening import open_file
from traces.geography.frame import Frame, reprojected
from traces.options import ReadingOptions, TraceOptions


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
    stated_distance: Floats | None = None  # in place of the positions; NaN where it is absent
    is_count_rate: bool = False  # such as a Geiger counter's counts a minute

    @property
    def distance(self) -> Floats:
        """Metres from the sensor to the target, infinite where there is no target."""
        distance = self.stated_distance
        if self.sensor_position is not None and self.target_position is not None:
            distance = np.hypot(*(self.target_position - self.sensor_position).T)
        if distance is None:
            return np.full(len(self.energy), np.inf)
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
    """Read a table of energies or levels. A row without a value is a lost reading.

    ``options`` may be `ReadingOptions`, which can also name the column and its unit.
    """
    from traces.readings.levels import energies
    from traces.readings.places import distances, one_name_a_sensor, places
    from traces.tables.columns import find_column
    from traces.tables.reader import read_table
    from traces.tables.vehicles import tracks
    from traces.times.columns import table_times

    options = ReadingOptions(**dict(options or {}))
    file = open_file(path, options.encoding)
    with np.errstate(all="ignore"):  # absurd values become infinite, and are refused as such
        table = read_table(file, options)
        energy, unit = energies(table, file.head, options)
        kept = ~np.isnan(energy)
        distance = distances(table, options)
        nowhere = None, None, None
        sensors, targets, frame = places(table, kept, options) if distance is None else nowhere
    run, run_names = tracks(table, find_column(table, "run"))
    sensor = None
    sensor_names = tuple[str, ...]()
    if (column := find_column(table, "sensor")) is not None:
        sensor, sensor_names = table.labels(column)
        if "" in sensor_names:
            unnamed = kept & (sensor == sensor_names.index(""))
            table.refuse(unnamed, column, "names no sensor. Fill it in.")
        if sensors is not None:
            sensor, sensor_names = one_name_a_sensor(table, sensor, sensor_names, sensors)
    time = None
    if (column := find_column(table, "time", options.time_column)) is not None:
        series = run if sensor is None else run * len(sensor_names) + sensor
        time = table_times(table, series, options)[0].seconds
        table.refuse(kept & np.isnan(time), column, "is no time. Fill it in.")
    return Readings(
        energy=energy[kept],
        in_decibels=unit == "db",
        run=run[kept],
        time=None if time is None else time[kept],
        sensor=None if sensor is None else sensor[kept],
        sensor_names=sensor_names,
        sensor_position=None if sensors is None else sensors[kept],
        target_position=None if targets is None else targets[kept],
        frame=frame,
        run_names=run_names,
        warnings=tuple(dict.fromkeys(table.warnings)),
        stated_distance=None if distance is None else distance[kept],
        is_count_rate=unit == "rate",
    )
