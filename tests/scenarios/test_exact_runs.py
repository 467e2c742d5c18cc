"""`worst_case = "exact"` from a scenario to its verdict."""

import numpy as np
import pandas as pd
import pytest
import shapely

from scenarios import load_scenario, run_scenario
from scenarios.inputs.reading import read_inputs
from scenarios.outputs.checks import weakest_spots
from scenarios.outputs.facts import facts
from scenarios.outputs.headline import headline
from scenarios.plots.window import whole_site

ROUTE = [[0.0, 0.0], [60.0, 0.0], [60.0, 40.0]]
BASE = {
    "requirement": {"worst_case": "exact"},
    "placement": {"effort": 0.05},
    "targets": {"periods_per_spot": 20},
    "simulation": {"quiet_periods": 100},
}


@pytest.mark.parametrize("site", [{"route": ROUTE}, {"size": [30.0, 20.0], "area": True}])
def test_a_shape_is_met_with_no_error_and_the_stored_scenario_has_the_same_pieces(site, tmp_path):
    run = run_scenario(load_scenario(BASE | {"site": site}), tmp_path / "out", report=False)
    assert run.summary["verdict"] == "met"
    assert (run.results.timeline["coverage"] == 1).all()
    again = read_inputs(load_scenario(tmp_path / "out" / "scenario.toml")).ground.site
    assert (again.spots == run.layout.spots).all()
    assert shapely.equals_exact(again.pieces, run.layout.pieces).all()


def test_a_given_layout_fails_in_a_gap_between_its_sensors(tmp_path):
    keys = BASE | {"site": {"route": ROUTE[:2]}}
    x = read_inputs(load_scenario(keys)).ground.site.spots[:, 0]
    # A sensor beside every third spot leaves the road between them unheard.
    pd.DataFrame({"x": x[::3], "y": 6.0}).to_csv(tmp_path / "given.csv", index=False)
    keys["placement"] = {"sensors": str(tmp_path / "given.csv")}
    run = run_scenario(load_scenario(keys))
    assert run.summary["verdict"] == "not met"
    assert np.abs(weakest_spots(run, 1).iloc[0]["worst_x"] - x[::3]).min() > 5
    worst = weakest_spots(run, 1).iloc[0]
    assert f"weakest place, ({worst['worst_x']:.1f}, 0.0) near spot {worst['id']}" in headline(run)
    assert "nothing is promised" not in facts(run)["Spots"]


def test_a_vehicle_on_its_own_guarded_path_makes_one_pass(tmp_path):
    (tmp_path / "van.csv").write_text("id,time,x,y\nvan,0,0,0\nvan,20,60,0\nvan,40,60,40\n")
    keys = BASE | {"site": {"along_targets": True}, "targets": {"trace": str(tmp_path / "van.csv")}}
    run = run_scenario(load_scenario(keys))
    assert run.summary["verdict"] == "met"
    assert sum(map(len, run.results.pass_tables())) == 1
    assert whole_site(run).holds(np.array([[0, 0], [60, 40]])).all()
