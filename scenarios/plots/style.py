"""The look of every figure. Nothing here touches pyplot or Matplotlib's global settings."""

import warnings
from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
BLUE, RED, GREEN, PINK, AMBER, SKY, BLACK, GREY = COLOURS
INK, MUTED, FAINT = "#1c2430", "#566070", "#e4e7ec"
DPI = 150

_UNDATED: dict[str, dict[str, str | None]] = {
    ".png": {"Software": None},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (5.2, 3.6)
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


def save_figure(figure: Figure, path: Path | str) -> None:
    """Write a PNG, SVG or PDF file. The same figure always gives the same bytes."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with rc_context({"svg.hashsalt": "fusewatch"}), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which is warning enough.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(path, dpi="figure", metadata=_UNDATED.get(path.suffix.lower()))
