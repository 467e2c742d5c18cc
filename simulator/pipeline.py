"""One block of periods, from the targets' positions to the alarms."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from placement import Layout
from placement.internal import (
    Bools,
    Floats,
    Ints,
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
from simulator.types import Bytes, SimulationError, Span, columns
from simulator.world.recordings import Replay, Replaying, Resampling
from simulator.world.sensing import Sensing
from simulator.world.targets import AtSpots, Moving, Presence, Targets, Visiting
from traces import Trace


class Draws(NamedTuple):
    """All that happens in a block whatever the targets do."""

    span: Span
    net: Topology
    normals: Callable[[int], Floats]  # that drive the noise
    lag: Floats  # how late each sensor samples; may be empty
    silent: Bytes  # by sensor and period: the fate of a reading that was never sent; may be empty
    reports: Reports


class Heard(NamedTuple):
    """Readings and the heads' decisions on them. A row of the targets' presence has a `column`."""

    column: Ints
    energy: Floats  # the model's signal in each reading
    readings: Floats
    added: Floats  # the part of each reading that is due to targets
    fate: Bytes
    decisions: Decisions


class Block(NamedTuple):
    span: Span
    net: Topology
    here: Presence
    quiet: Bools  # by period
    readings: Floats
    silent: Bytes
    reports: Reports
    decisions: Decisions
    alone: Heard  # of each vehicle, with that period's noise and no other vehicle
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
        return self._topology(alive, trusted)

    def _topology(self, alive: Bools, trusted: Bools) -> Topology:
        starts = self._clusters.starts
        members = self._clusters.members
        return Topology(*connect(starts, members, self._planned, self._required, alive, trusted))

    def connect(self, alive: Bools, trusted: Bools) -> Topology:
        """A spot is covered as the plan says, until its live sensors give it too little energy."""
        net = self.links(alive, trusted)
        covered = self.layout.covered
        if not alive.all():
            has_energy = self._covered(alive) if self._covered else net.covered
            is_whole = self._clusters.total(np.where(alive, 0.0, 1.0)[self._clusters.members]) == 0
            covered = covered & (has_energy | (is_whole & ~self._had_energy))
        return net._replace(covered=covered)

    @cached_property
    def _had_energy(self) -> Bools:
        """With every sensor alive. A plan for crossings may do with less."""
        alive = np.ones(len(self.ids), np.bool_)
        return self._covered(alive) if self._covered else self._topology(alive, alive).covered

    def earshot(self, ranges: float = 1.0) -> float:
        """From a spot to its farthest member, and then so many times one sensor's range."""
        faintest = self.layout.model.required(1) / self.layout.best_gain
        return self.layout.reach + ranges * float(np.nan_to_num(self.signal.reach(faintest)))

    def compute(self, span: Span, net: Topology) -> Block:
        here = self.targets.presence(span.start, span.size)
        quiet = np.ones(span.size, dtype=bool)
        quiet[here.offset] = False
        draws = self.draw(span, net)
        alone = None
        if len(here.offset) + np.count_nonzero(quiet) > span.size and not self._replaying:
            one_by_one = here._replace(offset=np.arange(len(here.offset)))
            alone = self.hear(draws, one_by_one, here.offset)
        heard = self.hear(draws, here)  # last, since it may use the noise up
        alone = alone or heard
        raised = self.alarm_stage.raise_alarms(span, heard.decisions.exceeded, net.head, quiet)
        relayed = self.routes.relay(span, net, raised.offset, raised.spot) if self.routes else None
        return Block(
            span=span,
            net=net,
            here=here,
            quiet=quiet,
            readings=heard.readings,
            silent=draws.silent,
            reports=draws.reports,
            decisions=heard.decisions,
            alone=alone,
            trials=self._trials(net, here, alone),
            raised=raised,
            relayed=relayed,
        )

    def draw(self, span: Span, net: Topology) -> Draws:
        lag = self.sensor_faults.lag(span)
        silent = self.sensor_faults.silent(span)
        if self._replaying:
            missing = np.full((len(self.ids), span.size), LOST, np.uint8)
            missing[self._replaying.read(span)[0]] = 0
            silent = np.maximum(missing, silent) if len(silent) else missing
        reports = self.delivery.send(span, net, silent, lag)
        return Draws(span, net, self.sensing.normals(span), lag, silent, reports)

    def hear(self, draws: Draws, here: Presence, periods: Ints | None = None) -> Heard:
        """With `periods`, there is a column for each of them, and `here.offset` counts those."""
        energy, readings, added = self._read(draws, here, periods)
        fate = columns(draws.reports.fate, periods)
        decisions = self._decide(draws.net, readings, fate)
        return Heard(here.offset, energy, readings, added, fate, decisions)

    def outcomes(
        self, net: Topology, heard: Heard, spots: Ints, rows: Ints
    ) -> tuple[Ints, Floats, Ints]:
        """`judge` for these pairs of a spot and a row of the targets' presence."""
        starts = self._clusters.starts
        members = self._clusters.members
        whole = self.heads.if_whole(self._spots, starts, members, heard.readings, net)
        sensed = (heard.energy, heard.readings, heard.fate)
        decided = (self.heads.of_whole, heard.decisions.exceeded, whole)
        return judge(starts, members, net, *sensed, *decided, spots, heard.column[rows])

    def by_noise(self, net: Topology, heard: Heard) -> Bytes:
        """The decisions with no target about. Empty under `value`, whose mean tells them."""
        if self.heads.by_value:
            return NO_BYTES
        return self._decide(net, heard.readings - heard.added, heard.fate).exceeded

    def _trials(self, net: Topology, here: Presence, alone: Heard) -> Trials:
        rows, spots = self.targets.trials(here)
        if self.layout.landscape.obstacles:  # nothing is promised of a target indoors
            outdoors = ~self.layout.landscape.indoors(here.position[rows])
            rows = rows[outdoors]
            spots = spots[outdoors]
        judged = self.outcomes(net, alone, spots, rows)
        return Trials(spots, here.offset[rows], alone.column[rows], *judged)

    def _decide(self, net: Topology, readings: Floats, fate: Bytes) -> Decisions:
        starts = self._clusters.starts
        members = self._clusters.members
        return self.heads.decide(self._spots, starts, members, net, readings, fate)

    def _read(
        self, draws: Draws, here: Presence, periods: Ints | None
    ) -> tuple[Floats, Floats, Floats]:
        """Dead and silent sensors get readings too: they tell what a miss should be blamed on."""
        span = draws.span
        energy = self.sensing.energy(span, here, draws.lag, periods)
        if self.resampling:
            luck = columns(self.resampling.luck(span), periods)
            readings = self.resampling.read(here, luck, counted=periods is None)
            added = energy
        else:
            readings, added = self.sensing.readings(
                energy, lambda number: columns(draws.normals(number), periods)
            )
        if self._replaying:
            cells, recorded, distance = self._replaying.read(span)
            readings[cells] = recorded
            energy[cells] = self.signal.at(distance)
        if self.resampling or self._replaying:
            added = np.where(energy >= self._audible, readings - self._usual_noise, 0.0)
        self.sensor_faults.distort(readings, np.arange(len(readings)))
        return energy, readings, self.sensor_faults.sensed(added)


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
