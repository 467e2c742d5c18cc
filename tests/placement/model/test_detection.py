import numpy as np
import pytest
from numba import njit
from scipy.stats import chi2

from placement import (
    ChiSquare,
    Coherent,
    Layout,
    Model,
    PlacementOptions,
    Requirement,
    Signal,
    Site,
    place,
)
from placement.internal import Propagation, energy_at_squared


def test_energy_is_flat_up_to_the_reference_distance_and_then_fades():
    signal = Signal(energy=80, reference_distance=2, decay=3)
    assert signal.at([0, 2, 4, 20]) == pytest.approx([80, 80, 10, 0.08])
    assert signal.reach(10) == pytest.approx(4)
    assert np.isnan(signal.reach(81))


def test_planned_detection_is_equation_3_with_the_location_error():
    model = Model(noise=ChiSquare(5.0), requirement=Requirement(location_error=1.0))
    layout = Layout([[3, 4], [-6, 0], [0, 7.001]], [[0, 0], [50, 50]], 7.0, model)
    energy = 400 / 6**2 + 400 / 7**2
    assert layout.planned_detection == pytest.approx(
        [chi2.sf(chi2.isf(0.01, 2) - energy / 5, 2), 0]
    )


def test_a_weak_extra_sensor_can_uncover_a_spot():
    assert Layout([[7.7, 0]], [[0, 0]], 30.0, Model()).covered.all()
    assert not Layout([[7.7, 0], [0, 29]], [[0, 0]], 30.0, Model()).covered.any()


def test_a_sensor_rated_at_0_9_detects_half_the_time_if_amplitudes_add():
    plan = Model()
    chance = Coherent().exceedance(1, plan.threshold(1), plan.required(1))
    assert chance == pytest.approx(0.5, abs=0.005)


def test_a_requirement_that_noise_would_meet_is_refused():
    with pytest.raises(ValueError, match="above false_alarm"):
        Requirement(detection=0.1, false_alarm=0.2)


def test_a_spot_is_covered_only_if_it_can_lose_its_spares():
    sensors = [[1, 0], [2, 0], [101, 0], [109, 0], [201, 0]]
    spots = [[0, 0], [100, 0], [200, 0]]
    covered = [Layout(sensors, spots, 10.0, Model(), spares=n).covered.tolist() for n in range(3)]
    assert covered == [[True, True, True], [True, False, False], [False] * 3]


def test_a_budget_counts_only_the_spots_that_have_their_spares():
    options = PlacementOptions(fusion_radius=7.0, budget=3, spares=1, effort=0.02)
    layout = place(Site([[0, 0], [100, 0], [200, 0]]), Model(), options)
    assert (layout.spares, layout.covered.sum()) == (1, 1)


@pytest.mark.parametrize("decay", [2, 3.5])
def test_compiled_code_gets_the_same_decay_law(decay):
    signal, distances = Signal(energy=80, reference_distance=1.7, decay=decay), [0, 1, 1.7, 3, 90]
    at = njit(lambda law, squared: energy_at_squared(law, squared))
    expected = [80 * (1.7 / max(distance, 1.7)) ** decay for distance in distances]
    assert [at(Propagation.of(signal), float(d * d)) for d in distances] == pytest.approx(expected)
    assert signal.at(distances) == pytest.approx(expected)
