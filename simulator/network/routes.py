"""Alarms on their way to the sink, hop by hop.

Hops suffer the links' loss, retries and delay. They come after the deadline, and do not contend.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from placement import Layout
from placement.internal import Bools, Floats, Ints, compiled
from simulator.network.radio import (
    ALARM,
    LinkModel,
    distance_loss,
    hearing_range,
    link_key,
    link_model,
    loss_now,
)
from simulator.network.topology import Topology
from simulator.settings import Network
from simulator.types import Keys, Span
from simulator.world.streams import bits, stream_keys, uniform


class Relayed(NamedTuple):
    delay: Floats  # by alarm: from sampling to the sink; infinite if it never arrives
    sent: Ints  # by node: frames
    received: Ints


@compiled
def _relay(
    model: LinkModel,
    keys: Keys,
    parent: Ints,
    far: Floats,
    net: Topology,
    offsets: Ints,
    spots: Ints,
    first: int,
) -> tuple[Floats, Ints, Ints]:
    """Attempts by alarm, and frames by node. One frame carries a head's alarms of a period."""
    sink = len(parent) - 1
    attempts = np.empty(len(spots))
    sent = np.zeros(sink + 1, np.int64)
    received = np.zeros(sink + 1, np.int64)
    last_period = np.full(sink, -1)
    last_attempts = np.empty(sink)
    for alarm in range(len(spots)):
        head = net.head[spots[alarm]]
        offset = offsets[alarm]
        if last_period[head] != offset:
            node = head
            total = 0.0
            while node != sink and total < np.inf:
                onward = parent[node]
                used = np.inf
                if onward >= 0:
                    key = link_key(keys[node], keys[onward])
                    kept = (1 - loss_now(model, key, first + offset)) * (1 - far[node])
                    if onward != sink and not net.alive[onward]:
                        kept = 0.0
                    for attempt in range(model.attempts):
                        sent[node] += 1
                        if uniform(bits(key ^ keys[head], ALARM + attempt), first + offset) < kept:
                            used = attempt + 1
                            received[onward] += 1
                            break
                node = onward
                total = total + used
            last_period[head] = offset
            last_attempts[head] = total
        attempts[alarm] = last_attempts[head]
    return attempts, sent, received


class Routes:
    """A tree toward the sink, along which the expected number of frames is least."""

    def __init__(
        self, layout: Layout, ids: Sequence[str], network: Network, deadline: float, seed: int
    ) -> None:
        self._network = network
        self._deadline = deadline
        self._model = link_model(network)
        self._nodes = np.vstack((layout.sensors, np.array([network.sink])))
        self._keys = np.append(stream_keys(seed, "radio", ids), stream_keys(seed, "sink", ("",)))
        self.range = hearing_range(network, layout.reach)
        pairs = KDTree(self._nodes).query_pairs(self.range, output_type="ndarray")
        self._one, self._other = np.ascontiguousarray(pairs.T, dtype=np.int64)
        far = distance_loss(network, self._nodes, self._keys, self._one, self._other)
        length = np.linalg.norm(self._nodes[self._one] - self._nodes[self._other], axis=1)
        # Length only breaks ties.
        self._cost = 1 / np.maximum(1 - far, 1e-9) + 1e-6 * length / self.range
        self._trusted: Bools | None = None

    def mend(self, trusted: Bools) -> None:
        """Route around the nodes that are known to be dead."""
        if self._trusted is not None and np.array_equal(trusted, self._trusted):
            return
        self._trusted = trusted.copy()
        nodes = len(self._nodes)
        usable = np.append(trusted, True)
        kept = usable[self._one] & usable[self._other]
        graph = csr_array((self._cost[kept], (self._one[kept], self._other[kept])), (nodes, nodes))
        _, before = dijkstra(graph, directed=False, indices=nodes - 1, return_predecessors=True)
        self.parent = np.maximum(before, -1).astype(np.int64)
        self._far = distance_loss(
            self._network, self._nodes, self._keys, np.arange(nodes), self.parent
        )

    def chances(self, most_hops: int) -> Floats:
        """For each sensor, the chance that an alarm of its own reaches the sink in so many hops."""
        model = self._model
        sink = len(self._nodes) - 1
        lost = [
            share * (1 - (1 - loss) * (1 - self._far)) ** model.attempts
            for share, loss in (
                (1 - model.burst_share, model.calm_loss),
                (model.burst_share, model.burst_loss),
            )
        ]
        hop = (1 - np.sum(lost, axis=0)) * (self.parent >= 0)
        chance = np.zeros(sink + 1)
        chance[sink] = 1.0
        for _ in range(most_hops):
            before = chance
            chance = np.append((hop * chance[self.parent])[:sink], 1.0)
            if np.array_equal(before, chance):
                break
        return chance[:sink]

    def relay(self, span: Span, net: Topology, offsets: Ints, spots: Ints) -> Relayed:
        attempts, sent, received = _relay(
            self._model,
            self._keys,
            self.parent,
            self._far,
            net,
            offsets,
            spots,
            span.counter,
        )
        delay = self._deadline + attempts * (self._network.airtime + self._network.delay)
        return Relayed(delay, sent[:-1], received[:-1])
