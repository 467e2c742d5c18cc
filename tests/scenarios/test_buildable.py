"""The public instances with an install error, held against the public checker."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def is_accepted(shared, monkeypatch):
    monkeypatch.syspath_prepend(shared)
    check = runpy.run_path(str(shared / "check_network.py"))["main"]
    return lambda folder: check(folder) == 0


@pytest.mark.parametrize("name", ["roads", "field"])
def test_a_plan_is_small_and_holds_as_built(name, shared, fusewatch, is_accepted):
    scenario = shared / "buildable" / f"{name}.toml"
    quickly = ["--no-report", "--check", "--set", "placement.effort=0.3"]
    assert fusewatch("run", scenario, "--out", "plan", *quickly).status == 0
    sensors = pd.read_csv("plan/sensors.csv")
    targets = pd.read_csv(shared / "buildable/targets.csv", index_col="scenario")
    assert len(sensors) <= targets["at_most"][name]
    assert is_accepted("plan")
    error = {"roads": 2, "field": 3}[name]
    for turns in np.random.default_rng(0).uniform(0, 2 * np.pi, (3, len(sensors))):
        moved = sensors[["x", "y"]] + error * np.column_stack((np.cos(turns), np.sin(turns)))
        moved.round(2).assign(id=sensors["id"]).to_csv("built.csv", index=False)
        given = ["--network", "plan/network.json", "--sensors", "built.csv"]
        assert fusewatch("simulate", scenario, *given, "--out", "built", *quickly).status == 0
    assert is_accepted("built")


@pytest.mark.parametrize("given", ["even-17.csv", "even-20.csv", "even-17-network.json"])
def test_evenly_spaced_sensors_are_met(given, shared, fusewatch, is_accepted):
    folder = shared / "buildable"
    flag = "--network" if given.endswith("json") else "--sensors"
    outcome = fusewatch(
        "simulate", folder / "even.toml", flag, folder / given, "--no-report", "--check"
    )
    assert outcome.status == 0
    assert is_accepted("out")
    before = Path("out/network.json").read_text()
    assert fusewatch("run", "out", "--out", "again", "--no-report").status == 0
    assert Path("again/network.json").read_text() == before


def test_a_plan_with_no_error_reads_back_from_its_kml(shared, fusewatch):
    scenario = shared / "buildable/kml-round-trip.toml"
    assert fusewatch("run", scenario, "--no-report", "--check").status == 0
    given = ["--sensors", "out/sensors.kml", "--out", "again", "--no-report", "--check"]
    assert fusewatch("simulate", "out/scenario.toml", *given).status == 0
