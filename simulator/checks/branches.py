"""The past of a trial, for a detector or a background of one's own, to which the time matters.

A copy of the detector goes through the run on noise alone. Each trial branches off from it shortly
before its own time, with fresh noise. So a long memory is as it would be, and a short one is drawn
anew.
"""

import math
from collections.abc import Iterator

import numpy as np

from simulator.checks.judge import Judge
from simulator.checks.probes import WORK_OF_A_SPAN, bench, network_work
from simulator.checks.service import Survival
from simulator.heads.detector import Copies, size_of
from simulator.pipeline import Draws
from simulator.types import Span

_COUNTER = 7 * 2**59
_LEAD_UP = 32  # periods of fresh noise before a trial, at least
_MOST_FORKS = 512  # of the run on noise, from which trials can branch off
_CELLS = 2**17
_FIRST_BLOCK = 96  # periods. Later ones grow, since a long trial mostly ends early
_WORK_OF_A_CALL = 4e3  # to the detector
_WORK_OF_A_COPY = 6e3
_WORK_OF_AN_ITEM = 300  # in a copy


class Branches:
    """`work` is what has been spent. A period costs `of_a_period`, and a copy `of_a_copy`."""

    def __init__(self, judge: Judge) -> None:
        layout = judge.layout
        detector = judge.setup.detector
        self.pipeline = bench(layout, judge.setup, judge.ids)
        self.work = self.of_a_copy = 0.0
        self.of_a_period = network_work(layout, judge.setup) + 2 * len(judge.ids)
        self._layout = layout
        self._survival = Survival(judge.setup, judge.ids, judge.service)
        self._longest = int(np.clip(_CELLS // max(len(judge.ids), len(layout.spots)), 128, 4096))
        self._apart = max(math.ceil(judge.service.periods / _MOST_FORKS), _LEAD_UP)
        self._forks = []
        if detector is not None:
            self._forks.append(Copies(detector, layout))
            self.of_a_copy = _WORK_OF_A_COPY + _WORK_OF_AN_ITEM * size_of(detector, layout)
            self.of_a_period += _WORK_OF_A_CALL + len(layout.clusters.members)
        self._gap = judge.setup.forgetting
        self._counter = _COUNTER
        self._trials = 0

    def trial(
        self, start: int, stop: int, most_work: float, lead: int = 0
    ) -> Iterator[tuple[Draws, Copies | None]]:
        """Fresh luck for these periods and for those that lead up to them, at least `lead`.

        There is none if it would take more than `most_work` to get there.
        """
        first = max(start - lead, 0)
        copies = None
        if self._forks:
            fork = max(first - _LEAD_UP, 0) // self._apart
            while len(self._forks) <= fork and self.work < most_work:
                self._extend()
            if len(self._forks) <= fork:
                return
            first = fork * self._apart
            copies = Copies(self._forks[fork].quiet, self._layout)
        for draws in self._draws(first, stop):
            self.work += 2 * WORK_OF_A_SPAN + draws.luck.span.size * self.of_a_period
            self.work += self.of_a_copy
            yield draws, copies

    def _extend(self) -> None:
        """Its periods are free, since the replay had as many. A detector that grows is not."""
        first = (len(self._forks) - 1) * self._apart
        copies = Copies(self._forks[-1].quiet, self._layout)
        for draws in self._draws(first, first + self._apart):
            self.pipeline.hear_noise(draws, copies)
        self._forks.append(copies)
        self.of_a_copy = _WORK_OF_A_COPY + _WORK_OF_AN_ITEM * size_of(copies.quiet, self._layout)
        self.work += 2 * self.of_a_copy

    def _draws(self, start: int, stop: int) -> Iterator[Draws]:
        """In blocks within which the network is the same."""
        self._trials += 1
        self._counter += self._gap  # in which noise and bursts forget the last trial
        size = _FIRST_BLOCK
        while start < stop:
            end = int(min(stop, start + size, self._survival.ends(np.array([start]))[0]))
            size = min(2 * size, self._longest)
            span = Span(start, self._counter, end - start)
            self._counter += span.size
            net = self.pipeline.links(*self._survival.at(start, self._trials))
            yield self.pipeline.draw(span, net)
            start = end
