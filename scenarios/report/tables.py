"""The report's figures in type: the few at its head, and the table of the weakest spots."""

import pandas as pd

from scenarios.findings import CAUSE_NAMES, counted, percent, weakest_spots
from scenarios.plots.style import amount, share_text, shortened
from scenarios.run import Run

_WEAKEST = 10


def tiles(run: Run) -> list[tuple[str, str]]:
    """A few large figures, each with what it is."""
    layout, results, need = run.layout, run.results, run.layout.model.requirement
    required = f"each spot needs {share_text(need.detection)}"
    sensors = "sensor" if len(layout.sensors) == 1 else "sensors"
    row = [(f"{len(layout.sensors):,}", f"{sensors} for {counted(len(layout.spots), 'spot')}")]
    if results and results.detection.trials:
        row.append((percent(results.detection.rate), f"detection over all trials; {required}"))
    else:
        row.append(
            (percent(layout.planned_detection.min()), f"lowest planned detection; {required}")
        )
    if results and (passes := results.pass_counts).count:
        row.append((f"{passes.detected:,}", f"of {counted(passes.count, 'pass')} caught"))
    if results and results.false_alarm.trials:
        row.append((amount(results.false_alarms_per_hour), "false alarms an hour, whole network"))
    else:
        most = need.false_alarm * len(layout.spots) * 3600 / run.scenario.simulation.period
        row.append((amount(most), "false alarms an hour, if every spot is at its limit"))
    return row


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
