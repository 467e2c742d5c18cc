import json
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from placement import Signal, calibrate
from scenarios import load_scenario
from scenarios.inputs.reading import read_inputs
from scenarios.plots.calibration import draw_calibration
from scenarios.schema.sections import NoiseSection
from traces import read_readings

SITE = "[site]\nsize = [10.0, 10.0]\ngrid = [2, 2]\n"


@pytest.fixture
def counts(tmp_path):
    """Counts with W0 = 90, d0 = 3 and k = 2 over a background of 4, in counts.csv."""
    random = np.random.default_rng(1)
    away = np.r_[np.geomspace(1, 80, 600), np.full(200, np.nan)]
    mean = 4 + np.nan_to_num(90 / np.maximum(away / 3, 1) ** 2)
    table = pd.DataFrame({"sensor_x": 0.0, "sensor_y": 5.0, "target_x": away})
    table = table.assign(target_y=5 + 0 * away, energy=random.poisson(mean))
    table.to_csv(tmp_path / "counts.csv", index=False)
    return table


def pasted(text):
    Path("pasted.toml").write_text(SITE + text, encoding="utf-8")
    return read_inputs(load_scenario("pasted.toml"))


def test_the_text_pastes_into_a_scenario_and_agrees_with_the_json(fusewatch, counts):
    done = fusewatch("calibrate", "counts.csv")
    assert (done.status, done.errors) == (0, "")
    inputs = pasted(done.output)
    found = json.loads(fusewatch("calibrate", "counts.csv", "--json").output)
    assert inputs.scenario.signal == Signal(**found["signal"])
    assert inputs.scenario.noise == NoiseSection(**found["noise"])
    assert inputs.warnings == ()
    assert found["noise"] == {"law": "poisson", "background": pytest.approx(4, rel=0.05)}
    assert list(found["signal"].values()) == pytest.approx([90, 3, 2], rel=0.05)
    assert found["intervals"]["decay"]["low"] < 2 < found["intervals"]["decay"]["high"]
    assert len(found["ranking"]) == 5


def test_the_safe_settings_are_offered_and_paste_in_place_of_the_fit(fusewatch, counts):
    options = ("calibrate", "counts.csv", "--law", "poisson")
    found = json.loads(fusewatch(*options, "--json").output)
    safe = pasted(fusewatch(*options, "--safe").output).scenario
    assert safe.signal == Signal(**found["safe"]["signal"])
    assert safe.noise.background == found["intervals"]["background"]["high"]
    distance = np.geomspace(1, 20, 20)
    share = safe.signal.at(distance) / (90 / np.maximum(distance / 3, 1) ** 2)
    assert 0.6 < share.min() < share.max() < 1
    assert f"energy {safe.signal.energy:.4g}, " in fusewatch(*options).output


def test_safe_settings_are_refused_where_there_are_none(fusewatch, counts):
    counts.assign(energy=np.random.default_rng(1).poisson(4, 800)).to_csv("deaf.csv", index=False)
    options = ("calibrate", "deaf.csv", "--law", "poisson")
    assert json.loads(fusewatch(*options, "--json").output)["safe"] is None
    done = fusewatch(*options, "--safe")
    assert (done.status, done.output) == (2, "")
    assert "No settings are safe" in done.errors


def test_the_empirical_section_names_the_file_and_how_to_read_it(fusewatch, counts):
    (counts * [100, 100, 100, 100, 1]).to_csv("cm.csv", index=False)
    options = ["--law", "empirical", "--quiet-distance", 60, "--units", "cm"]
    noise = pasted(fusewatch("calibrate", "cm.csv", *options).output).model.noise
    assert noise.values.tolist() == sorted(counts["energy"][~(counts["target_x"] <= 60)])


def test_decibels_give_a_scatter_and_no_made_up_noise(fusewatch, counts):
    table = counts.dropna().drop(columns="energy")
    scatter = np.random.default_rng(1).normal(0, 4, len(table))
    table.assign(level_db=-50 - 18 * np.log10(table["target_x"]) + scatter).to_csv("db.csv")
    done = fusewatch("calibrate", "db.csv", "--reference-distance", 1, "--plot", "db.svg")
    sections = tomllib.loads(done.output)
    assert "noise" not in sections
    assert "cannot determine the noise" in done.errors
    assert 10 * np.log10(sections["signal"]["energy"]) == pytest.approx(-50, abs=1)
    assert pasted(done.output).setup.world.variation.scatter == pytest.approx(4, rel=0.1)
    assert Path("db.svg").stat().st_size
    assert "actual" not in tomllib.loads(fusewatch("calibrate", "db.csv", "--safe").output)


def test_background_gives_the_noise_alone(fusewatch, counts):
    quiet = counts[["energy"]][600:]
    quiet.to_csv("quiet.csv", index=False)
    options = ["--json", "--false-alarm", 0.1, "--plot", "pictures/quiet.png"]
    found = json.loads(fusewatch("calibrate", "quiet.csv", "--law", "poisson", *options).output)
    assert found["signal"] is None
    assert found["noise"]["background"] == pytest.approx(quiet["energy"].mean(), rel=1e-3)
    assert found["ranking"][0]["over_threshold"] == (quiet["energy"] > 7).mean()
    assert Path("pictures/quiet.png").read_bytes().startswith(b"\x89PNG")


def test_what_is_not_determined_is_said_and_is_null_in_json(fusewatch, counts):
    counts[~(counts["target_x"] < 6)].to_csv("far.csv", index=False)
    done = fusewatch("calibrate", "far.csv", "--law", "poisson", "--json")
    found = json.loads(done.output, parse_constant=pytest.fail)
    assert found["intervals"]["energy"]["high"] is None
    assert "cannot determine energy and reference_distance" in done.errors
    assert (
        "not determined, at least" in fusewatch("calibrate", "far.csv", "--law", "poisson").output
    )


def test_the_plotted_curve_runs_through_the_readings(counts, tmp_path):
    readings = read_readings(tmp_path / "counts.csv")
    fit = calibrate(readings.energy, readings.distance, law="poisson")
    means, curve = draw_calibration(fit, readings, None, "$counts$").axes[0].lines
    for line, tolerance in ((curve, 0.06), (means, 0.3)):
        distance, energy = line.get_data()
        assert energy == pytest.approx(4 + 90 / np.maximum(distance / 3, 1) ** 2, rel=tolerance)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.csv"], "missing.csv"),
        (["counts.csv", "--law", "normal"], "Choose from chi-square"),
        (["counts.csv", "--decay", "-2"], "--decay"),
        (["counts.csv", "--samples", "0"], "--samples"),
        (["counts.csv", "--variance", "nan"], "--variance"),
        (["counts.csv", "--units", "miles"], "--units"),
        (["counts.csv", "--plot", "counts.csv"], ".png"),
        (["counts.csv", "--law", "poisson", "--variance", "2"], "no variance to hold"),
        (["counts.csv", "--law", "empirical", "--false-alarm", "1e-4"], "Record 10000 or more"),
        (["counts.csv", "--encoding", "morse"], "morse"),
    ],
)
def test_bad_input_is_refused(fusewatch, counts, arguments, message):
    done = fusewatch("calibrate", *arguments)
    assert (done.status, done.output) == (2, "")
    assert message in done.errors


def test_the_command_imports_nothing_heavy_until_it_runs():
    code = "import sys, scenarios.commands.calibrate; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
