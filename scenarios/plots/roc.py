"""The ROC curve: what the layout would detect, were its thresholds set for another rate."""

import numpy as np
from matplotlib.axes import Axes

from placement import Empirical, Layout, NoiseLaw
from placement.internal import Floats, Ints, serving
from scenarios.plots import style
from scenarios.plots.bare import takes_bare
from scenarios.plots.style import AMBER, BLUE, GREEN, INK, MUTED
from scenarios.run import Run
from simulator import Results

_ENERGY_STEP = 0.002  # spots whose energies differ by less than this share are computed as one


@takes_bare
def plot_roc(run: Run, ax: Axes | None = None) -> Axes:
    """Planned detection against false alarms, with the operating point and the measured one."""
    ax = style.axes_or_new(ax)
    if not run.layout.model.by_value:
        return style.blank(ax, "Drawn for value fusion only")
    layout = run.layout
    need = run.layout.model.requirement
    sizes = layout.clusters.sizes[serving(layout)]
    if not sizes.any():
        return style.blank(ax, "No spot has a sensor within the fusion radius")
    energy = layout.planned_energy
    limits = _limits(layout)
    operating = np.searchsorted(limits, need.false_alarm)
    mean, worst = _curves(layout.model.noise, sizes, energy, limits)
    ax.plot(*mean.T, color=MUTED, lw=1.6, label="planned, mean of spots")
    name = "planned, worst " + ("spot" if sizes.all() else "cluster")
    ax.plot(*worst.T, ":", color=MUTED, lw=1.6, label=name)
    points = np.array([mean[operating], worst[operating]])
    ax.plot(*points.T, "s", color=INK, ms=4.5, label="operating point")
    lowest = min(mean[0, 1], worst[operating, 1])
    left = limits[0]
    if run.results:
        seen_left, seen_lowest = _draw_measured(ax, run.results)
        left = min(left, seen_left / 2)
        lowest = min(lowest, seen_lowest)
    corner = ([left, need.false_alarm], need.detection, 1)
    name = (
        "as planned or better"
        if run.inputs.setup.false_alarms_per_hour
        else "meets the requirement"
    )
    ax.fill_between(*corner, color=GREEN, alpha=0.15, lw=0, label=name)
    ax.set(xscale="log", xlim=(left, 1))
    ax.minorticks_off()
    ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    style.share_axis(ax.yaxis, style.floor_under(need.detection, lowest))
    style.label(ax, "False alarms per spot and period", "Detection per period")
    style.legend(ax)
    return ax


def _limits(layout: Layout) -> Floats:
    """False-alarm limits on both sides of the planned one, which is among them."""
    noise = layout.model.noise
    planned = layout.model.requirement.false_alarm
    least = planned / 100
    if isinstance(noise, Empirical):  # a recording says nothing of rates rarer than one reading
        least = min(max(least, 1.001 / len(noise.values)), planned)
    return np.union1d(np.geomspace(least, 0.99, 60), [planned])


def _curves(noise: NoiseLaw, sizes: Ints, energy: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """Rows of false-alarm and detection rates, by limit: the spots' mean, and their worst."""
    spots = len(sizes)
    energy = energy[sizes > 0]
    sizes = sizes[sizes > 0]
    alike = sizes + 1j * np.round(np.log(np.maximum(energy, 1e-300)) / _ENERGY_STEP)
    groups, group, counts = np.unique(alike, return_inverse=True, return_counts=True)
    typical = np.bincount(group, energy) / counts
    distinct, which = np.unique(groups.real.astype(np.int64), return_inverse=True)
    least = np.array([energy[sizes == size].min() for size in distinct])
    mean, worst = np.empty((2, len(limits), 2))
    for i, limit in enumerate(limits):
        threshold = noise.threshold(distinct, limit)
        # Under a discrete law the rate falls short of its limit, so it is computed too.
        false = noise.exceedance(distinct, threshold, 0.0)
        found = noise.exceedance(distinct[which], threshold[which], typical)
        mean[i] = false[which] @ counts / spots, found @ counts / spots
        worst[i] = false.max(), noise.exceedance(distinct, threshold, least).min()
    return mean, worst


def _draw_measured(ax: Axes, results: Results) -> tuple[float, float]:
    """Draw the pooled rates, and give the least false-alarm and detection rates that were drawn."""
    found = results.detection
    false = results.false_alarm
    if not (found.trials and false.trials):
        if found.trials:
            ax.axhline(found.rate, color=BLUE, label="measured detection")
        elif false.rate > 0:
            ax.axvline(false.rate, color=BLUE, label="measured false alarms")
        return (false.rate if false.rate > 0 else 1.0), (found.rate if found.trials else 1.0)
    if false.predicted > 0:
        point = (false.predicted, found.predicted)
        ax.plot(*point, "o", color=AMBER, ms=10, mfc="none", mew=1.8, label="predicted")
    # A logarithmic axis has no zero, so a clean record is drawn at the top of its interval.
    x = false.rate
    marker = "o"
    name = "measured, 95% intervals"
    if not false.rate:
        x = false.high
        marker = "<"
        name = "measured: at most here"
    ax.plot([x, x], [found.low, found.high], color=BLUE, lw=1.2)
    ax.plot([false.low if false.rate else x, false.high], [found.rate] * 2, color=BLUE, lw=1.2)
    ax.plot(x, found.rate, marker, color=BLUE, ms=5.5, zorder=4, label=name)
    return x, min(found.low, found.predicted)
