"""Which column holds the readings, in what unit, and which of its values are no readings."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from traces.base import Flags, Floats, InputError, counted, quoted, setting
from traces.options import ReadingOptions
from traces.tables.columns import find_column, marked_void, stated_column
from traces.tables.names import leaf, words
from traces.tables.numbers import numbers
from traces.tables.table import Table

# dB with any weighting or reference, and the quantities that meters and radios give only in dB.
DECIBELS = re.compile(
    r"db([a-dfimuvwz]|[μu]v|fs|spl|hz|mw|mv)?|de[cz]ibels?|rssi?|rsrp|rscp|spl[acz]?"
    r"|l[acz]?[fsi]?(eq\w*|max|min|peak|pk)|l[acz][fsi]\d{0,2}|l[acz]\d\d|l[pw][acz]?|lufs|lden"
)
AMPLITUDES = {"pa", "mpa", "μpa", "v", "mv", "μv", "volts", "voltage", "amplitude", "rms"}
# What loggers write for "no reading".
SENTINELS = (
    *(sign * value for sign in (1, -1) for value in (999, 999.9, 9999, 9999.9, 99999, 999999)),
    *(-99, -99.9, -999.25, -32768, -32767, 32767, 65535, 2**31 - 1, -(2**31), 2**32 - 1),
)
DECIBEL_SENTINELS = (-128, -127, -200, -255, 255)
RADIO_SENTINELS = (0, 99, 100, 127)  # among levels that are otherwise all below 0 dBm
_SUFFIX = r"(?i)\s*(?P<unit>db[\pL() ]*|cp[ms])\s*$"


def energies(table: Table, head: str, options: ReadingOptions) -> tuple[Floats, str]:
    """Linear energies, NaN where a row has no reading, and the file's own unit."""
    column = _column(table, options)
    stated = _stated_units(table, column)
    if table.is_text(column) and any(
        re.search(r"\d\s*(db|cp)", c, re.I) for c in table.sample(column)
    ):
        cells = table.text(column)
        stated |= set(
            pc.unique(pc.extract_regex(cells, _SUFFIX).flatten()[0]).drop_null().to_pylist()
        )
        columns = list(table.columns)
        columns[column] = pc.replace_substring_regex(cells, _SUFFIX, "")
        table = replace(table, columns=columns)
    if len({"".join(words(unit)) for unit in stated}) > 1:
        raise InputError(
            f"{table.source}: the readings are in {' and '.join(map(quoted, sorted(stated)[:3]))}. "
            "Keep the rows of one unit."
        )
    values = numbers(table, column)
    unit = _unit(table, column, " ".join([table.names[column], *stated]), values, head, options)
    lost = np.isnan(values)
    flagged = marked_void(table) & ~np.isnan(values)
    sentinels = _sentinels(np.where(flagged, np.nan, values), unit == "db")
    if (lost | flagged | sentinels).all():
        raise InputError(f"{table.source}: every reading is empty. Export the file again.")
    if lost.any():
        table.warnings.append(f"{table.source}: left out {lost.sum():,} rows that have no reading.")
    marks = ", ".join(f"{value:g}" for value in np.unique(values[sentinels]))
    reasons = ("that the file marks as not valid", f"of {marks}, which stands for no reading")
    for rows, reason in zip((flagged, sentinels), reasons, strict=True):
        if rows.any():
            table.warnings.append(
                f"{table.source}: left out {counted(int(rows.sum()), 'reading')} {reason}, from "
                f"{table.locate(int(rows.argmax()))} on."
            )
    values = np.where(flagged | sentinels, np.nan, values)
    if unit == "db":
        table.refuse(np.abs(values) > 1000, column, "cannot be decibels. Correct it.")
        return 10 ** (values / 10), unit
    table.refuse(np.abs(values) > 1e100, column, "is too large for a reading. Correct it.")
    return (values**2 if unit == "amplitude" else values), unit


def _is_decibels(text: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=dB|Db)", " ", text)
    return leaf(text).unit == "db" or any(map(DECIBELS.fullmatch, words(spaced.replace("µ", "μ"))))


def _column(table: Table, options: ReadingOptions) -> int:
    if options.reading_column is not None:
        return stated_column(table, "reading", options.reading_column)
    column = find_column(table, "energy")
    levels = [i for i, name in enumerate(table.names) if _is_decibels(name) and table.sample(i)]
    if column is not None and levels and column not in levels:
        if table.headings[column].name in ("count", "reading") and set(
            np.diff(numbers(table, column))
        ) == {1}:
            column = None  # a "count" that numbers the rows
        elif table.headings[column].name != "energy":
            table.warnings.append(
                f"{table.source}: took the readings from {quoted(table.names[column])}, not from "
                f"{quoted(table.names[levels[0]])}. To choose, set {setting('reading_column')}."
            )
    if column is None:
        averages = [i for i in levels if re.match(r"l[acz]?[fsi]?eq", table.headings[i].name)]
        levels = averages or levels
        if len(levels) == 1 or (len(table.names) == 1 and not table.headed):
            column = levels[0] if levels else 0
    if column is None:
        raise InputError(
            f"{table.source}: cannot tell which column holds the readings; {table.listing()}. "
            f'Head it "energy", or "level_db" for decibels, or set {setting("reading_column")}.'
        )
    return column


def _stated_units(table: Table, column: int) -> set[str]:
    """The units in a column of their own: the next one, or the table's only one."""
    found = [i for i, h in enumerate(table.headings) if re.fullmatch(r"units?\d?|einheit", h.name)]
    if column + 1 < len(table.names) and table.is_text(column + 1):
        cells = table.sample(column + 1)
        if column + 1 in found or (cells and all(c.lower().startswith("db") for c in cells)):
            found = [column + 1]
    units = set(table.labels(found[0])[1]) - {""} if len(found) == 1 else set()
    # A "unit" may also be the name of a device.
    return units if any(_is_decibels(u) or u.lower() in AMPLITUDES for u in units) else set()


def _unit(
    table: Table, column: int, label: str, values: Floats, head: str, options: ReadingOptions
) -> str:
    name = quoted(table.names[column])
    said = set(words(label.replace("µ", "μ")))
    remedy = f"Set {setting('reading_unit')} to db, linear or amplitude."
    if options.reading_unit:
        if options.reading_unit != "db" and any(word.startswith("db") for word in said):
            table.warnings.append(f"{table.source}: {name} was read as {options.reading_unit}.")
        return options.reading_unit
    is_plain = leaf(table.names[column]).name in ("energy", "counts", "count", "cps", "cpm")
    if _is_decibels(label) and not said & {"mw", "w", "linear"}:
        return "db"
    if said & AMPLITUDES and not re.search(r"²|\^2|squared", label) and not is_plain:
        raise InputError(f"{table.source}: {name} may be an amplitude, not an energy. {remedy}")
    known = values[~np.isnan(values)]
    title = head[: max(head.find(table.names[column]), 0)]
    is_bare = not (is_plain or re.search(r"[(\[]", label))
    # Gaussian noise makes some energies negative, but only decibels make nearly all of them so.
    if (known < 0).sum() > 0.9 * len(known) or (
        is_bare and (re.search("level|strength", label.lower()) or re.search(r"\bdB", title))
    ):
        raise InputError(f"{table.source}: {name} may be in decibels. {remedy}")
    if is_bare and len(known) and 20 < known.min() <= known.max() < 140 and (known % 1).any():
        table.warnings.append(
            f"{table.source}: {name} states no unit, and was read as linear energy. If it is in "
            f"decibels, set {setting('reading_unit')} to db."
        )
    if len(known) > 20 and not (known % 1).any() and 0 < known.max() < 1e15:
        step = np.gcd.reduce(known.astype(np.int64))
        if step > 1 and len(np.unique(known)) > 2:
            table.warnings.append(
                f"{table.source}: every reading is a multiple of {step}, so {name} is a rate and "
                f"not a count. To fit the poisson law, divide it by {step}."
            )
    return "rate" if re.search(r"\bcp[ms]\b|count.?rate|counts.?per", label.lower()) else "linear"


def _sentinels(values: Floats, in_decibels: bool) -> Flags:
    """The values that are among the usual marks for "none", and far from all the others."""
    marks = (*SENTINELS, *DECIBEL_SENTINELS, *RADIO_SENTINELS) if in_decibels else (*SENTINELS, -1)
    suspects = np.isin(values, marks)
    others = values[~suspects & ~np.isnan(values)]
    if len(others) < 5:
        return np.zeros(len(values), bool)
    low, high = others.min(), others.max()
    if not in_decibels:
        is_count = low >= 0 and not (others % 1).any()
        far = (values > 2 * high - low) | (values < (0 if is_count else min(2 * low - high, -1)))
        return np.asarray(suspects & (far | ((values < -1) & (low >= 0))))
    suspects &= ~np.isin(values, RADIO_SENTINELS if high >= 0 else (-99, -99.9))  # real levels
    return np.asarray(suspects & ((values > high + 15) | (values < low - 15)))
