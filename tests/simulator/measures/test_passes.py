"""Passes on the continuous path, and whose alarms catch them."""

import numpy as np
import pytest
import shapely

from placement import ChiSquare, Coherent, Gaussian, Layout, Model, Poisson, Requirement, Signal
from simulator import Alarms, Faults, Setup, Simulation, SimulationOptions, World, simulate

# With next to no noise, a sensor of this model hears a vehicle within 9.5 m.
SHARP = Model(noise=Gaussian(variance=(400 / 9.5**2 / 2.3263478740408408) ** 2))
STILL = World(noise=Gaussian(1e-12))


def setup(radius, **more):
    options = SimulationOptions(period=1.0, presence_radius=radius, quiet_periods=0)
    return Setup(options=options, **more)


@pytest.mark.parametrize(
    "guarded",
    [
        shapely.MultiPoint([[0, 0], [5, 1], [-20, 20]]),
        shapely.MultiLineString([[[-30, 0], [0, 5], [0, 30]], [[10, -30], [30, -30]]]),
        shapely.box(-25, -25, 25, 25).difference(shapely.box(-10, -10, 10, 10)),
    ],
    ids=["points", "lines", "area"],
)
def test_passes_match_a_dense_walk(guarded, drive):
    random, times = np.random.default_rng(3), np.arange(0, 60, 2.0)
    cars = {name: np.column_stack((times, random.uniform(-50, 50, (30, 2)))) for name in "abc"}
    cars["b"][8, 1:] = cars["b"][7, 1:] = 0, 2  # it stands for a while
    cars |= {
        "far": np.array([[0, 900, 0], [58, 950, 0]]),
        "parked": np.array([[0, -20, 18], [58, -20, 18]]),
    }
    layout = Layout([[0, 0]], [[0, 0]], 5.0, Model())
    results = Simulation(layout, drive(**cars), setup(3.0), guarded=guarded).run()
    moments, never = np.linspace(0, 58, 29_001), 0
    for name, fixes in cars.items():
        path = np.column_stack([np.interp(moments, fixes[:, 0], axis) for axis in fixes.T[1:]])
        near = np.r_[False, shapely.dwithin(guarded, shapely.points(path), 3.0), False]
        edges = np.flatnonzero(np.diff(near)).reshape(-1, 2)
        found = results.passes[results.passes["vehicle"] == name]
        assert found[["start", "end"]].to_numpy() == pytest.approx(
            moments[edges - [0, 1]], abs=0.003
        )
        never += not len(edges)
    assert results.pass_counts.count > 5
    assert (results.pass_counts.vehicles, results.pass_counts.vehicles_never_near) == (5, never)


def test_a_car_between_two_readings_is_a_pass_and_only_its_approach_can_catch_it(drive):
    layout = Layout([[0, 0]], [[0, 0]], 5.0, SHARP)
    starts = {"unseen": -15, "approaching": -8, "leaving": -22}
    cars = {
        name: [[10 * turn, x, 0], [10 * turn + 2, x + 60, 0]]
        for turn, (name, x) in enumerate(starts.items())
    }
    results = simulate(layout, drive(**cars), setup(1.0, world=STILL))
    assert results.detection.trials == 0
    assert results.passes["detected"].tolist() == [False, True, False]
    assert results.passes["delay"][1] == 0


def test_leaving_one_fence_does_not_catch_a_vehicle_at_the_next(drive):
    layout = Layout([[0, 0]], [[0, 0], [22, 0]], 20.0, SHARP)
    results = simulate(layout, drive(car=[[0, -30, 0], [60, 30, 0]]), setup(1.0, world=STILL))
    assert results.passes["detected"].tolist() == [True, False]


def test_a_louder_neighbour_hides_no_vehicle(drive):
    layout = Layout([[0, 0]], [[8, 0]], 9.0, SHARP)
    cars = {"at the spot": [[0, 8, 0], [9, 8, 0]], "at the sensor": [[0, 0, 1], [5, 0, 1]]}
    [caught] = simulate(layout, drive(**cars), setup(1.0, world=STILL)).passes.to_dict("records")
    assert (caught["vehicle"], caught["delay"]) == ("at the spot", 0.0)


@pytest.mark.parametrize("noise", [ChiSquare(), Coherent(), Poisson(5.0)])
@pytest.mark.parametrize("confirm", [(1, 1), (2, 3)])
def test_noise_alone_catches_nobody(noise, confirm, drive):
    model = Model(Signal(energy=1e-12), noise, Requirement(false_alarm=0.3))
    cars = drive(**{str(n): [[20 * n, 0, 0], [20 * n + 15, 0, 0]] for n in range(30)})
    options = SimulationOptions(quiet_periods=0, block_size=7, duration=600)
    results = simulate(
        Layout([[0, 0]], [[0, 0]], 5.0, model),
        cars,
        Setup(options=options, alarms=Alarms(confirm=confirm)),
    )
    assert results.health.alarms > 50
    assert (results.pass_counts.count, results.pass_counts.detected) == (30, 0)
    assert results.checks["passes"].verdict == "not met"


def test_a_stuck_sensor_catches_nobody(drive):
    layout = Layout([[0, 0]], [[0, 0]], 5.0, Model())
    stuck = setup(1.0, faults=Faults(stuck={"0": 50.0}))
    assert simulate(layout, drive(car=[[0, 0, 0], [9, 0, 0]]), stuck).pass_counts.detected == 0


def test_a_bus_on_its_route_is_one_pass_with_its_unreported_stretches(drive):
    # It is read every 2 m, and heard from 0 to 8, from 32 to 48 and from 92 on.
    sensors = [[0, 0], [40, 0], [100, 0]]
    bus = drive(bus=[[0, 0, 0], [50, 100, 0]])
    route = shapely.LineString([[0, 0], [100, 0]])
    simulation = Simulation(
        Layout(sensors, sensors, 1.0, SHARP), bus, setup(1.0, world=STILL), guarded=route
    )
    results = simulation.run()
    counts, gap = results.pass_counts, results.pass_counts.longest_unreported
    assert (counts.count, counts.reported_share) == (1, pytest.approx(1 - (22 + 42) / 100))
    assert (gap.vehicle, gap.start, gap.seconds, gap.metres) == ("bus", 25, 21, 42)
    assert results.unreported_path == pytest.approx(np.array([[50, 0], [92, 0]]))


def test_passes_beyond_the_location_error_are_counted_and_not_judged(drive):
    model = Model(Signal(energy=7, reference_distance=8), requirement=Requirement(location_error=2))
    cars = drive(**{str(n): [[99 * n, -7, -40], [99 * n + 80, -7, 40]] for n in range(20)})
    layout = Layout([[6, 0]], [[0, 0]], 9.0, model)
    results = simulate(layout, cars)
    assert (results.pass_counts.grazing, results.verdict) == (20, "met")
    assert simulate(layout, cars, setup(8.0)).verdict == "not met"
