"""Where the verdict stands its target: the weakest places of a layout, in a world of its own."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from placement.arrays import by_square
from placement.model.noise import NoiseLaw
from placement.model.propagation import Signal
from placement.model.thresholds import chance_over
from placement.network.coverage import Coverage, Detections
from placement.network.layout import (
    Layout,
    by_best_clusters,
    by_spot,
    coverage_of,
    fused,
    shares_points,
    weakest_points,
    weakest_within,
)
from placement.site.guarded import Guarded, spoken_for
from placement.site.pieces import Rims
from placement.types import Bools, Ints, Points

_DIRECTIONS = 12
_RIVALS = 3  # clusters that may stand in for one another at a point
_ACROSS_A_PIECE = 4  # steps from one place to the next
_PLACES_A_SPOT = 16  # at most, of a guarded shape


class Probes(NamedTuple):
    """Points, each with a row of clusters that may detect there, the likeliest first.

    Spot `spots[i]` answers for the point in `rows[i]`.
    """

    points: Points
    clusters: Ints
    spots: Ints
    rows: Ints


def least_likely(
    layout: Layout, signal: Signal, noise: NoiseLaw, heard: Bools | None = None
) -> Detections:
    """For each spot, its point of least detection by value fusion, when every report arrives.

    Where clusters can stand in for one another, only those that are `heard` count.
    """
    if layout.guarded and shares_points(layout):
        coverage = _among(coverage_of(layout, signal, noise), heard)
        grounds = coverage.grounds(layout.guarded)
        return by_spot(layout, grounds, coverage.least_likely(layout.guarded))
    own, clusters = by_best_clusters(layout)
    points, energy = weakest_points(own, signal)
    found = Detections(points, clusters, energy, chance_over(noise, *fused(own), energy))
    return by_spot(layout, own.spots, found) if layout.guarded else found


def least_margin(
    layout: Layout, signal: Signal, noise: NoiseLaw, heard: Bools, cap: float = np.inf
) -> float:
    """The least energy at any guarded point, over what is needed there. It is rough over `cap`."""
    if layout.guarded and shares_points(layout):
        coverage = _among(coverage_of(layout, signal, noise), heard)
        return coverage.least_margin(layout.guarded, cap)
    own = by_best_clusters(layout)[0]
    required = coverage_of(own, signal, noise).required[:, 0]
    rims = Rims.of(own.spots, own.pieces, own.model.requirement.location_error)
    enough = cap * required if own.is_sampled else None
    return float((weakest_within(own, rims, signal, 0, enough).energy / required).min())


def _among(coverage: Coverage, heard: Bools | None) -> Coverage:
    """The clusters that are not heard have no members."""
    if heard is None or not heard.any():
        return coverage
    wiring = coverage.wiring
    return replace(coverage, wiring=wiring.only(np.arange(len(heard)), wiring.sizes * heard))


def probes_of(layout: Layout, signal: Signal, noise: NoiseLaw) -> Probes:
    """For trials. Under loss the point of least energy need not be the worst, so rims are too."""
    if layout.guarded and shares_points(layout):
        coverage = coverage_of(layout, signal, noise)
        points = _weak_and_spread(coverage, layout.guarded)
        return Probes(points, coverage.rivals(points, _RIVALS), *spoken_for(layout.spots, points))
    own, clusters = by_best_clusters(layout)
    error = own.model.requirement.location_error
    wide = error or own.pieces is not None
    rim = own.spots[:, None] + Rims.of(own.spots, own.pieces, error).outermost(
        _DIRECTIONS * bool(wide)
    )
    if not own.landscape.is_open:  # the rim may run through a building
        rim = own.witnesses.nearest(rim)
    points = np.concatenate((weakest_points(own, signal).points[:, None], rim), axis=1)
    each = points.shape[1]
    spots = grounds = np.arange(len(own.spots))
    if layout.guarded:
        spots, grounds = spoken_for(layout.spots, own.spots)
    rows = (each * grounds[:, None] + np.arange(each)).ravel()
    return Probes(points.reshape(-1, 2), clusters.repeat(each)[:, None], spots.repeat(each), rows)


def thinned(points: Points, most: int) -> Points:
    """No more than so many, spread evenly. Of near neighbours, the first stays."""
    side = 1e-4 * max(float(np.ptp(points, axis=0).max()), 1e-6)
    while len(kept := by_square(points / side)[0]) > most:
        side *= 1.4
    return np.asarray(points[np.sort(kept)])


def _weak_and_spread(coverage: Coverage, guarded: Guarded) -> Points:
    weakest = coverage.weakest(guarded)
    spread = guarded.points(guarded.width / _ACROSS_A_PIECE, not coverage.hearing.is_uniform)
    points = np.vstack((weakest.points[np.argsort(weakest.margins, kind="stable")], spread))
    return thinned(points, _PLACES_A_SPOT * len(guarded.spots))
