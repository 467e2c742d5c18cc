"""The SimPy process that goes period by period, while a detector or a listener needs that.

It reads a block ahead, and hands it out one period at a time. A change throws the rest away. The
counting is left to the sampler, which draws the same readings again, so listening changes nothing.
"""

from copy import deepcopy
from typing import NamedTuple

import numpy as np
import simpy

from placement.internal import Bools, Floats
from simulator.heads.detector import Inboxes
from simulator.network.faults import Process
from simulator.sampling import Sampler
from simulator.world.targets import ON_TIME

_FIRST_LOOK = 8  # periods ahead, after a change. Each look that is used up doubles it


class Alarm(NamedTuple):
    """What a head knows as it raises a confirmed alarm."""

    time: float  # of the readings, in s from the start of the run
    spot: int  # the cluster's row among the layout's spots
    head: str  # the sensor's id
    mean: float  # of the readings that arrived


class _Ahead:
    """The sampler's next periods, as they will be if nothing changes."""

    def __init__(self, sampler: Sampler, most: int) -> None:
        pipeline = sampler.pipeline
        span = sampler.schedule.next_span(most)
        net = sampler.net
        readings, heard = pipeline.preview(span, net)
        self.periods = range(span.start, span.start + span.size)
        self.changed = sampler.changed
        self._period = pipeline.setup.options.period
        self._readings = readings.T
        self._means = heard.decisions.mean
        self._head = net.head
        self._has_head = net.head >= 0
        self._ids = [pipeline.ids[head] for head in net.head.tolist()]
        self._deciding = pipeline.deciding
        self._confirms = pipeline.setup.alarms.confirm[1] > 1
        self._confirmation = deepcopy(pipeline.alarm_stage.confirmation)
        if self._deciding:
            self._inboxes = Inboxes(pipeline.layout, net, heard.readings, heard.fate)
        else:
            self._raised = self._confirmation.alarms(span.start, heard.decisions.exceeded, net.head)

    def readings(self, period: int) -> Floats:
        return np.array(self._readings[period - self.periods.start])

    def decide(self, period: int) -> Bools:
        """Which clusters raise an alarm, if they have a head. A detector is asked only now."""
        offset = period - self.periods.start
        if not self._deciding:
            return self._raised[:, offset].view(np.bool_)
        decided = self._deciding.decide(period * self._period, self._inboxes.at(offset))
        if not self._confirms:
            return decided
        exceeded = np.logical_and(decided, self._has_head).view(np.uint8).reshape(-1, 1)
        return self._confirmation.alarms(period, exceeded, self._head)[:, 0].view(np.bool_)

    def alarms(self, period: int, raised: Bools) -> list[Alarm]:
        time = period * self._period
        spots = np.logical_and(raised, self._has_head).nonzero()[0]
        means = self._means[:, period - self.periods.start][spots]
        pairs = zip(spots.tolist(), means.tolist(), strict=True)
        return [Alarm(time, spot, self._ids[spot], mean) for spot, mean in pairs]


class Stepper:
    def __init__(self, env: simpy.Environment, sampler: Sampler) -> None:
        self._env = env
        self._sampler = sampler
        self._period = sampler.pipeline.setup.options.period
        self._deciding = sampler.pipeline.deciding
        self._alarm: simpy.Event | None = None
        self._sampled: simpy.Event | None = None
        self._ahead: _Ahead | None = None
        self._is_stepping = False
        if self._deciding:
            self._start()

    def alarm(self) -> simpy.Event:
        if self._alarm is None:
            self._alarm = simpy.Event(self._env)
            self._start()
        return self._alarm

    def sampled(self) -> simpy.Event:
        if self._sampled is None:
            self._sampled = simpy.Event(self._env)
            self._start()
        return self._sampled

    def _start(self) -> None:
        if not self._is_stepping:
            self._is_stepping = True
            self._env.process(self._step())

    def _step(self) -> Process:
        env = self._env
        sampler = self._sampler
        while self._deciding or self._alarm or self._sampled:
            period = sampler.next_period
            if not (self._ahead and period in self._ahead.periods):
                due = sampler.schedule.first_from(period)
                if due >= sampler.schedule.end:
                    return
                if due > period:  # a change would end the skipping
                    yield env.timeout((due - 0.5) * self._period - env.now) | sampler.changed
                    continue
            yield env.timeout(max(period * self._period - env.now, 0.0))
            # Whatever else happens at this time comes first, as it does when nobody listens.
            while env.peek() <= (period + ON_TIME) * self._period:
                yield env.timeout(env.peek() - env.now)
            ahead, raised = self._take(period)
            if sampled := self._sampled:
                self._sampled = None
                yield sampled.succeed(ahead.readings(period))
                while env.peek() <= env.now:  # so that every listener gets to ask again
                    yield env.timeout(0)
            for alarm in ahead.alarms(period, raised) if self._alarm else ():
                if not (awaited := self._alarm):
                    break
                self._alarm = None
                yield awaited.succeed(alarm)
                while env.peek() <= env.now:
                    yield env.timeout(0)
        self._is_stepping = False

    def _take(self, period: int) -> tuple[_Ahead, Bools]:
        sampler = self._sampler
        ahead = self._ahead
        is_current = ahead is not None and ahead.changed is sampler.changed
        if ahead is None or not is_current or period not in ahead.periods:
            sampler.catch_up()
            most = 2 * len(ahead.periods) if ahead and is_current else _FIRST_LOOK
            ahead = self._ahead = _Ahead(sampler, most)
        if self._deciding and self._deciding.was_changed():
            sampler.catch_up()
            self._deciding.pass_changes_on()
        sampler.stepped = period + 1
        sampler.is_busy = True
        try:
            return ahead, ahead.decide(period)
        finally:
            sampler.is_busy = False
