"""What a sweep computes and stores. Calls are made in this process, which is quicker."""

import json
import shutil
from concurrent.futures import Future
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from scenarios import ScenarioError, load_scenario, run_scenario, run_sweep
from scenarios.cli import main
from scenarios.inputs.reading import read_inputs
from scenarios.sweeps import tasks, workflow
from scenarios.sweeps.identity import layout_key
from scenarios.sweeps.settings import parse_varied

SCENARIO = """
[site]
size = [20.0, 20.0]
spots = "spots.csv"
[signal]
energy = 100.0
[placement]
fusion_radius = 7.0
effort = 0.01
[targets]
periods_per_spot = 200
error = 1.5
[simulation]
quiet_periods = 500
"""
LOSSES = {"network.loss": [0, 0.4]}


@pytest.fixture
def scenario(tmp_path):
    (folder := tmp_path / "project").mkdir()
    (folder / "spots.csv").write_text("x,y\n1,1\n9,2\n18,3\n4,12\n15,16\n10,9\n")
    (folder / "scenario.toml").write_text(SCENARIO)
    return folder / "scenario.toml"


@pytest.fixture(autouse=True)
def calls(monkeypatch):
    """The names of the tasks that reached a worker."""
    made = []

    class Here:
        def capacity(self):
            return 3

        def submit(self, function, task, *arguments):
            made.append(task.__name__)
            (future := Future()).set_result(function(task, *arguments))
            return future

    monkeypatch.setattr(workflow, "Pool", lambda size: nullcontext(Here()))
    monkeypatch.setattr("signal.signal", lambda *handler: None)  # which `main` would keep
    return made


def sweep(scenario, vary=LOSSES, **options):
    return run_sweep(scenario, vary, scenario.parent / "out", **{"report": False} | options)


def command(scenario, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["sweep", str(scenario), "--out", str(scenario.parent / "out"), *arguments])
    return stop.value.code


def test_values_may_hold_commas():
    found = parse_varied(["a=[[0, 0],[1,1]], [[2,2]]", 'b="x,y",z.csv,', "c={m=1,n=2},true"])
    assert found == {
        "a": [[[0, 0], [1, 1]], [[2, 2]]],
        "b": ["x,y", "z.csv", None],
        "c": [{"m": 1, "n": 2}, True],
    }


def test_every_row_is_the_run_that_its_seed_gives(scenario):
    vary = {"site.random": np.array([4, 7]), **LOSSES}
    rows = sweep(scenario, vary, replications=2).results
    assert rows["site.random"].tolist() == [4] * 4 + [7] * 4
    assert rows["network.loss"].tolist() == [0, 0, 0.4, 0.4] * 2
    assert rows["run_seed"][0] == 1
    assert rows["run_seed"].nunique() == 2
    assert (rows.groupby("replication")["run_seed"].nunique() == 1).all()
    for row in rows.to_dict("records"):
        keys = {key: row[key] for key in vary} | {"seed": row["run_seed"]}
        alone = run_scenario(load_scenario(scenario, keys)).summary
        for name in ("sensors", "lower_bound", "verdict", "readings"):
            assert row[name] == alone[name]
        for name in ("detection", "false_alarm"):
            assert (row[name], row[f"{name}_low"]) == (alone[name]["rate"], alone[name]["low"])


def test_settings_share_noise_and_layouts(scenario, calls):
    rows = sweep(scenario, {"targets.error": [0, 1, 3]}, replications=2).results
    assert rows.groupby("replication")["false_alarm"].nunique().tolist() == [1, 1]
    assert rows["false_alarm"].nunique() == 2
    assert (calls.count("place"), calls.count("simulate")) == (2, 6)


ALONG = {
    "site.along_targets": True,
    "requirement.location_error": 2,
    "targets": {"waypoints": [[0, 0], [20, 5]]},
}


@pytest.mark.parametrize(
    ("base", "change", "shared_layout"),
    [
        ({}, {"simulation.period": 2}, True),
        ({}, {"actual.noise.variance": 2}, True),
        ({}, {"seed": 2}, False),
        ({}, {"noise.variance": 2}, False),
        ({}, {"noise.law": "coherent"}, False),
        ({}, {"signal.decay": 3}, False),
        ({}, {"site.size": [21, 20]}, False),
        ({}, {"site.separation": 1}, False),
        ({}, {"placement.spares": 1}, False),
        ({"requirement.false_alarms_per_hour": 5}, {"simulation.period": 2}, False),
        (ALONG, {"targets.waypoints": [[0, 0], [20, 9]]}, False),
    ],
)
def test_what_a_layout_depends_on(scenario, base, change, shared_layout):
    one, other = (read_inputs(load_scenario(scenario, keys)) for keys in (base, base | change))
    assert (layout_key(one) == layout_key(other)) == shared_layout


def test_workers_need_no_files(scenario):
    inputs = read_inputs(load_scenario(scenario))
    shutil.rmtree(scenario.parent)
    assert tasks.simulate(inputs, tasks.place(inputs))["detection_trials"] == 6 * 200


def test_means_have_students_interval(scenario):
    done = sweep(scenario, replications=5)
    values = done.results.loc[done.results["network.loss"] == 0.4, "false_alarm"]
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    found = done.means.loc[1, ["false_alarm_low", "false_alarm", "false_alarm_high"]]
    assert found.tolist() == pytest.approx([expected.low, values.mean(), expected.high])


def test_runs_that_never_miss_do_not_make_detection_certain(scenario):
    means = sweep(scenario, {"actual.signal.energy": [1e6]}, replications=3).means
    assert means["detection"][0] == 1
    assert means["detection_low"][0] == pytest.approx(0.025 ** (1 / 1200))


def test_failures_are_recorded_and_tried_again(scenario, calls):
    vary = {"signal.energy": [-1, 1e-6, 100], "faults.stuck.nobody": [None, 0]}
    done = sweep(scenario, vary)
    errors = done.results["error"]
    assert "greater than 0" in errors[0]
    assert errors.notna().tolist() == [True, True, True, True, False, True]
    assert "nobody" in errors[5]
    assert done.means["failed"].tolist() == [1, 1, 1, 1, 0, 1]
    assert done.means["detection"].count() == 1
    calls.clear()
    assert sweep(scenario, vary).results.equals(done.results)
    assert sorted(calls) == ["place", "simulate"]


def test_the_command_writes_tables_and_a_page_of_plain_text(scenario, capsys):
    arguments = ["--vary", "site.grid=[2,2],[3,2]", "--vary", "noise.law=chi-square,=<b>$^$"]
    assert command(scenario, *arguments) == 0
    assert "2 of 4 runs failed" in capsys.readouterr().err
    out = scenario.parent / "out"
    rows = pd.read_csv(out / "results.csv")
    assert rows["site.grid"].tolist() == ["[2, 2]", "[2, 2]", "[3, 2]", "[3, 2]"]
    assert rows["spots"].dropna().tolist() == [4, 6]
    assert rows["noise.law"][1] == "'=<b>$^$"
    assert "=&lt;b&gt;" in (out / "report.html").read_text()
    assert "means.png" in json.loads((out / "summary.json").read_text())["files"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary network.los=0,1", "Did you mean network.loss"),
        ("--vary network.loss=0,1 --set signal.enrgy=1", "Did you mean signal.energy"),
        ("--vary network.loss", "KEY=A,B,C"),
        ("--vary network.loss=2,3", "less than or equal to 1"),
        ("--vary network.loss=0,0", "twice"),
        ("--vary network.loss=0 --vary network.loss=1", "twice"),
        ("--vary network.loss=0 --set network.loss=1", "both --set and --vary"),
        ("--vary site.grid=[2,2],[3", "Close every bracket"),
        ("--vary seed=1,2 --replications 200000", "250,000 runs (the limit)"),
        ("--workers 2 --scheduler no://address", "not both"),
    ],
)
def test_bad_input_is_refused_before_any_work(scenario, capsys, calls, arguments, message):
    assert command(scenario, *arguments.split()) == 2
    assert message in capsys.readouterr().err
    assert not calls
    assert not (scenario.parent / "out").exists()


def test_a_sweep_in_which_nothing_runs_fails_and_can_be_mended(scenario):
    assert command(scenario, "--set", "signal.energy=1e-6") == 2
    assert command(scenario) == 0


@pytest.mark.parametrize("name", ["results.csv", "sweep.jsonl"])
def test_a_users_file_is_left_alone(scenario, calls, name):
    (mine := scenario.parent / "out" / name).parent.mkdir()
    mine.write_text("mine")
    with pytest.raises(ScenarioError, match=name):
        sweep(scenario)
    assert mine.read_text() == "mine"
    assert not calls


def test_a_journal_cut_anywhere_resumes_to_the_same_table(scenario, calls):
    whole = sweep(scenario, replications=2).results
    journal = scenario.parent / "out" / "sweep.jsonl"
    header, *lines = journal.read_bytes().splitlines(keepends=True)
    for kept in range(len(lines)):
        journal.write_bytes(b"".join([header, *lines[:kept], lines[kept][:-9]]))
        calls.clear()
        assert sweep(scenario, replications=2).results.equals(whole)
        assert len(calls) == len(lines) - kept
        assert sweep(scenario, replications=2).resumed == 4


def test_a_moved_sweep_takes_more_replications(scenario, calls):
    sweep(scenario)
    moved = scenario.parent.rename(scenario.parent.with_name("moved")) / scenario.name
    calls.clear()
    assert sweep(moved, replications=2).resumed == 2
    assert calls == ["place", "simulate", "simulate"]


def test_changed_input_is_never_mixed_in(scenario):
    sweep(scenario)
    with pytest.raises(ScenarioError, match="other --vary"):
        sweep(scenario, {"network.loss": [0.4, 0]})
    with pytest.raises(ScenarioError, match="different scenario"):
        sweep(scenario, overrides={"signal.decay": 2.1})
    spots = scenario.with_name("spots.csv")
    spots.write_text(spots.read_text().replace("9,2", "9,3"))
    with pytest.raises(ScenarioError, match="input files"):
        sweep(scenario)


def test_a_sweep_goes_on_with_its_example_as_it_was(scenario, monkeypatch):
    out, warnings = scenario.parent / "out", []
    first = sweep(scenario).results
    monkeypatch.setattr(workflow, "_EARLIER_EXAMPLES", scenario.parent)
    with pytest.raises(ScenarioError, match="different scenario"):
        run_sweep("starter", LOSSES, out)
    scenario.rename(scenario.with_name("starter.0.0.1.toml"))
    done = run_sweep("starter", LOSSES, out, replications=2, report=False, warn=warnings.append)
    assert done.resumed == len(first)
    assert done.results["spots"].tolist() == [6] * 4
    assert ["example has changed" in warning for warning in warnings] == [True]


def test_a_file_that_changes_midway_stops_the_sweep(scenario):
    def edit(task, share):
        if share:
            scenario.with_name("spots.csv").write_text("x,y\n1,1\n")

    with pytest.raises(ScenarioError, match="changed while"):
        sweep(scenario, replications=4, progress=edit)
    assert not (scenario.parent / "out" / "results.csv").exists()


def test_format_1_still_opens(scenario, calls):
    """The journal is as release 0.1.0 wrote it, less most figures. Never change it."""
    (journal := scenario.parent / "out" / "sweep.jsonl").parent.mkdir()
    header = {
        "format": 1,
        "version": "0.1.0",
        "varied": [["network.loss", ["0", "0.4"]]],
        "scenario": "82bbfe1e3d4c4bf9badf0bd3a37721584c5324c827661e9b613928ac5d6dca34",
        "files": "6d0afb8655db65e5a74982a359fe72658caf18e5f24cf11a7485582af8c35346",
    }
    row = '{"setting": 1, "replication": 1, "row": {"sensors": 99, "detection": 0.5}}\n'
    journal.write_text(f"{json.dumps(header)}\n{row}")
    assert sweep(scenario).results["sensors"][1] == 99
    assert calls == ["place", "simulate"]
    journal.write_text(json.dumps(header | {"format": 2}))
    with pytest.raises(ScenarioError, match="Upgrade"):
        sweep(scenario)


@pytest.mark.parametrize(("plan_for", "layouts"), [("ideal", 1), ("actual", 2)])
def test_a_sweep_of_the_network_plans_anew_only_for_the_actual_world(plan_for, layouts):
    def key(loss):
        keys = {"site": {"size": [9, 9], "grid": [2, 2]}, "placement": {"plan_for": plan_for}}
        return layout_key(read_inputs(load_scenario(keys, {"network.loss": loss})))

    assert len({key(0.1), key(0.3)}) == layouts
