"""What every generator of motion shares: its settings, its random streams and driving a path."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from traces.base import Floats, InputError, Points, Settings
from traces.files import limits

Bounds = tuple[float, float, float, float]  # xmin, ymin, xmax, ymax
Segment = tuple[str, Floats, Points]
Coordinate = Annotated[float, Field(ge=-limits.MAX_COORDINATE, le=limits.MAX_COORDINATE)]
Waypoints = Annotated[tuple[tuple[Coordinate, Coordinate], ...], Field(min_length=2)]
DEFAULT_DURATION = 3600.0


class Motion(Settings):
    """How synthetic targets move. Each model uses some of these."""

    waypoints: Waypoints | Annotated[tuple[Waypoints, ...], Field(min_length=1)] | None = Field(
        None, description="A path [[x, y], ...] in the site's metres, or a list of paths."
    )
    speed: float = Field(10.0, ge=1e-3, le=1e4, description="Mean speed in metres a second.")
    speed_spread: float | None = Field(
        None,
        ge=0,
        le=1e4,
        description="Standard deviation of speed, in metres a second. Default: 15% of the speed.",
    )
    duration: float | None = Field(
        None,
        gt=0,
        le=1e9,
        description="Seconds of motion, or of arrivals for traffic. Default: 3600; "
        "waypoints are driven once.",
    )
    count: int | None = Field(
        None,
        ge=1,
        le=limits.MAX_SYNTHETIC_VEHICLES,
        description="Number of vehicles. Default: 1; 100 crossings; as many as arrive in traffic.",
    )
    arrivals_per_hour: float = Field(
        60.0, ge=1e-3, description="Traffic: mean arrivals on each path, or on a whole network."
    )
    two_way: bool = Field(True, description="Traffic: drive a path in both directions.")
    pause: float = Field(
        0.0,
        ge=0,
        le=1e6,
        description="Seconds of rest at each random waypoint, or between two crossings.",
    )
    memory: float = Field(
        0.85,
        ge=0,
        le=1,
        description="Gauss-Markov: correlation of speed and of heading from second to second.",
    )
    block: float = Field(100.0, ge=0.01, description="Manhattan: metres between streets.")

    def paths(self) -> list[Points]:
        if self.waypoints is None:
            return []
        is_one = not isinstance(self.waypoints[0][0], tuple)
        return [np.array(path, float) for path in ([self.waypoints] if is_one else self.waypoints)]

    @property
    def spread(self) -> float:
        return 0.15 * self.speed if self.speed_spread is None else self.speed_spread

    def draw_speeds(self, random: np.random.Generator, count: int) -> Floats:
        """Log-normal, which has the stated mean and spread and never stands still."""
        variance = np.log1p((self.spread / self.speed) ** 2)
        return np.asarray(self.speed * np.exp(random.normal(-variance / 2, variance**0.5, count)))


@dataclass(frozen=True)
class MotionArea:
    """Where targets may move: within the site's extent, or on the lines of a map."""

    bounds: Bounds | None = None
    roads: Sequence[Points] = ()

    def box(self) -> tuple[Floats, Floats]:
        """The lower corner and the size."""
        if self.bounds is None or min(np.subtract(self.bounds[2:], self.bounds[:2])) <= 0:
            raise InputError(
                "targets.model needs an area to move in. Give site.size or site.boundary."
            )
        return np.array(self.bounds[:2], float), np.subtract(self.bounds[2:], self.bounds[:2]) * 1.0


def stream(seed: int, *identity: object) -> np.random.Generator:
    """Random numbers that depend on nothing but the seed and whose they are."""
    digest = hashlib.sha256(ascii((int(seed), "target", *identity)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))


def travelled(path: Points) -> Floats:
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))


def segment(name: str, time: Floats, path: Points, until: float = np.inf) -> Segment:
    """Cut motion off at a time, and leave out fixes that take none."""
    advances = np.diff(time, prepend=-np.inf) > 0
    time = time[advances]
    path = path[advances]
    if time[-1] > until:
        last = [np.interp(until, time, axis) for axis in path.T]
        time, path = np.append(time[time < until], until), np.vstack([path[time < until], last])
    return name, time, path


def check_size(fixes: float) -> None:
    limits.check_fixes(fixes, "[targets]", "Lower targets.duration, count or speed.")
