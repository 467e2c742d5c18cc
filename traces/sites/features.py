"""What a site file holds, in whatever format: features, each a geometry with its properties."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from traces.base import InputError, Points
from traces.geography.systems import System

LEAST_VERTICES = {"Point": 1, "LineString": 2, "Polygon": 3}


@dataclass(frozen=True, eq=False)
class Feature:
    """One point, line or polygon. A feature of several parts is several of these."""

    geometry: Any  # None where the file has none
    properties: Mapping[str, Any]
    place: str  # for messages, such as "roads.kml, line 12"

    def value(self, *names: str) -> Any:
        """The first of these properties that is filled in, whatever its case."""
        found = {key.casefold(): value for key, value in self.properties.items()}
        return next((found[name] for name in names if found.get(name) not in (None, "")), None)


@dataclass(frozen=True)
class Layer:
    """What a format's reader hands over, in the file's own coordinates."""

    features: list[Feature]
    system: System  # as far as the file or its format states it
    warnings: tuple[str, ...] = ()
    is_geojson: bool = False  # which is in degrees unless something says otherwise


def built(kind: str, rings: list[Points], place: str) -> Any:
    """A point, a line or a polygon from lists of vertices."""
    import shapely

    least = LEAST_VERTICES.get(kind, np.inf)
    if not rings or any(len(ring) < least or not np.isfinite(ring).all() for ring in rings):
        raise InputError(f"{place}: not a complete point, line or polygon. Redraw it.")
    if kind == "Polygon":
        return shapely.Polygon(rings[0], rings[1:])
    return shapely.Point(rings[0][0]) if kind == "Point" else shapely.LineString(rings[0])


def in_parts(geometry: Any, properties: Mapping[str, Any], place: str) -> list[Feature]:
    """A Shapely geometry as flat, single features."""
    import shapely

    if geometry is None or geometry.is_empty:
        return [Feature(None, properties, place)]
    if hasattr(geometry, "geoms"):
        return [part for one in geometry.geoms for part in in_parts(one, properties, place)]
    kind = geometry.geom_type.replace("LinearRing", "LineString")
    rings = shapely.get_rings(geometry) if kind == "Polygon" else [geometry]
    return [
        Feature(built(kind, list(map(shapely.get_coordinates, rings)), place), properties, place)
    ]
