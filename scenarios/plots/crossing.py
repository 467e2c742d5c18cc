"""The weakest crossing, look by look."""

import numpy as np
from matplotlib.axes import Axes

from scenarios.plots import style
from scenarios.plots.maps import plot_map
from scenarios.plots.window import Window, cluster_reach
from scenarios.run import Run


def plot_crossing(run: Run, ax: Axes | None = None) -> Axes:
    """The map about the weakest crossing."""
    if run.results is None or (crossing := run.results.crossing) is None:
        return style.blank(style.axes_or_new(ax), "No crossing was tried")
    points = np.vstack((crossing.path, crossing.touch))
    low, high = points.min(axis=0), points.max(axis=0)
    x, y = (low + high) / 2
    across, up = high - low
    width = 1.25 * max(across, up / 0.8) + cluster_reach(run)
    return plot_map(run, ax, window=Window(x, y, width, 0.8 * width))
