"""A stretch of the run kept in full, for playing back."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from placement.internal import Floats, Ints, Points
from simulator.pipeline import Block

_MOST_READINGS = 2_000_000
_MOST_FRAMES = 4000


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One period."""

    time: float
    tracks: Ints  # indexes into the results' `vehicles`
    positions: Points
    readings: NDArray[np.float32]  # by sensor; NaN where it took none
    alive: NDArray[np.bool_]
    alarm_spots: Ints
    alarm_heads: Ints


class Recorder:
    """Keeps the simulated periods from a start time on, or from the first detection trial on."""

    def __init__(self, start: float | None, duration: float, period: float, sensors: int) -> None:
        self.frames: list[Snapshot] = []
        self._period = period
        self._start = None if start is None else math.ceil(start / period - 1e-6)
        self._wanted = min(
            math.ceil(duration / period), _MOST_FRAMES, _MOST_READINGS // max(sensors, 1)
        )

    def add(self, block: Block) -> None:
        span = block.span
        here = block.here
        raised = block.raised
        if self._start is None and len(block.trials.offset):
            self._start = span.start + int(block.trials.offset.min())
        if self._start is None:
            return
        for i in range(max(self._start - span.start, 0), span.size):
            if len(self.frames) >= self._wanted:
                return
            taken = block.net.alive & (block.silent[:, i] == 0 if len(block.silent) else True)
            readings: Floats = np.where(taken, block.readings[:, i], np.nan)
            rows = here.offset == i
            spots = raised.spot[raised.offset == i]
            frame = Snapshot(
                round((span.start + i) * self._period, 6),
                here.track[rows],
                here.position[rows],
                readings.astype(np.float32),
                block.net.alive,
                spots,
                block.net.head[spots],
            )
            self.frames.append(frame)
