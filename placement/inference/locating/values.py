"""What goes into locating a target, and what comes out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from placement.arrays import as_points, floats
from placement.display import counted, one_line
from placement.inference.calibration.moments import Moments, moments
from placement.inference.calibration.offsets import least_offset
from placement.model.noise import NoiseLaw
from placement.model.propagation import (
    Propagation,
    Signal,
    energy_at_squared,
    honoured,
    range_scale,
)
from placement.types import Floats, Ints, PlacementError, Points

# The energy that reaches numbered sensors from a target at x and y. The three arrays broadcast.
Arrival = Callable[[Floats, Floats, Ints], Floats]


def in_the_open(signal: Signal, sensors: Points) -> Arrival:
    """The energy over flat ground, with nothing in the way."""
    law = Propagation.of(signal)
    east, north = sensors.T

    def arrival(x: Floats, y: Floats, sensor: Ints) -> Floats:
        return np.asarray(
            energy_at_squared(law, (x - east[sensor]) ** 2 + (y - north[sensor]) ** 2)
        )

    return arrival


@dataclass(frozen=True, eq=False)
class Locator:
    """What is known before any reading: the sensors, the signal, the noise and the targets.

    `noise` is None for levels in decibels whose noise is unknown; they then need a `scatter`.
    """

    sensors: Points
    signal: Signal
    noise: NoiseLaw | None
    scatter: float = 0.0  # of the signal from one reading to the next, in dB
    loudness_spread: float = 0.0  # of targets about `signal`, in dB; 0 if the loudness is known
    speed: float = 0.0  # of a typical target (the root mean square), in m/s
    gain: Floats | None = None  # by sensor: how much more signal it gets, in dB
    background: Floats | None = None  # by sensor: how much more it reads with no target
    arrival: Arrival | None = None  # in place of `signal` over flat ground
    within: float | None = None  # how far from the sensors targets usually are, in m; or earshot

    def __post_init__(self) -> None:
        object.__setattr__(self, "sensors", as_points(self.sensors, "sensors"))
        object.__setattr__(self, "signal", honoured(self.signal))
        for name in ("scatter", "loudness_spread", "speed"):
            if not 0 <= getattr(self, name) < math.inf:
                raise PlacementError(f"The {name} must be 0 or more, not {getattr(self, name)}.")
        if self.within is not None and not 0 < self.within < math.inf:
            raise PlacementError(f"`within` must be above 0 m, not {self.within}.")
        if self.noise is None and not self.scatter:
            raise PlacementError("Locating needs a noise law, or else a scatter above 0.")
        for name in ("gain", "background"):
            if (given := getattr(self, name)) is not None:
                values = floats(given)
                if values.shape != (len(self.sensors),) or not np.isfinite(values).all():
                    raise PlacementError(f"Give one finite {name} for each sensor.")
                object.__setattr__(self, name, values)
        if self.background is not None and (self.background < least_offset(self.noise)).any():
            raise PlacementError("A sensor's background is lower than the noise law can read.")

    def __repr__(self) -> str:
        return one_line(
            self,
            counted(len(self.sensors), "sensor"),
            self.noise.name if self.noise else "no noise law",
            f"scatter {self.scatter:.3g} dB",
            f"speed {self.speed:.3g} m/s",
        )

    @cached_property
    def moments(self) -> Moments:
        return moments(self.noise) if self.noise else Moments(0.0, 0.0, 0.0)

    @cached_property
    def earshot(self) -> float:
        """The distance at which the signal sinks into the noise, in m. It is at least d0."""
        faint = min(self.moments.deviation or math.inf, self.signal.energy)
        return range_scale(self.signal, faint)

    @cached_property
    def _arrival(self) -> Arrival:
        return self.arrival or in_the_open(self.signal, self.sensors)

    def energy(self, x: Floats, y: Floats, sensor: Ints, loudness: Floats | None = None) -> Floats:
        """What a target adds to a reading. `loudness` is a factor on its energy."""
        energy = self._arrival(x, y, sensor)
        if self.gain is not None:
            energy = energy * 10 ** (self.gain[sensor] / 10)
        return energy if loudness is None else energy * loudness

    def expected(self, x: Floats, y: Floats, sensor: Ints, loudness: Floats | None) -> Floats:
        """What a reading holds beyond the law's noise: the target's energy and the offset."""
        energy = self.energy(x, y, sensor, loudness)
        return energy if self.background is None else energy + self.background[sensor]


class Windows(NamedTuple):
    """The readings behind each estimate."""

    sensor: Ints  # by window and column
    reading: Floats  # by window, column and turn; NaN where there is none
    delay: Floats  # the same: how long after the estimated instant it was taken, in s

    def take(self, rows: Ints | slice) -> "Windows":
        return Windows(self.sensor[rows], self.reading[rows], self.delay[rows])


@dataclass(frozen=True, eq=False)
class Locations:
    """A row for each estimate. The target is within `radius` of `position` 95% of the time."""

    time: Floats
    position: Points
    radius: Floats

    def __repr__(self) -> str:
        radius = f"median radius {np.median(self.radius):.3g} m" if len(self.radius) else ""
        return one_line(self, counted(len(self.time), "estimate"), radius)


@dataclass(frozen=True)
class Errors:
    """How far estimates were from the truth, in m, and the share of them that `radius` held."""

    count: int
    median: float
    percentile_90: float
    median_radius: float
    within_radius: float

    @classmethod
    def of(cls, error: Floats, radius: Floats) -> "Errors":
        if not len(error):
            return cls(0, math.nan, math.nan, math.nan, math.nan)
        median, high = np.quantile(error, [0.5, 0.9]).tolist()
        return cls(
            len(error), median, high, float(np.median(radius)), float(np.mean(error <= radius))
        )
