"""The report's table of the weakest spots."""

import pandas as pd

from scenarios.outputs.checks import weakest_spots
from scenarios.outputs.facts import CAUSE_NAMES
from scenarios.outputs.wording import percent
from scenarios.plots.style import shortened
from scenarios.run import Run

_WEAKEST = 10


def weakest_table(run: Run) -> pd.DataFrame:
    spots = weakest_spots(run, _WEAKEST)
    columns = {"Spot": spots["id"].map(lambda name: shortened(name, 60))}
    if "planned_catch" in spots:
        columns["Catch, at least"] = spots["planned_catch"].map(percent)
        if run.results:
            columns["Verdict"] = spots["verdict"]
    elif run.results:
        columns |= {"At its worst point": spots["worst_detection"].map(percent)}
        if run.results.checks["detection"].basis in ("trials", "replay"):
            low, high = (spots[f"worst_detection_{end}"].map(percent) for end in ("low", "high"))
            columns["95% interval"] = low + " to " + high
        columns |= {
            "Verdict": spots["verdict"],
            "In the replay": spots["detection"].map(percent, na_action="ignore"),
            "Trials": spots["trials"].map("{:,}".format),
        }
        missed = pd.DataFrame({name: spots[f"missed_{key}"] for key, name in CAUSE_NAMES.items()})
        if missed.drop(columns=CAUSE_NAMES["weak_signal"]).any(axis=None):
            columns["Most misses"] = missed.idxmax(axis=1).where(missed.any(axis=1))
    columns |= {
        "Planned": spots["planned_detection"].map(percent),
        "Sensors": spots["sensors"],
        "Tolerated error (m)": spots["tolerated_error"].map("{:.2f}".format, na_action="ignore"),
        "x, y (m)": [f"{x:.1f}, {y:.1f}" for x, y in zip(spots["x"], spots["y"], strict=True)],
    }
    return pd.DataFrame(columns)
