"""Sensors that a plan can do without, once any cluster may guard any point.

The engines give each spot the sensors within the fusion radius. Lifting that rule saves twice.
Under an hourly limit, fewer clusters may each have lower thresholds, so the search is run again for
those. And in the open, a sensor is taken away, and the others slide to close the gap.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from placement.model.conditions import Conditions
from placement.model.propagation import amplified
from placement.network.layout import (
    Layout,
    coverage_of,
    shares_points,
    with_false_alarm,
    worst_hearing,
)
from placement.network.probing import thinned
from placement.network.radius import Score
from placement.network.siting import on_site
from placement.planning.clustering.cover import Cover
from placement.planning.clustering.measures import ByEnergy
from placement.planning.clustering.sliding import Sliding
from placement.planning.driver import engine_for
from placement.planning.options import PlacementOptions
from placement.planning.problem import Problem
from placement.site.permitted import PermittedArea
from placement.site.site import Site, with_rounding
from placement.types import Ints, PlacementError

_WORTH_A_SEARCH = 0.94  # of the energy that a sensor needs, at the α of fewer clusters
_WORK = 6e7  # in paths, at an effort of 1
_CLUSTERING_WORK = 600  # for each point
_POINTS = 60  # for each sensor
_AT_ONCE = 40  # one sensor in so many is taken away at first
_TRIES = 2  # single sensors that are taken away in vain before giving up
_HOPES = (1.3, 1.15, 1.08, 1.04)  # clusters are chosen as if the target were this much louder
_HOPELESS = 0.06  # a shortfall, in logs, for which no other clusters are tried
_CLOSINGS = 5  # slides, each with the points that the last one left short
_NEARLY = 1.005  # a margin under which a point joins the others
_IDEAL = ByEnergy(Conditions())


class HourlyLimit(NamedTuple):
    allows: Callable[[Layout], float]  # the α that a layout's clusters may have
    plan: Callable[[float], Layout]  # the search again, at another α


def with_fewer_sensors(
    layout: Layout, site: Site, options: PlacementOptions, limit: HourlyLimit | None = None
) -> Layout:
    """The plan of `place`, put on its site. With clusters of its own, if they save sensors."""
    plan = on_site(layout, site)
    is_ideal = type(layout) is Layout and shares_points(plan)
    is_limited = options.budget or options.cost_budget or options.time_limit
    if not is_ideal or is_limited or options.algorithm != "search":
        return plan
    sparing = _Sparing(with_rounding(site), options, limit)
    padded = best = sparing.padded(plan)
    if limit:
        best = sparing.planned_again(padded, limit) or best
    if worst_hearing(best).is_uniform and site.allowed is None:
        best = sparing.thinned_out(best, _WORK * options.effort)
    return plan if best is padded else replace(best, install_error=site.install_error)


def _is_cheaper(layout: Layout, than: Layout) -> bool:
    return Score.of(layout, layout.covered) < Score.of(than, than.covered)


class _Sparing:
    def __init__(self, site: Site, options: PlacementOptions, limit: HourlyLimit | None) -> None:
        self._options = options
        self._site = site
        self._limit = limit

    def padded(self, plan: Layout) -> Layout:
        return on_site(replace(plan, install_error=self._site.install_error), self._site)

    def _clustered(self, layout: Layout, hope: float) -> Layout:
        """In few clusters that keep to the fusion radius, with the α that the limit allows them."""
        model = layout.model
        bare = replace(layout, wiring=None)
        hoped = replace(bare, model=replace(model, signal=amplified(model.signal, hope)))
        reach = bare.reach + model.requirement.location_error
        chosen = replace(Cover(hoped, self._site, _IDEAL, True, reach).chosen(), model=model)
        return with_false_alarm(chosen, self._limit.allows(chosen)) if self._limit else chosen

    def planned_again(self, plan: Layout, limit: HourlyLimit) -> Layout | None:
        few = self._clustered(plan, 1.0).model
        if few.required(1) > _WORTH_A_SEARCH * plan.model.required(1):
            return None
        # The new plan will be tight, and so need more clusters than this one does at that α.
        alpha = (few.requirement.false_alarm**4 * plan.model.requirement.false_alarm) ** 0.2
        try:
            again = self._clustered(self.padded(limit.plan(alpha)), 1.0)
        except PlacementError:
            return None
        if again.model.requirement.false_alarm > alpha:  # at which its bounds hold
            again = with_false_alarm(again, alpha)
        return again if _is_cheaper(again, plan) else None

    def thinned_out(self, plan: Layout, work: float) -> Layout:
        count = _POINTS * len(plan.sensors)
        if count * _CLUSTERING_WORK * len(_HOPES) > work:
            return plan
        self._points = thinned(_IDEAL.samples(plan, fineness=3), count)
        self._sliding = Sliding(PermittedArea(self._site, plan.reach))
        layout = plan
        at_once = max(len(plan.sensors) // _AT_ONCE, 1)
        in_vain = 0
        while self._sliding.work < work and in_vain < _TRIES:
            spared = self._least_missed(layout, at_once, in_vain)
            if not 0 < len(spared) < len(layout.sensors):
                break
            if fewer := self._without(layout, spared):
                layout = fewer
                in_vain = 0
            else:
                in_vain += at_once == 1
                at_once = max(at_once // 2, 1)
        return plan if layout is plan else self._bounded(layout, plan)

    def _bounded(self, layout: Layout, plan: Layout) -> Layout:
        """The bounds of the paper's rule at the layout's α, unless it reaches them."""
        if layout.model.requirement.false_alarm > plan.model.requirement.false_alarm:
            problem = Problem(self._site, layout.model, plan.fusion_radius, self._options)
            plan = engine_for(problem).bounded(
                problem.layout(plan.sensors[plan.installed :], plan.kinds[plan.installed :])
            )
        if len(layout.sensors) <= (plan.lower_bound or 0):
            return replace(layout, lower_bound=None, cost_bound=None)
        return replace(layout, lower_bound=plan.lower_bound, cost_bound=plan.cost_bound)

    def _least_missed(self, layout: Layout, count: int, passed_over: int) -> Ints:
        """New sensors, far apart, that are the loudest at the fewest weak points."""
        margins = coverage_of(layout).best(self._points, 1)[1][:, 0]
        nearest = KDTree(layout.sensors).query(self._points)[1]
        use = np.bincount(nearest, 1 / margins, len(layout.sensors))
        order = np.argsort(use[layout.installed :], kind="stable")[passed_over:] + layout.installed
        spared: list[int] = []
        while len(order) and len(spared) < count:
            spared.append(order[0])
            away = np.hypot(*(layout.sensors[order] - layout.sensors[order[0]]).T)
            order = order[away > 2 * layout.reach]
        return np.array(spared, dtype=np.int64)

    def _without(self, layout: Layout, spared: Ints) -> Layout | None:
        """Clusters and positions are improved in turn."""
        kept = np.setdiff1d(np.arange(len(layout.sensors)), spared)
        kinds = tuple(layout.kinds[row] for row in kept) if layout.kinds else ()
        left = replace(layout, sensors=layout.sensors[kept], kinds=kinds, wiring=None)
        for turn, hope in enumerate(_HOPES):
            self._sliding.work += _CLUSTERING_WORK * len(self._points)
            left, shortfall = self._sliding.slid(self._clustered(left, hope), self._points)
            for _ in range(_CLOSINGS):
                if shortfall > 0:
                    break
                if left.covered.all():
                    return left
                self._points = np.vstack((self._points, _IDEAL.weak_points(left, _NEARLY)))
                left, shortfall = self._sliding.slid(left, self._points)
            if turn and shortfall > _HOPELESS:
                break
        return None
