"""What screening, height and gain make of each sensor's energy, for bounds over ground.

Walls count at their darkest in a cell. Terrain is sampled: each sensor has a map of it, in which a
square has the least factor of its corners.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.compiling import inlined
from placement.landscape.hearing import Hearing
from placement.landscape.landscape import Landscape
from placement.landscape.screening import Point, Scene
from placement.landscape.terrain import Terrain
from placement.model.propagation import Signal
from placement.types import Floats, Ints

_MOST_ACROSS = 300  # squares from a sensor to its map's edge
_PART = 0.7  # of a square's side: however they are turned, parts this large miss no square


class Shade(NamedTuple):
    """Factors on W(d + the sensor's error). With a `step` of 0 there are no maps."""

    gains: Floats
    masts: Floats
    errors: Floats
    rise: float  # on level ground, from the source to a mast; it is part of d
    step: float
    frames: Ints  # by sensor: its map's start in `factors`, first column and row, and width
    factors: NDArray[np.float32]

    @classmethod
    def of(cls, hearing: Hearing, sensors: Ints, step: float, reaches: Floats) -> "Shade":
        """For these of the hearing's sensors. Beyond its reach, a sensor counts for nothing."""
        _, scene, masts, gains, errors = hearing.receivers
        own = gains[sensors], masts[sensors], errors[sensors]
        land = hearing.landscape
        if land.terrain is None:
            rise = float(land.sensor_height - scene.source_height) * (not land.is_open)
            return cls(*own, rise, 0.0, np.empty((0, 4), np.int64), np.empty(0, np.float32))
        distinct, which = np.unique(sensors, return_inverse=True)
        across = np.minimum(np.ceil(reaches[distinct] / step), _MOST_ACROSS).astype(np.int64)
        discs = np.column_stack((hearing.sensors, errors))[distinct]
        maps = [
            _map(land.terrain, land.sensor_height, hearing.signal, tuple(disc), step, half)
            for disc, half in zip(discs.tolist(), across.tolist(), strict=True)
        ]
        corners = np.floor(hearing.sensors[distinct] / step).astype(np.int64) - across[:, None]
        starts = np.cumsum([0, *map(len, maps)])[:-1]
        frames = np.column_stack((starts, corners, 2 * across)).astype(np.int64)
        factors = np.concatenate([np.empty(0, np.float32), *maps])
        return cls(*own, 0.0, step, frames[which], factors)


@lru_cache(maxsize=512)
def _map(
    terrain: Terrain, height: float, signal: Signal, disc: Point, step: float, half: int
) -> NDArray[np.float32]:
    x, y, error = disc
    landscape = Landscape(terrain, sensor_height=height)
    line = np.arange(-half, half + 1)
    east, north = np.meshgrid(math.floor(x / step) + line, math.floor(y / step) + line)
    points = step * np.column_stack((east.ravel(), north.ravel())).astype(np.float64)
    energy = Hearing(signal, np.array([[x, y]]), landscape, errors=error).energy(points)[0]
    factors = energy / np.maximum(signal.at(np.hypot(*(points - (x, y)).T) + error), 1e-300)
    nodes = factors.reshape(east.shape)
    nodes = np.minimum(nodes[1:], nodes[:-1])
    return np.asarray(np.minimum(nodes[:, 1:], nodes[:, :-1]), np.float32).ravel()


@inlined
def least_factor(
    shade: Shade, sensor: int, x: float, y: float, cell: tuple[float, float, float, float]
) -> float:
    """The map's least factor in a cell that spans two radii about (x, y), and two angles.

    The cell is cut into parts, and each is looked up at its middle.
    """
    inner, outer, start, end = cell
    first = shade.frames[sensor, 0]
    left = shade.frames[sensor, 1]
    bottom = shade.frames[sensor, 2]
    width = shade.frames[sensor, 3]
    rings = max(math.ceil((outer - inner) / (_PART * shade.step)), 1)
    turns = max(math.ceil(outer * (end - start) / (_PART * shade.step)), 1)
    turn = (end - start) / turns
    east, north = math.cos(start + turn / 2), math.sin(start + turn / 2)
    cosine, sine = math.cos(turn), math.sin(turn)
    least = math.inf
    for _ in range(turns):
        for ring in range(rings):
            radius = inner + (outer - inner) * (ring + 0.5) / rings
            column = math.floor((x + radius * east) / shade.step) - left
            row = math.floor((y + radius * north) / shade.step) - bottom
            if not (0 <= column < width and 0 <= row < width):
                return 0.0
            least = min(least, shade.factors[first + row * width + column])
        east, north = east * cosine - north * sine, north * cosine + east * sine
    return float(least)


@inlined
def enclose(scene: Scene, x: float, y: float, cell: tuple[float, float, float, float]) -> int:
    """Put a polygon around such a cell into `scene.corners`, and count its corners."""
    inner, outer, start, end = cell
    quarter = (end - start) / 4
    beyond = outer / math.cos(quarter)  # where tangents to the outer arc meet
    radii = (outer, beyond, beyond, outer, inner, inner)
    angles = (start, start + quarter, end - quarter, end, end, start)
    corners = 1 if inner == outer and start == end else len(radii)
    for corner in range(corners):
        scene.corners[corner, 0] = x + radii[corner] * math.cos(angles[corner])
        scene.corners[corner, 1] = y + radii[corner] * math.sin(angles[corner])
    return corners
