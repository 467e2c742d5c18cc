"""Fusion rules against sums over every pattern of votes and losses, and rules of one's own."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq

from placement import (
    ChiSquare,
    Coherent,
    Empirical,
    FusionRule,
    Gaussian,
    Layout,
    Model,
    PlacementError,
    Poisson,
    Requirement,
    Signal,
)
from simulator import AtSpots, Faults, Network, Setup, Simulation, SimulationOptions, simulate

ALPHA = 0.05
SPOTS = np.array([[0.0, 0.0], [1000.0, 0.0], [2000.0, 0.0]])
AWAY = [[5.0, 5.1, 5.2, 5.3], [3.5, 7.0, 8.0], [4.0]]  # alike, one strong, and alone
SENSORS = np.array([[x + away, 0] for (x, _), own in zip(SPOTS, AWAY, strict=True) for away in own])
LAWS = {  # with the distribution of one reading, given its signal
    "chi-square": (ChiSquare(), lambda energy: stats.chi2(1, energy)),
    "coherent": (Coherent(), lambda energy: stats.ncx2(1, energy) if energy else stats.chi2(1)),
    "gaussian": (Gaussian(), stats.norm),
    "poisson": (Poisson(2.0), lambda energy: stats.poisson(2 + energy)),
}
SETUP = Setup(options=SimulationOptions(quiet_periods=20_000, verdict_effort=0))


def layout_for(rule, noise):
    model = Model(Signal(energy=40), noise, Requirement(false_alarm=ALPHA), rule)
    return Layout(SENSORS, SPOTS, 9.0, model)


def votes(reading, energies, quorum):
    size = len(energies)
    each = brentq(lambda p: stats.binom.sf(quorum - 1, size, p) - ALPHA, 0, 1)
    yes = np.array([reading(energy).sf(reading(0).isf(each)) for energy in energies])
    patterns = (np.array(said) for said in product((0, 1), repeat=size) if sum(said) >= quorum)
    return sum(np.where(said, yes, 1 - yes).prod() for said in patterns)


def closed_form(rule, reading, energies, present, loss):
    if rule == "nearest":
        return votes(reading, energies[:1] * present, 1)
    size = len(energies)
    best = (
        max(range(1, size + 1), key=lambda k: votes(reading, energies, k)) if rule == "vote" else 1
    )
    total = 0.0
    for lost in product((False, True), repeat=size - 1):
        kept = energies[~np.array([False, *lost])] * present
        weight = loss ** sum(lost) * (1 - loss) ** (len(kept) - 1)
        total += weight and weight * votes(reading, kept, -(-best * len(kept) // size))
    return total


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("rule", "loss"), [*product(["vote", "any"], [0, 0.3]), ("nearest", 0.3)])
def test_a_rule_agrees_with_its_closed_form(rule, loss, law, assert_binomial):
    noise, reading = LAWS[law]
    layout = layout_for(rule, noise)
    spots = simulate(
        layout, AtSpots(periods_per_spot=6000), replace(SETUP, network=Network(loss=loss))
    ).spots
    found, false = (
        [closed_form(rule, reading, 40 / np.square(away), present, loss) for away in AWAY]
        for present in (1, 0)
    )
    assert_binomial(
        np.r_[spots["detections"], spots["false_alarms"]], [6000] * 3 + [20_000] * 3, found + false
    )
    assert max(false) <= ALPHA + 1e-9
    assert spots["predicted_detection"].tolist() == pytest.approx(found, abs=0.01 if loss else 1e-6)
    if not loss:
        assert layout.planned_detection.tolist() == pytest.approx(found)


def test_vote_takes_a_quorum_for_each_cluster():
    assert layout_for("vote", Gaussian()).ballots.quorum[[0, 1], [4, 3]].tolist() in (
        [2, 1],
        [3, 1],
    )


@pytest.mark.parametrize("rule", ["vote", "any", "nearest"])
def test_a_rule_follows_its_prediction_under_a_recorded_law_and_sleep(rule, assert_binomial):
    layout = layout_for(rule, Empirical(np.random.default_rng(2).exponential(size=4000)))
    spots = simulate(
        layout, AtSpots(periods_per_spot=6000), replace(SETUP, faults=Faults(duty_cycle=(3, 4)))
    ).spots
    assert_binomial(spots["detections"], 6000, spots["predicted_detection"])
    assert (spots["false_alarm_low"] < ALPHA).all()


class Mean(FusionRule):
    def statistic(self, readings):
        return readings.mean(axis=0)


class MeanWithThresholds(Mean):
    def threshold(self, size, noise, false_alarm):
        return noise.threshold(size, false_alarm)


def test_a_copy_of_value_gives_the_same_decisions_and_passes(tmp_path):
    options = SimulationOptions(quiet_periods=500, log="all")
    setup = Setup(
        options=options, network=Network(loss=0.3), faults=Faults(outages=[{"sensor": 0, "at": 9}])
    )
    found = []
    for rule in ("value", MeanWithThresholds()):
        layout = layout_for(rule, ChiSquare())
        results = Simulation(
            layout, AtSpots(periods_per_spot=300), setup, log_folder=tmp_path
        ).run()
        decisions = pd.read_parquet(tmp_path / "decisions.parquet")
        found.append((decisions["exceeded"].tolist(), results.passes.to_csv(), results.misses))
    assert found[0] == found[1]
    assert 0 < sum(found[0][0]) < len(found[0][0])


@pytest.mark.parametrize("size", [1, 4])
def test_simulated_thresholds_hold_the_false_alarm_limit(size):
    truth = stats.chi2.sf(size * Mean().threshold(size, ChiSquare(), 0.002), size)
    assert 0.9 * 0.002 < truth < 1.03 * 0.002


def test_a_rule_of_ones_own_is_judged_like_any_other():
    def verdict(energy):
        layout = layout_for(Mean(), Gaussian())
        return simulate(
            replace(layout, model=replace(layout.model, signal=Signal(energy=energy)))
        ).verdict

    assert (verdict(40), verdict(70)) == ("not met", "met")


def test_a_faulty_rule_is_named():
    class Flat(FusionRule):
        def statistic(self, readings):
            return readings.mean()

    with pytest.raises(PlacementError, match=r"Flat\.statistic must give a number"):
        simulate(layout_for(Flat(), Gaussian()))
    with pytest.raises(PlacementError, match="too rare to simulate"):
        Mean().threshold(4, Gaussian(), 1e-9)
    with pytest.raises(PlacementError, match="Choose from value, vote, any, nearest"):
        Model(rule="majority")
