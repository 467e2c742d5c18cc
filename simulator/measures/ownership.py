"""Whose alarm it is: the vehicle that gave the cluster most energy, unless noise alone did it."""

from typing import NamedTuple

import numpy as np

from placement.internal import (
    Floats,
    Ints,
    Points,
    Propagation,
    by_reference,
    compiled,
    energy_at_squared,
    inlined,
)
from simulator.network.reports import ARRIVED
from simulator.pipeline import Block, Pipeline
from simulator.types import Bytes
from simulator.world.targets import Presence


class _Wiring(NamedTuple):
    """A block's decisions, and what went into each."""

    starts: Ints  # of the clusters
    members: Ints
    links: Ints  # by member
    fate: Bytes  # of each link's report; empty if all arrive
    by_noise: Bytes  # `Pipeline.by_noise`
    exceeded: Bytes  # the decisions
    mean: Floats
    added: Floats  # to each reading, by the targets
    threshold: Floats  # the values of the heads' table


@inlined
def _by_noise(wiring: _Wiring, spot: int, i: int) -> int:
    """1 if this decision would have been the same with no target about."""
    if not wiring.exceeded[spot, i]:
        return 0
    if len(wiring.by_noise):
        return int(wiring.by_noise[spot, i])
    signal = 0.0
    size = 0
    for entry in range(wiring.starts[spot], wiring.starts[spot + 1]):
        link = wiring.links[entry]
        if link >= 0 and (not len(wiring.fate) or wiring.fate[link, i] == ARRIVED):
            signal += wiring.added[wiring.members[entry], i]
            size += 1
    return int(wiring.mean[spot, i] - signal / size > wiring.threshold[wiring.starts[spot] + size])


@inlined
def _loudest(wiring: _Wiring, heard: Floats, total: Floats, count: int, spot: int, i: int) -> int:
    for vehicle in range(count):
        total[vehicle] = 0.0
    for entry in range(wiring.starts[spot], wiring.starts[spot + 1]):
        link = wiring.links[entry]
        if link >= 0 and (not len(wiring.fate) or wiring.fate[link, i] == ARRIVED):
            for vehicle in range(count):
                total[vehicle] += heard[wiring.members[entry], vehicle]
    loudest = 0
    for vehicle in range(count):
        loudest = vehicle if total[vehicle] > total[loudest] else loudest
    return loudest


@compiled
def _credit(
    wiring: _Wiring,
    confirm: tuple[int, int],
    alarms: tuple[Ints, Ints, Floats],
    here: Presence,
    order: Ints,
    sensors: Points,
    law: Propagation,
    apart: Floats,
    start: int,
    state: tuple[Ints, Ints, Floats, Floats],
    soonest: Floats,
) -> None:
    wiring = by_reference(wiring)
    needed, window = confirm
    bounds, spots, delays = alarms
    count = wiring.added.shape[1]
    noise_history, last_credited, heard, total = state
    first = 0
    while first < len(order):
        i = here.offset[order[first]]
        last = first + 1
        while last < len(order) and here.offset[order[last]] == i:
            last += 1
        vehicles = last - first
        if vehicles > 1 and bounds[i] < bounds[i + 1]:
            for vehicle in range(vehicles):
                row = order[first + vehicle]
                for sensor in range(len(sensors)):
                    if len(apart):
                        heard[sensor, vehicle] = apart[row, sensor]
                        continue
                    across = here.position[row, 0] - sensors[sensor, 0]
                    up = here.position[row, 1] - sensors[sensor, 1]
                    energy = energy_at_squared(law, across * across + up * up)
                    heard[sensor, vehicle] = here.gain[row] * energy
        for alarm in range(bounds[i], bounds[i + 1]):
            spot = spots[alarm]
            delay = delays[alarm] if len(delays) else 0.0
            row = order[
                first + (_loudest(wiring, heard, total, vehicles, spot, i) if vehicles > 1 else 0)
            ]
            # An alarm that rests on earlier decisions alone may be that of a vehicle now gone.
            fresh = wiring.exceeded[spot, i] or last_credited[here.track[row]] >= start + i - 1
            if delay < soonest[row] and fresh:
                votes = 0
                for j in range(i - window + 1, i + 1):
                    if j < 0:
                        votes += (noise_history[spot] >> (-j - 1)) & 1
                    else:
                        votes += _by_noise(wiring, spot, j)
                if votes < needed:
                    soonest[row] = delay
                    if vehicles == 1 and not delay:
                        break
        for place in range(first, last):
            if soonest[order[place]] < np.inf:
                last_credited[here.track[order[place]]] = start + i
        first = last
    for spot in range(len(noise_history) if window > 1 else 0):
        for j in range(max(count - window + 1, 0), count):
            vote = _by_noise(wiring, spot, j)
            noise_history[spot] = (noise_history[spot] << 1 | vote) & ((1 << window) - 1)


class Ownership:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._noise_history = np.zeros(len(pipeline.layout.spots), np.int64)
        self._last_credited = np.full(len(pipeline.targets.names), -2)
        most = max(pipeline.targets.most_at_once, 1)
        self._heard = np.empty((len(pipeline.ids), most))
        self._total = np.empty(most)
        self._next: int | None = None

    def soonest(self, block: Block) -> Floats:
        """For each row of `here`: how soon an alarm of its own is known, in s. Infinite if none."""
        pipeline = self._pipeline
        span = block.span
        raised = block.raised
        clusters = pipeline.layout.clusters
        if span.counter != self._next:
            self._noise_history[:] = 0
        self._next = span.counter + span.size
        bounds = np.append(0, raised.ends)
        soonest = np.full(len(block.here.offset), np.inf)
        _credit(
            _Wiring(
                clusters.starts,
                clusters.members,
                block.net.link,
                block.reports.fate,
                pipeline.by_noise(block),
                block.decisions.exceeded,
                block.decisions.mean,
                block.added,
                pipeline.heads.table.values,
            ),
            pipeline.setup.alarms.confirm,
            (bounds, raised.spot, block.relayed.delay if block.relayed else np.empty(0)),
            block.here,
            np.argsort(block.here.offset, kind="stable"),
            pipeline.layout.sensors,
            Propagation.of(pipeline.signal),
            pipeline.sensing.apart(block.here) if self._heard.shape[1] > 1 else np.empty((0, 0)),
            span.start,
            (self._noise_history, self._last_credited, self._heard, self._total),
            soonest,
        )
        return soonest
