"""The fusion radius: the functions of Appendix D, and the best radius for a given layout.

>>> fusion_radius_bound(Model(), [1, 2]).round(3)
array([7.774, 9.428])
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from placement.arrays import as_points
from placement.model.detection import Model
from placement.types import Floats, PlacementError, Points

MAX_SWEPT_CLUSTER = 1024
_SWEPT_PAIRS = 4_000_000
_TIE = 1e-9  # distances closer than this share are one breakpoint: rounding could swap them


def fusion_radius_bound(model: Model, n: ArrayLike) -> Floats:
    """Inequality (D.3), less the location error: `n` sensors anywhere this near cover a spot.

    It is NaN where `n` sensors are too few even on the spot itself.
    """
    share = np.maximum(model.required(n) / np.maximum(n, 1), np.finfo(np.float64).tiny)
    with np.errstate(over="ignore"):
        radius = model.signal.reach(share) - model.requirement.location_error
    return np.where(radius > 0, radius, np.nan)


def sensor_density(model: Model, n: ArrayLike) -> Floats:
    """Figure D.1: sensors per square metre, with `n` of them within the bound (D.3)."""
    return np.asarray(np.asarray(n) / (np.pi * fusion_radius_bound(model, n) ** 2))


def required_step(model: Model, n: ArrayLike) -> Floats:
    """σ² g(n) of Appendix D.2: the energy that one more sensor must bring to do no harm."""
    return model.required(np.asarray(n) + 1) - model.required(n)


def best_fusion_radius(sensors: Points, spots: Points, model: Model) -> float:
    """The radius at which these sensors cover the most spots.

    Coverage changes only where a sensor enters a cluster, so every such distance is tried, up to
    clusters of `MAX_SWEPT_CLUSTER`. The answer lies well inside the first range that is best.
    """
    sensors, spots = as_points(sensors, "sensors"), as_points(spots, "spots")
    if not len(sensors) or not len(spots):
        raise PlacementError("Choosing a fusion radius takes at least one sensor and one spot.")
    tree = KDTree(sensors)
    largest = min(len(sensors), MAX_SWEPT_CLUSTER, max(_SWEPT_PAIRS // len(spots), 32))
    size = min(largest, 16)
    while True:
        radius, covered = _sweep(tree, spots, model, size)
        if covered == len(spots) or size == largest:
            return radius
        size = min(4 * size, largest)


def _sweep(tree: KDTree, spots: Points, model: Model, size: int) -> tuple[float, int]:
    """The best radius at which no cluster exceeds `size`, and the spots that it covers."""
    found = tree.query(spots, k=range(1, size + 2))[0]
    distances, limit = found[:, :-1], found[:, -1].min()
    covered = model.planned_energy(distances).cumsum(axis=1) >= model.required(range(1, size + 1))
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


def round_between(low: float, high: float) -> float:
    """A number with few digits in the middle half of the range.

    >>> round_between(7.70, 7.774)
    7.74
    """
    middle = float(low + high) / 2
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
    return next(value for value in rounded if abs(value - middle) <= (high - low) / 4)
