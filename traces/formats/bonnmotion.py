"""BonnMotion's own format: a line for each node, listing time, x and y at each waypoint."""

import re

import numpy as np

from traces.base import Floats, InputError, Points
from traces.files import limits
from traces.files.opening import HEAD, File
from traces.formats.fixes import Fixes, exact_motion
from traces.options import TraceOptions


def recognises(file: File) -> bool:
    if ".movements" in file.path.suffixes or file.head.startswith("#3D"):
        return True
    lines = [line for line in file.head.split("\n") if line.strip() and not line.startswith("#")]
    if not lines or not all(re.fullmatch(r"[-+\d.eE \t]+", line) for line in lines):
        return False
    rows = [line.split() for line in lines]
    if file.size > HEAD:  # the head ends in the middle of a line
        rows = rows[:-1] or [rows[0][: (len(rows[0]) - 1) // 3 * 3]]
    nodes = [nodes for row in rows if (nodes := _waypoints(_numbers(row), 3)) is not None]
    # Unlike the rows of a table, the lines differ in length or span the same stretch of time.
    spans = {(node[0, 0], node[-1, 0]) for node in nodes}
    same_span = len(spans) == 1 and all(start < end for start, end in spans)
    uneven = len({len(node) for node in nodes}) > 1
    return len(nodes) >= max(len(rows) - 1, 1) and (uneven or (same_span and len(rows[0]) >= 6))


def read(file: File, options: TraceOptions) -> Fixes:
    lines = []
    count = 0
    for number, line in file.lines():
        if line.strip() and not line.startswith("#"):
            lines.append((number, _numbers(line.split())))
            count += len(lines[-1][1]) // 3
            limits.check_fixes(count, str(file))
    if not lines:
        raise InputError(f"{file}: it lists no node. Generate it again.")
    # BonnMotion marks a file with heights, but other programs that write the format do not.
    widths = (4,) if file.head.startswith("#3D") else (3, 4)
    readings = [[_waypoints(values, width) for _, values in lines] for width in widths]
    nodes = min(readings, key=lambda nodes: sum(node is None for node in nodes))
    tracks = []
    for index, ((number, _), node) in enumerate(zip(lines, nodes, strict=True)):
        if node is None:
            raise InputError(
                f"{file}, line {number}: not whole waypoints (time, x, y) in order of time. "
                "The file may be cut short; generate it again."
            )
        tracks.append((str(index), node))
    ends = {node[-1, 0] for _, node in tracks[:-1] if len(node) > 1}
    last = tracks[-1][1]
    stops_early = len(tracks) > 2 and len(ends) == 1 and len(last) > 1 and last[-1, 0] < min(ends)
    if stops_early and not file.ends_with_newline:
        raise InputError(f"{file}, line {lines[-1][0]}: the file is cut short. Generate it again.")
    # A node that never moves has one waypoint, and stays there to the end.
    end = max(node[-1, 0] for _, node in tracks)
    for index, (name, node) in enumerate(tracks):
        if len(node) == 1 and node[0, 0] < end:
            tracks[index] = name, np.vstack([node, [end, *node[0, 1:]]])
    return exact_motion("bonnmotion", tracks)


def _numbers(words: list[str]) -> Floats:
    try:
        return np.array(words, dtype=float)
    except ValueError:
        return np.array([np.nan])


def _waypoints(values: Floats, width: int) -> Points | None:
    if not len(values) or len(values) % width or not np.isfinite(values).all():
        return None
    waypoints = values.reshape(-1, width)[:, :3]
    return waypoints if (np.diff(waypoints[:, 0]) >= 0).all() else None
