"""Detectors with memory: what they are given, what is measured of them, and the verdict."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import stats

from placement import (
    FusionRule,
    Gaussian,
    Layout,
    Model,
    PlacementError,
    Requirement,
    Signal,
    Site,
    Wiring,
    choose_clusters,
)
from simulator import (
    Alarms,
    AtSpots,
    Detector,
    Faults,
    Network,
    Outage,
    Setup,
    Simulation,
    SimulationError,
    SimulationOptions,
    simulate,
)


class Cusum(Detector):
    def __init__(self, drift, limit):
        self.drift = drift
        self.limit = limit

    def start(self, layout):
        self.sums = np.zeros(len(layout.spots))

    def decide(self, time, readings):
        self.sums = np.maximum(self.sums + np.nanmean(readings, axis=1) - self.drift, 0.0)
        alarm = self.sums > self.limit
        self.sums[alarm] = 0.0
        return alarm


class Stated(Detector):
    def __init__(self, function):
        self.function = function

    def decide(self, time, readings):
        return self.function(time, readings)


def lone(energy=400.0, **requirement):
    """One sensor, 5 m from its spot."""
    model = Model(Signal(energy=energy), Gaussian(), Requirement(**requirement))
    return Layout([[0, 0]], [[5, 0]], 10.0, model)


def over(limit):
    return Stated(lambda time, readings: readings[:, 0] > limit)


def run_length(step, limit, states=400):
    """A CUSUM's mean time to an alarm, by Brook and Evans's Markov chain."""
    width = limit / (states - 0.5)
    levels = width * np.arange(states)
    below = step.cdf(levels + width / 2 - levels[:, None])
    moves = np.diff(below, axis=1, prepend=0.0)
    return np.linalg.solve(np.eye(states) - moves, np.ones(states))[0]


def test_cusums_false_alarms_agree_with_a_markov_chain():
    sensors = [[100 * cluster + step, 0] for cluster in range(20) for step in (0, 1)]
    layout = Layout(sensors, sensors[::2], 5.0, Model())
    options = SimulationOptions(quiet_periods=30_000, verdict_effort=0)
    setup = Setup(options=options, detector=Cusum(1.5, 4.0))
    found = simulate(layout, AtSpots(periods_per_spot=1), setup).false_alarm
    expected = 1 / run_length(stats.expon(loc=-1.5), 4.0)  # the mean of two squared normals
    assert found.low < expected < found.high
    assert found.high < 1.15 * found.low
    assert np.isnan(found.predicted)


def test_a_detector_gets_every_period_in_order_with_what_arrived(drive):
    class Spy(Detector):
        def start(self, layout):
            self.calls = []

        def decide(self, time, readings):
            self.calls.append((time, readings))
            return np.ones(len(readings), bool)

    model = Model(Signal(energy=100), Gaussian(variance=1e-12))
    wiring = Wiring.of([[1, 0, 2], [2]])
    layout = Layout([[1, 0], [2, 0], [5, 0]], [[0, 0], [5, 0]], 9.0, model, wiring=wiring)
    trace = drive(a=[(2, 0, 0), (4, 0, 0)], b=[(9, 0, 0), (10, 0, 0)])
    setup = Setup(
        options=SimulationOptions(period=1, quiet_periods=3),
        detector=(spy := Spy()),
    )
    results = simulate(layout, trace, setup)
    times, readings = zip(*spy.calls, strict=True)
    assert times == tuple(range(14))
    assert results.periods == 8  # the others are skipped, as without a detector
    np.testing.assert_allclose(readings[2], [[25, 100, 4], [4, np.nan, np.nan]], atol=1e-4)

    outage = Faults(outages=(Outage(sensor="2", at=0),))
    results = simulate(layout, trace, replace(setup, faults=outage, network=Network(loss=1)))
    np.testing.assert_allclose(spy.calls[2][1][0], [25, np.nan, np.nan], atol=1e-4)
    assert results.health.alarms == len(spy.calls) == 14  # a dead head raises none


def test_a_vehicle_is_judged_alone_whatever_a_detector_remembers(drive):
    layout = lone(energy=25.0)
    quiet = {"b": [(20, 5, 0), (26, 5, 0)]}
    loud = {"a": [(0, 0.5, 3), (23, 0.5, 3)]}
    setup = Setup(options=SimulationOptions(verdict_effort=0), detector=Cusum(0.5, 5.0))
    outcomes = []
    for seed in range(12):
        alone, both = (
            simulate(layout, drive(**vehicles), replace(setup, seed=seed))
            for vehicles in (quiet, loud | quiet)
        )
        assert alone.passes.equals(both.passes)
        assert both.health.alarms > alone.health.alarms
        outcomes.append(alone.pass_counts.detected)
    assert 0 < sum(outcomes) < 12


def test_alarms_that_noise_would_raise_catch_no_vehicle(drive):
    results = simulate(lone(), drive(a=[(0, -9, 0), (20, 20, 0)]), Setup(detector=over(-99)))
    assert (results.pass_counts.count, results.pass_counts.detected) == (1, 0)
    assert results.checks["false_alarms"].verdict == "not met"


@pytest.mark.parametrize(
    ("limit", "verdicts"),
    [(2.5, ("met", "met")), (3.4, ("not met", "met")), (2.0, ("met", "not met"))],
)
def test_the_verdict_tries_the_detector_at_the_weakest_point(limit, verdicts):
    layout = lone(energy=4 * 6**2, location_error=1.0)  # the replay's target stays 1 m nearer
    results = simulate(layout, setup=Setup(detector=over(limit)))
    detection = results.checks["detection"]
    false = results.checks["false_alarms"]
    assert (detection.verdict, false.verdict) == verdicts
    assert detection.basis == false.basis == "trials"
    assert results.detection.rate > 0.98
    assert detection.figure == pytest.approx(stats.norm.sf(limit - 4), abs=0.07)
    assert false.figure == pytest.approx(stats.norm.sf(limit), rel=0.3, abs=5e-4)
    assert results.slack is None or np.isnan(results.slack.signal_db)


def test_trials_come_after_the_detectors_own_past():
    class Tires(Detector):
        periods = 0

        def decide(self, time, readings):
            self.periods += 1
            return (readings[:, 0] > 3) & (self.periods <= 750)

    check = simulate(lone(), setup=Setup(detector=Tires())).checks["detection"]
    assert check.verdict == "not met"
    assert check.figure == pytest.approx(0.75, abs=0.08)


def test_an_hourly_limit_and_an_install_error_are_tried_too():
    layout = replace(lone(energy=4 * 6**2), install_error=1.0)
    setup = Setup(detector=over(3.4), false_alarms_per_hour=0.5)
    checks = simulate(layout, setup=setup).checks
    assert checks["detection"].figure == pytest.approx(stats.norm.cdf(0.6), abs=0.07)
    assert checks["false_alarms"].verdict == "not met"
    assert checks["false_alarms"].low < 4800 * stats.norm.sf(3.4) < checks["false_alarms"].high


@pytest.mark.parametrize(("limit", "verdict"), [(8.0, "met"), (300.0, "not met")])
def test_a_catch_and_few_passes_go_to_trials_with_the_memory(limit, verdict, drive):
    layout = lone(energy=100, catch=0.9, within=2.0, top_speed=1.0)
    setup = Setup(detector=Cusum(1.0, limit), alarms=Alarms())
    checks = simulate(layout, drive(a=[(0, 5, -30), (60, 5, 30)]), setup).checks
    for name in ("catch", "passes"):
        assert (checks[name].verdict, checks[name].basis) == (verdict, "trials")


def test_spares_are_tried_with_the_detector():
    layout = Layout([[0, 0], [10, 0]], [[5, 0]], 9.0, Model(noise=Gaussian()), spares=1)
    either = Stated(lambda time, readings: (readings > 5).any(axis=1))
    both = Stated(lambda time, readings: (readings > 5).all(axis=1))
    for detector, verdict in ((either, "met"), (both, "not met")):
        checks = simulate(layout, setup=Setup(detector=detector)).checks
        assert (checks["detection"].verdict, checks["spares"].verdict) == ("met", verdict)


@pytest.mark.parametrize("answer", [None, True, [True, True], [0.7]])
def test_an_answer_that_is_no_decision_is_refused(answer):
    with pytest.raises(SimulationError, match="True or False for each of the 1 clusters"):
        simulate(lone(), setup=Setup(detector=Stated(lambda time, readings: answer)))


def test_what_cannot_be_honoured_is_refused():
    with pytest.raises(SimulationError, match="must be an instance"):
        Setup(detector=Cusum)
    with pytest.raises(SimulationError, match="must be copied"):
        simulate(lone(), setup=Setup(detector=Stated(number for number in range(3))))
    meddler = Stated(lambda time, readings: simulation.sleep(0))
    simulation = Simulation(lone(), AtSpots(), Setup(detector=meddler))
    with pytest.raises(SimulationError, match="may not act on the simulation"):
        simulation.run()


class Smoothed(FusionRule):
    level = 0.0

    def statistic(self, readings):
        figures = 0.5 * self.level + readings.mean(axis=0)
        self.level = figures[-1]
        return figures


class Summed(FusionRule):
    def statistic(self, readings):
        return np.cumsum(readings.mean(axis=0))


@pytest.mark.parametrize("wiring", [None, Wiring.of([[0]], [[5.0]])])
@pytest.mark.parametrize("rule", [Smoothed(), Summed()])
def test_a_fusion_rule_with_memory_is_refused(rule, wiring):
    with pytest.raises(PlacementError, match=r"keep no state.*simulator\.Detector"):
        simulate(Layout([[0, 0]], [[5, 0]], 9.0, Model(rule=rule), wiring=wiring))


def test_on_a_route_any_cluster_may_detect_and_a_blind_detector_fails(by_value):
    model = Model(Signal(energy=900), requirement=Requirement(worst_case="exact"))
    pieces = [shapely.LineString([(x, 0), (x + 15, 0)]) for x in (0, 15)]
    site = Site([[7.5, 0], [22.5, 0]], pieces=pieces, shape=shapely.LineString([(0, 0), (30, 0)]))
    layout = choose_clusters([[5, 0], [15, 0], [25, 0]], site, model)
    blind = Stated(lambda time, readings: np.zeros(len(readings), bool))
    assert layout.guarded
    for detector, verdict in ((by_value, "met"), (blind, "not met")):
        results = simulate(layout, AtSpots(periods_per_spot=50), Setup(detector=detector))
        assert results.checks["detection"].verdict == verdict


def test_a_long_run_keeps_the_past_of_its_whole_length():
    class Counts(Detector):
        periods = 0

        def decide(self, time, readings):
            assert time == 0.75 * self.periods  # in a trial too
            self.periods += 1
            return (readings[:, 0] > 3) & (self.periods <= 30_000)

    results = simulate(lone(), AtSpots(periods_per_spot=40_000), Setup(detector=Counts()))
    assert results.checks["detection"].figure == pytest.approx(0.75, abs=0.1)
    assert results.checks["false_alarms"].trials == 50_000  # the replay's own noise was enough


class Limits(Detector):
    def __init__(self):
        self.limit = 3.0
        self.offsets = np.zeros(1)
        self.keys = {"gain": 1.0}

    def decide(self, time, readings):
        return self.keys["gain"] * readings[:, 0] + self.offsets > self.limit


@pytest.mark.parametrize("block_size", [3, None])
@pytest.mark.parametrize(
    "deafen",
    [
        lambda detector: setattr(detector, "limit", 1e9),
        lambda detector: detector.offsets.fill(-1e9),
        lambda detector: detector.keys.update(gain=0.0),
    ],
)
@pytest.mark.parametrize(("moment", "detections"), [(0, 0), (4.5, 5), (15, 10), (25, 15)])
def test_what_a_process_does_to_the_detector_counts_for_every_vehicle(
    moment, detections, deafen, block_size, drive
):
    trace = drive(a=[(0, 5, 0), (9, 5, 0)], b=[(20, 5, 0), (29, 5, 0)])
    options = SimulationOptions(period=1, quiet_periods=0, block_size=block_size)
    simulation = Simulation(lone(), trace, Setup(options=options, detector=(detector := Limits())))
    simulation.advance(until=moment)
    deafen(detector)
    results = simulation.run()
    assert results.spots["detections"][0] == results.health.alarms == detections
    assert results.checks["detection"].basis == "replay"


def test_two_simulations_at_once_do_not_share_a_detectors_state():
    setup = Setup(options=SimulationOptions(quiet_periods=0), detector=Cusum(1.0, 30.0))
    targets = AtSpots(periods_per_spot=100)
    layouts = [lone(energy=400), lone(energy=50)]
    alone = [simulate(layout, targets, setup).health for layout in layouts]
    simulations = [Simulation(layout, targets, setup) for layout in layouts]
    for simulation in simulations * 100:
        simulation.step()
    assert [simulation.run().health for simulation in simulations] == alone


@pytest.mark.parametrize(("after", "check"), [(False, "detection"), (True, "false_alarms")])
def test_a_replay_that_belies_the_trials_bars_met(after, check):
    class Latches(Detector):
        has_fired = False

        def decide(self, time, readings):
            alarm = np.array([after]) if self.has_fired else readings[:, 0] > 8
            self.has_fired |= alarm[0]
            return alarm

    results = simulate(lone(), setup=Setup(detector=Latches()))
    assert results.checks[check].verdict == "undecided"
    assert results.verdict != "met"
