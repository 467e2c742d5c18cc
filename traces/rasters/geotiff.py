"""GeoTIFF, through rasterio."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from traces.base import Floats, InputError
from traces.rasters.grid import Grid

SIGNS = (b"II*\0", b"II+\0", b"MM\0*", b"MM\0+")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import rasterio
    except ImportError as error:
        raise InputError(
            f"{path}: a GeoTIFF is read through rasterio. Install it with "
            "pip install 'fusewatch[gis]', or export an ESRI ASCII grid."
        ) from error
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path.resolve(), driver="GTiff") as raster:
                yield raster
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        raise InputError(
            f"{path}: the TIFF is cut short or damaged ({error}). Copy it again."
        ) from error


def open_grid(path: Path) -> Grid:
    with _opened(path) as raster:
        bands = [band.name for band in raster.colorinterp if band.name != "alpha"]
        if len(bands) != 1 or bands == ["palette"]:
            raise InputError(
                f"{path}: a picture, or several bands, where one band of elevations is needed. "
                "Export the elevation model itself."
            )
        if raster.transform.is_identity or raster.transform.is_degenerate:
            raise InputError(
                f"{path}: the TIFF does not say where its cells lie. Export it as a GeoTIFF."
            )
        on_a_map = raster.crs and not raster.crs.to_wkt().startswith(("LOCAL_CS", "ENGCRS"))
        crs = raster.crs.to_wkt() if on_a_map else None
        to_map = np.reshape(tuple(raster.transform), (3, 3))
        return Grid(raster.height, raster.width, to_map, partial(_read, path), crs, raster.units[0])


def _read(path: Path, rows: range, columns: range) -> Floats:
    with _opened(path) as raster:
        window = (rows.start, rows.stop), (columns.start, columns.stop)
        values = raster.read(1, window=window, masked=True).astype(np.float64).filled(np.nan)
        return np.asarray(values * raster.scales[0] + raster.offsets[0])
