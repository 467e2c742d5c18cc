"""Candidate clusters: for each point, the few sensors that hear it best."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from placement.landscape.hearing import Hearing
from placement.network.clusters import Wiring
from placement.network.layout import Layout
from placement.types import Bools, Floats, Ints, Points

LARGEST = 1024  # members
_FIRST_SIZES = (1, 2, 3, 4, 5, 6, 7, 8)  # more members, from farther off, only where these fail
_FURTHER_SIZES = 6  # on each stretch of the ladder, over which the size doubles
_MOST_ENTRIES = 60_000_000  # of a stretch


def loudest(hearing: Hearing, points: Points, count: int) -> Ints:
    """For each point, a row of the sensors that hear it best, in that order."""
    gains = hearing.receivers.gains
    # Among shadows, the nearest need not be the loudest.
    wanted = count if hearing.landscape.is_open else count + 8
    found = []
    for gain in np.unique(gains):
        alike = np.flatnonzero(gains == gain)
        ranks = range(1, min(wanted, len(alike)) + 1)
        found.append(alike[KDTree(hearing.sensors[alike]).query(points, ranks)[1]])
    near = np.hstack(found)
    if hearing.is_uniform:
        return near[:, :count]
    energy = hearing.between(points.repeat(near.shape[1], axis=0), near.ravel())
    order = np.argsort(-energy.reshape(near.shape), axis=1, kind="stable")
    return np.take_along_axis(near, order[:, :count], axis=1)


def size_ladder(layout: Layout) -> Iterator[Ints]:
    """The sizes to try, a stretch at a time."""
    most = min(len(layout.sensors), LARGEST)
    sizes = np.array(_FIRST_SIZES) + layout.spares
    while True:
        yield np.unique(np.minimum(sizes, most))
        if sizes[-1] >= most:
            return
        sizes = np.geomspace(sizes[-1], 2 * sizes[-1], _FURTHER_SIZES + 1)[1:].round().astype(int)


def worth_growing(margins: Floats, best: Floats, sizes: Ints) -> Bools:
    """The points that fall short, and that the largest of these sizes served about the best."""
    rows = (best < 1) & (margins[:, -2:].max(axis=1) > np.maximum(0.9 * best, 0.05))
    return np.asarray(rows & (rows.sum() * 2 * sizes.sum() <= _MOST_ENTRIES))


def first_few(near: Ints, sizes: Ints) -> Wiring:
    """A cluster for each row: its first so many."""
    taken = np.arange(near.shape[1]) < sizes[:, None]
    return Wiring(np.append(0, sizes.cumsum()), near[taken])


def joined(*wirings: Wiring) -> Wiring:
    sizes = np.concatenate([wiring.sizes for wiring in wirings])
    members = np.concatenate([wiring.members for wiring in wirings])
    return Wiring(np.append(0, sizes.cumsum()), members)


def fingerprints(wiring: Wiring, sensors: int, by_head: bool) -> Ints:
    """A number for each cluster that is the same for the same members, and maybe the same head."""
    stamps = np.random.default_rng(0).integers(2**52, size=(2, sensors))
    sums = np.add.reduceat(stamps[0, wiring.members], wiring.starts[:-1])
    return np.asarray(sums + by_head * stamps[1, wiring.members[wiring.starts[:-1]]])
