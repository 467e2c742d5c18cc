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
    rf"|setdest\s+(?P<x>{_NUMBER})\s+(?P<y>{_NUMBER})"
    rf"(?:\s+(?P<third>{_NUMBER}))?\s+(?P<speed>{_NUMBER}))"
    r'\s*(?(quote)["}])\s*(?:;\s*(?:#.*)?)?'
)
MOVES = re.compile(r"\bsetdest\b|\bset\s+[XY]_")
Fix = tuple[float, ...]  # time, x, y, z


class Command(NamedTuple):
    """Head for (x, y) at a speed; or, with no speed, be at once where x or y says."""

    time: float
    x: float | None
    y: float | None
    speed: float | None = None
    z: float | None = None


def recognises(file: File) -> bool:
    return bool(re.search(r"(?m)^[ \t]*\$\w.{0,200}\s(setdest|set\s+[XY]_|set-dist)\s", file.head))


def read(file: File, options: TraceOptions) -> Fixes:
    homes, commands = _script(file)
    if _ends_in_status(file, homes, commands):
        for own in commands.values():
            own[:] = [c if c.z is None else Command(c.time, c.x, c.y, c.z) for c in own]
    tracks = []
    for node in dict.fromkeys([*homes, *commands]):
        ordered = sorted(commands[node], key=lambda command: command.time)
        for command in ordered:
            if command.time == 0 and command.speed is None:
                homes[node] |= {
                    a: v for a, v in zip("XY", command[1:3], strict=True) if v is not None
                }
        if not homes[node].keys() >= {"X", "Y"}:
            raise InputError(
                f"{file}: node {node} has no starting position. Add its 'set X_' and 'set Y_'."
            )
        home = tuple(homes[node].get(axis, 0.0) for axis in "XYZ")
        tracks += [(node, track) for track in _follow(home, ordered)]
    end = max((track[-1][0] for _, track in tracks), default=0.0)
    if end == 0:
        raise InputError(f"{file}: no node ever moves. Use a file with setdest commands.")
    for track in dict(tracks).values():  # the last track of each node
        _extend(track, (end, *track[-1][1:]))
    return exact_motion("ns-2", [(node, np.array(track)[:, :3]) for node, track in tracks])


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
        time, x, y, third, speed, value = (
            float(found[key] or 0) for key in ("time", "x", "y", "third", "speed", "value")
        )
        if min(time, speed) < 0 or not isfinite(time + x + y + third + speed + value):
            raise _fault(file, number, text, "has a negative time or speed, or an endless value")
        if found["axis"] is None:
            commands[node].append(Command(time, x, y, speed, third if found["third"] else None))
        elif found["time"] is None:
            homes[node][found["axis"]] = value
        elif found["axis"] != "Z":
            place = (value, None) if found["axis"] == "X" else (None, value)
            commands[node].append(Command(time, *place))
        count += 1
        limits.check_fixes(count, str(file))
    return homes, commands


def _ends_in_status(
    file: File, homes: dict[str, dict[str, float]], commands: dict[str, list[Command]]
) -> bool:
    """Four numbers are x, y, z and speed; or, for a disaster area, x, y, speed and a status."""
    ends = [(c.z, c.speed) for own in commands.values() for c in own if c.z is not None]
    thirds = {third for third, _ in ends}
    lasts = {last for _, last in ends}
    if not ends or not lasts <= {0, 1, 2} or min(thirds) < 0 or max(thirds) == 0:
        return False
    has_heights = any("Z" in home for home in homes.values())
    if lasts != {0} and has_heights == (0 in lasts):
        raise InputError(
            f"{file}: setdest has four numbers, which may end in a height and a speed, or in a "
            "speed and a status. Export only x, y and speed, or use BonnMotion's own format."
        )
    return 0 in lasts


def _fault(file: File, number: int, text: str, problem: str) -> InputError:
    return InputError(f"{file}, line {number}: {quoted(text)} {problem}. Repair or delete it.")


def _follow(place: tuple[float, ...], commands: list[Command]) -> list[list[Fix]]:
    """A node's tracks. Each command ends the leg under way, and a leap starts a new track."""
    tracks: list[list[Fix]] = [[(0.0, *place)]]
    arrival: Fix | None = None
    for time, x, y, speed, z in commands:
        track = tracks[-1]
        if arrival is not None:
            since = track[-1][0]
            until, *end = arrival
            if until > time:
                share = (time - since) / (until - since)
                arrival = (time, *(a + share * (b - a) for a, b in zip(place, end, strict=True)))
            _extend(track, arrival)
            place = arrival[1:]
            arrival = None
        goal = tuple(old if new is None else new for old, new in zip(place, (x, y, z), strict=True))
        _extend(track, (time, *place))
        if speed:
            arrival = (time + dist(place, goal) / speed, *goal)
        elif speed is None and goal != place:
            place = goal
            if len(track) == 1:  # X_ and Y_ are set one after the other
                tracks.pop()
            tracks.append([(time, *place)])
    if arrival is not None:
        _extend(tracks[-1], arrival)
    return tracks


def _extend(track: list[Fix], fix: Fix) -> None:
    # A script that times each command to an arrival misses it by a rounding error.
    if fix[0] > track[-1][0] + 1e-9:
        track.append(fix)
