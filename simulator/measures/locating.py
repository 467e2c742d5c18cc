"""Where a head puts the target that it detects, from the readings that reached it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from placement import Empirical, Layout, Locator, NoiseLaw, Recorded
from placement.internal import (
    Floats,
    Ints,
    Points,
    Rims,
    Windows,
    adapted,
    amplified,
    estimate,
    ranks,
    wiring_of,
)
from simulator.network.reports import ARRIVED
from simulator.pipeline import Block, Pipeline
from simulator.setup import Setup, presence_radius
from simulator.world.nearby import pairs_near, spot_grid

_MOST_READINGS = 32  # of a larger cluster, those from nearest the spot
_COLUMNS = ("period", "spot", "track", "readings", "x", "y", "radius", "true_x", "true_y")


def locator_for(layout: Layout, setup: Setup) -> Locator:
    """Heads locate by the simulated world's signal and noise, as if calibrated in it."""
    world = setup.world
    model = layout.model
    hearing = replace(layout.hearing, signal=world.signal or model.signal)

    def arrival(x: Floats, y: Floats, sensor: Ints) -> Floats:
        x, y, sensor = np.broadcast_arrays(x, y, sensor)
        targets = np.column_stack((x.ravel(), y.ravel()))
        return hearing.between(targets, sensor.ravel()).reshape(x.shape)

    return Locator(
        layout.sensors,
        amplified(hearing.signal, layout.best_gain),  # with an arrival, it only sets the scale
        _steady(world.noise or model.noise),
        scatter=world.variation.scatter,
        loudness_spread=world.variation.loudness_spread,
        arrival=None if layout.by_distance_alone else arrival,
        within=layout.reach / 2,
    )


def _steady(noise: NoiseLaw) -> NoiseLaw:
    """The noise as the sensors read it, at any hour."""
    return Empirical(noise.values) if isinstance(noise, Recorded) else adapted(noise, None)


class Locating:
    """Makes an estimate for each detection: a target at a spot, and a head over its threshold.

    Or for each alarm. Its truth is then the nearest target, if that is within earshot of the spot.
    """

    def __init__(self, planned: Layout, pipeline: Pipeline) -> None:
        setup = pipeline.setup
        self._layout = planned
        self._setup = setup
        self._stood = pipeline.sensors
        self._locator = locator_for(planned, setup)
        self._of_alarms = setup.options.locate == "alarms"
        self._earshot = pipeline.earshot() if self._of_alarms else np.inf
        self._along = None
        if planned.pieces is not None:
            rims = Rims.of(planned.spots, planned.pieces, presence_radius(planned, setup))
            self._along = spot_grid(planned.spots, rims.extents.max())
        self._rows = [np.empty((0, len(_COLUMNS)))]

    def add(self, block: Block) -> None:
        raised = block.raised
        spot, offset = (raised.spot, raised.offset) if self._of_alarms else self._detections(block)
        if not len(spot):
            return
        self._follow(block.sensors)
        count, position, radius = self._estimates(block, spot, offset)
        track, truth = _nearest_target(block, self._layout.spots[spot], offset, self._earshot)
        period = block.span.start + offset
        self._rows.append(np.column_stack((period, spot, track, count, position, radius, truth)))

    def _follow(self, sensors: Points) -> None:
        """Heads know where a sensor was moved to, and nothing of an installer's error."""
        if (moved := (sensors != self._stood).any(axis=1)).any():
            known = np.where(moved[:, None], sensors, self._layout.sensors)
            self._layout = replace(self._layout, sensors=known, wiring=wiring_of(self._layout))
            self._locator = locator_for(self._layout, self._setup)
            self._stood = sensors

    def _detections(self, block: Block) -> tuple[Ints, Ints]:
        """Spots and offsets, by period. A spot with a piece detects anywhere along it."""
        spot = block.trials.spot
        offset = block.trials.offset
        if self._along is not None:
            rows, spot = pairs_near(self._along, block.here.position)
            offset = block.here.offset[rows]
        keys = (offset * len(self._layout.spots) + spot)[block.decisions.exceeded[spot, offset] > 0]
        return np.divmod(np.unique(keys), len(self._layout.spots))[::-1]

    def _estimates(self, block: Block, spot: Ints, offset: Ints) -> tuple[Ints, Points, Floats]:
        clusters = self._layout.clusters
        fate = block.reports.fate
        sizes = clusters.sizes[spot]
        owner = np.repeat(np.arange(len(spot)), sizes)
        entry = clusters.starts[spot][owner] + ranks(sizes)
        arrived = (link := block.net.link[entry]) >= 0
        if len(fate):
            arrived &= fate[link, offset[owner]] == ARRIVED
        members = clusters.members[entry[arrived]]
        count = np.bincount(owner[arrived], minlength=len(spot))
        first = np.cumsum(count) - count
        count = np.minimum(count, _MOST_READINGS)
        position = np.full((len(spot), 2), np.nan)
        radius = np.full(len(spot), np.nan)
        for size in np.unique(count[count > 0]):  # an alarm may rest on earlier readings alone
            rows = np.flatnonzero(count == size)
            sensor = members[first[rows, None] + np.arange(size)]
            reading = block.readings[sensor, offset[rows, None], None]
            windows = Windows(sensor, reading, np.zeros(reading.shape))
            position[rows], radius[rows] = estimate(self._locator, windows)
        return count, position, radius

    def table(self) -> pd.DataFrame:
        """`spot` and `track` are indexes, -1 for no target, and `time` is the run's."""
        table = pd.DataFrame(np.concatenate(self._rows), columns=_COLUMNS)
        table = table.astype(dict.fromkeys(("spot", "track", "readings"), np.int64))
        table.insert(0, "time", (table.pop("period") * self._setup.options.period).round(6))
        return table.assign(error=np.hypot(table.x - table.true_x, table.y - table.true_y))


def _nearest_target(
    block: Block, places: Points, offset: Ints, within: float
) -> tuple[Ints, Points]:
    """For each place and period, the nearest target's track and position, or -1 and NaN."""
    here = block.here
    order = np.argsort(here.offset, kind="stable")
    low, high = (np.searchsorted(here.offset[order], offset + step) for step in (0, 1))
    owner = np.repeat(np.arange(len(offset)), high - low)
    rows = order[low[owner] + ranks(high - low)]
    apart = np.linalg.norm(here.position[rows] - places[owner], axis=1)
    nearest = np.lexsort((apart, owner))[ranks(high - low) == 0]
    nearest = nearest[apart[nearest] <= within]
    track = np.full(len(offset), -1)
    truth = np.full((len(offset), 2), np.nan)
    track[owner[nearest]] = here.track[rows[nearest]]
    truth[owner[nearest]] = here.position[rows[nearest]]
    return track, truth
