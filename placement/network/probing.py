"""Where the verdict stands its target: the weakest places of a layout, in a world of its own."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from placement.arrays import by_square
from placement.model.noise import NoiseLaw
from placement.model.propagation import Signal
from placement.model.thresholds import chance_over
from placement.network.clusters import Wiring
from placement.network.coverage import Coverage, Detections, Places
from placement.network.layout import (
    Layout,
    by_best_clusters,
    by_spot,
    coverage_of,
    fused,
    hears_alike,
    shares_points,
    weakest_points,
    weakest_within,
)
from placement.network.states import Survivors, fragile
from placement.network.weakest import FOR_TRIALS
from placement.site.guarded import Guarded, spoken_for
from placement.site.pieces import Rims
from placement.types import Bools, Ints, Points

_DIRECTIONS = 12
_RIVALS = 3  # clusters that may stand in for one another at a point
_ACROSS_A_PIECE = 4  # steps from one place to the next
_OF_OTHER_STATES = 8  # places for each ground, at most
_PLACES_A_SPOT = 16  # at most, of a guarded shape


class Probes(NamedTuple):
    """Points, each with the cluster that is likeliest to detect there.

    Spot `spots[i]` answers for the point in `rows[i]`. `rivals` gives a row of other clusters for
    each of some points, where those may stand in.
    """

    points: Points
    clusters: Ints
    spots: Ints
    rows: Ints
    rivals: Callable[[Points], Ints] | None = None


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
    layout: Layout,
    signal: Signal,
    noise: NoiseLaw,
    heard: Bools,
    spares: int = 0,
    cap: float = np.inf,
) -> float:
    """The least energy at any guarded point, over what is needed there. It is rough over `cap`."""
    if layout.guarded and shares_points(layout):
        coverage = _among(coverage_of(layout, signal, noise), heard)
        return replace(coverage, spares=spares).least_margin(layout.guarded, cap)
    own = by_best_clusters(layout)[0]
    required = replace(coverage_of(own, signal, noise), spares=spares).required
    rims = Rims.of(own.spots, own.pieces, own.model.requirement.location_error)
    margins = []
    for lost, needed in enumerate(required.T):
        enough = None if hears_alike(own) else cap * needed
        margins.append(weakest_within(own, rims, signal, lost, enough).energy / needed)
    return float(np.min(margins))


def _among(coverage: Coverage, heard: Bools | None) -> Coverage:
    """The clusters that are not heard have no members."""
    if heard is None or not heard.any():
        return coverage
    alive = np.ones(len(coverage.hearing.sensors), np.bool_)
    return replace(coverage, wiring=Survivors(alive, heard).of(coverage.wiring))


def probes_of(
    layout: Layout, signal: Signal, noise: NoiseLaw, weak: list[Detections], usual: Survivors
) -> Probes:
    """For trials, with the `weak` points of other states. `usual` is the longest of those.

    Under loss the point of least energy need not be the worst. So there are also those where the
    head hears least, and where most hangs on one member.
    """
    probes = _weak_or_outermost(layout, signal, noise)
    coverage = coverage_of(layout, signal, noise)
    heads = replace(layout, wiring=_heads_alone(coverage.wiring))
    more = [fragile(heads, signal, noise, 0), fragile(layout, signal, noise, 1)]
    if weak:
        found = Detections._make(map(np.concatenate, zip(*weak, strict=True)))
        distinct = np.unique(found.points, axis=0, return_index=True)[1]
        order = distinct[np.argsort(found.chance[distinct], kind="stable")]
        kept = found.only(order[: _OF_OTHER_STATES * len(more[0].points)])
        more.append(Places(kept.points, kept.clusters, kept.chance))
    points, own, _ = Places._make(map(np.concatenate, zip(*more, strict=True)))
    rows = np.append(probes.rows, len(probes.points) + np.arange(len(points)))
    spots = KDTree(layout.spots).query(points)[1] if layout.guarded else own
    return Probes(
        np.vstack((probes.points, points)),
        np.append(probes.clusters, own),
        np.append(probes.spots, spots),
        rows,
        _rivals(coverage, usual) if layout.guarded else None,
    )


def _heads_alone(wiring: Wiring) -> Wiring:
    """Each head, with the sum that its whole cluster must pass."""
    assert wiring.thresholds is not None
    sizes = wiring.sizes
    heads = wiring.only(np.arange(len(sizes)), np.minimum(sizes, 1))
    return replace(
        heads, thresholds=sizes[sizes > 0] * wiring.thresholds[wiring.starts[1:][sizes > 0] - 1]
    )


def _rivals(whole: Coverage, usual: Survivors) -> Callable[[Points], Ints]:
    """The best if every report arrives, if only the head's counts, and if the loudest is lost."""
    wirings = [usual.of(whole.wiring)]
    wirings += [] if usual.alive.all() and usual.heard.all() else [whole.wiring]
    ways = []
    for wiring in wirings:
        ways += [replace(whole, wiring=each) for each in (wiring, _heads_alone(wiring))]
        ways.append(replace(whole, wiring=wiring, spares=1))

    def rivals(points: Points) -> Ints:
        ranked = np.stack([way.rivals(points, _RIVALS) for way in ways], axis=2)
        return ranked.reshape(len(points), -1)

    return rivals


def _weak_or_outermost(layout: Layout, signal: Signal, noise: NoiseLaw) -> Probes:
    if layout.guarded and shares_points(layout):
        coverage = coverage_of(layout, signal, noise)
        points = _weak_and_spread(coverage, layout.guarded)
        return Probes(points, coverage.best(points, 1)[0][:, 0], *spoken_for(layout.spots, points))
    own, clusters = by_best_clusters(layout)
    error = own.model.requirement.location_error
    wide = error or own.pieces is not None
    rim = own.spots[:, None] + Rims.of(own.spots, own.pieces, error).outermost(
        _DIRECTIONS * bool(wide)
    )
    if not own.landscape.is_open:  # the rim may run through a building
        rim = own.witnesses.nearest(rim)
    weakest = weakest_points(own, signal, tolerance=FOR_TRIALS).points
    points = np.concatenate((weakest[:, None], rim), axis=1)
    each = points.shape[1]
    spots = grounds = np.arange(len(own.spots))
    if layout.guarded:
        spots, grounds = spoken_for(layout.spots, own.spots)
    rows = (each * grounds[:, None] + np.arange(each)).ravel()
    return Probes(points.reshape(-1, 2), clusters.repeat(each), spots.repeat(each), rows)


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
