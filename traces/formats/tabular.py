"""Traces in tables: a row for each fix."""

import os
import re
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from traces.base import InputError, quoted, setting
from traces.files.opening import File
from traces.formats.datasets import known_layout
from traces.formats.fixes import Fixes
from traces.options import TraceOptions
from traces.tables.columns import find_column, marked_void
from traces.tables.dataframes import from_dataframe
from traces.tables.positions import Positions, find_geometry, find_globe, find_plane
from traces.tables.reader import read_table
from traces.tables.table import Table
from traces.tables.vehicles import tracks, vehicle_by_content, vehicle_column
from traces.times.columns import table_times


def read(file: File, options: TraceOptions) -> Fixes:
    table = read_table(file, options)
    parts = _partitions(file.path)
    for name in parts.keys() - set(table.names):
        table = table.with_column(name, pa.repeat(parts[name], len(table)))
    fixes = table_fixes(table, options)
    is_one_set = list(parts) == [fixes.columns.get("vehicle")]
    return replace(fixes, fleet_names=True) if is_one_set else fixes


def _partitions(path: Path) -> dict[str, str]:
    """The columns that a partitioned data set keeps in its folders' names, as in ``bus=7/``."""
    folders = takewhile(lambda name: "=" in name, path.absolute().parent.parts[::-1])
    pairs = (unquote(os.fsencode(name)).split("=", 1) for name in folders)
    return {key: value.replace("__HIVE_DEFAULT_PARTITION__", "") for key, value in pairs}


def read_dataframe(frame: Any, options: TraceOptions) -> Fixes:
    return table_fixes(from_dataframe(frame, options), options)


def table_fixes(table: Table, options: TraceOptions) -> Fixes:
    table, options, implied_units = known_layout(table, options)
    positions = _positions(table, options)
    vehicle = vehicle_column(table, options)
    track, names = tracks(table, vehicle)
    times, columns = table_times(table, track, options)
    if vehicle is None and options.vehicle_column is None:
        vehicle = vehicle_by_content(table, times.seconds, positions.values)
        if vehicle is not None:
            track, names = tracks(table, vehicle)
            times, columns = table_times(table, track, options)
    if positions.columns[0] == positions.columns[1]:
        columns["geometry"] = table.names[positions.columns[0]]
    else:
        roles = ("lon", "lat") if positions.system.units == "degrees" else ("x", "y")
        columns |= {role: table.names[i] for role, i in zip(roles, positions.columns, strict=True)}
    position = positions.values
    position[marked_void(table)] = np.nan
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
        seconds = seconds[named]
        position = position[named]
        track = track[named]
    return Fixes(
        format=table.format,
        time=seconds,
        position=position,
        track=track,
        vehicles=names,
        units=positions.system.units or implied_units,
        crs=positions.system.crs,
        clock=times.clock,
        dated=times.dated,
        fleet_names=segment is None and times.dated,
        columns=columns,
        dropped=dropped,
        warnings=tuple(table.warnings),
    )


def _positions(table: Table, options: TraceOptions) -> Positions:
    is_named = options.x_column or options.y_column or options.lon_column or options.lat_column
    if table.geometry and not is_named and (found := find_geometry(table)):
        return found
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
