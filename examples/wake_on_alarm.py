"""A sentry at each end of a road stays awake, and its alarm wakes the others for a minute."""

import pandas as pd

from placement import Layout, Model, Requirement, Signal
from simulator import Battery, Setup, Simulation, SimulationOptions
from traces import read_trace

sensors = [[x, 3] for x in range(0, 201, 20)]
model = Model(Signal(energy=4000), requirement=Requirement(false_alarm=1e-5))
layout = Layout(sensors, [[x, 0] for x in range(0, 201, 20)], 10.0, model)
fixes = {"vehicle": [1, 1, 2, 2], "time": [600, 630, 2400, 2440], "x": [-50, 250, 250, -50], "y": 0}
trace = read_trace(pd.DataFrame(fixes))
options = SimulationOptions(duration=3600, quiet_periods=0)
setup = Setup(options=options, battery=Battery(capacity=100))
others = range(1, len(sensors) - 1)


def wake_on_alarm(simulation):
    while True:
        simulation.sleep(others)
        yield simulation.alarm()
        simulation.wake(others)
        yield simulation.env.timeout(60)


runs = {}
for name in ("always awake", "woken on alarm"):
    simulation = Simulation(layout, trace, setup)
    if name == "woken on alarm":
        simulation.env.process(wake_on_alarm(simulation))
    runs[name] = results = simulation.run()
    passes = results.pass_counts
    used = (100 - results.battery).sum()
    print(f"{name}: {passes.detected} of {passes.count} passes caught, for {used:.1f} J")
