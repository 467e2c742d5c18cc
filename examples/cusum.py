"""A detector with memory: each head adds up how far its mean reading is over the usual."""

import numpy as np

from placement import Gaussian, Layout, Model, Requirement, Signal, grid_spots
from simulator import AtSpots, Detector, Setup, compare


class Cusum(Detector):
    def __init__(self, drift, limit):
        self.drift = drift
        self.limit = limit

    def start(self, layout):
        self.sums = np.zeros(len(layout.spots))

    def decide(self, time, readings):
        arrived = np.isfinite(readings).sum(axis=1)
        score = np.nansum(readings, axis=1) / np.sqrt(np.maximum(arrived, 1))  # noise: N(0, 1)
        self.sums = np.maximum(self.sums + score - self.drift, 0.0)
        alarm = self.sums > self.limit
        self.sums[alarm] = 0.0
        return alarm


# Each spot lies between four sensors, and the target is too faint to be seen in one reading.
model = Model(Signal(energy=25), Gaussian(), Requirement(false_alarm=0.001))
layout = Layout(grid_spots((0, 0, 30, 30), 4, 4), grid_spots((5, 5, 25, 25), 3, 3), 8.0, model)
detectors = [None, Cusum(drift=0.5, limit=5.07)]  # an alarm in 1,000 periods of noise, for both
visits = AtSpots(periods_per_spot=20)
table = compare({"grid": layout}, visits, Setup(), vary={"detector": detectors}, seeds=4)
table["detector"] = ["value fusion", "CUSUM"]
print(table[["detector", "false_alarm", "caught", "caught_low", "caught_high"]].round(4))
