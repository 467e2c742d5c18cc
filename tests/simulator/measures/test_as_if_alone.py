"""A vehicle in traffic fares as it does alone; why a pass was missed; and stray alarms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from placement import Gaussian, Layout, Model, Poisson, Requirement, Signal, grid_spots
from simulator import (
    Alarms,
    Faults,
    Network,
    Outage,
    Setup,
    SignalVariation,
    Simulation,
    SimulationOptions,
    World,
    simulate,
)
from traces import Trace, read_trace

GRID = grid_spots((0, 0, 40, 40), 4, 4)
NEED = Requirement(location_error=6.0)
# With next to no noise, a sensor of this model hears a vehicle within 9.5 m.
SHARP = Model(noise=Gaussian(variance=(400 / 9.5**2 / 2.3263478740408408) ** 2))
STILL = World(noise=Gaussian(1e-12))
COMPARED = ["start", "detected", "lead", "cause", "reported_share"]


def options(**more):
    return SimulationOptions(**{"period": 1.0, "quiet_periods": 0, "verdict_effort": 0} | more)


def only(trace, track):
    fixes = slice(*trace.starts[track : track + 2])
    starts = np.array([0, fixes.stop - fixes.start])
    return Trace(trace.time[fixes], trace.position[fixes], starts, (trace.vehicles[track],), None)


def one_at_a_time(layout, trace, setup):
    return [simulate(layout, only(trace, track), setup) for track in range(len(trace.vehicles))]


@pytest.mark.parametrize(
    ("model", "more"),
    [
        (Model(Signal(energy=300), requirement=NEED), {}),
        (Model(Signal(energy=300), Poisson(3.0), NEED), {"alarms": Alarms(confirm=(2, 3))}),
        (Model(Signal(energy=300), requirement=NEED, rule="vote"), {"network": Network(loss=0.3)}),
        (
            Model(Signal(energy=300), requirement=NEED),
            {
                "alarms": Alarms(confirm=(3, 5)),
                "network": Network(loss=0.4, sink=(0.0, 0.0), range=30.0),
                "faults": Faults(duty_cycle=(3, 4), clock_offset=0.1),
                "world": World(variation=SignalVariation(scatter=3.0, loudness_spread=4.0)),
            },
        ),
    ],
    ids=["ideal", "counts", "votes", "everything"],
)
@pytest.mark.parametrize("block", [7, None])
def test_each_vehicle_in_traffic_fares_exactly_as_it_does_alone(model, more, block, drive):
    random = np.random.default_rng(5)
    cars = {
        f"car {number}": np.column_stack(
            (random.uniform(0, 10) + np.arange(0, 20, 4), random.uniform(-20, 60, (5, 2)))
        )
        for number in range(12)
    }
    layout = Layout(GRID[::3] + 2, GRID, 16.0, model)
    setup = Setup(options=options(block_size=block), **more)
    together = simulate(layout, drive(**cars), setup)
    alone = one_at_a_time(layout, drive(**cars), setup)
    assert 0.05 < together.detection.rate < 0.95
    for column in ("trials", "detections"):
        assert together.spots[column].tolist() == sum(each.spots[column] for each in alone).tolist()
    found, wanted = (
        table.sort_values(["vehicle", "start"])[COMPARED].reset_index(drop=True)
        for table in (together.passes, pd.concat(each.passes for each in alone if len(each.passes)))
    )
    pd.testing.assert_frame_equal(found, wanted)


@pytest.mark.parametrize("name", ["pneuma_athens_sparsify.csv", "peachtree_first_10000.csv"])
def test_recorded_traffic_is_detected_as_its_vehicles_are_one_at_a_time(shared, name):
    trace = read_trace(shared / "data" / "traces" / name)
    trace = Trace(trace.time - trace.time.min(), trace.position, trace.starts, trace.vehicles, None)
    random = np.random.default_rng(1)
    spots = trace.position[random.choice(len(trace.position), 12)]
    model = Model(
        Signal(energy=100 if "pneuma" in name else 20), requirement=Requirement(location_error=8.0)
    )
    layout = Layout(spots + random.normal(0, 5, spots.shape), spots, 12.0, model)
    setup = Setup(options=options(quiet_periods=1))
    together = simulate(layout, trace, setup)
    alone = one_at_a_time(layout, trace, setup)
    assert together.detection.trials > 200
    assert 0.2 < together.detection.rate < 0.9
    assert together.spots["detections"].sum() == sum(a.spots["detections"].sum() for a in alone)
    caught = together.passes.groupby("vehicle")["detected"].sum()
    each = pd.concat(a.passes for a in alone if len(a.passes)).groupby("vehicle")["detected"].sum()
    assert caught.to_dict() == each.to_dict()


@pytest.mark.parametrize(
    ("cause", "speed", "more"),
    [
        ("never_sampled", 30, {}),
        ("unconfirmed", 10, {"alarms": Alarms(confirm=(3, 3))}),
        ("weak_signal", 1, {"world": replace(STILL, signal=Signal(energy=1e-3))}),
        ("asleep", 10, {"faults": Faults(duty_cycle=(1, 50), stagger=False)}),
        ("no_head", 1, {"faults": Faults(outages=[Outage(sensor=0, at=0)])}),
        ("not_at_sink", 1, {"network": Network(sink=(900.0, 0.0))}),
    ],
)
def test_a_missed_pass_has_its_cause(cause, speed, more, drive):
    car = drive(car=[[0, -45, 0], [90 / speed, 45, 0]])
    setup = Setup(**{"options": options(presence_radius=6.0), "world": STILL} | more)
    results = simulate(Layout([[0, 0]], [[0, 0]], 5.0, SHARP), car, setup)
    assert results.passes["cause"].tolist() == [cause]
    assert {name for name, count in results.pass_counts.missed.items() if count} == {cause}


@pytest.mark.parametrize(("radius", "lead"), [(2.0, 3.5), (15.0, -3.0)])
def test_the_lead_time_is_signed(radius, lead, drive):
    """At 2 m/s from x = -45, the first reading within 9.5 m is at x = -9."""
    car = drive(car=[[0, -45, 0], [45, 45, 0]])
    setup = Setup(options=options(presence_radius=radius), world=STILL)
    results = simulate(Layout([[0, 0]], [[0, 0]], 5.0, SHARP), car, setup)
    assert results.passes["lead"].tolist() == pytest.approx([lead])
    assert results.passes["delay"].tolist() == pytest.approx([max(-lead, 0)])
    assert results.passes["cause"].isna().all()
    assert results.pass_counts.mean_lead == pytest.approx(lead)


def test_alarms_far_from_a_parked_vehicle_are_strays_at_the_false_alarm_rate(
    drive, assert_binomial
):
    places = [[0, 0], [2000, 0], [0, 2000]]
    layout = Layout(places, places, 5.0, Model())
    setup = Setup(options=options(quiet_periods=5000))
    results = Simulation(layout, drive(car=[[0, 1, 0], [19_999, 1, 0]]), setup).run()
    assert_binomial(results.stray_alarms, 2 * 20_000, 0.01)
    assert results.stray_alarms_per_hour == pytest.approx(results.stray_alarms * 3600 / 20_000)
