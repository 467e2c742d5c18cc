"""The worst chance of a miss: over a disc, and along any crossing."""

import heapq
from typing import NamedTuple

import numpy as np

from placement.compiling import by_reference, compiled, subroutine
from placement.criteria.confirmation import Automaton, unconfirmed
from placement.criteria.kernels.miss import ClusterArrays, cell_miss
from placement.criteria.kernels.tables import Tables
from placement.landscape.screening import Scene, prepared
from placement.types import Floats, Ints, Points

_SILENT = 0.999  # from this chance of a miss on, a wider disc is not worth a look
_SECTORS = 4


class Stopping(NamedTuple):
    """When to stop dividing a disc."""

    tolerance: float  # as a share of the chance of a miss, or of a hit if that is less
    floor: float  # a chance of a miss that is small enough
    splits: int  # for each radius


class Looks(NamedTuple):
    """A crossing's looks, and how they make an alarm."""

    radii: Floats  # rising distances from where the vehicle touches
    schedule: Ints  # by phase of the sampling and look: the radius within which it then is
    confirmation: Automaton
    together: bool  # whether one decision is enough, so that clusters can take turns


@subroutine
def _worst_in_discs(
    tables: Tables,
    arrays: ClusterArrays,
    scene: Scene,
    stopping: Stopping,
    clusters: Ints,
    place: tuple[float, float, float],
    radii: Floats,
    bounds: Floats,
) -> None:
    """Bound the chance of a miss within each of the rising radii, by dividing the worst cell."""
    found = cell_miss(tables, arrays, scene, clusters, place, (0.0, 0.0, 0.0, 0.0))
    cells = [(-found, 0.0, 0.0, 0.0, 0.0)]
    inner = 0.0
    turn = 2 * np.pi / _SECTORS
    bounds[:] = 1.0
    for ring, outer in enumerate(radii):
        for sector in range(_SECTORS if outer > inner else 0):
            cell = (inner, outer, sector * turn, (sector + 1) * turn)
            heapq.heappush(cells, (-cell_miss(tables, arrays, scene, clusters, place, cell), *cell))
        inner = outer
        for _ in range(stopping.splits):
            bound, near, far, start, end = cells[0]
            if -bound <= max(found + stopping.tolerance * min(found, 1 - found), stopping.floor):
                break
            heapq.heappop(cells)
            middle = (start + end) / 2
            half = (near + far) / 2
            point = (far, far, middle, middle)
            found = max(found, cell_miss(tables, arrays, scene, clusters, place, point))
            halves = ((near, far, start, middle), (near, far, middle, end))
            if far - near > 2 * far * (end - start):
                halves = ((near, half, start, end), (half, far, start, end))
            for cell in halves:
                heapq.heappush(
                    cells, (-cell_miss(tables, arrays, scene, clusters, place, cell), *cell)
                )
        bounds[ring] = -cells[0][0]
        if bounds[ring] > _SILENT:
            break


@subroutine
def _best_first(
    tables: Tables,
    arrays: ClusterArrays,
    scene: Scene,
    clusters: Ints,
    place: tuple[float, float, float],
    radii: Floats,
) -> Ints:
    """The clusters, in the order of how well they hear a few points about the place."""
    scores = np.zeros(len(clusters))
    ranked = np.empty(len(clusters), np.int64)
    for number in range(len(clusters)):
        group = clusters[number : number + 1]
        miss = 0.0
        for radius in radii[::3]:
            for direction in range(8):
                point = (radius, radius, direction * np.pi / 4, direction * np.pi / 4)
                miss = max(miss, cell_miss(tables, arrays, scene, group, place, point))
            scores[number] += (1 - miss) ** 2 * arrays.delivery[group[0]]
            if miss > _SILENT:
                break
    for number in range(len(clusters)):
        best = np.argmax(scores)
        ranked[number] = clusters[best]
        scores[best] = -1.0
    return ranked


@compiled
def crossing_misses(
    tables: Tables,
    arrays: ClusterArrays,
    stopping: Stopping,
    looks: Looks,
    clusters: Ints,
    discs: Floats,
    in_pairs: bool,
) -> Floats:
    """Bound the chance that a vehicle goes unreported, if it touches each disc.

    A disc is a row of x, y, radius and gain, and has a row of `clusters` to choose from, padded
    with -1. Wherever the vehicle goes, at each look it is within a known distance of the disc. The
    bound grants it the worst position within that distance, every time. With `in_pairs`, clusters
    with different heads are known to fail independently, and two of them count.
    """
    tables = by_reference(tables)
    scene = prepared(arrays.scene)
    arrays = by_reference(arrays)
    worst = np.ones(len(discs))
    bounds = np.ones(len(looks.radii) + 1)
    together = looks.together and not in_pairs
    for disc in range(len(discs)):
        x, y, radius, gain = discs[disc]
        known = clusters[disc][clusters[disc] >= 0]
        radii = radius + looks.radii
        if not together and len(known) > 1:
            known = _best_first(tables, arrays, scene, known, (x, y, gain), radii)
        for tried in range(len(known) if in_pairs else min(len(known), 1)):
            group = known if together else known[tried : tried + 1]
            one = arrays.starts[known[0]]
            other = arrays.starts[group[0]]
            if tried and (arrays.members[one] == arrays.members[other]).all():
                continue
            delivery = arrays.delivery[group[0]] if len(group) == 1 else 1.0
            _worst_in_discs(tables, arrays, scene, stopping, group, (x, y, gain), radii, bounds)
            miss = 0.0
            for rings in looks.schedule:
                miss = max(miss, unconfirmed(looks.confirmation, bounds[rings], delivery))
            arrays.work[0] += looks.schedule.size * len(looks.confirmation.following)
            worst[disc] *= miss
            if tried or miss > _SILENT:
                break
    return worst


@compiled
def disc_misses(
    tables: Tables, arrays: ClusterArrays, stopping: Stopping, clusters: Ints, discs: Floats
) -> Floats:
    """Bound the chance that one look misses a target anywhere in each disc.

    A disc has a row of clusters. Of several, the best counts at each point, with its delivery.
    """
    tables = by_reference(tables)
    scene = prepared(arrays.scene)
    arrays = by_reference(arrays)
    worst = np.ones(len(discs))
    for disc in range(len(discs)):
        x, y, radius, gain = discs[disc]
        group = clusters[disc]
        bound = worst[disc : disc + 1]
        _worst_in_discs(
            tables, arrays, scene, stopping, group, (x, y, gain), np.array([radius]), bound
        )
    return worst


@compiled
def point_misses(tables: Tables, arrays: ClusterArrays, clusters: Ints, points: Points) -> Floats:
    """The chance that the best of each point's row of clusters, padded with -1, misses there."""
    tables = by_reference(tables)
    scene = prepared(arrays.scene)
    arrays = by_reference(arrays)
    misses = np.empty(len(points))
    for point in range(len(points)):
        known = clusters[point][clusters[point] >= 0]
        place = (points[point, 0], points[point, 1], 1.0)
        misses[point] = cell_miss(tables, arrays, scene, known, place, (0.0, 0.0, 0.0, 0.0))
    return misses
