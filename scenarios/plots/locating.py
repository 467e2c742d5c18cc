"""The map of where a layout can locate a target, and where it can only detect one."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap

from placement import Layout, Locator, location_bound
from placement.internal import Floats, Points, has_bound
from scenarios.plots import style
from scenarios.plots.frame import finish, map_axes
from scenarios.plots.maps import clusters_at, detection_at, draw_sensors, draw_site, map_inches
from scenarios.plots.style import GREY, INK, MUTED
from scenarios.plots.window import Window, whole_site
from scenarios.run import Run
from simulator.internal import locator_for

_CELLS = 220  # across the map
_SHADES = ("#08519c", "#3182bd", "#6baed6", "#bdd7e7", "#fdd9a0")
_CANNOT = "#e06c00"
_PAIRS = 500_000  # of a point and a sensor, worked on at once


def bound_at(layout: Layout, locator: Locator, points: Points) -> Floats:
    """The Cramér-Rao bound from one period's readings in the cluster that answers there."""
    clusters = layout.clusters
    spot = clusters_at(layout, points)
    bound = np.full(len(points), np.inf)
    sizes = clusters.sizes[spot]
    for size in np.unique(sizes[sizes > 1]):
        alike = np.flatnonzero(sizes == size)
        for rows in np.array_split(alike, -(-len(alike) * size // _PAIRS)):
            members = clusters.members[clusters.starts[spot[rows], None] + np.arange(size)]
            bound[rows] = location_bound(locator, points[rows], sensors=members)
    return bound


def plot_location_bound(run: Run, ax: Axes | None = None, *, window: Window | None = None) -> Axes:
    """The least error with which a cluster can locate a target that it detects."""
    layout = run.layout
    view = window or whole_site(run)
    locator = locator_for(layout, run.inputs.setup)
    if not has_bound(locator):
        return style.blank(style.axes_or_new(ax), "This noise has no Cramér-Rao bound.")
    own_figure = ax is None
    ax = map_axes(ax, view, map_inches(run, window))
    west, south = view.low
    east, north = view.high
    rows = max(round(_CELLS * view.height / view.width), 1)
    centres = np.mgrid[:rows, :_CELLS][::-1].reshape(2, -1).T + 0.5
    points = view.low + centres * (view.width / _CELLS, view.height / rows)
    detected = detection_at(layout, points) >= 0.5
    bound = np.full(len(points), np.nan)
    bound[detected] = bound_at(layout, locator, points[detected])
    # An error beyond the fusion radius tells no more than the alarm itself.
    limit = float(f"{layout.fusion_radius:.2g}")
    levels = limit * np.array([0, 0.03, 0.1, 0.25, 0.5, 1])
    image = ax.imshow(
        np.minimum(bound, 2 * limit).reshape(rows, _CELLS),
        cmap=ListedColormap(_SHADES).with_extremes(over=_CANNOT),
        norm=BoundaryNorm(levels, len(_SHADES)),
        origin="lower",
        extent=(west, east, south, north),
        interpolation="nearest",
    )
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.025, 0, 0.03, 1)), format="{x:.3g}")
    bar.set_label("Least location error (m)", fontsize=9.5, color=INK, labelpad=2)
    bar.ax.tick_params(labelsize=9, labelcolor=MUTED, color=GREY, length=2, pad=2)
    bar.ax.spines[:].set_visible(False)
    draw_site(ax, run, view, filled=False)
    draw_sensors(ax, run, view)
    ax.plot([], [], "s", color=_CANNOT, label="detects, cannot locate")
    ax.plot([], [], "s", mfc="white", mec=GREY, label="detects under 50%")
    return finish(ax, view, own_figure=own_figure)
