"""The location-error study, from a scenario to what it shows."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from placement.internal import Progress
from scenarios.errors import ScenarioError
from scenarios.inputs.reading import read_inputs
from scenarios.outputs.wording import amount, counted, percent
from scenarios.run import Run
from scenarios.schema.loading import load_scenario
from scenarios.schema.sections import Scenario
from scenarios.studies.location_error import install_report, installing, measure
from scenarios.studies.location_error.figures import plot_cost, plot_detection
from scenarios.studies.study import Chapter, Study
from scenarios.sweeps.pool import Workers

DEFAULT_SCENARIO = Path(__file__).with_name("scenario.toml")

_QUICK_PERIODS = 300
_QUICK_EFFORT = 0.1
_IGNORED = ("network", "faults", "battery", "alarms", "readings")


def location_error_study(
    source: str | Path | None,
    overrides: Mapping[str, Any],
    planned: Sequence[float],
    *,
    quick: bool,
    workers: Workers,
    progress: Progress,
    warn: Callable[[str], None],
) -> Study:
    if len(planned) > measure.MOST_PLANNED or not all(0 <= e < math.inf for e in planned):
        raise ScenarioError(
            f"--planned takes up to {measure.MOST_PLANNED} errors (the limit), of 0 m or more."
        )
    scenario = load_scenario(source or DEFAULT_SCENARIO, overrides)
    periods = scenario.targets.periods_per_spot
    if quick:
        periods = min(periods, _QUICK_PERIODS)
        effort = min(scenario.placement.effort, _QUICK_EFFORT)
        scenario = scenario.with_values("placement", effort=effort)
    notes = _ignored(scenario)
    inputs = read_inputs(_without_catch(scenario))
    planned = sorted(set(planned)) or measure.default_errors(inputs)
    actual = measure.actual_errors(inputs.model, planned, 4 if quick else 8)
    notes += inputs.warnings
    found = measure.measure(inputs, planned, actual, periods, workers, progress, notes.append)
    installed = installing.measure(inputs, quick, workers, progress, notes.append)
    for note in notes:
        warn(note)

    need = scenario.requirement.detection
    layouts = measure.layouts_table(found.runs)
    detection = measure.detection_table(found.spots)
    worst = detection[detection["error_model"] == "worst-direction"]
    failing = worst[worst["spots_under"] > 0].groupby(measure.PLAN)["actual_error"].min()
    layouts = layouts.join(failing.rename("fails_at"), on=measure.PLAN)
    under = int((found.spots["within_plan"] & found.spots["under"]).sum())
    overview = layouts.drop(columns=["spots", "median_tolerated_error"])
    chapters = [
        Chapter(
            "The sensors needed",
            "Each error ε is planned for twice, on the same spots. The paper's worst case puts the "
            "target ε farther from every sensor at once; the exact one, anywhere within ε. A "
            "spot's tolerated error is the largest displacement, in the worst direction, at which "
            "it still meets β. The column fails_at is the least error tried, in the worst "
            "direction, at which some spot measured significantly under β. Errors are in metres.",
            {"sensors": plot_cost(layouts, found.runs)},
            {
                "layouts": layouts,
                "sensors": _by_plan(found.runs, lambda run: run.sensors),
                "tolerance": _by_plan(found.runs, lambda run: run.spots),
            },
            overview,
        ),
        Chapter(
            "Detection against the actual error",
            f"A target stood near each spot for {periods:,} periods, in the world that the plan "
            f"assumes and with an ideal network. {_sensors_stood(scenario)}"
            "Points are measured, with 95% intervals. "
            "All tests of a layout share their noise, so a curve can lie a little high or low. "
            "Dashed lines are what the worst case guarantees. A Gaussian error exceeds its root "
            "mean square 37% of the time, so no plan guarantees it.\n\nThe table counts the "
            "spots that are significantly under β, at the 1% level for the whole site.",
            {"detection": plot_detection(detection, need)},
            {"detection": detection, "spots": found.spots},
            _spots_under(detection),
        ),
    ]
    if installed:
        chapters.append(install_report.chapter(installed))
    if notes:
        chapters.insert(0, Chapter("Warnings", "\n\n".join(notes)))
    findings = [
        _saving(layouts),
        _within_plan(under, periods, need)
        if detection["within_plan"].any()
        else "No test was within the plan, so nothing was promised of any.",
        _beyond_plan(worst),
        install_report.finding(installed) if installed else "",
    ]
    summary: dict[str, Any] = {"study": "location-error", "quick": quick, "seed": scenario.seed}
    summary |= {"periods_per_spot": periods, "spots_under_within_plan": under}
    summary["install_error"] = install_report.summary(installed) if installed else None
    lead = " ".join(filter(None, findings))
    return Study("Target location error", lead, overview, chapters, summary)


def _without_catch(scenario: Scenario) -> Scenario:
    """A target that stands still can test β alone. The plan stays one for the actual world."""
    if scenario.requirement.catch is None:
        return scenario
    scenario = scenario.with_values("placement", plan_for="actual")
    return scenario.with_values(
        "requirement", catch=None, within=None, top_speed=None, worst_case="exact"
    )


def _ignored(scenario: Scenario) -> list[str]:
    notes = []
    for name in _IGNORED:
        if getattr(scenario, name).model_dump() != Scenario.model_fields[name].default.model_dump():
            notes.append(f"The study isolates location error, and does not simulate [{name}].")
    if scenario.actual.changes_readings:
        notes.append(
            "The study isolates location error, and does not simulate [actual.signal] or "
            "[actual.noise]."
        )
    if scenario.targets.model != "at-spots":
        notes.append("The study stands a target at each spot, in place of the moving [targets].")
    if scenario.requirement.catch:
        notes.append("The study plans for β in each period, in place of requirement.catch.")
    return notes


def _sensors_stood(scenario: Scenario) -> str:
    if not (error := scenario.actual.install_error):
        return ""
    beyond = ", which is more than was planned for" * (error > scenario.site.install_error)
    return f"Each layout was installed once, with its sensors up to {error:g} m off{beyond}. "


def _by_plan(runs: measure.Runs, table: Callable[[Run], pd.DataFrame]) -> pd.DataFrame:
    tables = {case: table(run) for case, run in runs.items()}
    return pd.concat(tables, names=measure.PLAN).reset_index(level=measure.PLAN)


def _spots_under(detection: pd.DataFrame) -> pd.DataFrame:
    tried = detection[detection["trials"] > 0]
    table = tried.pivot_table("spots_under", measure.KEYS[:-1], "actual_error", "sum")
    return table.rename(columns="{:.3g} m".format).reset_index()


def _saving(layouts: pd.DataFrame) -> str:
    """The two counts at the largest error for which both layouts cover every spot."""
    whole = layouts[layouts["spots_covered"] == layouts["spots"]]
    both = whole[whole.duplicated("planned_error", keep=False)]
    if both.empty:
        return ""
    paper, exact = both.iloc[-2], both.iloc[-1]
    costs = ""
    if "cost" in both:
        costs = f", at costs of {amount(exact['cost'])} and {amount(paper['cost'])}"
    return (
        f"For ε = {exact['planned_error']:g} m, the exact worst case takes "
        f"{counted(exact['sensors'], 'sensor')} and the paper's {paper['sensors']:,}{costs}."
    )


def _within_plan(under: int, periods: int, need: float) -> str:
    if under:
        return (
            f"In {counted(under, 'case')}, a spot was significantly under β = {need:g} although "
            "the error was within the planned ε. See whether the layouts cover every spot."
        )
    if need**periods > 0.025:  # even a spotless record's interval would reach under β
        return f"The trials are too few to test β = {need:g}. Raise targets.periods_per_spot."
    return f"No spot was significantly under β = {need:g} while the error was within the planned ε."


def _beyond_plan(worst: pd.DataFrame) -> str:
    worst = worst[worst["trials"] > 0]
    if worst.empty:
        return ""
    last = worst[worst["planned_error"] == worst["planned_error"].min()].iloc[-1]
    return (
        f"With the target {last['actual_error']:.3g} m off in the worst direction, the layout "
        f"planned for ε = {last['planned_error']:g} m failed at "
        f"{counted(last['spots_under'], 'spot')}, and its weakest detected "
        f"{percent(last['weakest_detection'])}."
    )
