"""Passes: one vehicle's unbroken stay within the presence radius of any spot."""

import math
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from tempfile import SpooledTemporaryFile

import numpy as np
import pandas as pd

from placement.base import Floats, Ints, compiled
from simulator.base import Bytes
from simulator.block import Block
from simulator.targets import Presence

# A pass is a row of these. Times are in periods; those of an alarm yet to come are infinite.
_TRACK, _START, _END, _X, _Y, _ALARM, _DISTANCE, _AT_SINK, _LAST_X, _LAST_Y = range(10)
_STORED = 8
_CHUNK = 2**16


@compiled
def _follow(
    here: Presence,
    rows: Ints,
    spots: Ints,
    alarm: Bytes,
    to_sink: Floats,
    start: int,
    open_: Floats,
) -> tuple[Floats, Ints]:
    """The passes that end in this block, and for each the period in which that became known."""
    ended, known = np.empty((len(here.track), _STORED)), np.empty_like(here.track)
    count = pair = 0
    for row in range(len(here.track)):
        track, offset = here.track[row], here.offset[row]
        period, x, y = start + offset, here.position[row, 0], here.position[row, 1]
        near = pair < len(rows) and rows[pair] == row
        if near:
            if open_[track, _START] < 0:
                open_[track, _START], open_[track, _DISTANCE] = period, 0.0
                open_[track, _X], open_[track, _Y] = x, y
                open_[track, _ALARM] = open_[track, _AT_SINK] = np.inf
            elif open_[track, _ALARM] == np.inf:
                step = math.hypot(x - open_[track, _LAST_X], y - open_[track, _LAST_Y])
                open_[track, _DISTANCE] += step
            open_[track, _END], open_[track, _LAST_X], open_[track, _LAST_Y] = period, x, y
        while pair < len(rows) and rows[pair] == row:
            if alarm[spots[pair], offset]:
                open_[track, _ALARM] = min(open_[track, _ALARM], period)
                if len(to_sink):
                    open_[track, _AT_SINK] = min(open_[track, _AT_SINK], period + to_sink[pair])
            pair += 1
        if open_[track, _START] >= 0 and (here.leaves[row] or not near):
            for column in range(_STORED):
                ended[count, column] = open_[track, column]
            ended[count, _TRACK], known[count] = track, period
            open_[track, _START] = -1
            count += 1
    return ended[:count], known[:count]


class Passes:
    """Follows every track. Finished passes spill to disk, so that memory stays level."""

    def __init__(self, vehicles: Sequence[str], period: float, *, sink: bool) -> None:
        self._vehicles, self._period, self._sink = np.array(vehicles, dtype=object), period, sink
        self._open = np.full((len(vehicles), _LAST_Y + 1), -1.0)
        files = ExitStack()
        self._file = files.enter_context(SpooledTemporaryFile(2**22))  # noqa: SIM115
        weakref.finalize(self, files.close)
        self.count = self.caught = self.at_sink = 0
        self._delays = 0

    @property
    def mean_delay(self) -> float:
        return self._delays * self._period / self.caught if self.caught else math.nan

    def add(self, block: Block) -> None:
        (rows, spots), raised = block.near, block.raised
        to_sink = np.empty(0)
        if block.relayed and len(raised.spot):
            width = len(raised.grid)
            keys = block.here.offset[rows] * width + spots
            place = np.searchsorted(raised.offset * width + raised.spot, keys)
            to_sink = block.relayed.delay.take(place, mode="clip") / self._period
        start = block.span.start
        ended, known = _follow(block.here, rows, spots, raised.grid, to_sink, start, self._open)
        if len(ended):
            self._file.seek(0, 2)
            self._file.write(ended[np.argsort(known, kind="stable")].tobytes())
            caught = ended[np.isfinite(ended[:, _ALARM])]
            self.count += len(ended)
            self.caught += len(caught)
            self.at_sink += int(np.isfinite(caught[:, _AT_SINK]).sum())
            self._delays += int((caught[:, _ALARM] - caught[:, _START]).sum())

    def tables(self, count: int) -> Iterator[pd.DataFrame]:
        """The first `count` passes in the order of their ends, a part at a time."""
        for first in range(0, max(count, 1), _CHUNK):
            self._file.seek(first * _STORED * 8)
            stored = self._file.read(min(_CHUNK, count - first) * _STORED * 8)
            yield self._table(np.frombuffer(stored).reshape(-1, _STORED))

    def _table(self, rows: Floats) -> pd.DataFrame:
        def seconds(periods: Floats) -> Floats:
            return np.where(np.isfinite(periods), periods * self._period, np.nan).round(6)

        detected = np.isfinite(rows[:, _ALARM])
        columns = {
            "vehicle": self._vehicles[rows[:, _TRACK].astype(np.int64)],
            "start": seconds(rows[:, _START]),
            "end": seconds(rows[:, _END]),
            "x": rows[:, _X].round(3),
            "y": rows[:, _Y].round(3),
            "detected": detected,
            "delay": seconds(rows[:, _ALARM] - rows[:, _START]),
            "distance": np.where(detected, rows[:, _DISTANCE], np.nan).round(3),
        }
        if self._sink:
            columns["sink_delay"] = seconds(rows[:, _AT_SINK] - rows[:, _START])
        return pd.DataFrame(columns)
