"""What each spot's own cluster can count on, where distance alone does not tell."""

import numpy as np

from placement.landscape.hearing import Hearing
from placement.network.weakest_of_any import AMONG_SHADOWS, weakest_of_any
from placement.site.witnesses import Witnesses
from placement.types import Floats, Ints

_ROUGHLY = 0.1  # the share by which a point may give more than the worst
_GROUNDS_AT_ONCE = 512  # between two chances for Ctrl-C


def least_totals(
    seen: Witnesses,
    hearing: Hearing,
    clusters: tuple[Ints, Ints],
    spares: int = 0,
    enough: Floats | float = np.inf,
    setback: float = 0.0,
    roughly: bool = False,
) -> tuple[Floats, Floats]:
    """`Witnesses.weakest`, on all the ground between the witnesses too, and with the points.

    No point gives less than the total, and the point gives at most a thousandth more. With
    `roughly`, a total is only on the right side of `enough`, which may have a row for each loss.
    """
    limit = np.zeros((spares + 1, len(seen.starts) - 1)) + enough
    totals, where = seen.weakest(hearing, *clusters, spares, limit.max(axis=0), setback)
    totals = np.minimum(totals, limit)
    points = seen.points[where]
    if seen.cells is None:
        return totals, points
    tolerance = _ROUGHLY if roughly else AMONG_SHADOWS
    for lost, least in enumerate(totals):
        required = np.ones((len(least), lost + 1))
        is_capped = least >= limit[lost]
        spots = np.flatnonzero((least > 0) & (is_capped | (not roughly)))
        for part in np.array_split(spots, len(spots) // _GROUNDS_AT_ONCE + 1):
            caps = least[part] * np.where(is_capped[part], 1.0, 1 - tolerance)
            limits = (caps, 0.0, tolerance)
            found, energy = weakest_of_any(
                hearing, (*clusters, required), (seen.cells, part), part[:, None], limits
            )
            lower = energy < caps
            points[lost, part[lower]] = found[lower]
            least[part] = np.where(lower, energy * (1 - tolerance), energy)
    return totals, points
