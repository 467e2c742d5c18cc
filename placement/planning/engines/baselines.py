"""The simple algorithms that the others are measured against: greedy, grid and random."""

import math

import numpy as np
import shapely

from placement.arrays import NO_POINTS
from placement.planning.engines.continuous.draft import Draft
from placement.planning.engines.continuous.kernels.draft import try_each
from placement.planning.problem import (
    MAX_CLUSTER,
    MAX_MEMBERSHIPS,
    MAX_SENSORS,
    PLACING,
    Problem,
    Solution,
)
from placement.planning.refusals import no_layout_found, use_search
from placement.site.spots import random_points
from placement.types import PlacementError, Points

MAX_GREEDY_SPOTS = 20_000
MAX_GRID_POINTS = 4_000_000  # before those that serve no spot are dropped
_DRAWN_AT_ONCE = 4096
_MOST_DRAWS = 50_000_000


def greedy(problem: Problem) -> Solution:
    """Again and again, put a sensor on the uncovered spot where it removes the most shortfall."""
    spots = problem.site.spots
    anchors = problem.area.anchors
    if len(spots) > MAX_GREEDY_SPOTS:
        raise _too_large("greedy", f"{MAX_GREEDY_SPOTS:,} spots")
    draft = Draft(problem)
    rises = np.zeros(len(spots))
    stale = np.ones(len(spots), dtype=np.bool_)
    while len(uncovered := draft.uncovered):
        problem.progress(PLACING, 1 - len(uncovered) / len(spots))
        if not len(choices := uncovered[problem.nearest[uncovered] <= problem.radius]):
            raise no_layout_found(problem, uncovered)
        draft.make_room()
        changed = choices[stale[choices]]
        trial = np.empty(len(changed))
        try_each(draft.struct, anchors[changed], trial)
        rises[changed] = trial
        stale[changed] = False
        best = anchors[choices[rises[choices].argmin()]]
        draft.add(best[None])
        stale[problem.tree.query_ball_point(best, 3 * problem.radius)] = True
    return Solution(draft.added)


def grid(problem: Problem) -> Solution:
    """The coarsest square grid that covers every spot, less the sensors that serve none."""
    spots = problem.site.spots
    added = NO_POINTS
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
            raise use_search(
                f"No grid within the limits of {MAX_SENSORS:,} sensors, and {MAX_CLUSTER:,} in a "
                f"cluster, covers {problem.name(np.flatnonzero(~covered))}"
            )
        across += 1 + across // 50
    return Solution(added)


def at_random(problem: Problem) -> Solution:
    """Scatter sensors until every spot is covered. Those that would serve no spot do not count."""
    random = np.random.default_rng(problem.seed)
    field = _field(problem)
    draft = Draft(problem)
    for _ in range(_MOST_DRAWS // _DRAWN_AT_ONCE):
        for point in _useful(problem, random_points(field, _DRAWN_AT_ONCE, random)):
            draft.make_room()
            draft.add(point[None])
            if not draft.state["uncovered"]:
                return Solution(draft.added)
    raise _too_large("random", f"{_MOST_DRAWS:,} draws")


def _field(problem: Problem) -> shapely.Geometry:
    """The permitted ground within the spots' bounding box, grown by the fusion radius."""
    spots = problem.site.spots
    radius = problem.radius
    box = shapely.box(*(spots.min(axis=0) - radius), *(spots.max(axis=0) + radius))
    field = problem.area.region.intersection(box)
    return field if field.area else box


def _useful(problem: Problem, points: Points) -> Points:
    away = problem.tree.query(points, distance_upper_bound=2 * problem.radius)[0]
    points = points[away <= problem.radius]
    return np.asarray(points[problem.area.is_safe(points)])


def _too_large(algorithm: str, limit: str) -> PlacementError:
    return use_search(f"This site takes the {algorithm} algorithm past its limit of {limit}")
