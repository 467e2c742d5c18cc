"""The supplement's numbers and statements, beside ours."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from scenarios.studies.study import Chapter

UNKNOWN_SETTINGS = "The paper's settings (its Section 7) and its solver are not available."
UNKNOWN_SPOTS = "The paper's random spots, settings and solver are not available."


class Claim(NamedTuple):
    """`ours` uses the paper's own algorithm. `agrees` is None where our draws disagree."""

    figure: str
    quantity: str
    paper: str
    ours: str
    agrees: bool | None
    why: str = UNKNOWN_SETTINGS
    search: str = ""


class Experiment(NamedTuple):
    chapter: Chapter
    claims: Sequence[Claim]


def count(sensors: float) -> str:
    return "no layout" if math.isnan(sensors) else f"{round(sensors, 1):g}"


def count_claim(
    figure: str, quantity: str, paper: int, ours: float, search: float, why: str
) -> Claim:
    agrees = abs(ours - paper) < 0.5
    return Claim(figure, quantity, str(paper), count(ours), agrees, why, count(search))


def statement(
    figure: str, quantity: str, holds: bool, evidence: str, why: str = UNKNOWN_SETTINGS
) -> Claim:
    return Claim(figure, quantity, "yes", f"{'yes' if holds else 'no'}: {evidence}", holds, why)


def unanimous(holds: pd.Series) -> bool | None:
    return bool(holds.all()) if holds.nunique() == 1 else None


def trend(figure: str, quantity: str, more: pd.Series, fewer: pd.Series, why: str) -> Claim:
    """That one count exceeds another. Both have a value for each draw of spots."""
    holds = (more - fewer).dropna() > 0
    ours = (
        f"in {holds.sum()} of {len(holds)} draws: "
        f"{count(more[holds.index].mean())} against {count(fewer[holds.index].mean())}"
    )
    return Claim(figure, quantity, "yes", ours, unanimous(holds), why)


def comparison(claims: Iterable[Claim]) -> pd.DataFrame:
    table = pd.DataFrame(claims)
    table["verdict"] = table["agrees"].map({True: "same", False: "differs"}).fillna("unclear")
    table["why"] = table["why"].mask(table["verdict"] == "same", "")
    return table[["figure", "quantity", "paper", "ours", "search", "verdict", "why"]]


def with_notes(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The comparison with a number for each reason, to fit a page, and the reasons as text."""
    numbers = {why: n for n, why in enumerate(filter(None, table["why"].unique()), 1)}
    marks = [f" ({numbers[why]})" if why else "" for why in table["why"]]
    reasons = "\n\n".join(f"({number}) {why}" for why, number in numbers.items())
    return table.drop(columns="why").assign(verdict=table["verdict"] + marks), reasons
