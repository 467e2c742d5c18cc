"""Reading the part of an elevation model that a site needs."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from traces.base import LOCAL, WGS84, Floats, InputError, Points, counted, quoted
from traces.files.opening import as_path, open_file
from traces.geography.frame import Frame, wrapped
from traces.geography.systems import is_projected, transformed
from traces.rasters import esri_ascii, geotiff
from traces.rasters.grid import Grid

MAX_CELLS = 25_000_000  # in the window
_STAND_INS = (-9999, -32768, -32767, -99999, 32767, 65535)  # for no data, though undeclared
_HIGHEST = 1e5
_FOOT = 0.3048
_TIES = 9  # points along either side, by which the window is tied to the site

Bounds = tuple[float, float, float, float]  # west, south, east and north, in the site's metres
Mapping = Callable[[Points], Points]


@dataclass(frozen=True, eq=False)
class Raster:
    """Elevations in metres, NaN where there are none.

    `points` on the site lie at `cells`: (column, row), whole numbers at the cells' centres.
    """

    elevations: Floats
    points: Points
    cells: Points
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        rows, columns = self.elevations.shape
        warnings = counted(len(self.warnings), "warning")
        return f"<Raster: {counted(rows, 'row')} by {counted(columns, 'column')}, {warnings}>"


def read_raster(
    path: str | Path,
    bounds: Bounds,
    frame: Frame | None = None,
    crs: str | None = None,
    unit: Literal["m", "ft"] | None = None,
) -> Raster:
    """The cells of a GeoTIFF or an ESRI ASCII grid that lie within `bounds`, and a few more.

    `crs` and the elevations' `unit` serve a file that states none. With no coordinate system, or
    with "local", the grid is in the site's own metres.
    """
    path = as_path(path)
    notes = list[str]()
    grid = _open(path)
    crs = grid.crs or crs
    system = None if crs in (None, LOCAL) else _system(str(crs), path)
    to_map = _mapping(path, grid, frame, crs, system, notes)
    west, south, east, north = bounds
    x, y = np.meshgrid(np.linspace(west, east, _TIES), np.linspace(south, north, _TIES))
    points = np.column_stack((x.ravel(), y.ravel()))
    inverse = np.linalg.inv(grid.to_map)
    with np.errstate(invalid="ignore"):
        cells = to_map(points) @ inverse[:2, :2].T + inverse[:2, 2]
    size = (grid.columns, grid.rows)
    low = cells.min(axis=0)
    high = cells.max(axis=0)
    if not (np.isfinite(cells).all() and (low < size).all() and (high > 0).all()):
        raise _elsewhere(path, grid, to_map(points[len(points) // 2, None])[0], frame, system)
    low, high = np.maximum(np.floor(low) - 2, 0), np.minimum(np.ceil(high) + 2, size)
    if (high - low).prod() > MAX_CELLS:
        raise InputError(
            f"{path}: the site needs {(high - low).prod():,.0f} of its cells, and the limit is "
            f"{MAX_CELLS:,}. Resample it to larger cells."
        )
    columns, rows = (range(int(start), int(end)) for start, end in zip(low, high, strict=True))
    values = grid.read(rows, columns)
    if (absurd := np.isin(values, _STAND_INS) | (np.abs(values) > _HIGHEST)).any():
        notes.append(f"{path}: took cells of {values[absurd][0]:g} to have no data.")
    values = np.where(absurd, np.nan, values) * _metres_in_unit(path, grid, system, unit)
    if np.isnan(values).all():
        raise InputError(f"{path}: it has no data anywhere on the site. Use another terrain.")
    return Raster(values, points, cells - low - 0.5, tuple(notes))


def _open(path: Path) -> Grid:
    try:
        with path.open("rb") as stream:
            start = stream.read(4)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if start in geotiff.SIGNS:
        return geotiff.open_grid(path)
    if grid := esri_ascii.open_grid(path):
        return grid
    open_file(path)  # which names many formats
    raise InputError(f"{path}: neither a GeoTIFF nor an ESRI ASCII grid. Export it as one of them.")


def _system(crs: str, path: Path) -> Any:
    from pyproj import CRS

    is_projected(crs, str(path))  # refuses an unknown one
    return CRS(crs)


def _mapping(
    path: Path, grid: Grid, frame: Frame | None, crs: str | None, system: Any, notes: list[str]
) -> Mapping:
    """From the site's metres to the grid's coordinates."""
    if system is None:
        if frame is not None and crs != LOCAL:
            raise InputError(
                f"{path} states no coordinate system, and the site is on the map. Put its .prj "
                'file beside it, or set site.terrain_crs to a code such as "EPSG:32633", or to '
                '"local" for metres from site.origin.'
            )
        return lambda points: points
    if frame is None:
        if not system.is_projected or system.axis_info[0].unit_conversion_factor != 1:
            raise _not_on_the_map(path, system)
        notes.append(f"The site's plain metres were taken to be in {system.name}, as {path} is.")
        return lambda points: points
    middle = (grid.to_map @ (grid.columns / 2, grid.rows / 2, 1))[0]

    def to_map(points: Points) -> Points:
        mapped = transformed(frame.to_lonlat(points), WGS84, str(crs))
        if system.is_geographic:  # its longitudes may count up to 360, or run past 180
            mapped[:, 0] = middle + wrapped(mapped[:, 0] - middle)
        return mapped

    return to_map


def _not_on_the_map(path: Path, system: Any) -> InputError:
    return InputError(
        f"{path} is in {system.name}, but the site is in plain metres. Say where its x = y = 0 "
        "lies, with site.origin = [lon, lat]."
    )


def _elsewhere(
    path: Path, grid: Grid, site: Floats, frame: Frame | None, system: Any
) -> InputError:
    if system is not None and frame is None:
        return _not_on_the_map(path, system)
    x, y, _ = np.sort(grid.to_map @ [[0, grid.columns], [0, grid.rows], [1, 1]])
    remedy = "Check its coordinate system" if system else "If it is a map's, set site.terrain_crs"
    return InputError(
        f"{path} does not reach the site: it spans x from {x[0]:.8g} to {x[1]:.8g} and y from "
        f"{y[0]:.8g} to {y[1]:.8g}, and the site is at {site[0]:.8g}, {site[1]:.8g}. {remedy}."
    )


def _metres_in_unit(path: Path, grid: Grid, system: Any, given: str | None) -> float:
    axes = system.axis_info if system else []
    word = (grid.unit or "").strip().lower()
    if re.fullmatch(r"m|met(er|re)s?", word):
        return 1.0
    if re.search(r"\bft|f(oo|ee)t", word):
        return _FOOT
    if upward := [axis for axis in axes if axis.direction == "up"]:
        return float(upward[0].unit_conversion_factor)
    if given:
        return _FOOT if given == "ft" else 1.0
    in_feet = bool(axes) and math.isclose(axes[0].unit_conversion_factor, _FOOT, rel_tol=1e-4)
    if in_feet or word not in ("", "unknown"):
        doubt = "its map is in feet" if in_feet else f"it calls them {quoted(word)}"
        raise InputError(
            f"{path}: the unit of its elevations is in doubt, as {doubt}. Set site.terrain_units "
            'to "m" or "ft".'
        )
    return 1.0
