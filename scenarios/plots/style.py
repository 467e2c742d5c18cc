"""The look of every figure. Nothing here touches pyplot or Matplotlib's global settings."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
BLUE, RED, GREEN, PINK, AMBER, SKY, BLACK, GREY = COLOURS
INK = "#1c2430"
MUTED = "#566070"
FAINT = "#e4e7ec"
DPI = 150
SIZE = (5.2, 3.6)  # inches: half of a page, or the whole of a phone

NOT_SIMULATED = "Not simulated: this plot needs the results of a simulation"

_UNDATED: dict[str, dict[str, str | None]] = {
    ".png": {"Software": None},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = SIZE
) -> tuple[Figure, list[Axes]]:
    """A figure of `size` inches, and its axes row by row."""
    figure = Figure(figsize=size, dpi=DPI, layout="constrained", facecolor="white")
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(rows * columns)]
    for ax in panels:
        dress(ax)
    return figure, panels


def dress(ax: Axes) -> None:
    """Give axes the house look."""
    ax.set_prop_cycle(color=COLOURS)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelcolor=MUTED, labelsize=9)
    ax.grid(color=FAINT, linewidth=0.7)
    ax.set_axisbelow(True)


def plain(text: object) -> str:
    r"""Text that Matplotlib shows as it is: not as mathematics, nor hidden from a legend.

    >>> print(plain("$5 or $6"))
    \$5 or \$6
    """
    shown = "".join(mark if mark.isprintable() else " " for mark in str(text)).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + shown if shown.startswith("_") else shown


def shortened(name: str, length: int = 24) -> str:
    return name if len(name) <= length else name[: length - 1] + "…"


def save_figure(figure: Figure, path: Path | str) -> None:
    """Write a PNG, SVG or PDF file. The same figure always gives the same bytes."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    suffix = path.suffix.lower()
    with _drawing():
        figure.savefig(path, format=suffix[1:] or None, dpi="figure", metadata=_UNDATED.get(suffix))


def png_of(figure: Figure) -> bytes:
    """For a report's figure, whose canvas is replaced: `savefig` would draw it twice."""
    file = BytesIO()
    with _drawing():
        FigureCanvasAgg(figure).print_png(file, metadata=_UNDATED.get(".png"))  # type: ignore[no-untyped-call]
    return file.getvalue()


@contextmanager
def _drawing() -> Iterator[None]:
    with rc_context({"svg.hashsalt": "fusewatch"}), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which is warning enough.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def axes_or_new(ax: Axes | None, size: tuple[float, float] = SIZE) -> Axes:
    return new_figure(size=size)[1][0] if ax is None else ax


def label(ax: Axes, x: str, y: str = "") -> None:
    ax.set_xlabel(x, fontsize=9.5, color=INK)
    ax.set_ylabel(y, fontsize=9.5, color=INK)


def legend(ax: Axes, columns: int = 2, title: str = "") -> None:
    """Put the legend above the axes, where it can hide no data."""
    box = ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        ncols=columns,
        title=title or None,
        title_fontproperties={"size": 9, "weight": "bold"},
        alignment="left",
        frameon=False,
        fontsize=9,
        labelcolor=INK,
        borderpad=0,
        borderaxespad=0.2,
        columnspacing=1.2,
        handlelength=1.5,
        handletextpad=0.5,
        labelspacing=0.3,
    )
    for sample in box.get_lines():
        sample.set_markersize(min(max(sample.get_markersize(), 5), 9))


def share_text(share: float, _position: object = None) -> str:
    """A share as a tick's label.

    >>> share_text(0.9), share_text(0.99999), share_text(1e-6)
    ('90%', '99.999%', '0.0001%')
    """
    return f"{100 * share:.10f}".rstrip("0").rstrip(".") + "%"


def floor_under(need: float, *values: float) -> float:
    """Where an axis of detection starts: under every value, and a little under the requirement."""
    return max(min(need - (1 - need) / 4, *values), 0.0)


def bound(ax: Axes, share: float, name: str, *, upright: bool = False) -> None:
    """A dashed line at a required share or a limit."""
    text = share_text(share if share > 0.5 else float(f"{share:.3g}"))
    line = ax.axvline if upright else ax.axhline
    line(share, color=INK, linestyle="--", linewidth=1, label=f"{name} {text}")


def false_alarm_axis(ax: Axes, limit: float, highest: float, *, hourly: bool) -> None:
    """Show false-alarm rates upward from zero, with a line at the rate that thresholds are set for.

    That rate is no limit where the requirement is an `hourly` one.
    """
    bound(ax, limit, "set for" if hourly else "limit")
    top = max(limit, highest)
    ax.set_ylim(-0.03 * top, 1.08 * top)
    ax.yaxis.set_major_formatter(share_text)
    label(ax, ax.get_xlabel(), "False alarms per spot and period")


def share_axis(axis: Axis, lowest: float = 0.0) -> None:
    """Show shares from `lowest` up to 100%, with a margin in which no tick stands."""
    margin = 0.04 * (1 - lowest)
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(lowest - margin, 1)
    axis.set_ticks([tick for tick in ticks if max(lowest - margin, 0) <= tick <= 1 + 1e-12])
    axis.set_major_formatter(share_text)
    axis.axes.set(**{f"{axis.axis_name}lim": (lowest - margin, 1 + margin)})  # type: ignore[attr-defined]


def bars(ax: Axes, rows: Mapping[str, tuple[float, str, str]], unit: str) -> None:
    """A bar for each name, from its length, its colour and the text at its end."""
    lengths, colours, texts = zip(*rows.values(), strict=True)
    ax.barh(list(rows), lengths, color=colours, height=0.6)
    for row, text in enumerate(texts):
        place = ax.get_yaxis_transform()
        ax.text(1.02, row, text, transform=place, va="center", fontsize=9, color=INK)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.set_xlim(0, 1.05 * max(lengths) or 1)
    ax.locator_params(axis="x", nbins=3, integer=True)
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.tick_params(axis="y", length=0, labelcolor=INK)
    ax.grid(visible=False, axis="y")
    label(ax, unit)


def blank(ax: Axes, reason: str) -> Axes:
    """Say why there is nothing to draw."""
    ax.text(0.5, 0.5, reason, transform=ax.transAxes, ha="center", va="center", color=MUTED)
    ax.set_axis_off()
    return ax
