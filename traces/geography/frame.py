"""The flat, local frame in metres that traces, sites, spots and sensors share."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from traces.base import Flags, Floats, Points
from traces.threads import in_parts

EQUATORIAL_RADIUS = 6_378_137.0
ECCENTRICITY = 0.0818191908426215
BLOCK = 32_768  # positions that stay in the processor's cache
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
        north = np.clip((lat.min() + lat.max()) / 2, -89.9, 89.9)  # a pole has no east
        return cls(round(float(middle), 4), round(float(north), 4))

    def to_local(self, lonlat: Points) -> Points:
        lonlat = np.asarray(lonlat, dtype=float).reshape(-1, 2)
        points = np.empty(lonlat.shape)

        def project(part: slice) -> None:
            for first in range(part.start, part.stop, BLOCK):
                rows = slice(first, min(first + BLOCK, part.stop))
                points[rows, 0], points[rows, 1] = _stereographic(self, *lonlat[rows].T)

        in_parts(project, len(lonlat))
        return points

    def to_lonlat(self, points: Points) -> Points:
        x, y = np.asarray(points, dtype=float).reshape(-1, 2).T
        return np.column_stack(_projection(self)(x, y, inverse=True))


def faithful_lonlat(points: Points, frame: Frame) -> Points:
    """Degrees that `to_local` turns back into these points, for a file that will be read again.

    PROJ rounds the origin to 15 digits, or to a whole degree that is near, and so shifts
    `to_lonlat` a little. That shift is taken off beforehand.
    """
    points = np.asarray(points, dtype=float).reshape(-1, 2)
    shift = frame.to_local(frame.to_lonlat(points)) - points
    return frame.to_lonlat(points - shift)


@lru_cache(maxsize=16)
def _projection(frame: Frame) -> Any:
    from pyproj import Proj

    return Proj(proj="sterea", lon_0=frame.lon, lat_0=frame.lat, ellps="WGS84")


def _stereographic(frame: Frame, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """PROJ's "sterea" on whole arrays. PROJ itself takes longer than reading the file does."""

    def isometric(latitude: Any) -> Any:
        stretched = np.arcsinh(np.tan(latitude))
        return stretched - ECCENTRICITY * np.arctanh(ECCENTRICITY * np.tanh(stretched))

    # First onto the sphere that fits the ellipsoid best at the origin, keeping angles.
    origin = np.radians(frame.lat)
    squared = ECCENTRICITY**2
    ratio = np.sqrt(1 + squared * np.cos(origin) ** 4 / (1 - squared))
    radius = EQUATORIAL_RADIUS * np.sqrt(1 - squared) / (1 - squared * np.sin(origin) ** 2)
    sin0 = np.sin(origin) / ratio
    cos0 = np.sqrt(1 - sin0**2)
    north = ratio * (isometric(np.radians(lat)) - isometric(origin)) + np.arctanh(sin0)
    east = lon - frame.lon
    east = np.radians(east - 360 * np.rint(east / 360)) * ratio
    # One tangent is quicker than a sine and a cosine:
    up = np.sinh(north)
    half = np.tan(east / 2)
    shrink = 2 / (1 + half * half)
    toward = shrink - 1
    scale = 2 * radius / (np.sqrt(1 + up * up) + sin0 * up + cos0 * toward)
    return scale * half * shrink, scale * (cos0 * up - sin0 * toward)


def wrapped(degrees: Points) -> Points:
    """Bring longitudes, or differences between them, into [-180, 180)."""
    return (degrees + 180.0) % 360.0 - 180.0


def on_the_globe(lonlat: Points) -> Flags:
    """Which rows can be a longitude and a latitude. Some sources count longitude up to 360."""
    return (lonlat[:, 0] >= -180) & (lonlat[:, 0] <= 360) & (np.abs(lonlat[:, 1]) <= 90)


def reprojected(points: Points, source: Frame | None, target: Frame | None) -> Points:
    """Move points between frames. Plain metres are taken to be in the other frame already."""
    if source is None or target is None or source == target:
        return points
    return target.to_local(source.to_lonlat(points))
