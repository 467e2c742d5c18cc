import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from scenarios import load_scenario
from scenarios.inputs.reading import read_inputs
from scenarios.studies.location_error.measure import default_errors
from scenarios.studies.location_error.report import location_error_study
from scenarios.studies.study import write_study


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """The bundled scenario on 81 spots, which are simulated in several parts."""
    folder = tmp_path_factory.mktemp("study")
    with ThreadPoolExecutor(1) as workers:
        options = {"workers": workers, "progress": lambda *_: None, "warn": pytest.fail}
        study = partial(location_error_study, None, {"site.grid": [9, 9]}, [0, 1.5], quick=True)
        write_study(folder, partial(study, **options))
    return folder


def chance(out, planned, displacement=(0, 0), further=0, worst="paper"):
    """Equation (3) at each spot, worked out afresh from the files."""
    spots, sensors = (
        pd.read_csv(out / name)
        .query(f"planned_error == {planned} and worst_case == '{worst}'")[["x", "y"]]
        .to_numpy()
        for name in ("tolerance.csv", "sensors.csv")
    )
    members = cdist(spots, sensors) <= 7.76
    size, angles = members.sum(axis=1), []
    for shift in np.atleast_2d(displacement):
        energy = 400 / np.maximum(cdist(spots + shift, sensors) + further, 1) ** 2
        total = (energy * members).sum(1) / 5
        angles.append(stats.chi2.sf(stats.chi2.isf(0.01, size) - total, size))
    return np.array(angles)


def circle(radius):
    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    return radius * np.column_stack((np.cos(angles), np.sin(angles)))


def test_no_spot_falls_short_within_the_planned_error(out):
    tests = pd.read_csv(out / "detection.csv")
    bounded = (tests["error_model"] != "gaussian") | (tests["actual_error"] == 0)
    within = bounded & (tests["actual_error"] <= tests["planned_error"])
    assert tests["within_plan"].equals(within)
    assert tests.loc[within, "actual_error"].max() == 1.5
    assert not tests.loc[within, "spots_under"].any()
    assert (tests.loc[within, "least_bound"] >= 0.9 - 1e-9).all()
    assert tests["bound"].notna().equals(bounded)
    assert json.loads((out / "summary.json").read_text())["spots_under_within_plan"] == 0


def test_a_layout_planned_for_no_error_fails_as_the_error_grows(out):
    tests = pd.read_csv(out / "detection.csv")
    worst = tests.query("planned_error == 0 and error_model == 'worst-direction'")
    assert worst["spots_under"].iloc[0] == 0 < worst["spots_under"].iloc[-1]
    assert worst["weakest_detection_high"].iloc[-1] < 0.9
    layouts = pd.read_csv(out / "layouts.csv", index_col=0).query("worst_case == 'exact'")
    assert layouts.loc[0, "least_tolerated_error"] < layouts.loc[0, "fails_at"] <= 2
    assert layouts.loc[1.5, "least_tolerated_error"] >= 1.5 - 1e-3


@pytest.mark.parametrize(
    ("model", "over_angles"), [("worst-direction", np.min), ("random-direction", np.mean)]
)
def test_every_spot_measures_what_the_formula_gives(out, model, over_angles):
    spots = pd.read_csv(out / "spots.csv").query("worst_case == 'paper'")
    spots = spots.query(f"planned_error == 0 and actual_error == 2 and error_model == '{model}'")
    expected = over_angles(chance(out, 0, circle(2)), axis=0)
    low, high = stats.binom.interval(1 - 1e-7, spots["trials"], expected)
    assert expected.min() < 0.9
    assert spots["detections"].between(low - 1, high + 1).all()
    assert spots["bound"].to_numpy() == pytest.approx(chance(out, 0, further=2)[0])


def test_the_exact_worst_case_takes_fewer_sensors_and_still_holds(out):
    counts = pd.read_csv(out / "layouts.csv", index_col=[0, 1])["sensors"]
    assert counts[0, "exact"] == counts[0, "paper"] < counts[1.5, "exact"] < counts[1.5, "paper"]
    assert chance(out, 1.5, circle(1.5), worst="exact").min() >= 0.9
    assert chance(out, 1.5, further=1.5, worst="exact").min() < 0.9
    assert f"takes {counts[1.5, 'exact']} sensors" in (out / "report.html").read_text()


def test_the_page_holds_both_figures(out):
    assert (out / "report.html").read_text().count("data:image/png") == 2


def test_default_errors_follow_the_scenarios_scale():
    def errors(**keys):
        by_reading = {"requirement.false_alarms_per_hour": None}
        return default_errors(read_inputs(load_scenario("starter", by_reading | keys)))

    assert errors() == [0, 1, 2, 3]
    assert errors(signal={"energy": 40_000}) == [0, 10, 20, 30]
    assert errors(requirement={"location_error": 0.2}) == [0, 0.1, 0.2, 0.3]


def test_a_given_layout_that_falls_short_is_called_so(fusewatch, tmp_path):
    (tmp_path / "one.csv").write_text("x,y\n0,0\n")
    keys = ["placement.sensors=one.csv", "site.grid=[9,9]", "network.loss=0.5"]
    done = fusewatch(
        "study", "location-error", "--quick", "--workers=1", *(f"--set={key}" for key in keys)
    )
    assert done.status == 0
    assert "although the error was within the planned" in done.output
    assert "does not simulate [network]" in done.errors
    assert pd.read_csv("out/layouts.csv")["least_tolerated_error"].isna().all()


@pytest.mark.parametrize("planned", ["1,x", "-1", "nan", "1,2,3,4,5,6,7,8,9"])
def test_bad_errors_are_refused(fusewatch, tmp_path, planned):
    done = fusewatch("study", "location-error", f"--planned={planned}")
    assert (done.status, "--planned" in done.errors) == (2, True)
    assert not (tmp_path / "out").exists()
