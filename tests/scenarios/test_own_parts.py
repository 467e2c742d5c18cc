"""Noise laws, fusion rules and algorithms that a scenario is given as objects."""

import json
import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from placement import Empirical, FusionRule, Gaussian, NoiseLaw, Recorded
from scenarios import Scenario, ScenarioError, load_scenario, run_scenario
from scenarios.examples import example_names
from scenarios.outputs.advice import advice
from scenarios.outputs.summary import print_summary
from scenarios.schema.loading import scenario_text

YARD = {
    "site": {"size": [20.0, 20.0], "grid": [3, 3]},
    "noise": {"variance": 1.0},
    "placement": {"fusion_radius": 7.0, "effort": 0.01},
    "targets": {"periods_per_spot": 200},
    "simulation": {"quiet_periods": 2000},
}


class Normal(NoiseLaw):
    """It has no name, and is no dataclass."""

    def __init__(self, deviation):
        self.deviation = deviation

    def threshold(self, size, false_alarm):
        return stats.norm.isf(false_alarm) * self.deviation / np.sqrt(size)

    def exceedance(self, size, threshold, energy):
        return stats.norm.sf((size * threshold - energy) / (self.deviation * np.sqrt(size)))

    def required(self, size, false_alarm, detection):
        spread = stats.norm.isf(false_alarm) - stats.norm.isf(detection)
        return spread * self.deviation * np.sqrt(size)

    def readings(self, energy, normals):
        return energy + self.deviation * normals(0)


class Namesake(Gaussian):
    pass


class Largest(FusionRule):
    name = "vote"

    def statistic(self, readings):
        return readings.max(axis=0)


def greedy(site, model, fusion_radius):
    return site.spots


def run(overrides, **options):
    return run_scenario(load_scenario(YARD, overrides), **options)


@pytest.mark.parametrize("key", ["noise", "noise.law"])
@pytest.mark.parametrize("law", [Normal(2.0), Gaussian(4.0)])
def test_a_law_gives_what_the_same_law_by_name_does(key, law):
    named = run({"noise.law": "gaussian", "noise.variance": 4.0})
    own = run({key: law})
    assert own.layout.sensors == pytest.approx(named.layout.sensors)
    assert own.results.false_alarm.rate == named.results.false_alarm.rate
    assert own.results.detection.rate == named.results.detection.rate


def test_a_law_is_a_whole_section():
    law = Normal(2.0)
    scenario = Scenario(site=YARD["site"], noise=law, actual={"noise": law})
    assert scenario.noise.law is scenario.actual.noise.law is law


def test_a_louder_actual_law_raises_the_false_alarms_of_the_closed_form():
    done = run({"noise": Normal(1.0), "actual.noise.law": Normal(2.0)})
    expected = stats.norm.sf(stats.norm.isf(0.01) / 2)
    assert done.results.false_alarm.rate == pytest.approx(expected, rel=0.1)
    assert "give Normal(deviation=2.0) as noise.law" in " ".join(advice(done))


def test_thresholds_hold_under_the_law_of_a_condition():
    done = run({"noise": Normal(1.0), "conditions": [{"name": "storm", "noise": Normal(3.0)}]})
    expected = 3 * stats.norm.isf(0.01) / np.sqrt(done.spots["sensors"])
    assert done.spots["threshold"].to_numpy() == pytest.approx(expected)
    assert done.conditions["storm"].results.false_alarm.rate == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize(
    "own",
    [
        {"noise.law": Normal(2.0)},
        {"noise.law": Namesake(2.0)},
        {"actual.noise.law": Namesake(2.0)},
        {"conditions": [{"name": "storm", "noise": Normal(2.0)}]},
        {"fusion.rule": Largest()},
        {"placement.algorithm": greedy},
    ],
)
def test_a_stored_run_asks_for_its_object_again(tmp_path, own):
    first = run(own, out=tmp_path, report=False)
    print_summary(first, tmp_path, report=False)
    with pytest.raises(ScenarioError, match="Give it again from Python"):
        load_scenario(tmp_path)
    again = run_scenario(load_scenario(tmp_path, own))
    assert again.results.false_alarm.rate == first.results.false_alarm.rate


def test_a_stored_condition_takes_its_law_again_by_name(tmp_path):
    law = Normal(2.0)
    stored = load_scenario(YARD, {"conditions": [{"name": "storm", "actual": {"noise": law}}]})
    (tmp_path / "scenario.toml").write_text(scenario_text(stored))
    again = load_scenario(tmp_path, {"conditions.storm.actual.noise.law": law})
    assert again.conditions[0].actual.noise.law is law


def test_the_report_and_the_network_name_the_objects(tmp_path):
    own = {"noise": Normal(2.0), "fusion.rule": Largest(), "placement.algorithm": greedy}
    run(own, out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "Normal(deviation=2.0), given from Python" in page
    assert "algorithm = own greedy" in page
    assert json.loads((tmp_path / "network.json").read_text())["rule"] == "python:Largest"
    with pytest.raises(ScenarioError, match="give your own"):
        run({"placement.network": tmp_path})
    judged = run({"placement.network": tmp_path, "fusion.rule": own["fusion.rule"]})
    assert judged.layout.model.fusion is own["fusion.rule"]


def test_no_slack_in_noise_is_claimed_for_a_subclass():
    assert run({"noise": Gaussian()}).results.slack.noise_db >= 0
    assert math.isnan(run({"noise": Namesake()}).results.slack.noise_db)


def test_a_recorded_law_brings_its_period():
    law = Recorded(np.random.default_rng(1).chisquare(1, 5000), 2.0)
    assert run({"noise": law}, simulate=False).scenario.simulation.period == 2.0
    with pytest.raises(ScenarioError, match="a reading every 2 s"):
        run({"noise": law, "simulation.period": 1.0})


@dataclass
class Unhashable(Normal):
    deviation: float


class Forgetful(Gaussian):
    def __init__(self, tail):
        super().__init__()
        self.tail = tail


class Fading(Normal):
    def readings(self, energy, normals):
        return energy * np.exp(normals(1)) + normals(0)


LAW = Normal(1.0)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"noise.law": LAW, "noise.variance": 1.0}, "variance cannot apply to Normal"),
        ({"noise.level": 3.0, "noise.law": LAW}, "level cannot apply"),
        ({"noise": LAW, "noise.samples": 3}, "samples cannot apply"),
        ({"noise.samples": 3, "noise": LAW}, "samples cannot apply"),
        ({"noise": LAW, "actual.noise.level": 3.0}, "actual.noise.* cannot apply"),
        ({"actual.noise": {"law": LAW, "samples": 3}}, "samples cannot apply"),
        ({"noise": Gaussian(4.0), "actual.noise.law": "gaussian"}, "Set actual.noise.variance"),
        ({"noise": LAW, "conditions": [{"name": "a", "noise": {"level": 9}}]}, "cannot apply"),
        ({"noise": LAW, "signal.vehicle": "car"}, "states no scale"),
        ({"noise": Empirical(np.arange(500.0)), "fusion.adapt": 60}, "order of time"),
        ({"noise": Fading(1.0), "actual.noise.sensor_correlation": 0.5}, "normals"),
        ({"noise": Normal}, "give an instance"),
        ({"fusion.rule": Largest}, "give an instance"),
        ({"noise": Unhashable(1.0)}, "must be hashable"),
        ({"noise": Forgetful(3)}, "ignores tail"),
    ],
)
def test_what_cannot_be_honoured_is_refused(overrides, message):
    with pytest.raises(ScenarioError, match=message):
        run(overrides)


@pytest.mark.parametrize("name", example_names())
def test_a_scenario_takes_overrides_as_its_file_does(name):
    overrides = {"signal.level": 70.0, "network.loss": 0.1}
    scenario = load_scenario(name)
    changed = load_scenario(scenario, overrides)
    expected = load_scenario(name, overrides)
    assert changed.model_dump(exclude_unset=True) == expected.model_dump(exclude_unset=True)
    assert scenario_text(scenario) == scenario_text(load_scenario(name))
