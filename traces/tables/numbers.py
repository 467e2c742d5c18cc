"""Numbers as people and locales write them, parsed exactly."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from traces.base import Floats, setting
from traces.tables.table import Table, cast_cells, is_blank

_GROUPING = r"[ '\x{2019}\x{a0}\x{202f}\x{2009}]"
_FULL_WIDTH = r"^[-+.,\d]*[\x{ff0b}-\x{ff19}][-+.,\d\x{ff0b}-\x{ff19}]*$"
_NUMERIC = re.compile(r"[-+\u2212]?[\d.,'\u2019\s]+([eE][-+]?\d+)?")
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"  # 1.234 is about one or about a thousand


def _written_with(mark: str) -> str:
    group = r"\." if mark == "," else ","
    whole = rf"\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    return rf"^[-+]?(({whole})([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?$"


def numbers(table: Table, column: int) -> Floats:
    """A column's numbers, NaN where a cell is blank."""
    stored = table.columns[column]
    if pa.types.is_integer(stored.type) or pa.types.is_floating(stored.type):
        return _floats(stored)
    if table.is_text(column) and (values := _plain_numbers(table, stored)) is not None:
        return values
    text = _tidied(table.text(column))
    mark = table.decimal or _decimal_mark(table, column, text)
    problem = f"is not a number with {mark!r} as its decimal mark. Correct or empty the cell."
    table.refuse(pc.invert(pc.match_substring_regex(text, _written_with(mark))), column, problem)
    text = pc.replace_substring(text, "," if mark == "." else ".", "")
    return _floats(pc.replace_substring(text, ",", "."))


def unsigned(digits: pa.Array) -> Floats:
    """The numbers that a pattern has picked out of cells, zero where it found none."""
    return _floats(pc.binary_join_element_wise("0", pc.replace_substring(digits, ",", "."), ""))


def looks_numeric(table: Table, column: int) -> bool:
    cells = table.sample(column)
    numeric = sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells)
    dotted_dates = any(re.match(r"\d\d?\.\d\d?\.\d{2,4}( |$)", cell) for cell in cells[:20])
    return numeric > len(cells) / 2 and not dotted_dates


def _plain_numbers(table: Table, cells: pa.Array) -> Floats | None:
    """The quick way, for a column of bare numbers whose decimal mark is beyond doubt."""
    for mark in table.decimal or ".,":
        pointed = _with_points(cells, mark)
        if (values := cast_cells(pointed, pa.float64())) is None:
            continue
        if table.decimal or (mark, table.delimiter) == (".", ",") or not _all_either(pointed):
            return _floats(values)
    return None


def _with_points(cells: pa.Array, mark: str) -> pa.Array:
    if mark == ".":
        return cells
    valid, offsets, text = cells.buffers()
    swapped = pa.py_buffer(bytes(text or b"").translate(bytes.maketrans(b",.", b".,")))
    return pa.Array.from_buffers(
        cells.type, len(cells), [valid, offsets, swapped], -1, cells.offset
    )


def _floats(cells: pa.Array) -> Floats:
    values: Floats = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return np.where(endless, np.nan, values) if (endless := np.isinf(values)).any() else values


def _tidied(text: pa.Array) -> pa.Array:
    if pc.any(wide := pc.match_substring_regex(text, _FULL_WIDTH)).as_py():
        text = pc.if_else(wide, pc.utf8_normalize(text, "NFKC"), text)
    text = pc.replace_substring(text, "\N{MINUS SIGN}", "-")
    text = pc.replace_substring_regex(text, r"^'|^=\"|\"$", "")
    text = pc.replace_substring_regex(text, rf"{_GROUPING}(\d{{3}})", r"\1")
    missing = pc.or_(is_blank(text), pc.match_substring_regex(text, "^(?i)[-+]?inf(inity)?$"))
    return pc.if_else(missing, None, text)


def _all_either(text: pa.Array) -> bool:
    """Whether there are points, and all of them might be thousands separators."""
    for part in (text[:50], text):
        marked = pc.ascii_trim_whitespace(part.filter(pc.match_substring(part, ".")))
        if pc.any(pc.invert(pc.match_substring_regex(marked, _EITHER))).as_py():
            return False
    return len(marked) > 0


def _evidence(text: pa.Array) -> str | None:
    """The decimal mark that most of the cells which can be read only one way have."""
    point, comma = (pc.match_substring_regex(text, _written_with(mark)) for mark in ".,")
    points = pc.sum(pc.and_not(point, comma)).as_py() or 0
    commas = pc.sum(pc.and_not(comma, point)).as_py() or 0
    return None if not points + commas else "." if points >= commas else ","


def _decimal_mark(table: Table, column: int, text: pa.Array) -> str:
    if mark := _evidence(text):
        return mark
    either = pc.match_substring_regex(text, _EITHER).fill_null(False)
    if not pc.any(either).as_py():
        return "."
    others = {
        _evidence(_tidied(pa.array(table.sample(other), pa.string())))
        for other in range(len(table.names))
        if table.is_text(other)
    } - {None}
    if len(others) == 1:
        return str(others.pop())
    row = pc.index(either, True).as_py()
    written = text[row].as_py()[-4]
    if written == "." and table.delimiter != ";":
        return "."
    # Whole numbers with thousands separators would hardly all have exactly one of them.
    if table.delimiter not in (",", None) and pc.sum(either).as_py() == pc.count(text).as_py():
        if (written == ",") != (table.delimiter == ";"):
            table.warnings.append(
                f"{table.source}: {text[row].as_py()} in {table.names[column]!r} was read with "
                f"{written!r} as the decimal mark, not as a thousands separator."
            )
        return str(written)
    raise table.fault(
        row,
        column,
        "may have a decimal mark or a thousands separator. Save the file with decimal points "
        f"and commas between cells, or, for a trace, set {setting('decimal')}.",
    )
