"""What an operator lives with: how soon a vehicle is caught, and how often an alarm is false."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scenarios.outputs.facts import hourly_decisions, shows_incidents
from scenarios.outputs.wording import amount, percent
from scenarios.plots import style
from scenarios.plots.bare import takes_bare
from scenarios.plots.style import AMBER, BLUE, GREEN, GREY, INK
from scenarios.run import Run
from simulator import Results


@takes_bare
def plot_pass_delays(run: Run, ax: Axes | None = None) -> Axes:
    """The share of all passes caught by each time from their start. Misses keep it under 100%."""
    ax = style.axes_or_new(ax)
    if run.results is None:
        return style.blank(ax, style.NOT_SIMULATED)
    if not (total := run.results.pass_counts.count):
        return style.blank(ax, "No passes")
    curves = _alarm_times(run.results)
    times = np.concatenate([counts.index for counts in curves.values()])
    latest = 1.08 * times.max(initial=4 * run.results.setup.options.period)
    earliest = min(1.08 * times.min(initial=0.0), -0.02 * latest)
    looks = {"lead": ("caught", BLUE, 3.5), "sink_lead": ("known at the sink", GREEN, 1.5)}
    for column, counts in curves.items():
        name, colour, width = looks[column]
        shares = np.r_[0, counts.cumsum()] / total
        text = f"{name}: {int(counts.sum()):,} of {total:,}"
        if column == "lead" and (at_once := counts[counts.index <= 0].sum()):
            text += f", {percent(at_once / total)} by the start"
        steps = np.r_[earliest, counts.index, latest]
        ax.step(steps, np.r_[shares, shares[-1]], where="post", color=colour, lw=width, label=text)
    ax.axvline(0, color=GREY, lw=0.8)
    ax.set_xlim(earliest, latest)
    style.share_axis(ax.yaxis)
    style.label(ax, "Time since the pass began (s)", "Share of all passes")
    style.legend(ax, 1)
    return ax


def _alarm_times(results: Results) -> dict[str, pd.Series]:
    """How many passes had each, to a millisecond. The passes are read a part at a time."""
    counts: dict[str, pd.Series] = {}
    for passes in results.pass_tables():
        for column, leads in passes.filter(["lead", "sink_lead"]).items():
            part = (-leads).round(3).value_counts()
            counts[column] = counts[column].add(part, fill_value=0) if column in counts else part
    return {column: part.sort_index() for column, part in counts.items()}


@takes_bare
def plot_false_alarms(run: Run, ax: Axes | None = None) -> Axes:
    """False alarms an hour for the whole network, and the incidents that they come to."""
    ax = style.axes_or_new(ax)
    setup = run.inputs.setup
    results = run.results
    hourly = hourly_decisions(run)
    rows = {"every spot\nat its limit": (run.layout.model.requirement.false_alarm * hourly, GREY)}
    intervals = {}
    if results and results.false_alarm.trials:
        false = results.false_alarm
        incidents = results.false_incidents_per_hour
        rows["predicted"] = (false.predicted * hourly, AMBER)
        rows["measured"] = (results.false_alarms_per_hour, BLUE)
        intervals["measured"] = (false.low * hourly, false.high * hourly)
        if shows_incidents(results):
            name = f"incidents in\nthe {'recording' if results.in_order else 'replay'}"
            rows[name] = (incidents.rate, GREEN)
            intervals[name] = (incidents.low, incidents.high)
    if setup.false_alarms_per_hour:
        rows["limit on\nincidents"] = (setup.false_alarms_per_hour, GREY)
    texts = {name: amount(rate) for name, (rate, _) in rows.items()}
    for name, (low, high) in intervals.items():
        texts[name] += f"\n({amount(low)} to {amount(high)})"
    lengths = {name: (rate, colour, texts[name]) for name, (rate, colour) in rows.items()}
    style.bars(ax, lengths, "False alarms an hour, whole network")
    for name, (low, high) in intervals.items():
        ax.plot([low, high], [list(rows).index(name)] * 2, "|-", color=INK, lw=1.2)
        ax.set_xlim(0, max(ax.get_xlim()[1], 1.03 * high))
    return ax
