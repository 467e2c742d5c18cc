"""Ways to lay spots: on a grid, at random, or so that they guard every point of a shape.

>>> len(spots_along([np.array([[0.0, 0.0], [100.0, 0.0]])], error=11))
5
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from shapely import Geometry

from placement.arrays import as_points, ranks
from placement.site.site import MAX_SPOTS, check_area
from placement.types import Floats, Ints, PlacementError, Points

MAX_PATH_SAMPLES = 200_000_000
_SAMPLES_PER_ERROR = 8
_SAMPLES_AT_ONCE = 1_000_000
_JUDGED_SAMPLES = 128
_ROUNDING = 1e-6  # the share of the error that is kept back for rounding
_ONE_LATTICE_FROM = 5_000  # spots; on larger areas, shifting the lattice saves next to nothing


class TooManySpots(PlacementError):
    """Laying the spots would pass a limit."""


def _check_count(count: float, remedy: str) -> None:
    if count > MAX_SPOTS:
        raise TooManySpots(f"That takes more than the limit of {MAX_SPOTS:,} spots. {remedy}")


def _check_error(error: float, shape: str) -> None:
    if not 0 < error < math.inf:
        raise PlacementError(
            f"Spots can guard every point of {shape} only with a location error above 0. Set "
            "requirement.location_error to how far from a spot a target may be, in metres, or "
            'requirement.worst_case to "exact".'
        )


def grid_spots(bounds: Sequence[float], columns: int, rows: int) -> Points:
    """Evenly spaced spots over (left, bottom, right, top), edges included, row by row.

    A single column or row runs through the middle.
    """
    if min(columns, rows) < 1:
        raise PlacementError(f"A grid needs at least 1 column and 1 row, not {columns} by {rows}.")
    _check_count(columns * rows, "Use a coarser grid.")

    def axis(low: float, high: float, count: int) -> Floats:
        return np.linspace(low, high, count) if count > 1 else np.array([(low + high) / 2])

    left, bottom, right, top = bounds
    x, y = np.meshgrid(axis(left, right, columns), axis(bottom, top, rows))
    return np.column_stack((x.ravel(), y.ravel()))


def random_points(region: Geometry, count: int, random: np.random.Generator) -> Points:
    """Points drawn uniformly from a region, however thin it is."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(region))
    areas = shapely.area(triangles)
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    chosen = corners[random.choice(len(areas), count, p=areas / areas.sum())]
    return np.asarray(np.einsum("ij,ijk->ik", random.dirichlet(np.ones(3), count), chosen))


def random_spots(region: Geometry, count: int, seed: int) -> Points:
    """Spots drawn uniformly from a region."""
    check_area(region, "region for random spots")
    if count < 1:
        raise PlacementError(f"Ask for at least 1 random spot, not {count}.")
    _check_count(count, "Ask for fewer.")
    return random_points(region, count, np.random.default_rng(seed))


def spots_along(paths: Sequence[Points], error: float) -> Points:
    """Few spots on the paths, such that every point of every path is within `error` of one."""
    _check_error(error, "a path")
    step = error / _SAMPLES_PER_ERROR
    # Every point of a path is within half a step of a sample.
    reach = error * (1 - _ROUNDING) - step / 2
    spots: list[Floats] = []
    for samples, _ in path_steps(paths, step):
        known = KDTree(np.reshape(spots, (-1, 2)))
        samples = samples[known.query(samples, distance_upper_bound=reach)[0] > reach]
        tree = KDTree(samples)
        guarded = np.zeros(len(samples), dtype=np.bool_)
        for first in range(len(samples)):
            if not guarded[first]:
                near = np.array(tree.query_ball_point(samples[first], 2 * reach))
                near = near[~guarded[near]]
                spots.append(_best_spot(samples[first], samples[near], reach))
                guarded[near[cdist(spots[-1][None], samples[near])[0] <= reach]] = True
                _check_count(len(spots), "Raise the location error, or guard shorter paths.")
    return np.reshape(spots, (-1, 2))


def _best_spot(first: Floats, unguarded: Points, reach: float) -> Floats:
    """The sample that guards `first` and most of the others. The furthest one wins a tie."""
    away = cdist(first[None], unguarded)[0]
    choices = unguarded[np.argsort(-away, kind="stable")][np.count_nonzero(away > reach) :]
    choices = choices[:: len(choices) // _JUDGED_SAMPLES + 1]
    judges = unguarded[:: len(unguarded) // (4 * _JUDGED_SAMPLES) + 1]
    return np.asarray(choices[(cdist(choices, judges) <= reach).sum(axis=1).argmax()])


def path_steps(paths: Sequence[Points], step: float) -> Iterator[tuple[Points, Points]]:
    """Batches of the starts and ends of steps along the paths. A path's last step has no length."""
    lines = [line for path in paths if len(line := as_points(path, "points of a path"))]
    if not lines:
        raise PlacementError("There is no path to lay spots along. Give at least one point.")
    starts = np.vstack(lines)
    legs = np.vstack([np.diff(line, axis=0, append=line[-1:]) for line in lines])
    counts = np.maximum(np.ceil(np.linalg.norm(legs, axis=1) / step), 1)
    _check_count(counts.max() / _SAMPLES_PER_ERROR / 2, "Raise the location error.")
    if counts.sum() > MAX_PATH_SAMPLES:
        raise TooManySpots(
            f"The paths are over {MAX_PATH_SAMPLES // _SAMPLES_PER_ERROR:,} times as long as the "
            "location error, which is the limit. Raise the error, or guard fewer paths."
        )
    ends = np.cumsum(counts)
    for first in range(0, int(ends[-1]), _SAMPLES_AT_ONCE):
        number = np.arange(first, min(first + _SAMPLES_AT_ONCE, int(ends[-1])))
        leg = np.searchsorted(ends, number, side="right")
        points = starts[leg] + legs[leg] * (1 - (ends[leg] - number) / counts[leg])[:, None]
        yield points, points + legs[leg] / counts[leg, None]


def spots_over(polygon: Geometry, error: float) -> Points:
    """Few spots such that every point of the polygon is within `error` of one.

    They are the centres of a tiling by hexagons, the thinnest cover of the plane by discs.
    """
    _check_error(error, "an area")
    side = error * (1 - _ROUNDING)
    centres = hexagon_cover(polygon, side)
    # A spot outside may be out of the sensors' reach, so bring it in if it still guards its tile.
    outside = np.flatnonzero(~shapely.intersects_xy(polygon, centres))
    tiles = shapely.intersection(hexagons(centres[outside], side), polygon)
    ways_in = shapely.shortest_line(tiles, shapely.points(centres[outside]))
    nearest = shapely.get_point(ways_in, 0)
    safe = shapely.hausdorff_distance(tiles, nearest) <= side
    centres[outside[safe]] = shapely.get_coordinates(nearest[safe])
    return centres


def hexagon_cover(polygon: Geometry, side: float) -> Points:
    """The centres of few hexagons of a tiling, which together cover the polygon."""
    check_area(polygon, "area to guard")
    remedy = "Raise the location error, or guard a smaller area."
    spans = shapely.bounds(shapely.get_parts(polygon)).reshape(-1, 2, 2)
    _check_count(polygon.area / (1.5 * math.sqrt(3)) / side / side, remedy)
    _check_count(np.ptp(spans, axis=1).max() / (2 * side), remedy)
    shapely.prepare(polygon)
    tilings = []
    for shift in product((0.5, 0.0, 0.25, 0.75), repeat=2):
        tilings.append(_hexagon_centres(polygon, side, np.array(shift)))
        if len(tilings[0]) > _ONE_LATTICE_FROM:
            break
    centres = min(tilings, key=len)
    _check_count(len(centres), remedy)
    return centres


def hexagons(centres: Points, side: float) -> Geometry:
    angles = np.radians(np.arange(30, 390, 60))
    corners = side * np.column_stack((np.cos(angles), np.sin(angles)))
    return shapely.polygons(centres[:, None] + corners)


def _hexagon_centres(polygon: Geometry, side: float, shift: Floats) -> Points:
    """The centres of the hexagons that meet the polygon, found row by row."""
    pitch = np.array([math.sqrt(3), 1.5]) * side
    left, bottom, right, top = polygon.bounds
    origin = np.array([left, bottom]) + (shift - 1) * pitch
    heights = origin[1] + pitch[1] * np.arange((top - bottom) // pitch[1] + 3)
    strips = shapely.box(left, heights - side, right, heights + side)
    pieces, row = shapely.get_parts(shapely.intersection(strips, polygon), return_index=True)
    row = row[~shapely.is_empty(pieces)]
    pieces = pieces[~shapely.is_empty(pieces)]
    span: Ints = ((shapely.bounds(pieces)[:, ::2] - origin[0]) // pitch[0]).astype(np.int64)
    counts = span[:, 1] - span[:, 0] + 3
    columns = np.repeat(span[:, 0] - 1, counts) + ranks(counts)
    rows, columns = np.unique(np.stack((np.repeat(row, counts), columns)), axis=1)
    centres = origin + pitch * np.column_stack((columns + rows % 2 / 2, rows))
    return np.asarray(centres[shapely.intersects(polygon, hexagons(centres, side))])
