"""The weakest crossing, look by look."""

from matplotlib.axes import Axes

from scenarios.plots import style
from scenarios.plots.maps import plot_map
from scenarios.plots.window import Window, cluster_reach
from scenarios.run import Run


def plot_crossing(run: Run, ax: Axes | None = None) -> Axes:
    """The map about the point where the weakest crossing touches what is guarded."""
    if run.results is None or (crossing := run.results.crossing) is None:
        return style.blank(style.axes_or_new(ax), "No crossing was tried")
    (x, y), width = crossing.touch, 3 * cluster_reach(run)
    return plot_map(run, ax, window=Window(x, y, width, 0.8 * width))
