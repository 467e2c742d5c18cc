"""Tables whose cells have types: Parquet and xlsx."""

import datetime
import io
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from traces.base import WGS84, InputError, quoted, setting
from traces.files import limits
from traces.files.opening import File
from traces.options import FileOptions
from traces.tables.header import (
    FIRST_ROWS,
    check_width,
    column_names,
    find_header,
    is_data,
    is_filler,
)
from traces.tables.table import Table, in_hexadecimal

Sheet = list[tuple[int, list[str]]]


def read_parquet(file: File, options: FileOptions) -> Table:
    import pyarrow.parquet

    with _unless_damaged(file):
        parquet = pyarrow.parquet.ParquetFile(pa.BufferReader(file.read_bytes()))
        about = parquet.metadata
        limits.check_fixes(about.num_rows, str(file))
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        if max(unpacked, about.num_rows * about.num_columns * 4) > limits.MAX_FILE_BYTES:
            raise InputError(
                f"{file}: unpacks to more than the limit of {limits.MAX_FILE_BYTES:,} bytes. "
                "Keep only the columns of vehicle, time and position."
            )
        table = _from_arrow(file, parquet.read(use_threads=False), options)
        return replace(table, geometry=_stated_geometry(file, parquet))


def parquet_parts(file: File, options: FileOptions, cells: int) -> Iterator[Table]:
    """The table in parts of about so many cells."""
    import pyarrow.parquet

    with file.binary() as stream, _unless_damaged(file):
        # With a buffer, Arrow holds a page of each column and not a whole row group.
        parquet = pyarrow.parquet.ParquetFile(stream, buffer_size=1 << 16, pre_buffer=False)
        rows = cells // max(parquet.metadata.num_columns, 1) + 1
        first = 0
        for batch in parquet.iter_batches(rows, use_threads=False):
            table = _from_arrow(file, pa.Table.from_batches([batch]), options)
            yield replace(table, locate=partial(_row, first=first))
            first += len(batch)


def _row(row: int, first: int = 0) -> str:
    return f"row {first + row + 1}"


@contextmanager
def _unless_damaged(file: File) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{file}: the Parquet file is cut short or damaged. Export it again."
        ) from error


def _from_arrow(file: File, table: pa.Table, options: FileOptions) -> Table:
    table.validate(full=True)
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    columns = [column.combine_chunks() for column in table.columns]
    return typed_table(str(file), "parquet", table.column_names, columns, options)


def _stated_geometry(file: File, parquet: Any) -> tuple[str, str | None] | None:
    """The column of shapes and its system, by GeoParquet's metadata or by Parquet's own types."""
    try:
        if stated := (parquet.metadata.metadata or {}).get(b"geo"):
            about = json.loads(stated)
            name = str(about["primary_column"])
            crs = about["columns"][name].get("crs", WGS84)  # null means unknown
            return name, json.dumps(crs) if isinstance(crs, dict) else crs and str(crs)
        for column in parquet.schema:
            kind = json.loads(column.logical_type.to_json())
            if kind.get("Type") in ("Geometry", "Geography"):
                return column.name, str(kind.get("crs") or WGS84).replace("srid:", "EPSG:")
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{file}: its GeoParquet metadata is damaged. Export it again.") from error
    return None


def typed_table(
    source: str, kind: str, names: list[str], columns: list[pa.Array], options: FileOptions
) -> Table:
    def plain(cells: pa.Array) -> pa.Array:
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if isinstance(cells, pa.ExtensionArray):
            cells = cells.storage
        if cells.type == pa.binary(16):  # a UUID
            return in_hexadecimal(cells)
        is_text = pa.types.is_large_string(cells.type) or pa.types.is_string_view(cells.type)
        return cells.cast(pa.string()) if is_text else cells

    headings = column_names(source, names, len(names))
    cells = list(map(plain, columns))
    return Table(source, kind, headings, cells, _row, decimal=options.decimal)


def read_workbook(file: File, options: FileOptions) -> Table:
    sheets, epoch = _sheets(file, options.sheet)
    rows = _chosen_sheet(file, sheets)
    header, headings, data_row = find_header([row for _, row in rows[:FIRST_ROWS]])
    body = [(number, row) for number, row in rows[data_row:] if not is_filler(row, header)]
    width = max(len(row) for _, row in rows)
    return Table(
        source=str(file),
        format="xlsx",
        names=column_names(str(file), headings, width),
        columns=[
            pa.array([row[column] if column < len(row) else "" for _, row in body], pa.string())
            for column in range(width)
        ],
        locate=lambda row: f"row {body[row][0]}",
        headed=header is not None,
        day_of_1970=(datetime.datetime(1970, 1, 1) - epoch).days,
        decimal=options.decimal,
    )


def _chosen_sheet(file: File, sheets: dict[str, Sheet]) -> Sheet:
    def numeric_rows(rows: Sheet) -> int:
        return sum(any(map(is_data, row)) for _, row in rows[:FIRST_ROWS])

    filled = [name for name, rows in sheets.items() if numeric_rows(rows)]
    # A cover sheet may hold a date or two.
    filled = [name for name in filled if numeric_rows(sheets[name]) > 2] or filled
    if not filled:
        raise InputError(f"{file}: no worksheet holds numbers. Check the workbook.")
    if len(filled) > 1:
        raise InputError(
            f"{file}: the worksheets {', '.join(map(quoted, filled))} all hold data. "
            f"Keep one, or choose with {setting('sheet')}."
        )
    return sheets[filled[0]]


def _sheets(file: File, wanted: str | None) -> tuple[dict[str, Sheet], datetime.datetime]:
    import openpyxl

    file.check_document_size()
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            data = io.BytesIO(file.read_bytes())
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
            if wanted is not None and wanted not in book.sheetnames:
                raise InputError(
                    f"{file}: no worksheet {quoted(wanted)}. Set {setting('sheet')} to one of "
                    f"{', '.join(map(quoted, book.sheetnames))}."
                )
            return {
                sheet.title: _filled_rows(file, sheet)
                for sheet in book.worksheets
                if sheet.title == wanted or (wanted is None and sheet.sheet_state == "visible")
            }, book.epoch
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            f"{file}: not a readable xlsx workbook ({quoted(error)}). Save it again, or as CSV."
        ) from error


def _filled_rows(file: File, sheet: Any) -> Sheet:
    sheet.reset_dimensions()  # some writers state a smaller size than they fill
    rows = []
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > 1 << 20:
            raise ValueError("more rows than a worksheet can have")
        row = [_cell_text(value, sheet.parent.epoch) for value in values]
        while row and not row[-1]:
            row.pop()
        check_width(str(file), len(row))
        if row:
            rows.append((number, row))
    return rows


def _cell_text(value: object, epoch: datetime.datetime) -> str:
    if isinstance(value, datetime.datetime) and 0 < (days := (value - epoch).days) < 32:
        # A time of day that has run on past midnight. The 1900 calendar starts a day late.
        return f"{24 * (days - (epoch.year < 1900)) + value.hour}{value.time().isoformat()[2:]}"
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    if isinstance(value, float):
        # A further zero keeps 1.234 from looking like a number with a thousands separator.
        text = str(int(value)) if value.is_integer() else repr(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return "" if value is None else str(value)
