"""Whole runs on the bundled examples and on public traces."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from scipy.spatial import KDTree

from scenarios import load_scenario, run_scenario
from scenarios.examples import example_path

QUICK = {"placement.effort": 0.1, "simulation.quiet_periods": 400}
BUSES = """
site.along_targets = true
signal.energy = 40000
requirement.location_error = 15
placement.fusion_radius = 100
placement.effort = 0.1
"""


@pytest.mark.parametrize(
    ("name", "spots", "sensors"),
    [
        ("liverpool_route14_outbound.csv", range(900, 1101), range(60, 101)),
        ("limerick_bus_304.gpx", range(400, 1101), range(50, 101)),
    ],
)
def test_real_buses_are_detected_as_predicted(shared, fusewatch, name, spots, sensors):
    Path("buses.toml").write_text(BUSES)
    trace = f"--set=targets.trace={shared / 'data/traces' / name}"
    assert fusewatch("run", "buses.toml", trace, "--no-report").status == 0
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["spots"] in spots
    assert summary["sensors"] in sensors
    assert summary["detection"]["rate"] >= 0.9
    assert summary["detection"]["rate"] == pytest.approx(
        summary["detection"]["predicted"], abs=0.005
    )
    assert summary["false_alarm"]["rate"] == pytest.approx(0.01, abs=0.001)
    files = ["out/scenario.toml", "out/sensors.csv", "out/spots.csv"]
    assert subprocess.run([sys.executable, shared / "check_layout.py", *files]).returncode == 0


def test_crossroads_is_met_by_clusters_that_really_fuse():
    run = run_scenario("crossroads")
    layout = run.layout
    assert run.results.verdict == "met"
    assert run.spots["sensors"].median() >= 3
    nearest = KDTree(layout.sensors).query(run.spots[["worst_x", "worst_y"]])[0]
    alone = layout.model.detection(1, layout.model.signal.at(nearest))
    assert (alone < 0.9).mean() > 0.3


def test_the_lossy_perimeter_is_fine_on_paper_fails_and_can_be_mended(tmp_path):
    broken = run_scenario(load_scenario("lossy-perimeter", QUICK))
    assert broken.layout.covered.all()
    assert broken.results.verdict == "not met"
    assert broken.results.misses["lost_reports"] > broken.results.misses["weak_signal"]
    lines = example_path("lossy-perimeter").read_text().splitlines()
    mended = [line.removeprefix("# ") if "# mend:" in line else line for line in lines]
    (tmp_path / "mended.toml").write_text(
        "\n".join(mended).replace("send_window = 0.0", "send_window = 0.3")
    )
    assert run_scenario(load_scenario(tmp_path / "mended.toml", QUICK)).results.verdict == "met"
