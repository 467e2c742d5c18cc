"""Where the vehicles were, and when."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from traces.base import Flags, Floats, Ints, Points, counted
from traces.geography.frame import Frame, reprojected


@dataclass(frozen=True)
class Origin:
    """How a recorded trace was understood, and what was left out of it."""

    source: str
    format: str
    files: int
    columns: Mapping[str, str]  # role -> the file's name for it
    units: str
    clock: str  # how the times were written
    dated: bool  # times are seconds since 1970 in UTC
    exact: bool  # the file states the motion itself, not samples of it
    dropped: Mapping[str, int]  # reason -> fixes
    repairs: Mapping[str, int]  # what was sorted or split -> how often
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Trace:
    """Segments of motion, stored end to end.

    Segment ``i`` is the fixes ``starts[i]:starts[i + 1]`` and belongs to ``vehicles[i]``. Its
    times strictly increase, and the vehicle moves in a straight line from each fix to the next.
    Between its segments a vehicle does not exist.
    """

    time: Floats
    position: Points
    starts: Ints
    vehicles: tuple[str, ...]
    frame: Frame | None = None
    origin: Origin | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for name, kind in (("time", np.float64), ("position", np.float64), ("starts", np.int64)):
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), dtype=kind))

    def __repr__(self) -> str:
        facts = [
            counted(len(set(self.vehicles)), "vehicle"),
            f"{len(self.time):,} {'fix' if len(self.time) == 1 else 'fixes'}",
            f"{round(self.duration, 3):,.12g} s",
            f"in {self.frame or 'plain metres'}",
        ]
        if self.origin and self.origin.warnings:
            facts.append(counted(len(self.origin.warnings), "warning"))
        return f"<Trace: {', '.join(facts)}>"

    @classmethod
    def from_segments(
        cls, segments: Iterable[tuple[str, Floats, Points]], frame: Frame | None = None
    ) -> "Trace":
        """Join segments, each a vehicle's name with its times and positions.

        >>> Trace.from_segments([("van", np.array([0, 2]), np.array([[0, 0], [3, 4]]))]).length
        5.0
        """
        parts = list(segments)
        return cls(
            time=np.concatenate([np.empty(0), *(time for _, time, _ in parts)]),
            position=np.concatenate([np.empty((0, 2)), *(path for _, _, path in parts)]),
            starts=np.cumsum([0, *(len(time) for _, time, _ in parts)]),
            vehicles=tuple(name for name, _, _ in parts),
            frame=frame,
        )

    def in_frame(self, frame: Frame | None) -> "Trace":
        """The same motion in another frame. Plain metres are taken to be in it already."""
        if frame is None:
            return self
        return replace(self, position=reprojected(self.position, self.frame, frame), frame=frame)

    def paths(self) -> list[Points]:
        return [self.position[a:b] for a, b in zip(self.starts, self.starts[1:], strict=False)]

    def segment_of_fixes(self) -> Ints:
        return np.repeat(np.arange(len(self.vehicles)), np.diff(self.starts))

    def joined(self) -> Flags:
        """For each fix but the last, whether the vehicle travels from it to the next."""
        joined = np.ones(max(len(self.time) - 1, 0), bool)
        joined[self.starts[1:-1] - 1] = False
        return joined

    def legs(self) -> tuple[Floats, Floats]:
        """The metres and the seconds of every straight leg."""
        first = np.flatnonzero(self.joined())
        seconds = self.time[first + 1] - self.time[first]
        if self.frame is None:
            return np.hypot(*(self.position[first + 1] - self.position[first]).T), seconds
        from pyproj import Geod

        # On the ellipsoid, so that the length is right however far the trace spreads.
        lonlat = self.frame.to_lonlat(self.position)
        return Geod(ellps="WGS84").inv(*lonlat[first].T, *lonlat[first + 1].T)[2], seconds

    @property
    def length(self) -> float:
        """Metres travelled by all vehicles together."""
        return float(self.legs()[0].sum())

    @property
    def duration(self) -> float:
        """Seconds from the first fix to the last."""
        return float(np.ptp(self.time)) if len(self.time) else 0.0
