"""Time, passes, logs, repeatability, and control from Python."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from placement import ChiSquare, Gaussian, Layout, Model, Requirement, grid_spots
from simulator import (
    Alarms,
    AtSpots,
    Battery,
    Faults,
    Network,
    NoiseCorrelation,
    Setup,
    SignalVariation,
    Simulation,
    SimulationError,
    SimulationOptions,
    World,
    simulate,
)

FIELD = Layout(
    grid_spots((0, 0, 20, 20), 3, 3),
    grid_spots((2, 2, 18, 18), 4, 4),
    11.0,
    Model(noise=ChiSquare(6.0), requirement=Requirement(location_error=3.0)),
)
EVERYTHING = Setup(
    world=World(
        variation=SignalVariation(scatter=2.0, loudness_spread=2.0),
        correlation=NoiseCorrelation(time_correlation=0.5, sensor_correlation=0.2),
    ),
    network=Network(
        loss=0.2, burst_length=4, path_loss=True, retries=1, jitter=0.2, sink=(25.0, 10.0)
    ),
    faults=Faults(
        mean_time_to_failure=200,
        mean_time_to_repair=20,
        clock_offset=0.05,
        clock_drift=100,
        duty_cycle=(4, 5),
        bias={"2": 1.0},
    ),
    battery=Battery(capacity=9.0),
    alarms=Alarms(confirm=(2, 3), merge_distance=8.0, merge_time=3.0),
)
CARS = {"a": [[3, -5, 2], [90, 25, 18], [140, 0, 18]], "b": [[50, 7, 30], [120, 7, -9]]}


@pytest.mark.parametrize(
    "setup",
    [Setup(), EVERYTHING, replace(EVERYTHING, network=Network(mac="csma", send_window=0.01))],
    ids=["ideal", "everything", "csma"],
)
def test_block_size_changes_nothing(setup, drive, tmp_path):
    def run(size):
        options = SimulationOptions(
            block_size=size, log="all", quiet_periods=150, verdict_effort=0.05
        )
        folder = tmp_path / str(size)
        simulation = Simulation(
            FIELD, drive(**CARS), replace(setup, options=options), log_folder=folder
        )
        results = simulation.run()
        tables = [table.to_csv() for table in (results.spots, results.passes, results.timeline)]
        rates = repr((results.detection, results.false_alarm, results.false_incidents_per_hour))
        logs = {file.name: file.read_bytes() for file in folder.iterdir()}
        return tables, rates, results.health, logs

    whole = run(None)
    assert len(whole[3]) == 6
    assert run(1) == whole
    assert run(37) == whole


def test_a_long_log_does_not_depend_on_block_size(tmp_path):
    noisy = replace(FIELD, model=Model(requirement=Requirement(false_alarm=0.5)))
    for size in (100, 4096):
        setup = Setup(options=SimulationOptions(block_size=size, quiet_periods=70_000))
        results = Simulation(noisy, AtSpots(), setup, log_folder=tmp_path / str(size)).run()
    alarms = pd.read_parquet(tmp_path / "100/alarms.parquet")
    assert len(alarms) == results.health.alarms > 2**19
    assert alarms["quiet"].sum() == results.spots["false_alarms"].sum()
    assert alarms["time"].is_monotonic_increasing
    assert len({path.read_bytes() for path in tmp_path.glob("*/alarms.parquet")}) == 1


@pytest.mark.parametrize("memory", [0.0, 0.7])
def test_adding_a_target_leaves_the_noise_unchanged(memory, drive, tmp_path):
    epoch = 1.7e9
    first = [[epoch + 100.1, 5, 5], [epoch + 160, 15, 5]]
    earlier_and_far = [[epoch + 13.3, 1e9, 0], [epoch + 130, 1e9, 0]]
    setup = Setup(
        options=SimulationOptions(log="all", quiet_periods=500),
        world=World(correlation=NoiseCorrelation(time_correlation=memory)),
    )
    tables = []
    for name, trace in (("one", drive(a=first)), ("two", drive(b=earlier_and_far, a=first))):
        Simulation(FIELD, trace, setup, log_folder=tmp_path / name).run()
        tables.append(pd.read_parquet(tmp_path / name / "readings.parquet")["reading"].to_numpy())
    one, two = tables
    assert len(two) > len(one)
    assert two[-len(one) :] == pytest.approx(one, abs=1e-9)


def test_removing_a_sensor_leaves_the_others_noise_unchanged():
    def false_alarms(rows):
        layout = Layout(FIELD.sensors[rows], FIELD.sensors[-1:], 1.0, Model())
        ids = [f"s{row}" for row in rows]
        return Simulation(layout, AtSpots(), sensor_ids=ids).run().spots["false_alarms"][0]

    assert false_alarms([0, 3, 8]) == false_alarms([8])


def test_months_without_a_target_are_skipped(drive):
    later = 200 * 86400
    trace = drive(a=[[0, 2, 2], [75, 2, 2]], b=[[later, 2, 2], [later + 75, 2, 2]])
    results = simulate(FIELD, trace)
    assert results.periods == 2 * 101 + 10_000
    assert results.readings == 9 * results.periods
    assert results.passes["start"].tolist() == [0, later]


def test_a_changing_network_skips_nothing(drive):
    trace = drive(a=[[0, 2, 2], [75, 2, 2]], b=[[750, 2, 2], [825, 2, 2]])
    results = simulate(FIELD, trace, Setup(battery=Battery(capacity=1e4)))
    assert results.periods == 1101 + 10_000
    assert results.spots["quiet_trials"][0] == results.periods - 202


def test_passes_have_their_delay_and_distance(drive):
    # With next to no noise, the sensor hears the car from x = 10.5 to 29.5.
    model = Model(noise=Gaussian(variance=(400 / 9.5**2 / 2.3263478740408408) ** 2))
    layout = Layout([[20, 0]], [[10, 0], [16, 0], [60, 0]], 45.0, model)
    trace = drive(car=[[0, 0, 0], [40, 80, 0]])
    options = SimulationOptions(period=1.0, presence_radius=4.0)
    results = simulate(layout, trace, Setup(options=options, world=World(noise=Gaussian(1e-12))))
    caught, missed = results.passes.to_dict("records")
    assert pd.isna(caught.pop("cause"))
    assert caught == {
        "vehicle": "car",
        "start": 3.0,
        "end": 10.0,
        "x": 6.0,
        "y": 0.0,
        "detected": True,
        "delay": 3.0,
        "distance": 6.0,
        "reported_share": 0.5714,
        "unreported_metres": 6.0,
        "unreported_seconds": 3.0,
        "lead": -3.0,
    }
    assert (missed["start"], missed["end"], missed["detected"]) == (28.0, 32.0, False)
    assert results.spots["trials"].tolist() == [5, 5, 5]
    assert results.spots["detections"].tolist() == [2, 5, 0]


def test_trials_match_a_brute_force_count(drive):
    rng = np.random.default_rng(8)
    layout = Layout([[0, 0]], rng.uniform(-40, 40, (300, 2)), 5.0, Model())
    times = np.arange(0, 200, 10)
    cars = {name: np.column_stack((times, rng.uniform(-50, 50, (20, 2)))) for name in "abc"}
    options = SimulationOptions(period=0.5, presence_radius=6.0)
    near = np.zeros((381, 300), dtype=int)
    for fixes in cars.values():
        path = np.column_stack([np.interp(np.arange(381) / 2, times, axis) for axis in fixes.T[1:]])
        near += np.linalg.norm(path[:, None] - layout.spots, axis=2) <= 6.0
    results = simulate(layout, drive(**cars), Setup(options=options))
    assert results.spots["trials"].tolist() == near.sum(axis=0).tolist()


def test_the_full_log_follows_a_period_from_readings_to_alarm(drive, tmp_path):
    setup = Setup(options=SimulationOptions(log="all", quiet_periods=0), network=Network(loss=0.4))
    Simulation(FIELD, drive(**CARS), setup, log_folder=tmp_path).run()
    readings, reports, decisions, alarms = (
        pd.read_parquet(tmp_path / f"{name}.parquet")
        for name in ("readings", "reports", "decisions", "alarms")
    )
    near = np.linalg.norm(FIELD.spots[:, None] - FIELD.sensors, axis=2) <= FIELD.fusion_radius
    members = pd.DataFrame(np.argwhere(near), columns=["spot", "sensor"])
    arrived = decisions.merge(members).merge(reports[reports["fate"] == "arrived"]).merge(readings)
    rebuilt = arrived.groupby(["period", "spot"])["reading"].agg(["mean", "size"])
    assert rebuilt["mean"].to_numpy() == pytest.approx(decisions["mean"].to_numpy())
    assert rebuilt["size"].tolist() == decisions["fused"].tolist()
    raised = decisions[decisions["mean"] > decisions["threshold"]]
    assert raised[["period", "spot", "head"]].values.tolist() == (
        alarms[["period", "spot", "head"]].values.tolist()
    )


def test_stepping_and_inspecting_change_nothing(drive):
    setup = replace(EVERYTHING, options=SimulationOptions(quiet_periods=200, verdict_effort=0.05))
    stepped = Simulation(FIELD, drive(**CARS), setup)
    stepped.step(10)
    assert (stepped.env.now, stepped.results().periods) == (7.5, 10)
    while not stepped.finished:
        stepped.advance(stepped.env.now + 4.1)
        assert stepped.battery.max() < 9.0
    straight = simulate(FIELD, drive(**CARS), setup)
    pd.testing.assert_frame_equal(stepped.results().spots, straight.spots)
    assert stepped.results().health == straight.health


def test_a_process_of_ones_own_acts_like_a_scheduled_outage():
    simulation = Simulation(FIELD, AtSpots())

    def vandal():
        yield simulation.env.timeout(3800)
        simulation.fail(4)
        assert not simulation.alive[4]
        yield simulation.env.timeout(400)
        simulation.repair(4)

    simulation.env.process(vandal())
    faults = Faults(outages=[{"sensor": 4, "at": 3800, "repair": 4200}])
    scheduled = simulate(FIELD, AtSpots(), Setup(faults=faults))
    pd.testing.assert_frame_equal(simulation.run().spots, scheduled.spots)
    assert scheduled.misses["no_head"] > 0


def test_the_excerpt_holds_the_chosen_stretch(drive):
    excerpt = simulate(FIELD, drive(**CARS), Setup(excerpt=(60.0, 7.5))).excerpt
    assert [snapshot.time for snapshot in excerpt] == pytest.approx(60 + 0.75 * np.arange(10))
    assert excerpt[0].positions[1] == pytest.approx([7, 30 - 39 / 7])


def test_a_run_past_the_limit_is_refused_at_once():
    with pytest.raises(SimulationError, match="the limit is 1,000,000,000"):
        Simulation(FIELD, AtSpots(periods_per_spot=10**8))
