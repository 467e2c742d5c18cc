"""The loop that makes an engine meet a criterion, with a margin of energy for each spot.

An engine knows only sums of energy. So each round asks it for a layout, asks the criterion where
that falls short, and moves each spot's margin towards what would just have sufficed.
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from placement.criteria.criterion import Assessment
from placement.network.layout import Layout
from placement.network.radius import Score
from placement.planning.engines.engine import Engine
from placement.planning.goal import Goal
from placement.planning.problem import PLACING
from placement.types import Bools, Floats, PlacementError

_OPENING = 2  # rounds that improve the layout before any has been valid
_TIGHT = 1.08  # a spot with less than this times its margin holds the search back
_MOST_EASING = 0.95  # of a margin, in one round
_EASING_UNCOVERED = 0.9
_CAUTIOUS_ROUNDS = 4  # of mending, after which margins only rise, and ever faster
_BOLDER = 1.01
_PATIENCE = 40  # rounds of mending in a row


class Found(NamedTuple):
    layout: Layout
    score: Score
    margins: Floats


def fit_margins(engine: Engine, goal: Goal, best: Found | None = None) -> Found:
    """The best layout that the engine's work finds. Without a budget, it meets the criterion."""
    problem = engine.problem
    margins = problem.margins
    assessing = 0
    mendings = 0
    for turn in count():
        try:
            proposal = engine.mend(margins)
        except PlacementError:
            if best is None:
                raise
            return best
        is_stale = best and (proposal.score >= best.score or mendings == _PATIENCE)
        if is_stale or turn < _OPENING:
            if best and (engine.share_done(assessing) >= 1 or problem.out_of_time):
                return best
            proposal = engine.improve(best.score if best else None)
            mendings = 0
        layout = goal.promise(proposal.layout)
        assessment = goal.assess(layout)
        assessing += assessment.work
        short = assessment.short
        if not short.any() and (best is None or Score.of(layout, ~short) < best.score):
            short = ~goal.holds(layout)
        score = Score.of(layout, ~short)
        if (problem.has_budget or not score.short) and (best is None or score < best.score):
            best = Found(layout, score, margins)
        mendings += 1
        if best is None and mendings == _PATIENCE:
            raise engine.why_short(short)
        problem.progress(PLACING, min(engine.share_done(assessing), 0.99))
        boldness = _BOLDER ** max(mendings - _CAUTIOUS_ROUNDS, 0)
        margins = _revised(margins, engine.surplus(), proposal.covered, short, assessment, boldness)
    raise AssertionError


def _revised(
    margins: Floats,
    surplus: Floats,
    covered: Bools,
    short: Bools,
    assessment: Assessment,
    boldness: float,
) -> Floats:
    """Raise the margins that fooled the engine, and ease those that hold it back for nothing."""
    fooled = short & covered
    raised = np.maximum(surplus, margins) * assessment.gain * boldness
    easing = np.maximum(np.minimum(assessment.risk, 1) ** 0.1, _MOST_EASING)
    easing[(surplus >= _TIGHT * margins) | (boldness > 1)] = 1.0
    if not fooled.any():
        easing[~covered] = _EASING_UNCOVERED
    return np.where(fooled, raised, margins * easing)
