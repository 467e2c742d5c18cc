"""Synthetic targets. A model is a function that yields segments, and an entry in ``MODELS``."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from traces.base import InputError, Points
from traces.synthetic.driving import crossings, waypoints
from traces.synthetic.motion import Bounds, Motion, MotionArea, Segment, check_size
from traces.synthetic.traffic import traffic
from traces.synthetic.wandering import gauss_markov, manhattan, random_waypoint
from traces.trace import Trace


class MotionModel(NamedTuple):
    move: Callable[[Motion, MotionArea, int], Iterator[Segment]]
    keys: tuple[str, ...]  # the settings that it uses


_FLEET = ("speed", "speed_spread", "count")
MODELS = {
    "waypoints": MotionModel(waypoints, ("waypoints", "route", "speed", "duration")),
    "crossings": MotionModel(crossings, (*_FLEET, "pause")),
    "random-waypoint": MotionModel(random_waypoint, (*_FLEET, "duration", "pause")),
    "gauss-markov": MotionModel(gauss_markov, (*_FLEET, "duration", "memory")),
    "manhattan": MotionModel(manhattan, (*_FLEET, "duration", "block")),
    "traffic": MotionModel(
        traffic, (*_FLEET, "duration", "waypoints", "route", "arrivals_per_hour", "two_way")
    ),
}


def generate(
    model: str, motion: Motion, *, bounds: Bounds | None = None, roads: Any = None, seed: int = 1
) -> Trace:
    """Make a trace, within ``bounds`` or on ``roads`` (Shapely lines in metres).

    >>> generate("waypoints", Motion(waypoints=[(0, 0), (100, 0)], speed=5)).time.tolist()
    [0.0, 20.0]
    """
    if model not in MODELS:
        raise InputError(f"{model!r} is not a model. Choose among {', '.join(MODELS)}.")
    lines = [] if roads is None else _lines(roads, directed=not motion.two_way)
    segments = []
    fixes = 0
    for segment in MODELS[model].move(motion, MotionArea(bounds, lines), seed):
        segments.append(segment)
        fixes += len(segment[1])
        check_size(fixes)
    if not segments:
        raise InputError("No vehicle arrives. Raise targets.duration or targets.arrivals_per_hour.")
    return Trace.from_segments(segments)


def _lines(roads: Any, directed: bool) -> list[Points]:
    """The lines and outlines of a geometry, joined where one simply continues another."""
    import shapely

    parts = shapely.get_parts(shapely.get_parts(roads))
    lines = [part for part in parts if part.geom_type == "LineString"]
    lines += map(shapely.LineString, shapely.get_rings(parts))  # such as a roundabout
    lines = [line for line in lines if line.length > 0]
    if not lines:
        raise InputError("targets.route holds no lines. Draw the roads as LineStrings.")
    if len(lines) > 1:
        lines = shapely.get_parts(
            shapely.line_merge(shapely.MultiLineString(lines), directed=directed)
        )
    return [shapely.get_coordinates(line) for line in lines]
