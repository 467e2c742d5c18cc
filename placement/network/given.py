"""The best fusion radius for sensors that are given."""

import numpy as np
from scipy.spatial import KDTree

from placement.arrays import as_points
from placement.model.detection import Model
from placement.model.radius import round_between
from placement.network.layout import is_exact
from placement.network.weakest import weakest_of_each
from placement.site.pieces import Pieces, Rims, as_pieces
from placement.types import Bools, PlacementError, Points

MAX_SWEPT_CLUSTER = 1024
_SWEPT_PAIRS = 4_000_000
_CERTIFIED_PAIRS = 30_000_000  # the spots times the square of the cluster size
_TIE = 1e-9  # distances closer than this share are one breakpoint: rounding could swap them


def best_fusion_radius(
    sensors: Points, spots: Points, model: Model, pieces: Pieces | None = None
) -> float:
    """The radius at which these sensors cover the most spots.

    Coverage changes only where a sensor enters a cluster, so every such distance is tried, up to
    clusters of `MAX_SWEPT_CLUSTER`. The answer lies well inside the first range that is best.
    """
    sensors = as_points(sensors, "sensors")
    spots = as_points(spots, "spots")
    if not len(sensors) or not len(spots):
        raise PlacementError("Choosing a fusion radius takes at least one sensor and one spot.")
    tree = KDTree(sensors)
    largest = min(len(sensors), MAX_SWEPT_CLUSTER, max(_SWEPT_PAIRS // len(spots), 32))
    rims = None
    pieces = as_pieces(pieces, spots)
    if is_exact(model, pieces):
        rims = Rims.of(spots, pieces, model.requirement.location_error)
        largest = min(largest, max(int((_CERTIFIED_PAIRS / len(spots)) ** 0.5), 32))
    size = min(largest, 16)
    while True:
        radius, covered = _sweep(tree, spots, model, rims, size)
        if covered == len(spots) or size == largest:
            return radius
        size = min(4 * size, largest)


def _sweep(
    tree: KDTree, spots: Points, model: Model, rims: Rims | None, size: int
) -> tuple[float, int]:
    """The best radius at which no cluster exceeds `size`, and the spots that it covers."""
    found, nearest = tree.query(spots, k=range(1, size + 2))
    distances = found[:, :-1]
    limit = found[:, -1].min()
    if rims is None:
        energy = model.planned_energy(distances).cumsum(axis=1)
        covered = energy >= model.required(range(1, size + 1))
    else:
        covered = _certified(tree.data[nearest[:, :-1]] - spots[:, None], model, rims)
    change = np.diff(covered.astype(np.int8), axis=1, prepend=0)
    matters = (change != 0) & (distances < limit)
    order = np.argsort(distances[matters])
    low = np.concatenate(([0.0], distances[matters][order]))
    high = np.append(low[1:], limit)
    counts = np.concatenate(([0], change[matters][order].cumsum()))
    best = int(np.argmax(np.where(high > low * (1 + _TIE), counts, -1)))
    if counts[best] == 0:  # nothing is ever covered: give most spots a sensor to report on
        return max(1.01 * float(np.median(distances[:, 0])), model.signal.reference_distance), 0
    room = max(0.02 * low[best], 0.02 * model.signal.reference_distance)
    return round_between(low[best], min(high[best], low[best] + room)), int(counts[best])


def _certified(members: Points, model: Model, rims: Rims) -> Bools:
    """Whether each spot's nearest 1, 2, ... members cover it, in the exact worst case."""
    spots, largest, _ = members.shape
    covered = np.empty((spots, largest), np.bool_)
    for size, required in enumerate(model.required(range(1, largest + 1)), start=1):
        starts = size * np.arange(spots + 1)
        own = members[:, :size].reshape(-1, 2)
        least = weakest_of_each(model.signal, starts, own, rims, enough=required)[1]
        covered[:, size - 1] = least >= required
    return covered
