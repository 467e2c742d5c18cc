"""`study cusum`, against closed forms, published run lengths and a plain Monte Carlo."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from placement import ChiSquare, Coherent, Gaussian, Layout, Model, Requirement, Signal, Wiring
from scenarios.inputs.reading import read_inputs
from scenarios.schema.loading import load_scenario
from scenarios.studies.cusum import chain, measure
from scenarios.studies.cusum.detector import Cusum
from scenarios.studies.cusum.report import DEFAULT_SCENARIO
from simulator import AtSpots, Detector, Faults, Network, Setup, SimulationOptions, simulate

ALPHA = 0.01


def four(shift):
    """Four sensors 1 m from a spot, whose mean a target raises by so many deviations."""
    model = Model(Signal(energy=shift / 2), Gaussian(), Requirement(false_alarm=ALPHA))
    return Layout([[1, 0], [0, 1], [-1, 0], [0, -1]], [[0, 0]], 2.0, model)


def plain_cusum(scores, sums):
    """The alarms by period and trial, and the sums that are left."""
    alarms = []
    for score in scores:
        sums = np.maximum(sums + score - 0.5, 0)
        alarms.append(sums > chain.limit_for(ALPHA))
        sums[alarms[-1]] = 0
    return np.array(alarms), sums


def settled(random, trials):
    return plain_cusum(random.normal(size=(60, trials)), np.zeros(trials))[1]


@pytest.mark.parametrize(("run_length", "limit"), [(335.4, 4.0), (930.9, 5.0)])
def test_the_limit_has_the_textbook_run_length(run_length, limit):
    assert chain.limit_for(1 / run_length) == pytest.approx(limit, abs=0.001)


@pytest.mark.parametrize("noise", [Gaussian(4.0, 3.0), ChiSquare(), Coherent(2.0, 3)])
def test_false_alarms_are_equal_at_any_size_and_loss(noise):
    sizes = np.tile([1, 2, 7], 20)
    members = np.split(np.arange(sizes.sum()), np.cumsum(sizes)[:-1])
    sensors = np.column_stack((np.arange(sizes.sum()), np.zeros(sizes.sum())))
    spots = sensors[[each[0] for each in members]]
    layout = Layout(sensors, spots, 9.0, Model(noise=noise), wiring=Wiring.of(members))
    setup = Setup(network=Network(loss=0.4, burst_length=8))
    for detector in measure.DETECTORS:
        rates = measure.false_alarms(layout, setup, detector, 4000).set_index("members")
        assert rates.index.tolist() == ["all", "1", "2", "7"]
        assert rates.loc["all", "false_alarm"] == pytest.approx(ALPHA, rel=0.06)
        assert rates["false_alarm"].tolist() == pytest.approx([ALPHA] * 4, rel=0.5)


def test_the_sum_waits_for_a_reading_and_starts_again_after_an_alarm():
    cusum = Cusum(limit=2.0)
    cusum.start(four(1.0))
    nothing = [np.nan] * 4
    periods = [[1.0] * 4, nothing, [1.1, *nothing[1:]], [1.0] * 4]  # scores of 2, none, 1.1 and 2
    alarms = [cusum.decide(0.0, np.array([readings]))[0] for readings in periods]
    assert alarms == [False, False, True, False]
    assert cusum.sums == pytest.approx([1.5])


@pytest.mark.parametrize("awake", [1, 2])
def test_value_fusions_delay_is_geometric(awake):
    setup = Setup(faults=Faults(duty_cycle=(1, awake), stagger=False))
    found = measure.delays(four(2.0), setup, "value", -3.0, 4000, 6)
    own = stats.norm.sf(stats.norm.isf(ALPHA) - 2 * 10**-0.3) - ALPHA
    for readings in (2, 4, 6):
        expected = stats.geom.cdf(readings // awake, own)
        assert stats.binomtest((found <= readings).sum(), 4000, expected).pvalue > 0.002


def test_the_cusums_delay_is_that_of_a_plain_monte_carlo():
    random = np.random.default_rng(1)
    sums = settled(random, 50_000)
    noise = random.normal(size=(8, len(sums)))
    own = plain_cusum(noise + 1, sums)[0] & ~plain_cusum(noise, sums)[0]
    found = measure.delays(four(1.0), Setup(seed=2), "cusum", 0.0, 1000, 8)
    for readings in (1, 2, 4, 8):
        expected = own[:readings].any(axis=0).mean()
        assert stats.binomtest((found <= readings).sum(), 1000, expected).pvalue > 0.002


def test_on_the_simulators_own_noise_each_delay_is_that_of_a_plain_cusum():
    class Recorder(Detector):
        def start(self, layout):
            self.scores = []

        def decide(self, time, readings):
            self.scores.append(2 * readings.mean(axis=1))
            return np.zeros(1, bool)

    targets = 200
    gap = 20
    stay = 8
    duration = 0.75 * targets * (gap + stay)
    options = SimulationOptions(duration=duration, quiet_periods=0, verdict_effort=0)
    setup = Setup(options=options, detector=Recorder())
    simulate(four(1e-12), AtSpots(periods_per_spot=1), setup)
    sums = np.zeros(1)
    expected = []
    for noise in np.reshape(setup.detector.scores, (targets, gap + stay, 1)):
        sums = plain_cusum(noise[:gap], sums)[1]
        with_target = plain_cusum(noise[gap:] + 1, sums)[0]
        without, sums = plain_cusum(noise[gap:], sums)
        own = with_target & ~without
        expected.append(own.argmax() + 1 if own.any() else np.inf)
    assert measure.delays(four(1.0), Setup(), "cusum", 0.0, targets, stay).tolist() == expected


def test_the_energy_needed_gives_the_chance_in_a_plain_monte_carlo():
    random = np.random.default_rng(2)
    energy = chain.energy_needed(Model(noise=ChiSquare()), 3, 5)
    sums = settled(random, 50_000)
    totals = energy + random.chisquare(3, size=(5, len(sums)))
    alarms = plain_cusum(stats.norm.isf(stats.chi2.sf(totals, 3)), sums)[0]
    assert alarms.any(axis=0).mean() == pytest.approx(0.9, abs=0.004)


def test_targets_that_are_never_caught_stay_in_the_figures():
    found = np.r_[np.full(40, 2.0), np.full(60, np.inf)]
    figures = measure.describe(found, periods=1, stay=10, period=0.5)
    assert (figures["caught"], figures["in_time"]) == (0.4, 0)
    assert figures["delay"] == pytest.approx(0.4 * 1 + 0.6 * 5)
    assert np.isnan([figures["median"], figures["median_high"]]).all()
    assert figures["median_low"] == 1  # the 40th of 100
    assert measure.saved(found, np.full(100, 2.0), 10, 0.5)["saved"] == pytest.approx(0.6 * 4)


def test_the_study_says_where_the_cusum_wins_and_where_it_loses(fusewatch):
    small = ("--set=site.grid=[3,3]", "--set=site.size=[14,14]", "--set=placement.fusion_radius=20")
    status, output, errors = fusewatch("study", "cusum", "--quick", "--within=4", *small)
    assert status == 0, errors
    assert "later at 0 dB" in " ".join(output.split())
    saved = pd.read_csv("out/saved.csv").set_index("decibels")
    assert saved.loc[0, "saved_high"] < 0 < saved.loc[-6, "saved_low"]
    sensors = pd.read_csv("out/sensors.csv").set_index(["readings", "detector"])
    assert sensors.loc[(5, "value"), "planned_detection"] == pytest.approx(1 - 0.1**0.2)
    assert (sensors["in_time_predicted"] > 0.9 - 1e-6).all()
    assert sensors["in_time"].tolist() == pytest.approx(
        list(sensors["in_time_predicted"]), abs=0.07
    )
    counts = sensors["sensors"]
    assert counts[5, "cusum"] < counts[5, "value"] < counts[1, "value"] < counts[1, "cusum"]
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["within"], summary["sensors"]) == (3.75, counts[5].to_dict())
    assert "needs more sensors within 0.75 s" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_plan_under_another_law_holds_with_the_target_off_its_spot():
    keys = {"noise.law": "chi-square", "signal.energy": 40.0, "requirement.location_error": 2.0}
    keys |= {"site.grid": [3, 3], "placement.fusion_radius": 90.0, "placement.effort": 0.02}
    row = measure.count(read_inputs(load_scenario(DEFAULT_SCENARIO, keys)), "cusum", 10, 200)
    assert row["in_time_predicted"] > 0.9 - 1e-6
    assert row["in_time_high"] > 0.9


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("--set=noise.law=poisson", "cannot honour the poisson law"),
        ("--set=actual.noise.time_correlation=0.5", "cannot honour [actual]"),
        ("--set=alarms.confirm=[2,3]", "cannot honour alarms.confirm"),
        ("--set=fusion.rule=vote", "cannot honour fusion.rule"),
        ("--set=placement.budget=3", "cannot honour placement.budget"),
        ("--set=battery.capacity=5", "battery.capacity"),
        ("--set=network.mac=csma", "cannot honour network.mac"),
        ("--set=requirement.false_alarm=0.4", "false_alarm from 1e-10 to 0.3"),
        ("--within=0.5", "--within must be from 0.75 to 150 s"),
        ("--within=nan", "--within must be"),
    ],
)
def test_what_the_study_cannot_honour_is_refused(fusewatch, argument, words):
    status, _, errors = fusewatch("study", "cusum", argument)
    assert (status, words in " ".join(errors.split())) == (2, True), errors
    assert not Path("out/summary.json").exists()
