"""Page's cumulative sum (CUSUM), on each cluster's mean reading."""

import numpy as np
from scipy import special

from placement import Layout
from placement.internal import Bools, Floats
from simulator import Detector

# Half the shift that the sum is to find soonest, here the customary one standard deviation.
DRIFT = 0.5


class Cusum(Detector):
    """Adds up normal scores less the drift, never under 0, and starts again after an alarm.

    A score is the standard normal value that is as rare as the mean is, under noise alone and for
    as many readings as arrived. So one `limit` gives every cluster the same false alarms, whatever
    its size and whichever reports are lost. That takes a law whose readings are continuous.
    """

    def __init__(self, limit: float) -> None:
        self.limit = limit

    def start(self, layout: Layout) -> None:
        self.noise = layout.model.noise
        self.sums = np.zeros(len(layout.spots))

    def decide(self, time: float, readings: Floats) -> Bools:
        arrived = ~np.isnan(readings)
        count = arrived.sum(axis=1)
        size = np.maximum(count, 1)
        mean = readings.sum(axis=1, where=arrived) / size
        score = -special.ndtri(self.noise.exceedance(size, mean, 0.0))
        # With no reading the sum waits, just as value fusion loses that period's chance.
        self.sums = np.maximum(self.sums + np.where(count, score - DRIFT, 0.0), 0.0)
        alarm = self.sums > self.limit
        self.sums[alarm] = 0.0
        return alarm
