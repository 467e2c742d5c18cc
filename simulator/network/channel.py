"""Packets on a shared channel, as SimPy events: unslotted CSMA/CA, and TDMA.

A frame is lost at a receiver that sends, or hears another frame, at any moment of it. Each period
has a clock of its own, from the sampling time; what is unsent when it ends is dropped.
"""

from collections.abc import Generator
from dataclasses import dataclass, field
from itertools import count

import numpy as np
import simpy
from scipy.spatial import KDTree

from placement import Layout
from placement.internal import Floats
from simulator.network.radio import hearing_range
from simulator.network.topology import Topology
from simulator.settings import Network
from simulator.types import Bytes, Keys, SimulationError, Span
from simulator.world.streams import uniforms

# IEEE 802.15.4 at 2.4 GHz, where a symbol lasts 16 µs.
BACKOFF_UNIT, ASSESSMENT, TURNAROUND, ACK_WAIT = (16e-6 * symbols for symbols in (20, 8, 12, 54))
_BACKOFF_EXPONENTS = (3, 4, 5, 5, 5)

_Links = list[tuple[int, int]]  # a sender's links, each with its receiver
_Process = Generator[simpy.Event, None, None]


@dataclass(slots=True)
class _Frame:
    sender: int
    start: float
    end: float
    overlaps: list[int] = field(default_factory=list)  # the senders of frames that it meets


@dataclass(slots=True)
class _Period:
    """One period's channel. The lists are by link, and `frames` by sensor."""

    env: simpy.Environment
    erased: list[int]
    through: list[int]
    on_air: list[float]
    frames: list[int]
    recent: list[_Frame] = field(default_factory=list)


def _slots(hears: list[set[int]], layout: Layout) -> list[int]:
    """The first free slot of each sensor, such that no possible head hears two senders at once."""
    listeners = [set(heard) for heard in hears]
    clusters = layout.clusters
    for members in np.split(clusters.members, clusters.starts[1:-1]):
        for member in members.tolist():
            listeners[member].update(members.tolist())
    taken_at: list[set[int]] = [set() for _ in hears]
    slots = []
    for reached in listeners:
        taken = set().union(*(taken_at[listener] for listener in reached))
        slots.append(next(slot for slot in count() if slot not in taken))
        for listener in reached:
            taken_at[listener].add(slots[-1])
    return slots


class Channel:
    def __init__(
        self, layout: Layout, network: Network, keys: Keys, period: float, deadline: float
    ) -> None:
        reach = hearing_range(network, layout.fusion_radius)
        found = KDTree(layout.sensors).query_ball_point(layout.sensors, reach)
        self._hears = [set(heard) for heard in found]  # a node hears itself
        self._keys, self._period = keys, period
        self._airtime, self._attempts = network.airtime, network.retries + 1
        self._window = deadline / 2 if network.send_window is None else network.send_window
        self._send = self._contend
        if network.mac == "tdma":
            if network.slot < network.airtime:
                raise SimulationError(
                    f"network.slot is shorter than a frame. Make it {network.airtime:g} or more."
                )
            slots = _slots(self._hears, layout)
            guard = (network.slot - network.airtime) / 2
            self._slot_times = [slot * network.slot + guard for slot in slots]
            self._cycle = (max(slots, default=0) + 1) * network.slot
            self._send = self._keep_to_slot

    def carry(
        self, span: Span, net: Topology, erased: Bytes, silent: Bytes, lag: Floats
    ) -> tuple[Bytes, Bytes, Floats]:
        """The attempt that gets through on each link, each sensor's frames, and the time taken."""
        links: dict[int, _Links] = {}
        for link, ends in enumerate(zip(net.sender.tolist(), net.receiver.tolist(), strict=True)):
            if ends[0] != ends[1]:
                links.setdefault(ends[0], []).append((link, ends[1]))
        own = (net.sender == net.receiver).astype(int).tolist()
        sensors = len(net.alive)
        through, on_air = np.empty(erased.shape, np.uint8), np.empty(erased.shape)
        frames = np.empty((sensors, span.size), np.uint8)
        draws = uniforms(self._keys, span.counter, span.size)
        for i in range(span.size):
            clock = lag[:, i].tolist() if len(lag) else [0.0] * sensors
            env = simpy.Environment(min(clock, default=0.0))
            now = _Period(env, erased[:, i].tolist(), own.copy(), [0.0] * len(own), [0] * sensors)
            luck = draws[:, i].tolist()
            for sender, waiting in links.items():
                if not (len(silent) and silent[sender, i]):
                    env.process(self._send(now, sender, waiting, clock[sender], luck[sender]))
            env.run()
            through[:, i], on_air[:, i], frames[:, i] = now.through, now.on_air, now.frames
        return through, frames, on_air

    def _contend(
        self, now: _Period, sender: int, waiting: _Links, clock: float, luck: float
    ) -> _Process:
        env, hears = now.env, self._hears[sender]
        wait = clock - env.now + luck * self._window
        state = int(luck * 2**53)
        for attempt in range(self._attempts):
            for exponent in _BACKOFF_EXPONENTS:
                state = (state * 6364136223846793005 + 1442695040888963407) & (2**64 - 1)
                yield env.timeout(wait + (state >> 64 - exponent) * BACKOFF_UNIT + ASSESSMENT)
                wait, time = 0.0, env.now
                if time > clock + self._period:
                    return
                for frame in now.recent:
                    # The margin settles frames that start or end just as the assessment does.
                    if (
                        frame.start < time - 1e-9
                        and frame.end > time - ASSESSMENT + 1e-9
                        and frame.sender in hears
                    ):
                        break
                else:
                    frame = self._transmit(now, sender, time + TURNAROUND)
                    yield env.timeout(TURNAROUND + self._airtime)
                    waiting = self._receive(now, frame, waiting, attempt, clock)
                    wait = ACK_WAIT
                    break
            else:
                return  # a channel-access failure: only a frame that was sent is ever repeated
            if not waiting:
                return

    def _keep_to_slot(
        self, now: _Period, sender: int, waiting: _Links, clock: float, luck: float
    ) -> _Process:
        env = now.env
        for attempt in range(self._attempts):
            start = self._slot_times[sender] + attempt * self._cycle
            if not waiting or start > self._period:
                return
            yield env.timeout(max(clock + start - env.now, 0.0))
            frame = self._transmit(now, sender, env.now)
            yield env.timeout(self._airtime)
            waiting = self._receive(now, frame, waiting, attempt, clock)

    def _transmit(self, now: _Period, sender: int, start: float) -> _Frame:
        frame = _Frame(sender, start, start + self._airtime)
        past = start - TURNAROUND - ASSESSMENT
        now.recent = [other for other in now.recent if other.end > past]
        for other in now.recent:
            if other.end > start + 1e-9:
                other.overlaps.append(sender)
                frame.overlaps.append(other.sender)
        now.recent.append(frame)
        now.frames[sender] += 1
        return frame

    def _receive(
        self, now: _Period, frame: _Frame, waiting: _Links, attempt: int, clock: float
    ) -> _Links:
        """Note who got the frame, and return the links that still lack it."""
        missed = []
        for link, receiver in waiting:
            if now.erased[link] >> attempt & 1 or (
                frame.overlaps and not self._hears[receiver].isdisjoint(frame.overlaps)
            ):
                missed.append((link, receiver))
            else:
                now.through[link], now.on_air[link] = attempt + 1, frame.end - clock
        return missed
