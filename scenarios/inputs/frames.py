"""One frame for every file of a scenario, whether it holds metres or degrees."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import shapely

from placement import grid_spots
from placement.internal import Points
from scenarios.errors import ScenarioError
from traces import Frame, PointTable, Readings, Shape, Trace
from traces.internal import WGS84, transformed

Source = PointTable | Shape | Trace | Readings

_SAME_PLACE = 0.01  # in m: x, y and lon, lat that agree this well name one point
_FAR = 20_000.0  # in m: a file that comes no nearer to the spots is of some other place
_STRAY = 100_000.0  # in m: a gap that no one file of a site has in it
_CHECK_SYSTEMS = (
    "Check that longitude comes first, and that each file states its coordinate system or "
    "site.files.crs does."
)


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
            _check_not_degrees(table.xy, frame, key)
            warn(in_metres_only(key, frame))
        return table.xy
    projected = frame.to_local(table.lonlat)
    return table.xy if table.xy is not None and _agree(table.xy, projected) else projected


def _check_not_degrees(xy: Points, frame: Frame, key: str) -> None:
    """A table alone may not show its unit, but metres do not land on the site by chance."""
    if np.abs(xy).max() > 360 or (xy.round(2) == xy).all() or np.hypot(frame.lon, frame.lat) < 2:
        return
    for axes, lonlat in (("x", xy), ("y", xy[:, ::-1])):
        if np.abs(frame.to_local(lonlat)).max() < _FAR:
            raise ScenarioError(
                f"{key} has x and y, which are metres, but its numbers are the site's degrees. "
                f'Head its {axes} "lon", and the other column "lat".'
            )


def check_in_one_piece(shape: shapely.Geometry, key: str) -> None:
    """Refuse a part that lies far from the rest, as one with a slip in a coordinate does."""
    parts = shapely.get_parts(shape)
    middles = np.nan_to_num(shapely.bounds(parts)[:, :2], nan=1e12, posinf=1e12, neginf=-1e12)
    central = np.abs(middles - np.median(middles, axis=0)).sum(axis=1).argmin()
    away = np.nan_to_num(shapely.distance(parts[central], parts), nan=np.inf)
    ordered = np.sort(away)
    within = ordered[:-1] + shapely.length(parts).sum()
    for gap in np.flatnonzero(np.diff(ordered) > np.maximum(_STRAY, 2 * within))[:1]:
        raise ScenarioError(
            f"{key}: number {np.flatnonzero(away == ordered[gap + 1])[0] + 1} of its "
            f"{len(parts):,} parts lies {ordered[gap + 1] / 1000:,.0f} km from the others. "
            "Correct its coordinates, or plan for the two places apart."
        )


def check_together(spots: Points, others: Mapping[str, shapely.Geometry | Points | None]) -> None:
    """Refuse a file that lands nowhere near the spots, where it would have no effect."""
    extent = shapely.multipoints([spots.min(axis=0), spots.max(axis=0)]).envelope
    for key, other in others.items():
        if other is not None:
            shape = shapely.multipoints(other) if isinstance(other, np.ndarray) else other
            if not (gap := extent.distance(shape)) <= _FAR:
                raise ScenarioError(
                    f"{key} lies {gap / 1000:,.0f} km from the spots, so they are not of one "
                    f"site. {_CHECK_SYSTEMS}"
                )


def grid_within(boundary: Shape, frame: Frame | None, columns: int, rows: int) -> Points:
    """A grid along the axes that the boundary was drawn in, so that a rectangle keeps its edges."""
    region = boundary.in_frame(frame)
    if frame is None or not boundary.geographic:
        spots = grid_spots(region.bounds, columns, rows)
        return np.asarray(spots[shapely.intersects_xy(region, spots)])
    crs = boundary.crs or WGS84
    drawn = transformed(boundary.vertices(), WGS84, crs) if boundary.crs else boundary.vertices()
    spots = grid_spots([*drawn.min(axis=0), *drawn.max(axis=0)], columns, rows)
    spots = frame.to_local(transformed(spots, crs, WGS84) if boundary.crs else spots)
    # Corners that were rounded, or drawn on another map, miss the grid's edge by a hair.
    size = np.ptp(np.reshape(region.bounds, (2, 2)), axis=0)
    slack = min(0.002 * size.max(), 0.1 * (size / (columns, rows)).min())
    return np.asarray(spots[shapely.intersects_xy(region.buffer(slack), spots)])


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
