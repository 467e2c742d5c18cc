"""ns-2 movement scripts, as written by setdest, BonnMotion and SUMO's trace exporter."""

import re
from collections import defaultdict
from math import dist, isfinite
from typing import NamedTuple

import numpy as np

from traces.base import InputError, quoted
from traces.files import limits
from traces.files.opening import File
from traces.formats.fixes import Fixes, exact_motion
from traces.options import TraceOptions

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
STATEMENT = re.compile(
    rf'(?:\$\w+\s+at\s+(?P<time>{_NUMBER})\s+(?P<quote>["{{])?\s*)?'
    r"\\?\$(?:\w+\((?P<index>\w+)\)|(?P<name>\w+))\s+"
    rf"(?:set\s+(?P<axis>[XYZ])_\s+(?P<value>{_NUMBER})"
    rf"|setdest\s+(?P<x>{_NUMBER})\s+(?P<y>{_NUMBER})(?:\s+{_NUMBER})?\s+(?P<speed>{_NUMBER}))"
    r'\s*(?(quote)["}])\s*(?:;\s*(?:#.*)?)?'
)
MOVES = re.compile(r"\bsetdest\b|\bset\s+[XY]_")
Fix = tuple[float, float, float]  # time, x, y


class Command(NamedTuple):
    """Head for (x, y) at a speed; or, with no speed, be at once where x or y says."""

    time: float
    x: float | None
    y: float | None
    speed: float | None = None


def recognises(file: File) -> bool:
    return bool(re.search(r"(?m)^[ \t]*\$\w.{0,200}\s(setdest|set\s+[XY]_|set-dist)\s", file.head))


def read(file: File, options: TraceOptions) -> Fixes:
    homes, commands = _script(file)
    tracks = []
    for node in dict.fromkeys([*homes, *commands]):
        ordered = sorted(commands[node], key=lambda command: command.time)
        for command in ordered:
            if command.time == 0 and command.speed is None:
                homes[node] |= {
                    a: v for a, v in zip("XY", command[1:3], strict=True) if v is not None
                }
        if homes[node].keys() != {"X", "Y"}:
            raise InputError(
                f"{file}: node {node} has no starting position. Add its 'set X_' and 'set Y_'."
            )
        tracks += [(node, track) for track in _follow(homes[node]["X"], homes[node]["Y"], ordered)]
    end = max((track[-1][0] for _, track in tracks), default=0.0)
    if end == 0:
        raise InputError(f"{file}: no node ever moves. Use a file with setdest commands.")
    for track in dict(tracks).values():  # the last track of each node
        _extend(track, (end, *track[-1][1:]))
    return exact_motion("ns-2", [(node, np.array(track)) for node, track in tracks])


def _script(file: File) -> tuple[dict[str, dict[str, float]], dict[str, list[Command]]]:
    homes: dict[str, dict[str, float]] = defaultdict(dict)
    commands: dict[str, list[Command]] = defaultdict(list)
    count = 0
    for number, line in file.lines():
        text = line.strip()
        found = STATEMENT.fullmatch(text) if len(text) < 1000 else None
        if found is None:
            is_cut = not line.endswith("\n") and re.match(
                r"\$\w*$|\$node|.* at [^\"]*(\"[^\"]*)?$", text[:1000]
            )
            if not text.startswith("#") and (MOVES.search(text) or is_cut):
                raise _fault(file, number, text, "is cut short, or not plain numbers")
            continue
        node = found["index"] or found["name"]
        time, x, y, speed, value = (
            float(found[key] or 0) for key in ("time", "x", "y", "speed", "value")
        )
        if min(time, speed) < 0 or not isfinite(time + x + y + speed + value):
            raise _fault(file, number, text, "has a negative time or speed, or an endless value")
        if found["axis"] is None:
            commands[node].append(Command(time, x, y, speed))
        elif found["axis"] != "Z" and found["time"] is None:
            homes[node][found["axis"]] = value
        elif found["axis"] != "Z":
            place = (value, None) if found["axis"] == "X" else (None, value)
            commands[node].append(Command(time, *place))
        count += 1
        limits.check_fixes(count, str(file))
    return homes, commands


def _fault(file: File, number: int, text: str, problem: str) -> InputError:
    return InputError(f"{file}, line {number}: {quoted(text)} {problem}. Repair or delete it.")


def _follow(x: float, y: float, commands: list[Command]) -> list[list[Fix]]:
    """A node's tracks. Each command ends the leg under way, and a leap starts a new track."""
    tracks = [[(0.0, x, y)]]
    arrival: Fix | None = None
    for time, goal_x, goal_y, speed in commands:
        track = tracks[-1]
        if arrival is not None:
            since, (until, end_x, end_y) = track[-1][0], arrival
            if until > time:
                share = (time - since) / (until - since)
                arrival = (time, x + share * (end_x - x), y + share * (end_y - y))
            _extend(track, arrival)
            (_, x, y), arrival = arrival, None
        goal = (x if goal_x is None else goal_x, y if goal_y is None else goal_y)
        _extend(track, (time, x, y))
        if speed:
            arrival = (time + dist((x, y), goal) / speed, *goal)
        elif speed is None and goal != (x, y):
            x, y = goal
            if len(track) == 1:  # X_ and Y_ are set one after the other
                tracks.pop()
            tracks.append([(time, x, y)])
    if arrival is not None:
        _extend(tracks[-1], arrival)
    return tracks


def _extend(track: list[Fix], fix: Fix) -> None:
    # A script that times each command to an arrival misses it by a rounding error.
    if fix[0] > track[-1][0] + 1e-9:
        track.append(fix)
