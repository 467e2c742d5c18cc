import numpy as np
import pandas as pd
import pytest

from placement import Layout, Model, Signal, grid_spots
from simulator import Detector


class ByValue(Detector):
    """What the heads do anyway, written as a user would."""

    def start(self, layout):
        self.limits = layout.model.threshold(np.arange(len(layout.sensors) + 1))

    def decide(self, time, readings):
        count = np.isfinite(readings).sum(axis=1)
        return np.nansum(readings, axis=1) / np.maximum(count, 1) > self.limits[count]


@pytest.fixture
def by_value():
    return ByValue()


@pytest.fixture
def field():
    """Nine sensors, and clusters of several sizes."""
    sensors = grid_spots((0, 0, 20, 20), 3, 3)
    return Layout(sensors, grid_spots((0, 2, 18, 20), 3, 2), 13.0, Model(Signal(energy=300)))


@pytest.fixture
def traffic(drive):
    """Two vehicles at once, then a gap, and then a third."""
    return drive(
        a=[(3, -10, 2), (40, 30, 2)], b=[(20, 30, 20), (50, -10, 20)], c=[(90, 9, -9), (120, 9, 30)]
    )


@pytest.fixture
def assert_same_counts():
    def check(one, other):
        for name in ("periods", "readings", "misses", "health", "stray_alarms"):
            assert getattr(one, name) == getattr(other, name), name
        for name in ("detection", "false_alarm", "false_incidents_per_hour"):
            assert getattr(one, name).trials == getattr(other, name).trials, name
            assert getattr(one, name).rate == getattr(other, name).rate, name
        counts = ["trials", "detections", "false_alarms"]
        pd.testing.assert_frame_equal(one.spots[counts], other.spots[counts])
        pd.testing.assert_frame_equal(one.passes, other.passes)
        pd.testing.assert_frame_equal(one.timeline, other.timeline)
        np.testing.assert_array_equal(one.battery, other.battery)

    return check


@pytest.fixture
def heard():
    """Add a process that keeps the values of one kind of event, and give that list."""

    def listen(simulation, event):
        values = []

        def process():
            while True:
                values.append((yield event()))

        simulation.env.process(process())
        return values

    return listen
