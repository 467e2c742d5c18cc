"""Each cluster's quorum and thresholds under a rule, and its chance of an alarm.

Cluster `j` has the members' energies `energy[starts[j]:starts[j + 1]]`, nearest first.
"""

from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.arrays import ranks
from placement.compiling import compiled
from placement.model.fusion import Counting, FusionRule, check_keeps_no_state, drawn, statistics
from placement.model.noise import NoiseLaw
from placement.types import Floats, Ints, PlacementError

_TRIALS = 4000  # for each cluster, under a rule that has no closed form


class Ballots(NamedTuple):
    """By cluster, and by the number of readings that arrived."""

    quorum: Ints
    threshold: Floats  # of each reading under a counting rule, and else of the statistic

    def at(self, clusters: Ints, arrived: NDArray[Any]) -> tuple[Ints, Floats]:
        return self.quorum[clusters, arrived], self.threshold[clusters, arrived]


@compiled
def _at_least(starts: Ints, chance: Floats, quorum: Ints) -> Floats:
    """The chance that a quorum of independent voters say yes."""
    reached = np.zeros(len(quorum))
    spread = np.empty(quorum.max() + 1)
    for cluster in range(len(quorum)):
        needed = quorum[cluster]
        spread[0] = 1.0
        spread[1:] = 0.0
        for yes in chance[starts[cluster] : starts[cluster + 1]]:
            reached[cluster] += spread[needed - 1] * yes
            for votes in range(needed - 1, 0, -1):
                spread[votes] += (spread[votes - 1] - spread[votes]) * yes
            spread[0] *= 1 - yes
    return np.minimum(reached, 1.0)


def vote_chance(
    rule: Counting, noise: NoiseLaw, starts: Ints, energy: Floats, quorum: Ints, threshold: Floats
) -> Floats:
    sizes = np.diff(starts)
    chance = noise.exceedance(1, threshold.repeat(sizes), energy)
    return _at_least(starts, chance * (ranks(sizes) == 0) if rule.only_head else chance, quorum)


def ballots(
    rule: FusionRule, noise: NoiseLaw, false_alarm: float, starts: Ints, energy: Floats
) -> Ballots:
    """With fewer readings, a cluster keeps the same share of them as its quorum."""
    sizes = np.diff(starts)
    arrived = np.arange(sizes.max(initial=0) + 1)
    shape = (len(sizes), len(arrived))
    if not isinstance(rule, Counting):
        check_keeps_no_state(rule, noise, sizes.max(initial=1))
        limits = [np.inf, *(rule.threshold(n, noise, false_alarm) for n in arrived[1:].tolist())]
        return Ballots(np.broadcast_to(1, shape), np.broadcast_to(limits, shape))

    @cache
    def limit(quorum: int, size: int) -> float:
        return rule.threshold(size, noise, false_alarm, quorum) if 0 < quorum <= size else np.inf

    limits_of = np.vectorize(limit, otypes=[float])
    best = np.ones(len(sizes), np.int64)
    highest = np.full(len(sizes), -1.0)
    for quorum in rule.quorums(len(arrived) - 1) if rule.any_quorum and len(energy) else ():
        # A recorded background may be too short to tell of each voter's rarer false alarms.
        with suppress(PlacementError):
            quorums = np.full(len(sizes), quorum)
            threshold = limits_of(quorum, arrived)[sizes]
            able = np.where(sizes >= quorum, threshold, 0.0)
            chance = vote_chance(rule, noise, starts, energy, quorums, able)
            better = (sizes >= quorum) & (chance > highest + 1e-12)
            best[better] = quorum
            highest[better] = chance[better]
    kinds, kind = np.unique(np.column_stack((best, sizes)), axis=0, return_inverse=True)
    size = np.maximum(kinds[:, 1:], 1)
    quorums = np.maximum(-(-kinds[:, :1] * np.minimum(arrived, size) // size), 1)
    return Ballots(
        quorums[kind.ravel()], limits_of(quorums, np.minimum(arrived, size))[kind.ravel()]
    )


def listed_ballots(sizes: Ints, thresholds: Floats, quorums: Ints | None) -> Ballots:
    """From each cluster's figures for 1, 2, ... readings, one cluster after another."""
    shape = (len(sizes), sizes.max(initial=0) + 1)
    listed = Ballots(np.ones(shape, np.int64), np.full(shape, np.inf))
    cells = np.arange(len(sizes)).repeat(sizes), ranks(sizes) + 1
    listed.quorum[cells] = 1 if quorums is None else quorums
    listed.threshold[cells] = thresholds
    return listed


def alarm_chance(
    rule: FusionRule, noise: NoiseLaw, starts: Ints, energy: Floats, ballots: Ballots
) -> Floats:
    """With every reading at hand. It is simulated, unless the rule counts votes."""
    sizes = np.diff(starts)
    clusters = np.arange(len(starts) - 1)
    quorum, threshold = ballots.at(clusters, sizes)
    if isinstance(rule, Counting):
        return vote_chance(rule, noise, starts, energy, quorum, threshold)
    random = np.random.default_rng(0)
    chance = np.zeros(len(sizes))
    for cluster in np.flatnonzero(sizes):
        own = energy[starts[cluster] : starts[cluster + 1], None].repeat(_TRIALS, axis=1)
        chance[cluster] = (statistics(rule, drawn(noise, own, random)) > threshold[cluster]).mean()
    return chance
