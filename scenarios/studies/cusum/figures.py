"""The pictures of the CUSUM study."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, MultipleLocator, NullLocator

from scenarios.plots import style

_LOOKS = {"value": ("value fusion", style.BLUE, "o"), "cusum": ("CUSUM", style.RED, "s")}


def _draw(ax: Axes, table: pd.DataFrame, x: str, y: str, line: str = "-") -> None:
    """A series for each detector, with its intervals if the table has any."""
    for detector, (name, colour, marker) in _LOOKS.items():
        rows = table[table["detector"] == detector]
        ax.plot(rows[x], rows[y], marker + line, color=colour, mfc="none", lw=1.2, label=name)
        if f"{y}_low" in rows:
            ax.vlines(rows[x], rows[f"{y}_low"], rows[f"{y}_high"], color=colour)


def plot_false_alarms(table: pd.DataFrame, limit: float) -> Figure:
    figure, (ax,) = style.new_figure(size=(7, 3.6))
    places, names = pd.factorize(table["members"])
    beside = places + np.where(table["detector"] == "value", -0.12, 0.12)
    _draw(ax, table.assign(place=beside), "place", "false_alarm", line="")
    ax.set_xticks(range(len(names)), names)
    style.label(ax, "Members of the cluster")
    style.false_alarm_axis(ax, limit, table["false_alarm_high"].max(), hourly=True)
    style.legend(ax, 3)
    return figure


def plot_delays(table: pd.DataFrame, stay: float) -> Figure:
    figure, (mean, caught) = style.new_figure(1, 2, (9, 3.8))
    _draw(mean, table, "decibels", "delay")
    mean.axhline(stay, color=style.INK, linestyle="--", linewidth=1, label="the whole stay")
    mean.set_yscale("log")
    mean.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    mean.yaxis.set_major_formatter("{x:g}")
    mean.yaxis.set_minor_formatter("")
    style.label(mean, "Change of the signal (dB)", "Mean delay, cut off at the stay (s)")
    style.legend(mean, 3)
    _draw(caught, table, "decibels", "caught")
    style.share_axis(caught.yaxis)
    style.label(caught, "Change of the signal (dB)", f"Caught within the stay of {stay:g} s")
    for ax in (mean, caught):
        ax.xaxis.set_major_locator(MultipleLocator(3))
        ax.invert_xaxis()
    return figure


def plot_counts(table: pd.DataFrame) -> Figure:
    figure, (ax,) = style.new_figure(size=(7, 3.8))
    _draw(ax, table, "within", "sensors")
    for detector, (name, colour, _) in _LOOKS.items():
        rows = table[table["detector"] == detector]
        bounds = rows["lower_bound"].astype(float)
        ax.plot(rows["within"], bounds, ":", color=colour, label=f"{name}, lower bound")
    times = table["within"].unique()
    ax.set(xscale="log", ylim=(0, None))
    ax.set_xticks(times, [f"{time:g}" for time in times])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    style.label(ax, "Time allowed for a report (s)", "Sensors")
    style.legend(ax, 4)
    return figure
