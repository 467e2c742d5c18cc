"""A copy of the built-in detector, and a process that only listens, change no result."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from placement import ChiSquare, Coherent, Poisson
from placement.internal import Adaptation, adapted
from simulator import (
    Alarms,
    AtSpots,
    Battery,
    Faults,
    Network,
    NoiseCorrelation,
    Outage,
    Setup,
    SignalVariation,
    Simulation,
    SimulationOptions,
    World,
)

SETUPS = {
    "ideal": Setup(),
    "lossy": Setup(
        network=Network(loss=0.3, burst_length=4, sink=(25, 10)),
        alarms=Alarms(confirm=(2, 3), merge_distance=10, merge_time=3),
        faults=Faults(duty_cycle=(3, 4), clock_offset=0.05),
    ),
    "dying": Setup(
        network=Network(mac="csma"),
        battery=Battery(capacity=6.0),
        faults=Faults(
            outages=(Outage(sensor="4", at=7.5, repair=30),),
            mean_time_to_failure=200,
            mean_time_to_repair=20,
        ),
    ),
    "varied": Setup(
        world=World(
            noise=Coherent(),
            variation=SignalVariation(scatter=3, loudness_spread=2),
            correlation=NoiseCorrelation(time_correlation=0.8, sensor_correlation=0.3),
            install_error=1.0,
        )
    ),
    "own world": Setup(
        world=World(
            emission=lambda time, position, velocity, sensors: 1 + 0.5 * np.sin(time),
            background=lambda time: 1 + time / 200,
        )
    ),
}


def shortened(setup, **options):
    return replace(setup, options=SimulationOptions(quiet_periods=150, verdict_effort=0, **options))


@pytest.mark.parametrize("block_size", [1, 7, None])
@pytest.mark.parametrize("name", SETUPS)
def test_neither_changes_a_count_or_an_alarm(
    name, block_size, field, traffic, by_value, heard, assert_same_counts, tmp_path
):
    plain = Simulation(field, traffic, shortened(SETUPS[name], log="all"), log_folder=tmp_path)
    expected = plain.run()
    alarms = pd.read_parquet(tmp_path / "alarms.parquet")
    readings = pd.read_parquet(tmp_path / "readings.parquet")
    assert len(alarms) > 20
    setup = shortened(SETUPS[name], block_size=block_size)
    for detector in (None, by_value):
        simulation = Simulation(field, traffic, replace(setup, detector=detector))
        raised = heard(simulation, simulation.alarm)
        sampled = heard(simulation, simulation.sampled)
        assert_same_counts(simulation.run(), expected)
        assert [(each.time, each.spot, int(each.head)) for each in raised] == list(
            zip(alarms["time"], alarms["spot"], alarms["head"], strict=True)
        )
        np.testing.assert_allclose([each.mean for each in raised], alarms["mean"], rtol=1e-6)
        assert len(sampled) == expected.periods
        np.testing.assert_allclose(np.array(sampled)[np.isfinite(sampled)], readings["reading"])


@pytest.mark.parametrize("noise", [Poisson(3.0), adapted(ChiSquare(), Adaptation(30, 0.455))])
@pytest.mark.parametrize("kind", ["spots", "one vehicle", "traffic"])
def test_a_copy_is_the_same_for_any_targets_and_noise(
    kind, noise, field, traffic, drive, by_value, assert_same_counts
):
    targets = {
        "spots": AtSpots(periods_per_spot=40, error=3),
        "one vehicle": drive(a=[(0, -10, 2), (90, 30, 2)]),
        "traffic": traffic,
    }[kind]
    layout = replace(field, model=replace(field.model, noise=noise))
    setup = shortened(Setup(network=Network(loss=0.2)), block_size=50)
    copied = Simulation(layout, targets, replace(setup, detector=by_value)).run()
    assert_same_counts(copied, Simulation(layout, targets, setup).run())


def test_a_listener_leaves_the_verdict_and_the_intervals_as_they_are(field, traffic, heard):
    simulation = Simulation(field, traffic)
    heard(simulation, simulation.alarm)
    listened = simulation.run()
    plain = Simulation(field, traffic).run()
    assert listened.checks == plain.checks
    assert (listened.detection, listened.false_alarm) == (plain.detection, plain.false_alarm)


def test_a_failure_at_a_sampling_time_comes_first_whoever_listens(field, heard, assert_same_counts):
    def run(listens):
        setup = shortened(Setup(), period=0.1)
        simulation = Simulation(field, AtSpots(periods_per_spot=10), setup)
        sampled = heard(simulation, simulation.sampled) if listens else None

        def vandal():
            for _ in range(3):  # which is a hair more than 0.3
                yield simulation.env.timeout(0.1)
            simulation.fail(4)

        simulation.env.process(vandal())
        return simulation.run(), sampled

    results, sampled = run(True)
    assert np.isnan(np.array(sampled)[:, 4]).argmax() == 3
    assert_same_counts(results, run(False)[0])


def test_pausing_and_looking_change_nothing(field, traffic, by_value, heard, assert_same_counts):
    setup = shortened(replace(SETUPS["dying"], detector=by_value))
    expected = Simulation(field, traffic, setup).run()
    simulation = Simulation(field, traffic, setup)
    sampled = heard(simulation, simulation.sampled)
    for steps in range(1, 20):
        simulation.step(3)
        assert simulation.results().periods == len(sampled) == 3 * steps
    assert_same_counts(simulation.run(), expected)
