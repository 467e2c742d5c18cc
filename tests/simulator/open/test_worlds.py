"""An emission and a background of one's own, and the period of a recording."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

from placement import (
    ChiSquare,
    Coherent,
    Gaussian,
    Layout,
    Model,
    Poisson,
    Recorded,
    Requirement,
    Signal,
)
from simulator import (
    AtSpots,
    Replay,
    Resample,
    Setup,
    Simulation,
    SimulationError,
    SimulationOptions,
    World,
    simulate,
)
from traces import read_readings

SHORT = SimulationOptions(period=1.0, quiet_periods=0, verdict_effort=0)


def lone(**model):
    return Layout([[0, 0]], [[5, 0]], 10.0, Model(**model))


def test_an_emission_is_a_factor_for_each_target_and_sensor(drive, heard):
    def forwards(time, position, velocity, sensors):
        ahead = ((sensors - position[:, None]) * velocity[:, None]).sum(axis=2) > 0
        return np.where(ahead, time[:, None], 0.0)

    model = Model(Signal(energy=100), Gaussian(variance=1e-12))
    layout = Layout([[0, 0], [20, 0]], [[10, 0]], 20.0, model)
    trace = drive(east=[(0, 5, 0), (4, 13, 0)], west=[(2, 10, 0), (4, 8, 0)])
    simulation = Simulation(layout, trace, Setup(options=SHORT, world=World(emission=forwards)))
    sampled = heard(simulation, simulation.sampled)
    simulation.run()
    time = np.arange(5)
    expected = [100 * time / (12 - time) ** 2 * (time >= 2), 100 * time / (15 - 2 * time) ** 2]
    np.testing.assert_allclose(np.transpose(sampled), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("noise", "louder"),
    [
        (ChiSquare(), ChiSquare(4.0)),
        (Coherent(samples=3), Coherent(4.0, 3)),
        (Gaussian(1.0, 2.0), Gaussian(16.0, 8.0)),
        (Poisson(2.0), Poisson(8.0)),
    ],
)
def test_steady_factors_are_a_louder_law_and_a_quieter_signal(
    noise, louder, field, traffic, assert_same_counts
):
    layout = replace(field, model=replace(field.model, noise=noise))
    options = SimulationOptions(quiet_periods=300, duration=130, verdict_effort=0)
    factors = World(emission=lambda *_: 0.5, background=lambda time: np.full(len(time), 4.0))
    stated = World(signal=Signal(energy=150), noise=louder)
    one, other = (
        simulate(layout, traffic, Setup(options=options, world=world))
        for world in (factors, stated)
    )
    assert_same_counts(
        replace(one, stray_alarms=other.stray_alarms), other
    )  # by the signal's range


def test_a_background_may_differ_by_sensor_and_multiplies_a_recorded_one(heard):
    values = np.random.default_rng(1).exponential(size=4000)
    layout = Layout([[0, 0], [1, 0]], [[0, 9e4]], 1e5, Model(noise=Recorded(values, 1.0)))

    def readings(world):
        simulation = Simulation(
            layout, AtSpots(periods_per_spot=9), Setup(options=SHORT, world=world)
        )
        sampled = heard(simulation, simulation.sampled)
        simulation.run()
        return np.array(sampled)

    factors = World(background=lambda time: np.outer(time, [1, 3]))
    expected = readings(World()) * np.outer(np.arange(9), [1, 3])
    np.testing.assert_allclose(readings(factors), expected, atol=1e-5)


@pytest.mark.parametrize(("day", "verdict"), [(1.0, "met"), (2.0, "not met")])
def test_the_verdict_tries_a_background_at_all_times_of_the_run(day, verdict):
    world = World(background=lambda time: np.where(time < 6000, 0.5, day))
    results = simulate(lone(), setup=Setup(world=world))
    check = results.checks["false_alarms"]
    limit = stats.chi2.isf(0.01, 1)
    expected = (8000 * stats.chi2.sf(limit / 0.5, 1) + 3000 * stats.chi2.sf(limit / day, 1)) / 11000
    assert (results.verdict, check.verdict, check.basis) == (verdict, verdict, "trials")
    assert check.figure == pytest.approx(expected, rel=0.35)
    assert np.isnan(results.false_alarm.predicted)


@pytest.mark.parametrize(("factor", "verdict"), [(1.0, "undecided"), (0.1, "not met")])
def test_an_emission_is_judged_by_the_replay_alone(factor, verdict):
    results = simulate(lone(), setup=Setup(world=World(emission=lambda *_: factor)))
    assert (results.verdict, results.checks["detection"].basis) == (verdict, "replay")
    assert results.checks["false_alarms"].basis == "computed"
    expected = stats.chi2.sf(stats.chi2.isf(0.01, 1) - 16 * factor, 1)
    assert results.detection.predicted == pytest.approx(expected)


def test_no_bound_on_crossings_or_spares_is_claimed_under_an_emission():
    need = Requirement(catch=0.9, within=5, top_speed=1)
    layout = Layout([[0, 0], [1, 0]], [[2, 0]], 10.0, Model(requirement=need), spares=1)
    checks = simulate(layout, setup=Setup(world=World(emission=lambda *_: 1.0))).checks
    assert checks["catch"].verdict == checks["spares"].verdict == "undecided"


@pytest.mark.parametrize(
    ("background", "message"),
    [
        (lambda time: -3.0, "from 0 up, and not in dB"),
        (lambda time: time * np.nan, "gave nan at 0 s"),
        (lambda time: np.ones((len(time), 3)), "a row of 1 for each"),
        (lambda time: np.ones(2), "a factor for each"),
        (lambda time: np.arange(len(time)), "two answers"),
        (lambda time, random=np.random.default_rng(1): random.random(len(time)), "two answers"),  # noqa: B008
        (lambda time: time / max(time.max(), 1), "two answers"),
        (2.0, "must be a function"),
    ],
)
def test_a_background_that_cannot_be_honoured_is_refused(background, message):
    with pytest.raises(SimulationError, match=message):
        simulate(lone(), setup=Setup(world=World(background=background)))


def test_a_background_that_a_process_changes_is_refused():
    storm = [1.0]
    simulation = Simulation(lone(), AtSpots(), Setup(world=World(background=lambda _: storm[0])))
    simulation.advance(until=100)
    storm[0] = 4.0
    with pytest.raises(SimulationError, match="two answers"):
        simulation.run()


@pytest.fixture
def recording(tmp_path):
    """A target beside one sensor, read every second. 192 of 200 readings are loud."""
    energy = np.where(np.arange(200) % 25, 50.0, 0.1)
    table = pd.DataFrame({"time": np.arange(200), "sensor": "a", "energy": energy})
    places = {"sensor_x": 0, "sensor_y": 0, "target_x": 5, "target_y": 0}
    table.assign(**places).to_csv(tmp_path / "log.csv", index=False)
    return read_readings(tmp_path / "log.csv")


def test_a_replay_is_sampled_at_its_own_period(recording):
    results = simulate(lone(), Replay(recording))
    assert results.setup.options.period == 1
    assert (results.detection.trials, results.detection.rate) == (200, 0.96)
    assert results.misses["lost_reports"] == 0


def test_so_is_a_recorded_background():
    layout = lone(noise=Recorded(np.random.default_rng(1).exponential(size=4000), 5.0))
    assert simulate(layout).setup.options.period == 5
    with pytest.raises(SimulationError, match="a reading every 5 s"):
        simulate(layout, setup=Setup(options=SimulationOptions(period=1)))


def test_a_recording_takes_no_factors_and_no_moves(recording):
    with pytest.raises(SimulationError, match="both say what sensors read"):
        simulate(lone(), Replay(recording), Setup(world=World(background=np.sqrt)))
    world = World(resample=Resample(recording), emission=lambda *_: 1)
    with pytest.raises(SimulationError, match="both say what sensors read"):
        simulate(lone(), setup=Setup(world=world))
    with pytest.raises(SimulationError, match="cannot honour a Replay"):
        Simulation(lone(), Replay(recording)).move("a", (1, 1))


def test_simulate_counts_passes_near_what_is_guarded(drive):
    trace = drive(a=[(0, 9, -9), (9, 9, 9)])
    assert simulate(lone(), trace).pass_counts.count == 0
    fence = shapely.LineString([(0, 0), (10, 0)])
    assert simulate(lone(), trace, guarded=fence).pass_counts.count == 1
