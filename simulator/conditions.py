"""A setup as the planner sees it: what it can allow for, and what it cannot."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from placement import Conditions, Layout, Model
from placement.internal import Floats, Ints, Points, Pools
from simulator.network.radio import distance_loss
from simulator.network.routes import Routes
from simulator.setup import Setup
from simulator.world.recordings import Resampling
from simulator.world.streams import stream_keys

_MOST_HOPS = 16  # that an alarm is given time for


def _ids_for(sensors: int, given: Sequence[str] = ()) -> tuple[str, ...]:
    """The ids that were given, and for the other sensors the free numbers from their rows on."""
    taken = set(given)
    free = (str(number) for number in count(len(given)) if str(number) not in taken)
    return (*given[:sensors], *islice(free, max(sensors - len(given), 0)))


@dataclass(frozen=True, eq=False)
class _Links:
    """A link's shadowing goes by the ids of its ends, as in the simulation."""

    setup: Setup
    ids: Sequence[str]
    loss: float

    def arrival(self, sensors: Points, senders: Ints, receivers: Ints) -> Floats:
        network = self.setup.network
        keys = stream_keys(self.setup.seed, "radio", _ids_for(len(sensors), self.ids))
        return self.in_time(distance_loss(network, sensors, keys, senders, receivers))

    def in_time(self, far: Floats) -> Floats:
        network = self.setup.network
        lost = 1 - (1 - self.loss) * (1 - far)
        attempts = np.arange(network.retries + 1)
        spare = self.setup.deadline - (attempts + 1) * network.delay
        timely = (spare >= 0).astype(np.float64)
        if network.jitter:
            timely = -np.expm1(-np.maximum(spare, 0.0) / network.jitter)
        return np.asarray((1 - lost) * (lost[:, None] ** attempts @ timely))


@dataclass(frozen=True, eq=False)
class _Sink:
    setup: Setup
    ids: Sequence[str]

    def delivery(self, sensors: Points, radius: float) -> Floats:
        setup = self.setup
        network = self.setup.network
        layout = Layout(sensors, sensors, radius, Model())
        ids = _ids_for(len(sensors), self.ids)
        routes = Routes(layout, ids, network, setup.deadline, setup.seed)
        routes.mend(np.ones(len(sensors), np.bool_))
        return routes.chances(_MOST_HOPS if network.delay else len(sensors))


def conditions_of(setup: Setup, ids: Sequence[str] = ()) -> Conditions:
    """`ids` are those of the first sensors, where they are not the row numbers."""
    world = setup.world
    network = setup.network
    bursts = bool(network.burst_length and network.burst_share)
    losses = (network.calm_loss, network.burst_loss) if bursts else (network.loss,) * 2
    calm, burst = (
        links.arrival if network.path_loss else min(float(links.in_time(np.zeros(1))[0]), 1.0)
        for links in (_Links(setup, ids, loss) for loss in losses)
    )
    latency = setup.deadline if network.sink or network.delay or network.jitter else 0.0
    if network.sink:
        latency += _MOST_HOPS * (network.retries + 1) * (network.airtime + network.delay)
    pools = None
    if world.resample:
        pools = Pools(*Resampling(world.resample, np.empty((0, 2)), (), 0).pools())
    return Conditions(
        signal=world.signal,
        noise=world.noise,
        scatter=world.variation.scatter,
        loudness_spread=world.variation.loudness_spread,
        sensor_correlation=world.correlation.sensor_correlation,
        time_correlation=world.correlation.time_correlation,
        arrival=calm,
        burst_arrival=burst,
        burst_share=network.burst_share if bursts else 0.0,
        burst_length=network.burst_length or 1.0,
        delivery=_Sink(setup, ids).delivery if network.sink else 1.0,
        latency=latency,
        period=setup.options.period,
        confirm=setup.alarms.confirm,
        pools=pools,
    )


def next_hops(layout: Layout, setup: Setup, ids: Sequence[str]) -> Ints:
    """Each sensor's next node on the way to the sink, which is the last node; -1 with no way."""
    routes = Routes(layout, ids, setup.network, setup.deadline, setup.seed)
    routes.mend(np.ones(len(ids), np.bool_))
    return np.asarray(routes.parent[:-1])


def left_out(setup: Setup) -> list[str]:
    """What troubles a network at every moment, and has no place among the conditions."""
    network = setup.network
    faults = setup.faults
    troubles = {
        "contention for the channel (network.mac)": network.mac != "ideal",
        "sleep (faults.duty_cycle)": faults.duty_cycle[0] < faults.duty_cycle[1],
        "clock errors (faults.clock_offset, clock_drift)": faults.clock_offset
        or faults.clock_drift,
        "stuck and biased sensors (faults.stuck, bias)": faults.stuck or faults.bias,
        "a detector, an emission or a background of your own": setup.has_own_parts,
    }
    return [name for name, present in troubles.items() if present]
