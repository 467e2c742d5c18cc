"""Batteries. Charge is counted in whole picojoules, so block sizes cannot change a sum."""

import numpy as np

from placement.internal import Bools, Floats, Ints
from simulator.network.routes import Routes
from simulator.network.topology import Topology
from simulator.pipeline import Block
from simulator.setup import Setup


def _pico(joules: float) -> int:
    return min(round(joules * 1e12), 10**18)


class Batteries:
    def __init__(self, setup: Setup, sensors: int) -> None:
        battery = setup.battery
        period = setup.options.period
        attempts = setup.network.retries + 1
        self._left = np.full(sensors, _pico(battery.capacity or 0.0))
        self._given_up = np.zeros(sensors, dtype=bool)
        self._sensing = _pico(battery.sensing)
        self._sending = _pico(battery.sending)
        self._receiving = _pico(battery.receiving)
        self._idle = _pico(battery.idle * period)
        self._listening = _pico(battery.listening * setup.deadline)
        self._attempts = attempts

    @property
    def joules(self) -> Floats:
        return np.asarray(np.maximum(self._left, 0) / 1e12)

    def newly_empty(self) -> list[int]:
        found = np.flatnonzero((self._left <= 0) & ~self._given_up)
        self._given_up[found] = True
        return list(map(int, found))

    def _standing_cost(self, net: Topology, asleep: Bools) -> Ints:
        """A head listens unless all its other members were put to sleep."""
        cost = net.alive * self._idle
        cost[net.receiver[(net.sender != net.receiver) & ~asleep[net.sender]]] += self._listening
        return cost

    def safe_periods(self, net: Topology, routes: Routes | None) -> int:
        """How many periods can pass before any live node might have run out."""
        standing = self._standing_cost(net, np.zeros_like(net.alive))
        worst = standing + float(self._sensing + self._attempts * self._sending)
        if routes:
            alarm_frames = np.ones(len(net.alive) + 1)
            alarm_frames[routes.parent] = len(net.alive)
            worst += alarm_frames[:-1] * (self._attempts * self._sending + self._receiving)
        periods = self._left[net.alive] / np.maximum(worst[net.alive], 1.0)
        return int(np.clip(np.ceil(periods.min(initial=2.0**31) * (1 - 1e-12)), 0, 2**31))

    def add(self, block: Block) -> None:
        net = block.net
        periods = block.span.size
        if len(block.reports.frames):
            frames = block.reports.frames.sum(axis=1, dtype=np.int64)
        else:
            frames = np.zeros(len(net.alive), np.int64)
            frames[net.sender[net.sender != net.receiver]] = periods
        taken = block.taken().sum(axis=1) if len(block.silent) else net.alive * periods
        self._left -= self._standing_cost(net, block.asleep) * periods
        self._left -= self._sensing * taken + self._sending * frames
        if relayed := block.relayed:
            self._left -= self._sending * relayed.sent + self._receiving * relayed.received
