"""Keeping names in CSV files from being run as formulas."""

import re


def plain_cell(text: str) -> str:
    """Guard text for a CSV file, so that a spreadsheet does not run it as a formula.

    >>> plain_cell("=SUM(A1)"), plain_cell("-3.5"), plain_cell("bus")
    ("'=SUM(A1)", '-3.5', 'bus')
    """
    return f"'{text}" if _needs_guard(text) else text


def _needs_guard(text: str) -> bool:
    # Text that only looks guarded is guarded too, so that reading gives it back unchanged.
    if re.fullmatch(r"[-+](\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", text):
        return False
    return text.lstrip("'").lstrip().startswith(("=", "+", "-", "@"))


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _needs_guard(text[1:]) else text
