"""The copies of a detector of one's own, for the worlds that did not happen."""

from collections import deque
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import numpy as np

from placement import Layout
from placement.internal import Bools, Floats, Ints
from simulator.heads.detector import Detector, Inboxes, ask
from simulator.network.topology import Topology
from simulator.types import Bytes, SimulationError

_FIRST_APART = 32  # periods from one fork to the next
_MOST_FORKS = 512
_MOST_ITEMS = 500_000  # in the forks together


def copy_of(detector: Detector, layout: Layout, parts: dict[int, Any] | None = None) -> Detector:
    """The layout is frozen, so the copy may share it. `parts` is filled with the copy's own."""
    parts = {} if parts is None else parts
    parts[id(layout)] = layout
    try:
        return deepcopy(detector, parts)
    except TypeError as problem:
        raise SimulationError(
            f"{type(detector).__name__} must be copied, to tell a vehicle's alarms from those of "
            f"noise, and that failed: {problem}. Keep files and the simulation out of its "
            "attributes."
        ) from None


def _items_in(parts: dict[int, Any]) -> float:
    """A measure of the time that a copy takes. An array's cells count a hundredth each."""
    items = sum(len(part) for part in parts.values() if isinstance(part, list | dict | set | deque))
    return items + sum(part.size for part in parts.values() if isinstance(part, np.ndarray)) / 100


def as_grid(answers: list[Bools], net: Topology) -> Bytes:
    """By cluster and answer. A cluster without a live head decides nothing."""
    grid = np.reshape(answers, (len(answers), len(net.head))).astype(np.bool_) & (net.head >= 0)
    return np.ascontiguousarray(grid.T).view(np.uint8)


class Copies:
    """A copy of a detector that hears only noise, and one for each vehicle as if it were alone.

    A vehicle's own starts, when the vehicle appears, from the one that hears only noise.
    """

    def __init__(self, detector: Detector, layout: Layout) -> None:
        self._quiet = copy_of(detector, layout)
        self._layout = layout
        self._by_track: dict[int, Detector] = {}

    def on_noise(self, times: Floats, net: Topology, noise: Inboxes) -> Bytes:
        """The decisions by cluster and period."""
        self._by_track = {}
        answers = [self._ask_quiet(time, noise.at(i)) for i, time in enumerate(times.tolist())]
        return self._quiet_grid(answers, net)

    def on_each(
        self, times: Floats, net: Topology, noise: Inboxes, alone: Inboxes, rows: tuple[Ints, ...]
    ) -> tuple[Bytes, Bytes]:
        """The decisions on noise, by period, and those on each of the rows.

        A row has a vehicle's track, the offset of a period, and its column of `alone`.
        """
        present: list[list[tuple[int, int, int]]] = [[] for _ in times]
        for row, (track, offset, column) in enumerate(np.column_stack(rows).tolist()):
            present[offset].append((row, track, column))
        by_period = []
        by_row = {}
        for offset, time in enumerate(times.tolist()):
            self._by_track = {track: self._twin(track) for _, track, _ in present[offset]}
            for row, track, column in present[offset]:
                by_row[row] = ask(self._by_track[track], time, alone.at(column))
            by_period.append(self._ask_quiet(time, noise.at(offset)))
        in_order = [by_row[row] for row in sorted(by_row)]
        return self._quiet_grid(by_period, net), as_grid(in_order, net)

    @property
    def detectors(self) -> list[Detector]:
        return [self._quiet, *self._by_track.values()]

    def _twin(self, track: int) -> Detector:
        if track in self._by_track:
            return self._by_track[track]
        return copy_of(self._quiet, self._layout)

    def _ask_quiet(self, time: float, readings: Floats) -> Bools:
        return ask(self._quiet, time, readings)

    def _quiet_grid(self, answers: list[Bools], net: Topology) -> Bytes:
        return as_grid(answers, net)


class Past(Copies):
    """The run's own copies, which keep for the verdict what the detector did on noise alone.

    `forks` has it as it was every `apart` periods, unless it grew too large for that. A copy of the
    latest takes so many `items`.
    """

    def __init__(self, detector: Detector, layout: Layout) -> None:
        super().__init__(detector, layout)
        self.forks: list[Detector] = []
        self.apart = _FIRST_APART
        self.items = 0.0
        self._copied = 0.0
        self._periods = 0
        self._decisions: list[tuple[Bytes, int]] = []

    def decisions(self) -> Iterator[Bytes]:
        """By cluster and period, one block after another."""
        for bits, periods in self._decisions:
            yield np.unpackbits(bits, count=len(self._layout.spots) * periods).reshape(-1, periods)

    def _ask_quiet(self, time: float, readings: Floats) -> Bools:
        if self._periods % self.apart == 0 and self._copied < _MOST_ITEMS:
            self._fork()
        self._periods += 1
        return ask(self._quiet, time, readings)

    def _fork(self) -> None:
        if len(self.forks) == _MOST_FORKS:
            self.forks = self.forks[::2]
            self.apart *= 2
            self._copied /= 2
        parts: dict[int, Any] = {}
        self.forks.append(copy_of(self._quiet, self._layout, parts))
        self.items = _items_in(parts)
        self._copied += self.items

    def _quiet_grid(self, answers: list[Bools], net: Topology) -> Bytes:
        grid = as_grid(answers, net)
        self._decisions.append((np.packbits(grid), len(answers)))
        return grid
