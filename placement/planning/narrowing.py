"""Narrower problems. Their layouts are valid for the wider one, and their search may be luckier."""

from collections import Counter
from dataclasses import replace

from placement.model.kinds import Kind
from placement.network.layout import Layout
from placement.planning.engines.continuous.engine import ContinuousEngine
from placement.planning.goal import Goal

_GLANCE = 0.01  # of the effort, for a bound that may spare a search


def narrower(goal: Goal, found: Layout | None) -> Goal | None:
    """A goal that is worth a search of its own, given what was `found` for this one."""
    if found and goal.whole.out_of_time:
        return None
    if len(goal.whole.site.kinds) > 1:
        return _without_a_kind(goal, found)
    return _in_the_papers_worst_case(goal, found)


def _without_a_kind(goal: Goal, found: Layout | None) -> Goal | None:
    """So that offering a needless kind never raises the cost."""
    site = goal.whole.site
    bought = Counter(found.kinds[found.installed :] if found else ())

    def worth(kind: Kind) -> tuple[bool, float, float]:
        others = [other for other in site.kinds if other != kind]
        is_outdone = any(other.cost <= kind.cost and other.gain >= kind.gain for other in others)
        return not is_outdone, bought[kind] * kind.cost, kind.factor / kind.cost

    least = min(site.kinds, key=worth)
    # On open ground one kind alone gets the continuous engine, which needs a tenth fewer sensors.
    if all(worth(least)) and not (site.landscape.is_open and site.allowed is None):
        return None
    site = replace(site, kinds=tuple(kind for kind in site.kinds if kind != least))
    whole = replace(goal.whole, site=site).reporting(f"Trying without the kind {least.name}")
    return Goal.of(whole, goal.criterion)


def _in_the_papers_worst_case(goal: Goal, found: Layout | None) -> Goal | None:
    """So that the exact worst case never takes more sensors."""
    whole = goal.whole
    is_plain = whole.site.pieces is None and ContinuousEngine.can_take(goal.problem)
    is_searched = whole.options.algorithm == "search" and goal.demand.required is None
    if not (whole.exact and is_plain and is_searched):
        return None
    model = goal.criterion.model.with_requirement(worst_case="paper")
    whole = replace(whole, model=model).reporting("Comparing with the paper's worst case")
    paper = Goal.of(whole, replace(goal.criterion, model=model))
    if found and whole.options.fusion_radius != "auto" and found.covered.all():
        unbounded = replace(found, lower_bound=None)
        glance = ContinuousEngine(paper.problem.hurried(_GLANCE))
        if found.proved_optimal or glance.bounded(unbounded).proved_optimal:
            return None
    return paper
