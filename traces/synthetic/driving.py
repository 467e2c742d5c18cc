"""Vehicles on given paths and on straight lines."""

from collections.abc import Iterator

import numpy as np

from traces.base import InputError, Points
from traces.synthetic.motion import (
    Motion,
    MotionArea,
    Segment,
    check_size,
    segment,
    stream,
    travelled,
)


def given_paths(motion: Motion, area: MotionArea) -> list[Points]:
    paths = motion.paths() or list(area.roads)
    if not paths or any(travelled(path)[-1] < 1e-6 for path in motion.paths()):
        raise InputError(
            "targets.model needs a path with some length. Give targets.waypoints or targets.route."
        )
    return paths


def waypoints(motion: Motion, area: MotionArea, seed: int) -> Iterator[Segment]:
    """A vehicle on each path: once, or for a duration, to and fro or round a closed path."""
    for number, path in enumerate(given_paths(motion, area), 1):
        if motion.duration is None:
            yield segment(f"target {number}", travelled(path) / motion.speed, path)
            continue
        lap = path if (path[0] == path[-1]).all() else np.vstack([path, path[-2::-1]])
        clock = travelled(lap) / motion.speed
        check_size(motion.duration / clock[-1] * (len(lap) - 1))
        laps = int(motion.duration / clock[-1]) + 1
        time = np.append(0.0, (clock[-1] * np.arange(laps)[:, None] + clock[1:]).ravel())
        route = np.vstack([lap[:1], np.tile(lap[1:], (laps, 1))])
        yield segment(f"target {number}", time, route, motion.duration)


def crossings(motion: Motion, area: MotionArea, seed: int) -> Iterator[Segment]:
    """One vehicle after another on random straight lines, which cover the site evenly."""
    corner, size = area.box()
    clock = 0.0
    for number in range(1, (motion.count or 100) + 1):
        random = stream(seed, "crossing", number)
        # Evenly spread lines enter a side in proportion to its length, by the cosine law.
        along = int(random.random() < size[1] / size.sum())
        entry = np.empty(2)
        heading = np.empty(2)
        far_side = random.integers(2)
        sine = random.uniform(-1, 1)
        entry[along] = random.random() * size[along]
        entry[1 - along] = far_side * size[1 - along]
        heading[along] = sine
        heading[1 - along] = (1 - 2 * far_side) * np.sqrt(1 - sine**2)
        with np.errstate(divide="ignore"):
            length = np.abs(np.where(heading > 0, size - entry, entry) / heading).min()
        path = corner + np.clip([entry, entry + length * heading], 0, size)
        time = clock + np.array([0, length / motion.draw_speeds(random, 1)[0]])
        yield segment(f"target {number}", time, path)
        clock = time[-1] + motion.pause
