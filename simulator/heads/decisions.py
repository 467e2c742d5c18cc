"""The heads' decisions under the layout's fusion rule, and the model's prediction of them."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from placement import Layout, NoiseLaw
from placement.internal import (
    Bools,
    Counting,
    Floats,
    Ints,
    chance_over,
    check_keeps_no_state,
    compiled,
    ranks,
    statistics,
    vote_chance,
)
from simulator.heads.fusion import Decisions, Thresholds, Trials, decide
from simulator.network.reports import ARRIVED
from simulator.network.topology import Topology
from simulator.types import NO_BYTES, Bytes


@compiled
def _count_votes(
    starts: Ints,
    members: Ints,
    link: Ints,
    readings: Floats,
    fate: Bytes,
    decisions: Decisions,
    quorum: Ints,
    threshold: Floats,
    only_head: bool,
) -> None:
    count = readings.shape[1]
    votes = np.empty(count, np.int32)
    limit = np.empty(count)
    for spot in range(len(starts) - 1):
        fused = decisions.fused[spot]
        steady = not len(fate)
        for i in range(count):
            votes[i] = 0
            limit[i] = threshold[spot, fused[0 if steady else i]]
        for entry in range(starts[spot], starts[spot + 1]):
            if link[entry] >= 0:
                own = readings[members[entry]]
                if steady:
                    for i in range(count):
                        votes[i] += own[i] > limit[i]
                else:
                    for i in range(count):
                        votes[i] += (own[i] > limit[i]) & (fate[link[entry], i] == ARRIVED)
                if only_head:  # which is the nearest live member
                    break
        for i in range(count):
            decisions.exceeded[spot, i] = votes[i] >= quorum[spot, fused[0 if steady else i]]


def _arrived(link: Ints, fate: Bytes, periods: Ints) -> Bools:
    arrived = (
        fate[link, periods] == ARRIVED if len(fate) else np.ones(np.shape(periods), dtype=bool)
    )
    return np.asarray(arrived & (link >= 0))


class Heads:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._rule = layout.model.fusion
        self.by_value = layout.model.by_value
        self.predicts = self.by_value or isinstance(self._rule, Counting)
        if not self.predicts:  # its thresholds may have been given, and so it was never tried
            check_keeps_no_state(
                self._rule, layout.model.noise, layout.clusters.sizes.max(initial=1)
            )
        self.table = Thresholds(layout.clusters.starts[:-1], np.append(np.inf, layout.thresholds))
        self.of_whole = self.thresholds(np.arange(len(layout.spots)), layout.clusters.sizes)

    @cached_property
    def decide_alike(self) -> bool:
        """Whether every cluster has the same chance of a false alarm on so many readings."""
        layout = self._layout
        largest = layout.clusters.starts[layout.clusters.sizes.argmax()]
        same = layout.thresholds == layout.thresholds[largest + ranks(layout.clusters.sizes)]
        return self.by_value and bool(same.all())

    def decide(
        self, spots: Ints, starts: Ints, members: Ints, net: Topology, readings: Floats, fate: Bytes
    ) -> Decisions:
        """`starts`, `members` and `net` are those of these `spots`."""
        thresholds = self.table._replace(firsts=self.table.firsts[spots])
        decisions = decide(starts, members, net, readings, thresholds, fate)
        if self.by_value:
            return decisions
        quorum = self._layout.ballots.quorum[spots]
        threshold = self._layout.ballots.threshold[spots]
        if isinstance(rule := self._rule, Counting):
            wiring = (starts, members, net.link, readings, fate)
            _count_votes(*wiring, decisions, quorum, threshold, rule.only_head)
            return decisions
        sizes = np.diff(starts)
        periods = np.arange(readings.shape[1])
        decisions.exceeded[:] = 0
        for size in np.unique(sizes[sizes > 0]):
            rows = np.flatnonzero(sizes == size)
            entries = starts[rows] + np.arange(size)[:, None]
            values = readings[members[entries]].reshape(size, -1)
            arrived = _arrived(net.link[entries][..., None], fate, periods).reshape(size, -1)
            counts = arrived.sum(axis=0)
            exceeded = np.zeros(values.shape[1], np.uint8)
            for count in np.unique(counts[counts > 0]):
                these = counts == count
                fused = values.T[these][arrived.T[these]].reshape(-1, count).T
                limits = threshold[rows, count].repeat(len(periods))[these]
                exceeded[these] = statistics(rule, fused) > limits
            decisions.exceeded[rows] = exceeded.reshape(len(rows), -1)
        return decisions

    def thresholds(self, spots: Ints, fused: NDArray[np.integer]) -> Floats:
        return np.where(fused > 0, self.table.values[self.table.firsts[spots] + fused], np.inf)

    def if_whole(
        self, spots: Ints, starts: Ints, members: Ints, readings: Floats, net: Topology
    ) -> Bytes:
        """The decisions, had every member reported. Empty under `value`: `judge` sums those."""
        if self.by_value:
            return NO_BYTES
        whole = net._replace(link=np.zeros_like(net.link))
        return self.decide(spots, starts, members, whole, readings, NO_BYTES).exceeded

    def false_alarm(self, noise: NoiseLaw, spots: Ints, fused: Ints) -> Floats:
        """The chance of an alarm on noise alone, with this many readings at each spot."""
        if self.by_value:
            return chance_over(noise, fused, self.thresholds(spots, fused), 0.0)
        if not isinstance(rule := self._rule, Counting) or not len(spots):
            return np.full(len(spots), np.nan)
        quorum, threshold = self._layout.ballots.at(spots, fused)
        voters = np.ones_like(fused) if rule.only_head else fused
        return np.asarray(special.bdtrc(quorum - 1, voters, noise.exceedance(1, threshold, 0.0)))

    def predicted(
        self, noise: NoiseLaw, trials: Trials, net: Topology, energy: Floats, fate: Bytes
    ) -> Floats:
        """The chance of an alarm in each trial. 0 unless the rule `predicts`."""
        fused = trials.fused
        if self.by_value:
            return chance_over(noise, fused, self.thresholds(trials.spot, fused), trials.energy)
        if not isinstance(rule := self._rule, Counting):
            return np.zeros(len(fused))
        clusters = self._layout.clusters
        ballots = self._layout.ballots
        sizes = clusters.sizes[trials.spot]
        entries = clusters.starts[trials.spot].repeat(sizes) + ranks(sizes)
        periods = trials.column.repeat(sizes)
        link = net.link[entries]
        arrived = _arrived(link, fate, periods)
        heard = energy[clusters.members[entries], periods][arrived]
        quorum, threshold = ballots.at(trials.spot, fused)
        chance = vote_chance(rule, noise, np.r_[0, np.cumsum(fused)], heard, quorum, threshold)
        if rule.only_head:  # a head that sleeps has no stand-in
            own = arrived & (clusters.members[entries] == net.head[trials.spot].repeat(sizes))
            chance *= np.bincount(np.arange(len(fused)).repeat(sizes), own, len(fused))
        return chance
