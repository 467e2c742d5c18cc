import math

import numpy as np
import pytest
from scipy import stats

from placement import Gaussian, Held, Model, PlacementError, Poisson, Signal, calibrate

TRUTH = Signal(energy=60, reference_distance=2, decay=2)


def distances(random, count):
    distance = np.exp(random.uniform(math.log(0.7), math.log(60), count))
    distance[::5] = np.inf
    return distance


def edge_of_cover(settings, size):
    """The distance at which `size` sensors just cover a spot, and their threshold."""
    model = Model(settings.signal, settings.noise)
    return settings.signal.reach(model.required(size) / size), model.threshold(size)


def test_plans_on_the_best_fit_often_miss_and_safe_ones_seldom():
    truth, sizes, missed = Gaussian(1.5, 3.0), np.array([1, 3, 6]), []
    for seed in range(30):
        random = np.random.default_rng(seed)
        distance = distances(random, 600)
        energy = TRUTH.at(distance) + random.normal(3, 1.5**0.5, 600)
        fit, row = calibrate(energy, distance, law="gaussian"), []
        for settings in (fit, fit.safe):
            reach, threshold = edge_of_cover(settings, sizes)
            noise = stats.norm(truth.background, np.sqrt(truth.variance / sizes))
            row.append(noise.sf(threshold - TRUTH.at(reach)).min() < 0.9)
            row.append(noise.sf(threshold).max() > 0.01)
        missed.append(row)
        assert (reach > 0.8 * edge_of_cover(fit, sizes)[0]).all()
    best_beta, best_alpha, safe_beta, safe_alpha = np.sum(missed, axis=0)
    assert min(best_beta, best_alpha) >= 9
    assert max(safe_beta, safe_alpha) <= 2


@pytest.mark.parametrize("detection", [0.9, 0.99])
def test_scatter_beyond_the_law_is_found_and_allowed_for(detection):
    random = np.random.default_rng(1)
    distance = distances(random, 6000)

    def counts(energy):
        spread = 1.5 * math.log(10) / 10
        return random.poisson(3 + energy * random.lognormal(-(spread**2) / 2, spread, len(energy)))

    fit = calibrate(counts(TRUTH.at(distance)), distance, law="poisson", detection=detection)
    assert fit.safe.scatter == pytest.approx(1.5, rel=0.1)
    found = []
    for settings in (fit, fit.safe):
        reach = settings.signal.reach(settings.noise.required(1, 0.01, detection))
        readings = counts(np.full(50_000, TRUTH.at(reach)))
        found.append(np.mean(readings > settings.noise.threshold(1, 0.01)))
    assert found[0] < detection < found[1]


def test_runs_that_differ_widen_the_interval_and_lower_the_safe_signal():
    random = np.random.default_rng(1)
    distance, run = distances(random, 1200), np.arange(1200) % 6
    loudness = np.array([0.8, 0.9, 1.0, 1.0, 1.1, 1.2])
    energy = random.poisson(3 + TRUTH.at(distance) * loudness[run])
    options = {"law": "poisson", "held": Held(reference_distance=2, decay=2)}
    pooled, by_run = (calibrate(energy, distance, run=each, **options) for each in (None, run))
    half = stats.t.ppf(0.975, 5) * 60 * loudness.std(ddof=1) / math.sqrt(6)
    found = by_run.estimates["energy"]
    assert found.high - found.low == pytest.approx(2 * half, rel=0.3)
    assert by_run.safe.signal.energy < 0.95 * pooled.safe.signal.energy


def test_levels_with_no_noise_count_on_a_quantile_of_the_scatter():
    random = np.random.default_rng(1)
    distance = random.uniform(1, 30, 4000)
    energy = TRUTH.at(distance) * 10 ** random.normal(0, 0.4, 4000)
    safe = calibrate(energy, distance, decibels=True).safe
    assert safe.noise is None
    assert 0.9 < np.mean(energy > safe.signal.at(distance)) < 0.95


def test_background_alone_gives_the_upper_end_of_its_interval():
    fit = calibrate(np.random.default_rng(1).poisson(3, 400), law="poisson")
    assert (fit.safe.signal, fit.safe.noise) == (None, Poisson(fit.estimates["background"].high))


def test_nothing_is_safe_where_no_signal_was_heard():
    random = np.random.default_rng(1)
    assert calibrate(random.normal(size=500), distances(random, 500)).safe is None


def test_the_detection_must_be_a_chance():
    with pytest.raises(PlacementError, match="detection must be between 0 and 1"):
        calibrate(np.arange(30), detection=90)
