"""Readings a second: `fusewatch simulate` beside a plain SimPy model of the same network.

Usage: python benchmarks/replay.py [speed] [stepping] [memory] [large]

The network has 100 sensors on a 10 m grid and 100 spots on them, with a fusion radius of 15 m.
One target drives to and fro across it. Start-up is taken out by subtracting a very short run.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import simpy
from scipy.stats import chi2

from placement import Layout, Model
from simulator import Detector, Setup, Simulation, SimulationOptions
from traces import read_trace

PERIOD, RADIUS, SPEED = 0.75, 15.0, 5.0
REPEATS = 3
LOSS_AND_FAILURES = (
    "network.loss=0.3",
    "faults.mean_time_to_failure=86400",
    "faults.mean_time_to_repair=3600",
)
FREQUENT_FAILURES = (
    "network.loss=0.3",
    "faults.mean_time_to_failure=3600",
    "faults.mean_time_to_repair=600",
)


def grid(side: int) -> list[tuple[float, float]]:
    return [(10.0 * column, 10.0 * row) for column in range(side) for row in range(side)]


def plain_simpy(periods: int = 3000) -> float:
    """A process per sensor, and a Store to the head, which fuses every cluster."""
    sensors, env, rng = grid(10), simpy.Environment(), random.Random(1)
    inbox, alarms = simpy.Store(env), []
    clusters = [
        [i for i, (x, y) in enumerate(sensors) if (x - u) ** 2 + (y - v) ** 2 <= RADIUS**2]
        for u, v in sensors
    ]
    limits = [float(chi2.isf(0.01, len(members))) for members in clusters]

    def sensor(index: int, x: float, y: float):
        while True:
            along = 90 - abs(env.now * SPEED % 180 - 90)
            energy = 400 / max((x - along) ** 2 + (y - 40) ** 2, 1.0)
            inbox.put((index, energy + rng.gauss(0, 1) ** 2))
            yield env.timeout(PERIOD)

    def head():
        latest = [0.0] * len(sensors)
        while True:
            for _ in sensors:
                index, reading = yield inbox.get()
                latest[index] = reading
            for spot, members in enumerate(clusters):
                if sum([latest[member] for member in members]) > limits[spot]:
                    alarms.append((env.now, spot))

    for index, (x, y) in enumerate(sensors):
        env.process(sensor(index, x, y))
    env.process(head())
    start = time.perf_counter()
    env.run(periods * PERIOD)
    return periods * len(sensors) / (time.perf_counter() - start)


def fusewatch(periods: int, settings: tuple[str, ...] = (), side: int = 10) -> tuple[float, ...]:
    """The seconds, the readings and the peak megabytes of one whole command."""
    with tempfile.TemporaryDirectory() as name:
        folder, width = Path(name), 10.0 * (side - 1)
        (folder / "grid.csv").write_text("x,y\n" + "".join(f"{x},{y}\n" for x, y in grid(side)))
        (folder / "scenario.toml").write_text(
            f'site.spots = "grid.csv"\nplacement.fusion_radius = {RADIUS}\n'
            f"simulation.quiet_periods = 0\n[targets]\nwaypoints = [[0, 40], [{width}, 40]]\n"
            f"speed = {SPEED}\nduration = {periods * PERIOD}\n"
        )
        command = [sys.executable, "-m", "scenarios", "simulate", "scenario.toml", "--no-report"]
        command += ["--sensors=grid.csv", *(f"--set={setting}" for setting in settings)]
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        usage = os.wait4(process.pid, 0)[2]
        seconds = time.perf_counter() - start
        readings = json.loads((folder / "out/summary.json").read_text())["readings"]
    return seconds, readings, usage.ru_maxrss / 1024


def speed() -> None:
    """The two take turns, so that a machine whose speed drifts slows them alike."""
    print("| Model | Periods | Readings a second | Plain SimPy | Ratio |\n|---|--:|--:|--:|--:|")
    for label, periods, settings in (
        ("Ideal network", 3_000_000, ()),
        ("Ideal network, no log", 3_000_000, ("simulation.log=none",)),
        ("Loss 0.3; a sensor fails once a day", 1_000_000, LOSS_AND_FAILURES),
        ("Loss 0.3; a sensor fails once an hour", 200_000, FREQUENT_FAILURES),
        ("CSMA", 200_000, ("network.mac=csma",)),
        ("TDMA", 200_000, ("network.mac=tdma",)),
    ):
        turns = [
            (plain_simpy(), fusewatch(10, settings), fusewatch(periods, settings))
            for _ in range(REPEATS)
        ]
        plains, shorts, longs = zip(*turns, strict=True)
        plain, short, long = max(plains), min(shorts), min(longs)
        rate = (long[1] - short[1]) / (long[0] - short[0])
        print(
            f"| {label} | {periods:,} | {rate:,.0f} | {plain:,.0f} | {rate / plain:.3g} |",
            flush=True,
        )


class Cusum(Detector):
    def start(self, layout: Layout) -> None:
        self.sums = np.zeros(len(layout.spots))

    def decide(self, time: float, readings: np.ndarray) -> np.ndarray:
        self.sums = np.maximum(self.sums + np.nanmean(readings, axis=1) - 2.0, 0.0)
        alarm = self.sums > 8.0
        self.sums[alarm] = 0.0
        return alarm


def from_python(periods: int, detector: Detector | None, event: str | None, laps: int = 0) -> float:
    """Readings a second, the verdict's time included, with a process that waits for this event.

    With `laps`, a new vehicle takes over after so many.
    """
    turns = np.arange(periods * PERIOD // (90 / SPEED) + 1)
    fixes = pd.DataFrame({"time": turns * 90 / SPEED, "x": turns % 2 * 90, "y": 40})
    fixes["vehicle"] = turns // (2 * laps) if laps else 0
    options = SimulationOptions(quiet_periods=0)
    layout = Layout(grid(10), grid(10), RADIUS, Model())
    simulation = Simulation(layout, read_trace(fixes), Setup(options=options, detector=detector))

    def listener(wait):
        while True:
            yield wait()

    if event:
        simulation.env.process(listener(getattr(simulation, event)))
    start = time.perf_counter()
    readings = simulation.run().readings
    return readings / (time.perf_counter() - start)


def stepping() -> None:
    print("| Model | Periods | Readings a second | Plain SimPy | Ratio |\n|---|--:|--:|--:|--:|")
    for label, periods, *parts in (
        ("Nothing of one's own", 1_000_000, None, None),
        ("A process reads every period", 200_000, None, "sampled"),
        ("A process hears every alarm", 200_000, None, "alarm"),
        ("CUSUM; a process reads every period", 200_000, Cusum(), "sampled"),
        ("CUSUM; a process hears every alarm", 200_000, Cusum(), "alarm"),
        ("The same, in a short run", 20_000, Cusum(), "alarm"),
        ("The same, with one vehicle after another", 200_000, Cusum(), "alarm", 50),
    ):
        turns = [(plain_simpy(), from_python(periods, *parts)) for _ in range(REPEATS)]
        plain, rate = np.max(turns, axis=0)
        print(
            f"| {label} | {periods:,} | {rate:,.0f} | {plain:,.0f} | {rate / plain:.3g} |",
            flush=True,
        )


def memory() -> None:
    print("| Periods | Peak memory |\n|--:|--:|")
    for periods in (100_000, 1_000_000, 10_000_000):
        print(f"| {periods:,} | {fusewatch(periods)[2]:.0f} MB |", flush=True)


def large() -> None:
    print("| 10,000 sensors and spots, one day, loss 0.3 | Time | Peak memory |\n|---|--:|--:|")
    for label, settings in (("a day", LOSS_AND_FAILURES), ("an hour", FREQUENT_FAILURES)):
        seconds, _, megabytes = fusewatch(round(86400 / PERIOD), settings, side=100)
        print(f"| A sensor fails once {label} | {seconds:.0f} s | {megabytes:.0f} MB |", flush=True)


if __name__ == "__main__":
    fusewatch(10, LOSS_AND_FAILURES)  # fills the compiler's cache
    for part in (speed, stepping, memory, large):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
            print()
