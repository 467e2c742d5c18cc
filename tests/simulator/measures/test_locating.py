import numpy as np
import pandas as pd
import pytest
from scipy import stats

from placement import ChiSquare, Gaussian, Layout, Model, Signal, location_bound
from placement.internal import Errors
from simulator import Alarms, AtSpots, Network, Setup, Simulation, SimulationOptions
from simulator.assembly import assemble
from simulator.measures.locating import Locating, locator_for
from simulator.world.sensing import Span
from traces import Trace

RING = [[-8, -7], [9, -6], [7, 8], [-6, 9], [0, -11]]
TRIALS = AtSpots(periods_per_spot=600, error=3, error_model="disc")


def observed(layout, targets, setup, periods, block=None):
    """The observer and the blocks of a run in which every sensor lives."""
    pipeline = assemble(layout, targets, setup, [str(i) for i in range(len(layout.sensors))])
    alive = np.ones(len(layout.sensors), bool)
    net, observer, size = (
        pipeline.connect(alive, alive),
        Locating(layout, pipeline),
        block or periods,
    )
    blocks = [pipeline.compute(Span(start, start, size), net) for start in range(0, periods, size)]
    for each in blocks:
        observer.add(each)
    return observer, blocks


def ring(energy, noise):
    return Layout(RING, [[0, 0]], 12.0, Model(Signal(energy=energy), noise))


@pytest.mark.parametrize("noise", [Gaussian(), ChiSquare()])
def test_each_detection_is_located_from_the_readings_that_arrived(noise):
    observer, (block,) = observed(ring(800, noise), TRIALS, Setup(network=Network(loss=0.3)), 600)
    table, detected = observer.table(), block.decisions.exceeded[0] > 0
    errors = Errors.of(table["error"], table["radius"])
    assert table["time"].tolist() == pytest.approx(0.75 * np.flatnonzero(detected))
    assert table["readings"].tolist() == block.decisions.fused[0, detected].tolist()
    by_count = table.groupby("readings")["error"].median()
    assert by_count[2] > 2 * by_count[5]
    held = round(errors.within_radius * errors.count)
    assert stats.binomtest(held, errors.count, 0.95).pvalue > 0.002


def test_a_strong_signal_meets_the_bound():
    layout = ring(1e5, Gaussian())
    table = observed(layout, TRIALS, Setup(), 600)[0].table()
    bound = location_bound(locator_for(layout, Setup()), table[["true_x", "true_y"]])
    assert np.mean((table["error"] / bound) ** 2) ** 0.5 == pytest.approx(1, abs=0.1)


def test_the_size_of_a_block_changes_no_estimate():
    setup = Setup(network=Network(loss=0.3))
    whole, parts = (observed(ring(800, Gaussian()), TRIALS, setup, 60, size)[0] for size in (60, 4))
    pd.testing.assert_frame_equal(whole.table(), parts.table(), rtol=1e-5)


def test_of_two_vehicles_each_is_compared_with_its_own_estimate():
    spots = np.array([[0.0, 0.0], [5000.0, 0.0]])
    layout = Layout(
        np.vstack([RING + spot for spot in spots]), spots, 12.0, ring(1e5, Gaussian()).model
    )
    places = np.array([[5000, 0.5], [5000.5, 0], [0, 0.5], [0.5, 0]])
    trace = Trace(np.array([0.0, 6, 0, 6]), places, np.array([0, 2, 4]), ("far", "near"))
    table = observed(layout, trace, Setup(options=SimulationOptions(period=1)), 7)[0].table()
    assert (table["spot"] + table["track"]).tolist() == [1] * 14
    assert table["error"].max() < 0.05


def test_no_detection_gives_no_rows_and_no_figures():
    layout = ring(800, Gaussian())
    observer = Locating(layout, assemble(layout, AtSpots(), Setup(), "abcde"))
    assert len(observer.table()) == 0


def logged(folder, locate, block=None, moved=False, **parts):
    """The locations and the log of alarms, as a van passes two spots and leaves them in quiet."""
    model = ring(800, Gaussian()).model.with_requirement(false_alarm=0.1, location_error=3)
    layout = Layout(RING, [[0, 0], [4, 3]], 13.0, model)
    trace = Trace.from_segments([("van", np.array([5, 45]), np.array([[-20, 0], [20, 2]]))])
    options = SimulationOptions(
        period=1, quiet_periods=150, verdict_effort=0, block_size=block, locate=locate, log="all"
    )
    folder.mkdir()
    simulation = Simulation(layout, trace, Setup(options=options, **parts), log_folder=folder)
    if moved:
        simulation.advance(22)
        simulation.move(0, (-2, -5))
    return simulation.run().locations, pd.read_parquet(folder / "alarms.parquet")


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"alarms": Alarms(confirm=(2, 3))},
        {"network": Network(loss=0.3)},
        {"moved": True},
        {"alarms": Alarms(confirm=(2, 3)), "network": Network(loss=0.3), "moved": True},
    ],
    ids="+".join,
)
def test_every_alarm_has_one_row_at_any_block_size(case, tmp_path):
    tables = []
    for block in (None, 1, 7):
        table, alarms = logged(tmp_path / str(block), "alarms", block, **case)
        assert table[["time", "spot"]].values.tolist() == alarms[["time", "spot"]].values.tolist()
        false = table[alarms["quiet"]]
        assert set(false["track"]) == {-1}
        assert false[["true_x", "true_y", "error"]].isna().all(axis=None)
        assert false[["x", "y", "radius"]].notna().all(axis=None)
        passing = table[table["time"].between(20, 30)]
        assert passing["true_x"].tolist() == pytest.approx((passing["time"] - 25).tolist())
        assert (passing["error"] <= passing["radius"]).mean() > 0.8
        tables.append(table)
    for table in tables[1:]:
        pd.testing.assert_frame_equal(table, tables[0], rtol=1e-5)


def test_true_locates_only_the_detections_of_a_target_at_the_spot(tmp_path):
    detections, _ = logged(tmp_path / "true", True)
    everything, _ = logged(tmp_path / "alarms", "alarms")
    spots = np.array([[0, 0], [4, 3]])[everything["spot"]]
    at_the_spot = np.linalg.norm(everything[["true_x", "true_y"]] - spots, axis=1) <= 3
    assert 0 < len(detections) < len(everything)
    expected = everything[at_the_spot].reset_index(drop=True)
    pd.testing.assert_frame_equal(detections, expected, rtol=1e-5)
