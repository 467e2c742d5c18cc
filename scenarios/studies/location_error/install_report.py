"""What the study shows of the sensors' install error."""

from typing import Any

import pandas as pd

from scenarios.outputs.wording import amount, counted
from scenarios.studies.location_error.figures import plot_installations
from scenarios.studies.location_error.installing import (
    ACTUAL,
    PLANNED,
    Installed,
    detection_table,
    layouts_table,
)
from scenarios.studies.study import Chapter


def chapter(installed: Installed) -> Chapter:
    layouts = layouts_table(installed)
    detection = detection_table(installed)
    first = next(iter(installed.runs.values()))
    need = first.layout.model.requirement
    how = "computed"
    if first.inputs.scenario.plans_for_actual:
        how = "given by the plan's own lower bound for the actual world and network"
    sensors = pd.concat({e: run.sensors for e, run in installed.runs.items()}, names=[PLANNED])
    return Chapter(
        "The sensors' install error",
        f"Each layout is for the scenario's own ground, ε = {need.location_error:g} m and the "
        f'"{need.worst_case}" worst case, with every sensor anywhere within an install error of '
        f"its position. It was installed {detection['installations'].iloc[0]} times at each actual "
        "error: every sensor that is not surveyed stood at random within that distance, and the "
        f"clusters and thresholds stayed. Each installation's weakest spot is {how}. Points are "
        "the median, and bars run from the worst installation to the best. Dashed lines are what "
        "is guaranteed, with every sensor misplaced in the worst way.\n\nFor each actual error, "
        "the table has the share of the installations in which every spot still meets β.",
        {"install": plot_installations(layouts, detection, need.detection)},
        {
            "install_layouts": layouts,
            "install_sensors": sensors.reset_index(level=PLANNED),
            "install": detection,
            "installations": installed.installations,
        },
        _shares(layouts, detection),
    )


def _shares(layouts: pd.DataFrame, detection: pd.DataFrame) -> pd.DataFrame:
    shares = detection.pivot_table("share_meeting", PLANNED, ACTUAL).map("{:.0%}".format)
    plans = layouts.filter([PLANNED, "sensors", "cost"])
    return plans.join(shares.rename(columns="{:.3g} m".format), on=PLANNED)


def summary(installed: Installed) -> dict[str, Any]:
    """The lists go by plan. `share_meeting` is at `judged_at`, the greatest planned error.

    A lone layout is judged at the greatest error that was tried.
    """
    layouts = layouts_table(installed)
    tests = detection_table(installed).set_index([PLANNED, ACTUAL])
    error = layouts[PLANNED].max() if len(layouts) > 1 else tests.index[-1][1]
    table = installed.installations
    failed = (table[ACTUAL] <= table[PLANNED]) & (table["spots_under"] > 0)
    return {
        "planned": layouts[PLANNED].tolist(),
        "sensors": layouts["sensors"].tolist(),
        "installations": int(tests["installations"].iloc[0]),
        "judged_at": float(error),
        "share_meeting": tests.xs(error, level=ACTUAL)["share_meeting"].tolist(),
        "installations_under_within_plan": int(failed.sum()),
    }


def finding(installed: Installed) -> str:
    figures = summary(installed)
    count = figures["installations"]
    met = [round(share * count) for share in figures["share_meeting"]]
    off = f"With sensors up to {figures['judged_at']:.3g} m off"
    if len(met) == 1:
        return f"{off}, every spot met β in {met[0]} of {count} installations."
    layouts = layouts_table(installed)
    sensors = figures["sensors"]
    costs = ""
    if "cost" in layouts:
        costs = f", at costs of {' and '.join(map(amount, layouts['cost'].iloc[[-1, 0]]))}"
    return (
        f"An install error of {figures['planned'][-1]:g} m takes {counted(sensors[-1], 'sensor')}, "
        f"against {sensors[0]:,} for {figures['planned'][0]:g} m{costs}. {off}, every spot met β "
        f"in {met[-1]} of {count} installations of the former, and in {met[0]} of the latter."
    )
