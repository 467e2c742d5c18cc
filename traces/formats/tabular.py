"""Traces in tables: a row for each fix."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from traces.base import InputError, Ints, quoted, setting
from traces.files import File
from traces.fixes import Fixes
from traces.formats.layouts import known_layout
from traces.formats.markup import is_xml, root_name
from traces.options import TraceOptions
from traces.tables import Table, read_table
from traces.tables.binary import from_dataframe
from traces.tables.columns import Positions, find_column, find_geometry, find_globe, find_plane
from traces.tables.dates import CLOCK
from traces.tables.times import EPOCH_SECONDS, Times, read_times, with_dates

STATUS_COLUMNS = ("valid", "fix", "fixtype", "gpsfix", "gpsstatus", "gpsvalid", "fixquality")
VOID = ("v", "void", "no fix", "nofix", "none", "false", "invalid", "0")
_DAY = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}"


def recognises(file: File) -> bool:
    return True


def read(file: File, options: TraceOptions) -> Fixes:
    if is_xml(file):
        raise InputError(
            f"{file}: XML that starts with {quoted(root_name(file) or '')} is not a known trace "
            "format. Export GPX, KML with gx:Track, or SUMO's --fcd-output."
        )
    return table_fixes(read_table(file, options), options)


def read_dataframe(frame: Any, options: TraceOptions) -> Fixes:
    fixes = table_fixes(from_dataframe(frame, options), options)
    if "geometry" in fixes.columns and (crs := getattr(frame, "crs", None)):
        return replace(fixes, crs=str(crs))
    return fixes


def table_fixes(table: Table, options: TraceOptions) -> Fixes:
    table, options = known_layout(table, options)
    positions = _positions(table, options)
    vehicle = vehicle_column(table, options)
    track, names = tracks(table, vehicle)
    times, columns = table_times(table, track, options)
    if positions.columns[0] == positions.columns[1]:
        columns["geometry"] = table.names[positions.columns[0]]
    else:
        roles = ("lon", "lat") if positions.units == "degrees" else ("x", "y")
        columns |= {role: table.names[i] for role, i in zip(roles, positions.columns, strict=True)}
    position = positions.values
    position[_void(table)] = np.nan
    dropped = {}
    if vehicle is not None:
        columns["vehicle"] = table.names[vehicle]
    seconds = times.seconds
    named = track != (names.index("") if "" in names and len(names) > 1 else -1)
    if (segment := find_column(table, "segment")) is not None:
        pairs, track = np.unique(track * len(table) + table.labels(segment)[0], return_inverse=True)
        names = tuple(names[code] for code in pairs // len(table))
    if not named.all():
        dropped["no vehicle"] = int((~named).sum())
        seconds, position, track = seconds[named], position[named], track[named]
    return Fixes(
        format=table.format,
        time=seconds,
        position=position,
        track=track,
        vehicles=names,
        units=options.units or positions.units,
        clock=times.clock,
        dated=times.dated,
        fleet_names=segment is None,
        columns=columns,
        dropped=dropped,
        warnings=tuple(table.warnings),
    )


def tracks(table: Table, vehicle: int | None) -> tuple[Ints, tuple[str, ...]]:
    return (np.zeros(len(table), np.int64), ("",)) if vehicle is None else table.labels(vehicle)


def vehicle_column(table: Table, options: TraceOptions) -> int | None:
    if options.vehicle_column == "none":
        return None
    if options.vehicle_column is not None:
        return find_column(table, "vehicle", options.vehicle_column)
    named = find_column(table, "vehicle")
    if named is not None and table.sample(named):
        return named
    # An "id" may number the rows, and a "name" may label a few points.
    for name in ("id", "name"):
        for column in (i for i, heading in enumerate(table.headings) if heading.name == name):
            track, names = table.labels(column)
            unnamed = (track == names.index("")).mean() if "" in names else 0
            if len(names) <= len(table) / 2 + 0.5 and len(names) < len(table) and unnamed < 0.1:
                return column
    return None


def table_times(table: Table, track: Ints, options: TraceOptions) -> tuple[Times, dict[str, str]]:
    """The rows' times, and the names of the columns that they came from."""
    date = find_column(table, "date", options.date_column)
    time = _time_column(table, date, options)
    columns = {"time": table.names[time]}
    sample = table.sample(time)[:50]
    if any(re.fullmatch(rf"{CLOCK}\s*(Z|[-+][\d:]+)?", cell) for cell in sample):
        date = _only(table, rf"{_DAY}( 00:00:00)?") if date is None else date
    elif options.date_column is None:
        if date not in (None, time) and all(re.fullmatch(r"\d{1,6}(\.\d+)?", c) for c in sample):
            date = _dates_beside_numbers(table, date, time, options)
        else:
            date = None
    if date is not None and date != time:
        columns["date"] = table.names[date]
        table = with_dates(table, date, time)
    return read_times(table, time, track, options), columns


def _dates_beside_numbers(table: Table, date: Any, time: int, options: TraceOptions) -> int | None:
    """Times that are small numbers may start again with each date, or be hhmmss."""
    if options.time_format:
        return int(date) if "%d" in options.time_format else None
    if len(set(table.sample(date))) > 1 and not (options.time_unit or options.frame_rate):
        raise InputError(
            f"{table.source}: cannot tell how the numbers in {quoted(table.names[time])} go with "
            f"{quoted(table.names[date])}. Set {setting('time_format')}, such as "
            '"%y%m%d %H%M%S", or set --time-unit to leave the dates aside.'
        )
    return None


def _time_column(table: Table, date: int | None, options: TraceOptions) -> int:
    frame = find_column(table, "frame")
    if options.frame_rate and options.time_column is None and frame is not None:
        return frame
    time = find_column(table, "time", options.time_column)
    if time is None and date is not None and any(":" in cell for cell in table.sample(date)):
        time = date
    for pattern in (rf"{_DAY}[ T,]+\d\d?:\d\d.*", r"\d\d?:\d\d:\d\d([.,]\d+)?"):
        time = _only(table, pattern) if time is None else time
    if time is None and frame is None:
        time = _only_epoch(table)
    time = date if time is None and frame is None else time
    counts_frames = time is not None and time == frame
    if frame is not None and (time is None or counts_frames):
        if not (options.frame_rate or options.time_unit):
            raise InputError(
                f"{table.source}: {quoted(table.names[frame])} counts frames or steps. "
                f"Say how many make a second with {setting('frame_rate')}."
            )
        return frame
    if time is None:
        raise InputError(
            f"{table.source}: cannot tell which column holds the time; {table.listing()}. "
            f"Name it with {setting('time_column')}."
        )
    return time


def _only(table: Table, pattern: str) -> int | None:
    """The column whose cells fit a pattern, if there is exactly one."""
    found = [
        column
        for column in range(len(table.names))
        if (cells := table.sample(column)) and all(re.fullmatch(pattern, c) for c in cells[:200])
    ]
    return found[0] if len(found) == 1 else None


def _only_epoch(table: Table) -> int | None:
    column = _only(table, r"1\d{9}(\d{3}){0,3}([.,]\d+)?")
    # A row number of ten digits is no time, so the name must not say that it is one.
    if column is None or table.headings[column].name.endswith(("id", "no", "number")):
        return None
    return column if float(table.sample(column)[0][:10]) < EPOCH_SECONDS[1] else None


def _positions(table: Table, options: TraceOptions) -> Positions:
    finders = [find_globe, find_plane]
    asks_for_plane = options.x_column or options.y_column or options.crs
    if (asks_for_plane or options.units not in (None, "degrees")) and not options.lon_column:
        finders.reverse()
    for finder in finders:
        if (found := finder(table, options)) and not np.isnan(found.values).all():
            return found
    if found := find_geometry(table) or _degrees_by_content(table, options):
        return found
    raise InputError(
        f"{table.source}: cannot tell which columns hold the position, or they are empty; "
        f"{table.listing()}. Name them with {setting('lon_column')} and --lat-column, "
        "or with --x-column and --y-column."
    )


def _degrees_by_content(table: Table, options: TraceOptions) -> Positions | None:
    """Two finely written columns that hardly vary, of which only one can be a latitude."""
    middles = {}
    for column in range(len(table.names)):
        cells = table.sample(column)
        fine = [cell for cell in cells if re.fullmatch(r"-?\d{1,3}[.,]\d{4,}", cell)]
        if len(fine) > len(cells) / 2:
            low, middle, high = np.quantile(
                [float(c.replace(",", ".")) for c in fine], [0.1, 0.5, 0.9]
            )
            if high - low < 1 and abs(middle) <= 180:
                middles[column] = abs(middle)
    if len(middles) != 2 or not min(middles.values()) <= 90 < max(middles.values()):
        return None
    lat, lon = sorted(middles, key=middles.__getitem__)
    table.warnings.append(
        f"{table.source}: by their values, {quoted(table.names[lon])} was read as longitude "
        f"and {quoted(table.names[lat])} as latitude."
    )
    return find_globe(
        table, options.model_copy(update={"lon_column": lon + 1, "lat_column": lat + 1})
    )


def _void(table: Table) -> "np.typing.NDArray[np.bool_]":
    """The rows that the receiver itself marked as having no fix."""
    void = np.zeros(len(table), bool)
    for column, heading in enumerate(table.headings):
        is_nmea_status = heading.name == "status" and set(table.sample(column)) == {"A", "V"}
        if heading.name in STATUS_COLUMNS or is_nmea_status:
            marked = pc.is_in(pc.utf8_lower(table.text(column)), pa.array(VOID))
            # A column that is 0 or "none" throughout is one that the logger does not fill in.
            if not pc.all(marked).as_py():
                void |= marked.to_numpy(zero_copy_only=False)
    return void
