"""Reading any kind of file as a table."""

from traces.base import InputError
from traces.files.opening import File
from traces.options import FileOptions
from traces.tables.delimited import read_delimited
from traces.tables.header import without_total
from traces.tables.table import Table
from traces.tables.typed import read_parquet, read_workbook

READERS = {"text": read_delimited, "parquet": read_parquet, "xlsx": read_workbook}


def read_table(file: File, options: FileOptions) -> Table:
    table = READERS[file.kind](file, options)
    table = without_total(table) if len(table) else table
    if not len(table):
        raise InputError(f"{file}: the table has no rows of data. Export it again.")
    return table
