"""Choosing a part of a trace, moving it, and blurring it."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from traces.base import Floats, InputError, Points, Settings, quoted, setting
from traces.files import limits
from traces.geography.frame import TRUE_WITHIN, Frame, wrapped
from traces.synthetic.motion import stream
from traces.times.clocks import from_local_time
from traces.trace import Trace

Name = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]


class Selection(Settings):
    """The part of a trace to keep."""

    vehicles: tuple[Name, ...] | None = Field(
        None, min_length=1, description="Keep only the vehicles with these names."
    )
    start: float | datetime | None = Field(
        None, description="Keep from this time: seconds after the first fix, or a date and time."
    )
    end: float | datetime | None = Field(None, description="Keep until this time.")
    crop: tuple[float, float, float, float] | None = Field(
        None,
        description="Keep what lies in [west, south, east, north]: in degrees for a geographic "
        "trace, else in metres.",
    )

    @model_validator(mode="after")
    def _box_is_upright(self) -> Self:
        if self.crop and self.crop[1] >= self.crop[3]:
            raise ValueError("crop is [west, south, east, north], with south less than north")
        return self


def select(
    trace: Trace, selection: Selection, timezone: str | None = None, *, recentre: bool = False
) -> Trace:
    """Filter and crop a trace. Legs are cut exactly where they cross a limit.

    The part keeps the frame of the whole, and so its positions.
    With ``recentre``, a part of a geographic trace gets a frame around itself, as in a scenario.
    """
    source = trace.origin.source if trace.origin else "The trace"
    start = _moment(trace, selection.start, timezone, "start", -np.inf)
    end = _moment(trace, selection.end, timezone, "end", np.inf)
    whole = trace
    if selection.vehicles:
        trace = _only_vehicles(trace, selection.vehicles, source)
    if selection.start is not None or selection.end is not None:
        trace = _clipped(trace, trace.time[:, None], np.array([start]), np.array([end]))
        if not trace.vehicles:
            raise InputError(
                f"{source}: nothing is left between {setting('start')} and --end. The trace "
                f"lasts {whole.duration:,.0f} s, and numbers count from its first fix."
            )
    if selection.crop:
        west, south, east, north = selection.crop
        places = trace.position
        if trace.frame:
            east += 360 * (east < west)  # a box across the 180th meridian
            places = trace.frame.to_lonlat(places)
            places[:, 0] = (west + east) / 2 + wrapped(places[:, 0] - (west + east) / 2)
        trace = _clipped(trace, places, np.array([west, south]), np.array([east, north]))
        if not trace.vehicles:
            box = ", ".join(f"{edge:.7g}" for edge in (*places.min(axis=0), *places.max(axis=0)))
            raise InputError(
                f"{source}: nothing is left inside {setting('crop')}. The trace lies in [{box}]."
            )
    if trace is not whole and trace.frame:
        if recentre:
            trace = trace.in_frame(Frame.around(trace.frame.to_lonlat(trace.position)))
        if trace.origin and np.abs(trace.position).max() <= TRUE_WITHIN:
            # The advice to crop has been taken.
            warnings = tuple(w for w in trace.origin.warnings if setting("crop") not in w)
            trace = replace(trace, origin=replace(trace.origin, warnings=warnings))
    return trace


def shifted(trace: Trace, offset: Floats | tuple[float, float]) -> Trace:
    return replace(trace, position=trace.position + np.asarray(offset))


def with_gps_error(trace: Trace, error: float, seed: int, interval: float | None = None) -> Trace:
    """Add Gaussian error of ``error`` metres on each axis to every fix.

    Exact motion has fixes only at its turns, so ``interval`` gives it one every so many seconds.
    """
    if interval:
        seconds = np.diff(trace.time)[trace.joined()].sum()
        limits.check_fixes(seconds / interval, "targets.gps_error", "Shorten the duration.")
    streams = {name: stream(seed, "gps error", name) for name in set(trace.vehicles)}
    segments = []
    for name, first, path in zip(trace.vehicles, trace.starts, trace.paths(), strict=False):
        time = trace.time[first : first + len(path)]
        if interval:
            ticks = np.union1d(np.arange(time[0], time[-1], interval), time[-1:])
            time, path = ticks, np.column_stack([np.interp(ticks, time, axis) for axis in path.T])
        segments.append((name, time, path + streams[name].normal(0, error, path.shape)))
    return replace(Trace.from_segments(segments, trace.frame), origin=trace.origin)


def _moment(
    trace: Trace, when: float | datetime | None, timezone: str | None, key: str, default: float
) -> float:
    if when is None:
        return default
    if not isinstance(when, datetime):
        return float(trace.time.min()) + when
    if not (trace.origin and trace.origin.dated):
        raise InputError(f"The trace has no dates. Give {setting(key)} in seconds.")
    if when.tzinfo:
        return when.timestamp()
    local = np.array([when.replace(tzinfo=UTC).timestamp()])
    utc, _ = from_local_time(local, np.zeros(1, np.int64), timezone, key, lambda _: str(when))
    return float(utc[0])


def _only_vehicles(trace: Trace, names: tuple[str, ...], source: str) -> Trace:
    present = dict.fromkeys(trace.vehicles)
    wanted = set(names)
    if missing := [name for name in names if name not in present]:
        raise InputError(
            f"{source}: no vehicle {quoted(missing[0])}. Choose {setting('vehicles')} among its "
            f"{len(present):,}, such as {', '.join(map(quoted, list(present)[:8]))}."
        )
    chosen = np.array([name in wanted for name in trace.vehicles])
    rows = chosen[trace.segment_of_fixes()]
    return replace(
        trace,
        time=trace.time[rows],
        position=trace.position[rows],
        starts=np.append(0, np.cumsum(np.diff(trace.starts)[chosen])),
        vehicles=tuple(name for name in trace.vehicles if name in wanted),
    )


def _clipped(trace: Trace, values: Points, low: Floats, high: Floats) -> Trace:
    """The parts of a trace in which ``values``, one row for each fix, lie between two bounds."""
    inside = np.asarray(((values >= low) & (values <= high)).all(axis=1))
    legs = np.flatnonzero(trace.joined())
    begin = values[legs]
    change = values[legs + 1] - values[legs]
    with np.errstate(divide="ignore", invalid="ignore"):
        at_low = (low - begin) / change
        at_high = (high - begin) / change
    stays = np.where((begin >= low) & (begin <= high), np.inf, -np.inf)
    enter = np.where(change == 0, -stays, np.minimum(at_low, at_high)).max(axis=1, initial=0)
    leave = np.where(change == 0, stays, np.maximum(at_low, at_high)).min(axis=1, initial=1)
    enters = (enter < leave) & ~inside[legs]
    leaves = (enter < leave) & ~inside[legs + 1]

    # Every point that is kept lies a share of the way from some fix to the next.
    fix = np.concatenate([np.flatnonzero(inside), legs[enters], legs[leaves]])
    share = np.concatenate([np.zeros(inside.sum()), enter[enters], leave[leaves]])
    continues = np.append(
        False, trace.joined() & (inside[:-1] | np.isin(np.arange(len(inside) - 1), legs[enters]))
    )
    opens = np.concatenate(
        [~continues[inside], np.ones(enters.sum(), bool), np.zeros(leaves.sum(), bool)]
    )
    order = np.lexsort((share, fix))
    fix = fix[order]
    share = share[order]
    opens = opens[order]
    after = np.minimum(fix + 1, len(inside) - 1)
    time = trace.time[fix] + share * (trace.time[after] - trace.time[fix])
    position = trace.position[fix] + share[:, None] * (trace.position[after] - trace.position[fix])
    distinct = opens | (np.diff(time, prepend=-np.inf) > 0)
    fix = fix[distinct]
    opens = opens[distinct]
    return replace(
        trace,
        time=time[distinct],
        position=position[distinct],
        starts=np.append(np.flatnonzero(opens), len(fix)),
        vehicles=tuple(trace.vehicles[i] for i in trace.segment_of_fixes()[fix[opens]]),
    )
