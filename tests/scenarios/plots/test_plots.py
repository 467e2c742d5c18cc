import warnings
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import scenarios
from scenarios import load_scenario, run_scenario
from scenarios.outputs.facts import facts
from scenarios.outputs.headline import headline
from scenarios.plots import detection, network
from scenarios.plots.frame import finish, map_axes
from scenarios.plots.style import new_figure, plain, save_figure
from scenarios.plots.window import Window, close_up, track_lines
from traces import Trace

SENSORS = np.array([[0.0, 2.0], [8.0, 2.0], [9.0, 2.5], [30.0, 8.5]])
SPOTS = np.array([[0.0, 0.0], [5.0, 0.0], [13.0, 0.0], [30.0, 0.0], [60.0, 0.0]])
RADIUS = 9.0
PLOTS = [getattr(scenarios, name) for name in scenarios.__all__ if name.startswith("plot_")] + [
    detection.plot_spot_false_alarms,
    network.plot_batteries,
    network.plot_false_alarm_timeline,
    network.plot_miss_causes,
    network.plot_report_fates,
]


def run_of(folder, settings=None, *, sensors=SENSORS, spots=SPOTS, simulate=True):
    for name, points in (("sensors", sensors), ("spots", spots)):
        np.savetxt(folder / f"{name}.csv", points, delimiter=",", header="x,y", comments="")
    outline = {
        "site": {"spots": str(folder / "spots.csv")},
        "placement": {"sensors": str(folder / "sensors.csv"), "fusion_radius": RADIUS},
        "simulation": {"quiet_periods": 3000},
    }
    return run_scenario(load_scenario(outline, settings), simulate=simulate)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Three spots are covered, the fourth is weak, and the last has no sensor."""
    return run_of(tmp_path_factory.mktemp("run"), {"network.loss": 0.2, "network.sink": [5, 5]})


def chance(target, spot, false_alarm=0.01):
    """The paper's equation (3), from SciPy's distribution and nothing of the product."""
    members = SENSORS[np.hypot(*(SENSORS - spot).T) <= RADIUS]
    if not len(members):
        return 0.0
    energy = (400 / np.maximum(np.hypot(*(members - target).T), 1) ** 2).sum()
    return stats.chi2.sf(stats.chi2.isf(false_alarm, len(members)) - energy, len(members))


def drawn(ax, label):
    """The points of the one line whose label starts so."""
    (line,) = [line for line in ax.lines if line.get_label().startswith(label)]
    return line.get_xydata()


def height_at(steps, x):
    return steps[steps[:, 0] <= x, 1][-1]


def test_map_colours_each_spot_by_its_worst_detection(run):
    ax = scenarios.plot_map(run)
    colours = {
        tuple(place): (value, dots.to_rgba(value))
        for dots in ax.collections
        for place, value in zip(dots.get_offsets(), dots.get_array(), strict=True)
    }
    for spot in run.spots.itertuples():
        value, (red, _, blue, _) = colours[spot.x, spot.y]
        assert value == spot.worst_detection
        assert (blue > red) == (value >= 0.9)
    assert drawn(ax, "head sensor").tolist() == SENSORS.tolist()
    # A fifth of the alarms are lost on the way to the sink, so every spot fails.
    assert sorted(drawn(ax, "too few detections").tolist()) == sorted(np.asarray(SPOTS).tolist())
    assert drawn(ax, "sink").tolist() == [[5, 5]]


def test_map_shows_missed_passes_and_the_longest_unreported_stretch(tmp_path):
    drive = {"targets.waypoints": [[0, 0], [9000, 0]], "simulation.presence_radius": 4.0}
    ax = scenarios.plot_map(run_of(tmp_path, drive, sensors=[[0, 0]], spots=[[0, 0], [8000, 0]]))
    assert drawn(ax, "missed pass").tolist() == [[7996, 0]]
    assert drawn(ax, "unreported 8 m") == pytest.approx(np.array([[7996, 0], [8004, 0]]))


def test_a_legend_of_long_labels_stays_on_the_map():
    ax = map_axes(None, view := Window(0, 0, 10, 8))
    for label in ("guarded route", "too few detections", "unreported 1,033 m, 22.5 min"):
        ax.plot([], [], label=label)
    assert (
        finish(ax, view, own_figure=True).get_legend().get_window_extent().x1 <= ax.figure.bbox.x1
    )


def test_the_headline_owns_up_to_what_one_caught_pass_leaves_out(tmp_path):
    drive = {"targets.waypoints": [[0, 0], [60, 0]], "simulation.presence_radius": 30.0}
    run = run_of(tmp_path, drive, sensors=[[0, 0]], spots=[[0, 0], [40, 0]])
    # The readings at 0 and 7.5 m are in range, and each counts for 7.5 m of the 60.
    assert "1 of 1 vehicle passes caught, but reported on only 25.00% of" in headline(run)
    assert "at the weakest spot" in headline(run)
    assert facts(run)["Spots"].endswith("nothing is promised between the spots")


def test_of_equally_weak_spots_the_headline_names_the_one_that_the_map_rings(tmp_path):
    run = run_of(tmp_path, sensors=[[0, 0]], spots=[[1, 0], [5, 0], [2, 0]])
    assert "100.00% detection at the weakest spot, spot 1 at (5.0, 0.0)" in headline(run)


def test_map_tells_heads_from_members_and_shows_the_weakest_of_overlapping_spots(tmp_path):
    spots = [[8.99, 0], [9.01, 0], [5000, 0]]  # the second is just out of the fusion radius
    run = run_of(tmp_path, sensors=[[0, 0], [5000, 1], [5000, 3]], spots=spots, simulate=False)
    ax = scenarios.plot_map(run)
    assert drawn(ax, "other sensor").tolist() == [[5000, 3]]
    on_top = max(ax.collections, key=lambda dots: dots.get_zorder())
    assert on_top.get_offsets()[-1].tolist() == [9.01, 0]
    assert close_up(run).x == 9.01


def test_heat_map_is_the_chance_at_the_nearest_spots_cluster(run):
    (image,) = scenarios.plot_heat_map(run).images
    values, (west, east, south, north) = image.get_array(), image.get_extent()
    assert image.origin == "lower"
    cells = np.random.default_rng(1).integers(0, values.shape, (300, 2))
    points = (cells[:, ::-1] + 0.5) / values.shape[::-1] * [east - west, north - south]
    expected = [
        chance(point, SPOTS[np.hypot(*(SPOTS - point).T).argmin()])
        for point in points + np.array([west, south])
    ]
    assert min(expected) == 0 < np.median(expected) < max(expected) == 1
    assert values[tuple(cells.T)].tolist() == pytest.approx(expected)


def test_intervals_are_exact_and_beside_their_own_predictions(run):
    ax = scenarios.plot_detection(run)
    ranked = run.spots.sort_values("predicted_detection", kind="stable")
    bars = sorted(bar.tolist() for lines in ax.collections for bar in lines.get_segments())
    for (low, high), hits in zip(bars, ranked["detections"], strict=True):
        assert (low[1], high[1]) == pytest.approx(stats.binomtest(hits, 1000).proportion_ci())
    assert height_at(drawn(ax, "predicted"), 2) == pytest.approx(chance(SPOTS[3], SPOTS[3]))


def test_a_sample_of_many_spots_keeps_the_one_that_fails(tmp_path):
    spots = [*([0.001 * i, 0] for i in range(999)), [8.9, 0]]
    settings = {"targets.periods_per_spot": 40, "actual.signal.energy": 60}
    ax = scenarios.plot_detection(run_of(tmp_path, settings, sensors=[[0, 0]], spots=spots))
    assert drawn(ax, "not met")[:, 0].tolist() == [1]
    assert len(drawn(ax, "measured")) <= 250
    assert "1 in 4" in ax.get_xlabel()


def test_cdf_counts_the_spots_at_or_below_each_rate(run):
    ax = scenarios.plot_detection_cdf(run)
    planned = np.array([chance(spot, spot) for spot in SPOTS])
    for name, values in (("planned", planned), ("measured", run.spots["detections"] / 1000)):
        steps = drawn(ax, f"{name}: 3 of 5 covered (60.00%)")
        for rate in (0, 0.1, 0.5, 0.95, 1):
            assert height_at(steps, rate) == pytest.approx(np.mean(values <= rate))


def test_roc_is_the_models_curve_with_the_measured_point(run):
    ax = scenarios.plot_roc(run)
    for false_alarm, found in drawn(ax, "planned, mean")[::6]:
        limit = false_alarm * 5 / 4  # the spot with no sensor raises no alarm of either kind
        assert found == pytest.approx(np.mean([chance(s, s, limit) for s in SPOTS]), abs=1e-4)
    for limit, found in drawn(ax, "planned, worst")[::6]:
        assert found == pytest.approx(min(chance(s, s, limit) for s in SPOTS[:4]))
    assert drawn(ax, "operating point")[0, 0] == pytest.approx(0.008)
    counted = run.spots["false_alarms"].sum() / 15_000, run.spots["detections"].sum() / 5000
    assert drawn(ax, "measured")[0] == pytest.approx(counted)


def test_roc_of_counts_shows_the_false_alarms_achieved_not_the_limit(tmp_path):
    settings = {"noise.law": "poisson", "noise.background": 2.0}
    run = run_of(tmp_path, settings, sensors=[[0, 0]], spots=[[8, 0]], simulate=False)
    expected = stats.poisson.sf(6, 2), stats.poisson.sf(6, 2 + 400 / 64)
    assert drawn(scenarios.plot_roc(run), "operating point")[0] == pytest.approx(expected)


def test_no_false_alarm_is_drawn_as_a_bound_on_the_logarithmic_axis(tmp_path):
    run = run_of(tmp_path, {"requirement.false_alarm": 1e-9})
    ax = scenarios.plot_roc(run)
    ((bound, _),) = drawn(ax, "measured: at most")
    assert ax.get_xlim()[0] < bound == run.results.false_alarm.high


def test_tolerated_error_of_a_lone_sensor_is_its_range_less_its_distance(tmp_path):
    run = run_of(tmp_path, sensors=[[0, 0]], spots=[[2, 0], [0, 5], [8.5, 0]], simulate=False)
    steps = drawn(scenarios.plot_tolerated_error(run), "1 spot short")
    expected = [[0, 2 / 3], [7.774 - 5, 1 / 3], [7.774 - 2, 0]]
    assert steps == pytest.approx(np.array(expected), abs=2e-3)


def test_pass_delays_count_missed_passes_over_every_part_of_the_table(tmp_path, monkeypatch):
    monkeypatch.setattr("simulator.measures.passes._CHUNK", 7)
    spots = [[8 + 0.02 * i, 0] for i in range(50)]
    settings = {"targets.periods_per_spot": 4, "network.sink": [1, 1], "network.delay": 0.1}
    run = run_of(tmp_path, settings, sensors=[[0, 0]], spots=spots)
    ax, passes = scenarios.plot_pass_delays(run), run.results.passes
    assert 0 < passes["detected"].sum() < 50
    for label, column in (("caught", "delay"), ("known at the sink", "sink_delay")):
        for delay in (0, 0.8, 1.7, 99):
            assert height_at(drawn(ax, label), delay) == (passes[column] <= delay).sum() / 50


def test_bars_of_false_alarms_misses_and_reports(run):
    def lengths(plot):
        return [bar.get_width() for bar in plot(run).patches]

    hours = 3000 * 0.75 / 3600
    hourly = [0.01 * 5 * 4800, 0.01 * 4 * 4800, run.spots["false_alarms"].sum() / hours]
    assert lengths(scenarios.plot_false_alarms) == pytest.approx(hourly)
    assert sum(lengths(network.plot_miss_causes)) == 5000 - run.spots["detections"].sum()
    arrived, lost, late = lengths(network.plot_report_fates)
    assert (lost / (arrived + lost), late) == pytest.approx((0.2, 0), abs=0.01)


def test_timeline_shows_an_outage_when_it_happens_and_batteries_what_was_spent(tmp_path):
    settings = {
        "faults.outages": [{"sensor": 1, "at": 1200, "repair": 2400}],
        "battery": {"capacity": 10.0, "listening": 0.0, "idle": 0.0, "sending": 0.0},
    }
    run = run_of(tmp_path, settings, sensors=[[0, 0], [50, 0]], spots=[[1, 0], [51, 0]])
    ax = scenarios.plot_timeline(run)
    assert ax.get_xlabel().endswith("(min)")
    for label in ("sensors alive", "spots covered"):
        assert np.interp([19, 21, 39, 41], *drawn(ax, label).T).tolist() == [1, 0.5, 0.5, 1]
    full = [bar for bar in network.plot_batteries(run).patches if bar.get_height()]
    # 5,000 readings at 1 mJ, and 1,600 fewer for the sensor that was down.
    assert [bar.get_center()[0] for bar in full] == pytest.approx([5.0, 6.6], abs=0.21)


@pytest.mark.parametrize(
    ("settings", "layout"),
    [
        pytest.param({}, {"sensors": [[0, 0]], "spots": [[0, 0]]}, id="one spot, all caught"),
        pytest.param({"simulation.quiet_periods": 0}, {"sensors": [[99, 99]]}, id="no cluster"),
        pytest.param({}, {"simulate": False}, id="not simulated"),
    ],
)
def test_every_plot_copes_with_next_to_nothing(tmp_path, settings, layout):
    run = run_of(tmp_path, settings, **layout)
    for plot in PLOTS:
        ax = Figure().add_subplot()
        with warnings.catch_warnings(action="error"):
            assert plot(run, ax) is ax
            ax.figure.draw_without_rendering()
        assert ax.get_xlabel() or ax.texts, f"{plot.__name__} neither draws nor says why not"


def test_tracks_are_not_joined_and_a_leg_that_only_crosses_the_window_is_kept():
    paths = ([[-50, 0], [50, 0], [50, 40], [60, 40]], [[1, 1], [1.01, 1], [2, 2]])
    trace = Trace.from_segments(("v", np.arange(len(p)), np.array(p)) for p in paths)
    line, whole = track_lines(trace, Window(0, 0, 10, 10), cell=0.5)
    gap = [np.nan, np.nan]
    np.testing.assert_array_equal(line, [[-50, 0], [50, 0], gap, [1, 1], [2, 2], gap])
    assert whole


def test_a_million_fixes_are_sampled_and_said_to_be():
    fixes = np.random.default_rng(1).normal(size=(10**6, 2)).cumsum(axis=0)
    trace = Trace(np.arange(10**6), fixes, [0, 10**6], ("v",))
    line, whole = track_lines(trace, Window(0, 0, 1e4, 1e4), cell=0.1)
    assert len(line) < 50_000
    assert not whole
    assert np.nanmean(line, axis=0) == pytest.approx(fixes.mean(axis=0), abs=10)


@pytest.mark.parametrize("name", [r"$\frac{$", "$5 or $6", r"\$a\$", "_hidden", "<b>&", "车\0"])
def test_plain_text_is_drawn_as_it_is(tmp_path, name):
    figure, (ax,) = new_figure(size=(2, 1))
    ax.plot([0], label=plain(name))
    ax.legend()
    with mpl.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings(action="error"):
        save_figure(figure, tmp_path / "names.svg")
    texts = [node.text for node in ElementTree.parse(tmp_path / "names.svg").iter() if node.text]
    assert name.replace("\0", " ") in [text.strip("\N{ZERO WIDTH SPACE}") for text in texts]


@pytest.mark.parametrize("suffix", [".png", ".svg", ".pdf"])
def test_saved_figures_repeat_and_leave_matplotlib_alone(tmp_path, monkeypatch, suffix):
    before, contents = dict(mpl.rcParams), []
    for day in (1, 2):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", str(86400 * day))
        figure, (ax,) = new_figure(size=(2, 1))
        ax.plot([1, 2], "o")
        save_figure(figure, tmp_path / f"figure{suffix}")
        contents.append((tmp_path / f"figure{suffix}").read_bytes())
    assert contents[0] == contents[1]
    assert dict(mpl.rcParams) == before
