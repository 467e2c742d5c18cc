"""The weakest points of a network with sensors down, and the losses that would harm it most."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from placement.model.noise import NoiseLaw
from placement.model.propagation import Signal
from placement.model.thresholds import chance_over
from placement.network.clusters import Wiring
from placement.network.coverage import Detections, Places
from placement.network.layout import Layout, coverage_of, fused, weakest_points, worst_hearing
from placement.network.weakest import FOR_TRIALS
from placement.types import Bools, Ints

_REACHES = 3  # from a sensor, beyond which it makes no difference to a point
_WEAK_GROUNDS = 8  # at which losses are sought, or as many as fall short
_STAND_INS = 2  # sensors beyond the loudest, whose loss may be worse
_MOST_LOSSES = 64


class Survivors(NamedTuple):
    alive: Bools  # by sensor
    heard: Bools  # by cluster: whether its alarms have a way to the operator

    def of(self, wiring: Wiring) -> Wiring:
        """A cluster that is not heard has no members."""
        left = wiring.among(self.alive)
        return left.only(np.arange(len(self.heard)), left.sizes * self.heard)


def weakest_by_state(
    layout: Layout, signal: Signal, noise: NoiseLaw, states: Iterable[Survivors]
) -> Iterator[Detections]:
    """For each state, the weakest points by value fusion of the grounds that it harms.

    Only the grounds near what has changed since the state before are worked out anew.
    """
    coverage = coverage_of(layout, signal, noise)
    places = coverage.grounds(layout.guarded) if layout.guarded else layout.spots
    clusters = layout.clusters

    def near(sensors: Bools, silenced: Bools) -> Ints:
        touched = silenced | (clusters.total(sensors[clusters.members].astype(np.float64)) > 0)
        if layout.guarded is None:
            return np.flatnonzero(touched)
        sensors = sensors.copy()
        sensors[clusters.members[silenced[clusters.spots]]] = True
        away = KDTree(layout.sensors[sensors]).query(places)[0]
        return np.flatnonzero(away < _REACHES * layout.reach + layout.guarded.width)

    count = len(places)
    known = Detections(places.copy(), np.zeros(count, np.int64), np.zeros(count), np.ones(count))
    before = Survivors(np.ones(len(layout.sensors), np.bool_), np.ones(len(layout.spots), np.bool_))
    for state in states:
        harmed = near(~state.alive, ~state.heard)
        changed = near(state.alive != before.alive, state.heard != before.heard)
        before = state
        if len(rows := np.intersect1d(harmed, changed)):
            left = replace(coverage, wiring=state.of(coverage.wiring))
            if layout.guarded:
                weakest = left.weakest(layout.guarded, rows)
                found = left.detections(weakest.points, weakest.clusters)
            else:
                found = _by_own_cluster(layout, left.wiring, rows, signal, noise)
            for column, values in zip(known, found, strict=True):
                column[rows] = values
        yield known.only(harmed)


def _by_own_cluster(
    layout: Layout, wiring: Wiring, rows: Ints, signal: Signal, noise: NoiseLaw
) -> Detections:
    pieces = None if layout.pieces is None else layout.pieces[rows]
    some = replace(layout, spots=layout.spots[rows], pieces=pieces, wiring=wiring.only(rows))
    points, energy = weakest_points(some, signal)
    return Detections(points, rows, energy, chance_over(noise, *fused(some), energy))


def fragile(layout: Layout, signal: Signal, noise: NoiseLaw, lost: int) -> Places:
    """For each ground, where least is left without the `lost` strongest members of a cluster."""
    coverage = replace(coverage_of(layout, signal, noise), spares=lost)
    if layout.guarded:
        return coverage.weakest(layout.guarded)
    points, energy = weakest_points(layout, signal, lost, FOR_TRIALS)
    return Places(points, np.arange(len(points)), energy / coverage.required[:, lost])


def worst_losses(
    layout: Layout, signal: Signal, noise: NoiseLaw, count: int
) -> list[tuple[int, ...]]:
    """Some sets of so many sensors, or of all if there are fewer, that are much relied on."""
    count = min(count, len(layout.sensors))
    weak = fragile(layout, signal, noise, count)
    order = np.argsort(weak.margins, kind="stable")[: max((weak.margins < 1).sum(), _WEAK_GROUNDS)]
    hearing = worst_hearing(layout, signal)
    clusters = layout.clusters
    choices = []
    for point, cluster in zip(weak.points[order], weak.clusters[order], strict=True):
        energy = hearing.energy(point[None])[:, 0]
        is_member = np.full(len(energy), bool(layout.guarded))
        is_member[clusters.members[clusters.starts[cluster] : clusters.starts[cluster + 1]]] = True
        loudest = np.lexsort((-energy, ~is_member))[: count + _STAND_INS].tolist()
        choices.append([tuple(sorted(loss)) for loss in combinations(loudest, count)])
    by_rank = (loss for alike in zip(*choices, strict=True) for loss in alike)
    return list(dict.fromkeys(by_rank))[:_MOST_LOSSES]
