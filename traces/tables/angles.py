"""Longitudes and latitudes as people and devices write them."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from traces.base import Floats, InputError, Points, quoted, setting
from traces.tables.names import leaf, words
from traces.tables.numbers import looks_numeric, numbers, unsigned
from traces.tables.table import Table, flags, is_blank

SIDES = {"lon": "EW", "lat": "NS"}  # the positive one first
DEGREES_IN = {"e5": 1e-5, "e6": 1e-6, "e7": 1e-7, "semicircles": 180 / 2**31}
_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = (
    rf"^(?P<before>[NSEWO]?) ?(?P<sign>[-+]?) ?(?P<degrees>{_PART})"
    rf"(?:(?: ?[°:-] ?| )(?P<minutes>{_PART})"
    rf"(?:(?: ?[':-] ?| )(?P<seconds>{_PART})(?: ?\")?| ?')?| ?°)?"
    r" ?(?P<after>[NSEWO]?)$"
)
_SPELLINGS = (
    (r"[\s\x{a0}\x{202f}\x{2009}]+", " "),
    (r"[\x{2212}\x{2013}]", "-"),
    (r"[\x{2018}\x{2019}\x{2032}\x{b4}`\x{2bc}\x{2b9}]", "'"),
    (r"[\x{201c}\x{201d}\x{2033}\x{2ba}]|''", '"'),
    (r"(?i)[º˚*]|deg(rees?)?", "°"),
    (r"(?i)(\d ?m(?:in)? ?[\d.,]+ ?)s(?:ec)?", r'\1"'),  # this s is not the south
    (r"(?i)(\d ?)d", r"\1°"),
    (r"(?i)(\d ?)m(in)?", r"\1'"),
    (r"(?i)(n)orth|(s)outh|(e)ast|(w)est", r"\1\2\3\4"),
)
_SIDE_WORDS = {
    "lat": {"N": "n north nord norte", "S": "s south sud sur süd sul"},
    "lon": {"E": "e east est este ost leste", "W": "w west ouest oeste", "O": "o"},
}
_O_IS_UNCLEAR = "has O, which is west in some languages and east in others. Write W or E."


def lon_and_lat(table: Table, lon: int, lat: int) -> Points:
    """Two columns in degrees, NaN where blank."""
    both = _axis(table, lon, "lon"), _axis(table, lat, "lat")
    values = np.column_stack([degrees for degrees, _ in both])
    if all(has_side for _, has_side in both) and (np.abs(values[:, 1]) > 100).any():
        whole, minutes = np.divmod(np.abs(values), 100)  # as in NMEA: 5231.2 N is 52°31.2'
        if not (minutes >= 60).any() and not (np.abs(values[:, 1]) < 90).any():
            return np.asarray(np.sign(values) * (whole + minutes / 60))
    return values


def from_pairs(table: Table, column: int) -> Points | None:
    """Cells such as ``59.91°, 10.75°``, if they or their heading show that latitude is first."""
    sample = table.sample(column)
    says_order = leaf(table.names[column]).name.startswith("lat")
    if not sample or not (says_order or all(re.search(r"^geo:|°|\d ?[NS]", c) for c in sample)):
        return None
    text = pc.replace_substring_regex(table.text(column), r"^geo:|^[(\[]|[)\]]$", "")
    for mark in (
        r"(?P<lat>[^NS]+[NS])[,; ]*",
        r"(?P<lat>[NS][^EW]+?)[,; ]+",
        "(?P<lat>[^,;]+)[,;]",
    ):
        halves = pc.extract_regex(text, rf"^{mark}(?P<lon>[-+EW ]*\d[^,;]*)$")
        unread = flags(halves.is_null()) & ~flags(is_blank(text))
        if not unread.any():
            name = table.names[column]
            return lon_and_lat(replace(table, names=(name, name), columns=halves.flatten()), 1, 0)
    return None


def _axis(table: Table, column: int, axis: str) -> tuple[Floats, bool]:
    """Signed degrees, and whether a hemisphere was written."""
    if table.is_text(column) and not all(map(_is_plain, table.sample(column))):
        values, sides = _written_out(table, column, axis)
    else:
        values = _scaled(table, column)
        sides = None
    values = _with_parts(table, column, axis, values)
    if sides is None:
        sides = _sides_elsewhere(table, column, axis, values)
    if sides is None:
        return values, False
    positive, negative = (flags(pc.equal(sides, side)) for side in SIDES[axis])
    problem = f"is negative, but marked {SIDES[axis][0]}. Keep the sign or the letter."
    table.refuse(positive & (values < 0), column, problem)
    return np.where(negative, -np.abs(values), values), True


def _is_plain(cell: str) -> bool:
    return not re.search(
        r"[°º˚]|^[NSEWO]|[NSEWO]$|\d\s*[-:dD*\s]\s*\d|\d ?(deg|[NSEW][a-z])", cell, re.I
    )


def _scaled(table: Table, column: int) -> Floats:
    values = numbers(table, column)
    name, unit = leaf(table.names[column])
    if name in ("positionlat", "positionlong") and unit is None:  # the names in Garmin's FIT
        is_whole = not (values % 1 > 0).any() and (np.abs(values) > 360).any()
        unit = "semicircles" if is_whole else None
    if unit == "e7":  # some of Google's exports have lost the sign bit
        values = np.where(values >= 2**31, values - 2**32, values)
    if unit not in (None, "degrees", *DEGREES_IN) and not _side_in_heading(table.names[column]):
        raise InputError(
            f"{table.source}: {quoted(table.names[column])} is not in degrees. Convert it."
        )
    return values * DEGREES_IN[unit] if unit in DEGREES_IN else values


def _written_out(table: Table, column: int, axis: str) -> tuple[Floats, pa.Array | None]:
    text = table.text(column)
    blank = flags(is_blank(text))
    for spelling, usual in _SPELLINGS:
        text = pc.replace_substring_regex(text, spelling, usual)
    fields = pc.extract_regex(pc.utf8_upper(text), _ANGLE)
    before, sign, *parts, after = (cells.fill_null("") for cells in fields.flatten())
    degrees, minutes, seconds = map(unsigned, parts)
    wrong = flags(fields.is_null()) | (minutes > 60) | (seconds > 60)
    wrong |= ((degrees % 1 > 0) & (minutes > 0)) | ((minutes % 1 > 0) & (seconds > 0))
    table.refuse(wrong & ~blank, column, "is not an angle. Write degrees, such as -2.9251.")
    sides = pc.binary_join_element_wise(before, after, "")
    table.refuse(pc.equal(sides, "O"), column, _O_IS_UNCLEAR)
    table.refuse(
        pc.invert(pc.is_in(sides, pa.array(["", *SIDES[axis]]))),
        column,
        f"is not {' or '.join(SIDES[axis])}, as if the columns were swapped. Correct the headings, "
        f"or set {setting('lon_column')} and {setting('lat_column')}.",
    )
    values = np.where(blank, np.nan, degrees + minutes / 60 + seconds / 3600)
    values = np.where(flags(pc.equal(sign, "-")), -values, values)
    return values, sides if flags(pc.not_equal(sides, "")).any() else None


def _with_parts(table: Table, column: int, axis: str, degrees: Floats) -> Floats:
    """Add the minutes and the seconds, where they have columns of their own."""
    size = np.abs(degrees)
    negative = np.signbit(degrees)
    stem = re.sub(r"(d|deg|degrees?)$", "", "".join(words(table.names[column])))
    for step, ending in ((1, "m|mins?|minutes?"), (2, "s|secs?|seconds?")):
        found = [
            other
            for other, name in enumerate(table.names)
            if other != column
            and re.fullmatch(
                rf"({re.escape(stem)}|{axis}g?){'?' * (other == column + step)}({ending})\d?",
                "".join(words(name)),
            )
        ]
        if not found or (step == 1 and (size % 1 > 0).any()):
            return degrees if step == 1 else np.where(negative, -size, size)
        part = numbers(table, found[0])
        table.refuse(np.abs(part) > 60, found[0], "is over 60. Correct it.")
        size = size + np.abs(part) / 60**step
        negative = negative | (part < 0)
    return np.where(negative, -size, size)


def _side_in_heading(name: str) -> str | None:
    """The one hemisphere that a heading names, as in ``Longitude (°W)``."""
    sides = {word[0] for word in words(name) if re.fullmatch("[nsew]|north|south|east|west", word)}
    return sides.pop().upper() if len(sides) == 1 else None


def _sides_elsewhere(table: Table, column: int, axis: str, values: Floats) -> pa.Array | None:
    """The hemispheres from a column of their own, or from the heading."""
    letters = {w: side for side, spelt in _SIDE_WORDS[axis].items() for w in spelt.split()}
    pair = SIDES[axis].lower()
    for other, name in enumerate(table.names):
        name = "".join(words(name))
        marker = "(hem|ref|dir|ind|side|card)[a-z]*"
        own = rf"(gps)?({axis}(g?itude?|g)?{marker}|{marker}{axis}(g?itude?|g)?)"
        is_named = name in (pair, pair[::-1]) or re.fullmatch(own, name)
        is_likely = other == column + 1 or name.startswith("hemi")
        is_course = name in ("heading", "course", "direction", "bearing")
        if other == column or is_course or not (is_named or is_likely) or not table.is_text(other):
            continue
        seen = {cell.lower() for cell in table.sample(other)}
        fits = seen <= letters.keys() and not (values < 0).any()
        if seen and (fits or (is_named and not looks_numeric(table, other))):
            cells = pc.utf8_lower(table.text(other))
            sides = pa.array(letters.values()).take(pc.index_in(cells, pa.array(letters)))
            table.refuse(pc.equal(sides, "O"), other, _O_IS_UNCLEAR)
            unknown = flags(sides.is_null()) & ~flags(is_blank(cells)) & (np.abs(values) > 0)
            table.refuse(unknown, other, f"is no hemisphere. Write {' or '.join(SIDES[axis])}.")
            return sides
    if (side := _side_in_heading(table.names[column])) == SIDES[axis][1]:
        return pa.repeat(side, len(table))
    return None
