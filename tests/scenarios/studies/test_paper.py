import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from placement import PlacementOptions
from scenarios.cli import main
from scenarios.studies.paper.cases import Bench, Case, place_case
from scenarios.studies.paper.claims import comparison, count_claim, trend, with_notes
from scenarios.studies.paper.detection import detection, recorded_source
from scenarios.studies.paper.drawing import mean_counts


def required(size):
    return chi2.ppf(0.99, size) - chi2.ppf(0.1, size)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("signal.signal", lambda *handler: None)  # which `main` would keep
        with pytest.raises(SystemExit, match=r"^0$"):
            main(["study", "paper", "--quick", "--workers=1", f"--out={folder}"])
    return folder


def test_every_figure_has_a_picture_a_table_and_a_comparison(out):
    compared = set(pd.read_csv(out / "comparison.csv")["figure"])
    for figure in ("A.1", "B.1", "D.1", "E.1", "F.1", "F.2", "F.3", "F.4"):
        name = figure.replace(".", "")
        assert figure in compared
        assert len(pd.read_csv(out / f"{name}.csv"))
        assert (out / f"{name}.png").exists()
    assert "E.1 Detection over the spots (model)" in (out / "report.html").read_text()
    for name in ("B1", "E1_layouts", "F1", "F2", "F3", "F4"):
        cases = pd.read_csv(out / f"{name}.csv")
        assert "search" in set(cases["algorithm"])
        assert cases["spots_covered"].equals(cases["spots"])


def test_the_curves_of_a1_and_d1_match_values_worked_by_hand(out):
    # With the first sensor at x = 0, the spot at (8.21, 0.15) is the weaker of the two.
    squares = [8.21**2 + 4.36**2, 0.89**2 + 5.32**2, 1.73**2 + 2.81**2]
    margin = sum(400 / square for square in squares) - required(3)
    assert pd.read_csv(out / "A1.csv")["f"][0] == pytest.approx(margin)
    row = pd.read_csv(out / "D1.csv").query("variance == 5 and sensors == 4").iloc[0]
    radius = math.sqrt(400 * 4 / (5 * required(4)))
    assert [row["radius"], row["density"]] == pytest.approx([radius, 4 / (math.pi * radius**2)])


@pytest.mark.parametrize("algorithm", ["clustered", "greedy"])
def test_the_counts_compared_are_those_of_valid_layouts(out, algorithm):
    sensors = pd.read_csv(out / "F4_sensors.csv")
    sensors = sensors.query(f"pattern == 'regular' and algorithm == '{algorithm}'")
    side = np.linspace(0, 30, 15)
    distance = cdist([(x, y) for x in side for y in side], sensors[["x", "y"]])
    members = distance <= 7.76
    energy = (members * 400 / np.maximum(distance, 1) ** 2).sum(axis=1)
    assert (energy >= required(members.sum(axis=1)) - 1e-9).all()
    claims = pd.read_csv(out / "comparison.csv", index_col="quantity")
    assert claims.loc[f"Sensors for 225 regular spots, {algorithm}", "ours"] == str(len(sensors))


def test_f1_shows_both_orders(out):
    table = (
        pd.read_csv(out / "F1.csv").set_index(["order", "fusion_radius"])["sensors"].sort_index()
    )
    claims = pd.read_csv(out / "comparison.csv", index_col="quantity")
    for order, name, verdict in (
        ("input", "input order", "same"),
        ("farthest", "farthest first", "differs"),
    ):
        claim = claims.loc[f"More sensors at R = 12 m than at 7.6 m, {name}"]
        assert claim["ours"].endswith(f"{table[order, 12]} against {table[order, 7.6]}")
        assert claim["verdict"] == verdict


def test_input_order_gives_the_rise_that_the_supplement_prints():
    def mean(order, radius):
        cases = (
            Case("divide-and-conquer", "random", 45, n, radius, order=order) for n in range(1, 6)
        )
        return np.mean([len(place_case(case, 1.0, False).layout.sensors) for case in cases])

    assert [mean("input", 7.6), mean("input", 12.0)] == pytest.approx([7, 17], rel=0.3)
    assert mean("farthest", 12.0) < mean("farthest", 7.6)


def test_an_algorithm_with_no_order_refuses_one():
    with pytest.raises(ValueError, match="for divide-and-conquer alone"):
        PlacementOptions(algorithm="clustered", order="input")


def test_a_difference_is_called_one_and_explained():
    table = comparison(count_claim("F", "n", 7, ours, 5, "why") for ours in (7.2, 8, math.nan))
    assert table["ours"].tolist() == ["7.2", "8", "no layout"]
    assert table["verdict"].tolist() == ["same", "differs", "differs"]
    assert table["why"].tolist() == ["", "why", "why"]
    noted, reasons = with_notes(table)
    assert (noted["verdict"].tolist(), reasons) == (["same", *["differs (1)"] * 2], "(1) why")


def test_a_trend_is_settled_only_if_every_draw_agrees():
    draws = ([6, 7, math.nan], [6, 5, 9], [5, 4, 1], [math.nan] * 3)
    table = comparison(trend("F", "n", pd.Series(n), pd.Series([5] * 3), "why") for n in draws)
    assert table["verdict"].tolist() == ["same", "unclear", "differs", "unclear"]
    assert table["ours"][0] == "in 2 of 2 draws: 6.5 against 5"


def test_a_mean_does_not_hide_a_draw_that_failed():
    table = pd.DataFrame({"k": [2, 2, 3, 3], "algorithm": "a", "sensors": [4, 6, 9, math.nan]})
    assert mean_counts(table, "k")["a"].dropna().to_dict() == {2: 5}


def test_e1_draws_on_a_recording_and_says_so(tmp_path):
    """Packets that arrive empty are in the recording, and in no fitted law."""
    random = np.random.default_rng(1)
    distance = random.uniform(0, 60, 4000)
    counts = random.poisson(3 + 1000 / np.maximum(distance / 2, 1) ** 2)
    counts[random.random(4000) < 0.2] = 0
    table = pd.DataFrame({"energy": counts, "target_x": distance})
    table.assign(target_y=0, sensor_x=0, sensor_y=0).to_csv(tmp_path / "field.csv", index=False)
    source = recorded_source(tmp_path / "field.csv", None, lambda warning: None)
    with ThreadPoolExecutor(1) as workers:
        chapter, _ = detection(Bench(workers, lambda *_: None, quick=True), source)
    spots = chapter.tables["E1"]
    assert "readings of field.csv" in chapter.heading
    assert set(spots["source"]) == {"readings of field.csv"}
    assert spots["detection"].mean() < spots["planned_detection"].mean() - 0.02


def test_a_recording_without_background_is_refused(fusewatch, shared):
    done = fusewatch("study", "paper", "--readings", shared / "data/readings/ble_tracks.csv")
    assert (done.status, "--quiet-distance" in done.errors) == (2, True)
