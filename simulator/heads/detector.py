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

import numpy as np

from placement import Layout
from placement.internal import Bools, Floats, ranks
from simulator.network.topology import Topology
from simulator.types import Bytes, SimulationError


class Detector(ABC):
    """How all the heads decide, in place of the layout's rule and thresholds.

    The run calls the object that it was given. It also makes copies, by `copy.deepcopy`: for what
    noise alone would raise, for each vehicle alone, and for the verdict's trials. So keep all state
    in the object's own attributes, not in its class or a closure, and keep it small.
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
        readings: Floats = self._values[column].take(self._index)
        return readings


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
