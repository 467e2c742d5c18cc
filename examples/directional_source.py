"""A vehicle whose exhaust is 10 dB louder behind it than ahead, so that it is reported late."""

import numpy as np
import pandas as pd

from placement import Layout, Model, Signal
from simulator import Setup, World, simulate
from traces import read_trace


def exhaust(time, position, velocity, sensors):
    """A row for each position of a target, and a column for each sensor."""
    east, north = np.moveaxis(sensors - position[:, None], 2, 0)
    heading = np.arctan2(velocity[:, 1], velocity[:, 0])
    ahead = np.cos(np.arctan2(north, east) - heading[:, None])  # 1 in front, and -1 behind
    return 10 ** (-5 * ahead / 10)


layout = Layout([[0, 5]], [[0, 0]], 10.0, Model(Signal(energy=5000)))
fixes = [(car, 300 * car + t, x, 0) for car in range(50) for t, x in ((0, -100), (100, 100))]
trace = read_trace(pd.DataFrame(fixes, columns=["vehicle", "time", "x", "y"]))

leads = {}
for name, world in (("even", World()), ("directional", World(emission=exhaust))):
    passes = simulate(layout, trace, Setup(world=world)).pass_counts
    leads[name] = passes.mean_lead
    print(f"{name}: {passes.detected} of {passes.count} caught, {passes.mean_lead:.1f} s ahead")
