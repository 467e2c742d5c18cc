"""The table of `simulator.compare`, as a picture."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scenarios.errors import ScenarioError
from scenarios.plots import style
from scenarios.sweeps.settings import labels

_FIGURES = {
    "detection": "Detection per period",
    "false_alarm": "False alarms per spot and period",
    "caught": "Passes caught",
}
_MARKERS = "osD^vP"
_APART = 0.012  # of the axis, so that intervals do not hide one another


def plot_comparison(table: pd.DataFrame, ax: Axes | None = None, *, y: str = "detection") -> Axes:
    """One figure with its intervals, against the first varied key, or else against the layouts.

    Each layout has a line, and so has each setting of the other keys.
    """
    ax = style.axes_or_new(ax)
    if not (isinstance(table, pd.DataFrame) and {"layout", "sensors", *_FIGURES} <= set(table)):
        return style.blank(ax, "This plot needs the table of compare")
    if y not in _FIGURES:
        raise ScenarioError(f"plot_comparison takes as y one of {', '.join(_FIGURES)}.")
    keys = list(table.columns[: table.columns.get_loc("sensors")])
    along = keys.pop(min(1, len(keys) - 1))
    is_number = table[along].dtype.kind in "if" and table[along].notna().all()
    if is_number:
        x = table[along].to_numpy(float)
        apart = _APART * np.ptp(x)
    else:
        x, names = pd.factorize(_named(table[along]))
        apart = 3 * _APART * len(names)
        ax.set_xticks(range(len(names)), map(style.plain, names))
        ax.set_xlim(-0.5, len(names) - 0.5)
    parts = [
        _named(table[key]) if key == "layout" else f"{key} " + _named(table[key]) for key in keys
    ]
    lines = [", ".join(part.iloc[row] for part in parts) for row in range(len(table))]
    groups = table.assign(x=x).groupby(np.array(lines), sort=False)
    for number, (name, rows) in enumerate(groups):
        rows = rows.sort_values("x")
        ax.errorbar(
            rows["x"] + (number - (len(groups) - 1) / 2) * apart,
            rows[y],
            np.abs(rows[[f"{y}_low", f"{y}_high"]].to_numpy().T - rows[y].to_numpy()),
            marker=_MARKERS[number % len(_MARKERS)],
            linestyle="-" if is_number else "",
            capsize=3,
            markerfacecolor="none",
            label=style.plain(name),
        )
    if y == "false_alarm":
        ax.set_ylim(0, None)
        ax.yaxis.set_major_formatter(style.share_text)
    else:
        style.share_axis(ax.yaxis)
    style.label(ax, style.plain(along), _FIGURES[y])
    if keys:
        style.legend(ax, 2 if len(keys) > 1 else 3)
    return ax


def _named(column: pd.Series) -> pd.Series:
    """Values that differ get labels that differ."""
    values = [
        None if missing else value for value, missing in zip(column, column.isna(), strict=True)
    ]
    distinct = [value for row, value in enumerate(values) if value not in values[:row]]
    names = labels(distinct)
    return pd.Series([names[distinct.index(value)] for value in values], dtype=object)
