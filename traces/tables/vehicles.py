"""Which column of a table tells the vehicles apart."""

import numpy as np

from traces.base import Floats, InputError, Ints, Points, quoted, setting
from traces.options import TraceOptions
from traces.tables.columns import find_column
from traces.tables.table import Table, flags, is_blank

EXAMINED_ROWS = 20_000


def tracks(table: Table, vehicle: int | None) -> tuple[Ints, tuple[str, ...]]:
    return (np.zeros(len(table), np.int64), ("",)) if vehicle is None else table.labels(vehicle)


def vehicle_column(table: Table, options: TraceOptions) -> int | None:
    if options.vehicle_column == "none":
        return None
    if options.vehicle_column is not None:
        return find_column(table, "vehicle", options.vehicle_column)
    named = find_column(table, "vehicle")
    # Asking for the text refuses a column of a type that cannot be read, which is not empty.
    if named is not None and (table.sample(named) or not flags(is_blank(table.text(named))).all()):
        return named
    # An "id" may number the rows, and a "name" may label a few points.
    for name in ("id", "name"):
        alike = (i for i, h in enumerate(table.headings) if h.name in (name, f"parent{name}"))
        found = {column: count for column in alike if (count := _repeated_names(table, column))}
        several = [column for column in found if found[column] > 1]
        if len({table.headings[column] for column in several}) > 1:
            raise InputError(
                f"{table.source}: {' or '.join(quoted(table.names[i]) for i in several)} may name "
                f"the vehicles. Choose with {setting('vehicle_column')}."
            )
        if found:
            return (several or list(found))[0]
    return None


def _repeated_names(table: Table, column: int) -> int:
    """How many names a column has, or 0 if they are too many or too sparse to be vehicles."""
    track, names = table.labels(column)
    unnamed = (track == names.index("")).mean() if "" in names else 0
    repeats = len(names) <= len(table) / 2 + 0.5 and len(names) < len(table)
    return len(names) if repeats and unnamed < 0.1 else 0


def vehicle_by_content(table: Table, time: Floats, position: Points) -> int | None:
    """The column that turns one path, which leaps to and fro, into several steady ones."""
    rows = np.flatnonzero(np.isfinite(time + position[:, 0] + position[:, 1]))
    if len(rows) > EXAMINED_ROWS:
        rows = rows[np.argpartition(time[rows], EXAMINED_ROWS)[:EXAMINED_ROWS]]
    rows = rows[np.lexsort((rows, time[rows]))]
    steps = np.diff(position[rows], axis=0)
    if ((steps[1:] * steps[:-1]).sum(axis=1) < 0).sum() <= 0.1 * len(rows):
        return None
    groupings: dict[bytes, int] = {}
    for column in filter(table.sample, range(len(table.names))):
        track = table.labels(column)[0][rows]
        count = len(np.unique(track))
        order = np.argsort(track, kind="stable")
        within = np.diff(track[order]) == 0
        take_turns = np.count_nonzero(np.diff(track)) >= 2 * count
        if not take_turns or (np.diff(time[rows[order]])[within] == 0).mean() > 0.1:
            continue
        own_steps = np.diff(position[rows[order]], axis=0)[within]
        if 0 < 4 * np.hypot(*own_steps.T).mean() < np.hypot(*steps.T).mean():
            groupings.setdefault(track.tobytes(), column)
    names = " or ".join(quoted(table.names[column]) for column in groupings.values())
    if len(groupings) > 1:
        raise InputError(
            f"{table.source}: the rows seem to be of several vehicles, told apart by {names}. "
            f'Choose with {setting("vehicle_column")}, or set it to "none".'
        )
    if groupings:
        table.warnings.append(
            f"{table.source}: {names} was taken to name the vehicles, since the rows make no one "
            f'path. If they do, set {setting("vehicle_column")} to "none".'
        )
    return next(iter(groupings.values()), None)
