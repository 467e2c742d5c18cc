"""Poisson arrivals on paths or on a road network."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import count

import numpy as np

from traces.base import InputError, Ints, Points
from traces.files import limits
from traces.synthetic.driving import given_paths
from traces.synthetic.motion import (
    DEFAULT_DURATION,
    Motion,
    MotionArea,
    Segment,
    segment,
    stream,
    travelled,
)

Trips = Callable[[np.random.Generator], Points]
SAME_PLACE = 0.05  # metres between the vertices of roads that meet


def traffic(motion: Motion, area: MotionArea, seed: int) -> Iterator[Segment]:
    """Vehicles arrive for a duration, or until there are enough, and each finishes its trip."""
    paths = given_paths(motion, area)
    if motion.waypoints is None and len(paths) > 1 and motion.two_way:
        sources = [_network_trips(paths)]
    else:
        sources = [_path_trips(path, motion.two_way) for path in paths]
    until = motion.duration or (np.inf if motion.count else DEFAULT_DURATION)
    expected = min(motion.count or np.inf, until * motion.arrivals_per_hour / 3600) * len(sources)
    if expected > limits.MAX_SYNTHETIC_VEHICLES:
        raise InputError(
            f"[targets]: more than the limit of {limits.MAX_SYNTHETIC_VEHICLES:,} vehicles. "
            "Lower targets.arrivals_per_hour or targets.duration."
        )
    for source, trips in enumerate(sources, 1):
        clock = 0.0
        for number in range(1, motion.count + 1) if motion.count else count(1):
            random = stream(seed, "traffic", source, number)
            clock += random.exponential(3600 / motion.arrivals_per_hour)
            if clock > until:
                break
            speed = motion.draw_speeds(random, 1)[0]
            path = trips(random)
            yield segment(f"vehicle {source}-{number}", clock + travelled(path) / speed, path)


def _path_trips(path: Points, two_way: bool) -> Trips:
    return lambda random: path[::-1] if two_way and random.random() < 0.5 else path


def _network_trips(roads: Sequence[Points]) -> Trips:
    """Shortest paths between random ends of roads. Roads meet where they share a vertex."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    vertices = np.concatenate(roads)
    close = KDTree(vertices).query_pairs(SAME_PLACE, output_type="ndarray").T
    touching = coo_array((np.ones(close.shape[1]), close), shape=(len(vertices),) * 2)
    node = csgraph.connected_components(touching, directed=False)[1]
    places = vertices[np.unique(node, return_index=True)[1]]
    last = np.cumsum([len(road) for road in roads]) - 1
    first = np.delete(np.arange(len(vertices)), last)
    edges = np.unique(np.sort(np.column_stack([node[first], node[first + 1]])), axis=0)
    edges = edges[edges[:, 0] != edges[:, 1]]
    if not len(edges):
        raise InputError("targets.route has no road of any length. Check its units.")
    lengths = np.hypot(*(places[edges[:, 0]] - places[edges[:, 1]]).T)
    graph = coo_array((lengths, edges.T), shape=(len(places),) * 2).tocsr()
    part = csgraph.connected_components(graph, directed=False)[1]
    degree = np.bincount(edges.ravel(), minlength=len(places))
    share = np.bincount(part[edges[:, 0]], lengths, part.max() + 1) / lengths.sum()

    @cache
    def ends(component: int) -> Ints:
        nodes = np.flatnonzero(part == component)
        # Trips between dead ends use every road of a tree; loops need trips that start on them.
        is_tree = degree[nodes].sum() == 2 * (len(nodes) - 1)
        return nodes[degree[nodes] == 1] if is_tree else nodes

    @lru_cache(maxsize=64)
    def toward(goal: int) -> Ints:
        found = csgraph.dijkstra(graph, directed=False, indices=goal, return_predecessors=True)
        return np.asarray(found[1])

    def trip(random: np.random.Generator) -> Points:
        here, goal = random.choice(ends(random.choice(len(share), p=share)), 2, replace=False)
        route = [here]
        onward = toward(goal)
        while route[-1] != goal:
            route.append(onward[route[-1]])
        return places[route]

    return trip
