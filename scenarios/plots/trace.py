"""The picture of a trace, as it was read."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from scenarios.plots.style import COLOURS, plain
from traces import Trace

_MOST_DRAWN_FIXES = 300_000


def draw_trace(trace: Trace, title: str) -> Figure:
    """The paths on a map, beside the share of the time spent at each speed."""
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    ground, speeds = figure.subplots(1, 2, width_ratios=(2, 1))
    names = {
        name: COLOURS[i % len(COLOURS)] for i, name in enumerate(dict.fromkeys(trace.vehicles))
    }
    colours = [names[name] for name in trace.vehicles]
    stride = len(trace.time) // _MOST_DRAWN_FIXES + 1
    paths = [np.vstack([path[::stride], path[-1:]]) for path in trace.paths()]
    ground.add_collection(LineCollection(paths, colors=colours, linewidths=1, alpha=0.8))
    ground.scatter(*trace.position[trace.starts[:-1]].T, c=colours, s=14, zorder=3)
    ground.set_aspect("equal", adjustable="datalim")
    ground.set_title(f"{plain(title)} (a dot starts each segment)")
    ground.set_xlabel(f"East of longitude {trace.frame.lon}° (m)" if trace.frame else "x (m)")
    ground.set_ylabel(f"North of latitude {trace.frame.lat}° (m)" if trace.frame else "y (m)")
    if 1 < len(names) <= len(COLOURS):
        lines = [Line2D([], [], color=colour) for colour in names.values()]
        ground.legend(lines, [plain(name[:30]) for name in names])
    metres, seconds = trace.legs()
    if len(seconds):
        speed = metres / seconds
        share = 100 * seconds / seconds.sum()
        speeds.hist(
            speed, bins=30, range=(0, 1.02 * speed.max() or 1), weights=share, color=COLOURS[0]
        )
    speeds.set_visible(len(seconds) > 0)
    speeds.set(xlabel="Speed (m/s)", ylabel="Share of the time (%)", title="Speeds")
    return figure
