"""Keep a promise on real ground, or with several kinds: margins, as in `margins`, on candidates."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from placement.planning.engines.candidates.bound import cost_bound
from placement.planning.engines.candidates.engine import Survey, not_covered, with_radius
from placement.network.layout import Layout
from placement.planning.problem import PLACING, Problem
from placement.model.conditions import Conditions
from placement.criteria.lossy_network import shade_step
from placement.types import Bools, Floats

Judge = Callable[[Layout], tuple[Floats, Floats]]  # each spot's risk over the allowed, and a remedy

_CYCLES, _MENDINGS = 5, 12
_EFFORT = 0.3  # of each cycle's search
_EASED = 0.9  # after a cycle, for spots that kept the promise with room to spare


def cheapest_promise(
    problem: Problem, whole: Problem, rows: Bools, conditions: Conditions, judge: Judge
) -> tuple[Layout, Floats]:
    """`problem` has the `rows` of the `whole` site that need guarding, and typical needs."""
    radius = problem.options.fusion_radius
    problem = replace(problem.hurried(_EFFORT), radius=math.nan if radius == "auto" else radius)
    survey = _first_survey(problem, conditions)
    survey = with_radius(survey)
    chooser = survey.first_choice(whole.options.effort**0.25)
    margins, best = survey.needs.margins, None
    for cycle in range(_CYCLES):
        whole.progress(PLACING, cycle / _CYCLES)
        chooser.improve(prove=False)
        for _ in range(_MENDINGS):
            layout = replace(
                survey.layout(chooser), spots=whole.site.spots, pieces=whole.site.pieces
            )
            risks, gains = (figures[rows] for figures in judge(layout))
            rank = int((risks > 1).sum()), chooser.best.cost
            if best is None or rank < best[0]:
                best = rank, layout, risks > 1
            if not (fooled := (risks > 1) & chooser.best.covered).any():
                break
            has = np.maximum(
                chooser.table.surplus(np.append(np.arange(layout.installed), chooser.best.offers)),
                margins,
            )
            chooser.ask(margins := np.where(fooled, has * gains, margins))
        assert best is not None
        if problem.out_of_time and not best[0][0]:
            break
        chooser.ask(
            margins := np.where((risks < 0.3) | ~chooser.best.covered, _EASED * margins, margins)
        )
    assert best is not None
    if best[2].all() or (best[2].any() and not survey.limits.binds):
        raise not_covered(survey, chooser, best[2])
    return replace(best[1], lower_bound=None, cost_bound=None), chooser.offers.candidates


def _first_survey(problem: Problem, conditions: Conditions) -> Survey:
    """Among shadows, a spot also answers for the ground on which a vehicle is looked at."""
    model, need = problem.model, problem.model.requirement
    if problem.site.landscape.is_open:
        return Survey.of(problem)
    gain = min(kind.factor for kind in problem.site.on_offer)
    looks = (need.top_speed or 0.0) * conditions.period * conditions.confirm[0] / 2
    survey = Survey.of(problem, 1.5 * shade_step(model, gain) + looks * (need.catch is not None))
    if need.catch is None:
        return survey
    # The typical need is that at the touch. Out there, a plain detection may do.
    plain = float(model.noise.required(1, need.false_alarm, 0.9) / model.required(1))
    margins = np.full(len(problem.site.spots), min(plain, 1.0))
    return replace(survey, needs=replace(survey.needs, margins=margins))


def with_bound(layout: Layout, least: Problem, candidates: Floats) -> Layout:
    """`least` asks for the energy without which no cluster can keep the promise."""
    survey = Survey.of(least)
    chooser = survey.chooser(candidates)
    chooser.bound = cost_bound(chooser.table, chooser.offers, least.work / 4, math.inf)
    bounds = survey.layout(chooser)
    return replace(layout, lower_bound=bounds.lower_bound, cost_bound=bounds.cost_bound)
