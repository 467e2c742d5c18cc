"""Bringing coordinates to metres or to degrees."""

import numpy as np

from traces.base import InputError, Points, quoted
from traces.files import limits
from traces.geography.frame import on_the_globe
from traces.options import METRES_IN


def standard_units(
    values: Points, units: str | None, crs: str | None, source: str
) -> tuple[Points, bool]:
    """The coordinates in metres or in WGS 84 degrees, and whether it is degrees."""
    if crs:
        return _to_lonlat(values, crs, source), True
    if units == "degrees":
        return values, True
    if ((values > limits.MAX_COORDINATE) | (values < -limits.MAX_COORDINATE)).any():
        raise InputError(
            f"{source}: a coordinate is beyond the limit of {limits.MAX_COORDINATE:,.0f} metres. "
            "Correct it."
        )
    return (values if units in (None, "m") else values * METRES_IN[str(units)]), False


def checked_positions(values: Points, units: str | None, crs: str | None, source: str) -> Points:
    """Metres or degrees, where every position must be usable."""
    points, geographic = standard_units(values, units, crs, source)
    wrong = ~on_the_globe(points) if geographic else ~np.isfinite(points).all(axis=1)
    if wrong.any():
        x, y = values[wrong.argmax()]
        kind = "a longitude and latitude" if geographic else "a position"
        raise InputError(f"{source}: ({x:g}, {y:g}) is not {kind}. Correct it.")
    return points.copy()


def _to_lonlat(points: Points, crs: str, subject: str) -> Points:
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
