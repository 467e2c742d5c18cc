"""Everything read from the world (traces, sites, points, readings), and synthetic motion."""

from traces.base import InputError
from traces.editing import Selection, select, shifted, with_gps_error
from traces.export import points_geojson, trace_geojson, write_csv
from traces.files import read_text
from traces.frame import Frame
from traces.guard import plain_cell
from traces.options import FileOptions, TraceOptions
from traces.points import PointTable, read_points
from traces.reader import read_trace
from traces.readings import Readings, read_readings
from traces.shapes import Shape, read_shape
from traces.summary import summarise
from traces.synthetic import Motion, generate
from traces.trace import Origin, Trace

__all__ = [
    "FileOptions",
    "Frame",
    "InputError",
    "Motion",
    "Origin",
    "PointTable",
    "Readings",
    "Selection",
    "Shape",
    "Trace",
    "TraceOptions",
    "generate",
    "plain_cell",
    "points_geojson",
    "read_points",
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
