"""The fusion study: its plan, its figures and its words."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from placement.internal import Progress, compatibility
from scenarios.inputs.conflicts import refuse_conflicts
from scenarios.inputs.reading import read_inputs
from scenarios.outputs.wording import counted, limit_text, percent
from scenarios.planning import plan
from scenarios.plots import style
from scenarios.schema.loading import load_scenario
from scenarios.studies.fusion import measure
from scenarios.studies.study import Chapter, Study
from scenarios.sweeps.pool import Workers

DEFAULT_SCENARIO = Path(__file__).with_name("scenario.toml")

_QUICK_PERIODS = 200
_QUICK_EFFORT = 0.03
_EFFORT = 0.3
_LIMITS = (1e-4, 1e-3, 1e-2, 0.03, 0.1, 0.3)
_LEVELS = (6.0, 3.0, 0.0, -3.0, -6.0)  # in dB, on the scenario's signal
_MARKERS = "osD^"


def fusion_study(
    source: str | Path | None,
    overrides: Mapping[str, Any],
    *,
    quick: bool,
    workers: Workers,
    progress: Progress,
    warn: Callable[[str], None],
) -> Study:
    scenario = load_scenario(source or DEFAULT_SCENARIO, overrides)
    refuse_conflicts(scenario, compatibility.FUSION_STUDY)
    periods = min(scenario.targets.periods_per_spot, _QUICK_PERIODS if quick else 10**9)
    effort = min(scenario.placement.effort, _QUICK_EFFORT if quick else _EFFORT)
    inputs = read_inputs(scenario.with_values("placement", effort=effort))
    for note in inputs.warnings:
        warn(note)
    inputs = replace(inputs, model=replace(inputs.model, rule="value"))
    if inputs.model.signal.table:  # from a condition
        compatibility.refuse_conflicts({compatibility.FUSION_STUDY, compatibility.TABLE})
    layout = plan(inputs, progress)
    need = layout.model.requirement
    decay = layout.model.signal.decay
    others = [limit for limit in _LIMITS[:: 1 + quick] if limit < need.detection]
    roc = measure.curves(
        inputs, layout, sorted({need.false_alarm, *others}), periods, workers, progress
    )
    decays = sorted({decay, 2.0} if quick else {decay, 1.0, 1.5, 2.0})
    sensors = measure.counts(inputs, decays, _LEVELS[:: 1 + quick], workers, progress)

    own = roc[roc["limit"] == need.false_alarm]
    overview = own[
        [
            "rule",
            "detection",
            "detection_low",
            "detection_high",
            "detection_predicted",
            "weakest_predicted",
            "false_alarm",
        ]
    ]
    found = ", ".join(f"{row.rule} {percent(row.detection)}" for row in own.itertuples())
    weakest = ", ".join(f"{row.rule} {percent(row.weakest_predicted)}" for row in own.itertuples())
    lead = (
        f"On {counted(len(layout.sensors), 'sensor')} placed for value fusion, at a false-alarm "
        f"limit of {limit_text(need.false_alarm)}, the rules detect, over all spots: {found}. "
        f"At its weakest spot, each is predicted to detect: {weakest}."
    )
    shown = sensors.pivot_table(
        "sensors", ["decay", "decibels"], "rule", dropna=False
    ).reset_index()
    where = f"{need.location_error:g} m from" if need.location_error else "at"
    chapters = [
        Chapter(
            "The rules on one layout",
            f"A target stood {where} each spot for {periods:,} periods. Every rule saw the same "
            "readings and lost the same reports, with thresholds for the same false-alarm limit. "
            "Points are measured over all spots, with 95% intervals, and lines are predicted.\n\n"
            "“value” takes the mean reading. “vote” needs k members to detect alone, with the best "
            "k for each cluster, and “any” needs one. “nearest” asks the head alone.",
            {"roc": _plot_roc(roc)},
            {"roc": roc},
            overview,
        ),
        Chapter(
            "Sensors needed, with and without fusion",
            "The same spots, as the signal is made louder or quieter and fades more or less "
            "quickly. “value” fuses, at the best radius found. Under “nearest”, every spot "
            "needs a sensor that detects alone. A missing point is a requirement that no layout "
            "was found to meet; sensors.csv says why, and gives the lower bounds.",
            {"sensors": _plot_counts(sensors)},
            {"sensors": sensors},
            shown,
        ),
    ]
    summary = {"study": "fusion", "quick": quick, "seed": scenario.seed}
    summary |= {
        "sensors": len(layout.sensors),
        "detection": dict(zip(own["rule"], own["detection"], strict=True)),
    }
    return Study("What fusion buys", lead, overview, chapters, summary)


def _plot_roc(roc: pd.DataFrame) -> Figure:
    figure, (ax,) = style.new_figure(size=(7, 4.4))
    rules = roc.groupby("rule", sort=False)
    for colour, marker, (rule, rows) in zip(style.COLOURS, _MARKERS, rules, strict=False):
        ax.plot(rows["false_alarm_predicted"], rows["detection_predicted"], color=colour, lw=1.2)
        rows = rows[rows["false_alarm"] > 0]
        x, y = rows["false_alarm"], rows["detection"]
        ax.vlines(x, rows["detection_low"], rows["detection_high"], color=colour)
        ax.hlines(y, rows["false_alarm_low"], rows["false_alarm_high"], color=colour)
        ax.plot(x, y, marker, color=colour, mfc="none", ms=6, label=rule)
    ax.set_xscale("log")
    ax.minorticks_off()
    ax.xaxis.set_major_formatter(style.share_text)
    style.share_axis(ax.yaxis)
    style.label(ax, "False alarms per spot and period", "Detection per period")
    style.legend(ax, 4)
    return figure


def _plot_counts(sensors: pd.DataFrame) -> Figure:
    decays = sensors.groupby("decay")
    figure, panels = style.new_figure(1, len(decays), (3.2 * len(decays), 3.4))
    names = {"value": "with fusion (value)", "nearest": "without (nearest)"}
    for ax, (decay, table) in zip(panels, decays, strict=True):
        for colour, marker, (rule, name) in zip(
            (style.BLUE, style.PINK), "o^", names.items(), strict=True
        ):
            rows = table[table["rule"] == rule]
            ax.plot(
                rows["decibels"],
                rows["sensors"],
                f"{marker}-",
                color=colour,
                mfc="none",
                label=name,
            )
        ax.set(xticks=table["decibels"].unique(), ylim=(0, None))
        ax.invert_xaxis()
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        ax.set_title(f"Decay {decay:g}", fontsize=10)
        style.label(ax, "Change of the signal (dB)", "Sensors" if ax is panels[0] else "")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    return figure
