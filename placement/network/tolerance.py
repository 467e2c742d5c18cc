"""How far a target may stray from a spot before the spot's cluster fails it."""

from collections.abc import Callable

import numpy as np
import shapely

from placement.compiling import compiled, subroutine
from placement.model.propagation import Propagation, energy_at_squared
from placement.network.coverage import ENOUGH
from placement.network.layout import (
    Layout,
    by_best_clusters,
    coverage_of,
    hears_alike,
    required_by_entry,
    shares_points,
    weakest_points,
    weakest_within,
    worst_hearing,
)
from placement.site.cells import fanned
from placement.site.guarded import Guarded, spoken_for, worst_of
from placement.site.pieces import Rims
from placement.site.witnesses import Witnesses
from placement.types import Bools, Floats, Ints, Points

_DIRECTIONS = 64
_NARROWINGS = 10
_HALVINGS = 21
_SHARED_HALVINGS = 14  # where each takes a search among several clusters
_RAYS = 32
_STEPS_IN_A_REACH = 40
_STEP_HALVINGS = 4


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
    least = np.full(len(errors), np.inf)
    directions = np.zeros((len(errors), 2))
    angles = 2 * np.pi / _DIRECTIONS * np.arange(_DIRECTIONS)
    widths = angles[1] / 2.0 ** np.arange(1, _NARROWINGS + 1)
    east = np.cos(angles)
    north = np.sin(angles)
    cosines = np.cos(widths)
    sines = np.sin(widths)
    x = np.empty(_DIRECTIONS)
    y = np.empty(_DIRECTIONS)
    scan = np.empty(_DIRECTIONS)
    side_x = np.empty(2)
    side_y = np.empty(2)
    sides = np.empty(2)
    for spot in range(len(errors)):
        error = errors[spot]
        cluster = members[starts[spot] : starts[spot + 1]]
        for i in range(_DIRECTIONS):
            x[i] = error * east[i]
            y[i] = error * north[i]
        _energies(law, cluster, x, y, scan)
        lowest = np.argmin(scan)
        for i in range(_DIRECTIONS):
            if i != lowest and not scan[i - 1] > scan[i] <= scan[(i + 1) % _DIRECTIONS]:
                continue
            across = east[i]
            up = north[i]
            energy = scan[i]
            for turn in range(_NARROWINGS if error else 0):
                for side in range(2):
                    sine = sines[turn] * (2 * side - 1)
                    side_x[side] = error * (across * cosines[turn] - up * sine)
                    side_y[side] = error * (up * cosines[turn] + across * sine)
                _energies(law, cluster, side_x, side_y, sides)
                for side in range(2):
                    if sides[side] < energy:
                        across = side_x[side] / error
                        up = side_y[side] / error
                        energy = sides[side]
            if energy < least[spot]:
                least[spot] = energy
                directions[spot, 0] = across
                directions[spot, 1] = up
    return directions


def worst_directions(layout: Layout, error: float) -> Points:
    """For each spot, the unit vector along which a displacement of `error` loses most energy."""
    clusters = layout.clusters
    if not hears_alike(layout):
        turns = 2 * np.pi / _DIRECTIONS * np.arange(_DIRECTIONS)
        units = np.column_stack((np.cos(turns), np.sin(turns)))
        points = layout.spots[:, None] + error * units
        blocked = layout.landscape.indoors(points.reshape(-1, 2)).reshape(len(points), -1, 1)
        return np.asarray(
            units[_weakest_of(layout, np.where(blocked, layout.spots[:, None], points))[1]]
        )
    members = layout.sensors[clusters.members] - layout.spots[clusters.spots]
    # A unit source, so that rounding settles ties between directions alike at every loudness.
    law = Propagation.of(worst_hearing(layout).common_signal)._replace(energy=1.0)
    return _directions(law, clusters.starts, members, np.zeros(len(layout.spots)) + error)


def tolerated_error(layout: Layout) -> Floats:
    """For each spot, how far a target may be displaced, in any direction, and still meet β.

    It counts from the spot's piece, if it has one. NaN where a target there already falls short.
    """
    if not layout.model.by_value:
        return np.full(len(layout.spots), np.nan)
    if layout.guarded is None:
        return _by_own_cluster(layout)
    if shares_points(layout):
        grounds = coverage_of(layout).grounds(layout.guarded)
        errors = _by_any_cluster(layout, layout.guarded)
    else:
        grounds = layout.guarded.spots
        errors = _by_own_cluster(by_best_clusters(layout)[0])
    return errors[worst_of(*spoken_for(layout.spots, grounds), np.nan_to_num(errors, nan=-1.0))]


def _by_own_cluster(layout: Layout) -> Floats:
    model = layout.model
    sizes = layout.clusters.sizes
    last = np.where(sizes > 0, layout.clusters.starts[1:], 0)
    required = np.append(np.inf, required_by_entry(layout))[last] * (1 - 1e-12)
    if not hears_alike(layout):
        weakest = weakest_points(layout)

        def reaches(points: Floats, asked: Bools) -> Bools:
            energy = _weakest_of(layout, points, np.where(asked, required, 0.0))[0]
            return np.asarray(asked & (energy >= required))

        return _along_rays(layout, layout, reaches, weakest.points, weakest.energy < required)
    rims = Rims.of(layout.spots, layout.pieces, 1.0)

    def holds(errors: Floats) -> Bools:
        found = weakest_within(layout, rims._replace(errors=errors), model.signal, enough=required)
        return np.asarray(found.energy >= required)

    # Beyond `limit`, the members would fall short even if they all stood at the cluster's edge.
    edge = max(layout.reach, layout.clusters.distances.max(initial=0.0))
    with np.errstate(divide="ignore", invalid="ignore"):
        limit = edge + model.signal.reach(required / sizes / layout.best_gain)
    return _bisected(holds, limit, _HALVINGS)


def _by_any_cluster(layout: Layout, guarded: Guarded) -> Floats:
    coverage = coverage_of(layout)
    if not hears_alike(layout):
        weakest = coverage.weakest(guarded, cap=1.0)

        def reaches(points: Floats, asked: Bools) -> Bools:
            margins = coverage.best(points[asked].reshape(-1, 2), 1)[1].reshape(-1, _RAYS)
            reached = asked.copy()
            reached[asked] = margins.min(axis=1) >= ENOUGH
            return reached

        return _along_rays(layout, guarded, reaches, weakest.points, weakest.margins < ENOUGH)
    rims = Rims.of(*guarded.parts, 1.0)
    rows = np.arange(len(rims.errors))

    def holds(errors: Floats) -> Bools:
        cells = fanned(rims._replace(errors=errors), guarded.parts.middles)
        return coverage.within(cells, rows, (1.0, ENOUGH, 0.5)).margins >= ENOUGH

    each = (coverage.required[:, 0] / np.maximum(layout.clusters.sizes, 1)).min()
    limit = layout.reach + np.nan_to_num(layout.model.signal.reach(each / layout.best_gain))
    return _bisected(
        holds, np.full(len(rows), min(float(limit), 4 * layout.reach)), _SHARED_HALVINGS
    )


def _bisected(holds: Callable[[Floats], Bools], limit: Floats, halvings: int) -> Floats:
    low = np.zeros(len(limit))
    meets = holds(low)
    step = np.where(meets, limit * 1.001, 0.0)
    for _ in range(halvings):
        step /= 2
        low += np.where(holds(low + step), step, 0.0)
    return np.where(meets, low, np.nan)


def _weakest_of(
    layout: Layout, points: Floats, enough: Floats | float = np.inf
) -> tuple[Floats, Ints]:
    """Each cluster's least total among its row of points, up to `enough`, and which gives it."""
    starts = points.shape[1] * np.arange(len(points) + 1)
    clusters = layout.clusters
    seen = Witnesses(starts, points.reshape(-1, 2), np.empty(0, np.bool_), 0.0)
    hearing = worst_hearing(layout)
    energy, where = seen.weakest(hearing, clusters.starts, clusters.members, 0, enough)
    return energy[0], where[0] - starts[:-1]


def _along_rays(
    layout: Layout,
    ground: Layout | Guarded,
    reaches: Callable[[Floats, Bools], Bools],
    weakest: Points,
    fails: Bools,
) -> Floats:
    """Among shadows: walk outward in all directions, each as far as the first building.

    `reaches` tells, of the rows of points that are asked about, which are detected throughout.
    """
    rims = Rims.of(ground.spots, ground.pieces, 1.0)
    spots = ground.spots[:, None]
    error = layout.model.requirement.location_error
    starts = spots + rims._replace(errors=np.zeros(len(spots))).outermost(_RAYS)
    units = spots + rims.outermost(_RAYS) - starts
    free = np.ones((len(spots), _RAYS), np.bool_)

    def holds(errors: Floats, asked: Bools) -> Bools:
        points = starts + errors[:, None, None] * units
        indoors = layout.landscape.indoors(points[asked].reshape(-1, 2)).reshape(-1, _RAYS)
        free[asked] &= ~indoors
        return reaches(np.where(free[..., None], points, spots), asked)

    # Up to the location error, the witnesses know better than the rays.
    own = shapely.points(ground.spots) if ground.pieces is None else ground.pieces
    most = np.where(fails, shapely.distance(own, shapely.points(weakest)), 4 * layout.reach)
    low = np.zeros(len(spots))
    step = layout.reach / _STEPS_IN_A_REACH
    walking = meets = holds(low, most > 1e-6)
    while (walking := holds(low + step, walking & (low + step < most)) & free.any(axis=1)).any():
        low[walking] += step
    for _ in range(_STEP_HALVINGS):
        step /= 2
        low[holds(low + step, meets & (low + step < most))] += step
    return np.where(fails, np.where(meets, low, np.nan), np.maximum(low, error))
