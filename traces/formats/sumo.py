"""Floating car data from the SUMO traffic simulator (``--fcd-output``)."""

import re
from array import array
from math import isfinite

import numpy as np

from traces.base import InputError, Ints, Points, quoted, setting
from traces.files import limits
from traces.files.markup import Walker, number, root_name
from traces.files.opening import File
from traces.formats.fixes import Fixes
from traces.geography.frame import on_the_globe
from traces.options import TraceOptions

ASKS_FOR_DEGREES = re.compile(
    r"""fcd-output\.geo\s+value\s*=\s*["'](true|1|yes|on|x|t)["']""", re.I
)


def recognises(file: File) -> bool:
    return root_name(file) == "fcd-export"


def read(file: File, options: TraceOptions) -> Fixes:
    walker = Walker(file)
    codes: dict[tuple[str, str], int] = {}
    rows = array("d")
    tracks = array("q")
    now = np.nan

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal now
        if name == "vehicle" or name == "person":
            x, y = attributes.get("x"), attributes.get("y")
            rows.extend((now, number(x), number(y), number(attributes.get("speed"))))
            tracks.append(codes.setdefault((name, attributes.get("id", "")), len(codes)))
        elif name == "timestep":
            now = _seconds(attributes.get("time", ""))
            limits.check_fixes(len(tracks), str(file))

    walker.walk(start)
    if not tracks:
        raise InputError(f"{file}: no vehicle appears in it. Check the simulation's routes.")
    table = np.frombuffer(rows).reshape(-1, 4)
    track = np.frombuffer(tracks, np.int64)
    is_person = np.array([kind == "person" for kind, _ in codes])
    warnings = list(file.warnings)
    if is_person.any() and not is_person.all() and not options.persons:
        table = table[~is_person[track]]
        track = track[~is_person[track]]
        warnings.append(
            f"{file}: left out {is_person.sum():,} persons. To keep them, set {setting('persons')}."
        )
    units = "m" if re.search(r"<(sumo)?[Cc]onfiguration", file.head) else None
    if ASKS_FOR_DEGREES.search(file.head):
        units = "degrees"
        if _steps_are_metres(table, track):
            units = "m"
            warnings.append(
                f"{file}: read as metres although its header asks for degrees, which SUMO "
                "cannot write for a network that has no projection."
            )
    return Fixes(
        format="sumo-fcd",
        time=table[:, 0].copy(),
        position=table[:, 1:3].copy(),
        track=track,
        vehicles=tuple(
            f"{name} (person)" if kind == "person" and ("vehicle", name) in codes else name
            for kind, name in codes
        ),
        units=None if options.units else units,  # the header only hints at it
        clock="s on the file's own clock",
        dated=False,
        warnings=tuple(warnings),
    )


def _seconds(text: str) -> float:
    """Seconds, or [days:]hours:minutes:seconds under ``--human-readable-time``."""
    parts = text.split(":")[::-1]
    seconds = sum(
        number(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False)
    )
    if len(parts) > 4 or not isfinite(seconds):
        raise ValueError(f"{quoted(text)} is not the time of a step")
    return seconds


def _steps_are_metres(table: Points, track: Ints) -> bool:
    """Whether the positions are off the globe, or change as fast as the stated speeds."""
    if on_the_globe(table[:, 1:3]).mean() < 0.9:
        return True
    order = np.argsort(track[:100_000], kind="stable")
    seconds, dx, dy, _ = np.diff(table[order], axis=0).T
    driven = table[order[1:], 3] * seconds
    moving = (np.diff(track[order]) == 0) & (driven > 0.1)
    return bool(moving.any() and np.median(np.hypot(dx, dy)[moving] / driven[moving]) > 0.01)
