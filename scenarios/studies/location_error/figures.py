"""The figures of the location-error study."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from scenarios.plots.style import BLACK, BLUE, COLOURS, GREY, MUTED, new_figure
from scenarios.run import Run

TITLES = {
    "worst-direction": "Worst direction",
    "random-direction": "Random direction",
    "disc": "Uniform in a disc",
    "gaussian": "Gaussian (RMS; it has no bound)",
}


def plot_cost(layouts: pd.DataFrame, runs: dict[float, Run]) -> Figure:
    figure, (cost, tolerance) = new_figure(1, 2, (9.5, 3.5))
    planned = layouts["planned_error"]
    cost.plot(planned, layouts["sensors"], "o-", color=BLUE, label="Placed")
    if layouts["lower_bound"].notna().any():
        cost.plot(planned, layouts["lower_bound"], "_--", color=GREY, label="Lower bound")
    cost.set(xlabel="Planned error ε (m)", ylabel="Sensors", xticks=planned)
    cost.set_ylim(0, 1.1 * layouts["sensors"].max())
    cost.yaxis.set_major_locator(MaxNLocator(integer=True))
    cost.legend(frameon=False, loc="lower right")
    for colour, (error, run) in zip(COLOURS, runs.items(), strict=False):
        tolerated = np.sort(run.spots["tolerated_error"].dropna())
        share = np.arange(len(tolerated), -1, -1) / len(run.spots)
        tolerance.step([0, *tolerated], share, where="post", color=colour, label=f"ε = {error:g} m")
    tolerance.set(xlabel="Error in the worst direction (m)", ylabel="Share of spots that meet β")
    tolerance.legend(frameon=False)
    return figure


def plot_detection(detection: pd.DataFrame, need: float) -> Figure:
    """Above, each layout's weakest spot. Below, the mean of all its spots."""
    figure, panels = new_figure(2, len(TITLES), (12, 6.2))
    rows = {
        "Detection at the weakest spot": ("weakest_detection", "least_bound"),
        "Detection over all spots": ("detection", "bound"),
    }
    for row, (label, (measured, bound)) in enumerate(rows.items()):
        axes = panels[row * len(TITLES) : (row + 1) * len(TITLES)]
        axes[0].set_ylabel(label)
        for ax, (model, title) in zip(axes, TITLES.items(), strict=True):
            layouts = detection[detection["error_model"] == model].groupby("planned_error")
            for colour, (_, tests) in zip(COLOURS, layouts, strict=False):
                x = tests["actual_error"]
                ax.plot(x, tests[measured], "o-", color=colour, markersize=3.5, linewidth=1.2)
                ax.vlines(x, tests[f"{measured}_low"], tests[f"{measured}_high"], color=colour)
                ax.plot(x, tests[bound], "--", color=colour, linewidth=1)
            ax.axhline(need, color=BLACK, linewidth=0.9, linestyle=":")
            if ax is not axes[0]:
                ax.sharey(axes[0])
            ax.set_title("" if row else title, fontsize=10)
            ax.set_xlabel("Actual error (m)" if row else "")
        axes[0].autoscale(axis="y")
    plans = zip(COLOURS, detection["planned_error"].unique(), strict=False)
    handles = [
        *(Line2D([], [], color=c, marker="o", label=f"Planned for {e:g} m") for c, e in plans),
        Line2D([], [], color=MUTED, linestyle="--", label="Bound W(d + error)"),
        Line2D([], [], color=BLACK, linestyle=":", label=f"β = {need:g}"),
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=6, frameon=False)
    return figure
