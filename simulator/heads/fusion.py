"""Value fusion at the heads, and why a head missed a target."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.internal import Floats, Ints, compiled
from simulator.network.reports import ARRIVED, ASLEEP, LATE, LOST
from simulator.network.topology import Topology
from simulator.types import SHORT_BLOCK, Bytes

CAUSES = (
    *("weak_signal", "lost_reports", "late_reports", "asleep"),  # numbered as the reports' fates
    *("dead_members", "no_head", "no_sensor"),
)
_WEAK = 0
_DEAD_MEMBERS = 4
_NO_HEAD = 5
_NO_SENSOR = 6
DETECTED = len(CAUSES)


class Thresholds(NamedTuple):
    """Cluster `j` decides on `n` readings by `values[firsts[j] + n]`."""

    firsts: Ints
    values: Floats


class Decisions(NamedTuple):
    """By spot and period."""

    mean: Floats
    fused: NDArray[np.int32]  # how many readings; one column where that is the same throughout
    exceeded: Bytes


@compiled
def fuse(
    starts: Ints, members: Ints, net: Topology, readings: Floats, thresholds: Thresholds
) -> tuple[Floats, NDArray[np.int32], Bytes]:
    """Compare the mean of the live members' readings with the threshold for that many."""
    spots = len(starts) - 1
    count = readings.shape[1]
    mean = np.empty((spots, count))
    exceeded = np.empty((spots, count), np.uint8)
    fused = np.empty((spots, 1), np.int32)
    live = np.empty(len(readings), np.int64)
    total = np.empty(count)
    for spot in range(spots):
        size = 0
        for entry in range(starts[spot], starts[spot + 1]):
            if net.link[entry] >= 0:
                live[size] = members[entry]
                size += 1
        for i in range(count):
            total[i] = 0.0
        # Three at a time spares two of three trips through `total`, and adds in the same order.
        for member in range(0, size - 2, 3):
            one = live[member]
            two = live[member + 1]
            three = live[member + 2]
            for i in range(count):
                total[i] = total[i] + readings[one, i] + readings[two, i] + readings[three, i]
        for member in range(size - size % 3, size):
            one = live[member]
            for i in range(count):
                total[i] += readings[one, i]
        fused[spot, 0] = size
        limit = thresholds.values[thresholds.firsts[spot] + size]
        for i in range(count):
            mean[spot, i] = value = total[i] / size
            exceeded[spot, i] = value > limit
    return mean, fused, exceeded


@compiled
def fuse_arrivals(
    starts: Ints,
    members: Ints,
    net: Topology,
    readings: Floats,
    thresholds: Thresholds,
    fate: Bytes,
) -> tuple[Floats, NDArray[np.int32], Bytes]:
    """Compare the mean of what arrived with the threshold for that many readings."""
    spots = len(starts) - 1
    count = readings.shape[1]
    mean = np.zeros((spots, count))
    exceeded = np.empty((spots, count), np.uint8)
    fused = np.zeros((spots, count), np.int32)
    links = net.link
    firsts, threshold = thresholds
    # Frequent failures make blocks too short to vectorise, and then a sum is best kept at hand.
    for spot in range(spots if count < SHORT_BLOCK else 0):
        for i in range(count):
            total = 0.0
            size = 0
            for entry in range(np.uint64(starts[spot]), np.uint64(starts[spot + 1])):
                if links[entry] >= 0:
                    arrived = fate[np.uint64(links[entry]), i] == ARRIVED
                    total += readings[np.uint64(members[entry]), i] * arrived
                    size += arrived
            mean[spot, i] = total / size
            fused[spot, i] = size
            exceeded[spot, i] = mean[spot, i] > threshold[firsts[spot] + size]
    for spot in range(0 if count < SHORT_BLOCK else spots):
        for entry in range(starts[spot], starts[spot + 1]):
            link = links[entry]
            sensor = members[entry]
            for i in range(count if link >= 0 else 0):
                arrived = fate[link, i] == ARRIVED
                mean[spot, i] += readings[sensor, i] * arrived
                fused[spot, i] += arrived
        first = np.uint64(firsts[spot])
        for i in range(count):
            mean[spot, i] /= fused[spot, i]
            exceeded[spot, i] = mean[spot, i] > threshold[first + np.uint64(fused[spot, i])]
    return mean, fused, exceeded


def decide(
    starts: Ints,
    members: Ints,
    net: Topology,
    readings: Floats,
    thresholds: Thresholds,
    fate: Bytes,
) -> Decisions:
    """`fate` is empty if every report arrived."""
    if len(fate):
        return Decisions(*fuse_arrivals(starts, members, net, readings, thresholds, fate))
    return Decisions(*fuse(starts, members, net, readings, thresholds))


class Trials(NamedTuple):
    """By detection trial: a vehicle at a spot in one period, as if it were alone."""

    spot: Ints
    offset: Ints
    column: Ints  # of what is heard of that vehicle
    fused: Ints
    energy: Floats  # the signal in the readings that were fused
    outcome: Ints  # DETECTED, or an index into CAUSES


@compiled
def judge(
    starts: Ints,
    members: Ints,
    net: Topology,
    energy: Floats,
    readings: Floats,
    fate: Bytes,
    threshold: Floats,
    exceeded: Bytes,
    whole: Bytes,
    spots: Ints,
    offsets: Ints,
) -> tuple[Ints, Floats, Ints]:
    """A miss is blamed on missing readings only if the whole cluster would have raised an alarm.

    `threshold` is each whole cluster's.
    """
    fused = np.empty(len(spots), np.int64)
    signal = np.empty(len(spots))
    outcome = np.empty(len(spots), np.int64)
    missing = np.empty(len(CAUSES))
    for trial in range(len(spots)):
        spot = spots[trial]
        i = offsets[trial]
        size = starts[spot + 1] - starts[spot]
        total = 0.0
        fused[trial] = 0
        signal[trial] = 0.0
        outcome[trial] = _WEAK
        for cause in range(len(missing)):
            missing[cause] = -np.inf
        for entry in range(starts[spot], starts[spot + 1]):
            link = net.link[entry]
            sensor = members[entry]
            state = _DEAD_MEMBERS if link < 0 else fate[link, i] if len(fate) else ARRIVED
            total += readings[sensor, i]
            missing[state] = max(missing[state], readings[sensor, i])
            if state == ARRIVED:
                fused[trial] += 1
                signal[trial] += energy[sensor, i]
        if exceeded[spot, i]:
            outcome[trial] = DETECTED
        elif net.head[spot] < 0:
            outcome[trial] = _NO_HEAD if size else _NO_SENSOR
        elif whole[spot, i] if len(whole) else total / size > threshold[spot]:
            # The strongest reading that went missing takes the blame.
            missing[_WEAK] = -np.inf
            for cause in (LOST, LATE, ASLEEP, _DEAD_MEMBERS):
                if missing[cause] > missing[outcome[trial]]:
                    outcome[trial] = cause
    return fused, signal, outcome
