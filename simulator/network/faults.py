"""Sensors that fail, mislead, sleep or keep bad time."""

import math
from collections.abc import Callable, Generator, Sequence
from itertools import count

import numpy as np
import simpy

from placement.internal import Floats, Ints
from simulator.network.reports import ASLEEP
from simulator.settings import Faults
from simulator.types import NO_BYTES, NO_FLOATS, Bytes, SimulationError, Span
from simulator.world.streams import normals, stream_keys, uniform, uniforms

Process = Generator[simpy.Event, object, None]
_AT_RANDOM = "failed"


def index_of(ids: Sequence[str], sensor: object, key: str) -> int:
    if str(sensor) not in ids:
        raise SimulationError(
            f"{key} names the sensor {str(sensor)!r}, which the layout does not have. "
            f"Use an id from sensors.csv, such as {next(iter(ids), '0')!r}."
        )
    return ids.index(str(sensor))


class SensorFaults:
    """The faults of sensors that are alive."""

    def __init__(self, faults: Faults, ids: Sequence[str], period: float, seed: int) -> None:
        self._faults = faults
        self._period = period
        self._stuck = {index_of(ids, name, "faults.stuck"): v for name, v in faults.stuck.items()}
        self._bias = {index_of(ids, name, "faults.bias"): v for name, v in faults.bias.items()}
        offset, drift = normals(stream_keys(seed, "clock", ids), 0, 2).T
        self._offset = faults.clock_offset * offset[:, None]
        self._drift = faults.clock_drift * 1e-6 * drift[:, None]
        phase = uniforms(stream_keys(seed, "duty", ids), 0, 1) * faults.duty_cycle[1]
        self._phase = phase.astype(np.int64) * faults.stagger
        self.asleep = np.zeros(len(ids), np.bool_)  # by order, and until they are woken

    def lag(self, span: Span) -> Floats:
        """How late each sensor acts in each period, in s. Empty if all clocks are true."""
        if not (self._faults.clock_offset or self._faults.clock_drift):
            return NO_FLOATS
        unsynchronised = span.times(self._period) % (self._faults.clock_sync or math.inf)
        return np.asarray(self._offset + self._drift * unsynchronised)

    def silent(self, span: Span) -> Bytes:
        """ASLEEP where a sensor takes no reading. Empty if none sleeps."""
        awake, cycle = self._faults.duty_cycle
        if awake == cycle and not self.asleep.any():
            return NO_BYTES
        asleep = (span.start + np.arange(span.size) + self._phase) % cycle >= awake
        return np.asarray((asleep | self.asleep[:, None]) * np.uint8(ASLEEP))

    def distort(self, readings: Floats, sensors: Ints) -> None:
        """`sensors` says whose each row is."""
        for sensor, bias in self._bias.items():
            readings[sensors == sensor] += bias
        for sensor, value in self._stuck.items():
            readings[sensors == sensor] = value

    def sensed(self, signal: Floats) -> Floats:
        """The signal, less that at stuck sensors."""
        if self._stuck:
            signal = signal.copy()
            signal[list(self._stuck)] = 0.0
        return signal


class Nodes:
    """Who is alive, and who is still trusted to be. Its processes fail and repair sensors.

    `before_change` is called ahead of every change, and `record` with each event.
    """

    def __init__(
        self,
        env: simpy.Environment,
        sensors: int,
        timeout: float,
        before_change: Callable[[], None],
        record: Callable[[int, str], None],
    ) -> None:
        self.alive, self.trusted = np.ones((2, sensors), dtype=bool)
        self.failures = 0
        self.spells: list[list[float]] = []  # sensor, from, to: failures that were not at random
        self.first_death: float | None = None
        self.last_change = 0.0  # the time of the latest failure or repair
        self._env = env
        self._timeout = timeout
        self._before_change = before_change
        self._record = record
        self._causes: dict[int, list[str]] = {}
        self._spell: dict[int, list[float]] = {}

    def schedule(self, faults: Faults, ids: Sequence[str], seed: int) -> None:
        for outage in faults.outages:
            sensor = index_of(ids, outage.sensor, "faults.outages")
            self._env.process(self._outage(sensor, outage.at, outage.repair))
        if life := faults.mean_time_to_failure:
            for sensor, key in enumerate(stream_keys(seed, "failure", ids)):
                self._env.process(self._wear(sensor, key, life, faults.mean_time_to_repair))

    def fail(self, sensor: int, cause: str) -> None:
        causes = self._causes.setdefault(sensor, [])
        if cause != _AT_RANDOM and set(causes) <= {_AT_RANDOM}:
            self._spell[sensor] = [sensor, self._env.now, math.inf]
            self.spells.append(self._spell[sensor])
        causes.append(cause)
        if len(causes) == 1:
            self._before_change()
            self.alive[sensor] = False
            self.failures += 1
            self.last_change = round(self._env.now, 6)
            if self.first_death is None:
                self.first_death = self.last_change
            self._record(sensor, cause)
            self._env.process(self._replace(sensor, causes))

    def repair(self, sensor: int, cause: str | None = None) -> None:
        """Lift one cause, or all but an empty battery. The sensor works once none is left."""
        causes = self._causes.get(sensor, [])
        if cause is None:
            causes[:] = [kept for kept in causes if kept == "battery empty"]
        elif cause in causes:
            causes.remove(cause)
        if sensor in self._spell and set(causes) <= {_AT_RANDOM}:
            self._spell.pop(sensor)[2] = self._env.now
        if not causes and not self.alive[sensor]:
            self._before_change()
            del self._causes[sensor]
            self.alive[sensor] = self.trusted[sensor] = True
            self.last_change = round(self._env.now, 6)
            self._record(sensor, "repaired")

    def _replace(self, sensor: int, causes: list[str]) -> Process:
        """After the timeout, clusters elect their next head and routes go around the sensor."""
        yield self._env.timeout(self._timeout)
        if causes:  # a repair empties this list, and a later failure starts another
            self._before_change()
            self.trusted[sensor] = False
            self._record(sensor, "replaced")

    def _outage(self, sensor: int, start: float, end: float | None) -> Process:
        yield self._env.timeout(start)
        self.fail(sensor, "outage")
        if end is not None:
            yield self._env.timeout(end - start)
            self.repair(sensor, "outage")

    def _wear(self, sensor: int, key: np.uint64, life: float, repair: float | None) -> Process:
        for turn in count(0, 2):
            yield self._env.timeout(-life * math.log(uniform(key, turn)))
            self.fail(sensor, _AT_RANDOM)
            if repair is None:
                return
            yield self._env.timeout(-repair * math.log(uniform(key, turn + 1)))
            self.repair(sensor, _AT_RANDOM)
