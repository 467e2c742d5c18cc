"""Sweeps with objects of one's own: sending them, naming them, and telling them apart."""

import importlib
import os
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pytest

from placement import Gaussian
from scenarios import ScenarioError, load_scenario, run_scenario, run_sweep
from scenarios.inputs.reading import read_inputs
from scenarios.sweeps.fingerprint import fingerprint
from scenarios.sweeps.identity import layout_key
from scenarios.sweeps.settings import cross

YARD = {
    "site": {"size": [20.0, 20.0], "grid": [3, 3]},
    "placement": {"fusion_radius": 7.0, "algorithm": "grid"},
    "targets": {"periods_per_spot": 100},
    "simulation": {"quiet_periods": 2000},
}
PARTS = """
from dataclasses import dataclass
from functools import cache, cached_property, partial
import numpy as np
from scipy.stats import norm, t
from placement import Gaussian, Signal

GAIN = 1.0
TAIL = t(5)
TABLE = np.array([1.0, 2.0])

@cache
def gain(kind):
    return GAIN * TABLE[0] if kind in {"a", "b", "c"} else gain("a") * TAIL.cdf(0) * norm.cdf(0)

@dataclass(frozen=True)
class Mine(Gaussian):
    shift: float = 0.0

    @cached_property
    def scale(self):
        return gain("a")

    def readings(self, energy, normals):
        return super().readings(energy, normals) * self.scale + self.shift

class Hushed(Signal):
    def at(self, distance):
        return super().at(distance) / 2

def on_spots(site, model, radius, away=0.5):
    return np.abs(site.spots - away)

parts = [Mine(shift=0.0), Hushed(decay=2), partial(on_spots, away=0.25), lambda: 7]
"""
SCRIPT = f"""{PARTS}
from scenarios import load_scenario, run_sweep
from scenarios.sweeps.fingerprint import fingerprint

scenario = load_scenario({YARD}, {{"placement.algorithm": lambda *given: on_spots(*given)}})
sweep = run_sweep(scenario, {{"noise": [Mine(), Mine(shift=1.0)]}}, "out", workers=1, report=False)
print(sweep.resumed, sweep.results["error"].count(), fingerprint(parts))
"""


def parts_of(source):
    cell = {"__name__": "__main__"}
    exec(source, cell)
    return cell["parts"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("GAIN = 1.0", "GAIN = 1.5"),
        ("t(5)", "t(6)"),
        ("1.0, 2.0", "1.0, 3.0"),
        ('"c"', '"d"'),
        ("+ self.shift", "- self.shift"),
        ("shift=0.0", "shift=0.1"),
        ("Mine(Gaussian)", "Mine(__import__('placement').Poisson)"),
        ("/ 2", "/ 3"),
        ("decay=2", "decay=3"),
        ("away=0.5", "away=0.6"),
        ("away=0.25", "away=0.3"),
        ("np.abs", "np.sqrt"),
        ("lambda: 7", "lambda: 8"),
    ],
)
def test_any_edit_that_counts_changes_the_fingerprint(old, new):
    assert fingerprint(parts_of(PARTS.replace(old, new))) != fingerprint(parts_of(PARTS))


def test_use_comments_and_other_names_leave_the_fingerprint():
    used = parts_of(f"# a comment\nshift = 3\n{PARTS}")
    assert used[0].scale == 1
    assert fingerprint(used) == fingerprint(parts_of(PARTS))


def test_a_scripts_sweep_resumes_in_a_new_process_until_its_code_changes(tmp_path):
    def run(source, hash_seed):
        (tmp_path / "study.py").write_text(source)
        path = os.pathsep.join(sys.path)
        environment = os.environ | {"PYTHONHASHSEED": hash_seed, "PYTHONPATH": path}
        command = [sys.executable, "study.py"]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    first = run(SCRIPT, "1")
    assert first.stdout.split()[:2] == ["0", "0"], first.stderr
    assert run(f"\n{SCRIPT}", "2").stdout == first.stdout.replace("0", "2", 1)
    assert "a different scenario" in run(SCRIPT.replace("GAIN = 1.0", "GAIN = 2.0"), "1").stderr


def test_each_row_is_the_run_of_its_own_objects(tmp_path, monkeypatch):
    (tmp_path / "my_parts.py").write_text(PARTS)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("my_parts")
    module.GAIN = 2.0  # which a worker would not find in the file

    def copies(count):
        return lambda site, model, radius: np.repeat(site.spots, count, axis=0)

    scenario = load_scenario(YARD, {"noise": module.Mine()})
    algorithms = [copies(1), copies(2)]
    sweep = run_sweep(scenario, {"placement.algorithm": algorithms}, tmp_path / "out", workers=1)
    assert sweep.results["placement.algorithm"].tolist() == ["own lambda #1", "own lambda #2"]
    assert sweep.results["sensors"].tolist() == [9, 18]
    alone = run_scenario(load_scenario(scenario, {"placement.algorithm": algorithms[1]}))
    assert sweep.results["false_alarm"][1] == alone.results.false_alarm.rate > 0.1


def test_a_namesake_of_a_built_in_part_has_its_own_label_and_layout():
    def grid(site, model, radius, away=0.0):
        return site.spots + away

    mine = type("Gaussian", (Gaussian,), {})
    varied = {
        "noise": [Gaussian(2.0), mine(2.0), {"law": mine(3.0)}],
        "placement.algorithm": ["grid", grid, partial(grid, away=0.5)],
    }
    sweep = cross(YARD, varied, 1, {})
    assert list(sweep.labels.values()) == [
        [
            "Gaussian(variance=2.0) #1",
            "Gaussian(variance=2.0) #2",
            '{"law": "Gaussian(variance=3.0)"}',
        ],
        ["grid", "own grid", "own grid(away=0.5)"],
    ]
    assert len({layout_key(read_inputs(each)) for each in sweep.scenarios}) == 9
    with pytest.raises(ScenarioError, match="a value twice"):
        cross(YARD, {"noise": [mine(2.0), mine(2.0)]}, 1, {})


def test_an_object_that_cannot_travel_is_refused_before_any_work(tmp_path):
    lock = threading.Lock()

    def guarded(site, model, radius):
        with lock:
            return site.spots

    with pytest.raises(ScenarioError, match=r"placement\.algorithm: own guarded cannot be sent"):
        run_sweep(YARD, {"placement.algorithm": [guarded]}, tmp_path / "out")
    assert not (tmp_path / "out").exists()
