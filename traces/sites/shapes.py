"""Boundaries, routes and zones from GeoJSON."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from traces.base import InputError, Points, quoted
from traces.files.geojson import coordinates, features, load_json, stated_system
from traces.files.opening import open_file
from traces.geography.frame import Frame, on_the_globe, wrapped
from traces.geography.systems import checked_positions
from traces.options import FileOptions

WIDEST_SITE = 5.0  # degrees; anything wider is far more likely a site in metres
SAY_METRES = 'If it is in metres, add "crs": "local" at the top level of the file'


@dataclass(frozen=True)
class Shape:
    """A Shapely geometry, in longitude and latitude if ``geographic``, else in metres."""

    geometry: Any
    geographic: bool
    source: str = ""
    warnings: tuple[str, ...] = ()

    def vertices(self) -> Points:
        import shapely

        return np.asarray(shapely.get_coordinates(self.geometry))

    def in_frame(self, frame: Frame | None) -> Any:
        """The geometry in metres. Plain metres are taken to be in the frame already."""
        import shapely

        if not self.geographic:
            return self.geometry
        if frame is None:
            raise InputError(
                f"{self.source} is in longitude and latitude, but the site is in plain metres. "
                f"Give both in the same way. {SAY_METRES}."
            )
        # GeoJSON's lines are straight in degrees, and so bend in the frame: by under 1 mm a piece.
        return shapely.transform(shapely.segmentize(self.geometry, 0.001), frame.to_local)


def read_shape(path: str | Path, options: FileOptions | None = None) -> Shape:
    """Read all of a GeoJSON file's geometry. Areas are merged into one."""
    import shapely

    options = options or FileOptions()
    file = open_file(path, options.encoding)
    document = load_json(file)
    parts = [
        part
        for number, feature in enumerate(features(document, str(file)), 1)
        for part in _parts(feature.get("geometry"), f"{file}, feature {number}")
    ]
    if not parts:
        raise InputError(f"{file}: it holds no geometry. Draw a line or a polygon and export it.")
    units, crs, warnings = coordinate_system(
        document, shapely.get_coordinates(parts), options, str(file)
    )
    geographic = bool(crs) or units == "degrees"
    first = checked_positions(shapely.get_coordinates(parts), units, crs, str(file))[0]

    def convert(points: Points) -> Points:
        points = checked_positions(points, units, crs, str(file))
        if geographic:  # keep a shape that crosses the 180th meridian in one piece
            far = np.abs(points[:, 0] - first[0]) > 180
            points[far, 0] = first[0] + wrapped(points[far, 0] - first[0])
        return points

    parts = list(shapely.transform(parts, convert))
    polygons = [part for part in parts if part.geom_type == "Polygon"]
    areas = [_repaired(polygon, str(file)) for polygon in polygons]
    others = [part for part in parts if part.geom_type != "Polygon"]
    parts = ([shapely.union_all(areas)] if len(areas) > 1 else areas) + others
    collect = {"LineString": shapely.MultiLineString, "Point": shapely.MultiPoint}
    kinds = {part.geom_type for part in parts}
    gather = collect.get(kinds.pop()) if len(kinds) == 1 else None
    geometry = parts[0] if len(parts) == 1 else (gather or shapely.GeometryCollection)(parts)
    return Shape(geometry, geographic, str(file), (*file.warnings, *warnings))


def _repaired(polygon: Any, source: str) -> Any:
    """Outlines drawn by hand often have a tiny loop. A large one leaves the inside in doubt."""
    import shapely

    if polygon.is_valid and polygon.area > 0:
        return polygon
    repaired = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
    if not abs(repaired.area - polygon.area) < 0.01 * repaired.area:
        raise InputError(
            f"{source}: a polygon is not valid ({shapely.is_valid_reason(polygon)}). "
            "Redraw it so that its edges do not cross."
        )
    return repaired


def coordinate_system(
    document: Any, points: Points, options: FileOptions, source: str
) -> tuple[str | None, str | None, tuple[str, ...]]:
    """The units or the CRS of a GeoJSON site file, and what to tell the user about them."""
    if options.units or options.crs:
        return options.units, options.crs, ()
    units, crs = stated_system(document)
    if units or crs:
        return units, crs, ()
    if not (on_the_globe(points).all() and np.abs(points[:, 0]).max() <= 181):
        lat, lon = points.T
        if (
            (np.abs(lat) <= 90).all()
            and (np.abs(lon) <= 180).all()
            and np.ptp(points, axis=0).max() < 1
        ):
            raise InputError(
                f"{source}: latitude seems to come first, but GeoJSON has [lon, lat]. "
                f"Swap them. {SAY_METRES}."
            )
        doubt = f"{source}: the coordinates cannot be degrees, and were read as metres."
        return "m", None, (doubt,)
    spread = max(np.ptp(wrapped(points[:, 0] - points[0, 0])), np.ptp(points[:, 1]))
    if spread > WIDEST_SITE:
        raise InputError(
            f"{source}: in degrees, as GeoJSON has it, this would span {spread * 111:,.0f} km. "
            f'{SAY_METRES}; if it is in degrees, add "crs": "EPSG:4326".'
        )
    return "degrees", None, ()


def _parts(geometry: Any, place: str) -> Iterator[Any]:
    import shapely

    if geometry is None:
        return
    kind = str(geometry.get("type")) if isinstance(geometry, dict) else ""
    members = (
        geometry.get("geometries" if kind == "GeometryCollection" else "coordinates")
        if kind
        else None
    )
    if not isinstance(members, list):
        raise InputError(f"{place}: {quoted(geometry)} is not a GeoJSON geometry. Correct it.")
    if kind == "GeometryCollection" or kind in ("MultiPoint", "MultiLineString", "MultiPolygon"):
        for member in members:
            single = {"type": kind.removeprefix("Multi"), "coordinates": member}
            yield from _parts(member if kind == "GeometryCollection" else single, place)
    elif members:
        shapes = {"Point": [[members]], "LineString": [members], "Polygon": members}
        least = {"Point": 1, "LineString": 2, "Polygon": 3}
        rings = [coordinates(ring, place) for ring in shapes.get(kind, [])]
        if not rings or any(len(r) < least[kind] or not np.isfinite(r).all() for r in rings):
            raise InputError(f"{place}: not a complete point, line or polygon. Redraw it.")
        if kind == "Polygon":
            yield shapely.Polygon(rings[0], rings[1:])
        else:
            yield shapely.Point(rings[0][0]) if kind == "Point" else shapely.LineString(rings[0])
