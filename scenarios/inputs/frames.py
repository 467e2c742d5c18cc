"""One frame for every file of a scenario, whether it holds metres or degrees."""

from collections.abc import Callable, Iterable

import numpy as np

from placement.internal import Points
from scenarios.errors import ScenarioError
from traces import Frame, PointTable, Readings, Shape, Trace

Source = PointTable | Shape | Trace | Readings

_SAME_PLACE = 0.01  # in m: x, y and lon, lat that agree this well name one point


def choose_frame(origin: tuple[float, float] | None, sources: Iterable[Source]) -> Frame | None:
    """The stated origin, or else the frame of the first source that has degrees."""
    if origin is not None:
        return Frame(*origin)
    return next(filter(None, map(own_frame, sources)), None)


def own_frame(source: Source) -> Frame | None:
    if isinstance(source, Trace | Readings):
        return source.frame
    if isinstance(source, Shape):
        return Frame.around(source.vertices()) if source.geographic else None
    if source.lonlat is None:
        return None
    frame = around = Frame.around(source.lonlat)
    if source.xy is None or np.abs(source.xy).max() > 2e5:
        return around
    # A table from an earlier run has both. Finding its frame again keeps its metres as they are.
    for _ in range(12):
        offset = (frame.to_local(source.lonlat) - source.xy).mean(axis=0, keepdims=True)
        frame = Frame(*frame.to_lonlat(offset)[0].round(9).tolist())
    return frame if _agree(source.xy, frame.to_local(source.lonlat)) else around


def _agree(one: Points, other: Points) -> bool:
    return bool(np.abs(one - other).max(initial=0.0) < _SAME_PLACE)


def local_points(
    table: PointTable, frame: Frame | None, key: str, warn: Callable[[str], None]
) -> Points:
    """A table's points in metres. Its own x, y are exact, so they win where the degrees agree."""
    if table.lonlat is None or frame is None:
        if table.xy is None:
            raise in_degrees_only(key)
        if frame is not None:
            warn(in_metres_only(key, frame))
        return table.xy
    projected = frame.to_local(table.lonlat)
    return table.xy if table.xy is not None and _agree(table.xy, projected) else projected


def in_degrees_only(key: str) -> ScenarioError:
    return ScenarioError(
        f"{key} is in longitude and latitude, but the site is in plain metres. "
        "Say where its x = y = 0 lies, with site.origin = [lon, lat]."
    )


def in_metres_only(key: str, frame: Frame) -> str:
    return (
        f"{key} has no longitude and latitude, so it is taken as metres east and north of "
        f"{frame.lon:g}, {frame.lat:g} (site.origin)."
    )
