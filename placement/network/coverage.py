"""Where a point is guarded if any cluster detects there: the best one, and the weakest points.

A cluster's *margin* at a point is the energy that it gets from there, over what it needs.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from placement.arrays import ranks
from placement.landscape.hearing import Hearing
from placement.model.noise import NoiseLaw
from placement.model.thresholds import chance_over, energy_needed
from placement.network.clusters import Wiring
from placement.network.weakest_of_any import AMONG_SHADOWS, weakest_of_any
from placement.site.cells import Cells
from placement.site.guarded import Guarded
from placement.site.witnesses import Witnesses
from placement.types import Floats, Ints, Points

ENOUGH = 1 - 1e-9  # of a margin, which allows for rounding
_NEAR_SENSORS = 6  # of each gain: a cluster is tried at a point if it has one of them
_NEAR_SPOTS = 3  # or if its spot is among the nearest
_ENTRIES_AT_ONCE = 2_000_000
_POINTS_AT_ONCE = 4096
_JOINING = 4  # clusters that join a ground's group at a time
_ROUGHLY = 3e-3  # the share by which a ground's least margin may be overstated
_CLOSELY = 2e-5  # and that of the weakest of all
_REFINEMENTS = 5


class Places(NamedTuple):
    """A point for each ground, and the cluster that does best there, with its margin."""

    points: Points
    clusters: Ints
    margins: Floats


class Detections(NamedTuple):
    """The same with the cluster's total energy, and its chance of a detection."""

    points: Points
    clusters: Ints
    energy: Floats
    chance: Floats

    def only(self, rows: Ints) -> "Detections":
        return Detections._make(column[rows] for column in self)


@dataclass(frozen=True, eq=False)
class Coverage:
    """Value fusion by clusters that are drawn at `spots`. The wiring has its thresholds.

    A margin of 1 detects with this `chance`, also after the loss of `spares` members.
    """

    hearing: Hearing
    wiring: Wiring
    spots: Points
    noise: NoiseLaw
    chance: float
    spares: int = 0

    @cached_property
    def required(self) -> Floats:
        """By cluster and members lost."""
        sizes = np.maximum(self.wiring.sizes[:, None] - np.arange(self.spares + 1), 0)
        thresholds = self._thresholds[self.wiring.starts[:-1, None] + sizes]
        return energy_needed(self.noise, sizes, thresholds, self.chance)

    @cached_property
    def _thresholds(self) -> Floats:
        assert self.wiring.thresholds is not None
        return np.append(np.inf, self.wiring.thresholds)

    def totals(self, points: Points, rows: Ints, clusters: Ints) -> Floats:
        """What each cluster gets from its row of the points, less its 0, 1, ... strongest."""
        sizes = self.wiring.sizes[clusters]
        totals = np.empty((len(rows), self.spares + 1))
        for part in np.array_split(np.arange(len(rows)), sizes.sum() // _ENTRIES_AT_ONCE + 1):
            pair = np.arange(len(part)).repeat(sizes[part])
            sensor = self.wiring.members[self.wiring.entries(clusters[part])]
            energy = self._energy(points, rows[part][pair], sensor)
            if self.spares:
                energy = energy[np.lexsort((-energy, pair))]
            rank = ranks(sizes[part])
            for lost in range(self.spares + 1):
                totals[part, lost] = np.bincount(pair, energy * (rank >= lost), len(part))
        return totals

    def _energy(self, points: Points, rows: Ints, sensors: Ints) -> Floats:
        if self.hearing.landscape.is_open:
            return self.hearing.between(points[rows], sensors)
        count = len(self.hearing.sensors)
        paths, path = np.unique(rows * count + sensors, return_inverse=True)  # traced once each
        return self.hearing.between(points[paths // count], paths % count)[path]

    def margins(self, points: Points, rows: Ints, clusters: Ints) -> Floats:
        margins = self.totals(points, rows, clusters) / self.required[clusters]
        return np.asarray(margins.min(axis=1))

    @cached_property
    def _memberships(self) -> sparse.csr_array:
        """By sensor and cluster. Of clusters that decide alike, one stands for all."""
        wiring = self.wiring
        distinct = wiring.distinct(0)[0]
        pairs = wiring.members[wiring.entries(distinct)], distinct.repeat(wiring.sizes[distinct])
        shape = len(self.hearing.sensors), len(wiring.sizes)
        return sparse.csr_array((np.ones(len(pairs[0])), pairs), shape)

    @cached_property
    def _trees(self) -> list[tuple[Ints, KDTree]]:
        """For each gain, the sensors that are in a cluster."""
        gains = self.hearing.receivers.gains * (np.diff(self._memberships.indptr) > 0)
        groups = [np.flatnonzero(gains == gain) for gain in np.unique(gains[gains > 0])]
        return [(alike, KDTree(self.hearing.sensors[alike])) for alike in groups]

    @cached_property
    def _spot_tree(self) -> KDTree:
        return KDTree(self.spots)

    def _likely(self, points: Points) -> tuple[Ints, Ints]:
        """Pairs of a point and a cluster that may do best there, by point."""

        def nearest(tree: KDTree, most: int, numbers: Ints, width: int) -> sparse.csr_array:
            found = numbers[tree.query(points, range(1, min(most, tree.n) + 1))[1]]
            starts = found.shape[1] * np.arange(len(points) + 1)
            return sparse.csr_array(
                (np.ones(found.size), found.ravel(), starts), (len(found), width)
            )

        sensors, clusters = self._memberships.shape
        likely = nearest(self._spot_tree, _NEAR_SPOTS, np.arange(clusters), clusters)
        for alike, tree in self._trees:
            likely = likely + nearest(tree, _NEAR_SENSORS, alike, sensors) @ self._memberships
        rows = np.arange(len(points)).repeat(np.diff(likely.indptr))
        return rows, likely.indices.astype(np.int64)

    def best(self, points: Points, count: int) -> tuple[Ints, Floats]:
        """For each point a row of its best clusters, padded with -1, and one of their margins."""
        best = np.full((len(points), count), -1)
        margins = np.zeros(best.shape)
        for first in range(0, len(points), _POINTS_AT_ONCE):
            part = points[first : first + _POINTS_AT_ONCE]
            rows, clusters = self._likely(part)
            found = self.margins(part, rows, clusters)
            order = np.lexsort((clusters, -found, rows))
            rank = ranks(np.bincount(rows))
            kept = order[rank < count]
            cells = first + rows[kept], rank[rank < count]
            best[cells] = clusters[kept]
            margins[cells] = found[kept]
        return best, margins

    def rivals(self, points: Points, count: int) -> Ints:
        """For each point a row of its best clusters, with that of the nearest spot second."""
        best = self.best(points, count)[0]
        best = np.where(best < 0, best[:, :1], best)
        return np.insert(best, 1, self._spot_tree.query(points)[1], axis=1)

    def detections(self, points: Points, also: Ints | None = None) -> Detections:
        """At each point, by the cluster that is likeliest to detect. One more may be named."""
        best = self.rivals(points, 2 * _JOINING)
        best = best if also is None else np.column_stack((best, also))
        rows = np.arange(len(points))
        energy = self.totals(points, rows.repeat(best.shape[1]), best.ravel())[:, 0]
        energy = energy.reshape(best.shape)
        thresholds = self._thresholds[self.wiring.starts[best + 1]]
        chance = chance_over(self.noise, self.wiring.sizes[best], thresholds, energy)
        cells = rows, chance.argmax(axis=1)
        return Detections(points, best[cells], energy[cells], chance[cells])

    def grounds(self, guarded: Guarded) -> Points:
        """A point of each ground, in the order that `weakest` has."""
        return guarded.parts.middles if self.hearing.is_uniform else guarded.spots

    def weakest(
        self,
        guarded: Guarded,
        rows: Ints | None = None,
        cap: float = np.inf,
        tolerance: float = _ROUGHLY,
        sure: float = ENOUGH,
    ) -> Places:
        """The weakest point of each ground, or of these. Margins over the `cap` count as the cap.

        If the margin there is `sure`, every point's is.
        """
        rows = np.arange(len(self.grounds(guarded))) if rows is None else rows
        if self.hearing.is_uniform:
            return self.within(guarded.cells, rows, (cap, sure, tolerance))
        seen = guarded.witnesses
        places = self._among_witnesses(seen, rows, cap)
        if seen.cells is None:
            return places
        limits = (places.margins, sure, max(tolerance, AMONG_SHADOWS))
        between = self.within(seen.cells, rows, limits, places.clusters)
        lower = between.margins < places.margins
        for column, values in zip(places, between, strict=True):
            column[lower] = values[lower]
        return places

    def within(
        self,
        cells: Cells,
        rows: Ints,
        limits: tuple[Floats | float, float, float],
        first: Ints | None = None,
    ) -> Places:
        """A ground's group of clusters grows until none other helps at its worst point."""
        clusters = self.wiring.starts, self.wiring.members, self.required
        middles = cells.origins[rows]
        caps = np.zeros(len(rows)) + limits[0]
        groups = self.best(middles, _JOINING)[0]
        if first is not None:  # a plan was checked with each spot's own cluster
            groups = np.column_stack((self._spot_tree.query(middles)[1], first, groups))
        places = Places(middles, groups[:, 0].copy(), np.zeros(len(rows)))
        left = np.arange(len(rows))
        while len(left):
            points, margins = weakest_of_any(
                self.hearing, clusters, (cells, rows[left]), groups, (caps[left], *limits[1:])
            )
            places.points[left] = points
            places.margins[left] = margins
            weak = margins < caps[left]
            best = self.best(points[weak], _JOINING)[0]
            places.clusters[left[weak]] = best[:, 0]
            is_new = (groups[weak] != best[:, :1]).all(axis=1)
            groups = np.hstack((groups[weak], best))[is_new]
            left = left[weak][is_new]
        return places

    def _among_witnesses(self, seen: Witnesses, rows: Ints, cap: float) -> Places:
        """The cluster that does best at a ground's worst witness is tried at its others too."""
        sizes = np.diff(seen.starts)[rows]
        points = seen.points[seen.starts[rows].repeat(sizes) + ranks(sizes)]
        ground = np.arange(len(rows)).repeat(sizes)
        firsts = np.cumsum(sizes) - sizes
        known = np.zeros(len(points))  # no more than each witness's margin
        known_by = np.zeros(len(points), np.int64)
        places = Places(points[firsts], np.zeros(len(rows), np.int64), np.full(len(rows), cap))
        # A plan was checked with each spot's own cluster, so that goes first.
        tried = self._spot_tree.query(points[firsts])[1]
        places.clusters[:] = tried

        def learn(witnesses: Ints, clusters: Ints, margins: Floats) -> None:
            better = margins >= known[witnesses]
            known[witnesses[better]] = margins[better]
            known_by[witnesses[better]] = clusters[better]

        left = np.arange(len(rows))
        while len(left):
            open_ = np.flatnonzero(np.isin(ground, left) & (known < places.margins[ground]))
            found = self.margins(points, open_, tried[ground[open_]])
            learn(open_, tried[ground[open_]], found)
            order = open_[np.lexsort((known[open_], ground[open_]))]
            worst = order[np.diff(ground[order], prepend=-1) > 0]
            worst = worst[known[worst] < places.margins[ground[worst]]]
            left = ground[worst]
            best, margins = self.best(points[worst], 1)
            tried[left] = best[:, 0]
            learn(worst, best[:, 0], margins[:, 0])
            lower = known[worst] < places.margins[left]
            places.points[left[lower]] = points[worst[lower]]
            places.clusters[left[lower]] = known_by[worst[lower]]
            places.margins[left[lower]] = known[worst[lower]]
        return places

    def least_margin(self, guarded: Guarded, cap: float) -> float:
        roughly = float(self.weakest(guarded, cap=cap).margins.min())
        return float(self.weakest(guarded, cap=roughly, tolerance=_CLOSELY).margins.min())

    def least_likely(self, guarded: Guarded) -> Detections:
        """For each ground, a point of least detection. The least of all is sought closely."""
        places = self.weakest(guarded)
        found = self.detections(places.points, places.clusters)
        for _ in range(_REFINEMENTS):
            # Clusters of different sizes rank alike by margin and by chance only at a margin of 1.
            least = replace(self, chance=min(float(found.chance.min()), 1 - 1e-9))
            lower = least.weakest(guarded, cap=1 - _CLOSELY, tolerance=_CLOSELY, sure=0.0)
            rows = np.flatnonzero(lower.margins < 1 - _CLOSELY)
            there = self.detections(lower.points[rows], lower.clusters[rows])
            if not (worse := there.chance < found.chance[rows]).any():
                break
            for column, values in zip(found, there, strict=True):
                column[rows[worse]] = values[worse]
        return found
