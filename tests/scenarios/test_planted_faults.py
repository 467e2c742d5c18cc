"""The verdict's error rates, on faults that are planted and then found by a dense check.

Obstacles are opaque and taller than any line of sight, so Shapely alone says who hears what. Only
scenario files and names of the first releases are used: those releases fail this test.
"""

import json
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import shapely
from scipy.optimize import brentq
from scipy.stats import chi2

from scenarios import run_scenario

ALPHA = 0.01
ALLOWED = 0.1
SEEDS = 16


@dataclass(frozen=True)
class Case:
    sensors: np.ndarray
    gains: np.ndarray  # in dB
    error: float
    loss: float
    traffic: bool
    energy: float = 1.0
    route: float = 0.0  # its length, or else one spot at the origin
    pole: shapely.Polygon | None = None
    dead: tuple = ()
    spares: int = 0


def ring(random, count):
    turns = (np.arange(count) + random.uniform(0, 0.6, count)) / count
    places = random.uniform(24, 34, count) * np.exp(2j * np.pi * turns)
    return np.column_stack((places.real, places.imag)).round(3)


def mixed(random, sensors):
    return Case(
        sensors,
        gains=random.choice([0.0, 3.0], len(sensors)) * random.integers(2),
        error=float(random.choice([6.0, 10.0, 14.0])),
        loss=float(random.choice([0.0, 0.0, 0.02])),
        traffic=bool(random.integers(2)),
    )


def shadow(random):
    """A pole, whose shadow of a hand's width crosses the guarded ground beside the spot."""
    sound = mixed(random, ring(random, 3))
    sensor = sound.sensors[random.integers(3)]
    aside = sensor[::-1] * [1, -1] / np.hypot(*sensor) * sound.error * random.uniform(0.1, 0.7)
    middle = sensor + 0.25 * (aside - sensor)
    half = random.uniform(0.004, 0.03)
    return sound, replace(sound, pole=shapely.box(*(middle - half), *(middle + half)))


def dead_sensor(random):
    """The one in the middle, which the weakest point of the whole layout hardly needs."""
    sensors = np.vstack(([0.5, 0.5], ring(random, 8)))
    sound = replace(mixed(random, sensors), error=24.0)
    return sound, replace(sound, dead=(0,))


def gap(random):
    count = 5
    sensors = np.column_stack((15 + 30 * np.arange(count), random.uniform(-2, 2, count).round(3)))
    sound = replace(mixed(random, sensors), route=150.0, error=2.0, gains=np.zeros(count))
    kept = np.arange(count) != random.integers(1, count - 1)
    return sound, replace(sound, sensors=sensors[kept], gains=sound.gains[kept])


def too_few_spares(random):
    sound = mixed(random, ring(random, 4))
    return sound, replace(sound, spares=int(random.integers(1, 3)))


def guarded_points(case):
    if case.route:
        along = np.arange(0, case.route + 0.01, 0.1)
        return np.concatenate([along + 1j * side * case.error for side in (-1, 0, 1)])
    turns = np.exp(2j * np.pi * np.arange(360) / 360)
    points = (np.linspace(0, case.error, 25)[:, None] * turns).ravel()
    if case.pole:  # along both edges of each shadow, just inside it
        disc = shapely.Point(0, 0).buffer(case.error, 256)
        for corner in shapely.get_coordinates(shapely.affinity.scale(case.pole, 0.98, 0.98)):
            for sensor in case.sensors:
                ray = shapely.LineString([corner, corner + 99 * (corner - sensor)])
                chord = shapely.segmentize(ray.intersection(disc), 0.2)
                points = np.append(points, shapely.get_coordinates(chord) @ [1, 1j])
    return points


def heard(case):
    """By sensor and guarded point, for a source of unit energy."""
    points = guarded_points(case)
    origins = case.sensors @ [1, 1j]
    energy = (
        10 ** (case.gains[:, None] / 10) / np.maximum(np.abs(points - origins[:, None]), 1) ** 2
    )
    for row, origin in enumerate(origins if case.pole else ()):
        ends = np.column_stack((points, np.full(len(points), origin)))
        lines = shapely.linestrings(np.stack((ends.real, ends.imag), axis=2))
        energy[row] *= ~shapely.intersects(case.pole, lines)
    return energy


def misses(energy, members, loss):
    """Over every way in which the reports to the head, who is first, can arrive."""
    total = np.zeros(energy.shape[1]) if len(members) else np.ones(energy.shape[1])
    for count in range(len(members))[-1 if not loss else 0 :]:
        chance = (1 - loss) ** count * loss ** (len(members) - 1 - count)
        limit = chi2.isf(ALPHA, count + 1)
        for arrived in combinations(members[1:], count) if chance > 1e-6 else ():
            total += chance * chi2.cdf(
                limit - energy[[members[0], *arrived]].sum(axis=0), count + 1
            )
    return total


def worst_miss(case, energy, clusters):
    """Spares are owed in the world that the plan is for, in which every report arrives."""
    states = [(case.dead, case.loss)]
    states += [(lost, 0.0) for lost in combinations(range(len(energy)), case.spares) if lost]
    return max(
        np.min(
            [misses(energy, [m for m in own if m not in dead], loss) for own in clusters], 0
        ).max()
        for dead, loss in states
    )


def just_enough(case):
    """The source's energy at which the requirement holds, but only just."""
    energy = heard(case)
    clusters = [np.argsort(np.hypot(*case.sensors.T)).tolist()]
    if case.route:
        clusters = [[sensor] for sensor in range(len(energy))]

    def excess(log):
        return worst_miss(case, np.exp(log) * energy, clusters) - 0.97 * ALLOWED

    return float(np.exp(brentq(excess, 0, 16, xtol=1e-4))) * 1.002


def judged(case):
    """The verdict, and the dense check's worst chance of a miss in the layout's own clusters."""
    rows = [f"{x},{y},g{gain:.0f}" for (x, y), gain in zip(case.sensors, case.gains, strict=True)]
    Path("sensors.csv").write_text("x,y,kind\n" + "\n".join(rows))
    Path("spot.csv").write_text("x,y\n0,0\n")
    keys = {
        "signal.energy": case.energy,
        "requirement.worst_case": "exact",
        "requirement.location_error": case.error,
        "placement.sensors": "sensors.csv",
        "placement.fusion_radius": 20.0 if case.route else 40.0,
        "placement.spares": case.spares,
        "network.loss": case.loss,
        "network.election_timeout": 0.0,
        "simulation.quiet_periods": 0,
    }
    keys |= {"site.route": [[0, 0], [case.route, 0]]} if case.route else {"site.spots": "spot.csv"}
    if case.traffic:
        keys |= {"targets.model": "traffic", "targets.waypoints": [[1, -90], [1, 90]]}
        keys |= {
            "targets.speed": 4.0,
            "targets.arrivals_per_hour": 900.0,
            "targets.duration": 200.0,
        }
    else:
        keys["targets.periods_per_spot"] = 30
    if case.pole:
        feature = {"type": "Feature", "properties": {"height": 9}}
        feature["geometry"] = shapely.geometry.mapping(case.pole)
        collection = {"type": "FeatureCollection", "crs": "local", "features": [feature]}
        Path("pole.geojson").write_text(json.dumps(collection))
        keys |= {"site.obstacles": "pole.geojson", "signal.screening": "opaque"}
        keys |= {"site.sensor_height": 1.0, "signal.height": 1.0}
    lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    lines += [f"faults.outages = [{{sensor = {sensor}, at = 0}}]" for sensor in case.dead]
    lines += ['kinds = [{name = "g0", cost = 1}, {name = "g3", cost = 2, gain = 3}]']
    Path("case.toml").write_text("\n".join(lines))
    run = run_scenario("case.toml", report=False)
    starts, members = run.layout.clusters.starts, run.layout.clusters.members
    clusters = [own.tolist() for own in np.split(members, starts[1:-1])]
    return run.results.verdict, worst_miss(case, case.energy * heard(case), clusters)


@pytest.mark.parametrize("plant", [shadow, dead_sensor, gap, too_few_spares])
def test_a_planted_fault_is_found_and_a_network_that_only_just_holds_is_met(
    plant, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    failing = []
    holding = []
    for seed in range(SEEDS):
        sound, faulty = plant(np.random.default_rng(seed))
        for energy in (just_enough(sound), just_enough(faulty)):
            verdict, miss = judged(replace(faulty, energy=energy))
            if miss >= 1.25 * ALLOWED:
                failing.append(verdict)
            elif miss <= ALLOWED:
                holding.append(verdict)
    # With so few cases, error rates of 1% and 5% allow no wrong verdict, and one undecided.
    assert min(len(failing), len(holding)) >= SEEDS // 2
    assert failing.count("met") == 0
    assert holding.count("not met") == 0
    assert (failing + holding).count("undecided") <= 1
