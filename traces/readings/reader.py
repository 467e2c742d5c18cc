"""Reading measured sensor readings, and the files of places that come with them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from traces.base import Source
from traces.options import FileOptions, ReadingOptions, TraceOptions
from traces.readings.joining import placed
from traces.readings.values import Readings
from traces.recorded.reader import read_trace
from traces.sites.points import PointTable, read_points
from traces.trace import Trace

__all__ = ["Readings", "read_placed", "read_positions", "read_readings", "read_truth"]

# Of a log's options, those that hold for the files that come with it.
_OF_PLACES = {"crs", "units", "encoding"}
_OF_TIMES = {"timezone", "date_order"}


def read_readings(
    path: Source,
    options: TraceOptions | None = None,
    *,
    names: Sequence[str] | None = None,
    sensors: "Source | PointTable | None" = None,
    truth: "Source | Trace | None" = None,
) -> Readings:
    """Read energies or levels from a table, a folder or a pattern of tables, or a DataFrame.

    A table has a row for each reading, or a column for each sensor. ``names`` are the sensors' ids,
    if they are known. ``options`` may be `ReadingOptions`, which can also name the column and its
    unit. An empty value is a lost reading. ``sensors`` gives the sensors' positions by id, and
    ``truth`` the target's by time.
    """
    return read_placed([path], options or TraceOptions(), sensors, truth, names)[0]


def read_positions(sensors: "Source | PointTable", options: TraceOptions) -> PointTable:
    if isinstance(sensors, PointTable):
        return sensors
    keys = options.model_dump(include=_OF_PLACES, exclude_unset=True)
    return read_points(sensors, FileOptions(**keys))


def read_truth(truth: "Source | Trace", options: TraceOptions) -> Trace:
    if isinstance(truth, Trace):
        return truth
    keys = options.model_dump(include=_OF_PLACES | _OF_TIMES, exclude_unset=True)
    return read_trace(truth, TraceOptions(**keys))


def read_placed(
    sources: Sequence[Source],
    options: TraceOptions,
    sensors: "Source | PointTable | None",
    truth: "Source | Trace | None",
    names: Sequence[str] | None = None,
) -> list[Readings]:
    """Logs, with their sensors' positions from a table, and their target's from a trace.

    Of several logs, the trace serves those that have no target, and whose times it overlaps.
    """
    from traces.readings.gathering import gathered

    table = None if sensors is None else read_positions(sensors, options)
    trace = None if truth is None else read_truth(truth, options)
    others = (table, trace.origin if trace else None)
    notes = tuple(note for each in others if each for note in each.warnings)
    if names is None and table:
        names = table.ids or table.names
    ids = () if names is None else tuple(map(str, names))
    stated = ReadingOptions(**dict(options))
    with np.errstate(all="ignore"):  # absurd values become infinite, and are refused as such
        logs = [gathered(source, stated, ids) for source in sources]

    def takes(log: Readings) -> bool:
        if trace is None or log.time is None or log.target_position is not None:
            return False
        return bool(log.time.min() <= trace.time.max() and trace.time.min() <= log.time.max())

    served = [log for log in logs if takes(log)] or logs[:1]  # which then says why not
    return [
        placed(replace(log, warnings=log.warnings + notes), table, trace if log in served else None)
        for log in logs
    ]
