import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

from placement import (
    ChiSquare,
    Coherent,
    Empirical,
    Gaussian,
    Locator,
    PlacementError,
    Poisson,
    Signal,
    calibrate,
    locate,
    location_bound,
)
from placement.inference.locating.densities import law_density

benchmark = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/locating.py"))
SENSORS, NOISES, located = (benchmark[name] for name in ("SENSORS", "NOISES", "located"))
SQUARE = np.array([[0.0, 0.0], [20.0, 0.0], [0.0, 20.0], [20.0, 20.0]])


def fading(energy, places, sensors=SQUARE):
    return energy / np.maximum(((np.asarray(places)[..., None, :] - sensors) ** 2).sum(-1), 1)


def once(locator, readings):
    return locate(locator, np.zeros(len(readings)), range(len(readings)), readings, period=1)


@pytest.mark.parametrize(
    ("noise", "exact"),
    [
        (Gaussian(2.0, 1.0), lambda y, w: stats.norm.logpdf(y, w + 1, 2**0.5)),
        (Poisson(2.0), lambda y, w: stats.poisson.logpmf(y, w + 2)),
        (ChiSquare(2.0, 3), lambda y, w: stats.chi2.logpdf(y - w, 3, scale=2 / 3)),
        (Coherent(2.0, 1), lambda y, w: stats.ncx2.logpdf(y, 1, w / 2, scale=2)),
        (Coherent(2.0, 6), lambda y, w: stats.ncx2.logpdf(y, 6, w * 3, scale=1 / 3)),
    ],
)
def test_each_density_is_its_laws(noise, exact):
    energy = np.linspace(0.01, 8.5, 30)
    found = law_density(Locator(SQUARE, Signal(), noise))(np.array(9.0), energy)
    assert np.ptp(found - exact(9.0, energy)) < 1e-3


def test_the_empirical_density_follows_the_law_of_its_values():
    noise = Empirical(np.random.default_rng(1).gamma(4, size=20_000))
    energy = np.linspace(1, 7.5, 20)
    found = law_density(Locator(SQUARE, Signal(), noise))(np.array(9.0), energy)
    assert np.ptp(found - stats.gamma.logpdf(9 - energy, 4)) < 0.2


@pytest.mark.parametrize("place", [(6, 9), (2, 1), (24, 12)])
def test_the_circle_holds_95_percent_of_a_brute_force_posterior(place):
    counts = np.random.default_rng(1).poisson(2 + fading(3000, place))
    found = once(Locator(SQUARE, Signal(energy=3000), Poisson(2.0)), counts)
    grid = np.mgrid[-40:60:0.1, -40:60:0.1].reshape(2, -1).T
    mean = 2 + fading(3000, grid)
    logs = (counts * np.log(mean) - mean).sum(axis=1)
    weight = np.exp(logs - logs.max())
    inside = np.linalg.norm(grid - found.position, axis=1) <= found.radius
    assert weight[inside].sum() / weight.sum() == pytest.approx(0.95, abs=0.025)
    assert np.linalg.norm(weight @ grid / weight.sum() - found.position) < 0.15 * found.radius


@pytest.mark.parametrize("name", NOISES)
def test_the_radius_holds_the_target_under_every_law_and_loss(name):
    locator = Locator(SENSORS, Signal(energy=1000), *NOISES[name])
    error, radius, _ = located(locator, 1, 400, loss=0.2)
    assert stats.binomtest(int((error <= radius).sum()), 400, 0.95).pvalue > 0.002


@pytest.mark.parametrize(("speed", "spread"), [(0, 0), (2, 0), (0, 20)])
def test_a_strong_signal_is_located_within_a_fifth_of_the_bound(speed, spread):
    locator = Locator(SENSORS, Signal(energy=4e5), Gaussian(), 0, spread, speed)
    still = Locator(SENSORS, locator.signal, locator.noise, speed=speed / 10)
    places = np.tile([15.0, 14.0], (300, 1))
    error = located(locator, 5, 300, places=places, world=still)[0]
    assert np.sqrt(np.mean(error**2)) == pytest.approx(
        location_bound(locator, places[:1], 5), rel=0.2
    )


def test_motion_places_a_fast_target_from_readings_that_are_not_synchronous():
    random = np.random.default_rng(1)
    time, sensor = np.sort(random.uniform(0, 4, 320)), np.arange(320) % 20

    def path(time):
        return np.array([2, 8]) + np.outer(time, [9, 3])

    away = ((path(time) - SENSORS[sensor]) ** 2).sum(axis=1)
    energy = 40_000 / np.maximum(away, 1) + random.normal(size=320)
    errors = []
    for speed in (10, 0):
        locator = Locator(SENSORS, Signal(energy=40_000), Gaussian(), speed=speed)
        found = locate(locator, time, sensor, energy, period=0.25, window=5)
        errors.append(np.median(np.linalg.norm(found.position - path(found.time), axis=1)))
    assert errors[0] < 0.01
    assert errors[1] > 0.3


def test_a_target_of_unknown_loudness_is_found():
    readings = fading(30 * 4e4, (4, 13), SENSORS)
    known, unknown = (
        once(Locator(SENSORS, Signal(energy=4e4), Gaussian(), loudness_spread=spread), readings)
        for spread in (0, 20)
    )
    assert unknown.position[0] == pytest.approx([4, 13], abs=0.02)
    assert np.linalg.norm(known.position[0] - [4, 13]) > 1


def test_the_energy_comes_through_one_function_that_can_be_swapped():
    def behind_a_wall(x, y, sensor):
        east, north = SQUARE[sensor, 0], SQUARE[sensor, 1]
        return 4e4 / ((x - east) ** 2 + (y - north) ** 2 + 25) * np.where(sensor == 0, 0.1, 1)

    locator = Locator(SQUARE, Signal(energy=4e4), Gaussian(), arrival=behind_a_wall)
    found = once(locator, behind_a_wall(5.0, 7.0, np.arange(4)))
    assert found.position[0] == pytest.approx([5, 7], abs=0.05)


def test_lost_readings_are_left_out_and_a_short_gap_is_bridged():
    locator = Locator(SQUARE, Signal(energy=4e4), Gaussian())
    time = np.repeat([0, 1, 2, 3, 50], 4)
    energy = np.where((time == 2) | (np.arange(20) == 0), np.nan, np.tile(fading(4e4, (6, 9)), 5))
    found = locate(locator, time, np.arange(20) % 4, energy, period=1, window=3)
    assert found.time.tolist() == [0, 1, 2, 3, 50]
    assert found.position == pytest.approx(np.tile([6, 9], (5, 1)), abs=0.02)


def test_a_reading_that_no_target_could_give_makes_no_confident_estimate():
    found = once(Locator(SQUARE, Signal(energy=4e4), Gaussian()), [1e15, 200, 200, 200])
    assert found.radius > 20


def test_one_sensor_gives_a_circle_around_itself():
    found = once(Locator(SQUARE[:1], Signal(energy=4e4), Gaussian()), [400.0])
    assert np.linalg.norm(found.position) < 1
    assert found.radius == pytest.approx(10, abs=1)


def test_calibration_learns_each_sensors_offset_and_invents_none():
    random = np.random.default_rng(1)
    distance, sensor = np.exp(random.uniform(0, 4, 6000)), np.arange(6000) % 6
    gain, background = np.array([-2, -1, 0, 0, 1, 2]), np.array([1, -1, 0, 0.5, -0.5, 0])
    signal = 200 / np.maximum(distance / 2, 1) ** 2

    def offsets(energy, **options):
        found = calibrate(energy, distance, sensor=sensor, **options).offsets
        return np.array([(found[i].gain, found[i].background) for i in range(6)]).T

    louder = signal * 10 ** (gain[sensor] / 10)
    found = offsets(random.poisson(4 + background[sensor] + louder), law="poisson")
    assert found[0] - found[0].mean() == pytest.approx(gain, abs=0.15)
    assert found[1] - found[1].mean() == pytest.approx(background, abs=0.25)
    found = offsets(louder * 10 ** random.normal(0, 0.3, 6000), decibels=True)
    assert found[0] == pytest.approx(gain, abs=0.3)
    assert np.abs(offsets(random.poisson(4 + signal), law="poisson")).max() < 0.1


@pytest.mark.parametrize(
    ("noise", "scatter", "law"),
    [
        (Gaussian(2.0), 0, lambda w: stats.norm(w, 2**0.5)),
        (ChiSquare(2.0, 12), 0, lambda w: stats.chi2(12, w, 2 / 12)),
        (Coherent(2.0, 1), 0, lambda w: stats.ncx2(1, w / 2, scale=2)),
        (Coherent(2.0, 4), 0, lambda w: stats.ncx2(4, w * 2, scale=1 / 2)),
        (None, 4, lambda w: stats.lognorm(0.4 * np.log(10), scale=w)),
    ],
)
def test_the_bound_at_the_centre_of_a_square_has_its_closed_form(noise, scatter, law):
    energy, slope = 400 / 200, 2 * 400 / 200**1.5
    chances = np.linspace(1e-6, 1 - 1e-6, 20_001)
    readings = law(energy).ppf(chances[1::10])
    score = (law(energy + 1e-6).logpdf(readings) - law(energy).logpdf(readings)) / 1e-6
    information = integrate.trapezoid(score**2, chances[1::10])
    bound = location_bound(Locator(SQUARE, Signal(), noise, scatter), [[10, 10]])
    assert bound == pytest.approx(1 / slope / information**0.5, rel=0.04)


def test_the_bound_is_infinite_on_the_line_of_two_sensors_and_absent_at_an_edge():
    bound = location_bound(Locator(SQUARE[:2], Signal(), Poisson()), [[5, 0], [10, 10]], window=4)
    assert bound == pytest.approx([np.inf, (2 * 3 / 4) ** 0.5 / (2 * 400 / 200**1.5)])
    with pytest.raises(PlacementError, match="over 4 samples"):
        location_bound(Locator(SQUARE, Signal(), ChiSquare()), [[5, 5]])


@pytest.mark.parametrize(
    ("known", "given", "message"),
    [
        ({"noise": None}, {}, "a noise law, or else a scatter"),
        ({"speed": -1}, {}, "speed must be 0 or more"),
        ({"gain": [1, 2]}, {}, "one finite gain"),
        ({"noise": Poisson(), "background": [0, 0, 0, -2]}, {}, "lower than the noise law"),
        ({"noise": None, "scatter": 3}, {"energy": [1, 0]}, "must be above 0"),
        ({}, {"window": 0}, "1 to 1000 periods"),
        ({}, {"period": 0}, "above 0 s"),
        ({}, {"sensor": [0, 4]}, "from 0 to 3"),
        ({}, {"time": [0]}, "one time"),
        ({}, {"time": [0, np.inf]}, "must be finite"),
        ({}, {"energy": [np.nan, np.nan]}, "no reading"),
    ],
)
def test_bad_input_is_refused(known, given, message):
    known = {"sensors": SQUARE, "signal": Signal(), "noise": Gaussian()} | known
    given = {"time": [0, 0], "sensor": [0, 1], "energy": [1, 2], "period": 1} | given
    with pytest.raises(PlacementError, match=message):
        locate(Locator(**known), **given)
