"""The flat, local frame in metres that traces, sites, spots and sensors share."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from traces.base import InputError, Points, quoted

if TYPE_CHECKING:
    from pyproj import Proj

TRUE_WITHIN = 400_000.0  # metres from the origin at which the scale is off by 0.1%


@dataclass(frozen=True)
class Frame:
    """Metres east and north of an origin, by a stereographic projection of WGS 84.

    >>> Frame(lon=10.0, lat=50.0).to_local(np.array([[10.0, 50.001]])).round(1).tolist()
    [[0.0, 111.2]]
    """

    lon: float
    lat: float

    @classmethod
    def around(cls, lonlat: Points) -> "Frame":
        """The frame whose origin is the middle of these positions, to four decimals."""
        lon, lat = np.asarray(lonlat, dtype=float).reshape(-1, 2).T
        if np.ptp(lon) > 180:
            lon = lon[0] + wrapped(lon - lon[0])
        middle = wrapped((lon.min() + lon.max()) / 2)
        return cls(round(float(middle), 4), round(float(lat.min() + lat.max()) / 2, 4))

    def to_local(self, lonlat: Points) -> Points:
        lon, lat = np.asarray(lonlat, dtype=float).reshape(-1, 2).T
        return np.column_stack(_projection(self)(lon, lat))

    def to_lonlat(self, points: Points) -> Points:
        x, y = np.asarray(points, dtype=float).reshape(-1, 2).T
        return np.column_stack(_projection(self)(x, y, inverse=True))


@lru_cache(maxsize=16)
def _projection(frame: Frame) -> "Proj":
    from pyproj import Proj

    return Proj(proj="sterea", lon_0=frame.lon, lat_0=frame.lat, ellps="WGS84")


def wrapped(degrees: Points) -> Points:
    """Bring longitudes, or differences between them, into [-180, 180)."""
    return (degrees + 180.0) % 360.0 - 180.0


def on_the_globe(lonlat: Points) -> "np.typing.NDArray[np.bool_]":
    """Which rows can be a longitude and a latitude. Some sources count longitude up to 360."""
    return (lonlat[:, 0] >= -180) & (lonlat[:, 0] <= 360) & (np.abs(lonlat[:, 1]) <= 90)


def reprojected(points: Points, source: Frame | None, target: Frame | None) -> Points:
    """Move points between frames. Plain metres are taken to be in the other frame already."""
    if source is None or target is None or source == target:
        return points
    return target.to_local(source.to_lonlat(points))


def crs_to_lonlat(points: Points, crs: str, subject: str) -> Points:
    """Convert eastings and northings, in a coordinate system's own units, to WGS 84."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        system = CRS(crs)
        if not (system.is_projected or system.is_geographic):
            raise ProjError("not a map's coordinate system")
        transformer = Transformer.from_crs(system, "EPSG:4326", always_xy=True)
        return np.column_stack(transformer.transform(points[:, 0], points[:, 1]))
    except (ProjError, UnicodeError) as error:
        raise InputError(
            f"{subject}: {quoted(crs)} is not a known coordinate system for maps. "
            "Give a code such as EPSG:32633."
        ) from error
