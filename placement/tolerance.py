"""How far a target may stray from a spot before the spot's cluster fails it."""

import numpy as np
from numpy.typing import ArrayLike

from placement.compiling import compiled, subroutine
from placement.layout import Layout
from placement.model.propagation import Propagation, energy_at_squared
from placement.types import Floats, Ints, Points

_DIRECTIONS = 64
_NARROWINGS = 10
_RINGS = 32


@subroutine
def _energies(law: Propagation, members: Points, x: Floats, y: Floats, total: Floats) -> None:
    """Fill `total` with the energy that the members get from each point."""
    total[:] = 0.0
    for member in range(len(members)):
        east, north = members[member, 0], members[member, 1]
        for i in range(len(x)):
            total[i] += energy_at_squared(law, (east - x[i]) ** 2 + (north - y[i]) ** 2)


@compiled
def _weakest(
    law: Propagation, starts: Ints, members: Points, errors: Floats
) -> tuple[Floats, Points]:
    """The least total energy on a circle around each spot, and the direction in which it lies.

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
        if np.isnan(error):
            continue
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
    return least, directions


def _worst(layout: Layout, error: ArrayLike) -> tuple[Floats, Points]:
    clusters = layout.clusters
    members = layout.sensors[clusters.members] - layout.spots[clusters.spots]
    errors = np.zeros(len(layout.spots)) + np.asarray(error)
    law = Propagation.of(layout.model.signal)
    # A unit source, so that rounding settles ties between directions alike at every loudness.
    least, directions = _weakest(law._replace(energy=1.0), clusters.starts, members, errors)
    return law.energy * least, directions


def worst_directions(layout: Layout, error: float) -> Points:
    """For each spot, the unit vector along which a displacement of `error` loses most energy."""
    return _worst(layout, error)[1]


def tolerated_error(layout: Layout) -> Floats:
    """For each spot, how far a target may be displaced, in any direction, and still meet β.

    NaN where a target at the spot itself falls short.
    """
    clusters, model = layout.clusters, layout.model
    required = model.required(clusters.sizes) * (1 - 1e-12)
    meets = _worst(layout, 0.0)[0] >= required
    # Beyond `limit`, the members would fall short even if they all stood at the cluster's edge.
    with np.errstate(divide="ignore", invalid="ignore"):
        limit = layout.fusion_radius + model.signal.reach(required / clusters.sizes)
    low, high = np.zeros(len(meets)), np.where(meets, limit * 1.001, np.nan)
    # Energy need not fall steadily outward, so walk to the first failing ring before bisecting.
    step, walking = high / _RINGS, meets.copy()
    while walking.any():
        walking &= _worst(layout, np.where(walking, low + step, np.nan))[0] >= required
        low[walking] += step[walking]
    for _ in range(16):
        step /= 2
        low += np.where(_worst(layout, low + step)[0] >= required, step, 0.0)
    return np.where(meets, low, np.nan)
