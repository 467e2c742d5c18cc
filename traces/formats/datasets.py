"""Tables of well-known data sets, whose meaning is in their manuals and not in the files."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from traces.base import counted, setting
from traces.options import TraceOptions
from traces.tables.names import heading
from traces.tables.numbers import numbers
from traces.tables.table import Table, flags, is_blank

Layout = tuple[Table, dict[str, Any]]  # the table, and the options that it implies
NGSIM_COLUMNS = ("Vehicle_ID", "Frame_ID", "Total_Frames", "Global_Time", "Local_X", "Local_Y")
_NUMBER = r"-?\d+([.,]\d+)?([eE][-+]?\d+)?"


def known_layout(table: Table, options: TraceOptions) -> tuple[Table, TraceOptions, str | None]:
    """Fill in what a known layout implies, and give its unit. What the user stated stands."""
    for name, recognise in LAYOUTS.items():
        if found := recognise(table, options):
            table, implied = found
            if options.x_column or options.lon_column:
                implied = {k: v for k, v in implied.items() if not re.match("(x|y|lon|lat)_", k)}
            if options.time_column or options.frame_rate:
                implied = {k: v for k, v in implied.items() if not re.match("time_|date_", k)}
            units = implied.pop("units", None)
            units = None if options.units or options.crs else units
            unstated = {key: value for key, value in implied.items() if not getattr(options, key)}
            return replace(table, format=name), options.model_copy(update=unstated), units
    return table, options, None


def _ngsim(table: Table, options: TraceOptions) -> Layout | None:
    if len(table.names) in (18, 24) and _fits(table, r"\d+", r"\d+", r"\d+", r"1\d{12}", _NUMBER):
        table = replace(table, names=NGSIM_COLUMNS + table.names[len(NGSIM_COLUMNS) :])
    vehicle, frame, frames, time, x, y = (_columns(table, name) for name in NGSIM_COLUMNS)
    if not (vehicle and x and y and (time or frame)):
        return None
    if not (frames and time):
        table.warnings.append(
            f"{table.source}: read as an extract of NGSIM, in feet. If it has been converted, "
            f"set {setting('units')}."
        )
    # An id is used again in each recording period and at each site, with another frame count.
    identity = vehicle + (frames or [])
    parts = [pc.replace_substring_regex(table.text(i), r"[.,]0{1,2}$|[,.\s]", "") for i in identity]
    for site in _columns(table, "Location") or ():
        if len(pc.unique(sites := pc.utf8_lower(table.text(site)))) > 1:
            parts.insert(0, sites)
            table.warnings.append(f"{table.source}: it holds several sites, which will overlap.")
    implied: dict[str, Any] = {"x_column": x[0] + 1, "y_column": y[0] + 1, "units": "ft"}
    # Saved from a spreadsheet, the times are all 1.11885E+12; the frames are still good.
    if time and frame and any("e+" in c.lower() and len(c) < 14 for c in table.sample(time[0])):
        table.warnings.append(
            f"{table.source}: Global_Time has lost its digits, so Frame_ID gives the times."
        )
        time = None
    if time:
        implied |= {"time_column": time[0] + 1, "time_unit": "ms"}
    elif frame:
        implied |= {"time_column": frame[0] + 1, "frame_rate": 10.0}
    name = "/".join(table.names[i] for i in identity)
    return _with_identity(table, name, parts, implied)


def _interaction(table: Table, options: TraceOptions) -> Layout | None:
    found = _columns(table, "track_id", "frame_id", "timestamp_ms", "agent_type", "x", "y")
    if found is None:
        return None
    # The prediction challenge's files hold many cases, each with its own track numbers.
    if case := _columns(table, "case_id"):
        parts = [table.text(case[0]), table.text(found[0])]
        table.warnings.append(
            f"{table.source}: every case starts at the same time, so they overlap."
        )
        return _with_identity(table, "case_id/track_id", parts, {"units": "m"})
    return table, {"units": "m"}


def _geolife(table: Table, options: TraceOptions) -> Layout | None:
    cells = (_NUMBER, _NUMBER, r"\d", r"\S+", _NUMBER, r"[-\d/.]{8,10}", r"[\d:]{7,8}")
    if len(table.names) != 7 or not _fits(table, *cells):
        return None
    return table, {
        "lat_column": 1,
        "lon_column": 2,
        "date_column": 6,
        "time_column": 7,
        "timezone": "UTC",
    }


def _t_drive(table: Table, options: TraceOptions) -> Layout | None:
    if len(table.names) != 4 or not _fits(table, r"\w+", r"[-\d/.]+[ T][\d:]+", _NUMBER, _NUMBER):
        return None
    # Only a value that cannot be a latitude shows which of the two comes first.
    third = [abs(float(c.replace(",", "."))) for c in table.sample(2) if re.fullmatch(_NUMBER, c)]
    if sum(value > 90 for value in third) <= sum(0 < value <= 90 for value in third):
        return None
    return table, {"vehicle_column": 1, "time_column": 2, "lon_column": 3, "lat_column": 4}


def _cabspotting(table: Table, options: TraceOptions) -> Layout | None:
    angle = r"-?\d{1,3}([.,]\d+)?"
    if len(table.names) != 4 or not _fits(table, angle, angle, "[01]", r"1\d{9}"):
        return None
    return table, {"lat_column": 1, "lon_column": 2, "time_column": 4}


def _sumo(table: Table, options: TraceOptions) -> Layout | None:
    """SUMO's own tables list persons as vehicles that are on an edge but in no lane."""
    if not _columns(table, "timestep_time", "vehicle_id", "vehicle_x", "vehicle_y"):
        return None
    is_person = np.zeros(len(table), bool)
    if (found := _columns(table, "vehicle_lane", "vehicle_edge")) and table.sample(found[0]):
        is_person = flags(is_blank(table.text(found[0]))) & ~flags(is_blank(table.text(found[1])))
    for column in _columns(table, "vehicle_type") or ():
        is_person = is_person | flags(pc.equal(table.text(column), "DEFAULT_PEDTYPE"))
    if is_person.any() and not is_person.all() and not options.persons:
        table.warnings.append(
            f"{table.source}: left out {counted(int(is_person.sum()), 'row')} of persons. "
            f"To keep them, set {setting('persons')}."
        )
        table = table.take(np.flatnonzero(~is_person))
    return table, {}


def _owntracks(table: Table, options: TraceOptions) -> Layout | None:
    """Only its locations are fixes: a waypoint is a place that the owner marked."""
    if "_type" not in table.names or not _columns(table, "tst"):
        return None
    is_fix = flags(pc.equal(table.text(table.names.index("_type")), "location"))
    if is_fix.any() and not is_fix.all():
        others = counted(int((~is_fix).sum()), "message")
        table.warnings.append(f"{table.source}: left out {others} of other types than location.")
        table = table.take(np.flatnonzero(is_fix))
    return table, {}


def _porto(table: Table, options: TraceOptions) -> Layout | None:
    """A row for each trip, with its start and a position every 15 s."""
    if not (found := _columns(table, "TRIP_ID", "TIMESTAMP", "POLYLINE")):
        return None
    trip, start, line = found
    text = pc.replace_substring(table.text(line), " ", "")
    pair = rf"\[{_NUMBER},{_NUMBER}\]"
    is_whole = pc.match_substring_regex(text, rf"^\[({pair}(,{pair})*)?\]$")
    table.refuse(pc.invert(is_whole), line, "is no list of [lon, lat]. Correct it.")
    for column in _columns(table, "MISSING_DATA") or ():
        if (gappy := flags(pc.equal(pc.utf8_lower(table.text(column)), "true"))).any():
            table.warnings.append(
                f"{table.source}: {counted(int(gappy.sum()), 'trip')} lost some positions, so "
                "the times of the later ones are too early."
            )
    places = pc.split_pattern(pc.utf8_trim(text, "[]"), "],[")
    rows = np.asarray(pc.list_parent_indices(places))
    time = numbers(table, start)[rows] + 15 * (np.arange(len(rows)) - np.searchsorted(rows, rows))
    lonlat = pc.extract_regex(places.flatten(), "^(?P<lon>[^,]*),(?P<lat>.*)").flatten()
    trips = replace(table, names=(table.names[trip],), columns=[table.columns[trip]]).take(rows)
    columns = [*trips.columns, pa.array(time), *lonlat]
    return replace(trips, names=(*trips.names, "time", "lon", "lat"), columns=columns), {}


def _fits(table: Table, *patterns: str) -> bool:
    """Whether the table has no header, and its first columns mostly look like these."""
    if table.headed:
        return False
    for column, pattern in enumerate(patterns):
        cells = table.sample(column)[:100]
        if sum(bool(re.fullmatch(pattern, cell)) for cell in cells) <= 0.9 * len(cells):
            return False
    return True


def _columns(table: Table, *names: str) -> list[int] | None:
    wanted = [heading(name) for name in names]
    if not set(wanted) <= set(table.headings):
        return None
    return [table.headings.index(name) for name in wanted]


def _with_identity(
    table: Table, name: str, parts: list[pa.Array], implied: dict[str, Any]
) -> Layout:
    identity = pc.binary_join_element_wise(*parts, "/")
    table = table.with_column(name, identity)
    return table, {**implied, "vehicle_column": len(table.names)}


LAYOUTS: dict[str, Callable[[Table, TraceOptions], Layout | None]] = {
    "ngsim": _ngsim,
    "interaction": _interaction,
    "geolife": _geolife,
    "t-drive": _t_drive,
    "cabspotting": _cabspotting,
    "sumo-fcd": _sumo,
    "owntracks": _owntracks,
    "porto": _porto,
}
