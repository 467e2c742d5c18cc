"""Which column plays which role, and the positions that the columns hold."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from traces.base import Floats, InputError, Points, quoted, setting
from traces.options import METRES_IN, Column, FileOptions
from traces.tables.names import ROLES, heading
from traces.tables.numbers import angles, numbers
from traces.tables.table import Table, flags


@dataclass(frozen=True)
class Positions:
    """Two columns of coordinates as written, NaN where blank."""

    values: Points
    units: str | None  # None where the table does not say
    columns: tuple[int, int]


def stated_column(table: Table, role: str, wanted: Column) -> int:
    names = table.names
    if wanted in names:
        return names.index(str(wanted))
    alike = [i for i, name in enumerate(names) if name.casefold() == str(wanted).casefold()]
    if alike := alike or [i for i, h in enumerate(table.headings) if h == heading(str(wanted))]:
        return alike[0]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(
        f"{table.source}: no column {quoted(wanted)}; {table.listing()}. "
        f"Correct {setting(f'{role}_column')}."
    )


def find_column(table: Table, role: str, wanted: Column | None = None) -> int | None:
    """The column that the user named, else the one with the role's most telling name."""
    if wanted is not None:
        return stated_column(table, role, wanted)
    for tier in ROLES[role]:
        found = [i for i, named in enumerate(table.headings) if named.name in tier]
        found = [i for i in found if table.sample(i)] or found
        # Two columns of one name are a clash, unless they differ only in their unit.
        alike = [i for i in found[1:] if table.headings[i] == table.headings[found[0]]]
        if clash := [i for i in alike if not table.columns[i].equals(table.columns[found[0]])]:
            raise InputError(
                f"{table.source}: columns {found[0] + 1} and {clash[0] + 1} are both called "
                f"{quoted(table.names[found[0]])}. Rename one of them."
            )
        if len({table.headings[i].name for i in found}) > 1:
            table.warnings.append(
                f"{table.source}: took the {role} from {quoted(table.names[found[0]])}, "
                f"not from {quoted(table.names[found[1]])}."
            )
        if found:
            return found[0]
    return None


def find_plane(table: Table, options: FileOptions, owner: str = "") -> Positions | None:
    """The x and y columns, if there are any."""
    pair = _pair(table, f"{owner}x", f"{owner}y", options.x_column, options.y_column)
    if pair is None:
        return None
    units = {table.headings[column].unit for column in pair} - {None}
    if not (options.units or options.crs) and (len(units) > 1 or units - {*METRES_IN, "degrees"}):
        raise InputError(
            f"{table.source}: cannot convert {' and '.join(quoted(table.names[i]) for i in pair)} "
            f"to metres. Convert them, or state their unit with {setting('units')}."
        )
    values = np.column_stack([numbers(table, column) for column in pair])
    return Positions(values, units.pop() if len(units) == 1 else None, pair)


def find_globe(table: Table, options: FileOptions, owner: str = "") -> Positions | None:
    """The longitude and latitude columns, if there are any."""
    pair = _pair(table, f"{owner}lon", f"{owner}lat", options.lon_column, options.lat_column)
    if pair is None:
        return None
    for column in pair:
        if table.headings[column].unit not in (None, "degrees"):
            raise InputError(
                f"{table.source}: {quoted(table.names[column])} is not in degrees. Convert it."
            )
    lon, lat = _signed(table, pair[0], "ew", "W"), _signed(table, pair[1], "ns", "S")
    return Positions(np.column_stack([lon, lat]), "degrees", pair)


def find_geometry(table: Table) -> Positions | None:
    """Points in one column, as WKT or WKB."""
    column = find_column(table, "geometry")
    if column is None:
        return None
    import shapely

    cells = table.columns[column]
    cells = cells.storage if isinstance(cells, pa.ExtensionArray) else cells
    if pa.types.is_binary(cells.type) or pa.types.is_large_binary(cells.type):
        points = shapely.from_wkb(cells.to_numpy(zero_copy_only=False), on_invalid="ignore")
    else:
        text = table.text(column)
        text = pc.if_else(
            pc.match_substring_regex(text, r"^(?i)POINT[^()]*\([^()]*\)$"), text, None
        )
        points = shapely.from_wkt(text.to_numpy(zero_copy_only=False), on_invalid="ignore")
    points[shapely.is_empty(points)] = None
    values = np.column_stack([shapely.get_x(points), shapely.get_y(points)])
    return None if np.isnan(values).all() else Positions(values, None, (column, column))


def _pair(
    table: Table, first: str, second: str, first_name: Column | None, second_name: Column | None
) -> tuple[int, int] | None:
    a, b = find_column(table, first, first_name), find_column(table, second, second_name)
    if a is not None and b is not None and a != b:
        return a, b
    if first_name is not None or second_name is not None:
        raise InputError(
            f"{table.source}: {first} and {second} need a column each; {table.listing()}. "
            f"Set {setting(f'{first}_column')} and {setting(f'{second}_column')}."
        )
    return None


def _signed(table: Table, column: int, letters: str, negative: str) -> Floats:
    """Many loggers write the hemisphere in a column of its own."""
    values = angles(table, column)
    named = [i for i, h in enumerate(table.headings) if h.name in (letters, letters[::-1])]
    for other in (*named, column + 1):
        if other < len(table.names) and table.is_text(other):
            seen = {cell.lower() for cell in table.sample(other)}
            is_course = table.headings[other].name in ("heading", "course", "direction", "bearing")
            if seen and seen <= set(letters) and not is_course and not (values < 0).any():
                flip = pc.equal(pc.utf8_upper(table.text(other)), negative)
                return np.where(flags(flip), -values, values)
    return values
