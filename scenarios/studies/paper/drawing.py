"""What the figures share: each algorithm's look, and the plot of a count of sensors."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from scenarios.plots.style import AMBER, BLUE, GREEN, PINK, RED

COLOUR = {
    "clustered": RED,
    "divide-and-conquer": AMBER,
    "input order": PINK,
    "farthest first": AMBER,
    "greedy": GREEN,
    "global": PINK,
    "search": BLUE,
}


def mean_counts(table: pd.DataFrame, along: str) -> pd.DataFrame:
    """A column for each algorithm. A mean that would lack one of its draws is left out."""
    groups = table.groupby([along, "algorithm"])["sensors"]
    return groups.mean().where(groups.count() == groups.size()).unstack()


def plot_counts(ax: Axes, table: pd.DataFrame, along: str, label: str) -> None:
    """Lines are means over the draws of spots, and bands their ranges."""
    for algorithm, means in mean_counts(table, along).items():
        counts = table[table["algorithm"] == algorithm].groupby(along)["sensors"]
        least = counts.min()
        most = counts.max()
        colour = COLOUR[algorithm]
        ax.plot(means.index, means, "o-", color=colour, markersize=4, label=algorithm)
        ax.fill_between(least.index, least, most, color=colour, alpha=0.15, linewidth=0)
    ax.set(xlabel=label, ylabel="Sensors")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))


def finish(ax: Axes) -> None:
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])  # with room for the legend
    ax.legend(frameon=False, fontsize=9)
