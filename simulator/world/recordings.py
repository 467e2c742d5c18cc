"""Measured readings in place of the model's: replayed as recorded, or resampled by distance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from placement import Layout
from placement.internal import Bools, Floats, Ints, Points
from simulator.types import SimulationError, Span
from simulator.world.streams import stream_keys, uniforms
from simulator.world.targets import Presence
from traces import Readings, Trace

_LONGEST_GAP = 10  # in periods: a longer silence of all sensors is a break in the recording
_SURVEY_ERROR = 1.0  # in m: how much farther than it wandered a recorded sensor may be listed


class RecordedRows(NamedTuple):
    """The recording by period, with at most one reading a sensor."""

    period: Ints
    sensor: Ints
    source: Ints  # the row of the recording


@dataclass(frozen=True, eq=False)
class Replay:
    """The recorded sensors, targets and readings. The runs follow one another.

    A period is quiet if it has no target, or every sensor is over `quiet_distance` from it.
    """

    readings: Readings
    quiet_distance: float | None = None

    def __post_init__(self) -> None:
        if any(
            getattr(self.readings, name) is None for name in ("time", "sensor", "sensor_position")
        ):
            raise SimulationError(
                "A replay needs the columns time, sensor, sensor_x and sensor_y in the readings. "
                "Add them, or resample the readings."
            )

    def _column(self, name: str) -> Floats:
        return np.asarray(getattr(self.readings, name))

    @cached_property
    def _sensor(self) -> Ints:
        """Each row's sensor, numbered among those that have a reading."""
        return np.unique(self._column("sensor"), return_inverse=True)[1]

    @cached_property
    def sensor_ids(self) -> tuple[str, ...]:
        """A sensor without a single reading has no known position, and is left out."""
        return tuple(self.readings.sensor_names[i] for i in np.unique(self._column("sensor")))

    @cached_property
    def sensors(self) -> Points:
        """Each sensor's median position."""
        sensor = self._sensor
        position = self._column("sensor_position")
        places = [np.median(position[sensor == i], axis=0) for i in range(len(self.sensor_ids))]
        return np.array(places)

    @cached_property
    def wander(self) -> float:
        """The farthest that a sensor was recorded from its median position, in m."""
        away = self._column("sensor_position") - self.sensors[self._sensor]
        return float(np.linalg.norm(away, axis=1).max())

    @cached_property
    def cadence(self) -> float:
        """The usual time between two readings of one sensor, in s."""
        time, sensor, run = (self._column(name) for name in ("time", "sensor", "run"))
        order = np.lexsort((time, sensor, run))
        steps = np.diff(time[order])
        steps = steps[(np.diff(sensor[order]) == 0) & (np.diff(run[order]) == 0) & (steps > 0)]
        if not len(steps):
            raise SimulationError("No sensor has readings at two times. Check the time column.")
        # Times are rounded. The median step keeps that error, and periods would drift by it.
        usual = np.quantile(steps, 0.5, method="lower")
        return float(f"{steps[np.abs(steps / usual - 1) < 0.45].mean():.6g}")

    def rows(self, period: float) -> RecordedRows:
        time = self._column("time")
        sensor = self._sensor
        run = self._column("run")
        index = np.empty(len(time), np.int64)
        start = 0
        for number in np.unique(run):
            mine = run == number
            index[mine] = start + np.floor((time[mine] - time[mine].min()) / period + 0.5)
            start = int(index[mine].max()) + _LONGEST_GAP + 2
        order = np.lexsort((time, sensor, index))
        first = np.r_[True, (np.diff(index[order]) != 0) | (np.diff(sensor[order]) != 0)]
        kept = order[first]
        return RecordedRows(index[kept], sensor[kept].astype(np.int64), kept)

    def stretches(self, period: float) -> Ints:
        """RecordedRows of start and stop: the periods that the recording spans without a break."""
        periods = np.unique(self.rows(period).period)
        apart = np.diff(periods) > _LONGEST_GAP
        return np.column_stack((periods[np.r_[True, apart]], periods[np.r_[apart, True]] + 1))

    def trace(self, period: float) -> Trace:
        """The target's path, without the quiet periods. A run is a vehicle."""
        rows = self.rows(period)
        periods, first, inverse = np.unique(rows.period, return_index=True, return_inverse=True)
        target = np.full((len(rows.period), 2), np.nan)
        if self.readings.target_position is not None:
            target = self.readings.target_position[rows.source]
        known = np.isfinite(target).all(axis=1)
        seen = np.bincount(inverse[known], minlength=len(periods))
        sums = [np.bincount(inverse[known], axis, len(periods)) for axis in target[known].T]
        position = np.column_stack(sums) / np.maximum(seen, 1)[:, None]
        present = seen > 0
        if self.quiet_distance is not None:
            present &= KDTree(self.sensors).query(position)[0] <= self.quiet_distance
        continues = np.r_[False, present[:-1] & (np.diff(periods) <= _LONGEST_GAP)]
        starts = np.flatnonzero(~continues[present])
        runs = self.readings.run[rows.source[first]][present][starts]
        names = self.readings.run_names
        return Trace(
            time=periods[present].astype(np.float64) * np.float64(period),
            position=np.ascontiguousarray(position[present]),
            starts=np.append(starts, present.sum()),
            vehicles=tuple(f"run {names[run] if len(names) > 1 else run + 1}" for run in runs),
            frame=self.readings.frame,
        )

    def check_layout(self, layout: Layout, ids: Sequence[str], presence_radius: float) -> None:
        """Refuse a layout that these readings say nothing about."""
        recorded = dict(zip(self.sensor_ids, self.sensors, strict=True))
        for name, position in zip(ids, layout.sensors, strict=True):
            away = np.linalg.norm(position - recorded.get(name, position))
            if away > self.wander + _SURVEY_ERROR:
                raise SimulationError(
                    f"Sensor {name!r} is {away:.1f} m from where it was recorded. Replay the "
                    "recorded positions, or resample the readings to test another layout."
                )
        target = self.readings.target_position
        spots = layout.spots[layout.clusters.sizes > 0]
        if self.quiet_distance is None or target is None or not len(spots):
            return
        target = target[np.isfinite(target).all(axis=1)]
        on_trial = target[KDTree(spots).query(target)[0] <= presence_radius]
        farthest = KDTree(self.sensors).query(on_trial)[0].max(initial=0.0)
        if farthest > self.quiet_distance:
            raise SimulationError(
                f"A target at a spot is {farthest:.1f} m from every sensor, so it would count as "
                "absent, and not as missed. Raise readings.quiet_distance."
            )


class Replaying:
    """Hands out a replay's readings block by block, for the sensors of a layout."""

    def __init__(self, replay: Replay, ids: Sequence[str], period: float) -> None:
        if unknown := sorted(set(ids) - set(replay.sensor_ids)):
            raise SimulationError(
                f"The recording has no sensor {unknown[0]!r} to replay. Use its sensors' ids, "
                "or resample the readings to test another layout."
            )
        place = {name: index for index, name in enumerate(ids)}
        rows = replay.rows(period)
        sensor = np.array([place.get(name, -1) for name in replay.sensor_ids])[rows.sensor]
        self._period = rows.period[sensor >= 0]
        self._sensor = sensor[sensor >= 0]
        self._energy = replay.readings.energy[rows.source[sensor >= 0]]
        self._distance = replay.readings.distance[rows.source[sensor >= 0]]

    def read(self, span: Span) -> tuple[tuple[Ints, Ints], Floats, Floats]:
        """The sensors and offsets that have a reading, the readings, and the target's distances."""
        rows = slice(*np.searchsorted(self._period, (span.start, span.start + span.size)))
        cells = (self._sensor[rows], self._period[rows] - span.start)
        return cells, self._energy[rows], self._distance[rows]


@dataclass(frozen=True, eq=False)
class Resample:
    """Each sensor draws a reading that was recorded at about its distance from the nearest target.

    Background readings are those with no target, or with the target beyond `quiet_distance`.
    For a distance that was not recorded, the next farther one stands in, and last the background,
    so that a gap cannot flatter a layout. Only where there is neither does a nearer one.
    """

    readings: Readings
    quiet_distance: float | None = None

    @cached_property
    def parts(self) -> Ints:
        """Each reading's part of the recording: its run, or with too few, a stretch of time."""
        readings = self.readings
        run = np.unique(readings.run, return_inverse=True)[1]
        if run.max() + 1 >= _FEWEST_RUNS:
            return np.asarray(run % _MOST_PARTS)
        order = np.lexsort((run * 0 if readings.time is None else readings.time, run))
        return np.asarray(order.argsort() * _MOST_PARTS // len(order))

    def without(self, part: int) -> "Resample":
        return replace(self, readings=self.readings.take(self.parts != part))


_FEWEST_RUNS = 4
_MOST_PARTS = 10
_STEP = 1.01  # between the distances that get a pool of readings each
_NEAREST = 0.01  # in m: the first of those distances
# "about" a distance is within the larger of these:
_SHARE = 0.05
_METRES = 0.25
_FEWEST = 10  # readings in a pool, for its distance to count as covered


class Resampling:
    """Draws a resampling's readings block by block, for the sensors of a layout."""

    def __init__(self, resample: Resample, sensors: Points, ids: Sequence[str], seed: int) -> None:
        self.sensors = sensors
        self._keys = stream_keys(seed, "resample", ids)
        order = np.argsort(resample.readings.distance, kind="stable")
        distance = resample.readings.distance[order]
        energy = np.asarray(resample.readings.energy[order], dtype=np.float64)
        self._quiet_distance = resample.quiet_distance or np.finfo(float).max
        heard = int(np.searchsorted(distance, self._quiet_distance, side="right"))
        self.has_background = len(distance) - heard >= _FEWEST
        if not self.has_background:  # then a far target is a distance that was not recorded
            self._quiet_distance = np.finfo(float).max
        self._centres = _NEAREST * _STEP ** np.arange(2200)
        reach = np.maximum(_SHARE * self._centres, _METRES)
        low = np.searchsorted(distance[:heard], self._centres - reach)
        high = np.searchsorted(distance[:heard], self._centres + reach, side="right")
        # The last pool is the background.
        low, high = np.append(low, heard), np.append(high, len(distance))
        self._covered: Bools = high - low >= _FEWEST
        if not self._covered.any():
            raise SimulationError(
                f"The recording has no {_FEWEST} readings at about one distance, nor of the "
                "background, so nothing can be resampled. Record more."
            )
        usable = np.flatnonzero(self._covered)
        stand_in = usable[np.minimum(np.searchsorted(usable, np.arange(len(low))), len(usable) - 1)]
        ends = np.column_stack((low, high))[stand_in]
        ends, pool = np.unique(ends, axis=0, return_inverse=True)
        sizes = ends[:, 1] - ends[:, 0]
        # In rising order, so that the same luck draws much the same from a like recording.
        self._energy = np.concatenate([np.sort(energy[first:last]) for first, last in ends])
        self._low = (sizes.cumsum() - sizes)[pool.ravel()]
        self._size = sizes[pool.ravel()]
        self._uses = np.zeros(len(low), np.int64)

    def distances(self, here: Presence, periods: int) -> Floats:
        """By sensor and period: how far off the nearest target is."""
        distance = np.full((periods, len(self.sensors)), np.inf)
        for rows in np.split(np.arange(len(here.track)), np.flatnonzero(np.diff(here.track)) + 1):
            apart = np.linalg.norm(here.position[rows, None] - self.sensors, axis=2)
            distance[here.offset[rows]] = np.minimum(distance[here.offset[rows]], apart)
        return distance.T

    def luck(self, span: Span) -> Floats:
        return uniforms(self._keys, span.counter, span.size)

    def draw(self, distance: Floats, luck: Floats, counted: bool = False) -> Floats:
        """A reading at each distance, picked by a uniform draw. `uncovered` has those `counted`."""
        steps = np.log(np.maximum(distance, _NEAREST) / _NEAREST) / np.log(_STEP)
        pool = np.minimum(np.round(steps), len(self._centres) - 1).astype(np.int64, order="C")
        pool[self._quiet_distance < distance] = len(self._centres)
        if counted:
            self._uses = self._uses + np.bincount(pool.ravel(), minlength=len(self._uses))
        pick = (luck * self._size[pool]).astype(np.int64)
        return np.asarray(self._energy[self._low[pool] + pick])

    def pools(self) -> tuple[Floats, tuple[Floats, ...]]:
        """Rising distances, and the readings that a sensor at up to each draws from."""
        upto = np.minimum(self._centres * _STEP**0.5, self._quiet_distance)
        upto = np.append(upto, np.inf)
        kept = np.flatnonzero(np.diff(upto, prepend=0.0) > 0)
        low = self._low[kept]
        size = self._size[kept]
        last = np.r_[(np.diff(low) != 0) | (np.diff(size) != 0), True]
        runs = zip(low[last], size[last], strict=True)
        return upto[kept][last], tuple(self._energy[first:][:count] for first, count in runs)

    def uncovered(self) -> list[tuple[float, float, int]]:
        """The ranges of distance that were needed but not recorded, with the readings drawn."""
        missing = np.flatnonzero(~self._covered[:-1])
        ranges = []
        for gap in np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1):
            if len(used := gap[self._uses[gap] > 0]):
                near = self._centres[used[0]] if used[0] else 0.0
                far = self._centres[used[-1]]
                draws = self._uses[gap].sum()
                ranges.append((round(float(near), 2), round(float(far), 2), int(draws)))
        return ranges
