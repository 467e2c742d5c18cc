"""Few clusters for a route or an area: a set cover of sample points, by constraint generation."""

import heapq
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from placement.network.clusters import Wiring
from placement.network.coverage import ENOUGH
from placement.network.layout import Layout, worst_hearing
from placement.network.siting import on_site
from placement.planning.clustering.candidates import (
    fingerprints,
    first_few,
    joined,
    loudest,
    size_ladder,
    worth_growing,
)
from placement.planning.clustering.measures import ByRisk, Measure
from placement.site.site import Site
from placement.types import Floats, Ints, Points

GIVEN_UP = 1.12  # of the best margin, for fewer or smaller clusters: half a dB
_BETWEEN_SAMPLES = 1.04  # the margin that is kept for what lies between them
_FRESH_ROUNDS = 3  # that choose anew; later ones only add
_ROUNDS = 24
_RIVALS = {False: 48, True: 8}  # candidates that are tried at a point, by whether that is dear
_POINTS_AT_ONCE = 20_000


class _Drawn(NamedTuple):
    """Clusters, and a place for each."""

    wiring: Wiring
    places: Points

    def only(self, clusters: Ints) -> "_Drawn":
        return _Drawn(self.wiring.only(clusters), self.places[clusters])

    def plus(self, other: "_Drawn") -> "_Drawn":
        return _Drawn(joined(self.wiring, other.wiring), np.vstack((self.places, other.places)))


class _Samples(NamedTuple):
    """Points, each with its best margin and two candidates: the best, and another that would do."""

    points: Points
    best: Floats
    own: Wiring
    other: Wiring

    def plus(self, more: "_Samples") -> "_Samples":
        return _Samples(
            np.vstack((self.points, more.points)),
            np.append(self.best, more.best),
            joined(self.own, more.own),
            joined(self.other, more.other),
        )

    def only(self, rows: Ints) -> "_Samples":
        return _Samples(
            self.points[rows], self.best[rows], self.own.only(rows), self.other.only(rows)
        )


class Cover:
    """`layout` has the sensors, the model and what is guarded. Its own clusters play no part.

    The cover keeps nearly the best margin that the sensors allow at the weakest point. A `frugal`
    one keeps none, and so takes fewer clusters. Each cluster fits within `reach` of some point.
    """

    def __init__(
        self, layout: Layout, site: Site, measure: Measure, frugal: bool, reach: float = math.inf
    ) -> None:
        assert layout.guarded
        self._layout = layout
        self._reach = reach
        self._site = site
        self._guarded = layout.guarded
        self._measure = measure
        self._frugal = frugal
        self._is_lossy = isinstance(measure, ByRisk)
        self._middles = KDTree(layout.guarded.parts.middles)

    def chosen(self) -> Layout:
        samples = self._sampled(self._measure.samples(self._layout))
        weakest = float(samples.best.min())
        drawn = self._cover(samples, weakest)
        for turn in range(1, _ROUNDS):
            is_fresh = turn < _FRESH_ROUNDS * (1 + 2 * self._frugal)
            level = max(self._aim(weakest) / _BETWEEN_SAMPLES, 1.0) if is_fresh else 1.0
            points = self._measure.weak_points(self._as_layout(drawn), level)
            if not len(points):
                break
            weak = self._sampled(points)
            weakest = min(weakest, float(weak.best.min()))
            if is_fresh:
                samples = samples.plus(weak)
                drawn = self._cover(samples, weakest)
                continue
            is_new = ~np.isin(self._prints(weak.own), self._prints(drawn.wiring))
            # A point that fails in any case is worth a cluster only if it is about the weakest.
            is_new &= (weak.best >= ENOUGH) | (weak.best < weakest * GIVEN_UP) | self._is_lossy
            if not is_new.any():
                break
            drawn = drawn.plus(self._cover(weak.only(np.flatnonzero(is_new)), weakest, exact=True))
        return self._as_layout(drawn)

    def _aim(self, weakest: float) -> float:
        return 1.0 if self._frugal else max(weakest / GIVEN_UP, _BETWEEN_SAMPLES)

    def _prints(self, wiring: Wiring) -> Ints:
        return fingerprints(wiring, len(self._layout.sensors), self._is_lossy)

    def _distinct(self, drawn: _Drawn) -> tuple[Layout, Ints]:
        """A layout with each of these clusters once, and which of its clusters each is."""
        _, first, which = np.unique(self._prints(drawn.wiring), True, True)
        wiring, places = drawn.only(first)
        return replace(self._layout, spots=places, wiring=wiring, pieces=None, guarded=None), which

    def _sampled(self, points: Points) -> _Samples:
        parts = np.array_split(points, len(points) // _POINTS_AT_ONCE + 1)
        samples = self._with_candidates(parts[0])
        for part in parts[1:]:
            samples = samples.plus(self._with_candidates(part))
        return samples

    def _with_candidates(self, points: Points) -> _Samples:
        best = np.full(len(points), -1.0)
        own, other = np.ones((2, len(points)), np.int64)
        rows = np.arange(len(points))
        random = np.random.default_rng(0)
        for sizes in size_ladder(self._layout):
            near = loudest(worst_hearing(self._layout), points[rows], sizes[-1])
            each = rows.repeat(len(sizes))
            wiring = first_few(near.repeat(len(sizes), axis=0), np.tile(sizes, len(rows)))
            tried, which = self._distinct(_Drawn(wiring, points[each]))
            margins = self._measure.at_points(tried, points, each, which).reshape(len(rows), -1)
            away = np.linalg.norm(self._layout.sensors[near] - points[rows, None], axis=2)
            is_wide = np.maximum.accumulate(away, axis=1)[:, sizes - 1] > self._reach
            margins[is_wide & (sizes > 1 + self._layout.spares)] = 0.0
            better = margins.max(axis=1) > best[rows]
            best[rows[better]] = margins.max(axis=1)[better]
            own[rows[better]] = sizes[margins.argmax(axis=1)][better]
            # Neighbouring points draw different sizes, of those that would do.
            would_do = margins >= np.minimum(best[rows], self._aim(best.min()))[:, None]
            drawn = sizes[(would_do * random.random(margins.shape) * sizes).argmax(axis=1)]
            other[rows] = np.where(would_do.any(axis=1), drawn, other[rows])
            if not len(rows := rows[worth_growing(margins, best[rows], sizes)]):
                break
        near = loudest(worst_hearing(self._layout), points, max(own.max(), other.max()))
        return _Samples(points, best, first_few(near, own), first_few(near, other))

    def _cover(self, samples: _Samples, weakest: float, exact: bool = False) -> _Drawn:
        """With `exact`, a point that falls short anyhow gets its very best cluster."""
        points = samples.points
        best = samples.best
        needs = np.minimum(self._aim(weakest), np.maximum(best / _BETWEEN_SAMPLES, 1.0))
        short = best if exact or self._is_lossy else np.maximum(best / GIVEN_UP, weakest)
        needs = np.minimum(np.where(best >= ENOUGH, needs, short), best) * ENOUGH
        both = _Drawn(joined(samples.own, samples.other), np.vstack((points, points)))
        tried, which = self._distinct(both)
        rows, clusters = self._pairs(tried, samples, _means(which, both.places))
        good = self._measure.at_points(tried, points, rows, clusters) >= needs[rows]
        rows = np.append(rows[good], np.arange(len(points)))
        clusters = np.append(clusters[good], which[: len(points)])
        covers = sparse.csr_array((np.ones(len(rows), np.bool_), (clusters, rows)))
        assert tried.wiring
        chosen = greedy_cover(covers, tried.wiring.sizes)
        cluster, row = covers[chosen].nonzero()
        return _Drawn(tried.wiring.only(chosen), self._place_for(cluster, points[row]))

    def _pairs(self, tried: Layout, samples: _Samples, places: Points) -> tuple[Ints, Ints]:
        """Each point with the nearest of the candidates that have its loudest sensor."""
        clusters = tried.clusters
        holders = sparse.csr_array((clusters.spots + 1, (clusters.members, clusters.spots)))
        heads = samples.own.members[samples.own.starts[:-1]]
        order = np.argsort(heads, kind="stable")
        found = []
        for alike in np.split(order, np.flatnonzero(np.diff(heads[order])) + 1):
            head = heads[alike[0]]
            candidates = holders.indices[holders.indptr[head] : holders.indptr[head + 1]]
            count = min(_RIVALS[self._is_lossy], len(candidates))
            away = cdist(samples.points[alike], places[candidates])
            nearest = np.argpartition(away, count - 1, axis=1)[:, :count]
            found.append((alike.repeat(count), candidates[nearest.ravel()].astype(np.int64)))
        rows, chosen = map(np.concatenate, zip(*found, strict=True))
        return rows, chosen

    def _place_for(self, cluster: Ints, points: Points) -> Points:
        """On the guarded shape, amid the points that each cluster serves."""
        away = np.hypot(*(points - _means(cluster, points)[cluster]).T)
        order = np.lexsort((away, cluster))
        central = points[order[np.diff(cluster[order], prepend=-1) > 0]]
        return np.asarray(self._middles.data[self._middles.query(central)[1]])

    def _as_layout(self, drawn: _Drawn) -> Layout:
        wiring, places = drawn.only(np.lexsort(drawn.places.T[::-1]))
        if not self._is_lossy:  # any head would do, so take the one that is nearest
            cluster = np.arange(len(places)).repeat(wiring.sizes)
            away = np.hypot(*(self._layout.sensors[wiring.members] - places[cluster]).T)
            wiring = Wiring(wiring.starts, wiring.members[np.lexsort((away, cluster))])
        layout = replace(self._layout, spots=places, wiring=wiring, pieces=None)
        return on_site(layout, self._site, self._guarded)


def _means(groups: Ints, points: Points) -> Points:
    sums = [np.bincount(groups, axis) for axis in points.T]
    return np.asarray(np.column_stack(sums) / np.bincount(groups)[:, None])


def greedy_cover(covers: sparse.csr_array, sizes: Ints) -> Ints:
    """Few rows that cover every column between them. Of equals, the one of least size is taken."""
    columns = np.split(covers.indices, covers.indptr[1:-1])
    heap = [(-len(own), int(sizes[row]), row) for row, own in enumerate(columns)]
    heapq.heapify(heap)
    times = np.zeros(covers.shape[1], np.int64)  # that each column is covered
    chosen = []
    while heap:
        hoped, size, row = heapq.heappop(heap)
        if (gain := int(np.count_nonzero(times[columns[row]] == 0))) == -hoped > 0:
            chosen.append(row)
            times[columns[row]] += 1
        elif gain:
            heapq.heappush(heap, (-gain, size, row))
    needed = []
    for row in chosen:  # later choices can make an early one needless
        if (times[columns[row]] > 1).all():
            times[columns[row]] -= 1
        else:
            needed.append(row)
    return np.array(needed, dtype=np.int64)
