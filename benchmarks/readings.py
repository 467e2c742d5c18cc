"""Calibration, replay and resampling on public recordings, through the `fusewatch` command.

Usage: python benchmarks/readings.py FOLDER
       python benchmarks/readings.py coverage
       python benchmarks/readings.py safe [RECORDINGS]

FOLDER holds irss_odd_runs.csv, irss_even_runs.csv, ble_tracks.csv and forest_noise.csv.
docs/guides/measured-readings.md gives their sources, and the results.
`coverage` counts how often the 95% intervals hold the truth in generated recordings.
`safe` counts how often plans on the best fit, and on the safe settings, miss in the true world.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from scipy.spatial import KDTree

from placement import LAWS, Model, PlacementOptions, Signal, Site, calibrate, grid_spots, place

FUSION_RADIUS, QUIET_DISTANCE = 20.0, 70.0
SPOTS, RADIUS = grid_spots((0, 0, 60, 60), 8, 8), 10.0  # for plans on generated recordings


def command(*arguments):
    line = [sys.executable, "-m", "scenarios", *map(str, arguments)]
    return subprocess.run(line, stdout=subprocess.PIPE, text=True, check=True).stdout


def calibrated(fusewatch, file, *options):
    return json.loads(fusewatch("calibrate", file, "--json", *options))


def run(fusewatch, folder, scenario):
    """The summary of a run, whose files are left in `folder`."""
    folder.mkdir(exist_ok=True)
    (folder / "input.toml").write_text(tomli_w.dumps(scenario), encoding="utf-8")
    fusewatch("run", folder / "input.toml", "--out", folder, "--no-report")
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def irss_replay(fusewatch, data, work, fit):
    """A spot wherever the source was recorded within the fusion radius of a counter."""
    rows = pd.read_csv(data / "irss_even_runs.csv")
    counters = rows.groupby("sensor")[["sensor_x", "sensor_y"]].median()
    places = rows[["target_x", "target_y"]].drop_duplicates().set_axis(["x", "y"], axis=1)
    places[KDTree(counters).query(places)[0] <= FUSION_RADIUS].to_csv(work / "at.csv", index=False)
    scenario = {
        "site": {"spots": str(work / "at.csv")},
        "signal": fit["signal"],
        "noise": fit["noise"],
        "placement": {"fusion_radius": FUSION_RADIUS},
        "simulation": {"presence_radius": 1e-4},
        "readings": {"replay": str(data / "irss_even_runs.csv"), "quiet_distance": QUIET_DISTANCE},
    }
    return run(fusewatch, work / "replay", scenario)


def irss_new_layout(fusewatch, data, work, fit, seed=1):
    """100 m of road, with counters from 3 m beside it, as the recorded ones were."""
    scenario = {
        "seed": seed,
        "site": {"size": [100.0, 20.0], "route": [[0.0, -3.0], [100.0, -3.0]]},
        "signal": fit["signal"],
        "noise": fit["noise"],
        "requirement": {"location_error": 1.0},
        "placement": {"fusion_radius": 10.0},
        "targets": {"error": 1.0, "error_model": "disc"},
        "readings": {
            "resample": str(data / "irss_even_runs.csv"),
            "quiet_distance": QUIET_DISTANCE,
        },
    }
    return run(fusewatch, work / "resample", scenario)


def forest(fusewatch, data, work, law):
    """One sensor, calibrated on alternate clips. Its noise is drawn from the other clips.

    Gives the summaries of both ways round.
    """
    rows = pd.read_csv(data / "forest_noise.csv")
    halves = [work / "first.csv", work / "second.csv"]
    for half, clips in rows.groupby(pd.factorize(rows["hhmmss"], sort=True)[0] % 2):
        clips.to_csv(halves[half], index=False)
    (work / "one.csv").write_text("x,y\n0,0\n", encoding="utf-8")
    summaries = []
    for learnt, tested in (halves, halves[::-1]):
        scenario = {
            "site": {"spots": str(work / "one.csv")},
            "signal": {"energy": 100 * float(rows["energy"].max())},
            "noise": calibrated(fusewatch, learnt, "--law", law)["noise"],
            "placement": {"sensors": str(work / "one.csv"), "fusion_radius": 1.0},
            "simulation": {"quiet_periods": 1_000_000, "log": "none"},
            "actual": {"noise": {"law": "empirical", "file": str(tested)}},
        }
        summaries.append(run(fusewatch, work / "forest", scenario))
    return summaries


def rates(summary):
    return "\n".join(
        "  {}: {rate:.4f} ({low:.4f} to {high:.4f}), predicted {predicted:.4f}, "
        "in {trials:,} trials".format(name, **summary[name])
        for name in ("detection", "false_alarm")
    )


def main(data, work):
    irss = calibrated(command, data / "irss_odd_runs.csv")
    ble = calibrated(command, data / "ble_tracks.csv", "--reference-distance", 1)
    for title, fit in ((f"IRSS, odd runs: {irss['noise']['law']}", irss), ("BLE", ble)):
        print(title)
        for name, found in fit["intervals"].items():
            print("  {}: {value:.4g} ({low:.4g} to {high:.4g})".format(name, **found))
    print(f"  energy: {10 * np.log10(ble['signal']['energy']):.1f} dBm")

    print("IRSS, even runs replayed", rates(irss_replay(command, data, work, irss)), sep="\n")
    held = ["--law", "poisson", "--background", irss["noise"]["background"]]
    even = calibrated(
        command, data / "irss_even_runs.csv", *held, "--quiet-distance", QUIET_DISTANCE
    )
    print("  single readings: {over_threshold:.4f}, {nominal:.4f}".format(**even["ranking"][0]))

    for name, settings in (("best fit", irss), ("safe settings", irss["safe"])):
        print(f"IRSS, new layout on resampled even runs, planned on the {name}")
        print(" ", settings["signal"], settings["noise"], settings["scatter"])
        for seed in range(1, 11):
            new = irss_new_layout(command, data, work, settings, seed)
            if seed == 1:
                print(rates(new))
                for key in ("spots", "spots_not_met", "uncovered_distances"):
                    print(f"  {key}: {new[key]}")
            weakest = pd.read_csv(work / "resample/spots.csv")["detection"].min()
            print(
                f"  seed {seed}: {new['sensors']} sensors, {new['verdict']}, weakest {weakest:.3f}"
            )

    print("Forest, whole day: share over the threshold for 1%")
    for row in calibrated(command, data / "forest_noise.csv")["ranking"]:
        print("  {law}: {over_threshold:.4f}".format(**row))
    print("Forest, calibrated on alternate clips and tested on the rest, both ways round")
    for law in ("chi-square", "empirical"):
        shares = (summary["false_alarm"]["rate"] for summary in forest(command, data, work, law))
        print(f"  {law}:", " and ".join(f"{share:.4f}" for share in shares))


def coverage(recordings=300, size=600):
    truth = Signal(energy=400, reference_distance=2, decay=2)
    squared = [
        (law, {"variance": 1.5, "samples": n}) for law in ("chi-square", "coherent") for n in (1, 8)
    ]
    others = {
        "gaussian": {"variance": 1.5, "background": 3},
        "poisson": {"background": 3},
        "empirical": {},
        "decibels": {"scatter": 4},
    }
    for law, noise in [*squared, *others.items()]:
        known, hits = truth.model_dump() | noise, []
        for seed in range(recordings):
            random = np.random.default_rng(seed)
            distance = np.exp(random.uniform(np.log(0.7), np.log(60), size))
            distance[::5] = np.inf
            energy = _generated(random, law, truth.at(distance), **noise)
            options = {"decibels": True} if law == "decibels" else {"law": law}
            found = calibrate(energy, distance, **options).estimates
            hits.append([found[key].low <= known[key] <= found[key].high for key in known])
        shares = (f"{key} {share:.3f}" for key, share in zip(known, np.mean(hits, 0), strict=True))
        print(law, noise, *shares, sep="  ", flush=True)


def planned_on_fits(law, noise, truth, seed, size=600):
    """For the best fit and the safe settings: sensors, and the worst spot's true rates."""
    random = np.random.default_rng(seed)
    distance = np.exp(random.uniform(np.log(0.7), np.log(60), size))
    distance[::5] = np.inf
    fit = calibrate(_generated(random, law, truth.at(distance), **noise), distance, law=law)
    world, rows = LAWS[law](**noise), []
    for settings in (fit, fit.safe):
        model = Model(settings.signal, settings.noise)
        layout = place(Site(SPOTS), model, PlacementOptions(fusion_radius=RADIUS, effort=0.1))
        clusters = layout.clusters
        sizes, energy = clusters.sizes, clusters.total(truth.at(clusters.distances))
        detection, false = (world.exceedance(sizes, model.threshold(sizes), e) for e in (energy, 0))
        rows.append((len(layout.sensors), detection.min(), false.max()))
    return rows


def safety(recordings=100):
    truth = Signal(energy=100, reference_distance=2, decay=2)
    for law, noise in {
        "chi-square": {"variance": 1.5},
        "coherent": {"variance": 1.5},
        "gaussian": {"variance": 1.5, "background": 3},
        "poisson": {"background": 3},
    }.items():
        plans = np.array([planned_on_fits(law, noise, truth, seed) for seed in range(recordings)])
        for name, (sensors, detection, false) in zip(
            ("best", "safe"), plans.transpose(1, 2, 0), strict=True
        ):
            print(
                f"{law}, {name}: {np.mean(detection < 0.9):.0%} miss β, "
                f"{np.mean(false > 0.01):.0%} miss α, {sensors.mean():.1f} sensors",
                flush=True,
            )


def _generated(random, law, signal, variance=1.0, samples=1, background=0.0, scatter=0.0):
    noise = random.normal(0, variance**0.5, (samples, len(signal)))
    return {
        "chi-square": signal + (noise**2).mean(axis=0),
        "coherent": ((signal**0.5 + noise) ** 2).mean(axis=0),
        "gaussian": signal + background + noise[0],
        "poisson": random.poisson(signal + background),
        "empirical": signal + np.exp(0.8 * noise[0]),
        "decibels": signal * 10 ** random.normal(0, scatter / 10, len(signal)) + noise[0] ** 2,
    }[law]


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    if sys.argv[1] == "coverage":
        coverage()
    elif sys.argv[1] == "safe":
        safety(*map(int, sys.argv[2:]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(sys.argv[1]).resolve(), Path(scratch))
