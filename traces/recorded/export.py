"""Traces and points written out again, as CSV and GeoJSON."""

import csv
from collections.abc import Mapping, Sequence
from typing import IO, Any

import numpy as np

from traces.base import Floats, Points
from traces.files.formulas import plain_cell
from traces.geography.frame import Frame, faithful_lonlat
from traces.trace import Trace


def write_csv(trace: Trace, stream: IO[str]) -> None:
    """Write a row for each fix. Reading the file gives the same segments again."""
    axes, places = (("lon", "lat"), 9) if trace.frame else (("x_m", "y_m"), 6)
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["vehicle", "track_segment", "time" if _is_dated(trace) else "time_s", *axes])
    positions = _on_the_map(trace.position, trace.frame).round(places)
    for number, name in enumerate(trace.vehicles):
        rows = slice(*trace.starts[number : number + 2])
        cell = plain_cell(name)
        fixes = zip(_times(trace, trace.time[rows]), positions[rows].tolist(), strict=True)
        writer.writerows((cell, number + 1, time, *place) for time, place in fixes)


def trace_geojson(trace: Trace) -> dict[str, Any]:
    """A feature for each segment, with its times as in OGC Moving Features."""
    positions = _on_the_map(trace.position, trace.frame).round(9)
    features = []
    for number, name in enumerate(trace.vehicles):
        rows = slice(*trace.starts[number : number + 2])
        whole = np.column_stack([trace.time[rows], positions[rows]])
        parts = _cut_at_180(whole) if trace.frame else [whole]
        paths = [part[:, 1:].tolist() for part in parts]
        about = {"vehicle": name, "datetimes": _times(trace, np.concatenate(parts)[:, 0])}
        if len(paths) > 1:
            features.append(_feature("MultiLineString", paths, about))
        elif len(paths[0]) > 1:
            features.append(_feature("LineString", paths[0], about))
        else:
            features.append(_feature("Point", paths[0][0], about))
    return _collection(features, trace.frame)


def points_geojson(
    points: Points, frame: Frame | None, properties: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    """Points of the local frame as GeoJSON, each with its properties."""
    positions = faithful_lonlat(points, frame) if frame else points
    places = zip(positions.tolist(), properties, strict=True)
    return _collection([_feature("Point", place, dict(about)) for place, about in places], frame)


def _cut_at_180(fixes: Floats) -> list[Floats]:
    """Cut rows of time, longitude and latitude at the 180th meridian, as GeoJSON asks."""
    parts = np.split(fixes, np.flatnonzero(np.abs(np.diff(fixes[:, 1])) > 180) + 1)
    for index in range(1, len(parts)):
        last = parts[index - 1][-1]
        edge = np.copysign(180, parts[index - 1][-1, 1])
        step = parts[index][0] + (0, 2 * edge, 0) - last
        time, _, lat = (last + step * (edge - last[1]) / (step[1] or 1)).round(9)
        parts[index - 1] = np.vstack([parts[index - 1], (time, edge, lat)])
        parts[index] = np.vstack([(time, -edge, lat), parts[index]])
    return parts


def _on_the_map(points: Points, frame: Frame | None) -> Points:
    return frame.to_lonlat(points) if frame else points


def _is_dated(trace: Trace) -> bool:
    return bool(trace.origin and trace.origin.dated)


def _times(trace: Trace, time: Floats) -> list[Any]:
    if not _is_dated(trace):
        return list(time.tolist())
    stamps = np.round(time * 1e6).astype(np.int64).astype("datetime64[us]")
    return [f"{stamp.removesuffix('.000000')}Z" for stamp in np.datetime_as_string(stamps)]


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _collection(features: list[dict[str, Any]], frame: Frame | None) -> dict[str, Any]:
    system = {} if frame else {"crs": "local"}
    return {"type": "FeatureCollection", **system, "features": features}
