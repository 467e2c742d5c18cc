"""The chance that a spot's cluster misses a target that stands on its ground."""

import numpy as np

from placement.criteria.confirmation import unconfirmed_at_rest
from placement.criteria.kernels.miss import ClusterArrays
from placement.criteria.kernels.worst import Stopping, disc_misses
from placement.criteria.lossy_network import LossyNetwork
from placement.criteria.patches import everywhere
from placement.model.conditions import Conditions
from placement.network.layout import Layout
from placement.types import Floats, Ints, Points

_TOLERANCE = 0.01
_SPLITS = 300
_RIVALS = 5


class Standing:
    """The risk is that of no detection in a period, or of no confirmed alarm if that is greater.

    With a sink, only what arrives there counts.
    """

    def __init__(self, layout: Layout, conditions: Conditions, confirmed: bool = True) -> None:
        self.network = LossyNetwork(layout, conditions)
        self.allowed = 1 - layout.model.requirement.detection
        self.finest = layout.reach / 400
        self._confirmed = confirmed

    ground = staticmethod(everywhere)

    def risk(
        self, centres: Points, radii: Floats, spots: Ints, gain: Floats | float = 1.0
    ) -> Floats:
        """A bound on the risk for a target within ε of each disc, with the cluster of its spot.

        Where any cluster may detect, others stand in if that one falls short.
        """
        network = self.network
        layout = network.layout
        gains = np.full(len(spots), gain)
        risks = self.risk_with(centres, radii, network.cluster[spots][:, None], gains)
        if layout.guarded and len(rows := np.flatnonzero(risks > self.allowed)):
            own = network.cluster[spots[rows]]
            rivals = np.column_stack((own, network.rivals(centres[rows], _RIVALS)))
            shared = self.risk_with(centres[rows], radii[rows], rivals, gains[rows])
            risks[rows] = np.minimum(risks[rows], shared)
        return risks

    def risk_with(self, centres: Points, radii: Floats, clusters: Ints, gains: Floats) -> Floats:
        """The same with a row of the network's distinct clusters for each disc."""
        network = self.network
        need = self.network.layout.model.requirement
        stopping = Stopping(_TOLERANCE, self.allowed / 100, _SPLITS)
        setback = need.location_error * (need.worst_case == "paper")
        arrays = network.arrays._replace(setbacks=network.arrays.setbacks + setback)
        is_shaded = not network.layout.landscape.is_open

        def at(gains: Floats) -> Floats:
            discs = np.column_stack((centres, radii + need.location_error - setback, gains))
            miss = _misses(network, arrays, stopping, clusters, discs)
            if setback and is_shaded:  # a step into a shadow can cost more than one away
                discs[:, 2] += setback
                miss = np.maximum(miss, _misses(network, network.arrays, stopping, clusters, discs))
            if not self._confirmed:
                return miss
            return np.maximum(miss, unconfirmed_at_rest(miss, network.conditions))

        miss = network.over_loudness(at, gains)
        delivery = network.arrays.delivery[clusters[:, 0]] if clusters.shape[1] == 1 else 1.0
        return np.asarray(1 - (1 - miss) * delivery)


def _misses(
    network: LossyNetwork, arrays: ClusterArrays, stopping: Stopping, clusters: Ints, discs: Floats
) -> Floats:
    def kernel(own: ClusterArrays, rows: Ints) -> Floats:
        return disc_misses(network.tables, own, stopping, clusters[rows], discs[rows])

    return network.in_threads(kernel, arrays, np.arange(len(discs)))


def detection_at(layout: Layout, conditions: Conditions, spots: Ints, targets: Points) -> Floats:
    """The chance, in one period, that each spot's cluster detects a target at its given point."""
    network = LossyNetwork(layout, conditions)
    clusters = network.cluster[spots]

    def at(gains: Floats) -> Floats:
        discs = np.column_stack((targets, np.zeros(len(spots)), gains))
        return _misses(network, network.arrays, Stopping(0.0, 0.0, 0), clusters[:, None], discs)

    miss = network.over_loudness(at, np.ones(len(spots)))
    return np.asarray((1 - miss) * network.arrays.delivery[clusters])
