"""Layouts and settings side by side."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from placement import ChiSquare, Layout, Model, Signal
from scenarios import ScenarioError, plot_comparison
from simulator import AtSpots, Network, Setup, SimulationError, SimulationOptions, compare, simulate

QUICK = Setup(options=SimulationOptions(quiet_periods=500, verdict_effort=0))


def lone(x):
    return Layout([[x, 0]], [[0, 0]], 10.0, Model())


def test_a_row_has_the_mean_of_its_seeds_and_students_interval(field, traffic):
    layouts = {"mine": field, "thin": replace(field, sensors=field.sensors[::2])}
    table = compare(layouts, traffic, QUICK, vary={"network.loss": np.array([0, 0.3])}, seeds=4)
    assert table[["layout", "network.loss", "sensors"]].to_numpy().tolist() == [
        ["mine", 0, 9],
        ["mine", 0.3, 9],
        ["thin", 0, 5],
        ["thin", 0.3, 5],
    ]
    runs = [
        simulate(layouts["thin"], traffic, replace(QUICK, seed=seed, network=Network(loss=0.3)))
        for seed in (1, 2, 3, 4)
    ]
    row = table.iloc[-1]
    rates = [run.false_alarm.rate for run in runs]
    low, high = stats.ttest_1samp(rates, 0).confidence_interval()
    assert row["false_alarm"] == pytest.approx(np.mean(rates))
    assert row["false_alarm_low"] <= low + 1e-12
    assert row["false_alarm_high"] >= high - 1e-12
    assert row["detection"] == pytest.approx(np.mean([run.detection.rate for run in runs]))
    assert row["caught"] == pytest.approx(np.mean([run.passes["detected"].mean() for run in runs]))


def test_the_noise_is_common_and_the_intervals_hold_the_truth():
    table = compare({"near": lone(8), "far": lone(9)}, AtSpots(), QUICK, seeds=[7, 3, 11, 5, 2])
    assert table["false_alarm"].nunique() == 1
    truth = stats.chi2.sf(stats.chi2.isf(0.01, 1) - 400 / np.array([64, 81]), 1)
    assert ((table["detection_low"] < truth) & (truth < table["detection_high"])).all()
    assert (table["detection_high"] - table["detection_low"] < 0.1).all()
    assert table["caught"].tolist() == [1, 1]
    assert table["caught_low"][0] == pytest.approx(0.025 ** (1 / 5))  # five passes prove little


def test_one_seed_has_its_own_runs_interval():
    row = compare({"a": lone(8)}, setup=QUICK, seeds=1).iloc[0]
    rate = simulate(lone(8), setup=QUICK).detection
    assert (row["detection_low"], row["detection_high"]) == (rate.low, rate.high)


def test_any_part_of_a_setup_can_vary(by_value):
    vary = {
        "detector": [None, by_value],
        "world.signal.energy": [400, 100],
        "world.noise.variance": [4.0],
    }
    table = compare({"a": lone(5)}, AtSpots(periods_per_spot=200), QUICK, vary=vary, seeds=2)
    assert table["detection"][:2].tolist() == table["detection"][2:].tolist()
    expected = ChiSquare(4.0).exceedance(1, 6.635, [16, 4])
    np.testing.assert_allclose(table["detection"][:2], expected, atol=0.07)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"vary": {"network.los": [0]}}, "network.los. A Setup has network.loss, "),
        ({"vary": {"loss": [0]}}, "names loss. A Setup has seed, options"),
        ({"vary": {"network.loss": [2]}}, "less than or equal to 1"),
        ({"vary": {"network.loss": 0.3}}, "a list of values"),
        ({"vary": {"network": [0.3]}}, "network must be a Network"),
        ({"vary": {"seed": [1, 2]}}, "Give `seeds`"),
        ({"seeds": 0}, "Give `seeds`"),
        ({"seeds": [1, 1]}, "none twice"),
        ({"layouts": [lone(1)]}, "layouts by name"),
    ],
)
def test_bad_arguments_are_named(given, message):
    with pytest.raises(SimulationError, match=message):
        compare(**{"layouts": {"a": lone(1)}} | given)


def test_the_plot_has_a_line_for_each_layout():
    layouts = {"near": lone(8), "$far$": lone(9)}
    table = compare(layouts, setup=QUICK, vary={"world.variation.scatter": [3, 0]}, seeds=2)
    ax = plot_comparison(table)
    assert [bars.get_label() for bars in ax.containers] == ["near", r"\$far\$"]
    assert ax.containers[0].lines[0].get_ydata().tolist() == table["detection"][1::-1].tolist()
    ax = plot_comparison(compare(layouts, setup=QUICK, seeds=2), y="false_alarm")
    assert [text.get_text() for text in ax.get_xticklabels()] == ["near", r"\$far\$"]
    with pytest.raises(ScenarioError, match="one of detection, false_alarm, caught"):
        plot_comparison(table, y="delay")


def test_a_table_is_scaled_and_objects_that_look_alike_are_plotted_apart():
    layout = replace(lone(5), model=Model(Signal.from_table([1, 10], [400, 4])))
    vary = {"world.emission": [lambda *_: 1, lambda *_: 2], "world.signal.energy": [100]}
    table = compare({"a": layout}, setup=QUICK, vary=vary, seeds=2)
    np.testing.assert_allclose(table["detection"], [stats.chi2.sf(2.635, 1), 1], atol=0.02)
    ticks = plot_comparison(table).get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["own lambda #1", "own lambda #2"]
