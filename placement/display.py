"""How a large value shows itself: in a line at a prompt, and in tables in a notebook."""

import math
from collections.abc import Iterable, Sequence
from html import escape

_LEAST_DIGITS = 4
_MOST_DIGITS = 9  # finer differences are rounding errors, and decide nothing
_CELL = 'style="text-align: left; padding: 0.2em 0.8em"'


def one_line(value: object, *facts: str) -> str:
    """A repr. Empty facts are left out."""
    return f"<{type(value).__name__}: {', '.join(filter(None, facts))}>"


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}" + ("" if number == 1 else "es" if thing.endswith("s") else "s")


def figure_beside(figure: float, *limits: float) -> str:
    """With enough digits that it is not rounded onto a limit, or across one.

    >>> figure_beside(0.91234, 0.9), figure_beside(0.899996, 0.9), figure_beside(math.nan)
    ('0.9123', '0.899996', 'not measured')
    """
    if math.isnan(figure):
        return "not measured"
    for digits in range(_LEAST_DIGITS, _MOST_DIGITS + 1):
        text = f"{figure:.{digits}g}"
        shown = float(text)
        if all((shown < at, shown > at) == (figure < at, figure > at) for at in limits):
            break
    return f"{shown:,.{_MOST_DIGITS}g}"


def html_table(title: str, rows: Iterable[Sequence[str]], headings: Sequence[str] = ()) -> str:
    """Every text is escaped. A row with nothing after its label is left out."""

    def line(cells: Sequence[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag} {_CELL}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    head = f"<thead>{line(headings, 'th')}</thead>" if headings else ""
    body = "".join(line(row, "td") for row in rows if any(row[1:]))
    # The classes keep Jupyter's MathJax from reading "$5 or $6" as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>'
        f"<table>{head}<tbody>{body}</tbody></table></div>"
    )
