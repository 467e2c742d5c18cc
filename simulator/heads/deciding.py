"""The detector that a run was given, and what a process does to it between two periods."""

from copy import deepcopy
from typing import Any, cast
from weakref import WeakValueDictionary

import numpy as np

from placement import Layout
from placement.internal import Bools, Floats
from simulator.heads.detector import Detector, Inboxes, ask
from simulator.heads.twins import Past, as_grid, copy_of
from simulator.network.topology import Topology
from simulator.types import Bytes

_MOST_CELLS = 2**14  # of an array, for a change within it to be noticed
_MOST_ITEMS = 64  # the same of a list or a dictionary

_latest: WeakValueDictionary[int, "Deciding"] = WeakValueDictionary()  # by the detector's id


def _outline(value: object) -> object:
    """What is quick to take of an attribute, and differs once that has been changed."""
    if isinstance(value, np.ndarray) and value.size <= _MOST_CELLS:
        return value.tobytes()
    if isinstance(value, list | dict) and len(value) <= _MOST_ITEMS:
        return [*map(id, value.values() if isinstance(value, dict) else value)]
    return id(value)


class Deciding:
    """The detector decides as time passes, and a block collects its answers later.

    It `is_retuned` once something else has changed its attributes.
    """

    def __init__(self, detector: Detector, layout: Layout) -> None:
        if earlier := _latest.get(id(detector)):
            earlier.let_go()
        _latest[id(detector)] = self
        detector.start(layout)
        self.past = Past(detector, layout)
        self.is_retuned = False
        self._layout = layout
        self._detector = detector
        self._given = detector  # so that no other object can get its id
        self._answers: list[Bools] = []
        self._note()

    def let_go(self) -> None:
        """Go on with a copy, since another run is about to start the detector afresh."""
        self._detector = copy_of(self._detector, self._layout)
        self._note()

    def decide(self, time: float, readings: Floats) -> Bools:
        self._answers.append(answer := ask(self._detector, time, readings))
        self._note()
        return answer

    def collect(self, periods: int, net: Topology) -> Bytes:
        answers = self._answers[:periods]
        del self._answers[:periods]
        return as_grid(answers, net)

    def pass_over(self, times: Floats, net: Topology, noise: Inboxes) -> None:
        """Periods that the run skips. Nothing is counted of them, but a memory must fade."""
        self.pass_changes_on()
        for offset, time in enumerate(times.tolist()):
            ask(self._detector, time, noise.at(offset))
        self._note()
        self.past.on_noise(times, net, noise)

    def was_changed(self) -> bool:
        return self._outlines() != self._noted

    def pass_changes_on(self) -> None:
        """To the copies, which must be up to date."""
        for name, outline in self._outlines().items():
            if outline != self._noted.get(name):
                self.is_retuned = True
                for twin in self.past.detectors:
                    vars(twin)[name] = self._changed(name, vars(twin).get(name))
        self._note()

    def _changed(self, name: str, own: Any) -> Any:
        """A copy's attribute after the change. Of an array, it takes only the cells written to."""
        value = vars(self._detector)[name]
        noted = self._noted.get(name)
        is_written = isinstance(noted, bytes) and value is self._values[name]
        if not is_written or value.dtype == object or np.shape(own) != value.shape:
            return deepcopy(value)
        before = np.frombuffer(cast(bytes, noted), value.dtype).reshape(value.shape)
        return np.where(before != value, value, own)

    def _note(self) -> None:
        self._values = dict(vars(self._detector))  # so that none of their ids is used again
        self._noted = self._outlines()

    def _outlines(self) -> dict[str, object]:
        return {name: _outline(value) for name, value in vars(self._detector).items()}
