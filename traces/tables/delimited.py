"""Text tables. Arrow reads the regular ones; the csv module reads the rest and finds lines."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from traces import limits
from traces.base import InputError
from traces.files import File
from traces.options import FileOptions
from traces.tables.header import FIRST_ROWS, column_names, find_header, is_data, is_filler
from traces.tables.names import is_known
from traces.tables.table import Table

DELIMITERS = "\t;|, "  # in order of preference
BATCH = 50_000
Rows = Iterator[tuple[int, list[str]]]  # each row with the number of the line that it ends on


def read_delimited(file: File, options: FileOptions) -> Table:
    delimiter = _delimiter(file.head)
    data = file.read_utf8()
    if delimiter == " ":
        data = re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]{2,}|\t", b" ", data))
    first = list(islice(_rows(file, data, delimiter), FIRST_ROWS))
    if not first:
        raise InputError(f"{file}: the table has no rows of data. Export it again.")
    header, headings, data_row = find_header([row for _, row in first])
    skip = first[data_row - 1][0] if data_row else 0
    if len(headings) > 1 and headings[0].strip() in ("#", "%") and delimiter == " ":
        headings = headings[1:]
    width = len(headings or first[data_row][1])
    names = column_names(str(file), headings, width)

    def body() -> Rows:
        for line, row in _rows(file, data, delimiter):
            if line > skip and not is_filler(row, header) and not _is_comment(row, width):
                yield line, row

    columns = _read_regular(data, delimiter, skip, header, width)
    if columns is None:
        columns = _read_ragged(file, body(), width, ends_cleanly=data.endswith(b"\n"))
    limits.check_fixes(len(columns[0]), str(file))
    return Table(
        source=str(file),
        format="csv",
        names=names,
        columns=columns,
        locate=lambda row: f"line {next(islice(body(), row, None), ('?',))[0]}",
        headed=header is not None,
        delimiter=delimiter,
        decimal=options.decimal,
        warnings=list(file.warnings),
    )


def _delimiter(head: str) -> str:
    """The delimiter under which the rows are regular and most cells make sense."""
    if stated := re.match(r'"?sep=([^"\n])', head):
        return stated[1]
    lines = [line[:20_000] for line in head.split("\n") if line.strip()][:FIRST_ROWS]

    def merit(delimiter: str) -> tuple[bool, bool]:
        text = (" ".join(line.split()) for line in lines) if delimiter == " " else lines
        rows = [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in text
        ]
        widths = Counter(len(row) for row in rows if any(map(is_data, row)))
        width = max(widths, key=lambda width: (widths[width], width), default=0)
        headed = any(sum(map(is_known, row[:100])) >= 2 for row in rows[:60] if len(row) >= width)
        # A date and a time with a space between them are not two columns of a spaced table.
        splits = width > 1 and sum(len(row) > 1 for row in rows) > len(rows) / 2
        if delimiter == " ":
            splits &= not any(re.search(r"[;|]|,\S*[,.]|\.\S*,|,$", cell) for cell in rows[-1])
        comma_is_decimal = delimiter == "," and all(
            re.fullmatch(r"(\s*-?\d+(,\d+)?(\s|$))+", line) for line in lines[-20:-1][1:] or "-"
        )
        has_header_as_wide = any(len(row) >= width and not any(map(is_data, row)) for row in rows)
        if comma_is_decimal and not has_header_as_wide:
            splits = False
        return headed and width > 1, splits

    best = max(DELIMITERS, key=merit)
    # One column, as in a list of energies: a delimiter that is absent keeps each line whole.
    return best if any(merit(best)) else "\t"


def _rows(file: File, data: bytes, delimiter: str) -> Rows:
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", errors="replace", newline="\n")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    previous = 0
    try:
        for row in reader:
            if reader.line_num - previous > 1 and _swallows_rows(row, delimiter):
                raise csv.Error("a quotation mark is never closed")
            previous = reader.line_num
            if row:
                yield previous, row
    except csv.Error as error:
        raise InputError(
            f"{file}, line {previous + 1}: not a row of a table ({error}). Repair or delete it."
        ) from error


def _swallows_rows(row: Sequence[str], delimiter: str) -> bool:
    """Whether a quoted cell holds what look like further rows, as after a stray quotation mark."""
    inner = (line for cell in row for line in cell.split("\n")[1:])
    return any(sum(map(is_data, line.split(delimiter))) >= 2 for line in inner)


def _is_comment(row: Sequence[str], width: int) -> bool:
    # A full row that starts with a hash belongs to a vehicle called "#7".
    first = row[0].lstrip()
    return first.startswith(("#", "//")) and (len(row) != width or not any(map(is_data, row)))


def _read_regular(
    data: bytes, delimiter: str, skip: int, header: Sequence[str] | None, width: int
) -> list[pa.Array] | None:
    """The columns, or None if any row needs a closer look."""
    names = [str(number) for number in range(width)]
    offset = 0
    for _ in range(skip):
        offset = data.find(b"\n", offset) + 1 or len(data)
    has_quotes = data.find(b'"', offset) >= 0
    if has_quotes and delimiter != " " and f'{delimiter} "'.encode() in data:
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data).slice(offset),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=has_quotes),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowException, ValueError):
        return None
    columns = [column.combine_chunks() for column in table.columns]
    lines = data.count(b"\n", offset) + (not data.endswith(b"\n"))
    breaks = (pc.any(pc.match_substring(column, "\n")).as_py() for column in columns)
    if has_quotes and len(table) != lines and any(breaks):
        return None
    # Fillers and comments are among the few rows whose first cell is not plainly data.
    odd = pc.match_substring_regex(columns[0], r"^\s*([#/=`\x{feff}]|[-\s\x{a0}\x00]*$)")
    if header:
        odd = pc.or_(odd, pc.equal(columns[0], header[0]))
    suspects = zip(*(column.filter(odd).to_pylist() for column in columns), strict=True)
    keep = [not (is_filler(row, header) or _is_comment(row, width)) for row in suspects]
    if all(keep):
        return columns
    kept = pc.replace_with_mask(pc.invert(odd), odd, pa.array(keep))
    return [column.filter(kept) for column in columns]


def _read_ragged(file: File, rows: Rows, width: int, ends_cleanly: bool) -> list[pa.Array]:
    chunks: list[list[pa.Array]] = [[pa.array([], pa.string())] for _ in range(width)]
    fitted = _fitted(file, rows, width, ends_cleanly)
    while batch := list(islice(fitted, BATCH)):
        for chunk, cells in zip(chunks, zip(*batch, strict=True), strict=True):
            chunk.append(pa.array(cells, pa.string()))
        limits.check_fixes((len(chunks[0]) - 2) * BATCH, str(file))
    return [pa.concat_arrays(chunk) for chunk in chunks]


def _fitted(file: File, rows: Rows, width: int, ends_cleanly: bool) -> Iterator[list[str]]:
    """Rows of one width. Spreadsheets leave out empty cells at the end, or add some."""
    line, narrowest, is_short = 0, width, False
    for count, (line, row) in enumerate(rows):
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"{file}, line {line}: {len(row)} cells in a table of {width} columns. "
                "Put quotation marks around cells that hold the delimiter, or delete the line."
            )
        is_short = count > 0 and len(row) < narrowest and any(map(is_data, row))
        narrowest = min(narrowest, len(row))
        yield row[:width] + [""] * (width - len(row))
    if is_short and not ends_cleanly:
        raise InputError(
            f"{file}, line {line}: the file is cut short in the middle of a row. "
            "Copy it again, or delete that line."
        )
