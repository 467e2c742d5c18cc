"""The chance of detection under conditions, against a Monte Carlo that shares nothing with it."""

import numpy as np
import pytest
from scipy import stats

from placement import (
    ChiSquare,
    Coherent,
    Conditions,
    Empirical,
    Gaussian,
    Layout,
    Model,
    PlacementError,
    Poisson,
    Signal,
)
from placement.criteria.standing import detection_at
from placement.model.conditions import Pools

TRIALS = 60_000
RECORDED = np.sort(np.random.default_rng(0).gamma(2.0, 1.5, 3000))
LAWS = {
    "chi-square": (ChiSquare(2.0), lambda w, z: w + 2 * z**2),
    "coherent": (Coherent(1.0), lambda w, z: (np.sqrt(w) + z) ** 2),
    "gaussian": (Gaussian(9.0, 4.0), lambda w, z: w + 4 + 3 * z),
    "poisson": (Poisson(4.0), lambda w, z: counts(w + 4, stats.norm.cdf(z))),
    "empirical": (
        Empirical(RECORDED),
        lambda w, z: w + RECORDED[(stats.norm.cdf(z) * 3000).astype(int)],
    ),
}
WORLDS = {
    "loss": Conditions(arrival=0.7),
    "scatter": Conditions(scatter=3.0, arrival=0.9),
    "loudness": Conditions(loudness_spread=4.0, delivery=0.95),
}


def counts(mean, share):
    mean = np.minimum(mean, 300.0) + 0 * share
    term = np.exp(-mean)
    left, count = share - term, np.zeros(share.shape)
    while (more := left > 1e-9).any():
        count += more
        term = np.where(more, term * mean / np.maximum(count, 1), 0.0)
        left = np.where(more, left - term, 0.0)
    return count


def ring(size, model):
    """A spot at the origin, whose members are ever farther from it."""
    away = np.sqrt(size) * 4.5 * np.linspace(1, 1.6, size)
    turns = np.exp(2j * np.arange(size)) * away
    return Layout(np.column_stack((turns.real, turns.imag)), [[0.0, 0.0]], 100.0, model), away


def tried(model, reading, energy, world, trials=TRIALS):
    random, shape = np.random.default_rng(1), (len(energy), trials)
    decibels = random.normal(0, world.scatter, shape)
    decibels += random.normal(0, world.loudness_spread, trials)
    share = world.sensor_correlation
    normals = np.sqrt(1 - share) * random.normal(size=shape)
    normals += np.sqrt(share) * random.normal(size=trials)
    arrived = random.random(shape) < world.arrival
    arrived[0] = True
    total = (reading(energy[:, None] * 10 ** (decibels / 10), normals) * arrived).sum(axis=0)
    sizes = np.arange(1, len(energy) + 1)
    limits = sizes * model.threshold(sizes) + 1e-9
    return np.mean(total > limits[arrived.sum(axis=0) - 1]) * world.delivery


@pytest.mark.parametrize("size", [1, 3, 11])
@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.parametrize("law", LAWS)
def test_the_chance_is_that_of_trials(law, world, size):
    (noise, reading), world = LAWS[law], WORLDS[world]
    model = Model(Signal(energy=400 if size < 11 else 750), noise)
    layout, away = ring(size, model)
    found = detection_at(layout, world, np.array([0]), layout.spots)[0]
    expected = tried(
        model, reading, model.signal.energy / away**2, world, TRIALS // (1 + size // 11)
    )
    assert found == pytest.approx(expected, abs=0.003 + 0.02 * np.sqrt(expected * (1 - expected)))


@pytest.mark.parametrize("size", [2, 6])
@pytest.mark.parametrize("law", LAWS)
def test_correlation_raises_thresholds_until_false_alarms_hold(law, size):
    (noise, reading), world = LAWS[law], Conditions(sensor_correlation=0.6)
    plain = Model(noise=noise)
    model, quiet = world.model(plain), np.zeros(size)
    assert tried(plain, reading, quiet, world) > 0.0125
    assert 0.005 < tried(model, reading, quiet, world) < 0.0115
    energy = quiet + model.required(size) / size
    assert 0.895 < tried(model, reading, energy, world) < 0.94


def test_resampled_readings_are_drawn_by_distance():
    near, far = np.array([3.0, 9.0, 12.0, 20.0]), np.array([0.0, 1.0, 2.0, 8.0])
    world = Conditions(pools=Pools(np.array([9.0, np.inf]), (near, far)), arrival=0.5)
    model = Model(noise=Poisson(2.0))
    layout = Layout([[5.0, 0.0], [0.0, 12.0]], [[0.0, 0.0]], 20.0, model)
    one, two = model.threshold([1, 2]) * [1, 2]
    expected = np.mean(near > one) / 2 + np.mean(near[:, None] + far > two) / 2
    assert 0.6 < expected < 0.9
    assert detection_at(layout, world, np.array([0]), layout.spots)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "values", [{"arrival": 1.2}, {"scatter": -1}, {"confirm": (3, 2)}, {"burst_share": 0.5}]
)
def test_impossible_conditions_are_refused(values):
    with pytest.raises(PlacementError, match=next(iter(values))):
        Conditions(**values)
