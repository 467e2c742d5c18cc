"""Relief and buildings on a map, and the shadows that they cast."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import LightSource, LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree
from shapely.plotting import patch_from_polygon

from placement import Landscape, Layout
from placement.internal import Floats, Points
from scenarios.plots.style import INK
from scenarios.plots.window import Window

_CELLS = 260  # across a map
_CONTOUR = "#8a6d46"
_BUILDING = "#69727f"
_SENSORS_TRIED = 6  # the nearest, for each point of a map of shadows
DEEPEST = 25.0  # dB
SHADOW_SCALE = LinearSegmentedColormap.from_list("shadow", ["#fffdf5", "#b9b2dc", "#3b2f80"])


def cells(view: Window) -> tuple[Points, tuple[int, int]]:
    """The centres of a picture's cells, row by row from the south, and its rows and columns."""
    rows = max(round(_CELLS * view.height / view.width), 2)
    shares = np.meshgrid((np.arange(_CELLS) + 0.5) / _CELLS, (np.arange(rows) + 0.5) / rows)
    return view.low + np.reshape(shares, (2, -1)).T * (view.width, view.height), (rows, _CELLS)


def extent(view: Window) -> tuple[float, float, float, float]:
    west, south = view.low
    east, north = view.high
    return west, east, south, north


def draw_landscape(ax: Axes, landscape: Landscape, view: Window, *, shaded: bool) -> None:
    """Contours and obstacles, and if `shaded`, the relief as lit from the north-west."""
    if landscape.terrain:
        points, shape = cells(view)
        heights = np.ma.masked_invalid(landscape.elevation(points).reshape(shape))
        if heights.count() and np.ptp(heights.compressed()) > 0.01:
            _draw_relief(ax, heights, points.reshape(*shape, 2), view, shaded)
    if obstacles := landscape.obstacles:
        inside = shapely.intersects(obstacles.shapes, shapely.box(*view.low, *view.high))
        if len(buildings := obstacles.shapes[inside & obstacles.is_building]):
            look = {"fc": _BUILDING, "ec": "none", "zorder": 1.1, "label": "building"}
            ax.add_artist(patch_from_polygon(shapely.multipolygons(buildings), **look))
        if len(walls := obstacles.shapes[inside & ~obstacles.is_building]):
            gap = [np.nan, np.nan]
            line = np.vstack([np.vstack((shapely.get_coordinates(wall), gap)) for wall in walls])
            ax.plot(*line.T, color=INK, linewidth=1.6, zorder=1.3, label="wall")


def _draw_relief(ax: Axes, heights: Floats, points: Floats, view: Window, shaded: bool) -> None:
    if shaded:
        step = view.width / _CELLS
        light = LightSource(315, 45).hillshade(heights[::-1], dx=step, dy=step)
        look = {"cmap": "gray", "vmin": -1.2, "vmax": 1.0, "zorder": 0}
        ax.imshow(np.ma.masked_array(light, heights[::-1].mask), extent=extent(view), **look)  # type: ignore[arg-type,attr-defined]
    levels = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(heights.min(), heights.max())
    x, y = np.moveaxis(points, 2, 0)
    lines = ax.contour(
        x, y, heights, levels, colors=_CONTOUR, linewidths=0.45, linestyles="solid", zorder=1
    )
    ax.clabel(lines, list(levels[::2]), fontsize=6.5, fmt="%g")
    ax.plot([], [], color=_CONTOUR, linewidth=0.8, label=f"every {levels[1] - levels[0]:g} m up")


def shadow_depths(layout: Layout, points: Points) -> Floats:
    """In dB: how much less the best sensor gets from each point than the best would in the open.

    NaN where no target can be.
    """
    land = layout.landscape
    count = min(_SENSORS_TRIED, len(layout.sensors))
    heard, open_air = np.zeros((2, len(points)))
    masts = layout.hearing.receivers.masts
    sources = land.elevation(points) + layout.model.signal.height
    for nearest in KDTree(layout.sensors).query(points, k=range(1, count + 1))[1].T:
        heard = np.maximum(heard, layout.hearing.between(points, nearest))
        away = np.linalg.norm(masts[nearest] - np.column_stack((points, sources)), axis=1)
        open_air = np.maximum(
            open_air, layout.model.signal.at(away) * layout.hearing.receivers.gains[nearest]
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        depths = np.minimum(10 * np.log10(open_air / heard), 2 * DEEPEST)
    return np.where(land.indoors(points), np.nan, depths)
