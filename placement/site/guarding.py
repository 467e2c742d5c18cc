"""Spots that guard every point of a route or an area, each with the piece that it answers for.

>>> from placement import Model
>>> spots, pieces = guard([np.array([[0.0, 0.0], [100.0, 0.0]])], Model(), spacing=30.0)
>>> len(spots), round(shapely.length(pieces).sum())
(4, 100)
"""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry

from placement.model.detection import Model
from placement.model.radius import working_range
from placement.site.pieces import Pieces
from placement.site.site import MAX_SPOTS
from placement.site.spots import TooManySpots, hexagon_cover, hexagons, path_steps, spots_along
from placement.types import Ints, PlacementError, Points

_SPACING = 0.75  # in ranges of a sensor; halving it saves about 2% of the sensors
_WIDEST = 1e6  # m, for a signal that hardly fades
_STEPS_PER_SPACING = 16


def guard(
    shape: Geometry | Sequence[Points], model: Model, spacing: float | None = None
) -> tuple[Points, Pieces]:
    """The spots and pieces of a `Site` that guards an area, or else paths.

    Spots lie about `spacing` apart. By default that follows the sensors' range, so that denser
    spots would save next to no sensors. The fusion radius has no say: a stored run, which names
    the radius that `auto` chose, must get the same spots again.
    """
    if spacing is None:
        spacing = min(_SPACING * working_range(model), _WIDEST)
    if not 0 < spacing < math.inf:
        raise PlacementError(f"The spacing of spots must be above 0 m, not {spacing}.")
    try:
        return _over(shape, spacing) if isinstance(shape, Geometry) else _along(shape, spacing)
    except TooManySpots:
        raise PlacementError(
            f"Sensors of this range need a spot every {spacing:.3g} m, which takes more than the "
            f"limit of {MAX_SPOTS:,} spots, or too long to lay. Check signal.energy and the "
            "site's units, or guard less."
        ) from None


def _along(paths: Sequence[Points], spacing: float) -> tuple[Points, Pieces]:
    """Each short step of the paths goes to the spot that is nearest to its middle."""
    spots = spots_along(paths, spacing / 2)
    tree = KDTree(spots)
    pieces = shapely.points(spots)
    for starts, ends in path_steps(paths, spacing / _STEPS_PER_SPACING):
        touched, owner = np.unique(tree.query((starts + ends) / 2)[1], return_inverse=True)
        known, holder = shapely.get_coordinates(pieces[touched], return_index=True)
        pieces[touched] = _hulls(np.vstack((known, starts, ends)), np.r_[holder, owner, owner])
    return spots, pieces


def _over(area: Geometry, spacing: float) -> tuple[Points, Pieces]:
    """Each spot gets the area's part of a hexagon, and lies in it."""
    side = spacing / math.sqrt(3)
    centres = hexagon_cover(area, side)
    pieces = hexagons(centres, side * (1 + 1e-6))  # rounding must open no gap between them
    cut = ~shapely.covers(area, pieces)
    parts = shapely.intersection(pieces[cut], area)
    middles = shapely.centroid(parts)
    pieces[cut] = shapely.convex_hull(parts)
    nearest = shapely.get_point(shapely.shortest_line(parts, middles), 0)
    centres[cut] = shapely.get_coordinates(nearest)
    return centres, pieces


def _hulls(points: Points, owners: Ints) -> Pieces:
    order = np.argsort(owners, kind="stable")
    return np.asarray(
        shapely.convex_hull(shapely.linestrings(points[order], indices=owners[order]))
    )
