"""A network is simulated with its own clusters and thresholds, and its sensors may be misplaced."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import stats

from placement import (
    Conditions,
    Landscape,
    Layout,
    Model,
    Obstacles,
    Requirement,
    Signal,
    Wiring,
    weakest_crossing,
)
from placement.internal import PromisedLayout
from simulator import AtSpots, Network, Setup, SimulationOptions, World, simulate

SENSORS = [[0.0, 0.0], [12.0, 0.0], [0.0, 12.0]]
SPOTS = [[6.0, 6.0], [6.0, 6.0]]
THRESHOLDS = [[9.0, 7.0], [4.0, 6.5]]
ENERGY = 400 / 72


def two_clusters(**model):
    wiring = Wiring.of([[0, 1], [2, 0]], THRESHOLDS)
    return Layout(SENSORS, SPOTS, 1.0, Model(**model), wiring=wiring)


def chance(thresholds, energy, loss):
    alone = stats.chi2.sf(thresholds[0] - energy, 1)
    return loss * alone + (1 - loss) * stats.chi2.sf(2 * (thresholds[1] - energy), 2)


@pytest.mark.parametrize("loss", [0.0, 0.4])
def test_each_head_decides_by_its_own_thresholds(loss):
    options = SimulationOptions(quiet_periods=200_000)
    setup = Setup(options=options, network=Network(loss=loss))
    results = simulate(two_clusters(), AtSpots(periods_per_spot=40_000), setup)
    detection = [chance(own, ENERGY, loss) for own in THRESHOLDS]
    false = [chance(own, 0.0, loss) for own in THRESHOLDS]
    assert results.spots["detection"].tolist() == pytest.approx(detection, abs=0.008)
    assert results.spots["predicted_detection"].tolist() == pytest.approx(detection, abs=0.008)
    assert results.spots["false_alarm"].tolist() == pytest.approx(false, rel=0.2)
    assert results.false_alarm.predicted == pytest.approx(np.mean(false), rel=0.02)
    assert results.spots["over_false_alarm"].tolist() == [False, bool(loss)]


def test_the_bound_in_a_lossy_world_goes_by_each_clusters_thresholds():
    promised = PromisedLayout.of(two_clusters(), Conditions(arrival=0.6))
    expected = [chance(own, ENERGY, 0.4) for own in THRESHOLDS]
    assert promised.planned_detection == pytest.approx(expected, abs=0.004)


def test_votes_go_by_a_networks_own_quorums():
    wiring = Wiring.of([[0, 1, 2]] * 2, [[7.0, 7.0, 7.0]] * 2, [[1, 1, 1], [1, 2, 3]])
    layout = Layout(SENSORS, SPOTS, 1.0, Model(rule="vote"), wiring=wiring)
    yes = stats.chi2.sf(7 - ENERGY, 1)
    measured = simulate(layout, AtSpots(periods_per_spot=20_000)).spots["detection"]
    assert measured.tolist() == pytest.approx([1 - (1 - yes) ** 3, yes**3], abs=0.01)


def test_lower_thresholds_never_lower_the_bound_on_a_crossing():
    need = Requirement(catch=0.9, within=3.0, top_speed=8.0)
    layout = two_clusters(signal=Signal(energy=700), requirement=need)
    bounds = []
    for factor in (1.3, 1.0, 0.97, 0.7, 0.3):
        wiring = replace(layout.wiring, thresholds=layout.thresholds * factor)
        lowered = replace(layout, wiring=wiring)
        bounds.append(weakest_crossing(lowered, Conditions(arrival=0.8), effort=0.01).bound)
    assert bounds == sorted(bounds)
    assert bounds[0] < bounds[-1]


def misplaced(layout, seed=1):
    options = SimulationOptions(quiet_periods=0)
    setup = Setup(seed=seed, options=options, world=World(install_error=3.0))
    return simulate(layout, AtSpots(periods_per_spot=1), setup)


def test_misplaced_sensors_fill_the_disc_evenly_and_keep_their_clusters():
    sensors = np.column_stack((np.arange(2000) / 100, np.zeros(2000)))
    layout = Layout(sensors, [[0, 0]], 4.0, Model(), surveyed=np.arange(2000) < 10)
    built = misplaced(layout).layout
    steps = (built.sensors - sensors)[10:] @ [1, 1j]
    assert (built.sensors[:10] == sensors[:10]).all()
    assert stats.kstest(np.abs(steps) ** 2 / 9, "uniform").pvalue > 0.01
    assert stats.kstest(np.angle(steps) / (2 * np.pi) + 0.5, "uniform").pvalue > 0.01
    assert built.clusters.members.tolist() == layout.clusters.members.tolist()


def test_the_verdict_is_for_the_installation_and_no_sensor_ends_up_indoors():
    shed = Landscape(obstacles=Obstacles([shapely.box(7.5, -9, 20, 9)], 5.0))
    layout = Layout([[7.0, 0.0]], [[0, 0]], 8.0, Model(), landscape=shed)
    for seed in range(12):
        results = misplaced(layout, seed)
        x, y = results.layout.sensors[0]
        expected = stats.chi2.sf(stats.chi2.isf(0.01, 1) - 400 / (x**2 + y**2 + 0.25), 1)
        assert x <= 7.5
        assert results.checks["detection"].figure == pytest.approx(expected)
