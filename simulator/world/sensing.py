"""What the sensors read: the simulated world's signal and noise."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cache

import numpy as np

from placement import ChiSquare, Empirical, Gaussian, Layout, NoiseLaw, Poisson, Signal
from placement.internal import (
    Floats,
    Ints,
    Lattice,
    Points,
    Propagation,
    compiled,
    energy_at_squared,
    is_inverse_square,
)
from simulator.settings import NoiseCorrelation
from simulator.setup import Setup
from simulator.types import NO_FLOATS, Span, columns
from simulator.world.factors import Factors
from simulator.world.streams import normals, stream_keys
from simulator.world.targets import Presence

_ADDITIVE = (ChiSquare, Gaussian, Empirical)  # a reading is the signal plus the noise
_SILENCE = 1e-12  # stands for a factor of 0 on the noise, which could not be divided by


def from_decibels(decibels: Floats) -> Floats:
    return np.asarray(np.exp(decibels * (math.log(10) / 10)))


@compiled
def _signal_energy(
    sensors: Points, here: Presence, runs: Ints, lag: Floats, law: Propagation, energy: Floats
) -> None:
    """Add the signal to `energy`. Each of the `runs` of rows is of consecutive periods."""
    rows = len(here.offset)
    squared = np.empty(energy.shape[1])
    east = np.empty(rows)
    north = np.empty(rows)
    offsets = here.offset
    gains = here.gain
    velocity = here.velocity
    for row in range(rows):
        east[row] = here.position[row, 0]
        north[row] = here.position[row, 1]
    for sensor in range(len(sensors)):
        x, y = sensors[sensor, 0], sensors[sensor, 1]
        for run in range(len(runs) - 1):
            first = np.uint64(runs[run])
            size = np.uint64(runs[run + 1] - runs[run])
            offset = np.uint64(offsets[first])
            if len(lag):
                for i in range(size):
                    late = lag[sensor, offset + i]
                    across = east[first + i] + velocity[first + i, 0] * late - x
                    up = north[first + i] + velocity[first + i, 1] * late - y
                    squared[i] = across * across + up * up
            else:
                for i in range(size):
                    squared[i] = (east[first + i] - x) ** 2 + (north[first + i] - y) ** 2
            if is_inverse_square(law):
                # With constants for the exponent and the absorption, this loop vectorises.
                plain = Propagation(law.energy, law.reference_distance, 2.0, 0.0, 0.0, None)
                for i in range(size):
                    energy[sensor, offset + i] += gains[first + i] * energy_at_squared(
                        plain, squared[i]
                    )
                continue
            for i in range(size):
                energy[sensor, offset + i] += gains[first + i] * energy_at_squared(law, squared[i])


@compiled
def _autoregress(values: Floats, state: Floats, memory: float) -> None:
    fresh = math.sqrt(1 - memory * memory)
    for row in range(len(values)):
        for i in range(values.shape[1]):
            values[row, i] = state[row] = memory * state[row] + fresh * values[row, i]


class _Normals:
    """A standard normal for each sensor and period, correlated as the world says."""

    def __init__(self, seed: int, kind: str, ids: Sequence[str], ties: NoiseCorrelation) -> None:
        self._keys = stream_keys(seed, kind, ids)
        self._shared_key = stream_keys(seed, f"shared {kind}", ("",))
        self._ties = ties
        self._state = np.zeros(len(ids))
        self._next: int | None = None

    def draw(self, counter: int, count: int) -> Floats:
        memory = self._ties.time_correlation
        if memory and counter != self._next:
            # Start early enough to forget the starting value, as if no period had been skipped.
            self._state = np.zeros(len(self._keys))
            chunks = math.ceil(-40 / math.log(memory) / 64)
            for earlier in range(counter - 64 * chunks, counter, 64):
                self._next = earlier
                self.draw(earlier, 64)
        values = normals(self._keys, counter, count)
        if share := self._ties.sensor_correlation:
            values *= math.sqrt(1 - share)
            values += math.sqrt(share) * normals(self._shared_key, counter, count)
        if memory:
            self._state = self._state.copy()  # a fork shares the old one
            _autoregress(values, self._state, memory)
        self._next = counter + count
        return values


class Sensing:
    """Readings drawn from the model, a row a sensor and a column a period."""

    def __init__(
        self, layout: Layout, ids: Sequence[str], signal: Signal, noise: NoiseLaw, setup: Setup
    ) -> None:
        self._signal = signal
        self._law = Propagation.of(signal)
        self._noise = noise
        self.stand(layout)
        world = setup.world
        self._period = setup.options.period
        self._scatter = world.variation.scatter
        self._scatter_keys = stream_keys(setup.seed, "scatter", ids)
        self._normals = [
            _Normals(setup.seed, f"noise {number}", ids, world.correlation) for number in range(3)
        ]
        self._emission = world.emission and Factors("emission", world.emission, len(ids))
        self._background = world.background and Factors("background", world.background, len(ids))
        self.loudness(Span(0, 0, 1))  # so that a function which changes its mind is found out

    def stand(self, layout: Layout) -> None:
        """From now on, the sensors are where this layout has them."""
        self._sensors = layout.sensors
        self.hearing = replace(layout.hearing, signal=self._signal)
        self._lattice = None
        if not layout.by_distance_alone:
            faintest = min(layout.model.signal.at(layout.fusion_radius), layout.model.required(1))
            self._lattice = Lattice(self.hearing, max(float(faintest), 1e-300))

    def fork(self) -> "Sensing":
        """One that draws what this one would, and leaves this one as it is."""
        twin = copy(self)
        twin._normals = [copy(each) for each in self._normals]
        return twin

    def energy(
        self, span: Span, here: Presence, lag: Floats, periods: Ints | None = None
    ) -> Floats:
        """The signal alone. `lag` is how late each sensor samples, or empty.

        With `periods`, there is a column for each of them, and `here.offset` counts those.
        """
        size = span.size if periods is None else len(periods)
        lag = columns(lag, periods)
        if self._emission and len(here.track):
            offset = here.offset if periods is None else periods[here.offset]
            rows = (span.times(self._period)[offset], here.position, here.velocity)
            each = self._arriving(here.one_by_one(), columns(lag, here.offset), len(offset))
            each *= self._emission.at(rows, self._sensors)
            energy = np.zeros((len(self._sensors), size))
            np.add.at(energy.T, here.offset, each.T)
        else:
            energy = self._arriving(here, lag, size)
        if self._scatter and len(here.track):
            energy *= columns(self.scatter(span), periods)
        return energy

    def _arriving(self, here: Presence, lag: Floats, size: int) -> Floats:
        if self._lattice is None:
            energy = np.zeros((len(self._sensors), size))
            runs = np.flatnonzero(np.diff(here.offset, prepend=-2, append=-2) != 1)
            _signal_energy(self._sensors, here, runs, lag, self._law, energy)
        elif not len(lag):
            energy = self._lattice.energy(here.position, here.gain, here.offset, size).T.copy()
        else:  # each sensor finds the target somewhere else
            energy = np.zeros((len(lag), size))
            for sensor, late in enumerate(lag):
                places = here.position + here.velocity * late[here.offset, None]
                each = self.hearing.between(places, np.full(len(places), sensor))
                energy[sensor] = np.bincount(here.offset, each * here.gain, size)
        return energy

    def scatter(self, span: Span) -> Floats:
        """The factor on each sensor's signal."""
        return from_decibels(self._scatter * normals(self._scatter_keys, span.counter, span.size))

    def normals(self, span: Span) -> Callable[[int], Floats]:
        """The normal variables that drive the law, by number. Each is drawn once."""
        return cache(lambda number: self._normals[number].draw(span.counter, span.size))

    def loudness(self, span: Span) -> Floats:
        """The world's factor on each sensor's noise. Empty if it has none."""
        if not self._background:
            return NO_FLOATS
        return np.maximum(self._background.at((span.times(self._period),)), _SILENCE)

    def readings(
        self, energy: Floats, drawn: Callable[[int], Floats], loudness: Floats = NO_FLOATS
    ) -> tuple[Floats, Floats]:
        """The readings, and how much of each would be gone with no target about."""
        if type(self._noise) in _ADDITIVE or not energy.any():
            return self._noisy(energy, drawn, loudness), energy
        readings = self._noisy(energy, lambda number: drawn(number).copy(), loudness)
        return readings, readings - self._noisy(np.zeros_like(energy), drawn, loudness)

    def _noisy(self, energy: Floats, drawn: Callable[[int], Floats], loudness: Floats) -> Floats:
        noise = self._noise
        if not len(loudness):
            return noise.readings(energy, drawn)
        if isinstance(noise, Poisson):  # counts stay whole
            return noise.readings(energy + (loudness - 1) * noise.background, drawn)
        return loudness * noise.readings(energy / loudness, drawn)
