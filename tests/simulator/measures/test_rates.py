"""Intervals and the verdict."""

import numpy as np
import pytest
from scipy import stats

from placement import ChiSquare, Gaussian, Layout, Model, Requirement, Signal, grid_spots
from simulator import (
    AtSpots,
    NoiseCorrelation,
    Setup,
    SimulationOptions,
    World,
    simulate,
)
from simulator.measures.rates import clopper_pearson


def test_spot_intervals_are_clopper_pearson():
    for hits, trials in ((0, 10), (3, 17), (40, 40)):
        exact = stats.binomtest(hits, trials).proportion_ci()
        assert clopper_pearson(hits, trials) == pytest.approx((exact.low, exact.high))


@pytest.mark.parametrize("memory", [0.0, 0.8])
def test_pooled_intervals_cover_the_true_rates_95_times_in_100(memory, drive):
    # Sixteen spots share three sensors, so treating trials as independent would be far too narrow.
    model = Model(Signal(energy=40), Gaussian(), Requirement(false_alarm=0.05))
    layout = Layout([[0, 0], [9, 0], [4, 8]], grid_spots((2, 1, 6, 5), 4, 4), 6.0, model)
    trace = drive(car=[[0, 4, 3], [3000, 4, 3]])
    options = SimulationOptions(quiet_periods=4000, presence_radius=9.0, verdict_effort=0)
    world = World(correlation=NoiseCorrelation(time_correlation=memory))
    covered, naive, runs = np.zeros(2), 0, 300
    for seed in range(runs):
        results = simulate(layout, trace, Setup(seed=seed, options=options, world=world))
        rates = (results.detection, results.false_alarm)
        covered += [rate.low <= rate.predicted <= rate.high for rate in rates]
        low, high = clopper_pearson(rates[1].rate * rates[1].trials, rates[1].trials)
        naive += low <= 0.05 <= high
    assert results.false_alarm.predicted == pytest.approx(0.05)
    assert (covered / runs >= 0.915).all()
    assert (covered / runs <= 0.985).all()
    assert naive / runs < 0.7


def at_the_limit():
    """Forty spots whose detection is exactly β, and whose false alarms are exactly α."""
    model = Model()
    spots = grid_spots((0, 0, 39e5, 0), 40, 1)
    return Layout(
        spots + model.signal.reach(model.required(1)) * np.array([1, 0]), spots, 8.0, model
    )


def test_a_layout_right_at_the_limit_is_met():
    assert simulate(at_the_limit(), AtSpots(periods_per_spot=100)).verdict == "met"


@pytest.mark.parametrize(
    ("world", "fault"),
    [
        (World(signal=Signal(energy=395)), "under_detection"),
        (World(noise=ChiSquare(1.3)), "over_false_alarm"),
    ],
)
def test_a_shortfall_of_either_kind_is_not_met(world, fault):
    results = simulate(at_the_limit(), AtSpots(), Setup(world=world))
    assert results.verdict == "not met"
    assert results.spots[fault].all()
    assert results.spots[["under_detection", "over_false_alarm"]].sum().sum() == 40


def test_a_spot_that_no_vehicle_visits_is_judged_all_the_same(drive):
    trace, spots = drive(car=[[0, 0, 0], [100, 0, 0]]), [[0, 0], [50, 0]]
    for x, verdict in ((50, "met"), (59, "not met")):
        results = simulate(Layout([[0, 0], [x, 0]], spots, 10.0, Model()), trace)
        assert results.spots["verdict"].tolist() == ["met", verdict] == ["met", results.verdict]
