"""The unknowns behind a batch of windows, and how well any values of them fit the readings.

A *state* is the log of the target's distance from the loudest sensor, and its bearing; then, if it
may move, its speeds away from that sensor and around it; then the log of its loudness, if that is
unknown. The last three are in units of their spread before the readings. One loud sensor puts the
target on a thin ring, which is a straight line in these terms.

Arrays of states run by window, unknown and sample.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from placement.inference.calibration.values import DECIBEL
from placement.inference.locating.densities import Density, evened
from placement.inference.locating.values import Locator, Windows
from placement.types import Bools, Floats, Ints, Points

_IN_CACHE = 16_000  # numbers in one array
_NUDGE = 1e-5
_LEAST_CURVATURE = (1.0, 0.4)  # of the distance and the bearing, which keeps steps within a turn


class _Place(NamedTuple):
    distance: Floats  # from the hub
    outward: Floats  # the direction away from it
    position: Floats


@dataclass(frozen=True, eq=False)
class Posterior:
    """Before the readings, the target is about the sensors, and maybe far off: Student's t(2)."""

    locator: Locator
    windows: Windows
    moves: bool

    def take(self, rows: Ints) -> "Posterior":
        return Posterior(self.locator, self.windows.take(rows), self.moves)

    @property
    def unknowns(self) -> int:
        return 2 + 2 * self.moves + bool(self.locator.loudness_spread)

    @cached_property
    def taken(self) -> Bools:
        return ~np.isnan(self.windows.reading)

    @cached_property
    def reading(self) -> Floats:
        """With a harmless number where none was taken."""
        return np.where(self.taken, self.windows.reading, self.locator.signal.energy)

    @cached_property
    def centre(self) -> Points:
        return np.asarray(self.locator.sensors[self.windows.sensor].mean(axis=1))

    @cached_property
    def scale(self) -> Floats:
        away = self.locator.sensors[self.windows.sensor] - self.centre[:, None]
        beyond = self.locator.within or self.locator.earshot
        return np.asarray(np.sqrt(((away**2).sum(axis=2).mean(axis=1) + beyond**2) / 2))

    @property
    def pace(self) -> float:
        """The spread of the velocity along one axis, in m/s."""
        return self.locator.speed / math.sqrt(2)

    @cached_property
    def by_loudness(self) -> Ints:
        """Each window's sensors, the loudest first."""
        excess = ((self.reading - self.locator.moments.mean) * self.taken).sum(axis=2)
        heard = self.taken.sum(axis=2)
        order = np.where(heard, -excess / np.sqrt(np.maximum(heard, 1)), np.inf).argsort(axis=1)
        return np.take_along_axis(self.windows.sensor, order, 1)

    @cached_property
    def hub(self) -> Points:
        return self.locator.sensors[self.by_loudness[:, 0]]

    def polar(self, positions: Floats) -> Floats:
        """The first two unknowns of these positions."""
        east, north = (positions - self.hub[..., None]).swapaxes(0, 1)
        return np.stack((np.log(east**2 + north**2 + 1e-30) / 2, np.arctan2(north, east)), axis=1)

    def _place(self, states: Floats) -> _Place:
        distance = np.exp(np.minimum(states[:, 0], 30))
        outward = np.stack((np.cos(states[:, 1]), np.sin(states[:, 1])), axis=1)
        return _Place(distance, outward, self.hub[..., None] + distance[:, None] * outward)

    def position(self, states: Floats) -> Floats:
        return self._place(states).position

    def loudness(self, states: Floats) -> Floats | None:
        if not (spread := self.locator.loudness_spread * DECIBEL):
            return None
        return np.asarray(np.exp(np.clip(spread * states[:, -1], -100, 100)))

    @cached_property
    def _way(self) -> Floats:
        """How far a target at unit speed is, at each reading, from its place at the instant."""
        way = self.windows.delay * self.pace
        # Sensors that read together see the target at the same places.
        together = np.where(self.taken, way, -np.inf).max(axis=1, keepdims=True)
        if ((way == together) | ~self.taken).all():
            return np.where(np.isfinite(together), together, 0.0)
        return way

    def _velocity(self, states: Floats, outward: Floats) -> Floats:
        return states[:, 2:3] * outward + states[:, 3:4] * _turned(outward)

    def _log_prior(self, states: Floats, position: Floats) -> Floats:
        away = ((position - self.centre[..., None]) ** 2).sum(axis=1) / self.scale[:, None] ** 2
        rest = (states[:, 2:] ** 2).sum(axis=1) + self.unknowns * math.log(2 * math.pi)
        area = 2 * (states[:, 0] - np.log(self.scale)[:, None])
        return np.asarray(area - 2 * np.log(1 + away / 2) - rest / 2)

    def log_prior(self, states: Floats) -> Floats:
        return self._log_prior(states, self.position(states))

    def log_likelihood(self, density: Density, states: Floats) -> Floats:
        count, _, samples = states.shape
        place = self._place(states)
        loudness = self.loudness(states)
        velocity = self._velocity(states, place.outward) if self.moves else np.empty(0)
        counted = self.taken.reshape(count, 1, -1).astype(np.float64)
        total = np.empty((count, samples))
        step = max(_IN_CACHE // (samples * counted.shape[2]), 1)
        for rows in (slice(start, start + step) for start in range(0, count, step)):
            path = place.position[rows, :, None, None]
            sensor = self.windows.sensor[rows, :, None, None]
            if self.moves:
                path = path + self._way[rows, None, :, :, None] * velocity[rows, :, None, None]
            louder = None if loudness is None else loudness[rows, None, None]
            energy = self.locator.expected(path[:, 0], path[:, 1], sensor, louder)
            terms = density(self.reading[rows, :, :, None], energy)
            total[rows] = (counted[rows] @ terms.reshape(len(path), -1, samples))[:, 0]
        return total

    def linearised(self, states: Floats, blur: float = 0.0) -> tuple[Floats, Floats, Floats]:
        """Least squares on the evened scale: the cost, its downhill slope and its curvature.

        They run by window and sample. `blur` is a further scatter, as a share of the energy.
        """
        distance, outward, position = place = self._place(states)
        rows = self._slopes(states, place, math.hypot(self.locator.scatter * DECIBEL, blur))
        products = rows @ rows.swapaxes(2, 3)
        away = position - self.centre[..., None]
        pull = 4 * distance / (2 * self.scale[:, None] ** 2 + (away**2).sum(axis=1))
        slope = -states.swapaxes(1, 2)
        curvature = np.ones((*distance.shape, self.unknowns))
        slope[..., 0] = 2 - pull * (away * outward).sum(axis=1)
        slope[..., 1] = -pull * (away * _turned(outward)).sum(axis=1)
        curvature[..., :2] = np.maximum((pull * distance)[..., None], _LEAST_CURVATURE)
        # Or rounding would make the curvature singular at a very strong signal.
        curvature += 1e-11 * np.diagonal(products, axis1=2, axis2=3)[..., :-1]
        return (
            products[..., -1, -1] / 2 - self._log_prior(states, position),
            products[..., :-1, -1] + slope,
            products[..., :-1, :-1] + curvature[..., None] * np.eye(self.unknowns),
        )

    def _slopes(self, states: Floats, place: _Place, spread: float) -> Floats:
        """By window and sample: each reading's slope along each unknown, and last its residual."""
        locator = self.locator
        count, size, samples = states.shape
        law = locator.moments
        taken = self.taken.reshape(count, 1, -1)
        # With so few samples, arithmetic is quicker if the readings come last.
        sensor = np.repeat(self.windows.sensor, self.reading.shape[2], axis=1)[:, None]
        distance, outward, position = place
        loudness = self.loudness(states)
        path = position[..., None]
        louder = None if loudness is None else loudness[..., None]
        if self.moves:
            way = self.windows.delay.reshape(count, 1, -1) * self.pace
            path = path + way[:, None] * self._velocity(states, outward)[..., None]

        def level(path: Floats, louder: Floats | None) -> Floats:
            return evened(law, spread, locator.expected(path[:, 0], path[:, 1], sensor, louder))

        here = level(path, louder)
        nudge = _NUDGE * locator.signal.reference_distance
        out, around = (
            (level(path + nudge * direction[..., None], louder) - here) * (taken / nudge)
            for direction in (outward, _turned(outward))
        )
        rows = np.empty((count, samples, size + 1, taken.shape[2]))
        rows[:, :, 0] = out * distance[..., None]
        rows[:, :, 1] = around * distance[..., None]
        if self.moves:
            rows[:, :, 2] = out * way
            rows[:, :, 3] = around * way
            rows[:, :, 1] += (
                rows[:, :, 3] * states[:, 2, :, None] - rows[:, :, 2] * states[:, 3, :, None]
            )
        if louder is not None:
            unit = locator.loudness_spread * DECIBEL / _NUDGE
            rows[:, :, -2] = (level(path, louder * math.exp(_NUDGE)) - here) * (taken * unit)
        rows[:, :, -1] = (
            evened(law, spread, self.reading.reshape(taken.shape) - law.mean) - here
        ) * taken
        return rows


def _turned(direction: Floats) -> Floats:
    return np.asarray(direction[:, ::-1] * np.array([[-1.0], [1.0]]))


def wrapped(angle: Floats) -> Floats:
    return np.asarray(angle - 2 * np.pi * np.rint(angle / (2 * np.pi)))
