"""What is left of a layout when sensors are dead."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import KDTree

from placement.network.coverage import ENOUGH
from placement.network.layout import (
    Layout,
    by_best_clusters,
    coverage_of,
    hears_alike,
    is_exact,
    required_by_entry,
    shares_points,
    worst_hearing,
)
from placement.network.shadowed import least_totals
from placement.network.weakest import weakest_of_each
from placement.site.guarded import spoken_for, worst_of
from placement.site.pieces import Rims
from placement.types import Bools

_STATES = 64  # that are remembered


def coverage_by_survivors(layout: Layout) -> Callable[[Bools], Bools] | None:
    """A test of which spots the live sensors still cover, in the exact worst case.

    None in the paper's, where a sum of `member_energy` over the live members settles it.
    """
    model = layout.model
    shadowed = not layout.landscape.is_open and model.requirement.location_error
    if shares_points(layout):
        return _ByAnyCluster(layout)
    if layout.guarded or is_exact(model, layout.pieces) or shadowed:
        return _ByOwnCluster(layout)
    return None


class _ByOwnCluster:
    def __init__(self, layout: Layout) -> None:
        own = self._layout = by_best_clusters(layout)[0]
        self._pairs = spoken_for(layout.spots, own.spots) if layout.guarded else None
        self._rims = Rims.of(own.spots, own.pieces, own.model.requirement.location_error)
        self._members = own.sensors[own.clusters.members] - own.spots[own.clusters.spots]
        self._required = np.append(np.inf, required_by_entry(own)) * ENOUGH

    def __call__(self, alive: Bools) -> Bools:
        layout = self._layout
        clusters = layout.clusters
        hearing = worst_hearing(layout)
        lives = alive[clusters.members]
        starts = np.concatenate(([0], lives.cumsum()))[clusters.starts]
        sizes = np.diff(starts)
        required = self._required[np.where(sizes > 0, clusters.starts[:-1] + sizes, 0)]
        whole = sizes == clusters.sizes
        enough = np.where(whole, 0.0, required)  # whole clusters need no second proof
        if not hears_alike(layout):
            model = layout.model
            live = clusters.members[lives]
            setback = model.requirement.location_error * (not is_exact(model, layout.pieces))
            enough = np.minimum(enough, 1e300)
            energy = least_totals(
                layout.witnesses, hearing, (starts, live), 0, enough, setback, roughly=True
            )[0][0]
        else:
            members = self._members[lives]
            signal = hearing.common_signal
            energy = weakest_of_each(signal, starts, members, self._rims, enough=enough)[1]
        covered = np.asarray(np.where(whole, layout.planned_energy, energy) >= required)
        return covered[worst_of(*self._pairs, covered)] if self._pairs else covered


class _ByAnyCluster:
    def __init__(self, layout: Layout) -> None:
        assert layout.guarded
        self._layout = layout
        self._guarded = layout.guarded
        self._coverage = coverage_of(layout)
        self._grounds = self._coverage.grounds(layout.guarded)
        self._pairs = spoken_for(layout.spots, self._grounds)
        self._remembered = lru_cache(_STATES)(self._covered)

    def __call__(self, alive: Bools) -> Bools:
        return self._remembered(alive.tobytes())

    @cached_property
    def _intact(self) -> Bools:
        return self._coverage.weakest(self._guarded, cap=1.0).margins >= ENOUGH

    def _covered(self, state: bytes) -> Bools:
        alive = np.frombuffer(state, np.bool_)
        layout = self._layout
        holds = self._intact.copy()
        away = KDTree(layout.sensors[~alive]).query(self._grounds)[0]
        if len(rows := np.flatnonzero(away < 3 * layout.reach + self._guarded.error)):
            left = replace(self._coverage, wiring=self._coverage.wiring.among(alive))
            holds[rows] = left.weakest(self._guarded, rows, cap=1.0).margins >= ENOUGH
        return holds[worst_of(*self._pairs, holds)]
