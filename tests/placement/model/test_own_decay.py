"""A table, or a subclass with its own `at`, gives the curve that it says."""

import math
import pickle

import numpy as np
import pytest
from scipy.stats import chi2

from placement import ChiSquare, Gaussian, Model, PlacementError, Signal
from placement.model.harshest import harshest
from placement.model.propagation import amplified, set_back

TWO_SLOPES = Signal.from_table([1, 10, 100], [400, 4, 4e-4])
TERRACED = Signal.from_table([0, 2, 5, 9, 12, 20], [400, 100, 30, 30, 4, 0])
DISTANCES = np.append(0, np.geomspace(1e-4, 1e5, 200_001))


def with_curve(curve):
    class Own(Signal):
        def at(self, distance):
            return curve(np.asarray(distance, float))

    return Own()


def test_a_table_gives_its_own_values_and_power_laws_between():
    assert TWO_SLOPES.at([1, 10, 100]).tolist() == [400, 4, 4e-4]
    d = DISTANCES
    expected = 400 / np.maximum(d, 1) ** 2 / np.maximum(d / 10, 1) ** 2
    assert np.allclose(TWO_SLOPES.at(d), expected, 1e-12, 0)
    assert TWO_SLOPES.at(np.inf) == 0


def test_it_is_straight_from_a_distance_of_0_and_to_an_energy_of_0():
    assert TERRACED.at([0, 1, 7, 16, 20, 1e9]).tolist() == [400, 250, 30, 2, 0, 0]
    assert Signal.from_table([1, 2, 3, 4], [8, 2, 0, 0]).at([2.5, 3.5, 9]).tolist() == [1, 0, 0]


def test_beyond_the_last_row_it_fades_at_least_as_the_inverse_square():
    assert Signal.from_table([1, 10], [8, 8]).at(20) == pytest.approx(2)


def test_reach_is_the_greatest_distance():
    found = TERRACED.reach([400, 250, 30, 2, 1e-30, 401])
    assert found == pytest.approx([0, 1, 9, 16, 20, np.nan], abs=1e-9, nan_ok=True)
    for gain in np.geomspace(0.01, 100, 200):
        louder = amplified(TERRACED, gain)
        assert louder.reach([louder.energy, louder.at(7)]) == pytest.approx([0, 9], abs=1e-9)


def test_a_table_is_a_value_like_any_signal():
    shuffled = Signal.from_table(np.array([100, 1, 10]), (4e-4, 400, 4))
    assert shuffled == TWO_SLOPES == pickle.loads(pickle.dumps(TWO_SLOPES))
    assert len({shuffled, TWO_SLOPES, TERRACED, Signal()}) == 3
    long = Signal.from_table(DISTANCES[::100], Signal().at(DISTANCES[::100]), height=2)
    assert len(repr(long)) < 130
    assert "decay" not in repr(long)
    louder = amplified(TERRACED, 2.0)
    assert Signal(**louder.model_dump()).at(1) == louder.at(1) == 500
    assert set_back(louder, 1.0).at(15) == 4
    assert "table" not in {*Signal().model_dump(), *repr(Signal()).replace("=", " ").split()}


@pytest.mark.parametrize(
    ("distances", "energies", "cause"),
    [
        ([1, 2, 3], [9, 4, 5], "rises with distance, from 4 at 2 m to 5 at 3 m"),
        ([1, 2], [9, math.nan], "energies must be finite, and row 2"),
        ([1, math.inf], [9, 0], "distances must be finite"),
        ([1, 2], [9, -3], "negative energy"),
        ([-1, 2], [9, 3], "negative distance"),
        ([1, 2, 2], [9, 4, 3], "repeats the distance 2 m"),
        ([1, 2, 3], [9, 4], "3 distances and 2 energies"),
        ([1], [9], "two rows"),
        ([1, 2], [0, 0], "all 0"),
        ([[1, 2]], [[9, 4]], "one list of numbers"),
        (["near", "far"], [9, 4], "one list of numbers"),
    ],
)
def test_a_table_that_is_no_decay_is_refused(distances, energies, cause):
    with pytest.raises(PlacementError, match=cause):
        Signal.from_table(distances, energies)


def test_the_formulas_keys_are_refused_beside_a_table():
    with pytest.raises(ValueError, match="decay cannot apply"):
        Signal.from_table([1, 2], [9, 4], decay=3)
    with pytest.raises(PlacementError, match="no decay or absorption"):
        TWO_SLOPES.model_copy(update={"decay": 3.0}).at(2)


CURVES = {
    "exponential": lambda d: 400 * np.exp(-d / 7),
    "gaussian": lambda d: 400 * np.exp(-((d / 9) ** 2)),
    "soft": lambda d: 400 / (1 + d**2),
    "two slopes": lambda d: 400 / np.maximum(d / 1.3, 1) ** 2 / np.maximum(d / 7.7, 1) ** 2,
    "disc": lambda d: np.where(d < 12.3, 50.0, 0.0),
    "steps": lambda d: np.select([d < 3.1, d < 17.2], [90.0, 9.0], 0.5),
    "cone": lambda d: np.maximum(60 - 2.7 * d, 0),
    "sigmoid": lambda d: 50 * (1 - np.tanh(d - 15)),
    "single precision": lambda d: (400 / (1 + d) ** 2.5).astype(np.float32),
}


@pytest.mark.parametrize("name", CURVES)
def test_a_subclass_is_followed_closely_and_from_below(name):
    true = CURVES[name](DISTANCES).astype(float)
    table = Model(with_curve(CURVES[name])).signal
    followed = table.at(DISTANCES)
    assert (followed <= true * (1 + (3e-7 if "single" in name else 1e-11)) + 1e-12).all()
    assert (followed >= true * (1 - 4e-5) - 1e-6).all()
    assert len(table.table) < 4000


def test_a_subclass_may_build_on_the_formula_and_hold_arrays():
    class Damped(Signal):
        lengths: list[float]

        def at(self, distance):
            return super().at(distance) * np.exp(-np.asarray(distance) / self.lengths[0])

    signal = Damped(lengths=[10.0], energy=900, height=2.0)
    model = Model(signal)
    energy = 900 / 25 * math.exp(-0.5)
    assert signal.reach(energy) == pytest.approx(5, rel=1e-4)
    assert model.signal.height == 2
    expected = chi2.sf(chi2.isf(0.01, 1) - signal.at(9.0), 1)
    assert model.detection(1, model.planned_energy(9.0)) == pytest.approx(expected, rel=1e-4)


def test_a_curve_may_be_infinite_on_the_target():
    assert Model(with_curve(lambda d: 400 / d**2)).signal.at(10) == pytest.approx(4)


@pytest.mark.parametrize(
    ("curve", "cause"),
    [
        (lambda d: 400 / (1 + (d - 5) ** 2), "rises with distance"),
        (lambda d: 60 - d, "gives -"),
        (lambda d: np.sqrt(60 - d), "gives nan"),
        (lambda d: math.exp(-d), "no array of energies"),
        (lambda d: 0 * d, "no energy at any distance"),
    ],
)
def test_a_curve_that_is_no_decay_is_refused(curve, cause):
    with pytest.raises(PlacementError, match=rf"Own\.at cannot be used: it .*{cause}"):
        Model(with_curve(curve))


def test_a_reach_of_ones_own_must_be_the_inverse():
    class Right(Signal):
        def at(self, distance):
            return 400 * np.exp(-np.asarray(distance) / 7)

        def reach(self, energy):
            return 7 * np.log(400 / np.asarray(energy))

    class Wrong(Signal):
        reach = Right.reach

    assert Model(Right()).signal.reach(4) == pytest.approx(7 * math.log(100), rel=1e-4)
    with pytest.raises(PlacementError, match=r"Wrong\.reach is not the inverse"):
        Model(Wrong())


@pytest.mark.parametrize(
    "other", [amplified(TWO_SLOPES, 3.0), TERRACED, Signal(energy=9000, decay=3.0)]
)
def test_the_harshest_of_worlds_is_nowhere_stronger_than_any(other):
    worlds = [(TWO_SLOPES, ChiSquare()), (other, Gaussian())]
    signal, noise = harshest(worlds)
    least = np.minimum(TWO_SLOPES.at(DISTANCES), other.at(DISTANCES))
    assert np.allclose(signal.at(DISTANCES), least, 4e-5, 1e-9)
    for (own, _), gain in zip(worlds, noise.gains, strict=True):
        assert (gain * signal.at(DISTANCES) <= own.at(DISTANCES) * (1 + 1e-11) + 1e-12).all()
