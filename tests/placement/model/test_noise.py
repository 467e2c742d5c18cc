import itertools
import math

import numpy as np
import pytest
from scipy import stats

from placement import ChiSquare, Coherent, Empirical, Gaussian, PlacementError, Poisson

BACKGROUND = np.random.default_rng(5).lognormal(0.0, 0.8, 3000)
LAWS = [
    ChiSquare(2.0),
    ChiSquare(2.0, 6),
    Coherent(2.0),
    Coherent(2.0, 6),
    Gaussian(2.0, 5.0),
    Poisson(3.6),
    Poisson(900.0),
    Empirical(BACKGROUND),
]


def draw(law, energy, rng):
    """Readings by the law's definition, with NumPy's own generators."""
    if isinstance(law, ChiSquare | Coherent):
        noise = rng.normal(0, math.sqrt(law.variance), (law.samples, *energy.shape))
        if isinstance(law, Coherent):
            return ((np.sqrt(energy) + noise) ** 2).mean(axis=0)
        return energy + (noise**2).mean(axis=0)
    if isinstance(law, Gaussian):
        return rng.normal(energy + law.background, math.sqrt(law.variance))
    if isinstance(law, Poisson):
        return rng.poisson(energy + law.background)
    return energy + rng.choice(BACKGROUND, energy.shape)


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.name)
@pytest.mark.parametrize("size", [1, 2, 7])
def test_tables_give_the_rates_of_independent_draws(law, size):
    rng, trials = np.random.default_rng(size), 100_000
    threshold = law.threshold(size, 0.05)
    shares = rng.dirichlet(np.ones(size))
    for energy in (0.0, float(law.required(size, 0.05, 0.7))):
        readings = draw(law, np.tile(energy * shares, (trials, 1)), rng)
        alarms = int((readings.mean(axis=1) > threshold).sum())
        chance = float(law.exceedance(size, threshold, energy))
        assert stats.binomtest(alarms, trials, chance).pvalue > 1e-4
        if energy:
            assert 0.7 - 1e-9 <= chance < 0.702
        else:
            assert (
                {"poisson": 0.02, "empirical": 0.046}.get(law.name, 0.049) < chance <= 0.05 + 1e-12
            )


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.name)
def test_readings_follow_the_definition(law):
    rng = np.random.default_rng(2)
    energy = np.full((2, 20_000), 3.0)
    ours = law.readings(energy, lambda _: rng.normal(size=energy.shape)).ravel()
    assert stats.ks_2samp(ours, draw(law, energy, rng).ravel()).pvalue > 1e-3


@pytest.mark.parametrize("background", [0.01, 0.7, 3.64, 250.0, 1e6])
def test_poisson_threshold_is_the_lowest_that_keeps_the_limit(background):
    sizes = np.arange(1, 30)
    limit = np.round(Poisson(background).threshold(sizes, 0.01) * sizes)
    assert (stats.poisson.sf(limit, sizes * background) <= 0.01).all()
    assert (stats.poisson.sf(limit - 1, sizes * background) > 0.01).all()


def test_empirical_sums_of_counts_match_enumeration():
    values = [0] * 9 + [1] * 6 + [2] * 3 + [5, 11]
    sums = np.array([sum(triple) for triple in itertools.product(values, repeat=3)])
    law = Empirical(values)
    limit = float(law.threshold(3, 0.3)) * 3
    assert 0 < (sums > limit + 1e-9).mean() <= 0.3
    for energy in (0.0, 2.0, 7.5):
        chance = law.exceedance(3, limit / 3, energy)
        assert chance == pytest.approx((sums + energy > limit + 1e-9).mean())


def test_the_recorded_values_themselves_keep_the_empirical_limit():
    for count in range(400, 440):
        values = BACKGROUND[:count]
        assert (values > Empirical(values).threshold(1, 0.01)).mean() <= 0.01


def test_empirical_law_of_a_large_cluster_allows_for_the_error_of_the_recorded_mean():
    size, values = 2000, np.random.default_rng(1).uniform(0, 1, 3000)
    spread = stats.norm.isf(0.01) * values.std() * math.sqrt(1 / size + 1 / len(values))
    assert spread < Empirical(values).threshold(size, 0.01) - values.mean() < 1.3 * spread


@pytest.mark.parametrize(
    ("source", "total"),
    [(stats.norm(), lambda n: stats.norm(0, n**0.5)), (stats.chi2(1), stats.chi2)],
    ids=["normal", "chi-square"],
)
@pytest.mark.parametrize(("count", "limit"), [(100, 0.01), (190, 0.01), (100, 0.1)])
def test_fresh_noise_keeps_the_empirical_limit_on_average(source, total, count, limit):
    rng, sizes = np.random.default_rng(count), np.array([1, 2, 5])
    laws = (Empirical(source.rvs(count, random_state=rng)) for _ in range(150))
    rates = np.array([total(sizes).sf(sizes * law.threshold(sizes, limit)) for law in laws])
    assert (rates.mean(axis=0) < limit + 2.5 * stats.sem(rates)).all()
    assert (np.mean(rates > 1.5 * limit, axis=0) <= 0.03).all()
    assert rates[:, 0].mean() > (0.4 if count * limit >= 10 else 0.03) * limit


@pytest.mark.parametrize("glitch", [999999.0, -999999.0, 1e30])
def test_a_glitch_counts_as_one_reading_however_far_out(glitch):
    values, sizes = np.random.default_rng(3).chisquare(1, 20_000), np.array([1, 2, 8])
    clean, law = Empirical(values), Empirical(np.append(values, glitch))
    thresholds = law.threshold(sizes, 0.01)
    assert thresholds == pytest.approx(clean.threshold(sizes, 0.01), rel=0.02)
    assert stats.chi2.sf(sizes * thresholds, sizes) == pytest.approx(0.01, rel=0.2)
    energy = law.required(sizes, 0.01, 0.9)
    assert stats.chi2.sf(sizes * thresholds - energy, sizes) == pytest.approx(0.9, abs=0.01)
    assert law.exceedance(sizes, thresholds, energy) == pytest.approx(0.9, abs=0.005)


def test_loud_readings_that_are_too_common_to_ignore_raise_the_threshold():
    law = Empirical(np.append(np.random.default_rng(3).normal(size=995), [1e6] * 5))
    assert law.threshold(1, 0.01) < 4
    assert 1e6 < 4 * law.threshold(4, 0.01) < 1.1e6


def test_empirical_law_refuses_a_rate_that_it_cannot_know():
    with pytest.raises(PlacementError, match="10000 or more"):
        Empirical(BACKGROUND).threshold(1, 1e-4)


@pytest.mark.parametrize(
    "make", [lambda: ChiSquare(0.0), lambda: Poisson(-1.0), lambda: Empirical([1.0] * 50)]
)
def test_impossible_parameters_are_refused(make):
    with pytest.raises(PlacementError, match="needs"):
        make()
