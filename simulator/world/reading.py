"""Where a block's readings come from: the model, a recorded background, or a recording."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from placement import Layout, NoiseLaw, Signal
from placement.internal import Floats, Ints, open_distance
from simulator.network.faults import SensorFaults
from simulator.network.reports import LOST
from simulator.types import Bytes, Span, columns
from simulator.world.playback import Playback
from simulator.world.recordings import Replaying, Resampling
from simulator.world.sensing import Sensing
from simulator.world.targets import Presence


class Luck(NamedTuple):
    """What goes into a block's readings, whatever the targets do."""

    span: Span
    normals: Callable[[int], Floats]  # that drive the noise
    loudness: Floats  # of the noise; may be empty
    lag: Floats  # how late each sensor samples; may be empty
    silent: Bytes  # by sensor and period: the fate of a reading that was never sent; may be empty


class Sensed(NamedTuple):
    """By sensor and period."""

    energy: Floats  # the model's signal in each reading
    readings: Floats
    added: Floats  # the part of each reading that is due to targets

    def times(self, gains: Floats) -> "Sensed":
        return Sensed(self.energy, self.readings * gains, self.added * gains)


@dataclass(frozen=True, eq=False)
class Reader:
    """`signal` and `noise` are the simulated world's."""

    layout: Layout
    signal: Signal
    noise: NoiseLaw
    sensing: Sensing
    faults: SensorFaults
    playback: Playback | None
    replaying: Replaying | None
    resampling: Resampling | None

    @property
    def recorded_only(self) -> bool:
        """Whether there is nothing to read in a period without a target."""
        return bool(self.replaying or (self.resampling and not self.resampling.has_background))

    def fork(self) -> "Reader":
        """One that reads what this one would, and leaves this one as it is."""
        return replace(self, sensing=self.sensing.fork(), resampling=copy(self.resampling))

    def stand(self, layout: Layout) -> None:
        """From now on, the sensors are where this layout has them."""
        self.sensing.stand(layout)
        if self.resampling:
            self.resampling.sensors = layout.sensors

    def luck(self, span: Span) -> Luck:
        silent = self.faults.silent(span)
        if self.replaying:
            missing = np.full((len(self.layout.sensors), span.size), LOST, np.uint8)
            missing[self.replaying.read(span)[0]] = 0
            silent = np.maximum(missing, silent) if len(silent) else missing
        sensing = self.sensing
        lag = self.faults.lag(span)
        return Luck(span, sensing.normals(span), sensing.loudness(span), lag, silent)

    def read(
        self, luck: Luck, here: Presence, periods: Ints | None = None, energy: Floats | None = None
    ) -> Sensed:
        """Dead and silent sensors get readings too: they tell what a miss should be blamed on.

        With `periods`, there is a column for each of them, and `here.offset` counts those. Without,
        the luck may be used up. `energy` is the signal, if it is not to be the world's.
        """
        span = luck.span
        loudness = columns(luck.loudness, periods)
        if energy is None:
            energy = self.sensing.energy(span, here, luck.lag, periods)
        added = energy
        if self.resampling:
            picks = columns(self.resampling.luck(span), periods)
            if self.layout.by_distance_alone:
                distance = self.resampling.distances(here, picks.shape[1])
            else:
                distance = open_distance(self.signal, energy)
            readings = self.resampling.draw(distance, picks, counted=periods is None)
        elif self.playback:
            noise = columns(self.playback.read(span), periods)
            readings = energy + (noise * loudness if len(loudness) else noise)
        else:
            readings, added = self.sensing.readings(
                energy, lambda number: columns(luck.normals(number), periods), loudness
            )
        if self.replaying:
            cells, recorded, distance = self.replaying.read(span)
            readings[cells] = recorded
            if self.layout.by_distance_alone:
                energy[cells] = self.signal.at(distance)
        if self.resampling or self.replaying:
            audible, usual_noise = self._telling_apart
            added = np.where(energy >= audible, readings - usual_noise, 0.0)
        self.faults.distort(readings, np.arange(len(readings)))
        return Sensed(energy, readings, self.faults.sensed(added))

    @cached_property
    def _telling_apart(self) -> tuple[float, float]:
        """The energy from which a recorded reading is put down to a target, and the usual noise.

        A recording does not say what noise alone would have read. So this is the energy that, at
        each member, would double a cluster's chance of an alarm.
        """
        model = self.layout.model
        rare = model.requirement.false_alarm
        most = max(self.layout.clusters.sizes.max(), 1)
        audible = float(model.noise.required(most, rare, rare * (2 - rare))) / most
        return audible, float(model.noise.threshold(1, 0.5))
