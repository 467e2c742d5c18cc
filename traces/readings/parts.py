"""A log's tables, one after another, as numbers. Whole and streamed reading share this."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from traces.base import Floats, InputError, Ints, setting
from traces.files.opening import find_files, open_file
from traces.options import ReadingOptions
from traces.readings.ids import id_of
from traces.readings.layout import Layout, find_layout
from traces.readings.levels import energies
from traces.readings.seen import Seen
from traces.readings.timing import clock_of, is_near_a_change, on_one_day
from traces.recorded.reader import COMPANIONS
from traces.tables.columns import find_column
from traces.tables.dataframes import from_dataframe
from traces.tables.reader import read_table, table_parts
from traces.tables.table import Table
from traces.tables.vehicles import tracks
from traces.times.columns import table_times
from traces.times.seconds import OF_DAY, Times

# The pieces of a file's name that say when it was written, and not by which sensor.
_WHEN = re.compile(
    r"(?i)(?<![^\W_])((19|20)\d\d[-_./]?(0[1-9]|1[0-2])[-_./]?(0[1-9]|[12]\d|3[01])"
    r"([-_T ]?\d\d([-_:.]?\d\d){1,2}Z?|T\d\d)?"
    r"|(day|week|hour|part|run)[-_ ]?\d+)(?![^\W_])|\w+="
)


@dataclass(frozen=True, eq=False)
class Part:
    table: Table
    layout: Layout
    energy: Floats  # a row for each column of readings; NaN where there is none
    time: Floats | None
    sensor: Ints | None  # for each of the table's rows; None if each row of `energy` is a sensor
    sensor_names: tuple[str, ...]  # empty for a lone sensor without a name
    run: Ints
    run_names: tuple[str, ...]


def read_parts(
    seen: Seen, options: ReadingOptions, names: Sequence[str], *, streamed: bool
) -> Iterator[Part]:
    """The parts of `seen.source`: its files, and if ``streamed`` the pieces of large ones."""
    paths = _log_files(seen)
    owners = [""] if Path(seen.source).is_file() else _owners(paths, names)
    for path, owner in zip(paths, owners, strict=True):
        file = open_file(path, options.encoding, streamed=streamed)
        tables = table_parts(file, options) if file.streamed else iter([read_table(file, options)])
        yield from _parts(tables, seen, options, names, file.head, owner, file.streamed)
    if not seen.readings:
        raise InputError(f"{seen.source}: every reading is empty. Export the file again.")


def dataframe_parts(
    frame: Any, seen: Seen, options: ReadingOptions, names: Sequence[str]
) -> Iterator[Part]:
    """The same for a DataFrame, which is one part."""
    yield from _parts(iter([from_dataframe(frame, options)]), seen, options, names)
    if not seen.readings:
        raise InputError(f"{seen.source}: every reading is empty. Check how it was filtered.")


def _log_files(seen: Seen) -> list[Path]:
    paths = find_files(seen.source)
    logs = [path for path in paths if path.stat().st_size and not COMPANIONS.fullmatch(path.name)]
    if logs and (skipped := sorted({path.name for path in {*paths} - {*logs}})):
        seen.note(f"{seen.source}: passed over {', '.join(skipped[:5])}, as empty or no log.")
    return logs or paths


def _parts(
    tables: Iterator[Table],
    seen: Seen,
    options: ReadingOptions,
    names: Sequence[str],
    head: str = "",
    owner: str = "",
    streamed: bool = False,
) -> Iterator[Part]:
    """``head`` is the text with which the file starts, and ``owner`` the sensor in its name."""
    layout = None
    for count, table in enumerate(tables):
        layout = layout or find_layout(table, options, names, streamed)
        if layout.exact:
            options = options.model_copy(update={"time_unit": "s"})
        rows = _rows(table, layout, options, names, streamed)
        # Only the order of the rows tells the two rounds of a repeated hour apart.
        while rows.ends_in_doubt(options) and (more := next(tables, None)):
            table = table.followed_by(more)
            rows = _rows(table, layout, options, names, streamed)
        energy = energies(table, layout, head, options, seen)
        kept = ~np.isnan(energy).all(axis=0)
        if rows.sensor is not None and layout.sensor is not None and "" in rows.sensor_names:
            unnamed = kept & (rows.sensor == rows.sensor_names.index(""))
            table.refuse(unnamed, layout.sensor, "names no sensor. Fill it in.")
        if rows.times:
            table.refuse(
                kept & np.isnan(rows.times.seconds), rows.column, "is no time. Fill it in."
            )
            clock = clock_of(table, rows.column, rows.times, options)
            seen.agree_on_clock(table, clock, rows.times.clock)
            if count and rows.times.clock == OF_DAY:
                raise InputError(
                    f"{table.source}: a log of this size needs dates beside its times of day. "
                    f"Add them, or name their column with {setting('date_column')}."
                )
        time = rows.times.seconds if rows.times else None
        own = rows.sensor_names or layout.names or ((owner,) if owner else ())
        yield Part(table, layout, energy, time, rows.sensor, own, rows.run, rows.run_names)
        seen.note(*table.warnings)


@dataclass(frozen=True, eq=False)
class _Rows:
    """Whose each row is, and when."""

    run: Ints
    run_names: tuple[str, ...]
    sensor: Ints | None
    sensor_names: tuple[str, ...]
    times: Times | None = None
    column: int = 0  # of the times

    def ends_in_doubt(self, options: ReadingOptions) -> bool:
        if not (self.times and self.times.dated):
            return False
        return is_near_a_change(options.timezone, self.times.seconds[-1])


def _rows(
    table: Table, layout: Layout, options: ReadingOptions, ids: Sequence[str], needs_times: bool
) -> _Rows:
    run, run_names = tracks(table, find_column(table, "run"))
    sensor, names = (None, ()) if layout.sensor is None else table.labels(layout.sensor)
    if sensor is not None and ids:
        codes: dict[str, int] = {}
        spelt = [codes.setdefault(id_of(name, ids) or name, len(codes)) for name in names]
        sensor = np.array(spelt)[sensor]
        names = tuple(codes)
    if not (
        needs_times or layout.names or find_column(table, "time", options.time_column) is not None
    ):
        return _Rows(run, run_names, sensor, names)
    series = run if sensor is None else run * len(names) + sensor
    times, columns = table_times(table, series, options)
    if times.clock == OF_DAY and sensor is not None and len(run_names) == 1:
        times = Times(on_one_day(times.seconds, sensor), False, OF_DAY)
    return _Rows(run, run_names, sensor, names, times, table.names.index(columns["time"]))


def _owners(paths: list[Path], names: Sequence[str]) -> list[str]:
    """Each file's sensor, should it name none: what tells its path from the others, but a date.

    >>> _owners([Path("logs/n1/2024-05-01.csv"), Path("logs/n2/2024-05-01.csv")], ())
    ['n1', 'n2']
    """
    labels = (Path(str(path.absolute()).removesuffix(".gz")).with_suffix("") for path in paths)
    pieces = [
        [piece.strip(" _-.") for piece in _WHEN.sub("", label.as_posix()).split("/")]
        for label in labels
    ]
    varies = [len(set(level)) > 1 for level in zip_longest(*pieces)]
    owners = []
    for own in pieces:
        telling = list(filter(None, compress(own, varies)))
        words = [word for piece in telling for word in re.split(r"[-_ .]", piece)]
        known = [name for text in telling or own[-2:] if (name := id_of(text, names))]
        known = known or [name for word in words if (name := id_of(word, names))]
        owners.append(known[0] if len(set(known)) == 1 else "/".join(telling))
    return owners
