"""Reading any kind of file as a table."""

from traces.base import InputError, quoted
from traces.files.geojson import is_json, load_json
from traces.files.markup import is_xml, root_name
from traces.files.opening import File
from traces.options import FileOptions
from traces.tables.delimited import read_delimited
from traces.tables.header import without_total
from traces.tables.records import from_json
from traces.tables.table import Table
from traces.tables.typed import read_parquet, read_workbook

READERS = {"text": read_delimited, "parquet": read_parquet, "xlsx": read_workbook}
XML_NAMES = {"kml": "KML", "gpx": "GPX", "trainingcenterdatabase": "TCX", "fcd-export": "SUMO FCD"}


def read_table(file: File, options: FileOptions) -> Table:
    if file.kind == "gis" or is_xml(file):
        kind = XML_NAMES.get(root := root_name(file) or "", f"XML that starts with {quoted(root)}")
        raise InputError(
            f"{file}: {'a shapefile or GeoPackage' if file.kind == 'gis' else kind} is not a known "
            "format for this purpose. Export a table as CSV, a track as GPX, or shapes as GeoJSON."
        )
    if is_json(file):
        return from_json(str(file), load_json(file), options)
    table = READERS[file.kind](file, options)
    table = without_total(table) if len(table) else table
    if not len(table):
        raise InputError(f"{file}: the table has no rows of data. Export it again.")
    return table
