"""The guarded ground as patches, which are halved until a bound on each is good enough."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from placement.network.layout import Layout
from placement.types import Bools, Floats, Ints, Points

Risk = Callable[[Points, Floats, Ints], Floats]  # a bound over discs: centres, radii and spots


class Patches(NamedTuple):
    """Triangles, each with its longest side first. A line has its middle for a third corner."""

    corners: Floats  # patch, corner, axis
    spot: Ints

    @property
    def centres(self) -> Points:
        return np.asarray(self.corners[:, :2].mean(axis=1))

    @property
    def radii(self) -> Floats:
        return np.asarray(np.linalg.norm(self.corners - self.centres[:, None], axis=2).max(axis=1))

    def only(self, rows: Ints | Bools) -> "Patches":
        return Patches(self.corners[rows], self.spot[rows])

    def halved(self) -> "Patches":
        one, other, apex = self.corners.swapaxes(0, 1)
        middle = self.centres
        halves = np.vstack([np.stack((end, middle, apex), axis=1) for end in (one, other)])
        flat = np.tile((apex == middle).all(axis=1), 2)
        halves[flat, 2] = halves[flat, :2].mean(axis=1)
        return _ordered(halves, np.tile(self.spot, 2))


def _ordered(corners: Floats, spot: Ints) -> Patches:
    longest = np.linalg.norm(corners - np.roll(corners, -1, axis=1), axis=2).argmax(axis=1)
    order = (longest[:, None] + np.arange(3)) % 3
    return Patches(corners[np.arange(len(spot))[:, None], order], spot)


def _legs(shapes: Floats) -> tuple[Floats, Ints]:
    """The patches of points and lines, and the shape that each is of."""
    points, shape = shapely.get_coordinates(shapes, return_index=True)
    goes_on = np.diff(shape, append=-1) == 0
    first = np.flatnonzero(goes_on | (np.bincount(shape)[shape] == 1))
    ends = np.stack((points[first], points[first + goes_on[first]]), axis=1)
    return np.concatenate((ends, ends.mean(axis=1, keepdims=True)), axis=1), shape[first]


def _parts(layout: Layout) -> tuple[Floats, Ints, Bools]:
    """The simple shapes that are guarded, their spots, and whether they have an area."""
    parts = shapely.points(layout.spots) if layout.pieces is None else layout.pieces
    spot = np.arange(len(parts))
    if layout.guarded and layout.pieces is None:
        parts = layout.guarded.pieces_around(layout.spots)
    for _ in range(2):  # a collection can hold shapes of several parts
        parts, index = shapely.get_parts(parts, return_index=True)
        spot = spot[index]
    # Rounding makes a sliver of the hull of a straight, slanting piece.
    wide = shapely.get_dimensions(parts) == 2
    slivers = wide & (shapely.area(parts) < 1e-9 * shapely.length(parts) ** 2)
    for row in np.flatnonzero(slivers):
        points = shapely.get_coordinates(parts[row])
        along = points[:, np.ptp(points, axis=0).argmax()]
        parts[row] = shapely.LineString(points[[along.argmin(), along.argmax()]])
    return parts, spot, wide & ~slivers


def everywhere(layout: Layout) -> Patches:
    """Each spot and its piece."""
    parts, spot, wide = _parts(layout)
    legs, of_leg = _legs(parts[~wide])
    # A fan of triangles from the first corner of each hull.
    points, hull = shapely.get_coordinates(shapely.convex_hull(parts[wide]), return_index=True)
    first = np.searchsorted(hull, hull)
    second = np.flatnonzero(
        (np.arange(len(hull)) > first) & (np.append(hull, [-1, -1])[2:] == hull)
    )
    triangles = points[np.column_stack((first[second], second, second + 1))]
    of_tile = hull[second]
    spots = np.r_[spot[~wide][of_leg], spot[wide][of_tile]]
    return _ordered(np.vstack((legs, triangles)), spots)


def first_touched(layout: Layout) -> Patches:
    """Where a vehicle from afar can first touch what is guarded: of an area, only the edge."""
    parts, spot, wide = _parts(layout)
    legs, of_leg = _legs(parts[~wide])
    if not wide.any():
        return Patches(legs, spot[of_leg])
    # Rounding leaves slivers between the pieces, and those are no way in.
    gap = 1e-7 * np.ptp(shapely.get_coordinates(parts), axis=0).max()
    whole = shapely.union_all(shapely.buffer(parts[wide], gap, join_style="bevel"))
    rings = shapely.simplify(shapely.get_rings(shapely.get_parts(whole)), gap)
    step = np.median(shapely.length(parts[wide])) / 4
    edges = _legs(shapely.segmentize(rings, max(step, 1e3 * gap)))[0]
    nearest = KDTree(layout.spots).query(edges[:, 2])[1]
    return Patches(np.vstack((legs, edges)), np.r_[spot[~wide][of_leg], nearest])


def subdivided(
    patches: Patches, risk: Risk, allowed: float, finest: float, tolerance: float | None = None
) -> tuple[Patches, Floats]:
    """Patches of the same ground, and a bound on the risk in each.

    A patch is halved while that might bring it, and its whole spot, within what is allowed. With a
    tolerance, it is also halved while it keeps the worst bound of all that far from the truth.
    """
    done: list[tuple[Floats, Ints, Floats]] = []
    found = np.zeros(patches.spot.max() + 1)
    bound = np.ones(len(patches.spot))
    while len(patches.spot):
        centres = patches.centres
        radii = patches.radii
        spot = patches.spot
        bound = np.minimum(risk(centres, radii, spot), bound)
        np.maximum.at(found, spot[radii == 0], bound[radii == 0])
        open_ = np.flatnonzero((radii > finest) & _doubtful(bound, found, spot, allowed, tolerance))
        # A patch's bound holds for its centre too. So a tolerance never makes a good spot fail.
        at_centres = np.minimum(risk(centres[open_], 0 * radii[open_], spot[open_]), bound[open_])
        np.maximum.at(found, spot[open_], at_centres)
        halve = (radii > finest) & _doubtful(bound, found, spot, allowed, tolerance)
        done.append((*patches.only(~halve), bound[~halve]))
        patches = patches.only(halve).halved()
        bound = np.tile(bound[halve], 2)
    corners, spot, bound = map(np.concatenate, zip(*done, strict=True))
    return Patches(corners, spot), bound


def _doubtful(
    bound: Floats, found: Floats, spot: Ints, allowed: float, tolerance: float | None
) -> Bools:
    doubtful = (bound > allowed) & (found[spot] <= allowed)
    if tolerance is not None:
        worst = found.max()
        doubtful |= bound > max(
            worst + tolerance * min(worst, 1 - worst) + 1e-3 * worst, allowed / 50
        )
    return doubtful
