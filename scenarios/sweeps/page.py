"""A sweep's plot and page."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from scenarios.outputs.wording import counted
from scenarios.plots.style import COLOURS, new_figure, plain, save_figure
from scenarios.report.page import Section, write_page
from scenarios.sweeps.tables import RATES

_PANELS = {"sensors": "Sensors", "detection": "Detection", "false_alarm": "False-alarm rate"}
_MOST_NAMED = 24  # lines in a legend, or names along an axis


def plot_means(means: pd.DataFrame, keys: list[str]) -> Figure:
    """The first key runs along the axis, and each setting of the others has a line."""
    figure, panels = new_figure(1, len(_PANELS), (10.5, 3.6))
    along = means[keys[0]] if keys else pd.Series(["the scenario"])
    is_number = pd.api.types.is_numeric_dtype(along)
    codes, names = pd.factorize(along)
    placed = means.assign(place=along if is_number else codes)
    lines = list(placed.groupby(keys[1:], sort=False)) if keys[1:] else [((), placed)]
    for ax, (name, title) in zip(panels, _PANELS.items(), strict=True):
        for number, (values, unsorted) in enumerate(lines):
            line = unsorted.sort_values("place")
            # Named values have no order, so their points stand side by side and are not joined.
            x = line["place"] + (0 if is_number else 0.4 * ((number + 0.5) / len(lines) - 0.5))
            colour = COLOURS[number % len(COLOURS)]
            marker = "os^"[number // len(COLOURS) % 3]
            label = plain(", ".join(map(str, values)))
            style = marker + ("-" if is_number else "")
            ax.plot(x, line[name], style, color=colour, markersize=4, label=label)
            ax.vlines(x, line[f"{name}_low"], line[f"{name}_high"], color=colour)
        ax.set(xlabel=plain(keys[0]) if keys else "", ylabel=title)
        ax.ticklabel_format(axis="y", useOffset=False)
        if not is_number:
            step = -(-len(names) // _MOST_NAMED)
            ticks = [plain(_short(text)) for text in names[::step]]
            ax.set_xticks(range(0, len(names), step), ticks, rotation=30, ha="right")
            ax.set_xlim(-0.5, len(names) - 0.5)
    panels[0].set_ylim(0, 1.08 * panels[0].get_ylim()[1])
    panels[0].yaxis.set_major_locator(MaxNLocator(integer=True))
    if 1 < len(lines) <= _MOST_NAMED:
        handles, labels = panels[0].get_legend_handles_labels()
        figure.legend(
            handles,
            map(_short, labels),
            title=plain(", ".join(keys[1:])),
            loc="outside upper center",
            ncols=4,
            frameon=False,
        )
    return figure


def _short(text: str) -> str:
    """Paths differ at their ends."""
    return text if len(text) <= 32 else f"{text[:10]}…{text[-21:]}"


def write_sweep_page(
    folder: Path, results: pd.DataFrame, means: pd.DataFrame, keys: list[str]
) -> None:
    save_figure(plot_means(means, keys), folder / "means.png")
    failures = results.loc[results["error"].notna(), [*keys, "replication", "error"]]
    rates = [rate + end for rate in RATES for end in ("", "_low", "_high")]
    sections = [
        Section(
            "Means",
            "Bars, and the columns ending in low and high, are 95% intervals of the mean over "
            "replications. With one replication, a rate has the interval of its own run. The "
            "column met counts the runs that met the requirement. means.csv has more figures.",
            [folder / "means.png"],
            means[[*keys, "runs", "failed", "met", "sensors", *rates]],
        )
    ]
    if len(failures):
        sections.append(Section("Failed runs", "The means leave these out.", table=failures))
    if len(warnings := results["warnings"].dropna().unique()):
        sections.append(Section("Warnings", table=pd.DataFrame({"warning": warnings})))
    lead = (
        f"{counted(len(results), 'run')} in {counted(len(means), 'setting')}: "
        f"{means['met'].sum():,} met the requirement, and {len(failures):,} could not be run."
    )
    write_page(folder / "report.html", "Fusewatch sweep", lead, sections)
