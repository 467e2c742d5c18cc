"""Measured sensor readings, with the places of the sensor and of the target."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from traces.base import Flags, Floats, InputError, Ints, Points, counted, setting
from traces.geography.frame import Frame, reprojected
from traces.readings.clock import Clock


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
    clock: Clock | None = None  # None without times

    def __repr__(self) -> str:
        facts = [
            counted(len(self.energy), "reading") + (" from decibels" if self.in_decibels else ""),
            f"{np.isfinite(self.distance).sum():,} with a target",
            counted(len(np.unique(self.run)), "run"),
        ]
        if self.sensor is not None:
            facts.append(counted(len(np.unique(self.sensor)), "sensor"))
        if self.warnings:
            facts.append(counted(len(self.warnings), "warning"))
        return f"<Readings: {', '.join(facts)}>"

    @property
    def distance(self) -> Floats:
        """Metres from the sensor to the target, infinite where there is no target."""
        distance = self.stated_distance
        if self.sensor_position is not None and self.target_position is not None:
            distance = np.hypot(*(self.target_position - self.sensor_position).T)
        if distance is None:
            return np.full(len(self.energy), np.inf)
        return np.where(np.isnan(distance), np.inf, distance)

    def take(self, rows: Flags | Ints) -> "Readings":
        """Only these readings."""
        cut: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **cut)

    def in_frame(self, frame: Frame | None) -> "Readings":
        """The same readings in another frame. Plain metres are taken to be in it already."""
        if frame is None:
            return self

        sensors, targets = (
            None if points is None else reprojected(points, self.frame, frame)
            for points in (self.sensor_position, self.target_position)
        )
        return replace(self, sensor_position=sensors, target_position=targets, frame=frame)


def times_of(readings: Readings) -> Floats:
    if readings.time is None:
        raise InputError(f"The log has no times. Name their column with {setting('time_column')}.")
    return readings.time
