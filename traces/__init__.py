"""Everything read from the world (traces, sites, points, readings), and synthetic motion."""

from contextlib import suppress
from importlib import metadata

from traces.base import InputError
from traces.editing import Selection, select, shifted, with_gps_error
from traces.files.formulas import plain_cell
from traces.files.opening import read_text
from traces.geography.frame import Frame
from traces.options import FileOptions, ReadingOptions, TraceOptions
from traces.rasters.reader import Raster, read_raster
from traces.readings.reader import Readings, read_readings
from traces.recorded.export import points_geojson, trace_geojson, write_csv
from traces.recorded.reader import read_trace
from traces.recorded.summary import summarise
from traces.sites.export import points_gpx, points_kml
from traces.sites.points import PointTable, read_points
from traces.sites.shapes import Shape, read_shape
from traces.synthetic.models import generate
from traces.synthetic.motion import Motion
from traces.trace import Origin, Trace

with suppress(metadata.PackageNotFoundError):  # a checkout that is not installed has none
    __version__ = metadata.version("fusewatch")

__all__ = [
    "FileOptions",
    "Frame",
    "InputError",
    "Motion",
    "Origin",
    "PointTable",
    "Raster",
    "ReadingOptions",
    "Readings",
    "Selection",
    "Shape",
    "Trace",
    "TraceOptions",
    "generate",
    "plain_cell",
    "points_geojson",
    "points_gpx",
    "points_kml",
    "read_points",
    "read_raster",
    "read_readings",
    "read_shape",
    "read_text",
    "read_trace",
    "select",
    "shifted",
    "summarise",
    "trace_geojson",
    "with_gps_error",
    "write_csv",
]
