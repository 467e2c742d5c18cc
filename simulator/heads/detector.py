"""A detector of one's own, which may remember earlier periods.

>>> class TwiceInARow(Detector):
...     def start(self, layout):
...         self.was_loud = np.zeros(len(layout.spots), bool)
...
...     def decide(self, time, readings):
...         is_loud = np.nansum(readings, axis=1) > 5.0
...         alarm = is_loud & self.was_loud
...         self.was_loud = is_loud
...         return alarm
>>> from placement import Model
>>> from simulator import Setup, simulate
>>> layout = Layout([[0, 0]], [[1, 0]], 5.0, Model())
>>> simulate(layout, setup=Setup(detector=TwiceInARow())).detection.rate  # all but the first
0.999
"""

from abc import ABC, abstractmethod
from collections import deque
from copy import deepcopy
from typing import Any

import numpy as np

from placement import Layout
from placement.internal import Bools, Floats, Ints, ranks
from simulator.network.topology import Topology
from simulator.types import Bytes, SimulationError


class Detector(ABC):
    """How all the heads decide, in place of the layout's rule and thresholds.

    The run calls the object that it was given. It also makes copies, by `copy.deepcopy`: for what
    noise alone would raise, for each vehicle alone, and for the verdict's trials. So keep all state
    in attributes, keep it small, and let nothing but these two methods change it.
    """

    def start(self, layout: Layout) -> None:  # noqa: B027
        """Called before the first period of each run. It must forget any earlier run."""

    @abstractmethod
    def decide(self, time: float, readings: Floats) -> Bools:
        """Called once a period, in order. It must say for each cluster whether it sees a target.

        `time` is in s from the start of the run. `readings` has a row for each cluster, with its
        members in the order of `layout.clusters`. It is NaN where no reading arrived, and beyond
        a cluster's last member. The array is the detector's to keep or to change.
        """


class Inboxes:
    """What each head has of its members' readings, in each period of a block."""

    def __init__(self, layout: Layout, net: Topology, readings: Floats, fate: Bytes) -> None:
        clusters = layout.clusters
        source = np.where(net.link >= 0, clusters.members, -1)
        if len(fate):  # a reading may reach one head and not another
            readings = np.where(fate, np.nan, readings[net.sender])
            source = net.link
        self._values = np.full((readings.shape[1], len(readings) + 1), np.nan)
        self._values[:, :-1] = readings.T
        self._index = np.full((len(net.head), max(clusters.sizes.max(), 1)), len(readings))
        self._index[clusters.spots, ranks(clusters.sizes)] = source

    def at(self, column: int) -> Floats:
        return np.asarray(self._values[column][self._index])


def ask(detector: Detector, time: float, readings: Floats) -> Bools:
    answer = detector.decide(time, readings)
    alarms = np.array(answer)
    if alarms.dtype.kind not in "biu" or alarms.shape != readings.shape[:1]:
        found = repr(answer) if not alarms.ndim else f"{alarms.dtype} of shape {alarms.shape}"
        raise SimulationError(
            f"{type(detector).__name__}.decide must return True or False for each of the "
            f"{len(readings)} clusters, and it returned {found}."
        )
    return alarms


def copy_of(detector: Detector, layout: Layout) -> Detector:
    """The layout is frozen, so the copy may share it."""
    try:
        return deepcopy(detector, {id(layout): layout})
    except TypeError as problem:
        raise SimulationError(
            f"{type(detector).__name__} must be copied, to tell a vehicle's alarms from those of "
            f"noise, and that failed: {problem}. Keep files and the simulation out of its "
            "attributes."
        ) from None


def size_of(detector: Detector, layout: Layout) -> float:
    """About how many items a copy takes. An array's cells cost a hundredth of one each."""
    parts: dict[int, Any] = {id(layout): layout}
    deepcopy(detector, parts)
    items = sum(len(part) for part in parts.values() if isinstance(part, list | dict | set | deque))
    return items + sum(part.size for part in parts.values() if isinstance(part, np.ndarray)) / 100


def as_grid(answers: list[Bools], net: Topology) -> Bytes:
    """By cluster and answer. A cluster without a live head decides nothing."""
    grid = np.reshape(answers, (len(answers), len(net.head))).astype(np.bool_) & (net.head >= 0)
    return np.ascontiguousarray(grid.T).view(np.uint8)


class Copies:
    """A detector's twins: one that hears only noise, and one for each vehicle as if it were alone.

    A vehicle's twin starts, when the vehicle appears, from the one that hears only noise.
    """

    def __init__(self, detector: Detector, layout: Layout) -> None:
        self.quiet = copy_of(detector, layout)
        self._layout = layout
        self._by_track: dict[int, Detector] = {}

    def on_noise(self, times: Floats, net: Topology, noise: Inboxes) -> Bytes:
        """The decisions by cluster and period."""
        self._by_track = {}
        answers = [ask(self.quiet, time, noise.at(i)) for i, time in enumerate(times.tolist())]
        return as_grid(answers, net)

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
            by_period.append(ask(self.quiet, time, noise.at(offset)))
        return as_grid(by_period, net), as_grid([by_row[row] for row in sorted(by_row)], net)

    def _twin(self, track: int) -> Detector:
        if track in self._by_track:
            return self._by_track[track]
        return copy_of(self.quiet, self._layout)


class Deciding:
    """The run's own detector. It decides as time passes, and a block collects its answers later."""

    def __init__(self, detector: Detector, layout: Layout) -> None:
        detector.start(layout)
        self.as_started = copy_of(detector, layout)
        self.copies = Copies(detector, layout)
        self._detector = detector
        self._answers: list[Bools] = []

    def decide(self, time: float, readings: Floats) -> Bools:
        self._answers.append(answer := ask(self._detector, time, readings))
        return answer

    def collect(self, periods: int, net: Topology) -> Bytes:
        answers = self._answers[:periods]
        del self._answers[:periods]
        return as_grid(answers, net)

    def pass_over(self, times: Floats, net: Topology, noise: Inboxes) -> None:
        """Periods that the run skips. Nothing is counted of them, but a memory must fade."""
        for offset, time in enumerate(times.tolist()):
            ask(self._detector, time, noise.at(offset))
        self.copies.on_noise(times, net, noise)
