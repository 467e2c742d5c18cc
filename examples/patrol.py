"""One sensor walks up and down a fence, and finds intruders that it would miss at its post."""

import pandas as pd

from placement import Layout, Model, Requirement, Signal
from simulator import Setup, Simulation, SimulationOptions
from traces import read_trace

# Each intruder spends 250 s at the fence. The sensor is in the cluster of every spot.
spots = [[x, 0] for x in range(0, 101, 10)]
model = Model(Signal(energy=2000), requirement=Requirement(false_alarm=1e-4))
layout = Layout([[50, 0]], spots, 60.0, model)
fixes = [(n, 300 * n + t, x, y) for n, (x, y) in enumerate(spots) for t in (0, 250)]
trace = read_trace(pd.DataFrame(fixes, columns=["vehicle", "time", "x", "y"]))
setup = Setup(options=SimulationOptions(period=2.0, quiet_periods=0))


def patrol(simulation, speed=1.0):
    while True:
        walked = speed * simulation.env.now
        simulation.move(0, (abs(walked % 200 - 100), 0))
        yield simulation.env.timeout(2.0)


caught = {}
for name in ("at its post", "on patrol"):
    simulation = Simulation(layout, trace, setup)
    if name == "on patrol":
        simulation.env.process(patrol(simulation))
    passes = simulation.run().pass_counts
    caught[name] = passes.detected
    print(f"{name}: {passes.detected} of {passes.count} intruders found")
