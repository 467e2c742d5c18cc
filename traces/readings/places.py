"""Where the sensor and the target were at each reading, or how far apart."""

import re

import numpy as np

from traces.base import Flags, Floats, InputError, Ints, Points, folded, quoted, setting
from traces.geography.frame import Frame
from traces.geography.systems import checked_positions, refuse_if_degrees, resolved
from traces.options import METRES_IN, ReadingOptions
from traces.tables.columns import find_column
from traces.tables.numbers import looks_numeric, numbers
from traces.tables.positions import Positions, find_globe, find_plane
from traces.tables.table import Table

SAME_PLACE = 1.0  # metres between two spellings of one sensor
MAY_BE_DISTANCE = ("range", "d", "r", "separation", "radius")
NOWHERE = (-999, -9999, -99999, 9999, 99999)  # as both coordinates


def distances(table: Table, options: ReadingOptions) -> Floats | None:
    """Metres, from a table that gives them in place of positions. NaN means no target."""
    if options.distance_column is None and all(_pairs(table, options)):
        return None
    column = find_column(table, "distance", options.distance_column)
    if column is None:  # without a unit, a meter's "range" is the span of levels that it shows
        ranges = (
            i
            for i, h in enumerate(table.headings)
            if h.name in MAY_BE_DISTANCE and h.unit in METRES_IN
        )
        if (column := next(ranges, None)) is None:
            return None
    unit = table.headings[column].unit or options.units or "m"
    if unit not in METRES_IN:
        raise InputError(
            f"{table.source}: cannot convert {quoted(table.names[column])} to metres. Convert it."
        )
    values = numbers(table, column)
    table.refuse(values < 0, column, "is no distance. Empty the cell if there was no target.")
    return values * METRES_IN[unit]


def places(
    table: Table, kept: Flags, options: ReadingOptions
) -> tuple[Points | None, Points | None, Frame | None]:
    """The sensors' and the targets' metres, and the frame if they came in degrees."""
    sensors, targets = _pairs(table, options)
    # With half of the columns, readings of a target would pass for background.
    names = {heading.name for heading in table.headings}
    hints = any(name.startswith(("target", "source", "distance")) for name in names)
    hints |= any(
        (name in MAY_BE_DISTANCE or re.fullmatch("range.*|meters|metres|feet", name))
        and looks_numeric(table, column)
        for column, (name, _) in enumerate(table.headings)
    )
    place_count = sum(
        f"{name.removesuffix(east)}{north}" in names
        for name in names
        for east, north in (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))
        if name.endswith(east)
    )
    if (targets and not sensors) or ((hints or place_count > 1) and not targets):
        raise InputError(
            f"{table.source}: the places are incomplete; {table.listing()}. Give sensor_x, "
            "sensor_y, target_x and target_y, or the same four with _lon and _lat, or set "
            f"{setting('distance_column')}."
        )
    if sensors is None:
        return None, None, None
    both = [sensors, targets] if targets else [sensors]
    everywhere = np.vstack([found.values for found in both])
    result = []
    frame = None
    for found in both:
        blank = np.isnan(found.values)
        needed = kept if found is sensors else kept & ~blank.all(axis=1)
        for empty, column in zip(blank.T, found.columns, strict=True):
            table.refuse(empty & needed, column, "is no coordinate. Fill it in.")
        system = resolved(found.system, everywhere, options, table.source)
        x, y = found.values.T
        nowhere = (x == y) & (np.isin(x, NOWHERE) | ((x == 0) & system.geographic))
        problem = (
            "stands for an unknown place. Delete the row, or empty the target if there was none."
        )
        table.refuse(nowhere & kept, found.columns[0], problem)
        if not any(system):
            refuse_if_degrees(everywhere, table.source, "End the headings in _lon and _lat")
        known = ~blank.any(axis=1) & ~nowhere
        points = np.full_like(found.values, np.nan)
        points[known] = checked_positions(found.values[known], system, table.source)
        if system.geographic:
            frame = frame or Frame.around(points[known])
            points = frame.to_local(points)
        result.append(points)
    return result[0], result[1] if targets else None, frame


def _pairs(table: Table, options: ReadingOptions) -> list[Positions | None]:
    finders = (find_globe, find_plane) if options.crs else (find_plane, find_globe)
    pairs = [[find(table, options, owner) for owner in ("sensor_", "target_")] for find in finders]
    return max(pairs, key=lambda pair: sum(found is not None for found in pair))


def one_name_a_sensor(
    table: Table, sensor: Ints, names: tuple[str, ...], positions: Points
) -> tuple[Ints, tuple[str, ...]]:
    """Join the names that differ only in case or width, and stand at one position."""

    def home(code: int) -> Points:
        own = positions[(sensor == code) & ~np.isnan(positions[:, 0])]
        return np.asarray(np.median(own, axis=0)) if len(own) else np.full(2, np.nan)

    spellings: dict[str, list[int]] = {}
    first = np.arange(len(names))
    for code, name in enumerate(names):
        alike = spellings.setdefault(folded(name), [])
        twins = [other for other in alike if np.hypot(*(home(code) - home(other))) <= SAME_PLACE]
        if twins:
            first[code] = twins[0]
            table.warnings.append(
                f"{table.source}: {quoted(name)} and {quoted(names[twins[0]])} stand at one "
                "position, and were read as one sensor."
            )
        else:
            alike.append(code)
    codes, joined = np.unique(first, return_inverse=True)
    return joined[sensor], tuple(names[code] for code in codes)
