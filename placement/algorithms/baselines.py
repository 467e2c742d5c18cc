"""The simple algorithms that the others are measured against: greedy, grid and random."""

import math

import numpy as np
import shapely

from placement.algorithms.kernels.draft import (
    Board,
    added_sensors,
    append,
    lift,
    new_board,
    put,
    uncovered_spots,
    with_room,
)
from placement.algorithms.refusals import no_layout_found
from placement.problem import MAX_CLUSTER, MAX_MEMBERSHIPS, MAX_SENSORS, Problem, Solution
from placement.site.spots import random_points
from placement.types import Floats, PlacementError, Points, kernel

MAX_GREEDY_SPOTS = 20_000
MAX_GRID_POINTS = 4_000_000  # before those that serve no spot are dropped
_DRAWN_AT_ONCE = 4096
_MOST_DRAWS = 50_000_000


def greedy(problem: Problem) -> Solution:
    """Again and again, put a sensor on the uncovered spot where it removes the most shortfall."""
    spots, anchors = problem.site.spots, problem.ground.anchors
    if len(spots) > MAX_GREEDY_SPOTS:
        raise _too_large("greedy", f"{MAX_GREEDY_SPOTS:,} spots")
    board = new_board(problem, np.empty((0, 2)), problem.seed)
    rises, stale = np.zeros(len(spots)), np.ones(len(spots), dtype=np.bool_)
    while len(uncovered := np.sort(uncovered_spots(board))):
        problem.progress("Placing sensors", 1 - len(uncovered) / len(spots))
        if not len(choices := uncovered[problem.nearest[uncovered] <= problem.radius]):
            raise no_layout_found(problem, uncovered)
        board, changed = with_room(problem, board), choices[stale[choices]]
        trial = np.empty(len(changed))
        _try_each(board, anchors[changed], trial)
        rises[changed], stale[changed] = trial, False
        best = anchors[choices[rises[choices].argmin()]]
        append(board, best[None])
        stale[problem.tree.query_ball_point(best, 3 * problem.radius)] = True
    problem.progress("Placing sensors", 1.0)
    return Solution(added_sensors(board))


@kernel
def _try_each(board: Board, points: Points, rises: Floats) -> None:
    spare = board.state[0].count
    for point in range(len(points)):
        rises[point] = put(board, spare, points[point, 0], points[point, 1])
        lift(board, spare)


def grid(problem: Problem) -> Solution:
    """The coarsest square grid that covers every spot, less the sensors that serve none."""
    spots, added = problem.site.spots, np.empty((0, 2))
    low, high = np.reshape(_field(problem).bounds, (2, 2))
    extent = high - low
    across = max(1, math.floor(extent.max() / (4 * problem.radius)))
    while not (covered := problem.covered(added, 1e-6)).all():
        pitch = extent.max() / across
        counts = np.maximum(np.ceil(extent / pitch - 1e-9), 1)
        if counts.prod() > MAX_GRID_POINTS:
            raise _too_large("grid", f"{MAX_GRID_POINTS:,} grid points")
        x, y = (pitch * (np.arange(count) - (count - 1) / 2) for count in counts)
        points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2) + (low + high) / 2
        added = _useful(problem, points)
        crowd = math.pi * (problem.radius / pitch) ** 2 if len(added) > MAX_CLUSTER else 0
        if len(added) > MAX_SENSORS or crowd > MAX_CLUSTER or crowd * len(spots) > MAX_MEMBERSHIPS:
            raise PlacementError(
                f"No grid within the limits of {MAX_SENSORS:,} sensors, and {MAX_CLUSTER:,} in a "
                f"cluster, covers {problem.name(np.flatnonzero(~covered))}. "
                'Use placement.algorithm = "search".'
            )
        across += 1 + across // 50
    return Solution(added)


def at_random(problem: Problem) -> Solution:
    """Scatter sensors until every spot is covered. Those that would serve no spot do not count."""
    random, field = np.random.default_rng(problem.seed), _field(problem)
    board = new_board(problem, np.empty((0, 2)), problem.seed)
    for _ in range(_MOST_DRAWS // _DRAWN_AT_ONCE):
        for point in _useful(problem, random_points(field, _DRAWN_AT_ONCE, random)):
            if not board.state["uncovered"][0]:
                break
            board = with_room(problem, board)
            append(board, point[None])
        if not board.state["uncovered"][0]:
            return Solution(added_sensors(board))
    raise _too_large("random", f"{_MOST_DRAWS:,} draws")


def _field(problem: Problem) -> shapely.Geometry:
    """The permitted ground within the spots' bounding box, grown by the fusion radius."""
    spots, radius = problem.site.spots, problem.radius
    box = shapely.box(*(spots.min(axis=0) - radius), *(spots.max(axis=0) + radius))
    field = problem.ground.region.intersection(box)
    return field if field.area else box


def _useful(problem: Problem, points: Points) -> Points:
    away = problem.tree.query(points, distance_upper_bound=2 * problem.radius)[0]
    points = points[away <= problem.radius]
    return np.asarray(points[problem.ground.is_safe(points)])


def _too_large(algorithm: str, limit: str) -> PlacementError:
    return PlacementError(
        f"This site takes the {algorithm} algorithm past its limit of {limit}. "
        'Use placement.algorithm = "search".'
    )
