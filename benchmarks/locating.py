"""How well, and how fast, targets are located.

Usage: python benchmarks/locating.py
       python benchmarks/locating.py FOLDER

Alone, it locates generated targets among 20 sensors under each noise law. FOLDER holds the public
recordings that docs/guides/measured-readings.md names. docs/guides/locating.md gives the results.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from placement import ChiSquare, Coherent, Empirical, Gaussian, Poisson, Signal, location_bound
from placement.inference.locating.recording import lay_out
from placement.inference.locating.sampling import estimate
from placement.inference.locating.values import Locator

SENSORS = np.array([(x, y) for x in range(0, 50, 10) for y in range(0, 40, 10)], float)
SENSORS += np.random.default_rng(0).uniform(-3, 3, SENSORS.shape)
NOISES = {
    "gaussian": (Gaussian(), 0.0),
    "poisson": (Poisson(3.0), 0.0),
    "coherent": (Coherent(), 0.0),
    "chi-square": (ChiSquare(), 0.0),
    "chi-square, 8 samples": (ChiSquare(samples=8), 0.0),
    "empirical": (Empirical(np.random.default_rng(0).lognormal(0, 0.8, 2000)), 0.0),
    "chi-square, 3 dB of scatter": (ChiSquare(), 3.0),
    "decibels, 4 dB of scatter": (None, 4.0),
}


def generated(locator, window, count, seed=1, loss=0.0, places=None):
    """Straight passes, each a window long. Gives their readings, and where they are midway."""
    random, sensors = np.random.default_rng(seed), locator.sensors
    if places is None:
        places = random.uniform(sensors.min(axis=0), sensors.max(axis=0), (count, 2))
    velocity = random.normal(0, locator.speed / 2**0.5, (count, 1, 1, 2))
    shape = (count, window, len(sensors))
    delay = (np.arange(window) - window // 2)[:, None] + np.zeros(shape)
    away = places[:, None, None] + velocity * delay[..., None] - sensors
    decibels = random.normal(0, locator.loudness_spread, (count, 1, 1))
    decibels = decibels + random.normal(0, locator.scatter, shape)
    energy = locator.signal.at(np.linalg.norm(away, axis=3)) * 10 ** (decibels / 10)
    if locator.noise:
        energy = locator.noise.readings(energy, lambda _: random.normal(size=shape))
    energy[random.random(shape) < loss] = np.nan
    return delay, energy, places


def located(locator, window, count, world=None, **options):
    """The error and the radius midway through each pass, and the estimates in a second of CPU."""
    delay, energy, places = generated(world or locator, window, count, **options)
    owner, _, sensor = read = np.nonzero(~np.isnan(energy))
    start = time.process_time()
    position, radius = estimate(locator, lay_out(locator, owner, sensor, energy[read], delay[read]))
    rate = count / (time.process_time() - start)
    return np.linalg.norm(position - places, axis=1), radius, rate


def simulated(count=1000):
    print("Median error in m, share within the radius, and estimates a second, for:")
    cases = {"one period": (1, 0, 0), "five, at 1.5 m/s": (5, 1.5, 0), "also 6 dB": (5, 1.5, 6)}
    print(*cases, sep=" | ")
    for name, (noise, scatter) in NOISES.items():
        cells = []
        for window, speed, spread in cases.values():
            locator = Locator(
                SENSORS, Signal(energy=1000, decay=2.2), noise, scatter, spread, speed
            )
            located(locator, window, 5)  # compiles, and fills the tables
            error, radius, rate = located(locator, window, count)
            cells.append(f"{np.median(error):.2f} {np.mean(error <= radius):.1%} {rate:5,.0f}")
        print(f"{name:28}", *cells, sep=" | ", flush=True)
    strong = Locator(SENSORS, Signal(energy=40_000, decay=2.2), Gaussian())
    places = generated(strong, 5, count)[2]
    ratio = located(strong, 5, count)[0] / location_bound(strong, places, 5)
    print(f"Strong signal, gaussian: the error is {np.mean(ratio**2) ** 0.5:.2f} times the bound")


def command(*arguments):
    line = [sys.executable, "-m", "scenarios", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, check=True).stdout


def blind(fusewatch, rows, survey, work, *options):
    """Locate without the target's columns, and only then compare with them."""
    rows.drop(columns=["target_x", "target_y"]).to_csv(work / "blind.csv", index=False)
    fusewatch(
        "locate", work / "blind.csv", "--calibration", survey, "--csv", work / "out.csv", *options
    )
    sensors = KDTree(rows.groupby("sensor")[["sensor_x", "sensor_y"]].median())
    for run, found in pd.read_csv(work / "out.csv").groupby("run"):
        path = rows[rows["run"] == run].groupby("time")[["target_x", "target_y"]].mean()
        truth = np.column_stack([np.interp(found["time"], path.index, path[axis]) for axis in path])
        error = np.linalg.norm(truth - found[["x", "y"]], axis=1)
        yield found.assign(error=error, apart=sensors.query(truth)[0])


def irss(fusewatch, data, work, *options):
    """The even runs, calibrated on the odd ones, while the source is within 10 m of a counter."""
    rows = pd.read_csv(data / "irss_even_runs.csv")
    runs = blind(fusewatch, rows, data / "irss_odd_runs.csv", work, "--law", "poisson", *options)
    return pd.concat(runs).query("apart <= 10")


def ble(fusewatch, data, work, *options):
    """Each track, calibrated on the other four."""
    rows, found = pd.read_csv(data / "ble_tracks.csv"), []
    for run, track in rows.groupby("run"):
        rows[rows["run"] != run].to_csv(work / "survey.csv", index=False)
        found += blind(fusewatch, track, work / "survey.csv", work, *options)
    return pd.concat(found)


def measured(data, work):
    for recording in (irss, ble):
        for options in ([], ["--speed", 0], ["--window", 1], ["--window", 11]):
            rows = recording(command, data, work, *options)
            print(
                recording.__name__,
                *options,
                f"{len(rows)} estimates, median {rows['error'].median():.2f} m,",
                f"90% under {rows['error'].quantile(0.9):.1f} m,",
                f"median radius {rows['radius'].median():.1f} m",
                f"holds {(rows['error'] <= rows['radius']).mean():.1%}",
                flush=True,
            )


if __name__ == "__main__":
    if len(sys.argv) == 1:
        simulated()
    else:
        with tempfile.TemporaryDirectory() as scratch:
            measured(Path(sys.argv[1]).resolve(), Path(scratch))
