"""The table of `simulator.compare`, as a picture."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scenarios.errors import ScenarioError
from scenarios.plots import style
from scenarios.sweeps.settings import label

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
    if y not in _FIGURES or not {"layout", "sensors", y} <= set(getattr(table, "columns", ())):
        raise ScenarioError(
            f"plot_comparison takes the table of compare, and as y one of {', '.join(_FIGURES)}."
        )
    ax = style.axes_or_new(ax)
    keys = list(table.columns[: table.columns.get_loc("sensors")])
    along = keys.pop(min(1, len(keys) - 1))
    is_number = table[along].dtype.kind in "if" and table[along].notna().all()
    if is_number:
        x = table[along].to_numpy(float)
        apart = _APART * np.ptp(x)
    else:
        x, names = pd.factorize(table[along].map(_named))
        apart = 3 * _APART * len(names)
        ax.set_xticks(range(len(names)), map(style.plain, names))
        ax.set_xlim(-0.5, len(names) - 0.5)
    lines = [
        ", ".join(
            _named(row[key]) if key == "layout" else f"{key} {_named(row[key])}" for key in keys
        )
        for row in table.to_dict("records")
    ]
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


def _named(value: object) -> str:
    return label(None if isinstance(value, float) and np.isnan(value) else value)
