"""How much energy gets from target positions to a set of sensors, on any ground.

The planner, the simulator, the verdict and the pictures all ask a `Hearing`.

>>> import shapely
>>> from placement.landscape.obstacles import Obstacles
>>> wall = Landscape(obstacles=Obstacles([shapely.LineString([(5, -9), (5, 9)])], 3.0))
>>> Hearing(Signal(), np.array([[-10.0, 0], [10, 0]]), wall).energy([[0, 0]]).round(2)
array([[3.99],
       [0.2 ]])
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from placement.arrays import as_points, floats, pairs_within
from placement.compiling import compiled, inlined
from placement.landscape.landscape import OPEN, Landscape
from placement.landscape.screening import Scene, passing, room_for_crests
from placement.landscape.terrain import elevation
from placement.model.propagation import Propagation, Signal, energy_at, reach_of
from placement.types import Floats, Ints, Points

_PATHS_AT_ONCE = 500_000  # between two chances for Ctrl-C


class Receivers(NamedTuple):
    """A hearing in the form that compiled code can take."""

    law: Propagation
    scene: Scene
    masts: Floats
    gains: Floats


@dataclass(frozen=True, eq=False)
class Hearing:
    """Sensors in a landscape. `gains` are factors on the energy that each one gets.

    A sensor inside a building hears nothing. A target inside one is screened by its walls.
    """

    signal: Signal
    sensors: Points
    landscape: Landscape = OPEN
    gains: Floats | None = None

    @cached_property
    def receivers(self) -> Receivers:
        land = self.landscape
        deaf = land.walled_in(self.sensors)
        gains = np.where(deaf, 0.0, 1.0 if self.gains is None else floats(self.gains))
        law = Propagation.of(self.signal)
        return Receivers(law, land.scene(self.signal), land.masts(self.sensors), gains)

    def energy(self, targets: ArrayLike) -> Floats:
        """What arrives from each target: a row for each sensor, and a column for each target."""
        points = as_points(targets, "targets")
        sensor, target = np.indices((len(self.sensors), len(points))).reshape(2, -1)
        return self.between(points[target], sensor).reshape(len(self.sensors), len(points))

    def between(self, targets: Points, sensors: Ints, farther: ArrayLike = 0.0) -> Floats:
        """What each of these sensors gets from its own target, if that were `farther` away."""
        targets, sensors = np.ascontiguousarray(targets, float), np.array(sensors, np.int64)
        extra, energy = np.zeros(len(sensors)) + floats(farther), np.empty(len(sensors))
        for first in range(0, len(sensors), _PATHS_AT_ONCE):
            part = slice(first, first + _PATHS_AT_ONCE)
            energy[part] = _between(self.receivers, targets[part], sensors[part], extra[part])
        return energy

    def members(self, spots: Points, radius: float) -> tuple[Ints, Ints, Floats]:
        """The pairs of a spot and a sensor of its cluster, and the energy from one to the other.

        A member gets at least as much as a sensor of no gain does at `radius` in the open.
        """
        least, gains = float(self.signal.at(radius)) * (1 - 1e-12), self.receivers.gains
        tree, found = KDTree(spots), [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
        for gain in np.unique(gains[gains > 0]):
            alike = np.flatnonzero(gains == gain)
            reach = float(reach_of(self.receivers.law, max(least / gain, 1e-300))) * (1 + 1e-9)
            spot, sensor, _ = pairs_within(tree, KDTree(self.sensors[alike]), reach)
            energy = self.between(spots[spot], alike[sensor])
            loud = (energy >= least) & (energy > 0)
            found.append((spot[loud], alike[sensor[loud]], energy[loud]))
        spot, sensor, energy = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((sensor, spot))
        return spot[order], sensor[order], energy[order]


@inlined
def source_level(receivers: Receivers, x: float, y: float) -> float:
    """The z of a target at (x, y)."""
    return elevation(receivers.scene.surface, x, y) + receivers.scene.source_height


@inlined
def heard(
    receivers: Receivers, x: float, y: float, z: float, sensor: int, farther: float, crests: Floats
) -> float:
    """The energy that a sensor gets from a target at (x, y, z)."""
    mast = receivers.masts[sensor]
    share = passing(receivers.scene, x, y, z, mast, crests)
    if share == 0:
        return 0.0
    distance = math.sqrt((mast[0] - x) ** 2 + (mast[1] - y) ** 2 + (mast[2] - z) ** 2)
    return float(receivers.gains[sensor] * share * energy_at(receivers.law, distance + farther))


@compiled
def _between(receivers: Receivers, targets: Points, sensors: Ints, farther: Floats) -> Floats:
    energy, crests = np.empty(len(sensors)), room_for_crests(receivers.scene)
    for pair in range(len(sensors)):
        x, y = targets[pair, 0], targets[pair, 1]
        z = source_level(receivers, x, y)
        energy[pair] = heard(receivers, x, y, z, sensors[pair], farther[pair], crests)
    return energy
