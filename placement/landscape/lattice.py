"""Hearing for a long replay: screening is traced to the points of a fine lattice, and remembered.

Between four points that agree, it is interpolated. Where they do not, as at a shadow's edge, the
path itself is traced. So is every path that matters among obstacles, whose shadows can be thin.
The distance is always the target's own. The answer depends on the position alone, never on what
was asked before.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.compiling import by_reference, compiled, inlined, subroutine
from placement.landscape.hearing import Hearing, Receivers, mast_of
from placement.landscape.screening import Point, Scene, passing, prepared, source_at
from placement.model.propagation import Propagation, energy_at_squared, is_inverse_square
from placement.types import Floats, Ints, Points

_STEPS_IN_A_CELL = 12
_STEPS_IN_A_RADIUS = 24
_AGREEING = 10**0.05  # the greatest ratio among four points that agree
# Energies, as shares of the faintest that matters:
_UNTRACED = 1e-3  # from here down, a path is taken as open
_NEGLIGIBLE = 0.05  # four points that differ by less agree
_TRACED_AMONG_OBSTACLES = 0.25
_MEMORY = 2**26  # shares of 4 bytes


class _Memory(NamedTuple):
    """A table of lattice points, in which a newcomer takes the place of an old one."""

    points: Ints  # the column and row that each place holds
    shares: NDArray[np.float32]  # by place and sensor
    stride: int  # places from one row of the lattice to the next
    step: float
    faintest: float
    traced_from: float


class Lattice:
    """`faintest` is the least energy that matters, such as what a cluster's last member gets."""

    def __init__(self, hearing: Hearing, faintest: float) -> None:
        self._ears = hearing.receivers
        land = hearing.landscape
        sensors = len(hearing.sensors)
        reach = np.fmax(hearing.signal.reach(faintest), hearing.signal.reference_distance)
        step = float(reach) / _STEPS_IN_A_RADIUS
        if land.terrain:
            step = min(step, max(land.terrain.cell / _STEPS_IN_A_CELL, step / 8))
        places = 1 if land.is_open else int(np.clip(_MEMORY // max(sensors, 1), 16, 2**20))
        self._memory = _Memory(
            np.full((places, 2), np.iinfo(np.int64).min),
            np.empty((places, sensors), np.float32),
            math.isqrt(places),
            step,
            float(faintest),
            _TRACED_AMONG_OBSTACLES * faintest if land.obstacles else math.inf,
        )

    def energy(self, targets: Points, loudness: Floats, rows: Ints, count: int) -> Floats:
        """A column for each sensor, with each target's energy added into its row of `count`."""
        return _energy(self._ears, self._memory, targets, loudness, rows, count)


@inlined
def _place(receivers: Receivers, scene: Scene, memory: _Memory, column: int, row: int) -> int:
    """Where the shares of a lattice point are. Points that share a place lie far apart."""
    place = (row * memory.stride + column) % len(memory.points)
    if memory.points[place, 0] != column or memory.points[place, 1] != row:
        source = source_at(scene, column * memory.step, row * memory.step)
        _trace(receivers, scene, source, memory.faintest, memory.shares[place])
        memory.points[place, 0] = column
        memory.points[place, 1] = row
    return place


@subroutine
def _trace(
    receivers: Receivers, scene: Scene, source: Point, faintest: float, shares: NDArray[np.float32]
) -> None:
    x, y, z = source
    for sensor in range(len(shares)):
        mast = mast_of(receivers.masts, sensor)
        at_most = energy_at_squared(receivers.law, (mast[0] - x) ** 2 + (mast[1] - y) ** 2)
        matters = at_most * receivers.gains[sensor] > _UNTRACED * faintest
        share = passing(scene, source, mast) if matters else 1.0
        shares[sensor] = -1.0 if math.isnan(z) else share  # agrees with none


@inlined
def _in_the_open(
    law: Propagation, axes: Floats, gains: Floats, source: Point, energy: Floats
) -> None:
    x, y, z = source
    for i in range(len(energy)):
        energy[i] = (axes[0, i] - x) ** 2 + (axes[1, i] - y) ** 2 + (axes[2, i] - z) ** 2
    if is_inverse_square(law):  # the same loop twice, so that this one becomes vector instructions
        for i in range(len(energy)):
            energy[i] = gains[i] * energy_at_squared(law, energy[i])
    else:
        for i in range(len(energy)):
            energy[i] = gains[i] * energy_at_squared(law, energy[i])


@inlined
def _screen(
    receivers: Receivers,
    scene: Scene,
    memory: _Memory,
    source: Point,
    energy: Floats,
    shares: Floats,
) -> None:
    u, v = source[0] / memory.step, source[1] / memory.step
    column, row = math.floor(u), math.floor(v)
    u, v = u - column, v - row
    a = memory.shares[_place(receivers, scene, memory, column, row)]
    b = memory.shares[_place(receivers, scene, memory, column + 1, row)]
    c = memory.shares[_place(receivers, scene, memory, column, row + 1)]
    d = memory.shares[_place(receivers, scene, memory, column + 1, row + 1)]
    negligible = _NEGLIGIBLE * memory.faintest
    traced_from = memory.traced_from
    for i in range(len(energy)):
        low = min(min(a[i], b[i]), min(c[i], d[i]))
        high = max(max(a[i], b[i]), max(c[i], d[i]))
        south = a[i] + u * (b[i] - a[i])
        north = c[i] + u * (d[i] - c[i])
        differ = (high > low * _AGREEING) & ((high - low) * energy[i] > negligible)
        traced = differ | (low < 0) | (energy[i] >= traced_from)
        shares[i] = -1.0 if traced else south + v * (north - south)
    for i in range(len(energy)):
        if shares[i] < 0:
            shares[i] = passing(scene, source, mast_of(receivers.masts, i))
    for i in range(len(energy)):
        energy[i] *= shares[i]


@compiled
def _energy(
    receivers: Receivers, memory: _Memory, targets: Points, loudness: Floats, rows: Ints, count: int
) -> Floats:
    law, _, masts, gains, _ = receivers
    scene = prepared(receivers.scene)
    receivers = by_reference(receivers)
    memory = by_reference(memory)
    total = np.zeros((count, len(masts)))
    energy = np.empty(len(masts))
    shares = np.empty(len(masts))
    axes = masts.T.copy()
    x = y = math.nan
    for target in range(len(targets)):
        if targets[target, 0] != x or targets[target, 1] != y:
            x, y = targets[target, 0], targets[target, 1]
            source = source_at(scene, x, y)
            if math.isnan(source[2]):
                energy[:] = 0.0
                continue
            _in_the_open(law, axes, gains, source, energy)
            if len(memory.points) > 1:
                _screen(receivers, scene, memory, source, energy, shares)
        row = rows[target]
        factor = loudness[target]
        for sensor in range(len(energy)):
            total[row, sensor] += factor * energy[sensor]
    return total
