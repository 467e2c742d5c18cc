"""Lists of places: spots, sensors and allowed positions."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from traces.base import InputError, Points
from traces.files.geojson import coordinates, features, is_json, load_json
from traces.files.opening import File, open_file
from traces.geography.systems import checked_positions
from traces.options import FileOptions
from traces.sites.shapes import coordinate_system

if TYPE_CHECKING:
    from traces.tables.columns import Positions
    from traces.tables.table import Table


@dataclass(frozen=True, eq=False)
class PointTable:
    """Places in the file's order: in metres, in degrees, or in both if the file has both."""

    ids: tuple[str, ...] | None
    xy: Points | None
    lonlat: Points | None
    warnings: tuple[str, ...] = ()


def read_points(path: str | Path, options: FileOptions | None = None) -> PointTable:
    """Read a table or GeoJSON points. No row is ever dropped: one without a position is refused."""
    from traces.tables.columns import find_column, find_geometry, find_globe, find_plane
    from traces.tables.reader import read_table

    options = options or FileOptions()
    file = open_file(path, options.encoding)
    if is_json(file):
        return _geojson_points(file, options)
    table = read_table(file, options)
    plane, globe = find_plane(table, options), find_globe(table, options)
    if plane and globe:  # a pair of columns may be there but unused
        plane = None if np.isnan(plane.values).all() else plane
        globe = None if plane and np.isnan(globe.values).all() else globe
    if not (plane or globe or (plane := find_geometry(table))):
        raise InputError(
            f"{file}: cannot tell which columns hold the position; {table.listing()}. "
            'Head them "x" and "y" for metres, or "lon" and "lat".'
        )
    xy = lonlat = None
    if globe:
        lonlat = checked_positions(_complete(table, globe), "degrees", None, str(file))
    if plane:
        units = options.units or plane.units
        points = checked_positions(_complete(table, plane), units, options.crs, str(file))
        if options.crs or units == "degrees":
            lonlat = points
        else:
            xy = points
            if units is None and not globe and _may_be_degrees(points):
                raise InputError(
                    f"{file}: as metres, all the points lie within half a metre. If they are "
                    'degrees, head the columns "lon" and "lat"; if not, "x_m" and "y_m".'
                )
    ids = None
    if (column := find_column(table, "id")) is not None:
        codes, names = table.labels(column)
        ids = _identifiers([names[code] for code in codes], str(file), table.warnings)
    return PointTable(ids, xy, lonlat, tuple(table.warnings))


def _complete(table: "Table", positions: "Positions") -> Points:
    for row, axis in np.argwhere(np.isnan(positions.values))[:1]:
        problem = "is no coordinate. Fill it in or delete the row."
        raise table.fault(row, positions.columns[axis], problem)
    return positions.values


def _may_be_degrees(points: Points) -> bool:
    spread = np.ptp(points, axis=0).max()
    finely_written = (np.round(points, 2) != points).any()
    return bool(0 < spread < 0.5 and 1 < np.abs(points).max() <= 180 and finely_written)


def _identifiers(names: list[str], source: str, warnings: list[str]) -> tuple[str, ...] | None:
    if len(set(names) - {""}) == len(names):
        return tuple(names)
    if any(names):
        warnings.append(f"{source}: some ids are missing or repeated, so the rows are numbered.")
    return None


def _geojson_points(file: File, options: FileOptions) -> PointTable:
    document, names, groups = load_json(file), [], []
    for number, feature in enumerate(features(document, str(file)), 1):
        place, geometry = f"{file}, feature {number}", feature.get("geometry")
        kind = geometry.get("type") if isinstance(geometry, dict) else None
        if kind not in ("Point", "MultiPoint"):
            raise InputError(f"{place}: not a point. Keep only points in this file.")
        members = feature["geometry"].get("coordinates")
        groups.append(coordinates([members] if kind == "Point" else members, place))
        properties = {key.lower(): value for key, value in feature["properties"].items()}
        labels = (properties.get("id"), feature.get("id"), properties.get("name"))
        name = next((str(label) for label in labels if label is not None), "")
        names += [name.encode(errors="replace").decode()] * len(groups[-1])
    if not names:
        raise InputError(f"{file}: it holds no points. Add some.")
    values = checked_positions(np.concatenate(groups), "m", None, str(file))
    units, crs, doubts = coordinate_system(document, values, options, str(file))
    points = checked_positions(values, units, crs, str(file))
    warnings = [*file.warnings, *doubts]
    ids = _identifiers(names, str(file), warnings)
    if crs or units == "degrees":
        return PointTable(ids, None, points, tuple(warnings))
    return PointTable(ids, points, None, tuple(warnings))
