"""Outages, spares, confirmation, passes, crossings and recordings, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import stats

from placement import (
    ChiSquare,
    Conditions,
    Empirical,
    Landscape,
    Layout,
    Model,
    Obstacles,
    Requirement,
    Signal,
    Site,
    Terrain,
    Wiring,
    choose_clusters,
)
from placement.criteria.promised import PromisedLayout
from placement.site.guarded import Guarded
from simulator import (
    Alarms,
    AtSpots,
    Faults,
    Network,
    NoiseCorrelation,
    Outage,
    Setup,
    SimulationOptions,
    World,
    simulate,
)

BRIEF = AtSpots(periods_per_spot=20)
LOUD = Signal(energy=1e6)


def setup(duration=0.0, **more):
    options = SimulationOptions(period=1.0, quiet_periods=0, duration=duration)
    return Setup(options=options, **more)


def alone(chance):
    """The distance at which one sensor of the default model detects with this chance."""
    return float(np.sqrt(400 / (stats.chi2.isf(0.01, 1) - stats.chi2.isf(chance, 1))))


def detects(distance):
    return stats.chi2.sf(stats.chi2.isf(0.01, 1) - 400 / distance**2, 1)


def test_the_worst_outage_is_named_beside_an_average_that_holds():
    """The second spot keeps a sensor 12 m off, and the first one that is 9 m off."""
    sensors = [[0, 0], [9, 0], [100, 0], [112, 0]]
    outages = [Outage(sensor=0, at=100, repair=160), Outage(sensor=2, at=500, repair=530)]
    faults = Faults(outages=outages)
    layout = Layout(sensors, [[0, 0], [100, 0]], 15.0, Model())
    results = simulate(layout, BRIEF, setup(3000.0, faults=faults))
    outage = results.worst_outage
    assert results.verdict == "met"
    assert (outage.sensors, outage.start, outage.seconds, outage.x) == (("2",), 500, 30, 100)
    assert outage.chance == pytest.approx(detects(12.0))


def test_under_loss_the_cluster_whose_head_hears_stands_in_for_larger_margins():
    """Four clusters have the near sensor as a member, whose reports are lost one time in five."""
    sensors = [[30, 0], [0, 90], [0, -90], [-90, 0], [64, 64], [900, 0], [901, 0]]
    wiring = Wiring.of([[1, 0], [2, 0], [3, 0], [4, 0], [0, 5, 6]])
    model = Model(
        Signal(energy=2e4), requirement=Requirement(location_error=1.0, worst_case="exact")
    )
    guarded = Guarded.of(Site([[0, 0]]), 1.0)
    spots = [[0, 1], [0, 2], [0, 3], [0, 4], [0, 500]]
    layout = Layout(sensors, spots, 9.0, model, wiring=wiring, guarded=guarded)
    check = simulate(layout, BRIEF, setup(network=Network(loss=0.2))).checks["detection"]
    assert (check.verdict, check.figure) == ("met", 1.0)


def test_spares_hold_if_another_cluster_stands_in():
    model = Model(LOUD, requirement=Requirement(location_error=1.0, worst_case="exact"))
    route = shapely.LineString([(0, 0), (20, 0)])
    site = Site(
        [[5, 0], [15, 0]], pieces=shapely.linestrings([[(0, 0), (10, 0)], [(10, 0), (20, 0)]])
    )
    layout = choose_clusters(
        [[5, 0], [15, 0]], replace(site, shape=route), model, fusion_radius=1.0
    )
    assert layout.clusters.sizes.max() == 1
    verdicts = [simulate(replace(layout, spares=spares), BRIEF, setup()) for spares in (1, 2)]
    assert [each.checks["spares"].verdict for each in verdicts] == ["met", "not met"]
    assert verdicts[0].checks["spares"].basis == "sampled"
    assert verdicts[1].worst_loss.sensors == ("0", "1")


def test_the_spares_figure_is_that_of_the_worst_loss_and_bounds_the_slack():
    layout = Layout([[0, 0], [alone(0.95), 0]], [[0, 0]], 10.0, Model(), spares=1)
    results = simulate(layout, BRIEF, setup())
    assert results.checks["spares"].figure == pytest.approx(0.95)
    assert results.worst_loss.sensors == ("0",)
    assert results.slack.signal_db == pytest.approx(
        20 * np.log10(alone(0.9) / alone(0.95)), abs=0.01
    )


@pytest.mark.parametrize("confirm", [(2, 3), (3, 3), (5, 5)])
def test_confirmation_is_checked_where_it_was_promised(confirm):
    layout = Layout([[alone(0.92), 0]], [[0, 0]], 10.0, Model())
    promised = PromisedLayout.of(layout, Conditions(confirm=confirm))
    world = setup(alarms=Alarms(confirm=confirm))
    check = simulate(promised, BRIEF, world).checks["confirmation"]
    assert check.figure == pytest.approx(stats.binom.sf(confirm[0] - 1, confirm[1], 0.92))
    assert check.verdict == ("met" if confirm == (2, 3) else "not met")
    assert "confirmation" not in simulate(layout, BRIEF, world).checks


@pytest.mark.parametrize(("length", "verdict"), [(None, "not met"), (500.0, "met")])
def test_confirmation_under_loss_follows_the_bursts(length, verdict):
    """Only the member hears, and 7% of its reports are lost: 0.93³, or in bursts about 0.93."""
    screen = Landscape(obstacles=Obstacles([shapely.LineString([(-29, -1), (-29, 1)])], 9.0))
    model = Model(Signal(energy=1e5, screening="opaque"))
    wiring = Wiring.of([[0, 1]])
    layout = Layout([[-30, 0], [31, 0]], [[0, 0]], 40.0, model, landscape=screen, wiring=wiring)
    promised = PromisedLayout.of(layout, Conditions(confirm=(3, 3)))
    world = setup(alarms=Alarms(confirm=(3, 3)), network=Network(loss=0.07, burst_length=length))
    check = simulate(promised, BRIEF, world).checks["confirmation"]
    assert check.verdict == verdict
    assert check.low - 0.01 < (0.93 if length else 0.93**3) < check.high + 0.01


@pytest.mark.parametrize(("chance", "verdict"), [(0.91, "met"), (0.885, "not met")])
def test_one_pass_is_replayed_until_it_is_decided(chance, verdict, drive):
    """At any phase it has one reading, in which noise alone takes 1% from its chance."""
    layout = Layout([[alone(chance), 0]], [[0, 0]], 10.0, Model())
    car = drive(car=[[0.5, 0, 0], [1.5, 0, 0]])
    checks = [simulate(layout, car, setup(seed=seed)).checks["passes"] for seed in range(20)]
    assert [check.verdict for check in checks] == [verdict] * 20
    assert {check.basis for check in checks} == {"trials"}
    pooled = sum(c.figure * c.trials for c in checks) / sum(c.trials for c in checks)
    assert pooled == pytest.approx(chance - 0.01, abs=0.006)


@pytest.mark.parametrize("copies", [1, 20, 400])
def test_the_phase_at_which_a_few_passes_happened_to_be_sampled_decides_nothing(copies, drive):
    """Each is in range for 0.8 of a period, and the first has the luck of a reading there."""
    layout = Layout([[0, 0]], [[0, 0]], 10.0, Model(LOUD))
    starts = 10 * np.arange(copies) + (0.5 + 0.618 * np.arange(copies)) % 1
    cars = {str(start): [[start, 0, 0], [start + 0.8, 0, 0]] for start in starts}
    check = simulate(layout, drive(**cars), setup()).checks["passes"]
    assert check.verdict == "not met"
    assert check.low < 0.8 < check.high


def test_a_replayed_pass_meets_the_outage_of_its_own_time(drive):
    layout = Layout([[0, 0]], [[0, 0]], 10.0, Model(LOUD))
    cars = drive(early=[[10, 0, 0], [12, 0, 0]], late=[[100, 0, 0], [102, 0, 0]])
    faults = Faults(outages=[Outage(sensor=0, at=90, repair=110)])
    check = simulate(layout, cars, setup(5000.0, faults=faults)).checks["passes"]
    assert (check.verdict, check.figure) == ("not met", pytest.approx(0.5, abs=0.06))


def crossing(catch):
    """One sensor that hears about 40 m, on a spot that a vehicle at 20 m/s may only touch."""
    need = Requirement(catch=catch, within=1.0, top_speed=20.0, false_alarm=1e-6)
    noise = ChiSquare(samples=10_000)
    energy = 40.0**2 * float(noise.required(1, 1e-6, 0.5))
    return Layout([[0, 0]], [[0, 0]], 5.0, Model(Signal(energy=energy, decay=2.0), noise, need))


@pytest.mark.parametrize(("cycle", "verdict"), [(2, "met"), (6, "not met")])
def test_a_crossing_past_a_sleeping_sensor_is_decided_by_trials(cycle, verdict):
    """Two or three readings of the vehicle are in range, and one in every `cycle` is taken."""
    results = simulate(crossing(0.9), BRIEF, setup(faults=Faults(duty_cycle=(1, cycle))))
    check = results.checks["catch"]
    assert (check.verdict, check.basis) == (verdict, "trials")
    assert check.high > min(2 / cycle, 0.999)
    assert check.low < 3 / cycle
    assert verdict != "met" or np.isnan(results.slack.signal_db)


@pytest.mark.parametrize(
    "more",
    [
        {"network": Network(mac="csma")},
        {"faults": Faults(clock_offset=0.01, clock_drift=20.0)},
        {"faults": Faults(mean_time_to_failure=1e5, mean_time_to_repair=6e3)},
    ],
)
def test_a_sound_crossing_is_met_where_no_bound_can_say(more):
    check = simulate(crossing(0.9), BRIEF, setup(**more)).checks["catch"]
    assert (check.verdict, check.basis) == ("met", "trials")


@pytest.mark.parametrize("width", [3.0, 0.05])
def test_a_vehicle_that_follows_a_shadow_is_found_however_thin_that_is(width):
    need = Requirement(catch=0.99, within=4.0, top_speed=12.0, worst_case="exact")
    model = Model(Signal(energy=1e6, screening="opaque"), requirement=need)
    route = [shapely.LineString([(200, -10), (200, 10)])]
    layout = Layout([[0, 0]], [[200, 0]], 250.0, model, pieces=route)
    pole = Landscape(obstacles=Obstacles([shapely.box(125, 2, 125 + width, 2 + width)], 6.0))
    assert simulate(layout, BRIEF, setup()).checks["catch"].basis == "bound"
    results = simulate(replace(layout, landscape=pole), BRIEF, setup())
    assert results.checks["catch"].verdict == "not met"
    assert max(results.crossing.bound, results.checks["catch"].figure) < 0.02


def test_a_figure_on_terrain_is_called_sampled():
    hill = Terrain.regular(np.add.outer(np.arange(9.0), np.arange(9.0)), -45, -45, 10)
    model = Model(LOUD, requirement=Requirement(location_error=3.0))
    layout = Layout([[10, 0]], [[0, 0]], 30.0, model)
    shed = Obstacles([shapely.box(20, 20, 25, 25)], 3.0)
    bases = [
        simulate(replace(layout, landscape=land), BRIEF, setup()).checks["detection"].basis
        for land in (Landscape(hill), Landscape(obstacles=shed))
    ]
    assert bases == ["sampled", "computed"]


def test_targets_that_stray_beyond_the_location_error_are_judged_where_they_stand():
    layout = Layout(
        [[alone(0.95) - 1, 0]], [[0, 0]], 10.0, Model(requirement=Requirement(location_error=1.0))
    )
    targets = AtSpots(periods_per_spot=2000, error=20.0, error_model="worst-direction")
    spot = simulate(layout, targets, setup()).spots.iloc[0]
    assert spot["verdict"] == "not met"
    assert spot["worst_detection"] == pytest.approx(detects(alone(0.95) + 19))
    assert spot["detection_low"] < spot["worst_detection"] < spot["detection_high"]


def recorded(seed, count, size, alpha):
    """A cluster on a sample of squared normals, and the source's true chance of a false alarm."""
    law = Empirical(np.random.default_rng(seed).standard_normal(count) ** 2)
    model = Model(LOUD, law, Requirement(false_alarm=alpha))
    layout = Layout([[x, 0] for x in range(size)], [[0, 0]], 10.0, model)
    return layout, stats.chi2.sf(size * layout.thresholds[-1], size)


@pytest.mark.parametrize("size", [1, 4])
def test_thresholds_from_a_short_recording_hold_for_its_source(size):
    runs = [recorded(seed, 600, size, 0.01) for seed in range(200)]
    assert sum(truth > 0.015 for _, truth in runs) <= 4
    checks = [
        (simulate(layout, BRIEF, setup()).checks["false_alarms"], truth)
        for layout, truth in runs[:40]
    ]
    assert {(check.verdict, check.basis, check.trials) for check, _ in checks} == {
        ("met", "sampled", 600)
    }
    assert sum(check.low <= truth <= check.high for check, truth in checks) >= 37


def test_a_stuck_sensor_is_no_luck_of_a_short_recording():
    layout, _ = recorded(1, 100, 1, 0.01)
    check = simulate(layout, BRIEF, setup(faults=Faults(stuck={0: 1e4}))).checks["false_alarms"]
    assert (check.verdict, check.figure, check.high) == ("not met", 1.0, 1.0)


@pytest.mark.parametrize("memory", [0.0, 0.01])
@pytest.mark.parametrize(("count", "verdict"), [(600, "undecided"), (200_000, "met")])
def test_an_hourly_limit_is_met_only_on_a_recording_that_is_long_enough(count, verdict, memory):
    layout, _ = recorded(1, count, 1, 0.02)
    world = setup(
        alarms=Alarms(confirm=(2, 2)),
        false_alarms_per_hour=3600 * 0.02**2,
        world=World(correlation=NoiseCorrelation(time_correlation=memory)),
    )
    assert simulate(layout, BRIEF, world).checks["false_alarms"].verdict == verdict
