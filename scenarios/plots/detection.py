"""Detection spot by spot: against the model, against the requirement, and its margin."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from placement.internal import Floats
from scenarios.outputs.wording import counted, percent
from scenarios.plots import style
from scenarios.plots.bare import takes_bare
from scenarios.plots.style import AMBER, BLUE, INK, RED, SKY
from scenarios.run import Run

_MOST_INTERVALS = 250


@takes_bare
def plot_detection(run: Run, ax: Axes | None = None) -> Axes:
    """Each spot's measured detection and its 95% interval, beside the model's prediction."""
    ax = style.axes_or_new(ax)
    if run.results is None:
        return style.blank(ax, style.NOT_SIMULATED)
    if not run.results.detection.trials:
        return style.blank(ax, "No detection trials")
    spots = run.spots[run.spots["trials"] > 0].sort_values(["predicted_detection", "trials"])
    need = run.layout.model.requirement.detection
    shown = _draw_intervals(ax, spots, "detection", "under_detection", "lowest prediction first")
    predicted = spots["predicted_detection"].to_numpy()
    edges = np.arange(len(spots) + 1) + 0.5
    line = np.r_[predicted, predicted[-1]]
    ax.step(edges, line, where="post", color=AMBER, lw=4, zorder=2.5, label="predicted")
    style.bound(ax, need, "required")
    style.share_axis(ax.yaxis, style.floor_under(need, shown["detection_low"].min(), predicted[0]))
    style.label(ax, ax.get_xlabel(), "Detection per period")
    style.legend(ax)
    return ax


def plot_spot_false_alarms(run: Run, ax: Axes | None = None) -> Axes:
    """Each spot's measured false-alarm rate and its 95% interval, beside the limit."""
    ax = style.axes_or_new(ax)
    if run.results is None or not run.results.false_alarm.trials:
        return style.blank(ax, "No quiet trials")
    spots = run.spots.sort_values("false_alarm", kind="stable")
    limit = run.layout.model.requirement.false_alarm
    shown = _draw_intervals(ax, spots, "false_alarm", "over_false_alarm", "lowest rate first")
    hourly = bool(run.inputs.setup.false_alarms_per_hour)
    style.false_alarm_axis(ax, limit, shown["false_alarm_high"].max(), hourly=hourly)
    style.legend(ax)
    return ax


@takes_bare
def plot_detection_cdf(run: Run, ax: Axes | None = None) -> Axes:
    """The distribution of detection over the spots, with the share that reach the requirement."""
    ax = style.axes_or_new(ax)
    spots = run.spots
    need = run.layout.model.requirement.detection
    curves = {"planned": ("planned_detection", BLUE, 2.0)}
    if run.results and run.results.detection.trials:
        spots = spots[spots["trials"] > 0]
        # Each is thinner than the one under it, so that all three show where they agree.
        curves = {
            "planned": ("planned_detection", "#d0d4da", 7),
            "predicted": ("predicted_detection", AMBER, 4),
            "measured": ("detection", BLUE, 1.5),
        }
    lowest = style.floor_under(need, *(spots[column].min() for column, _, _ in curves.values()))
    for name, (column, colour, width) in curves.items():
        values, counts = np.unique(spots[column], return_counts=True)
        covered = counts[values >= need - 1e-10].sum()
        share = percent(covered / len(spots))
        ax.step(
            np.r_[lowest, values, 1],
            np.r_[0, np.cumsum(counts) / len(spots), 1],
            where="post",
            color=colour,
            lw=width,
            solid_capstyle="butt",
            label=f"{name}: {covered:,} of {len(spots):,} covered ({share})",
        )
    style.bound(ax, need, "required", upright=True)
    style.share_axis(ax.xaxis, lowest)
    style.share_axis(ax.yaxis)
    which = "Spots" if len(spots) == len(run.spots) else "Tried spots"
    style.label(ax, "Detection per period", f"{which} at or below it")
    style.legend(ax, 1)
    return ax


@takes_bare
def plot_tolerated_error(run: Run, ax: Axes | None = None) -> Axes:
    """The share of spots that still meet the requirement as the target strays from them."""
    ax = style.axes_or_new(ax)
    if not run.layout.model.by_value:
        return style.blank(ax, "Drawn for value fusion only")
    errors: Floats = np.sort(run.spots["tolerated_error"].dropna().to_numpy())
    if not len(errors):
        return style.blank(ax, "No spot meets the requirement,\neven with the target exactly on it")
    total = len(run.spots)
    planned = run.layout.model.requirement.location_error
    left = np.r_[len(errors), len(errors) - np.arange(1, len(errors) + 1)] / total
    name = f"all spots tolerate {errors[0]:,.2f} m"
    if len(errors) < total:
        name = f"{counted(total - len(errors), 'spot')} short even with no error"
    ax.step(np.r_[0, errors], left, where="post", color=BLUE, lw=2, label=name)
    ax.axvline(planned, color=INK, linestyle="--", lw=1, label=f"planned for {planned:g} m")
    farthest = max(errors[-1], planned) or 1.0
    ax.set_xlim(-0.02 * farthest, 1.04 * farthest)
    style.share_axis(ax.yaxis)
    style.label(ax, "Target's distance from the spot, in the worst direction (m)", "Spots covered")
    style.legend(ax)
    return ax


def _draw_intervals(
    ax: Axes, spots: pd.DataFrame, rate: str, fault: str, order: str
) -> pd.DataFrame:
    """Draw the spots in their order, or an even sample and those that fail. Give what was drawn."""
    spots = spots.assign(rank=np.arange(1, len(spots) + 1))
    stride = math.ceil(len(spots) / _MOST_INTERVALS)
    failing = spots[spots[fault]]
    failing = failing.iloc[:: max(math.ceil(len(failing) / _MOST_INTERVALS), 1)]
    others = spots.iloc[::stride].loc[lambda table: ~table[fault]]
    size = float(np.clip(250 / len(spots), 2.2, 6))
    for table, name, marker, colour, pale in (
        (others, "measured, 95% interval", "o", BLUE, SKY),
        (failing, "not met", "D", RED, RED),
    ):
        if len(table):
            limits = table[f"{rate}_low"], table[f"{rate}_high"]
            ax.vlines(table["rank"], *limits, color=pale, alpha=0.5, lw=size / 3, zorder=2)
            ax.plot(
                table["rank"],
                table[rate],
                marker,
                color=colour,
                ms=size,
                mew=0,
                zorder=3,
                label=name,
            )
    ax.set_xlim(0.5 - 0.01 * len(spots), 0.5 + 1.01 * len(spots))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1, nbins=6)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    extra = ", plus failures" if len(failing) else " shown"
    ax.set_xlabel(f"Spots, {order}" + (f" (1 in {stride}{extra})" if stride > 1 else ""))
    return pd.concat((others, failing))
