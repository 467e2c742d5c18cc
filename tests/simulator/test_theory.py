"""The simulation against closed forms, spot by spot."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from placement import (
    ChiSquare,
    Coherent,
    Empirical,
    Gaussian,
    Layout,
    Model,
    Poisson,
    Requirement,
    Signal,
)
from simulator import (
    AtSpots,
    Network,
    NoiseCorrelation,
    Setup,
    SignalVariation,
    Simulation,
    SimulationOptions,
    World,
    simulate,
)

TRIALS = 8000
SIZES = np.arange(1, 21)
BACKGROUND = np.random.default_rng(5).integers(0, 4, 500) ** 2


def rings(model):
    """Far-apart spots with 1 to 20 sensors around each, just near enough to detect 60%."""
    energy = model.noise.required(SIZES, 0.01, 0.6)
    spots = np.column_stack((SIZES * 1e5, 0 * SIZES))
    sensors = [
        spot + model.signal.reach(total / size) * np.array([np.cos(angle), np.sin(angle)])
        for spot, size, total in zip(spots, SIZES, energy, strict=True)
        for angle in range(size)
    ]
    return Layout(sensors, spots, 100.0, model), energy


def tail(law, limit, energy):
    """P(sum of readings > limit) for clusters of SIZES, by SciPy's distributions."""
    if isinstance(law, ChiSquare):
        return stats.chi2.sf((limit - energy) * law.samples / law.variance, SIZES * law.samples)
    if isinstance(law, Coherent):
        scale = law.samples / law.variance
        return stats.ncx2.sf(limit * scale, SIZES * law.samples, energy * scale)
    if isinstance(law, Gaussian):
        return stats.norm.sf(limit, energy + SIZES * law.background, np.sqrt(SIZES * law.variance))
    if isinstance(law, Poisson):
        return stats.poisson.sf(limit + 1e-9, energy + SIZES * law.background)
    single, mass, tails = np.bincount(BACKGROUND) / len(BACKGROUND), [1.0], []
    for least in limit - energy:
        mass = np.convolve(mass, single)
        tails.append(mass[np.arange(len(mass)) > least + 1e-9].sum())
    return np.array(tails)


@pytest.mark.parametrize(
    ("planned", "actual"),
    [
        (ChiSquare(), None),
        (ChiSquare(3.0, 5), None),
        (Coherent(2.0), None),
        (Coherent(2.0, 4), None),
        (Gaussian(2.0, 7.0), None),
        (Poisson(3.6), None),
        (Empirical(BACKGROUND), None),
        (ChiSquare(), Coherent()),
        (Gaussian(3.6, 3.6), Poisson(3.6)),
        (Poisson(3.5), Empirical(BACKGROUND)),
    ],
    ids=lambda law: law and law.name,
)
def test_rates_match_theory_on_clusters_of_1_to_20(planned, actual, assert_binomial):
    layout, energy = rings(Model(noise=planned))
    options = SimulationOptions(quiet_periods=30_000, verdict_effort=0)
    setup = Setup(world=World(noise=actual), options=options)
    results = simulate(layout, AtSpots(periods_per_spot=3000), setup)
    spots = results.spots
    limit = (spots["threshold"] * SIZES).to_numpy()
    detection, false_alarm = (tail(actual or planned, limit, e) for e in (energy, 0 * energy))
    assert spots["sensors"].tolist() == SIZES.tolist()
    assert 0.3 < detection.min() <= detection.max() < 0.85
    assert_binomial(spots["detections"], spots["trials"], detection)
    assert_binomial(spots["false_alarms"], spots["quiet_trials"], false_alarm)
    assert spots["predicted_detection"].to_numpy() == pytest.approx(detection, abs=1e-6)
    assert results.false_alarm.predicted == pytest.approx(false_alarm.mean())
    assert actual or false_alarm.max() <= 0.01 + 1e-12


def test_loss_keeps_false_alarms_and_gives_the_exact_sum_over_arrivals(assert_binomial):
    rng = np.random.default_rng(3)
    model = Model(noise=ChiSquare(25.0))
    layout = Layout(rng.uniform(0, 20, (16, 2)), rng.uniform(3, 17, (12, 2)), 8.0, model)
    setup = Setup(network=Network(loss=0.3), options=SimulationOptions(quiet_periods=100_000))
    results = simulate(layout, AtSpots(periods_per_spot=TRIALS), setup)
    exact = []
    for spot in layout.spots:
        distance = np.sort(np.linalg.norm(layout.sensors - spot, axis=1))
        head, *members = 400 / np.maximum(distance[distance <= 8], 1) ** 2 / 25
        arrivals = np.array(list(itertools.product([0, 1], repeat=len(members))))
        size, weight = arrivals.sum(axis=1) + 1, np.where(arrivals, 0.7, 0.3).prod(axis=1)
        exact.append(
            weight @ stats.chi2.sf(stats.chi2.isf(0.01, size) - head - arrivals @ members, size)
        )
    spots = results.spots
    assert np.median(exact) < 0.9
    assert_binomial(spots["detections"], spots["trials"], exact)
    assert_binomial(spots["false_alarms"], spots["quiet_trials"], 0.01)
    assert spots["predicted_detection"].to_numpy() == pytest.approx(exact, abs=0.015)
    assert results.misses["lost_reports"] > 0


def test_energies_of_two_moving_targets_add_and_each_is_judged_by_its_own(drive, tmp_path):
    layout = Layout([[0, 6], [10, -7]], [[5, 0]], 12.0, Model(Signal(decay=2.5), ChiSquare(3.0)))
    trace = drive(a=[[0, -10, 0], [30, 20, 0]], b=[[0, 5, 30], [30, 5, -30]])
    options = SimulationOptions(period=1.0, presence_radius=4.5, log="all", quiet_periods=0)
    spot = simulate(layout, trace, Setup(options=options)).spots.iloc[0]
    still = Setup(options=options, world=World(noise=ChiSquare(1e-12)))
    Simulation(layout, trace, still, log_folder=tmp_path).run()
    readings = pd.read_parquet(tmp_path / "readings.parquet").groupby("period")["reading"].sum()
    chances = []
    for time in range(11, 20):
        targets = np.array([[time - 10, 0], [5, 30 - 2 * time]])
        energy = (400 / np.linalg.norm(targets[:, None] - layout.sensors, axis=2) ** 2.5).sum(
            axis=1
        )
        assert readings[time] == pytest.approx(energy.sum())
        is_near = np.linalg.norm(targets - layout.spots, axis=1) <= 4.5
        chances += stats.chi2.sf(stats.chi2.isf(0.01, 2) - energy[is_near] / 3, 2).tolist()
    assert spot["trials"] == len(chances)
    assert spot["predicted_detection"] == pytest.approx(np.mean(chances))


@pytest.mark.parametrize(
    ("model", "mean_square", "farthest"),
    [("random-direction", 4.0, 2.0), ("disc", 2.0, 2.0), ("gaussian", 4.0, np.inf)],
)
def test_location_errors_have_their_stated_size(model, mean_square, farthest, tmp_path):
    layout = Layout([[0, 0]], [[5, 0]], 7.0, Model())
    visits = AtSpots(periods_per_spot=20_000, error=2.0, error_model=model)
    setup = Setup(options=SimulationOptions(log="all", quiet_periods=0))
    Simulation(layout, visits, setup, log_folder=tmp_path).run()
    away = pd.read_parquet(tmp_path / "targets.parquet")[["x", "y"]].to_numpy() - [5, 0]
    assert (away**2).sum(axis=1).mean() == pytest.approx(mean_square, rel=0.03)
    assert np.linalg.norm(away, axis=1).max() <= farthest + 1e-9
    assert away.mean(axis=0) == pytest.approx([0, 0], abs=0.04)


def test_the_worst_direction_meets_the_planned_bound_for_one_sensor():
    layout = Layout([[0, 0]], [[4, 4]], 7.0, Model(requirement=Requirement(location_error=2.5)))
    results = simulate(layout, AtSpots(error=2.5, error_model="worst-direction"))
    assert results.detection.predicted == pytest.approx(layout.planned_detection[0], abs=1e-6)


def readings_in(world, folder, targets=None):
    layout = Layout([[10, 0], [0, 10]], [[0, 0]], 15.0, Model())
    setup = Setup(world=world, options=SimulationOptions(log="all", quiet_periods=0))
    visits = targets or AtSpots(periods_per_spot=40_000)
    Simulation(layout, visits, setup, log_folder=folder).run()
    table = pd.read_parquet(folder / "readings.parquet")
    return table.pivot(index="period", columns="sensor", values="reading").to_numpy()


def test_scatter_is_normal_in_decibels(tmp_path):
    world = World(noise=Gaussian(1e-18), variation=SignalVariation(scatter=6.0))
    decibels = 10 * np.log10(readings_in(world, tmp_path) / 4)
    assert stats.kstest(decibels.ravel(), "norm", (0, 6)).pvalue > 1e-3


def test_each_vehicle_keeps_its_own_loudness(tmp_path, drive):
    trace = drive(**{f"v{n}": [[3 * n, 0, 0], [3 * n + 0.75, 0, 0]] for n in range(2000)})
    variation = SignalVariation(loudness_spread=3.0, loudness={"v0": 50.0})
    world = World(noise=Gaussian(1e-18), variation=variation)
    decibels = 10 * np.log10(readings_in(world, tmp_path, trace) / 4).reshape(2000, 4)
    assert np.ptp(decibels, axis=1).max() < 1e-6
    assert decibels[0, 0] > 35
    assert stats.kstest(decibels[1:, 0], "norm", (0, 3)).pvalue > 1e-3


def test_noise_has_the_stated_correlations(tmp_path):
    ties = NoiseCorrelation(time_correlation=0.6, sensor_correlation=0.3)
    one, other = readings_in(World(noise=Gaussian(2.0), correlation=ties), tmp_path).T
    assert one.var() == pytest.approx(2.0, rel=0.04)
    assert np.corrcoef(one, other)[0, 1] == pytest.approx(0.3, abs=0.025)
    assert np.corrcoef(one[2:], one[:-2])[0, 1] == pytest.approx(0.36, abs=0.025)
