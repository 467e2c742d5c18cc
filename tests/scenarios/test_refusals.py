"""Bad input ends in status 2 and one message, and no earlier result is harmed."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from scenarios import load_scenario, run_scenario

GOOD = '[site]\nspots = "points.csv"\n[placement]\nsensors = "points.csv"\nfusion_radius = 5\n'


@pytest.fixture
def run(fusewatch):
    Path("points.csv").write_text("x,y\n0,0\n20,0\n")
    Path("broken.csv").write_text("x,y\n0,0\n20,north\n")
    Path("degrees.csv").write_text("time,lon,lat\n0,10,50\n60,10.001,50\n")

    def run(text, *more):
        Path("s.toml").write_text(text)
        return fusewatch("run", "s.toml", "--no-report", *more)

    return run


def snapshot():
    return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GOOD + "[signal]\nenergi = 9", ["line 7", "signal.energi", "mean signal.energy?"]),
        (GOOD + "[signal]\nvariance = 9", ["line 7", "mean noise.variance?"]),
        (GOOD + "[netwerk]\nloss = 0.1", ["line 6", "mean network?"]),
        (GOOD + "[signal]\nenergy = -1", ["line 7", "signal.energy", "greater than 0", "-1"]),
        (GOOD + "[signal]\nenergy = nan", ["signal.energy", "finite"]),
        (GOOD + "[signal]\nenergy = true", ["line 7", "should be a number"]),
        (GOOD + "[signal]\nenergy = 1,5", ["line 7", "not valid TOML", "decimal point"]),
        (GOOD.replace("= 5", '= "wide"'), ["line 5", "placement.fusion_radius", "'auto'"]),
        (GOOD + '[noise]\nlaw = "pink"', ["noise.law", "chi-square"]),
        (GOOD + '[noise]\nlaw = "poisson"', ["noise.background"]),
        (GOOD + "[requirement]\ndetection = 90", ["requirement.detection", "less than 1"]),
        (GOOD + "[faults]\noutages = [{sensor = 1}]", ["faults.outages[0].at is missing"]),
        (GOOD + "[faults]\nstuck = {7 = 0}", ["faults.stuck", "'7'", "sensors.csv"]),
        (GOOD + '[targets]\ntrace = "gone.gpx"', ["targets.trace", "gone.gpx", "Check the path"]),
        (GOOD + '[targets]\ntrace = "degrees.csv"', ["site.origin", "targets.shift"]),
        (GOOD + "[targets]\nperiods_per_spot = 900_000_000", ["limit is 1,000,000,000"]),
        (GOOD.replace("points.csv", "broken.csv", 1), ["site.spots", "broken.csv", "line 3"]),
        ("seed = 1", ["site is missing"]),
        ("[site]\nsize = [9, 9]", ["line 1", "exactly one of"]),
        ("[site]\nsize = [9]\nrandom = 3", ["line 2", "site.size", "wrong length"]),
        ("[site]\nrandom = 3", ["add size or boundary"]),
        ("[site]\nsize = [9, 9]\nrandom = 1_000_000_000_000", ["250,000"]),
        ("[site]\nsize = [9, 9]\narea = true", ["location_error"]),
        ("[site]\nalong_targets = true", ["targets that move"]),
        ("site = 3", ["site", "should be a section"]),
        ("a = " + "[" * 5000, ["nested"]),
    ],
)
def test_a_bad_scenario_names_the_file_the_place_and_the_remedy(run, text, words):
    status, output, errors = run(text)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert [word for word in ["s.toml", *words] if word not in errors] == []
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "nowhere.toml"], "crossroads"),
        (["run"], "--trace FILE and --range METRES"),
        (["run", "--trace=degrees.csv", "--range=-3"], "--range must be"),
        (["run", "starter", "--set=signal.enrgy=3"], "with --set: signal.enrgy"),
        (["run", "starter", "--set=energy"], "section.key=value"),
        (["run", "starter", "--out=points.csv"], "is a file"),
        (["simulate", "starter"], "--sensors FILE"),
        (["init", "nothing"], "Choose from"),
    ],
)
def test_a_bad_command_is_refused(run, fusewatch, arguments, words):
    status, _, errors = fusewatch(*arguments)
    assert (status, words in errors) == (2, True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_from_a_windows_editor_reads_the_same(run, encoding):
    Path("plain.toml").write_text(GOOD)
    Path("windows.toml").write_text("# Zürich\n" + GOOD, encoding=encoding, newline="\r\n")
    assert load_scenario("windows.toml") == load_scenario("plain.toml")


def test_a_new_run_replaces_an_earlier_one_whole_and_keeps_other_files(run):
    run(GOOD, "--set=simulation.log=all")
    Path("out/notes.txt").write_text("mine")
    assert run(GOOD, "--set=simulation.log=none").status == 0
    assert not list(Path("out").glob("*.parquet"))
    assert Path("out/notes.txt").read_text() == "mine"


def test_a_users_own_file_is_never_overwritten(run):
    Path("spots.csv").write_text("mine")
    status, _, errors = run(GOOD, "--out=.")
    assert (status, "would be overwritten" in errors) == (2, True)
    assert Path("spots.csv").read_text() == "mine"


@pytest.mark.parametrize("failing_move", range(0, 14, 3))
def test_a_failure_while_the_files_are_swapped_restores_the_earlier_run(
    run, monkeypatch, failing_move
):
    run(GOOD)
    before, moves, rename = snapshot(), iter(range(99)), Path.rename

    def flaky_rename(source, target):
        if next(moves) == failing_move:
            raise OSError(28, "No space left on device")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", flaky_rename)
    assert run(GOOD, "--set=seed=2").status == 2
    assert snapshot() == before


def test_an_interrupted_run_leaves_the_earlier_one_as_it_was(run):
    run(GOOD)
    before = snapshot()

    def interrupt(task, share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_scenario(load_scenario("s.toml", {"seed": 2}), "out", progress=interrupt)
    assert snapshot() == before


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_run_leaves_nothing_that_looks_complete(run, stop):
    run(GOOD)
    before = snapshot()
    endless = ["--set=simulation.quiet_periods=900000000", "--set=requirement.false_alarm=0.2"]
    command = [sys.executable, "-m", "scenarios", "run", "s.toml", *endless]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        while process.poll() is None and not list(Path("out").glob(".*/alarms.parquet")):
            time.sleep(0.02)
        process.send_signal(stop)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode in (130, -signal.SIGKILL)
    after = snapshot()
    assert {path: after[path] for path in before} == before
    assert list(Path("out").rglob("summary.json")) == [Path("out/summary.json")]
    assert stop == signal.SIGKILL or after == before


def test_clusters_past_the_limit_are_refused(run):
    Path("points.csv").write_text("x,y\n" + "".join(f"{n / 1000},0\n" for n in range(5000)))
    status, _, errors = run(GOOD)
    assert (status, "limit is 20,000,000" in errors) == (2, True)


def test_a_replay_refuses_sensors_that_have_moved(run):
    rows = "".join(f"{time},a,0,0,{time},1,5\n" for time in range(9))
    Path("readings.csv").write_text(
        "time,sensor,sensor_x,sensor_y,target_x,target_y,energy\n" + rows
    )
    Path("points.csv").write_text("id,x,y\na,7,0\n")
    status, _, errors = run(GOOD + '[readings]\nreplay = "readings.csv"')
    assert (status, "7.0 m from where it was recorded" in errors) == (2, True)


def test_a_target_under_unknown_names_does_not_pass_for_background(run):
    Path("readings.csv").write_text("sensor_x,sensor_y,car_x,car_y,energy\n" + "0,0,1,1,5\n" * 30)
    status, _, errors = run(GOOD + '[readings]\nresample = "readings.csv"')
    assert (status, "target_x and target_y" in errors) == (2, True)
