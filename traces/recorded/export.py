"""Traces and points written out again, in forms that other tools read."""

import csv
from collections.abc import Mapping, Sequence
from typing import IO, Any

import numpy as np

from traces.base import Points
from traces.files.formulas import plain_cell
from traces.geography.frame import Frame
from traces.trace import Trace


def write_csv(trace: Trace, stream: IO[str]) -> None:
    """Write a row for each fix. Reading the file gives the same segments again."""
    axes, places = (("lon", "lat"), 9) if trace.frame else (("x_m", "y_m"), 6)
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["vehicle", "track_segment", "time" if _is_dated(trace) else "time_s", *axes])
    positions = _on_the_map(trace.position, trace.frame).round(places)
    for number, name in enumerate(trace.vehicles):
        rows, cell = slice(*trace.starts[number : number + 2]), plain_cell(name)
        fixes = zip(_times(trace, rows), positions[rows].tolist(), strict=True)
        writer.writerows((cell, number + 1, time, *place) for time, place in fixes)


def trace_geojson(trace: Trace) -> dict[str, Any]:
    """A feature for each segment, with its times as in OGC Moving Features."""
    positions, features = _on_the_map(trace.position, trace.frame).round(9), []
    for number, name in enumerate(trace.vehicles):
        rows = slice(*trace.starts[number : number + 2])
        path, times = positions[rows].tolist(), _times(trace, rows)
        kind, coordinates = ("Point", path[0]) if len(path) == 1 else ("LineString", path)
        features.append(_feature(kind, coordinates, {"vehicle": name, "datetimes": times}))
    return _collection(features, trace.frame)


def points_geojson(
    points: Points, frame: Frame | None, properties: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    """Points of the local frame as GeoJSON, each with its properties."""
    places = zip(_on_the_map(points, frame).tolist(), properties, strict=True)
    return _collection([_feature("Point", place, dict(about)) for place, about in places], frame)


def _on_the_map(points: Points, frame: Frame | None) -> Points:
    return frame.to_lonlat(points) if frame else points


def _is_dated(trace: Trace) -> bool:
    return bool(trace.origin and trace.origin.dated)


def _times(trace: Trace, rows: slice) -> list[Any]:
    time = trace.time[rows]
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
