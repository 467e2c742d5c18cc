"""A step of advice, and the settings that several kinds of advice end in."""

import json
from pathlib import Path

from scenarios.run import Run

Settings = dict[str, object]  # by dotted key; None takes a key out


def step(words: str, keys: Settings) -> str:
    def flag(key: str, value: object) -> str:
        text = json.dumps(value, separators=(",", ":"), ensure_ascii=False).strip('"')
        text = "" if value is None else f"{value:.6g}" if isinstance(value, float) else text
        return f'--set "{key}={text}"' if set(text) & set(" [(&;'") else f"--set {key}={text}"

    return f"{words}: `{' '.join(flag(*item) for item in keys.items())}`"


def replanned(run: Run) -> Settings:
    """What lets the planner add to a layout that was given."""
    if (given := given_sensors(run)) is None:
        return {}
    keys: Settings = {"site.installed": given.as_posix(), "placement.sensors": None}
    return keys | ({"placement.network": None} if run.inputs.ground.network else {})


def given_sensors(run: Run) -> Path | None:
    """A file that lists every sensor of a layout that was given."""
    section = run.scenario.placement
    surveyed = run.layout.surveyed
    if section.network is None or (section.sensors and surveyed is not None and surveyed.all()):
        return section.sensors
    return section.network / "sensors.csv" if section.network.is_dir() else section.network


def plan_for_actual(run: Run, words: str) -> str:
    keys: Settings = {"placement.plan_for": "actual"}
    if run.scenario.placement.algorithm != "search":
        keys["placement.algorithm"] = "search"
    if run.scenario.placement.order == "input":
        keys["placement.order"] = None
    return step(f"{words}. Plan for the simulated world", keys | replanned(run))


def for_bad_sensors() -> str:
    return step("Replace the stuck and biased sensors", {"faults.stuck": None, "faults.bias": None})
