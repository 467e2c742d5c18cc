"""What is `met` stays so when the case gets milder, and the slack is where it stops being so."""

import json
import random
from itertools import product

import pytest
import shapely

from scenarios import load_scenario, run_scenario

WORLDS = {
    "ideal": {},
    "loss": {"network.loss": 0.1, "placement.plan_for": "actual"},
    "catch": {
        "network.loss": 0.1,
        "requirement.catch": 0.95,
        "requirement.within": 3.0,
        "requirement.top_speed": 8.0,
        "simulation.verdict_effort": 0.02,
    },
}
HOURLY = {"requirement.false_alarms_per_hour": 2.0, "alarms.confirm": [2, 3]}
MERGED = HOURLY | {"alarms.merge_distance": 150.0, "alarms.merge_time": 20.0}


def drawn(folder, shape, obstacles, world):
    draw = random.Random(f"{shape} {obstacles} {world}")
    keys = {
        "signal.energy": draw.uniform(3000, 5000),
        "requirement.worst_case": "exact",
        "requirement.location_error": draw.uniform(1, 3),
        "site.install_error": draw.choice([0.0, 1.0]),
        "placement.effort": 0.05,
        "simulation.quiet_periods": 0,
        "targets.periods_per_spot": 10,
    }
    if shape == "area":
        keys |= {"site.size": [draw.uniform(50, 70), draw.uniform(40, 50)], "site.area": True}
    else:
        keys["site.route"] = [[0, 0], [draw.uniform(40, 60), draw.uniform(0, 8)], [70, 50]]
    if obstacles:
        x = draw.uniform(20, 30)
        shed = {"type": "Feature", "properties": {"height": 4}}
        shed["geometry"] = shapely.box(x, 17, x + 8, 25).__geo_interface__
        layer = {"type": "FeatureCollection", "crs": "local", "features": [shed]}
        (folder / "shed.geojson").write_text(json.dumps(layer))
        keys["site.obstacles"] = str(folder / "shed.geojson")
    return keys | WORLDS[world] | (HOURLY if world == "ideal" and shape == "route" else {})


def results(keys):
    return run_scenario(load_scenario({}, keys)).results


@pytest.mark.parametrize(
    ("shape", "obstacles", "world"), list(product(["route", "area"], [0, 1], WORLDS))
)
def test_a_milder_case_is_met_too(shape, obstacles, world, tmp_path):
    keys = drawn(tmp_path, shape, obstacles, world)
    run = run_scenario(load_scenario({}, keys), tmp_path / "out", simulate=False, report=False)
    name = "catch" if world == "catch" else "detection"
    stored = keys | {"placement.network": str(tmp_path / "out")}
    given = keys | {"placement.sensors": str(tmp_path / "out/sensors.csv")}
    milder = [
        {"signal.energy": 1.1 * keys["signal.energy"]},
        {"requirement.location_error": 0.7 * keys["requirement.location_error"]},
        {f"requirement.{name}": 0.88},
    ]
    for layout, change in product((stored, given), milder):
        assert results(layout | change).verdict == "met", (layout, change)
    more = run.sensors[["x", "y"]].to_csv(index=False) + "9,3\n"
    (tmp_path / "more.csv").write_text(more)
    assert results(keys | {"placement.sensors": str(tmp_path / "more.csv")}).verdict == "met"

    network = run.network
    draw = random.Random(0)
    for cluster in network["clusters"]:
        factor = draw.uniform(0.9, 1.0)
        cluster["thresholds"] = [factor * threshold for threshold in cluster["thresholds"]]
    (tmp_path / "lower.json").write_text(json.dumps(network))
    before = results(stored).checks[name]
    after = results(keys | {"placement.network": str(tmp_path / "lower.json")}).checks[name]
    assert before.verdict == after.verdict == "met"
    if before.basis == "trials":
        assert after.high >= before.low
    elif before.basis == "bound":  # which is not worked out beyond a fiftieth of the allowed risk
        assert after.figure >= min(before.figure, 1 - (1 - before.limit) / 50)
    else:
        assert after.figure >= before.figure


CASES = {
    "route": ("route", 0, "ideal", {}),
    "area": ("area", 0, "ideal", MERGED),
    "shed": ("route", 1, "ideal", {}),
    "loss": ("area", 0, "loss", HOURLY),
    "catch": ("route", 0, "catch", HOURLY),
    "spots": (
        "area",
        0,
        "ideal",
        {"site.grid": [5, 4], "requirement.worst_case": "paper", **HOURLY},
    ),
    "hiding noise": ("route", 0, "ideal", {"noise.law": "gaussian", "signal.energy": 1500}),
}


@pytest.mark.parametrize("case", CASES)
def test_each_slack_is_where_the_verdict_turns(case, tmp_path):
    *site, more = CASES[case]
    keys = drawn(tmp_path, *site) | more
    run_scenario(load_scenario({}, keys), tmp_path / "out", simulate=False, report=False)
    # A louder target and less noise than planned, so that there is some slack in every way.
    energy = 1.3 * keys["signal.energy"]
    keys |= {"placement.network": str(tmp_path / "out")}
    keys |= {"actual.signal.energy": energy, "actual.noise.variance": 0.8}
    slack = results(keys).slack
    is_exact = site[2] == "ideal"

    def verdicts(key, values):
        return [results(keys | {key: value}).verdict == "met" for value in values]

    assert min(slack.signal_db, slack.noise_db) > 0.5
    steps = (0.0, 0.02) if is_exact else (-0.1, 0.4)
    energies = [energy / 10 ** ((slack.signal_db + step) / 10) for step in steps]
    assert verdicts("actual.signal.energy", energies) == [True, False]
    # Close to their limit, merged incidents and those under `catch` are judged by trials.
    steps = (-0.05, 0.3) if case in ("area", "catch") else (0.0, 0.02)
    variances = [0.8 * 10 ** ((slack.noise_db + step) / 10) for step in steps]
    assert verdicts("actual.noise.variance", variances) == [True, False]
    factors = (1.0, 1.03) if is_exact else (0.9, 1.3)
    assert verdicts("site.install_error", [slack.position * f for f in factors]) == [True, False]


def test_there_is_no_slack_unless_the_verdict_is_met(tmp_path):
    keys = drawn(tmp_path, "route", 0, "ideal") | {"actual.signal.energy": 10}
    assert run_scenario(load_scenario({}, keys)).summary["slack"] is None


def test_a_louder_target_is_met_although_it_moves_the_squares_of_the_maps(tmp_path):
    sheds = [shapely.box(26, 29, 33, 35), shapely.box(70, 32, 82, 41)]
    features = [
        {"type": "Feature", "properties": {"height": 5}, "geometry": shed.__geo_interface__}
        for shed in sheds
    ]
    layer = {"type": "FeatureCollection", "crs": "local", "features": features}
    (tmp_path / "sheds.geojson").write_text(json.dumps(layer))
    keys = {
        "seed": 11,
        "site": {"size": [72, 45], "area": True, "install_error": 1.5},
        "site.obstacles": str(tmp_path / "sheds.geojson"),
        "signal.energy": 8000,
        "requirement": {"location_error": 5, "catch": 0.9, "within": 5, "top_speed": 10},
        "network.loss": 0.05,
        "placement.effort": 0.1,
        "simulation.quiet_periods": 0,
        "targets.periods_per_spot": 10,
    }
    run_scenario(load_scenario({}, keys), tmp_path / "out", simulate=False, report=False)
    louder = {"placement.network": str(tmp_path / "out"), "signal.energy": 8800}
    assert results(keys | louder).verdict == "met"
