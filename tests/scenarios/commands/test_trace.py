import inspect
import json

import pytest
from typer import Typer
from typer.testing import CliRunner

from scenarios.commands.trace import trace
from scenarios.errors import ScenarioError
from traces import Selection, TraceOptions, read_trace


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [
        "$\\bad{$,0,0,0",
        "$\\bad{$,10,30,40",
        "$\\bad{$,999,30,50",
        "=[red]\x1b,0,,",
        "=[red]\x1b,5,1,1",
    ]
    (tmp_path / "in.csv").write_text("\n".join(["vehicle,time,x,y", *rows]))
    app = Typer()
    app.command()(trace)
    return lambda *words: CliRunner().invoke(app, ["in.csv", *words], catch_exceptions=False)


def test_json_is_alone_on_standard_output(run):
    result = run("--json")
    expected = {"format": "csv", "vehicles": 2, "fixes": 4, "duration": 999, "length": 50}
    assert json.loads(result.stdout).items() >= (expected | {"dropped": {"void": 1}}).items()
    assert "dropped" in result.stderr
    assert json.loads(run("--json", "--raw").stdout)["length"] == 60
    assert json.loads(run("--json", "--crop", "0,0,15,99", "--end", "4").stdout)["length"] == 20


def test_the_summary_says_what_was_understood_in_plain_text(run):
    text = run().stdout
    for words in ("time = time", "mean 5.0 m/s", "1 void", "1 split at a gap", "=[red]\\x1b"):
        assert words in text


def test_it_writes_a_picture_and_clean_files(run, tmp_path):
    run("--plot", "out/map.png", "--csv", "out/clean.csv", "--geojson", "out/clean.geojson")
    assert (tmp_path / "out/map.png").read_bytes().startswith(b"\x89PNG")
    assert read_trace("out/clean.csv").length == read_trace("out/clean.geojson").length == 50
    assert len(list((tmp_path / "out").iterdir())) == 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--csv", "in.csv"], "the trace itself"),
        (["--plot", "map.bmp"], ".png"),
        (["--units", "furlongs"], "--units"),
        (["--max-gap", "-1"], "--max-gap"),
        (["--crop", "1,2"], "--crop"),
    ],
)
def test_bad_options_are_refused(run, words, message):
    with pytest.raises(ScenarioError, match=message):
        run(*words)


def test_every_option_that_a_message_may_name_has_a_flag():
    flags = set(inspect.signature(trace).parameters)
    assert flags >= {*TraceOptions.model_fields, *Selection.model_fields}
