"""A table or a subclass, from the plan to the verdict and the stored scenario."""

import re

import numpy as np
import pytest
from scipy.stats import chi2

from placement import Gaussian, Layout, Locator, Model, Signal, locate
from scenarios import Scenario, ScenarioError, load_scenario, run_scenario
from scenarios.inputs.reading import read_inputs
from scenarios.sweeps.identity import layout_key
from simulator import AtSpots, Setup, World, simulate

ROWS = [[1.0, 4000.0], [10.0, 40.0], [14.0, 40.0], [60.0, 0.1]]
TABLE = Signal.from_table(*np.transpose(ROWS))
SMALL = {
    "site": {"size": [50, 30], "grid": [4, 3]},
    "placement": {"effort": 0.02},
    "simulation": {"quiet_periods": 300},
}
THRESHOLD = chi2.isf(0.01, 1)


class Damped(Signal):
    length: float = 3.0

    def at(self, distance):
        return super().at(distance) * np.exp(-np.asarray(distance) / self.length)


class Deaf(Signal):
    """Ignores `energy`."""

    def at(self, distance):
        return 100 * np.exp(-np.asarray(distance) / 2)


def one_sensor(signal):
    return Layout(np.array([[4.5, 0.0]]), np.zeros((1, 2)), 6.0, Model(signal))


@pytest.mark.parametrize("planned", [Damped(), Signal()])
def test_a_subclass_is_simulated_as_its_closed_form_says(planned):
    expected = chi2.sf(THRESHOLD - 400 / 4.5**2 * np.exp(-1.5), 1)  # 0.136
    setup = Setup(world=World(signal=None if isinstance(planned, Damped) else Damped()))
    results = simulate(one_sensor(planned), AtSpots(periods_per_spot=20_000), setup)
    assert results.detection.rate == pytest.approx(expected, abs=0.01)
    assert results.verdict == "not met"


@pytest.mark.parametrize("world", [None, Deaf()])
def test_the_slack_is_that_of_the_subclass(world):
    results = simulate(one_sensor(Deaf()), setup=Setup(world=World(signal=world)))
    margin = 100 * np.exp(-4.5 / 2) / (THRESHOLD - chi2.isf(0.9, 1))
    assert results.slack.signal_db == pytest.approx(10 * np.log10(margin), abs=0.01)


@pytest.mark.parametrize("signal", [Damped(energy=4e5, length=9), TABLE])
def test_a_target_is_located_by_its_own_decay(signal):
    corners = np.array([[0, 0], [12, 0], [0, 12], [12, 12]])
    energy = signal.at(np.linalg.norm(corners - [4, 7], axis=1))
    found = locate(Locator(corners, signal, Gaussian()), [0] * 4, range(4), energy, period=1)
    assert found.position[0] == pytest.approx([4, 7], abs=0.1)


@pytest.mark.parametrize("signal", [TABLE, Damped(energy=4000, length=20, height=2)])
def test_the_stored_scenario_means_the_signal_that_was_run(signal, tmp_path):
    scenario = load_scenario(SMALL, {"signal": signal})
    assert scenario == Scenario(**SMALL, signal=signal) == load_scenario(SMALL | {"signal": signal})
    run = run_scenario(scenario, tmp_path)
    assert run.results.verdict == "met"
    distances = np.geomspace(0.1, 200, 500)
    assert run.layout.model.signal.at(distances) == pytest.approx(signal.at(distances), 4e-5)
    stored = read_inputs(load_scenario(tmp_path)).model.signal
    assert stored == run.layout.model.signal
    assert stored.height == signal.height
    report = (tmp_path / "report.html").read_text()
    assert "fading by a table" in report
    assert "with exponent" not in report


def test_a_subclass_keeps_its_own_defaults():
    class Truck(Signal):
        energy: float = 9000.0

    assert load_scenario(SMALL, {"signal": Truck()}).signal == Signal(energy=9000)


def test_the_world_and_the_conditions_scale_a_table_or_replace_it():
    other = [[2, 900], [30, 1]]
    conditions = [
        {"name": "quiet", "signal": {"energy": 2000.0}},
        {"name": "fog", "signal": {"table": other}},
    ]
    keys = {"signal.table": ROWS, "actual.signal.level": 30.0, "conditions": conditions}
    inputs = read_inputs(load_scenario(SMALL, keys))
    assert inputs.setup.world.signal.at(12) == pytest.approx(10)
    quiet, fog = (each.setup.world.signal for each in inputs.conditions)
    assert quiet.at(12) == pytest.approx(20)
    assert fog.at([2, 30]).tolist() == [900, 1]
    least = np.minimum(quiet.at([5, 12, 50]), fog.at([5, 12, 50]))
    assert inputs.model.signal.at([5, 12, 50]) == pytest.approx(least, 4e-5)


def test_a_condition_may_have_a_table_where_the_plan_has_the_formula(tmp_path):
    conditions = [{"name": "fog", "signal": TABLE}, {"name": "haze", "signal": {"decay": 2.6}}]
    keys = {"signal.range": 40.0, "signal.decay": 2.5, "conditions": conditions}
    run = run_scenario(load_scenario(SMALL, keys), tmp_path)
    assert run.summary["verdict"] == "met"
    assert read_inputs(load_scenario(tmp_path)).model.signal == run.layout.model.signal
    assert "signal.decay = 2;" not in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"signal.decay": 3}, "decay cannot apply"),
        ({"signal.energy": 900}, "energy cannot apply"),
        ({"signal.range": 30}, "range cannot apply"),
        ({"actual.signal.decay": 3}, "belong to the formula"),
        ({"actual.signal.absorption": 0}, "belong to the formula"),
        ({"conditions": [{"name": "a", "signal": {"decay": 2}}]}, "belong to the formula"),
        ({"conditions": [{"name": "a", "signal": {"vehicle": "car"}}]}, "belong to the formula"),
        ({"conditions": [{"name": "a", "actual": {"signal": {"decay": 3}}}]}, "to the formula"),
        ({"signal.table": [[1, 4], [2, 5]]}, "rises with distance"),
        ({"signal.table": [1, 4]}, "rows of [distance, energy]"),
    ],
)
def test_keys_that_cannot_apply_are_refused(keys, cause):
    with pytest.raises(ScenarioError, match=re.escape(cause)):
        read_inputs(load_scenario(SMALL, {"signal.table": ROWS} | keys))


def test_a_plan_that_leans_on_extrapolation_says_so(fusewatch):
    outcome = fusewatch(
        "run", "starter", "--no-report", "--set", "signal={table=[[1,9e3],[5,360]]}"
    )
    assert "signal.table ends at 5 m" in outcome.output + outcome.errors


def test_sweeps_tell_two_curves_apart():
    signals = (TABLE, Damped(), Damped(length=4), Signal())
    scenarios = [load_scenario(SMALL, {"signal": signal}) for signal in signals]
    assert len({layout_key(read_inputs(scenario)) for scenario in scenarios}) == 4
