"""The figures of the location-error study."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from scenarios.outputs.wording import amount
from scenarios.plots.style import BLACK, COLOURS, MUTED, new_figure
from scenarios.studies.location_error.installing import ACTUAL, PLANNED
from scenarios.studies.location_error.measure import Runs

TITLES = {
    "worst-direction": "Worst direction",
    "random-direction": "Random direction",
    "disc": "Uniform in a disc",
    "gaussian": "Gaussian (RMS; it has no bound)",
}
_NAMES = {"paper": "Paper's worst case", "exact": "Exact worst case"}
_INKS = {"paper": MUTED, "exact": BLACK}
_LINES = {"paper": "--", "exact": "-"}


def plot_cost(layouts: pd.DataFrame, runs: Runs) -> Figure:
    figure, (cost, tolerance) = new_figure(1, 2, (9.5, 3.8))
    for worst, plans in layouts.groupby("worst_case", sort=False):
        x = plans["planned_error"]
        ink = _INKS[str(worst)]
        line = _LINES[str(worst)]
        cost.plot(x, plans["sensors"], "o", color=ink, linestyle=line, label=_NAMES[str(worst)])
        if plans["lower_bound"].notna().any():
            cost.plot(x, plans["lower_bound"], "_:", color=ink, lw=1, label="Its lower bound")
    errors = layouts["planned_error"].unique()
    cost.set(xlabel="Planned error ε (m)", ylabel="Sensors", xticks=errors)
    cost.set_ylim(0, 1.1 * layouts["sensors"].max())
    cost.yaxis.set_major_locator(MaxNLocator(integer=True))
    cost.legend(frameon=False)
    colours = dict(zip(errors, COLOURS, strict=False))
    for (error, worst), run in runs.items():
        tolerated = np.sort(run.spots["tolerated_error"].dropna())
        share = np.arange(len(tolerated), -1, -1) / len(run.spots)
        tolerance.step([0, *tolerated], share, _LINES[worst], where="post", color=colours[error])
    tolerance.set(xlabel="Error in the worst direction (m)", ylabel="Share of spots that meet β")
    handles = [Line2D([], [], color=c, label=f"ε = {e:g} m") for e, c in colours.items()]
    for worst in layouts["worst_case"].unique():
        handles.append(Line2D([], [], color=_INKS[worst], ls=_LINES[worst], label=worst))
    tolerance.legend(handles=handles, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def plot_detection(detection: pd.DataFrame, need: float) -> Figure:
    """Each layout's weakest spot: a row for each worst case, a column for each kind of error."""
    cases = detection["worst_case"].unique()
    colours = dict(zip(detection["planned_error"].unique(), COLOURS, strict=False))
    figure, panels = new_figure(len(cases), len(TITLES), (12, 0.8 + 2.7 * len(cases)))
    for ax, (worst, model) in zip(panels, product(cases, TITLES), strict=True):
        shown = detection[(detection["worst_case"] == worst) & (detection["error_model"] == model)]
        for error, tests in shown.groupby("planned_error"):
            x = tests["actual_error"]
            colour = colours[error]
            ax.plot(x, tests["weakest_detection"], "o-", color=colour, ms=3.5, linewidth=1.2)
            low, high = tests["weakest_detection_low"], tests["weakest_detection_high"]
            ax.vlines(x, low, high, color=colour)
            ax.plot(x, tests["least_bound"], "--", color=colour, linewidth=1)
        ax.axhline(need, color=BLACK, linewidth=0.9, linestyle=":")
        ax.set_ylim(0, 1.04)
        ax.set_title(TITLES[model] if worst == cases[0] else "", fontsize=10)
        ax.set_xlabel("Actual error (m)" if worst == cases[-1] else "")
    for ax, worst in zip(panels[:: len(TITLES)], cases, strict=True):
        ax.set_ylabel(f"{_NAMES[worst]}:\ndetection at the weakest spot")
    _legend(figure, colours, need)
    return figure


def plot_installations(layouts: pd.DataFrame, detection: pd.DataFrame, need: float) -> Figure:
    """What each plan takes, its weakest spot once installed, and how often every spot meets β."""
    figure, (cost, weakest, share) = new_figure(1, 3, (12, 3.9))
    errors = layouts[PLANNED]
    colours = dict(zip(errors, COLOURS, strict=False))
    bars = cost.bar([f"{e:g}" for e in errors], layouts["sensors"], 0.6, color=[*colours.values()])
    prices = [f"\ncost {amount(price)}" for price in layouts.get("cost", ())] or [""] * len(errors)
    labels = [f"{count:,}{price}" for count, price in zip(layouts["sensors"], prices, strict=True)]
    cost.bar_label(bars, labels, padding=2, fontsize=9)
    cost.set(xlabel="Planned install error (m)", ylabel="Sensors", xlim=(-0.7, len(errors) - 0.3))
    cost.set_ylim(0, 1.2 * layouts["sensors"].max())
    cost.yaxis.set_major_locator(MaxNLocator(integer=True))
    cost.grid(visible=False, axis="x")
    for number, (error, tests) in enumerate(detection.groupby(PLANNED)):
        x = tests[ACTUAL]
        colour = colours[error]
        # Side by side, or the plans' bars and points would hide one another.
        beside = x + (number - (len(errors) - 1) / 2) * x.max() / 120
        weakest.plot(beside, tests["median_weakest"], "o-", color=colour, ms=3.5, linewidth=1.2)
        weakest.vlines(beside, tests["least_weakest"], tests["greatest_weakest"], color=colour)
        weakest.plot(x, tests["guaranteed"], "--", color=colour, linewidth=1)
        share.plot(beside, tests["share_meeting"], "o-", color=colour, ms=3.5, linewidth=1.2)
    weakest.axhline(need, color=BLACK, linewidth=0.9, linestyle=":")
    weakest.set(xlabel="Actual install error (m)", ylabel="Detection at the weakest spot")
    share.set(xlabel="Actual install error (m)", ylabel="Installations with every spot at β")
    share.set_ylim(-0.04, 1.04)
    share.yaxis.set_major_formatter(PercentFormatter(1))
    _legend(figure, colours, need)
    return figure


def _legend(figure: Figure, colours: Mapping[float, str], need: float) -> None:
    plans = colours.items()
    handles = [
        *(Line2D([], [], color=c, marker="o", label=f"Planned for {e:g} m") for e, c in plans),
        Line2D([], [], color=MUTED, linestyle="--", label="Guaranteed at that error"),
        Line2D([], [], color=BLACK, linestyle=":", label=f"β = {need:g}"),
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=6, frameon=False)
