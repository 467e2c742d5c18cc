"""One offline page, in the report's look."""

import base64
import math
import mimetypes
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

MOST_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Section:
    """`figures` are saved images. A blank line in `text` starts a paragraph."""

    heading: str
    text: str = ""
    figures: Sequence[Path] = ()
    table: pd.DataFrame | None = None


def write_page(path: Path, title: str, lead: str, sections: Sequence[Section]) -> None:
    """Write a page that needs no other file. All text is shown as it is, never as markup."""
    render(path, "sections.html", title=title, lead=lead, sections=sections)


def render(path: Path, template: str, **values: object) -> None:
    environment = Environment(
        loader=PackageLoader("scenarios.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "embedded": _embedded,
        "cell": _cell,
        "with_code": _with_code,
        "wordy": _wordy,
    }
    page = environment.get_template(template).render(most_rows=MOST_ROWS, **values)
    path.write_text(page, encoding="utf-8", errors="replace", newline="\n")


def _embedded(path: Path) -> str:
    content = base64.b64encode(path.read_bytes()).decode()
    return f"data:{mimetypes.guess_type(path)[0]};base64,{content}"


def _with_code(text: str) -> Markup:
    """Escape the text, and set the commands and options that it quotes in backticks as code."""
    return Markup(re.sub(r"`((?:fusewatch|--set) [^`]+)`", r"<code>\1</code>", str(escape(text))))


def _wordy(table: pd.DataFrame) -> list[bool]:
    """Which columns hold mostly words, and so are set flush left."""
    return [
        2 * sum(isinstance(value, str) and value[:1].isalpha() for value in column) > len(column)
        for _, column in table.items()
    ]


def _cell(value: object) -> str:
    """Four significant digits, and more where fewer would round a share up to 1.

    >>> [_cell(value) for value in (0.123456, 0.999996, 12345.6, 12000, math.nan)]
    ['0.1235', '0.999996', '12,346', '12000', '–']
    """
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if not isinstance(value, float):
        return str(value)
    if 0.9999 < value < 1:
        return f"{value:.10g}"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
