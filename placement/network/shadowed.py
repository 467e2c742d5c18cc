"""What each spot's own cluster can count on, where distance alone does not tell."""

import numpy as np

from placement.landscape.hearing import Hearing
from placement.network.weakest_of_any import AMONG_SHADOWS, weakest_of_any
from placement.site.witnesses import Witnesses
from placement.types import Floats, Ints

_GROUNDS_AT_ONCE = 512  # between two chances for Ctrl-C


def least_totals(
    seen: Witnesses,
    hearing: Hearing,
    clusters: tuple[Ints, Ints],
    spares: int = 0,
    enough: Floats | float = np.inf,
    setback: float = 0.0,
) -> tuple[Floats, Floats]:
    """`Witnesses.weakest`, on all the ground between the witnesses too, and with the points.

    No point gives less than the total, and the point gives at most a thousandth more.
    """
    totals, where = seen.weakest(hearing, *clusters, spares, enough, setback)
    points = seen.points[where]
    if seen.cells is None:
        return totals, points
    for lost, least in enumerate(totals):
        required = np.ones((len(least), lost + 1))
        spots = np.flatnonzero(least > 0)
        for part in np.array_split(spots, len(spots) // _GROUNDS_AT_ONCE + 1):
            caps = least[part]
            is_capped = caps >= (np.zeros(len(least)) + enough)[part]
            limits = (caps * np.where(is_capped, 1.0, 1 - AMONG_SHADOWS), 0.0, AMONG_SHADOWS)
            found, energy = weakest_of_any(
                hearing, (*clusters, required), (seen.cells, part), part[:, None], limits
            )
            lower = energy < limits[0]
            points[lost, part[lower]] = found[lower]
            least[part] = np.where(lower, energy * (1 - AMONG_SHADOWS), energy)
    return totals, points
