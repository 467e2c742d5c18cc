"""A table whose cells stay as they were written until a column is asked for."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from traces import limits
from traces.base import InputError, Ints, quoted
from traces.guard import unguarded
from traces.tables.names import Heading, heading, is_known

SAMPLE_ROWS = 2000
BLANKS = ("", "na", "n/a", "#n/a", "nan", "-nan", "nat", "null", "none", "<na>", "-", "--", "\\n")
_DATA = re.compile(r"[-+−]?[.,]?\d[-+\d.,:/'’eETZ\s]*([AaPp][Mm]|UTC|°?\s*[NSEW]|°)?")


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    format: str
    names: tuple[str, ...]  # "column 1" and so on where there is no header
    columns: Sequence[pa.Array]
    locate: Callable[[int], str]  # a row's place in the file, such as "line 12"
    headed: bool = True
    delimiter: str | None = None
    decimal: str | None = None  # as the user stated it
    title: tuple[str, ...] = ()  # the rows above the header
    warnings: list[str] = field(default_factory=list)  # grows as columns are interpreted

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @cached_property
    def headings(self) -> tuple[Heading, ...]:
        return tuple(heading(name) for name in self.names)

    def is_text(self, column: int) -> bool:
        return bool(pa.types.is_string(self.columns[column].type))

    def text(self, column: int) -> pa.Array:
        """A column as trimmed text, empty where a cell is missing."""
        return self._as_text(self.columns[column], column)

    def sample(self, column: int) -> list[str]:
        """Some cells that are not blank, from all along a column."""
        rows = np.arange(0, len(self), len(self) // SAMPLE_ROWS + 1)
        try:
            cells = self._as_text(self.columns[column].take(rows), column).to_pylist()
        except InputError:
            return []
        return [cell for cell in cells if cell.lower() not in BLANKS]

    def labels(self, column: int) -> tuple[Ints, tuple[str, ...]]:
        """A code for each row, and the names behind the codes in order of appearance."""
        coded = self.text(column).dictionary_encode()
        names = [unguarded(name) for name in coded.dictionary.to_pylist()]
        return coded.indices.to_numpy().astype(np.int64), tuple(names)

    def fault(self, row: int, column: int, problem: str) -> InputError:
        cell = self._as_text(self.columns[column].slice(row, 1), column)[0].as_py()
        return InputError(
            f"{self.source}, {self.locate(int(row))}: {quoted(cell)} "
            f"in {quoted(self.names[column])} {problem}"
        )

    def listing(self) -> str:
        if not self.headed:
            return f"it has {len(self.names)} columns and no header"
        more = ", ..." if len(self.names) > 30 else ""
        return f"its columns are {', '.join(quoted(name, 30) for name in self.names[:30])}{more}"

    def _as_text(self, cells: pa.Array, column: int) -> pa.Array:
        try:
            return pc.utf8_trim_whitespace(cells.cast(pa.string())).fill_null("")
        except pa.ArrowException as error:
            raise InputError(
                f"{self.source}: {quoted(self.names[column])} holds {quoted(cells.type)}. "
                "Store plain numbers, times or text in it."
            ) from error


def is_blank(cells: pa.Array) -> pa.Array:
    return pc.is_in(pc.utf8_lower(cells), pa.array(BLANKS))


def is_data(cell: str) -> bool:
    """Whether a cell looks like a number or a time, and so not like a heading."""
    return len(cell) < 60 and bool(_DATA.fullmatch(cell.strip()))


def find_header(rows: Sequence[Sequence[str]]) -> tuple[int | None, int]:
    """Among a table's first rows, the header (if any) and the first row of data."""
    filled = [[cell for cell in row if cell.strip()] for row in rows]
    numeric = [sum(map(is_data, row)) for row in filled]
    known = [sum(is_known(cell) for cell in row) for row in filled]
    usual = sorted(count for count in numeric if count)
    if not usual:
        header = max(range(len(rows)), key=lambda row: known[row], default=0)
        return header, header + 1
    # A title such as "Exported, 2024-05-01" has fewer numbers than the rows of data have.
    enough = usual[len(usual) // 2]
    data = next(row for row, count in enumerate(numeric) if count >= enough)
    above = [row for row in range(data) if numeric[row] < len(filled[row]) / 2]
    named = [row for row in above if known[row] and len(filled[row]) >= enough]
    later = [row for row in range(data, len(rows)) if known[row] >= 2 and not numeric[row]]
    if named:
        best = max(reversed(named), key=lambda row: known[row])
        if not later or known[later[0]] <= known[best]:
            return best, best + 1
    if later:
        return later[0], later[0] + 1
    wide = [row for row in above if not numeric[row] and len(filled[row]) >= len(filled[data]) - 1]
    if wide and (len(filled[wide[-1]]) > 1 or len(filled[data]) == 1):
        return wide[-1], wide[-1] + 1
    width = len(rows[data])
    return None, next(row for row in range(data + 1) if numeric[row] and len(rows[row]) >= width)


def column_names(source: str, header: Sequence[str] | None, width: int) -> tuple[str, ...]:
    if width > limits.MAX_COLUMNS:
        raise InputError(
            f"{source}: more than the limit of {limits.MAX_COLUMNS:,} columns. "
            "Write a row for each fix."
        )
    names = [name.strip() for name in header or ()] + [""] * width
    return tuple(name or f"column {number}" for number, name in enumerate(names[:width], 1))


def is_filler(row: Sequence[str], header: Sequence[str] | None) -> bool:
    """Empty rows, rules, and the repeated headers of files that were joined end to end."""
    if not "".join(row).strip(" \t\xa0-=\x00"):
        return True
    return header is not None and row[-1] == header[-1] and row[0].lstrip("\ufeff") == header[0]
