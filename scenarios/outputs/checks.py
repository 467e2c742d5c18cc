"""Each check of the verdict as a line, and the place at which its figure holds."""

import math
from typing import NamedTuple

import pandas as pd

from scenarios.outputs.wording import (
    amount,
    counted,
    duration,
    limit_text,
    percent,
    percent_beside,
)
from scenarios.run import Run
from simulator import Check, Results
from simulator.internal import left_out


class CheckLine(NamedTuple):
    name: str
    verdict: str
    text: str


def check_lines(run: Run) -> list[CheckLine]:
    """Each check, with the figure that its verdict rests on."""
    if (results := run.results) is None:
        return []
    checks = results.checks
    spots = results.spots

    def failing(column: str) -> str:
        count = int(spots[column].sum())
        return f"; {count:,} of {counted(len(spots), 'spot')} failing" if count else ""

    error = run.layout.model.requirement.location_error
    sink = ", counting what reaches the sink" * (results.setup.network.sink is not None)
    if check := checks.get("catch"):
        texts = {
            "catch": f"{_catch(run, results, check)}{_allowing(results, 0.0)}{sink}; "
            f"required {limit_text(check.limit)}"
        }
    else:
        check = checks["detection"]
        where = _allowing(results, error) * (check.basis != "replay")
        texts = {
            "detection": f"{_shown(check)} a reading at {place_of(run, check)}{where}{sink}; "
            f"required {limit_text(check.limit)}{failing('under_detection')}"
        }
    check = checks["false_alarms"]
    if check.spot is None:
        hours = duration(check.trials * results.setup.options.period)
        evidence = f"95% interval {amount(check.low)} to {amount(check.high)}, in {hours}"
        text = f"{amount(check.figure)} incidents an hour"
        text = f"at most {text}" if check.basis == "bound" else text
        text += f" ({evidence if check.basis in ('trials', 'replay') else 'computed'})"
        texts["false_alarms"] = f"{text}; limit {check.limit:g}"
    else:
        texts["false_alarms"] = (
            f"{_shown(check)} a reading at the noisiest spot; "
            f"limit {limit_text(check.limit)}{failing('over_false_alarm')}"
        )
    if "passes" in checks:
        check = checks["passes"]
        texts["passes"] = f"{_shown(check, 'pass')} caught; required {limit_text(check.limit)}"
    return [
        CheckLine(
            name.replace("_", " ").capitalize(),
            checks[name].verdict,
            "there was nothing to measure it on" if math.isnan(checks[name].figure) else text,
        )
        for name, text in texts.items()
    ]


def _allowing(results: Results, error: float) -> str:
    off = {"the target": error, "each sensor": results.layout.errors.max()}
    if results.layout.errors.min() < off["each sensor"]:
        off["unsurveyed sensors"] = off.pop("each sensor")
    parts = [f"{what} up to {metres:g} m off" for what, metres in off.items() if metres]
    return f", with {' and '.join(parts)}" if parts else ""


def _catch(run: Run, results: Results, check: Check) -> str:
    need = run.layout.model.requirement
    crossing = results.crossing
    terms = f"within {need.within:g} s at up to {need.top_speed:g} m/s"
    if crossing and check.basis == "bound":
        return (
            f"at least {percent(check.figure)} {terms}, on any path (computed); the weakest path "
            f"found, {touch_of(results)}, has {percent(crossing.chance)} in "
            f"{counted(crossing.trials, 'trial')}"
        )
    path = f"{terms}, on the weakest path found, {touch_of(results)}"
    if check.verdict == "not met":
        return f"{_shown(check)} {path}"
    doubt = f"only {percent(check.low)} can be shown for every path"
    if troubles := left_out(results.setup):
        doubt = f"that leaves out {'; '.join(troubles)}"
    return f"{percent(check.figure)} {path}, but {doubt}"


def _shown(check: Check, trial: str = "trial") -> str:
    if check.basis == "bound":
        return f"at most {percent(check.figure)} (computed)"
    if check.basis == "computed":
        return f"{percent_beside(check.figure, check.limit)} (computed)"
    figure, low, high = (
        percent(share, check.limit) for share in (check.figure, check.low, check.high)
    )
    return f"{figure} (95% interval {low} to {high}, in {counted(check.trials, trial)})"


def place_of(run: Run, check: Check) -> str:
    """Where the check's figure holds. On a route, that can be far from the spot itself."""
    spot = run.spots.iloc[check.spot]
    marked = weakest_spots(run, 1).iloc[0]
    if marked["worst_detection"] == spot["worst_detection"]:
        spot = marked  # of equals, the one that the map and the table put first
    x, y = spot["worst_x"], spot["worst_y"]
    if math.hypot(x - spot["x"], y - spot["y"]) > 0.05:
        return f"({x:.1f}, {y:.1f}) near spot {spot['id']}"
    return f"spot {spot['id']} at ({spot['x']:.1f}, {spot['y']:.1f})"


def touch_of(results: Results) -> str:
    return "at ({:.1f}, {:.1f})".format(*results.crossing.touch) if results.crossing else ""


def weakest_spots(run: Run, count: int = 5) -> pd.DataFrame:
    """By the figure that the detection check rests on, and among equals by the least margin."""
    if "planned_catch" in run.spots:
        return run.spots.nsmallest(count, "planned_catch")
    if run.results is None:
        return run.spots.nsmallest(count, ["planned_detection", "tolerated_error"])
    order = ["under_detection", "worst_detection", "tolerated_error"]
    return run.spots.sort_values(order, ascending=[False, True, True], kind="stable").head(count)
