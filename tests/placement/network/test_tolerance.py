import numpy as np
import pytest

from placement import Layout, Model, Signal, tolerated_error, worst_directions


def energy_around(layout, spot, radius):
    angles = np.linspace(0, 2 * np.pi, 2000)
    ring = spot + radius * np.column_stack((np.cos(angles), np.sin(angles)))
    members = layout.sensors[np.linalg.norm(layout.sensors - spot, axis=1) <= layout.fusion_radius]
    distance = np.linalg.norm(ring[:, None] - members, axis=2)
    return layout.model.signal.at(distance).sum(axis=1), len(members)


def test_one_sensor_tolerates_the_rest_of_its_range():
    layout = Layout([[3, 4]], [[0, 0], [3, -4], [90, 90]], 9.0, Model())
    assert tolerated_error(layout) == pytest.approx([2.774, np.nan, np.nan], abs=1e-3, nan_ok=True)
    assert worst_directions(layout, 1.0)[0] == pytest.approx([-0.6, -0.8], abs=1e-3)


@pytest.mark.parametrize("decay", [2.0, 2.6])
def test_tolerated_error_is_where_a_dense_scan_first_fails(decay):
    rng = np.random.default_rng(4)
    model = Model(Signal(decay=decay))
    layout = Layout(rng.uniform(0, 30, (40, 2)), rng.uniform(0, 30, (25, 2)), 7.0, model)
    errors = tolerated_error(layout)
    assert np.isfinite(errors).sum() > 15
    for spot, error in zip(layout.spots[errors > 0], errors[errors > 0], strict=True):
        for radius in np.linspace(0, error, 20):
            energy, size = energy_around(layout, spot, radius)
            assert energy.min() >= model.required(size) * (1 - 1e-6)
        assert energy_around(layout, spot, error + 1e-3)[0].min() < model.required(size)
