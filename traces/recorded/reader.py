"""Reading a trace from files of any known format, or from a DataFrame."""

import os
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from traces.base import InputError, Source, distinct_names, is_path, setting, source_name
from traces.files import limits
from traces.files.opening import find_files, open_file
from traces.formats.fixes import Fixes
from traces.geography.frame import TRUE_WITHIN
from traces.options import TraceOptions
from traces.recorded.cleaning import Counts, clean
from traces.recorded.units import with_standard_units
from traces.trace import Origin, Trace

# What data sets ship beside their traces.
COMPANIONS = re.compile(
    r"(readme|licen[cs]e|~\$).*|.*\.(md|pdf|params|ns_params)"
    r"|labels\.txt|_cabs\.txt|thumbs\.db|desktop\.ini|_success",
    re.IGNORECASE,
)
MOST_WARNINGS = 10


def read_trace(source: Source, options: TraceOptions | None = None) -> Trace:
    """Read and clean a file, a folder, a glob pattern or a DataFrame.

    >>> import pandas as pd
    >>> trace = read_trace(pd.DataFrame({"time": [0, 10], "x": [0, 30], "y": [0, 40]}))
    >>> trace.length, trace.duration, trace.origin.units
    (50.0, 10.0, 'm')
    """
    options = options or TraceOptions()
    name = source_name(source)
    with np.errstate(all="ignore"):  # absurd values become infinite, and are refused as such
        if is_path(source):
            parts, notes = _read_files(name, options)
        else:
            from traces.formats.tabular import read_dataframe

            notes = []
            parts = {name: with_standard_units(read_dataframe(source, options), options, name)}
        fixes = _merged({label: part for label, (part, _) in parts.items()}, name)
        if (np.abs(fixes.time) > limits.MAX_SECONDS).any():
            raise InputError(
                f"{name}: a time is beyond the limit of {limits.MAX_SECONDS:,.0f} seconds. "
                f"Correct it, or set {setting('time_unit')}."
            )
        trace, dropped, repairs = clean(fixes, options, name)
        warnings = [*dict.fromkeys([*notes, *fixes.warnings])]
        if len(warnings) > MOST_WARNINGS:
            warnings[MOST_WARNINGS:] = [f"{name}: {len(warnings) - MOST_WARNINGS:,} more warnings."]
        warnings += _doubts(trace, dropped, repairs, options, name)
    origin = Origin(
        source=name,
        format=fixes.format,
        files=len(parts),
        columns=fixes.columns,
        units=", ".join(dict.fromkeys(units for _, units in parts.values())),
        clock=fixes.clock,
        dated=fixes.dated,
        exact=fixes.exact,
        dropped=dropped,
        repairs=repairs,
        warnings=tuple(warnings),
    )
    return replace(trace, origin=origin)


def _read_files(
    source: str, options: TraceOptions
) -> tuple[dict[str, tuple[Fixes, str]], list[str]]:
    """Each file's fixes and units under a short name of its own, and what was passed over."""
    from traces.formats.known import read_fixes

    paths = find_files(source)
    notes = []
    if len(paths) > 1:
        skipped = {path for path in paths if _is_companion(path)}
        if skipped and len(skipped) < len(paths):
            paths = [path for path in paths if path not in skipped]
            names = sorted({path.name for path in skipped})
            notes.append(f"{source}: passed over {', '.join(names[:5])}, as empty or no trace.")
    parts = []
    count = 0
    for path in paths:
        fixes = read_fixes(open_file(path, options.encoding, options.layer), options)
        parts.append(with_standard_units(fixes, options, str(path)))
        count += len(fixes.time)
        limits.check_fixes(count, source)
    base = os.path.commonpath([path.absolute().parent for path in paths])
    labels = [
        Path(path.absolute().relative_to(base).as_posix().removesuffix(".gz")) for path in paths
    ]
    stems = distinct_names([label.with_suffix("").as_posix() for label in labels])
    return dict(zip(stems, parts, strict=True)), notes


def _is_companion(path: Path) -> bool:
    return path.stat().st_size == 0 or bool(COMPANIONS.fullmatch(path.name))


def _merged(parts: dict[str, Fixes], source: str) -> Fixes:
    """One set of fixes. Only a dated fleet's names carry over from file to file."""
    first_label, first = next(iter(parts.items()))
    if len(parts) == 1:
        return replace(first, vehicles=tuple(name or first_label for name in first.vehicles))
    codes: dict[tuple[str, str | int], int] = {}
    vehicles: list[str] = []
    tracks = []
    dropped = Counter[str]()
    for label, part in parts.items():
        if (part.units, part.dated) != (first.units, first.dated):
            raise InputError(
                f"{source}: {first_label} has positions in {first.units} and times as "
                f"{first.clock}, but {label} has {part.units} and {part.clock}. Read them apart."
            )
        shared = part.fleet_names
        own = []
        for number, name in enumerate(part.vehicles):
            key = ("", name) if shared and name else (label, number)
            if key not in codes:
                codes[key] = len(vehicles)
                vehicles.append(name if shared and name else f"{label}/{name}" if name else label)
            own.append(codes[key])
        tracks.append(np.array(own, dtype=np.int64)[part.track])
        dropped.update(part.dropped)
    return replace(
        first,
        format=", ".join(dict.fromkeys(part.format for part in parts.values())),
        time=np.concatenate([part.time for part in parts.values()]),
        position=np.concatenate([part.position for part in parts.values()]),
        track=np.concatenate(tracks),
        vehicles=tuple(vehicles),
        exact=all(part.exact for part in parts.values()),
        dropped=dropped,
        warnings=tuple(warning for part in parts.values() for warning in part.warnings),
    )


def _doubts(
    trace: Trace, dropped: Counts, repairs: Counts, options: TraceOptions, source: str
) -> list[str]:
    """What is odd about a trace that could be read."""
    doubts = []
    kept = len(trace.time)
    lost = sum(dropped.values())
    if lost > 0.1 * (kept + lost):
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in dropped.items())
        doubts.append(f"{source}: {lost:,} of {kept + lost:,} fixes were dropped ({reasons}).")
    gaps = repairs.get("split at a gap", 0)
    if gaps > 0.25 * kept:
        doubts.append(
            f"{source}: {gaps:,} steps last longer than {options.max_gap:g} s, and the vehicle "
            f"counts as absent in them. To join them, raise {setting('max_gap')}."
        )
    elif kept == len(trace.vehicles):
        doubts.append(f"{source}: no vehicle has two fixes. Check {setting('vehicle_column')}.")
    joined = trace.joined()[:20_000]
    steps = np.hypot(*np.diff(trace.position[:20_001], axis=0)[joined].T)
    speeds = steps / np.diff(trace.time[:20_001])[joined]
    if steps.any() and np.quantile(speeds[steps > 0], 0.95) < 0.1:
        doubts.append(
            f"{source}: nothing moves much faster than 0.1 m/s. "
            f"Check {setting('time_unit')} and --units."
        )
    if trace.frame and not (reach := np.abs(trace.position).max()) <= TRUE_WITHIN:
        doubts.append(
            f"{source}: fixes lie up to {reach / 1000:,.0f} km from the middle of the trace. "
            f"Beyond {TRUE_WITHIN / 1000:.0f} km, the flat frame stretches distances by over "
            f"0.1%. Keep the part that matters with {setting('crop')}."
        )
    return doubts
