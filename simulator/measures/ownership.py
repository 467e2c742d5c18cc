"""A vehicle's own alarms: those that it would raise alone, and that noise alone would not."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from placement.internal import Floats, Ints, by_reference, compiled, inlined
from simulator.heads.fusion import CAUSES, DETECTED
from simulator.network.reports import ARRIVED
from simulator.network.topology import Topology
from simulator.pipeline import Heard, Pipeline
from simulator.types import Bytes, Span
from simulator.world.targets import Presence

# Of a missed pass. Its cause is the last of these that holds for any of its readings.
PASS_CAUSES = ("never_sampled", *CAUSES, "unconfirmed", "not_at_sink")
WEAK = PASS_CAUSES.index("weak_signal")
_UNCONFIRMED = PASS_CAUSES.index("unconfirmed")
_RAISED = PASS_CAUSES.index("not_at_sink")  # which is the cause, if the pass is still missed


class Credit(NamedTuple):
    """By row of the targets' presence."""

    soonest: Floats  # in how many periods an alarm of its own is known; infinite if none is
    cause: Ints  # of PASS_CAUSES, if none is


class _Wiring(NamedTuple):
    """A block's decisions, and what went into each."""

    starts: Ints  # of the clusters
    members: Ints
    heads: Ints
    links: Ints  # by member
    fate: Bytes  # of each link's report; empty if all arrive
    by_noise: Bytes  # `Pipeline.by_noise`
    exceeded: Bytes  # the decisions
    mean: Floats
    added: Floats  # to each reading, by the targets
    threshold: Floats  # the values of the heads' table


@inlined
def _by_noise(wiring: _Wiring, spot: int, i: int) -> int:
    """1 if a decision for a target would have been the same with none about."""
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
def _votes(decisions: np.int64) -> int:
    count = 0
    while decisions:
        decisions &= decisions - 1
        count += 1
    return count


@compiled
def _credit(
    wiring: _Wiring,
    confirm: tuple[int, int],
    columns: Ints,
    histories: tuple[Ints, Ints],
    causes: Ints,
    alarms: Bytes,
) -> None:
    """Note in `causes` how far each row got, and in `alarms`, unless empty, each of its alarms.

    `histories` are the last decisions, as bits: by vehicle, spot, and with the vehicle or without;
    and each row's vehicle.
    """
    wiring = by_reference(wiring)
    needed, window = confirm
    recent, vehicles = histories
    spots = len(wiring.heads)
    mask = (1 << window) - 1
    first = 0  # the spot that alarmed last, and likely does again
    for row, i in enumerate(columns):
        for turn in range(first, first + spots):
            spot = turn if turn < spots else turn - spots
            own = np.int64(wiring.exceeded[spot, i])
            noise = np.int64(_by_noise(wiring, spot, i) if own else 0)
            if own > noise:
                causes[row] = max(causes[row], _UNCONFIRMED)
            if window > 1:
                own |= (recent[vehicles[row], spot, 0] << 1) & mask
                noise |= (recent[vehicles[row], spot, 1] << 1) & mask
                recent[vehicles[row], spot, 0] = own
                recent[vehicles[row], spot, 1] = noise
            if own and _votes(own) >= needed > _votes(noise) and wiring.heads[spot] >= 0:
                causes[row] = _RAISED
                if len(alarms):
                    alarms[row, spot] = 1
                elif window == 1:
                    first = spot
                    break


class Ownership:
    """Blocks must come in order, since a vehicle's decisions are confirmed across them."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._recent: dict[int, Ints] = {}  # by track

    def credit(
        self, span: Span, net: Topology, here: Presence, alone: Heard, blame: bool = True
    ) -> Credit:
        """Without `blame`, no miss is put down to the network."""
        pipeline = self._pipeline
        clusters = pipeline.layout.clusters
        rows = len(here.track)
        causes = np.full(rows, WEAK)
        alarms = np.zeros((rows if pipeline.routes else 0, len(net.head)), np.uint8)
        wiring = _Wiring(
            clusters.starts,
            clusters.members,
            net.head,
            net.link,
            alone.fate,
            pipeline.by_noise(net, alone),
            alone.decisions.exceeded,
            alone.decisions.mean,
            alone.added,
            pipeline.heads.table.values,
        )
        histories = self._histories(span, here)
        _credit(wiring, pipeline.setup.alarms.confirm, alone.column, histories, causes, alarms)
        if blame and (len(alone.fate) or not net.alive.all() or (net.head < 0).any()):
            self._blame(net, here, alone, causes)
        if pipeline.routes is None:
            return Credit(np.where(causes == _RAISED, 0.0, np.inf), causes)
        row, spot = (np.ascontiguousarray(axis) for axis in np.nonzero(alarms))
        delay = pipeline.routes.relay(span, net, here.offset[row], spot).delay
        soonest = np.full(rows, np.inf)
        np.minimum.at(soonest, row, delay / pipeline.setup.options.period)
        return Credit(soonest, causes)

    def _histories(self, span: Span, here: Presence) -> tuple[Ints, Ints]:
        """As `_credit` takes them. Those of the vehicles that stay are kept for the next block."""
        if self._pipeline.setup.alarms.confirm[1] == 1:
            return np.zeros((0, 0, 2), np.int64), here.track
        tracks, vehicles = np.unique(here.track, return_inverse=True)
        recent = np.zeros((len(tracks), len(self._pipeline.layout.spots), 2), np.int64)
        for vehicle, track in enumerate(tracks.tolist()):
            if track in self._recent:
                recent[vehicle] = self._recent[track]
        staying = vehicles[here.offset == span.size - 1].tolist()
        self._recent = {int(tracks[vehicle]): recent[vehicle] for vehicle in staying}
        return recent, vehicles

    @cached_property
    def _spots(self) -> KDTree:
        return KDTree(self._pipeline.layout.spots)

    def _blame(self, net: Topology, here: Presence, alone: Heard, causes: Ints) -> None:
        """Where no cluster decided, what kept the nearest one from it."""
        rows = np.flatnonzero(causes == WEAK)
        spots = self._spots.query(here.position[rows])[1]
        outcomes = self._pipeline.outcomes(net, alone, spots, rows)[2]
        causes[rows] += np.where(outcomes == DETECTED, 0, outcomes)
