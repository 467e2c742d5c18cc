"""The steps of a notebook: select, calibrate, simulate, look and plot, with no scenario."""

import json
import math
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapely

import scenarios
from placement import Kind, Layout, Locator, Model, PlacementError, Site, calibrate
from placement.internal import PromisedLayout, wiring_of
from scenarios import ScenarioError, load_scenario, run_scenario
from scenarios.plots.style import png_of
from simulator import Check, Setup, Simulation, World, simulate
from traces import Raster, Selection, read_points, read_readings, read_trace, select

PLOTS = [name for name in scenarios.__all__ if name.startswith("plot_")]
SENSORS = pd.DataFrame({"id": ["gate", "mast"], "x": [0.0, 30.0], "y": [2.0, 3.0]})
SPOTS = pd.DataFrame({"id": ["door", "shed"], "x": [0.0, 38.0], "y": 0.0})
DRIVE = pd.DataFrame({"time": [0, 60], "x": [-20, 60], "y": 0})
VANS = pd.DataFrame(
    {
        "vehicle": ["west", "west", "east", "east"],
        "time": [0, 100, 200, 300],
        "lon": [10.0, 10.002, 10.02, 10.022],
        "lat": 50.0,
    }
)
MARKUP = "<img src=x>&$"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The door is covered, and the shed is not."""
    folder = tmp_path_factory.mktemp("run")
    for name, table in (("sensors", SENSORS), ("spots", SPOTS), ("drive", DRIVE)):
        table.to_csv(folder / f"{name}.csv", index=False)
    outline = {
        "site": {"spots": str(folder / "spots.csv")},
        "placement": {"sensors": str(folder / "sensors.csv"), "fusion_radius": 10},
        "targets": {"trace": str(folder / "drive.csv")},
        "simulation": {"quiet_periods": 2000},
    }
    return run_scenario(load_scenario(outline))


def test_a_layout_is_simulated_on_the_ground_of_the_vehicle_that_was_selected():
    whole = read_trace(VANS)
    middle = Layout([[0, 0]], [[0, 0]], 10.0, Model())
    east = Layout([[717, 0]], [[717, 0]], 10.0, Model())  # 0.01° east of the middle
    van = select(whole, Selection(vehicles=["east"]))
    assert simulate(middle, van).pass_counts.count == 0
    assert simulate(east, van).pass_counts.count == 1


def test_a_scenario_and_the_command_centre_on_what_they_select(fusewatch):
    VANS.to_csv("vans.csv", index=False)
    outline = {
        "site": {"along_targets": True},
        "requirement": {"location_error": 2},
        "signal": {"energy": 40_000},
        "targets": {"trace": "vans.csv", "vehicles": ["east"]},
        "placement": {"fusion_radius": 10, "effort": 0.01},
    }
    planned = run_scenario(load_scenario(outline), simulate=False)
    assert planned.scenario.site.origin == (10.021, 50.0)
    assert planned.inputs.targets.position[:, 0] == pytest.approx([-71.7, 71.7], abs=0.1)
    VANS.assign(lon=[10.0, 10.002, 40.02, 40.022]).to_csv("far.csv", index=False)
    summary = json.loads(fusewatch("trace", "far.csv", "--vehicles", "east", "--json").output)
    assert summary["size"] == pytest.approx([143.4, 0], abs=0.1)


def survey(column):
    """Five runs past eight sensors, with W = 40,000 / d²."""
    random = np.random.default_rng(3)
    distance = random.uniform(2, 80, 800)
    energy = 40_000 / distance**2
    values = {
        "level_db": 10 * np.log10(energy) + random.normal(0, 3, 800),
        "cpm": energy + random.chisquare(1, 800),
    }
    rows = np.arange(800)
    columns = {"run": rows // 160, "sensor": rows % 8, "distance": distance}
    return pd.DataFrame(columns | {column: values[column]})


@pytest.mark.parametrize("column", ["level_db", "cpm"])
def test_readings_are_fitted_as_the_command_fits_their_file(column, fusewatch):
    table = survey(column)
    table.to_csv("survey.csv", index=False)
    printed = json.loads(fusewatch("calibrate", "survey.csv", "--json").output)
    readings = read_readings(table)
    fit = calibrate(readings)
    decay = fit.estimates["decay"]
    shown = printed["intervals"]["decay"]
    for key in ("value", "low", "high"):
        assert getattr(decay, key) == pytest.approx(shown[key], rel=1e-5)
    assert len(repr(fit)) < 300
    if column == "level_db":
        slope = np.polyfit(10 * np.log10(table["distance"]), table[column], 1)[0]
        assert (decay.value, fit.scatter) == pytest.approx((-slope, 3), rel=0.05)
    else:
        assert calibrate(readings.energy, readings.distance).law == "chi-square"
        assert fit.law == "gaussian"


def test_readings_take_no_second_distance():
    readings = read_readings(survey("cpm"))
    with pytest.raises(PlacementError, match="their own distance"):
        calibrate(readings, readings.distance)


@pytest.mark.parametrize("name", PLOTS)
def test_results_give_the_picture_that_their_run_gives(name, run):
    results = replace(run.results, targets=run.inputs.targets, spot_ids=("door", "shed"))
    plot = getattr(scenarios, name)
    assert png_of(plot(results).figure) == png_of(plot(run).figure)


def test_a_map_of_results_has_what_is_guarded_and_the_sensors_as_planned(run):
    setup = Setup(world=World(install_error=3.0))
    shapes = {"route": shapely.LineString([(0, 0), (38, 0)]), "area": shapely.box(-2, -2, 40, 2)}
    for name, shape in shapes.items():
        results = Simulation(run.layout, read_trace(DRIVE), setup, guarded=shape).run()
        assert results.layout.sensors.tolist() != run.layout.sensors.tolist()
        drawn = {each.get_label(): each for each in scenarios.plot_map(results).get_children()}
        assert drawn.keys() & {"guarded route", "guarded area"} == {f"guarded {name}"}
        assert drawn["head sensor"].get_xydata().tolist() == [[0, 2], [30, 3]]


def test_a_plot_says_what_it_lacks(run):
    for plot in (scenarios.plot_detection, scenarios.plot_pass_delays, scenarios.plot_timeline):
        assert "needs the results of a simulation" in plot(run.layout).texts[0].get_text()
    assert "needs the run of a scenario" in scenarios.plot_spending(run.results).texts[0].get_text()
    with pytest.raises(ScenarioError, match="Cannot plot a Site"):
        scenarios.plot_map(Site([[0, 0]]))


def test_large_values_have_short_reprs():
    points = np.random.default_rng(1).uniform(0, 100, (300, 2))
    model = Model()
    layout = Layout(points, points[:200], 5.0, model, lower_bound=250)
    table = pd.DataFrame({"time": range(300), "x": points[:, 0], "y": points[:, 1]})
    assert repr(layout) == "<Layout: 300 sensors, lower bound 250, 200 spots, fusion radius 5 m>"
    assert repr(PromisedLayout(points, points, 5.0, model)).startswith("<PromisedLayout: 300 sens")
    assert repr(Site(points, allowed=points[:9])) == "<Site: 300 spots, 9 allowed positions>"
    assert repr(read_points(table)) == "<PointTable: 300 points in metres, no ids, 0 warnings>"
    assert repr(read_trace(DRIVE)) == "<Trace: 1 vehicle, 2 fixes, 60 s, in plain metres>"
    assert repr(read_readings(survey("level_db"))) == (
        "<Readings: 800 readings from decibels, 800 with a target, 5 runs, 8 sensors>"
    )
    locator = Locator(points, model.signal, model.noise)
    for value in (wiring_of(layout), locator, Raster(points, points, points)):
        assert len(repr(value)) < 100


def rows_of(value):
    page = ElementTree.fromstring(f"<body>{value._repr_html_()}</body>")
    assert page.find(".//img") is None
    return [[cell.text for cell in row] for row in page.iter("tr")]


def test_a_run_shows_its_verdict_and_counts(run):
    assert repr(run.results).startswith("<Results: not met (detection), 2 sensors, 2 spots, mean")
    assert repr(run) == f"<Run: {run.results!r}>"
    assert len(repr(run)) < 300
    assert repr(replace(run, results=None)) == f"<Run: not simulated, {run.layout!r}>"
    rows = {label: cells for label, *cells in rows_of(run)}
    verdict, figure, limit, _ = rows["detection, where it is worst"]
    assert (verdict, limit) == ("not met", "0.9")
    # The shed gets 400 / 73 from one sensor, whose noise must make up the rest of 6.635.
    assert float(figure) == pytest.approx(math.erfc(math.sqrt((6.6349 - 400 / 73) / 2)), abs=1e-4)


def test_a_figure_is_not_rounded_onto_its_limit_and_may_be_missing(run):
    checks = {
        "detection": Check("not met", 0.9, 0.899996, 0.899996, 0.899996, "computed"),
        "passes": Check("undecided", 0.9, math.nan, math.nan, math.nan, "trials"),
        "spares": Check("met", 0.9, 0.95, 0.95, 1.0, "bound"),
    }
    rows = rows_of(replace(run.results, checks=checks))
    assert [row[2] for row in rows[-3:]] == ["0.899996", "not measured", "0.95"]


def test_showing_starts_no_search_and_escapes_the_users_text(run):
    def search():
        raise AssertionError("the slack was searched for")

    results = replace(run.results, verdict="met", find_slack=search)
    layout = replace(run.layout, kinds=(Kind(name=MARKUP, cost=1),) * 2)
    inputs = replace(run.inputs, warnings=(MARKUP,))
    shown = replace(run, inputs=inputs, layout=layout, results=results, conditions={MARKUP: run})
    assert repr(shown).startswith("<Run: <Results: met")
    assert sum(MARKUP in cell for row in rows_of(shown) for cell in row) == 3
    assert "covered" not in vars(layout)
