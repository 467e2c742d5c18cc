"""How far a target may stray from a spot before the spot's cluster fails it."""

import numpy as np
from numpy.typing import ArrayLike

from placement.base import Floats, Ints, Points, compiled
from placement.layout import Layout

_DIRECTIONS = 96
_RINGS = 32


@compiled
def _weakest(
    starts: Ints, members: Points, errors: Floats, reference: float, decay: float
) -> tuple[Floats, Floats]:
    """The least total fading on a circle around each spot, and the angle at which it is found.

    `members` are relative to their spots. Every dip of a coarse scan is narrowed down.
    """
    least, angles = np.full(len(errors), np.inf), np.zeros(len(errors))
    step = 2 * np.pi / _DIRECTIONS
    east, north = np.cos(step * np.arange(_DIRECTIONS)), np.sin(step * np.arange(_DIRECTIONS))
    scan = np.empty(_DIRECTIONS)

    def total(spot: int, across: float, up: float) -> float:
        x, y, energy = errors[spot] * across, errors[spot] * up, 0.0
        for member in range(starts[spot], starts[spot + 1]):
            squared = (members[member, 0] - x) ** 2 + (members[member, 1] - y) ** 2
            fading = reference**2 / max(squared, reference**2)
            energy += fading if decay == 2.0 else fading ** (decay / 2)
        return energy

    for spot in range(len(errors)):
        if np.isnan(errors[spot]):
            continue
        for i in range(_DIRECTIONS):
            scan[i] = total(spot, east[i], north[i])
        for i in range(_DIRECTIONS):
            if i > 0 and not scan[i - 1] > scan[i] <= scan[(i + 1) % _DIRECTIONS]:
                continue
            angle, energy, width = i * step, scan[i], step
            for _ in range(12):
                width /= 2
                for nearby in (angle - width, angle + width):
                    there = total(spot, np.cos(nearby), np.sin(nearby))
                    if there < energy:
                        angle, energy = nearby, there
            if energy < least[spot]:
                least[spot], angles[spot] = energy, angle
    return least, angles


def _worst(layout: Layout, error: ArrayLike) -> tuple[Floats, Floats]:
    clusters, signal = layout.clusters, layout.model.signal
    members = layout.sensors[clusters.members] - layout.spots[clusters.spots]
    errors = np.zeros(len(layout.spots)) + np.asarray(error)
    fading, angles = _weakest(
        clusters.starts, members, errors, signal.reference_distance, signal.decay
    )
    return signal.energy * fading, angles


def worst_directions(layout: Layout, error: float) -> Points:
    """For each spot, the unit vector along which a displacement of `error` loses most energy."""
    angles = _worst(layout, error)[1]
    return np.column_stack((np.cos(angles), np.sin(angles)))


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
