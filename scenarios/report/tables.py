"""The report's figures in type: the few at its head, and the table of the weakest spots."""

import pandas as pd

from scenarios.findings import (
    CAUSE_NAMES,
    amount,
    counted,
    hourly_decisions,
    percent,
    weakest_spots,
)
from scenarios.plots.style import share_text, shortened
from scenarios.run import Run

_WEAKEST = 10


def tiles(run: Run) -> list[tuple[str, str]]:
    """A few large figures, each with what it is."""
    count, spots = len(run.layout.sensors), counted(len(run.layout.spots), "spot")
    row = [(f"{count:,}", f"{'sensor' if count == 1 else 'sensors'} for {spots}"), _detection(run)]
    if run.results and (passes := run.results.pass_counts).count:
        row.append((f"{passes.detected:,}", f"of {counted(passes.count, 'pass')} caught"))
    return [*row, _false_alarms(run)]


def _detection(run: Run) -> tuple[str, str]:
    required = f"each spot needs {share_text(run.layout.model.requirement.detection)}"
    if run.results is None or not run.results.detection.trials:
        return percent(run.layout.planned_detection.min()), f"lowest planned detection; {required}"
    tried = run.spots["trials"] > 0
    where = (
        "over all trials" if tried.all() else f"at the {counted(int(tried.sum()), 'spot')} tried"
    )
    if (failing := run.spots["under_detection"]).any():  # which a good mean must not hide
        where += f", and as low as {percent(run.spots['detection'][failing].min())}"
    return percent(run.results.detection.rate), f"detection {where}; {required}"


def _false_alarms(run: Run) -> tuple[str, str]:
    hourly = hourly_decisions(run)
    if run.results is None or not (false := run.results.false_alarm).trials:
        most = run.layout.model.requirement.false_alarm * hourly
        return amount(most), "false alarms an hour, if every spot is at its limit"
    if not false.rate:
        return "0", f"false alarms seen; there may be up to {amount(false.high * hourly)} an hour"
    return amount(run.results.false_alarms_per_hour), "false alarms an hour, whole network"


def weakest_table(run: Run) -> pd.DataFrame:
    spots = weakest_spots(run, _WEAKEST)
    columns = {"Spot": spots["id"].map(lambda name: shortened(name, 60))}
    if run.results and run.results.detection.trials:
        low, high = spots["detection_low"].map(percent), spots["detection_high"].map(percent)
        columns |= {
            "Measured": spots["detection"].map(percent),
            "95% interval": low + " to " + high,
            "Trials": spots["trials"].map("{:,}".format),
            "Verdict": spots["verdict"],
        }
        missed = pd.DataFrame({name: spots[f"missed_{key}"] for key, name in CAUSE_NAMES.items()})
        if missed.drop(columns=CAUSE_NAMES["weak_signal"]).any(axis=None):
            columns["Most misses"] = missed.idxmax(axis=1).where(missed.any(axis=1))
        columns["Predicted"] = spots["predicted_detection"].map(percent)
    columns |= {
        "Planned": spots["planned_detection"].map(percent),
        "Sensors": spots["sensors"],
        "Tolerated error (m)": spots["tolerated_error"].map("{:.2f}".format, na_action="ignore"),
        "x, y (m)": [f"{x:.1f}, {y:.1f}" for x, y in zip(spots["x"], spots["y"], strict=True)],
    }
    return pd.DataFrame(columns)
