"""The standard mobility models, in which vehicles wander inside the site's extent."""

from collections.abc import Iterator

import numpy as np

from traces.base import Floats, InputError
from traces.synthetic.motion import (
    DEFAULT_DURATION,
    Motion,
    MotionArea,
    Segment,
    check_size,
    segment,
    stream,
)

BATCH = 256  # legs drawn at a time, so that a longer run starts as a shorter one does
VEERING = np.pi / 4  # Gauss-Markov: standard deviation of the heading about its mean


def _vehicles(motion: Motion, model: str, seed: int) -> Iterator[tuple[str, np.random.Generator]]:
    for number in range(1, (motion.count or 1) + 1):
        yield f"target {number}", stream(seed, model, number)


def random_waypoint(motion: Motion, area: MotionArea, seed: int) -> Iterator[Segment]:
    """Drive to a random point at a random speed, pause, and choose again."""
    corner, size = area.box()
    duration = motion.duration or DEFAULT_DURATION
    check_size((motion.count or 1) * duration / (size.max() / 3 / motion.speed + motion.pause))
    for name, random in _vehicles(motion, "random-waypoint", seed):
        times = [np.zeros(1)]
        paths = [corner + size * random.random((1, 2))]
        while times[-1][-1] < duration:
            goals = corner + size * random.random((BATCH, 2))
            lengths = np.hypot(*np.diff(goals, axis=0, prepend=paths[-1][-1:]).T)
            driving = lengths / motion.draw_speeds(random, BATCH)
            steps = np.column_stack([driving, np.full(BATCH, motion.pause)])
            times.append(times[-1][-1] + np.cumsum(steps.ravel()))
            paths.append(np.repeat(goals, 2, axis=0))
        yield segment(name, np.concatenate(times), np.concatenate(paths), duration)


def gauss_markov(motion: Motion, area: MotionArea, seed: int) -> Iterator[Segment]:
    """Speed and heading drift about their means from second to second, and the edges reflect."""
    corner, size = area.box()
    duration = motion.duration or DEFAULT_DURATION
    steps = int(np.ceil(duration))
    check_size((motion.count or 1) * steps)
    for name, random in _vehicles(motion, "gauss-markov", seed):
        start = size * random.random(2)
        bearing = random.uniform(0, 2 * np.pi)
        pace, veer = _drifting(random.standard_normal((steps, 2)), motion.memory).T
        speed = np.maximum(motion.speed + motion.spread * pace, 0)
        heading = bearing + VEERING * veer
        moves = speed[:, None] * np.column_stack([np.cos(heading), np.sin(heading)])
        free = start + np.vstack([np.zeros(2), np.cumsum(moves, axis=0)])
        time = _with_bounces(free / size)
        free = np.column_stack([np.interp(time, np.arange(steps + 1), axis) for axis in free.T])
        yield segment(name, time, corner + size - np.abs(free % (2 * size) - size), duration)


def _drifting(shocks: Floats, memory: float) -> Floats:
    """A first-order autoregression with variance 1 from its first step on."""
    from scipy.signal import lfilter

    shocks[1:] *= np.sqrt(1 - memory**2)
    return np.asarray(lfilter([1.0], [1.0, -memory], shocks, axis=0))


def _with_bounces(free: Floats) -> Floats:
    """The whole seconds, and the moments at which a path in units of the site meets an edge."""
    moments = [np.arange(len(free), dtype=float)]
    for axis in free.T:
        cell = np.floor(axis)
        edges = np.abs(np.diff(cell)).astype(np.int64)
        check_size(edges.sum())
        step = np.repeat(np.arange(len(edges)), edges)
        nth = np.arange(len(step)) - np.repeat(np.cumsum(edges) - edges, edges)
        edge = np.minimum(cell[step], cell[step + 1]) + 1 + nth
        moments.append(step + (edge - axis[step]) / (axis[step + 1] - axis[step]))
    return np.unique(np.concatenate(moments))


def manhattan(motion: Motion, area: MotionArea, seed: int) -> Iterator[Segment]:
    """On a grid of streets, go straight on with chance 1/2, and left or right with 1/4 each."""
    corner, size = area.box()
    duration = motion.duration or DEFAULT_DURATION
    columns, rows = (int(blocks) for blocks in size / motion.block + 1e-9)
    if min(columns, rows) < 1:
        raise InputError(
            f"targets.block is {motion.block:g} m, but the site is only {size.min():g} m across. "
            "Make the blocks smaller."
        )
    check_size((motion.count or 1) * duration * motion.speed / motion.block)
    for name, random in _vehicles(motion, "manhattan", seed):
        x, y = int(random.integers(columns + 1)), int(random.integers(rows + 1))
        dx, dy = ((1, 0), (0, 1), (-1, 0), (0, -1))[random.integers(4)]
        time = [0.0]
        path = [(x, y)]
        while time[-1] < duration:
            for luck, speed in zip(
                random.random(BATCH), motion.draw_speeds(random, BATCH), strict=True
            ):
                ways = [
                    (east, north)
                    for east, north in ((dx, dy), (dx, dy), (-dy, dx), (dy, -dx))
                    if 0 <= x + east <= columns and 0 <= y + north <= rows
                ]
                dx, dy = ways[int(luck * len(ways))]
                x, y = x + dx, y + dy
                time.append(time[-1] + motion.block / speed)
                path.append((x, y))
        yield segment(name, np.array(time), corner + motion.block * np.array(path), duration)
