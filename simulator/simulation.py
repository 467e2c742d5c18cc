"""The SimPy simulation: processes change the network, and blocks of periods fill the time between.

Periods are computed late: when a block is due, or just before something changes or is inspected.
A change takes effect from the first sampling time at or after it.

>>> from placement import Layout, Model
>>> layout = Layout([[0, 0], [3, 0]], [[1, 0]], 5.0, Model())
>>> simulation = Simulation(layout, AtSpots())
>>> def vandal():
...     yield simulation.env.timeout(60)
...     simulation.fail(0)
>>> _ = simulation.env.process(vandal())
>>> simulation.advance(until=62)
>>> simulation.heads
[None]
>>> simulation.run().misses["no_head"]
7
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely
import simpy

from placement import Layout
from placement.internal import Bools, Floats, Progress, no_progress, wiring_of
from simulator.checks.check import VERDICTS
from simulator.checks.incidents import largest_clump
from simulator.checks.jackknife import allowing_for, margins_of
from simulator.checks.judge import Judge
from simulator.checks.probes import WORK, network_work
from simulator.checks.service import Service
from simulator.checks.slack import slack_of
from simulator.checks.verdict import findings
from simulator.heads.fusion import CAUSES
from simulator.measures.excerpt import Recorder
from simulator.measures.locating import Locating
from simulator.measures.logs import Logs
from simulator.measures.passes import Passes
from simulator.measures.tally import Tally
from simulator.network.batteries import Batteries
from simulator.network.faults import Nodes, Process, index_of
from simulator.network.reports import FATES
from simulator.network.topology import Topology
from simulator.pipeline import Pipeline
from simulator.results import Health, Results, measured_spots, shortfall, timeline
from simulator.schedule import Schedule
from simulator.setup import Setup
from simulator.types import SimulationError
from simulator.world.misplacing import misplaced
from simulator.world.recordings import Replay
from simulator.world.targets import AtSpots
from traces import Trace

MOST_SENSORS = 1_000_000


def _ids(ids: Sequence[str] | None, count: int, what: str) -> tuple[str, ...]:
    names = tuple(map(str, range(count) if ids is None else ids))
    if len(names) != count or len(set(names)) != count:
        raise SimulationError(f"Each of the {count} {what} needs an id, and no two may be equal.")
    return names


def _keep_freed_memory() -> None:
    """Freeing one large array teaches glibc to keep smaller ones for reuse.

    Otherwise it returns each block's arrays to the system, and page faults can triple the time.
    """
    np.empty(30 * 2**20, np.uint8)


class Simulation:
    """A run that can be stepped, inspected, and joined by processes of your own on `env`.

    Ids default to row numbers, from 0. Logs are written only if there is a `log_folder`.
    Passes are stays near `guarded`, the route or area that the spots stand for, or else the spots.
    """

    def __init__(
        self,
        layout: Layout,
        targets: Trace | AtSpots | Replay,
        setup: Setup | None = None,
        *,
        sensor_ids: Sequence[str] | None = None,
        spot_ids: Sequence[str] | None = None,
        log_folder: Path | str | None = None,
        progress: Progress = no_progress,
        guarded: shapely.Geometry | None = None,
    ) -> None:
        sensors = len(layout.sensors)
        spots = len(layout.spots)
        if not spots or not 0 < sensors <= MOST_SENSORS:
            raise SimulationError(
                f"A simulation needs a spot, and from 1 to {MOST_SENSORS:,} sensors (the limit). "
                f"This layout has {spots:,} spots and {sensors:,} sensors."
            )
        _keep_freed_memory()
        self.env = simpy.Environment()
        self._planned = layout
        self._setup = setup = (setup or Setup()).for_heads(layout.model.noise)
        self._progress = progress
        self._guarded = guarded
        self._displaced = targets.error if isinstance(targets, AtSpots) else 0.0
        self._period = period = setup.options.period
        if isinstance(targets, Replay) and sensor_ids is None:
            sensor_ids = targets.sensor_ids
        self._ids = _ids(sensor_ids, sensors, "sensors")
        self._layout = layout = misplaced(layout, setup.world.install_error, self._ids, setup.seed)
        self._pipeline = pipeline = Pipeline(layout, targets, setup, self._ids)
        self._schedule = Schedule(layout, pipeline.targets, setup, pipeline.recorded_only)
        self._tally = Tally(pipeline, self._schedule.end)
        self._passes = Passes(pipeline, guarded)
        self._recorder = setup.excerpt and Recorder(*setup.excerpt, period, sensors)
        self._batteries = Batteries(setup, sensors) if setup.battery.capacity else None
        self._start_network()
        self._logs = None
        if log_folder is not None and setup.options.log != "none":
            self._logs = Logs(Path(log_folder), pipeline, _ids(spot_ids, spots, "spots"))
        self._locating = Locating(self._planned, setup) if setup.options.locate else None
        self._sampling = self.env.process(self._sample())

    def _start_network(self) -> None:
        setup = self._setup
        routes = self._pipeline.routes
        timeout = self._setup.network.election_timeout
        self._nodes = Nodes(self.env, len(self._ids), timeout, self._before_change, self._record)
        self._nodes.schedule(setup.faults, self._ids, setup.seed)
        self._net: Topology | None = None
        self._changed, net = self.env.event(), self._topology()
        self._covered_at_start = net.covered
        self._last_failure = 0.0
        self._first_uncovered: float | None = None
        heads = np.unique(net.receiver)
        self._heads_without_route = int((routes.parent[heads] < 0).sum()) if routes else None

    @property
    def finished(self) -> bool:
        return not self._sampling.is_alive

    @property
    def alive(self) -> Bools:
        """Which sensors work now."""
        return self._nodes.alive.copy()

    @property
    def heads(self) -> list[str | None]:
        """The id of each spot's head now, or None where it has no live one."""
        return [self._ids[head] if head >= 0 else None for head in self._topology().head]

    @property
    def battery(self) -> Floats | None:
        """The joules that each sensor has left, if batteries are simulated."""
        self._catch_up()
        return self._batteries.joules if self._batteries else None

    def fail(self, sensor: str | int) -> None:
        """Kill the sensor with this id, now."""
        self._nodes.fail(index_of(self._ids, sensor, "fail()"), "killed")

    def repair(self, sensor: str | int) -> None:
        """Bring the sensor with this id back, now, unless its battery is empty."""
        self._nodes.repair(index_of(self._ids, sensor, "repair()"))

    def advance(self, until: float) -> None:
        """Run to a time, in s from the start, and pause ahead of whatever happens then."""
        if until >= self._schedule.end * self._period:
            self._finish()
        elif until > self.env.now:
            self.env.run(until)

    def step(self, periods: int = 1) -> None:
        """Run this many more periods, and pause."""
        self.advance((self._periods_before_now() + periods) * self._period)

    def run(self) -> Results:
        """Run to the end."""
        self._finish()
        return self.results()

    def results(self) -> Results:
        """What has been measured so far."""
        self._catch_up()
        layout = self._layout
        setup = self._setup
        tally = self._tally
        passes = self._passes
        pipeline = self._pipeline
        count = len(layout.spots)
        ended = passes.ended(math.inf if self.finished else float(self._schedule.done))
        judge = self._judge()
        found = findings(judge, passes.judged(ended), pipeline.targets)
        checks = found.checks
        verdict = max((check.verdict for check in checks.values()), key=VERDICTS.index)
        incidents = tally.false_incidents.clumped(largest_clump(layout, setup), 3600 / self._period)
        results = Results(
            layout=layout,
            setup=setup,
            verdict=verdict if self.finished or verdict != "met" else "undecided",
            detection=tally.detection.rate(math.fsum(tally.predicted_detections())),
            false_alarm=tally.false_alarm.rate(tally.expected_false_alarms()),
            false_incidents_per_hour=found.in_order.incidents if found.in_order else incidents,
            too_many_incidents=found.noise is None and checks["false_alarms"].verdict == "not met",
            misses=dict(zip(CAUSES, tally.outcomes[:, :-1].sum(axis=0).tolist(), strict=True)),
            pass_counts=passes.counts(ended),
            health=self._health(),
            start=pipeline.targets.origin * self._period,
            periods=tally.total("periods"),
            readings=tally.readings,
            spots=measured_spots(self._planned, setup, tally, found),
            timeline=timeline(tally, count, self._period),
            battery=self.battery,
            uncovered_distances=pipeline.resampling.uncovered() if pipeline.resampling else [],
            excerpt=tuple(self._recorder.frames) if self._recorder else (),
            vehicles=tuple(pipeline.targets.names),
            pass_tables=partial(passes.tables, ended),
            locations=self._locating.table() if self._locating else None,
            checks=checks,
            shortfall=shortfall(layout, found.detection),
            unreported_path=passes.longest_unreported(ended),
            crossing=found.crossing,
            worst_outage=found.outage,
            worst_loss=found.loss,
            location_error=judge.layout.model.requirement.location_error,
            stray_alarms=tally.stray_alarms,
            stray_alarms_per_hour=tally.stray_alarms_per_hour(self._period),
            find_slack=partial(slack_of, judge, checks),
            in_order=found.in_order,
            planned=self._planned,
            sensor_ids=self._ids,
            guarded=self._guarded,
        )
        weakest = found.detection.weakest[[next(iter(checks.values())).spot or 0]]
        margins = margins_of(judge, pipeline.targets, weakest)
        return allowing_for(results, margins) if margins else results

    def _judge(self) -> Judge:
        """Only a finished run adds trials. They may take as long as its replay, or else `WORK`."""
        layout = self._layout
        setup = self._setup
        tally = self._tally
        if self._displaced > layout.model.requirement.location_error:
            model = layout.model.with_requirement(location_error=self._displaced)
            layout = replace(layout, model=model, wiring=wiring_of(layout))
        work = max(WORK, network_work(layout, setup) * tally.total("periods") / 2)
        work *= setup.options.verdict_effort * self.finished
        service = Service(self._schedule.on_duty, np.reshape(self._nodes.spells, (-1, 3)))
        recording = tally if self._pipeline.is_recording else None
        return Judge(layout, setup, self._ids, service, work, recording, self._guarded)

    def _health(self) -> Health:
        return Health(
            reports=dict(zip(FATES, self._tally.fates.tolist(), strict=True)),
            failures=self._nodes.failures,
            alive_at_end=int(self._nodes.alive.sum()),
            first_death=self._nodes.first_death,
            first_uncovered=self._first_uncovered,
            alarms=self._tally.alarms,
            alarms_at_sink=self._tally.alarms_at_sink if self._pipeline.routes else None,
            heads_without_route=self._heads_without_route,
        )

    def _finish(self) -> None:
        try:
            if not self.finished:
                self.env.run(self._sampling)
        finally:
            if self._logs:
                self._logs.close()
                self._logs = None

    def _sample(self) -> Process:
        schedule = self._schedule
        batteries = self._batteries
        while schedule.done < schedule.end:
            due = schedule.next_stop()
            if batteries:
                safe = batteries.safe_periods(self._topology(), self._pipeline.routes)
                due = min(due, schedule.done + safe)
            time = self.env.timeout(max(due * self._period - self.env.now, 0.0))
            # A change can raise a node's drain, so the safe stretch must be worked out again.
            yield time | self._changed if batteries else time
            self._catch_up()
            if batteries and time.processed:
                for sensor in batteries.newly_empty():
                    self._nodes.fail(sensor, "battery empty")

    def _periods_before_now(self) -> int:
        return math.ceil(self.env.now / self._period - 1e-6)

    def _topology(self) -> Topology:
        if self._net is None:
            self._net = self._pipeline.connect(self._nodes.alive, self._nodes.trusted)
        return self._net

    def _catch_up(self) -> None:
        for span in self._schedule.spans(self._periods_before_now()):
            block = self._pipeline.compute(span, self._topology())
            if self._first_uncovered is None and (self._covered_at_start > block.net.covered).any():
                self._first_uncovered = self._last_failure
            for observer in (self._tally, self._passes, self._logs, self._recorder, self._locating):
                if observer:
                    observer.add(block)
            if self._batteries:
                self._batteries.drain(block)
            self._progress("Simulating", self._schedule.share_done)

    def _before_change(self) -> None:
        self._catch_up()
        self._net = None
        self._schedule.stop_skipping()
        if self._batteries:
            self._changed.succeed()
            self._changed = self.env.event()

    def _record(self, sensor: int, event: str) -> None:
        if event != "replaced":
            self._last_failure = round(self.env.now, 6)
        if self._logs:
            self._logs.add_event(self.env.now, sensor, event)


def simulate(
    layout: Layout,
    targets: Trace | AtSpots | Replay | None = None,
    setup: Setup | None = None,
    *,
    progress: Progress = no_progress,
) -> Results:
    """Replay the targets through the layout. By default a target stands at each spot in turn."""
    return Simulation(layout, targets or AtSpots(), setup, progress=progress).run()
