"""How far a target may stray from a spot before the spot's cluster fails it."""

import numpy as np

from placement.compiling import compiled, subroutine
from placement.layout import Layout, weakest_within
from placement.model.propagation import Propagation, energy_at_squared
from placement.site.pieces import Rims
from placement.types import Bools, Floats, Ints, Points

_DIRECTIONS = 64
_NARROWINGS = 10
_HALVINGS = 21


@subroutine
def _energies(law: Propagation, members: Points, x: Floats, y: Floats, total: Floats) -> None:
    """Fill `total` with the energy that the members get from each point."""
    total[:] = 0.0
    for member in range(len(members)):
        east, north = members[member, 0], members[member, 1]
        for i in range(len(x)):
            total[i] += energy_at_squared(law, (east - x[i]) ** 2 + (north - y[i]) ** 2)


@compiled
def _directions(law: Propagation, starts: Ints, members: Points, errors: Floats) -> Points:
    """The direction of the least total energy on a circle around each spot.

    `members` are relative to their spots. Every dip of a coarse scan is narrowed down.
    """
    least, directions = np.full(len(errors), np.inf), np.zeros((len(errors), 2))
    angles = 2 * np.pi / _DIRECTIONS * np.arange(_DIRECTIONS)
    widths = angles[1] / 2.0 ** np.arange(1, _NARROWINGS + 1)
    east, north, cosines, sines = np.cos(angles), np.sin(angles), np.cos(widths), np.sin(widths)
    x, y, scan = np.empty(_DIRECTIONS), np.empty(_DIRECTIONS), np.empty(_DIRECTIONS)
    side_x, side_y, sides = np.empty(2), np.empty(2), np.empty(2)
    for spot in range(len(errors)):
        error, cluster = errors[spot], members[starts[spot] : starts[spot + 1]]
        for i in range(_DIRECTIONS):
            x[i], y[i] = error * east[i], error * north[i]
        _energies(law, cluster, x, y, scan)
        lowest = np.argmin(scan)
        for i in range(_DIRECTIONS):
            if i != lowest and not scan[i - 1] > scan[i] <= scan[(i + 1) % _DIRECTIONS]:
                continue
            across, up, energy = east[i], north[i], scan[i]
            for turn in range(_NARROWINGS if error else 0):
                for side in range(2):
                    sine = sines[turn] * (2 * side - 1)
                    side_x[side] = error * (across * cosines[turn] - up * sine)
                    side_y[side] = error * (up * cosines[turn] + across * sine)
                _energies(law, cluster, side_x, side_y, sides)
                for side in range(2):
                    if sides[side] < energy:
                        across, up, energy = side_x[side] / error, side_y[side] / error, sides[side]
            if energy < least[spot]:
                least[spot], directions[spot, 0], directions[spot, 1] = energy, across, up
    return directions


def worst_directions(layout: Layout, error: float) -> Points:
    """For each spot, the unit vector along which a displacement of `error` loses most energy."""
    clusters = layout.clusters
    members = layout.sensors[clusters.members] - layout.spots[clusters.spots]
    # A unit source, so that rounding settles ties between directions alike at every loudness.
    law = Propagation.of(layout.model.signal)._replace(energy=1.0)
    return _directions(law, clusters.starts, members, np.zeros(len(layout.spots)) + error)


def tolerated_error(layout: Layout) -> Floats:
    """For each spot, how far a target may be displaced, in any direction, and still meet β.

    It counts from the spot's piece, if it has one. NaN where a target there already falls short.
    """
    if not layout.model.by_value:
        return np.full(len(layout.spots), np.nan)
    model, sizes = layout.model, layout.clusters.sizes
    required = model.required(sizes) * (1 - 1e-12)
    rims = Rims.of(layout.spots, layout.pieces, 1.0)

    def holds(errors: Floats) -> Bools:
        found = weakest_within(layout, rims._replace(errors=errors), model.signal, enough=required)
        return found.energy >= required

    low = np.zeros(len(sizes))
    meets = holds(low)
    # Beyond `limit`, the members would fall short even if they all stood at the cluster's edge.
    with np.errstate(divide="ignore", invalid="ignore"):
        limit = layout.fusion_radius + model.signal.reach(required / sizes)
    step = np.where(meets, limit * 1.001, 0.0)
    for _ in range(_HALVINGS):
        step /= 2
        low += np.where(holds(low + step), step, 0.0)
    return np.where(meets, low, np.nan)
