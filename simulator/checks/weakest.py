"""Where, within the location error, a target gives a spot's cluster the least energy."""

import numpy as np

from placement import Layout, Signal
from placement.internal import Floats, Points

_RINGS = 4
_DIPS = 4  # of the first scan, the lowest few are followed down
_NARROWINGS = 9
_CELLS = 2**18
_AROUND = np.r_[0, np.exp(2j * np.pi * np.arange(6) / 6)]


def weakest_points(layout: Layout, signal: Signal) -> tuple[Points, Floats]:
    """Each spot's weakest point, and the cluster's total energy from a target there."""
    clusters, error = layout.clusters, layout.model.requirement.location_error
    spots, sensors = layout.spots @ [1, 1j], layout.sensors @ [1, 1j]
    weakest, energy = spots.copy(), np.zeros(len(spots))
    for size in np.unique(clusters.sizes[clusters.sizes > 0]):
        alike = np.flatnonzero(clusters.sizes == size)
        for some in np.array_split(alike, len(alike) * size * 64 // _CELLS + 1):
            members = sensors[clusters.members[clusters.starts[some, None] + np.arange(size)]]
            offset, energy[some] = _descend(members - spots[some, None], signal, error)
            weakest[some] += offset
    return np.column_stack((weakest.real, weakest.imag)), energy


def _descend(members: np.ndarray, signal: Signal, error: float) -> tuple[np.ndarray, Floats]:
    def lowest(points: np.ndarray, count: int) -> tuple[np.ndarray, Floats]:
        totals = signal.at(np.abs(points[..., None] - members[:, None, None])).sum(axis=-1)
        order = totals.argsort(axis=-1)[..., :count]
        return np.take_along_axis(points, order, -1), np.take_along_axis(totals, order, -1)

    rings = range(1, _RINGS + 1 if error else 0)
    turns = [ring * np.exp(2j * np.pi * np.arange(8 * ring) / (8 * ring)) for ring in rings]
    scan = np.concatenate([[0j], *turns]) * error / _RINGS
    points = lowest(np.tile(scan, (len(members), 1, 1)), _DIPS)[0].swapaxes(1, 2)
    for turn in range(_NARROWINGS if error else 0):
        tried = points + _AROUND * 1j**turn * error / _RINGS * 0.6 ** (turn + 1)
        points = lowest(tried / np.maximum(np.abs(tried) / error, 1), 1)[0]
    point, total = lowest(points.swapaxes(1, 2), 1)
    return point.ravel(), total.ravel()
