"""Noise that is 3 dB over the planned at noon, and 3 dB under it at midnight."""

import numpy as np

from placement import Model, PlacementOptions, Site, grid_spots, place
from simulator import AtSpots, Setup, SimulationOptions, World, simulate

DAY = 86_400


def day_and_night(time):
    decibels = -3 * np.cos(2 * np.pi * time / DAY)
    return 10 ** (decibels / 10)


site = Site(grid_spots((0, 0, 30, 30), 4, 4))
layout = place(site, Model(), PlacementOptions(fusion_radius=7.76, effort=0.1))
options = SimulationOptions(period=2.0, duration=DAY, quiet_periods=0)
setup = Setup(options=options, world=World(background=day_and_night))
results = simulate(layout, AtSpots(periods_per_spot=10), setup)

timeline = results.timeline
by_hour = timeline.groupby(timeline["start"] // 3600)["false_alarm"].mean()
check = results.checks["false_alarms"]
print(by_hour.round(4).to_string())
print(f"False alarms over the day: {check.figure:.3f} at the noisiest spot, {check.verdict}")
