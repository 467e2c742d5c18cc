"""From fixes as recorded to segments of motion, counting everything that is changed."""

from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from traces.base import Flags, Floats, InputError, Ints, Points, setting
from traces.formats.fixes import Fixes
from traces.geography.frame import BLOCK, Frame
from traces.options import TraceOptions
from traces.times.clocks import DAY
from traces.trace import Trace

SHORTEST_JUMP = 10.0  # metres; at 30 fixes a second, mere noise would pass any speed limit
LONGEST_EXCURSION = 10  # fixes; a vehicle that stays away longer has really moved
TOO_MANY = 0.25  # a larger share of impossible steps means that the file was misread
Counts = dict[str, int]


def clean(fixes: Fixes, options: TraceOptions, source: str) -> tuple[Trace, Counts, Counts]:
    """Clean and project fixes in metres or degrees. Also count the drops and the repairs."""
    dropped = Counter(fixes.dropped)
    repairs = Counter[str]()
    usable = _usable(fixes, dropped, source)
    # NumPy sorts 16-bit keys by radix, in linear time.
    track: Ints = fixes.track.astype(np.uint16 if len(fixes.vehicles) < 1 << 16 else np.int64)
    rows = np.argsort(track, kind="stable")
    rows = rows if usable.all() else rows[usable[rows]]
    time = fixes.time[rows]
    track = track[rows]
    repairs["out of order"] = int(np.count_nonzero((time[1:] < time[:-1]) & ~_changes(track)))
    if repairs["out of order"]:
        order = np.lexsort((time, track))
        rows = rows[order]
        time = time[order]
        track = track[order]
    position = fixes.position.take(rows, axis=0)
    frame = None
    if fixes.units == "degrees":
        frame = _frame_for(position)
        position = frame.to_local(position)

    repeated = np.append(False, ~(_changes(time) | _changes(track)))
    if repeated.any():
        _check_repeats(fixes, time, position, repeated, options, source)
        dropped["repeated time"] += int(repeated.sum())
        rows = rows[~repeated]
        time = time[~repeated]
        position = position[~repeated]
        track = track[~repeated]

    breaks = _changes(track)
    if not (options.raw or fixes.exact):
        jumps = _too_fast(time, position, options) & ~breaks
        if jumps.any():
            _check_jumps(jumps, breaks, options, source)
            keep = _without_excursions(time, position, track, jumps, options)
            dropped["jump"] += int((~keep).sum())
            time = time[keep]
            position = position[keep]
            track = track[keep]
            if frame:  # centre it on what is left
                frame = _frame_for(lonlat := fixes.position[rows[keep]])
                position = frame.to_local(lonlat)
            breaks = _changes(track)
            jumps = _too_fast(time, position, options) & ~breaks
        gaps = (np.diff(time) > options.max_gap) & ~breaks
        repairs["split at a gap"] = int(gaps.sum())
        repairs["split at a jump"] = int((jumps & ~gaps).sum())
        breaks |= gaps | jumps
    starts = np.concatenate([[0], np.flatnonzero(breaks) + 1, [len(time)]])
    vehicles = tuple(fixes.vehicles[code] for code in track[starts[:-1]].tolist())
    return Trace(time, position, starts, vehicles, frame), dict(+dropped), dict(+repairs)


def _changes(values: NDArray[Any]) -> Flags:
    return np.asarray(values[1:] != values[:-1])


def _usable(fixes: Fixes, dropped: Counter[str], source: str) -> Flags:
    x, y = fixes.position.T
    faults = {
        "void": np.isnan(x) | np.isnan(y),
        "untimed": np.isnan(fixes.time) | _is_placeholder(fixes),
        "at (0, 0)": (x == 0) & (y == 0) if fixes.units == "degrees" else np.zeros(len(x), bool),
    }
    usable = np.ones(len(x), bool)
    for reason, faulty in faults.items():
        dropped[reason] += int(np.count_nonzero(usable & faulty))
        usable &= ~faulty
    if not usable.any():
        counts = ", ".join(f"{count:,} {reason}" for reason, count in (+dropped).items())
        raise InputError(
            f"{source}: no fix has both a time and a position ({counts or 'there are none'}). "
            "Export a recorded track with its times."
        )
    return usable


def _is_placeholder(fixes: Fixes) -> Flags:
    """Among modern dates, 1970-01-01 and anything earlier is how a logger writes "no time"."""
    early = fixes.time < (DAY if fixes.dated else -np.inf)
    return early & bool(early.any() and (fixes.time > 3e8).any())


def _frame_for(lonlat: Points) -> Frame:
    """Centre on the bulk of the fixes, since one wild fix would drag the origin far away."""
    sample = lonlat[:: len(lonlat) // 10_000 + 1]
    lon, lat = np.radians(sample.T)
    directions = np.column_stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )
    away = np.linalg.norm(directions - np.median(directions, axis=0), axis=1)
    return Frame.around(sample[away <= max(5 * np.median(away), 0.01)])  # 0.01 is 64 km


def _check_repeats(
    fixes: Fixes,
    time: Floats,
    position: Points,
    repeated: Flags,
    options: TraceOptions,
    source: str,
) -> None:
    if np.ptp(time) == 0 or (repeated.mean() > 0.9 and len(np.unique(time)) <= 3):
        raise InputError(
            f"{source}: the times do not advance, so the fixes describe no motion. "
            "Export the track with its recorded times."
        )
    if not fixes.columns or "vehicle" in fixes.columns or options.vehicle_column is not None:
        return
    # One vehicle logged faster than its clock ticks moves on; several leap to and fro.
    step = np.diff(position, axis=0)
    far = np.hypot(*step.T) > 2.0
    turns = ((step[1:] * step[:-1]).sum(axis=1) < 0) & far[1:] & far[:-1]
    if (repeated[1:] & far).mean() > TOO_MANY and turns.sum() > 0.1 * len(time):
        raise InputError(
            f"{source}: many fixes have the same time in different places, as if of several "
            f"vehicles. Name the column that tells them apart with {setting('vehicle_column')}, "
            'or set it to "none".'
        )


def _too_fast(time: Floats, position: Points, options: TraceOptions) -> Flags:
    too_fast = np.empty(len(time) - 1, bool)
    for first in range(0, len(too_fast), BLOCK):
        rows = slice(first, first + BLOCK + 1)
        dx, dy = np.diff(position[rows], axis=0).T
        reach = np.maximum(options.max_speed * np.diff(time[rows]), SHORTEST_JUMP)
        too_fast[first : first + BLOCK] = ~(dx * dx + dy * dy <= reach * reach)
    return too_fast


def _check_jumps(jumps: Flags, breaks: Flags, options: TraceOptions, source: str) -> None:
    steps = int((~breaks).sum())
    # In a short trace, a single wild fix already makes a large share of the steps.
    if jumps.sum() > max(TOO_MANY * steps, 4) or jumps.sum() == steps > 2:
        raise InputError(
            f"{source}: {jumps.sum():,} of {steps:,} steps are faster than "
            f"{options.max_speed:g} m/s. If that is real, raise {setting('max_speed')}; "
            f"if not, check {setting('vehicle_column')}, --units and --time-unit."
        )


def _without_excursions(
    time: Floats, position: Points, track: Ints, jumps: Flags, options: TraceOptions
) -> Flags:
    """Drop short runs of fixes that the vehicle cannot have reached, and did not stay at."""

    def reachable(a: int, b: int) -> bool:
        return not _too_fast(time[[a, b]], position[[a, b]], options)[0]

    keep = np.ones(len(time), bool)
    breaks = _changes(track) | (np.diff(time) > options.max_gap)
    cuts = np.concatenate([[0], np.flatnonzero(jumps | breaks) + 1, [len(time)]])
    for first, stop in _runs_between(breaks, jumps):
        edges = cuts[np.searchsorted(cuts, first) : np.searchsorted(cuts, stop) + 1].tolist()
        runs = list(pairwise(edges))
        # The longest run is trusted, and the others are judged outward from it.
        trusted = int(np.diff(edges).argmax())
        size = runs[trusted][1] - runs[trusted][0]
        for onward, side in ((True, runs[trusted + 1 :]), (False, runs[:trusted][::-1])):
            anchor = runs[trusted][1] - 1 if onward else runs[trusted][0]
            for a, b in side:
                joins = reachable(anchor, a) if onward else reachable(b - 1, anchor)
                if joins or b - a > LONGEST_EXCURSION or b - a == size > 1:
                    anchor = b - 1 if onward else a
                else:
                    keep[a:b] = False
    return keep


def _runs_between(breaks: Flags, jumps: Flags) -> list[tuple[int, int]]:
    """The unbroken stretches of fixes that have a jump in them."""
    starts = np.concatenate([[0], np.flatnonzero(breaks) + 1, [len(breaks) + 1]])
    stretches = np.unique(np.searchsorted(starts, np.flatnonzero(jumps & ~breaks), "right") - 1)
    return [(int(starts[i]), int(starts[i + 1])) for i in stretches]
