"""The examples of an open simulator: short, on public names, and with the right results."""

import ast
import runpy
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

FOLDER = Path(__file__).parents[1] / "examples"
PACKAGES = ("placement", "traces", "simulator", "scenarios")


def run(name):
    return runpy.run_path(str(FOLDER / f"{name}.py"))


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.py")), ids=lambda path: path.stem)
def test_each_is_short_and_keeps_to_public_names(path):
    text = path.read_text(encoding="utf-8")
    assert len(text.splitlines()) <= 40
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith(PACKAGES):
            assert node.module in PACKAGES
            assert {name.name for name in node.names} <= set(import_module(node.module).__all__)
        assert not (isinstance(node, ast.Attribute) and node.attr.startswith("_"))


def test_cusum_catches_more_at_the_same_false_alarms():
    value, cusum = run("cusum")["table"].itertuples()
    each = stats.norm.sf(stats.norm.isf(0.001) - 1)  # four readings of 0.5, each in a noise of 1
    assert value.detection_low < each < value.detection_high
    assert value.caught_high < cusum.caught_low
    for row in (value, cusum):
        assert row.false_alarm_low < 0.001 < row.false_alarm_high


def test_waking_on_an_alarm_saves_most_of_the_charge():
    awake, woken = run("wake_on_alarm")["runs"].values()
    assert woken.pass_counts.detected == awake.pass_counts.detected == 22
    np.testing.assert_allclose(100 - awake.battery, 4800 * (1e-3 + 0.75e-4))
    assert ((100 - woken.battery[1:-1]) < 0.2 * (100 - awake.battery[1:-1])).all()


def test_false_alarms_follow_the_day():
    names = run("day_and_night")
    assert names["by_hour"][11] > 30 * names["by_hour"][0]
    assert names["check"].verdict == "not met"


def test_a_source_that_is_loud_behind_is_reported_later():
    even, directional = run("directional_source")["leads"].values()
    assert directional / even == pytest.approx(10 ** (-5 / 20), abs=0.05)


def test_a_patrol_finds_what_a_post_misses():
    post, patrol = run("patrol")["caught"].values()
    assert post <= 5
    assert patrol == 11
