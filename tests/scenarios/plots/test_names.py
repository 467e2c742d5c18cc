"""Names on the map, judged by the boxes that Matplotlib gives for what it drew."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from scenarios import load_scenario, plot_map, run_scenario
from scenarios.plots.style import new_figure, png_of, save_figure
from scenarios.plots.window import Window


def grid(side, gap=10.0):
    return gap * np.indices((side, side)).reshape(2, -1).T


@pytest.fixture
def run_of(tmp_path):
    def run_of(sensors, ids=None):
        table = pd.DataFrame(sensors, columns=["x", "y"], dtype=float)
        table.drop_duplicates().to_csv(tmp_path / "spots.csv", index=False)
        table["id"] = ids or [f"S{row}" for row in range(len(table))]
        table.to_csv(tmp_path / "sensors.csv", index=False)
        outline = {
            "site": {"spots": str(tmp_path / "spots.csv")},
            "placement": {"sensors": str(tmp_path / "sensors.csv"), "fusion_radius": 9},
        }
        return run_scenario(load_scenario(outline), simulate=False)

    return run_of


def labels(ax):
    """Each name as drawn, with its box, which is on the map and clear of the others."""
    png_of(ax.figure)
    texts = [text for artist in ax.artists for text in artist.findobj(Text)]
    boxes = [text.get_window_extent() for text in texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(ax.bbox.contains(*corner) for box in boxes for corner in box.corners())
    return {text.get_text(): box for text, box in zip(texts, boxes, strict=True)}


@pytest.mark.parametrize("seed", range(4))
def test_each_name_stands_by_its_own_sensor(run_of, seed):
    sensors = np.random.default_rng(seed).uniform(0, 100, (40, 2))
    ax = plot_map(run_of(sensors))
    boxes = labels(ax)
    dots = ax.transData.transform(sensors)
    for row in range(len(sensors)):
        box = boxes[f"S{row}"]
        points = np.hypot(*(np.clip(dots, box.min, box.max) - dots).T) * 72 / ax.figure.dpi
        assert 4 < points[row] < min(10, points.min() + 1)


def test_sensors_on_one_pole_each_have_a_name(run_of):
    assert len(labels(plot_map(run_of([*grid(2), (0, 0), (0, 0)])))) == 6


def test_a_name_goes_before_an_id(run_of):
    run = run_of(grid(2))
    run.sensors["name"] = ["Gate", "", "Shed", ""]
    assert list(labels(plot_map(run))) == ["Gate", "S1", "Shed", "S3"]


def test_a_bare_layout_has_its_sensors_numbered(run_of):
    assert list(labels(plot_map(run_of(grid(2)).layout))) == ["0", "1", "2", "3"]


@pytest.mark.parametrize(
    "sensors", [grid(17), grid(30), np.vstack((grid(4, 0.3), grid(2, 90) + 5))]
)
def test_a_crowd_is_named_only_in_a_close_up(run_of, sensors):
    run = run_of(sensors, [f"Sensor {row}" for row in range(len(sensors))])
    assert not labels(plot_map(run))
    gap = sensors[1, 1]
    close = plot_map(run, window=Window(0, gap / 2, 1.5 * gap, 1.5 * gap))
    assert list(labels(close)) == ["Sensor 0", "Sensor 1"]


def test_names_at_the_edge_turn_inward(run_of):
    ax = plot_map(run_of(grid(2)), window=Window(5, 5, 10.01, 10.01))
    assert len(labels(ax)) == 4


def test_long_names_are_shortened_and_still_differ(run_of):
    ids = [f"North perimeter fence, by the old gate, pole {row}" for row in range(9)]
    shown = list(labels(plot_map(run_of(grid(3), ids))))
    assert [name[-6:] for name in shown] == [name[-6:] for name in ids]
    assert max(map(len, shown)) <= 16


def test_long_names_are_shortened_more_before_they_are_given_up(run_of):
    shown = labels(plot_map(run_of(grid(6), [f"{row} on the north fence" for row in range(36)])))
    assert [name.split()[0] for name in shown] == list(map(str, range(36)))
    assert max(map(len, shown)) == 10


def test_a_name_is_never_mathematics(run_of):
    boxes = labels(plot_map(run_of(grid(2), [r"$\nosuch{$", "$xxxx$", "xxxxx", "東門"])))
    _, dollars, letters, _ = boxes.values()
    assert dollars.width > letters.width


def test_names_follow_axes_of_the_users_own(run_of, tmp_path):
    figure, (ax, _) = new_figure(1, 2, size=(12, 4))
    plot_map(run_of(grid(6)), ax)
    assert len(labels(ax)) == 36
    for suffix in ("svg", "pdf"):
        save_figure(figure, tmp_path / f"map.{suffix}")
    ax.set(xlim=(-5, 15), ylim=(-5, 15))
    assert list(labels(ax)) == ["S0", "S1", "S6", "S7"]
