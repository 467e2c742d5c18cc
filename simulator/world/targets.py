"""Where the targets are in each period, and which spots they put on trial.

Periods are numbered from the start of the run. They fall on whole multiples of the period on the
trace's own clock, so adding a vehicle moves no sampling time.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np
import shapely
from pydantic import Field

from placement import Layout, worst_directions
from placement.internal import Floats, Ints, Points, Settings, Vehicle, compiled
from simulator.settings import SignalVariation
from simulator.types import SimulationError
from simulator.world.nearby import pairs_near, spot_grid
from simulator.world.stays import Paths, united
from simulator.world.streams import normals, stream_keys, uniforms
from traces import Trace

_OWN_CLOCK = 3600.0  # a trace that starts this soon after 0 s keeps its clock
ON_TIME = 1e-6  # in periods: a fix this near a sampling time counts as at it


class AtSpots(Settings):
    """A target that stands at each spot in turn, displaced afresh in every period."""

    periods_per_spot: int = Field(
        default=1000,
        ge=1,
        description="At spots: periods for which the target stands at each spot.",
    )
    error: float = Field(
        default=0.0, ge=0, description="At spots: metres by which it misses the spot."
    )
    error_model: Literal["random-direction", "worst-direction", "disc", "gaussian"] = Field(
        default="random-direction",
        description="At spots: how the target is displaced by the error.",
    )


class Presence(NamedTuple):
    """A row for each target in each period of a block, by track and then by period."""

    track: Ints
    offset: Ints  # periods since the block's start
    position: Points
    velocity: Points
    gain: Floats  # the target's energy over the signal's

    def one_by_one(self) -> "Presence":
        """With each row in a period of its own."""
        return self._replace(offset=np.arange(len(self.offset)))


def by_speed(here: Presence, vehicle: Vehicle | None) -> Presence:
    """With each target as loud as this vehicle is at its speed."""
    if vehicle is None:
        return here
    return here._replace(gain=here.gain * vehicle.gain(np.hypot(*here.velocity.T)))


class Targets(Protocol):
    names: Sequence[str]  # the vehicle of each track
    origin: int  # the run's first period, on the trace's clock
    stretches: Ints  # rows of start and stop: the periods that must be simulated
    most_at_once: int
    paths: Paths

    def presence(self, start: int, count: int) -> Presence: ...

    def trials(self, presence: Presence) -> tuple[Ints, Ints]:
        """Pairs of a row of `presence` and a spot at which that target ought to be detected."""


@compiled
def _interpolate(
    time: Floats, fixes: Points, starts: Ints, spans: Ints, tracks: Ints, start: int, stop: int
) -> tuple[Ints, Ints, Points, Points]:
    total = 0
    for track in tracks:
        total += min(spans[track, 1], stop) - max(spans[track, 0], start)
    owner = np.empty(total, np.int64)
    offset = np.empty(total, np.int64)
    position = np.empty((total, 2))
    velocity = np.zeros((total, 2))
    row = 0
    for track in tracks:
        first = starts[track]
        last = starts[track + 1] - 1
        begin = max(spans[track, 0], start)
        fix = first + max(np.searchsorted(time[first:last], float(begin)) - 1, 0)
        for period in range(begin, min(spans[track, 1], stop)):
            while fix + 1 < last and time[fix + 1] <= period:
                fix += 1
            owner[row] = track
            offset[row] = period - start
            for axis in range(2):
                if fix < last:
                    step = fixes[fix + 1, axis] - fixes[fix, axis]
                    velocity[row, axis] = step / max(time[fix + 1] - time[fix], 1e-12)
                position[row, axis] = fixes[fix, axis] + velocity[row, axis] * (period - time[fix])
            row += 1
    return owner, offset, position, velocity


class Moving:
    """The vehicles of a trace, interpolated to the sampling times."""

    def __init__(
        self,
        trace: Trace,
        spots: Points,
        period: float,
        radius: float,
        variation: SignalVariation,
        seed: int,
        origin: int | None = None,
        vehicle: Vehicle | None = None,
    ) -> None:
        self._vehicle = vehicle
        first = float(trace.time.min()) if len(trace.time) else 0.0
        if origin is None:
            origin = 0 if 0 <= first < _OWN_CLOCK else math.floor(first / period + ON_TIME)
        self.origin = origin
        self.names: Sequence[str] = trace.vehicles
        time = (trace.time - self.origin * period) / period
        self.paths = Paths(time, trace.position, trace.starts)
        arrive = np.ceil(time[trace.starts[:-1]] - ON_TIME)
        leave = np.floor(time[trace.starts[1:] - 1] + ON_TIME) + 1
        self._spans = np.column_stack((arrive, leave)).astype(np.int64)
        self.stretches = np.column_stack(united(*self._spans[arrive < leave].T))
        gone = np.searchsorted(np.sort(leave), np.sort(arrive), side="right")
        self.most_at_once = int((np.arange(1, len(arrive) + 1) - gone).max(initial=0))
        self._period = period
        self._grid = spot_grid(spots, radius)
        if unknown := sorted(set(variation.loudness) - set(self.names)):
            raise SimulationError(
                f"actual.signal.loudness names the vehicle {unknown[0]!r}, which is not among the "
                f"targets. Use a name such as {next(iter(self.names), '')!r}."
            )
        spread = normals(stream_keys(seed, "loudness", self.names), 0, 1)[:, 0]
        stated = np.array([variation.loudness.get(name, 0.0) for name in self.names])
        self._gain = 10 ** ((stated + variation.loudness_spread * spread) / 10)

    def presence(self, start: int, count: int) -> Presence:
        stop = start + count
        paths = self.paths
        tracks = np.flatnonzero((self._spans[:, 0] < stop) & (self._spans[:, 1] > start))
        track, offset, position, step = _interpolate(
            paths.time, paths.position, paths.starts, self._spans, tracks, start, stop
        )
        here = Presence(track, offset, position, step / self._period, self._gain[track])
        return by_speed(here, self._vehicle)

    def trials(self, presence: Presence) -> tuple[Ints, Ints]:
        return pairs_near(self._grid, presence.position)


def _on_guarded_ground(layout: Layout) -> Points:
    """The spots. One that only marks where its cluster is drawn may lie off what is guarded."""
    if layout.guarded is None:
        return layout.spots
    shapes = layout.guarded.parts.shapes
    spots = shapely.points(layout.spots)
    nearest = shapes[shapely.STRtree(shapes).nearest(spots)]
    return np.asarray(shapely.get_coordinates(shapely.shortest_line(nearest, spots))[::2])


class Visiting:
    """The target of `AtSpots`. Each visit is a track."""

    origin = 0
    most_at_once = 1

    def __init__(
        self, visits: AtSpots, layout: Layout, variation: SignalVariation, seed: int
    ) -> None:
        if variation.loudness:
            raise SimulationError(
                "actual.signal.loudness names vehicles, and at-spots targets have no names. "
                "Use actual.signal.loudness_spread, or a trace."
            )
        self.names: Sequence[str] = ["visitor"] * len(layout.spots)
        self.stretches = np.array([[0, len(layout.spots) * visits.periods_per_spot]])
        self._visits = visits
        self._places = self._spots = _on_guarded_ground(layout)
        self._layout = layout
        self._spread = variation.loudness_spread
        self._keys = stream_keys(seed, "visitor", ("direction", "reach", "loudness"))
        if visits.error and visits.error_model == "worst-direction":
            self._places = self._spots + visits.error * worst_directions(layout, visits.error)
        stay = visits.periods_per_spot
        numbers = np.arange(len(layout.spots) + 1)
        times = (numbers[:-1, None] * stay + [0.0, stay - 1.0]).ravel()
        self.paths = Paths(times, self._places.repeat(2, axis=0), 2 * numbers)

    def presence(self, start: int, count: int) -> Presence:
        count = max(min(count, int(self.stretches[0, 1]) - start), 0)
        offset = np.arange(count)
        track = (start + offset) // self._visits.periods_per_spot
        position = self._places[track] + self._displacements(start, count)
        if self._visits.error and not (land := self._layout.landscape).is_open:
            land.check_known(position, "a displaced target")
            indoors = land.indoors(position)
            position[indoors] = self._spots[track[indoors]]
        gain = 10 ** (self._spread * normals(self._keys[2:], start, count)[0] / 10)
        return Presence(track, offset, position, np.zeros((count, 2)), gain)

    def trials(self, presence: Presence) -> tuple[Ints, Ints]:
        return np.arange(len(presence.track)), presence.track

    def _displacements(self, start: int, count: int) -> Points:
        error = self._visits.error
        model = self._visits.error_model
        if not error or model == "worst-direction":
            return np.zeros((count, 2))
        turn, share = uniforms(self._keys[:2], start, count)
        # A Gaussian's `error` is its root-mean-square distance, so that the models compare.
        scale = {"disc": np.sqrt(share), "gaussian": np.sqrt(-np.log(share))}.get(model, 1.0)
        angle = 2 * np.pi * turn
        return np.column_stack((error * scale * np.cos(angle), error * scale * np.sin(angle)))
