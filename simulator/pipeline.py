"""One block of periods, from the targets' positions to the alarms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from placement import Layout
from placement.internal import (
    Bools,
    Floats,
    compatibility,
    coverage_by_survivors,
    required_by_entry,
)
from simulator.heads.alarms import AlarmStage, Raised
from simulator.heads.decisions import Heads
from simulator.heads.fusion import Decisions, Trials, judge
from simulator.network.faults import SensorFaults
from simulator.network.reports import LOST, NO_BYTES, Delivery, Reports
from simulator.network.routes import Relayed, Routes
from simulator.network.topology import Topology, connect
from simulator.setup import Setup
from simulator.types import Bytes, SimulationError, Span
from simulator.world.recordings import Replay, Replaying, Resampling
from simulator.world.sensing import Sensing
from simulator.world.targets import AtSpots, Moving, Presence, Targets, Visiting
from traces import Trace


class Block(NamedTuple):
    span: Span
    net: Topology
    here: Presence
    quiet: Bools  # by period
    readings: Floats
    energy: Floats  # the model's signal in each reading
    added: Floats  # the part of each reading that is due to targets
    silent: Bytes  # by sensor and period: the fate of a reading that was never sent; may be empty
    reports: Reports
    decisions: Decisions
    trials: Trials
    raised: Raised
    relayed: Relayed | None

    def taken(self) -> Bools:
        """By sensor and period: whether there was a reading."""
        alive = np.broadcast_to(self.net.alive[:, None], self.readings.shape)
        return alive & (self.silent == 0) if len(self.silent) else alive


def _refuse_conflicts(layout: Layout, is_replayed: bool, is_resampled: bool) -> None:
    asked = {
        compatibility.REPLAY: is_replayed,
        compatibility.SIMULATED_REPLAY: is_replayed,
        compatibility.RESAMPLE: is_resampled,
        compatibility.CATCH: layout.model.requirement.catch,
        compatibility.TERRAIN: layout.landscape.terrain,
        compatibility.OBSTACLES: layout.landscape.obstacles,
        compatibility.GAIN: any(kind.gain for kind in layout.kinds),
    }
    if message := compatibility.conflict_in(compatibility.present(asked)):
        raise SimulationError(message)


class Pipeline:
    """The stages that every block passes through, in order."""

    def __init__(
        self, layout: Layout, targets: Trace | AtSpots | Replay, setup: Setup, ids: Sequence[str]
    ) -> None:
        self._spots = np.arange(len(layout.spots))
        self.layout = layout
        self.setup = setup
        self.ids = ids
        self.is_recording = isinstance(targets, Replay)
        world = setup.world
        period = setup.options.period
        seed = setup.seed
        _refuse_conflicts(layout, self.is_recording, bool(world.resample))
        layout.landscape.check_known(layout.sensors, "a sensor")
        model = layout.model
        clusters = layout.clusters
        self.signal = world.signal or model.signal
        self.noise = world.noise or model.noise
        self.heads = Heads(layout)
        self._required = required_by_entry(layout)
        self._clusters = clusters
        self._planned = layout.member_energy
        self._covered = coverage_by_survivors(layout)
        self.targets = targets_of(layout, targets, setup)
        self.sensing = Sensing(layout, ids, self.signal, self.noise, setup)
        self._replaying = None
        if isinstance(targets, Replay):
            self._replaying = Replaying(targets, ids, period)
            targets.check_layout(layout, ids, presence_radius(layout, setup))
        self.resampling = None
        if world.resample:
            self.resampling = Resampling(world.resample, layout.sensors, ids, seed)
        if self._replaying or self.resampling:
            # A recording does not say what noise alone would have read. A reading is put down to
            # a target if that much at each member would double a cluster's chance of an alarm.
            rare = model.requirement.false_alarm
            most = max(clusters.sizes.max(), 1)
            self._audible = float(model.noise.required(most, rare, rare * (2 - rare))) / most
            self._usual_noise = float(model.noise.threshold(1, 0.5))
        no_background = self.resampling and not self.resampling.has_background
        self.recorded_only = bool(self._replaying or no_background)
        self.sensor_faults = SensorFaults(setup.faults, ids, period, seed)
        self.delivery = Delivery(layout, ids, setup)
        self.alarm_stage = AlarmStage(layout.spots, setup.alarms, period)
        self.routes = None
        if setup.network.sink is not None:
            self.routes = Routes(layout, ids, setup.network, self.delivery.deadline, seed)

    def intact(self) -> Topology:
        return self.links(*np.ones((2, len(self.ids)), dtype=bool))

    def links(self, alive: Bools, trusted: Bools) -> Topology:
        """For those who do not ask what is covered, which can take far longer."""
        if self.routes:
            self.routes.mend(trusted)
        starts = self._clusters.starts
        members = self._clusters.members
        return Topology(*connect(starts, members, self._planned, self._required, alive, trusted))

    def connect(self, alive: Bools, trusted: Bools) -> Topology:
        net = self.links(alive, trusted)
        return net._replace(covered=self._covered(alive)) if self._covered else net

    def compute(self, span: Span, net: Topology) -> Block:
        here = self.targets.presence(span.start, span.size)
        quiet = np.ones(span.size, dtype=bool)
        quiet[here.offset] = False
        lag = self.sensor_faults.lag(span)
        energy, readings, added, silent = self._read(span, here, lag)
        reports = self.delivery.send(span, net, silent, lag)
        starts = self._clusters.starts
        members = self._clusters.members
        decisions = self._decide(net, readings, reports.fate)
        near = self.targets.trials(here)
        if self.layout.landscape.obstacles:  # nothing is promised of a target indoors
            outdoors = ~self.layout.landscape.indoors(here.position[near[0]])
            near = near[0][outdoors], near[1][outdoors]
        spots = near[1]
        offsets = here.offset[near[0]]
        if self.targets.most_at_once > 1:  # two targets at one spot make one trial
            spots, offsets = np.divmod(np.unique(spots * span.size + offsets), span.size)
        whole = self.heads.if_whole(self._spots, starts, members, readings, net)
        evidence = (energy, readings, reports.fate, self.heads.of_whole, decisions.exceeded, whole)
        judged = judge(starts, members, net, *evidence, spots, offsets)
        trials = Trials(spots, offsets, *judged)
        raised = self.alarm_stage.raise_alarms(span, decisions.exceeded, net.head, quiet)
        relayed = self.routes.relay(span, net, raised.offset, raised.spot) if self.routes else None
        sensed = (here, quiet, readings, energy, added, silent)
        return Block(span, net, *sensed, reports, decisions, trials, raised, relayed)

    def _decide(self, net: Topology, readings: Floats, fate: Bytes) -> Decisions:
        starts = self._clusters.starts
        members = self._clusters.members
        return self.heads.decide(self._spots, starts, members, net, readings, fate)

    def by_noise(self, block: Block) -> Bytes:
        """The decisions with no target about. Empty under `value`, whose mean tells them."""
        if self.heads.by_value:
            return NO_BYTES
        return self._decide(block.net, block.readings - block.added, block.reports.fate).exceeded

    def _read(
        self, span: Span, here: Presence, lag: Floats
    ) -> tuple[Floats, Floats, Floats, Bytes]:
        """Dead and silent sensors get readings too: they tell what a miss should be blamed on."""
        energy = self.sensing.energy(span, here, lag)
        silent = self.sensor_faults.silent(span)
        if self.resampling:
            readings = self.resampling.read(span, here)
            added = energy
        else:
            readings, added = self.sensing.readings(span, energy)
        if self._replaying:
            cells, recorded, distance = self._replaying.read(span)
            readings[cells] = recorded
            energy[cells] = self.signal.at(distance)
            missing = np.full(readings.shape, LOST, np.uint8)
            missing[cells] = 0
            silent = np.maximum(missing, silent) if len(silent) else missing
        if self.resampling or self._replaying:
            added = np.where(energy >= self._audible, readings - self._usual_noise, 0.0)
        self.sensor_faults.distort(readings, np.arange(len(readings)))
        return energy, readings, self.sensor_faults.sensed(added), silent


def presence_radius(layout: Layout, setup: Setup) -> float:
    error = layout.model.requirement.location_error
    signal = layout.model.signal
    return setup.options.presence_radius or max(error, signal.reference_distance)


def targets_of(layout: Layout, targets: Trace | AtSpots | Replay, setup: Setup) -> Targets:
    variation = setup.world.variation
    period = setup.options.period
    if isinstance(targets, AtSpots):
        return Visiting(targets, layout, variation, setup.seed)
    radius = presence_radius(layout, setup)
    if layout.landscape.terrain and not isinstance(targets, Replay):
        layout.landscape.check_paths(targets.paths(), "a target's path")
    if not isinstance(targets, Replay):
        return Moving(targets, layout.spots, period, radius, variation, setup.seed)
    moving = Moving(targets.trace(period), layout.spots, period, radius, variation, setup.seed, 0)
    moving.stretches = targets.stretches(period)
    return moving
