"""Plan for a promise under conditions, with a margin for each spot.

The search knows only sums of energy. So each round asks it for a layout, works out what that
really promises at each spot, and moves the spot's margin towards what would just have sufficed.
Only a layout that keeps the whole promise is ever returned.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from placement.planning.engines.continuous.draft import Draft
from placement.planning.engines.continuous.kernels.local_search import WORK_AT_ONCE, mend, thin_out
from placement.planning.refusals import check_feasible, no_layout_found, use_search
from placement.planning.engines.continuous.budget import most_spots
from placement.planning.engines.continuous.first_cover import filled, first_cover
from placement.planning.engines.algorithms import check_supported
from placement.arrays import NO_POINTS
from placement.planning.radius import ranked_radii
from placement.planning.bounds.prices import lower_bound
from placement.criteria.demand import Demand
from placement.network.layout import Layout, least_energy
from placement.model.detection import Model
from placement.planning.options import PlacementOptions
from placement.planning.problem import PLACING, Problem, required_table
from placement.criteria import needs
from placement.model.conditions import Conditions
from placement.planning.on_candidates import cheapest_promise, with_bound
from placement.criteria.patches import first_touched, subdivided
from placement.criteria.promised import PromisedLayout, promise_of
from placement.site.site import Site
from placement.types import Bools, Floats, PlacementError, Points, Progress

Tidy = Callable[[Problem, Points], Points]

_SAFETY = 0.98  # of the allowed risk: the rest is for the rounding in the tables
_GAINS = (1.01, 1.03, 1.1, 1.3, 2.0, 4.0)  # that are tried on a spot that falls short
_TIGHT = 1.08  # a spot with less than this times its need holds the search back
_LEAST_WORK, _ROUND_WORK, _SPOT_WORK = 2.5e9, 2e6, 4e3
_CYCLES = 24  # of thinning out and mending, if only thinning took work
_PATIENCE = 40  # rounds, for a first layout that keeps the promise
_BUDGET_ROUNDS = 8
_RADII, _TRIAL_SHARE = 4, 0.12
_FEWEST_APPROACHING = 4  # looks


class _Found(NamedTuple):
    short: int  # spots at which the promise fails
    size: int
    added: Points
    factors: Floats


@dataclass(frozen=True, eq=False)
class _Planner:
    """`problem` has the spots that need guarding, `rows` of the site, and typical needs."""

    problem: Problem
    site: Site
    rows: Bools
    model: Model
    conditions: Conditions
    approach: int
    tidy: Tidy

    def layout(self, added: Points) -> Layout:
        site, spares = self.site, self.problem.options.spares
        sensors = np.vstack((site.installed, added[np.lexsort(added.T)]))
        radius, installed = self.problem.radius, len(site.installed)
        return Layout(sensors, site.spots, radius, self.model, None, installed, spares, site.pieces)

    def asking(self, factors: Floats, turn: int) -> Problem:
        demand = replace(self.problem.demand, factors=factors)
        return replace(self.problem, demand=demand, seed=self.problem.seed + turn)

    def judged(self, added: Points, factors: Floats, boldness: float) -> tuple[Bools, Floats, int]:
        """The spots that fall short, better factors, and the work that this took."""
        layout = self.layout(added)
        risks, gains, work = _shortfalls(layout, self.conditions, self.approach)
        risks, gains, has = risks[self.rows], gains[self.rows], self._has(layout)
        eased = factors * np.maximum(np.minimum(risks, 1) ** 0.1, 0.95)
        eased = np.where((has < _TIGHT * factors) & (boldness == 1), eased, factors)
        raised = np.maximum(has * gains * boldness, np.where(has < factors, factors, 0))
        short = risks > 1
        return short, np.where(short, raised, eased), work

    def _has(self, layout: Layout) -> Floats:
        """Each spot's energy, in times the typical need."""
        sizes, required = (
            layout.clusters.sizes,
            required_table(self.problem.model, len(layout.sensors) and layout.clusters.sizes.max()),
        )
        shares = [
            least_energy(layout, lost) / required[np.maximum(sizes - lost, 0)]
            for lost in range(layout.spares + 1)
        ]
        return np.asarray(np.min(shares, axis=0)[self.rows])

    def fewest(self, work: float, best: _Found | None = None) -> _Found:
        """The fewest sensors that keep the promise everywhere, of those that this work finds."""
        problem, installed = self.problem, len(self.site.installed)
        added, factors = best[2:] if best else (None, np.ones(len(problem.site.spots)))
        spent, turn, mended, thinning = 0.0, 0, 0, int(work / _CYCLES)
        while best is None or (spent < work and best.size > 1 and not problem.out_of_time):
            asked, turn = self.asking(factors, turn), turn + 1
            try:
                draft = _covering(asked, added, thinning // 4)
            except PlacementError:
                if best is None:
                    raise
                added, factors, spent = *best[2:], spent + thinning
                continue
            count = len(draft.added)
            if turn <= 2 or (best and count >= best.size):
                fewest = math.floor(0.97 * best.size) if best else 1
                _thin(draft, installed + fewest, thinning)
                mended = 0
            added, mended = self.tidy(asked, draft.added), mended + 1
            short, factors, judging = self.judged(added, factors, 1.01 ** max(mended - 4, 0))
            spent += draft.state["work"] + judging + _ROUND_WORK + _SPOT_WORK * len(factors)
            problem.progress(PLACING, min(spent / work, 0.99))
            if not short.any() and (best is None or len(added) < best.size):
                best = _Found(0, len(added), added, factors)
            if best is None and turn >= _PATIENCE:
                raise no_layout_found(problem, np.flatnonzero(short))
        return best

    def most(self, work: float, whole: _Found | None) -> _Found:
        """The most spots at which the budget keeps the promise."""
        budget, found = self.problem.options.budget or 0, []
        added, factors = whole[2:] if whole else (None, np.ones(len(self.problem.site.spots)))
        for turn in range(_BUDGET_ROUNDS):
            asked = self.asking(factors, turn)
            if not (possible := asked.least_sizes > 0).any():
                check_feasible(asked)
            asked = asked.only(possible)
            start = first_cover(asked).added if added is None else added
            added = self.tidy(asked, most_spots(asked, start, budget, work / _BUDGET_ROUNDS))
            short, better, _ = self.judged(added, factors, 1.0 + 0.005 * turn)
            found.append(_Found(int(short.sum()), len(added), added, factors))
            fooled = short & self.asking(factors, turn).covered(added)
            if not fooled.any() or self.problem.out_of_time:
                break
            factors = np.where(fooled, better, factors)
        return min(found, key=lambda each: each[:2])

    def best(self, work: float, start: _Found | None = None) -> _Found:
        budget = self.problem.options.budget
        if budget is None:
            return self.fewest(work, start)
        try:
            whole = self.fewest(work / 2, start if start and not start.short else None)
        except PlacementError:
            return self.most(work / 2, None)
        fits = whole.size + len(self.site.installed) <= budget
        return whole if fits else self.most(work / 2, whole)


def _shortfalls(
    layout: Layout, conditions: Conditions, approach: int
) -> tuple[Floats, Floats, int]:
    """Each spot's risk over what is allowed, a gain that would mend it, and the work done."""
    promise = promise_of(layout, conditions, approach)
    allowed = promise.allowed * _SAFETY
    patches, bounds = subdivided(promise.ground(layout), promise.risk, allowed, promise.finest)
    risks, gains = np.zeros((2, len(layout.spots)))
    np.maximum.at(risks, patches.spot, bounds)
    worst = patches.only((bounds > allowed) & (bounds == risks[patches.spot]))
    worst = worst.only(np.unique(worst.spot, return_index=True)[1])
    for gain in _GAINS:
        gains[worst.spot] = gain
        radii = np.minimum(worst.radii, promise.finest)
        worst = worst.only(promise.risk(worst.centres, radii, worst.spot, gain) > allowed)
    return risks / allowed, gains, int(promise.network.arrays.work[0])


def _covering(problem: Problem, added: Points | None, work: int) -> Draft:
    """A draft that covers every spot: by shifting these sensors if that will do, else with more."""
    check_feasible(problem)
    if added is None:
        draft = first_cover(problem)
    else:
        draft = Draft(problem, added)
        draft.state["step"] = 0.25 / max(draft.cluster_sizes.mean(), 2.0)
        for _ in range(math.ceil(work / WORK_AT_ONCE)):
            mend(draft.struct, min(work, WORK_AT_ONCE))
        if len(draft.uncovered):
            draft, spent = filled(problem, draft.added), draft.state["work"]
            draft.state["work"] += spent
    if len(draft.uncovered):
        raise no_layout_found(problem, draft.uncovered)
    return draft


def _thin(draft: Draft, fewest: int, work: int) -> None:
    for _ in range(math.ceil(work / WORK_AT_ONCE)):
        if not draft.problem.out_of_time:
            kept = np.empty((draft.state["count"], 2))
            thin_out(draft.struct, fewest, min(work, WORK_AT_ONCE), kept)


def keep_promise(
    site: Site,
    model: Model,
    options: PlacementOptions,
    seed: int,
    progress: Progress,
    conditions: Conditions,
    tidy: Tidy,
) -> Layout:
    """`place`, for a promise that must hold under these conditions."""
    model, catch = conditions.model(model), model.requirement.catch is not None
    if options.algorithm != "search":
        asked = "requirement.catch" if catch else 'placement.plan_for = "actual"'
        raise use_search(f"The {options.algorithm} algorithm cannot honour {asked}")
    deadline = time.monotonic() + (options.time_limit or math.inf)
    # An alarm long before the touch says little of it, so a plan does not lean on one.
    approach = max(int((model.requirement.within or 0) / conditions.period), _FEWEST_APPROACHING)
    reachable = _with_a_way_to_the_sink(model, conditions)
    demand = Demand(required=needs.typical(model, reachable, approach))
    whole = Problem(
        site, demand.applied_to(model), math.nan, options, seed, progress, deadline, demand
    )
    check_supported(whole)
    rows = np.full(len(site.spots), not catch)
    if catch:
        rows[first_touched(Layout(NO_POINTS, site.spots, 1.0, model, pieces=site.pieces)).spot] = 1
    problem = whole if rows.all() else whole.only(rows)
    if site.kinds or not site.is_plain:
        layout, candidates = cheapest_promise(
            problem,
            whole,
            rows,
            reachable,
            lambda tried: _shortfalls(replace(tried, model=model), reachable, approach)[:2],
        )
        if not catch:
            layout = with_bound(layout, _least(whole, model, conditions, layout), candidates)
        progress(PLACING, 1.0)
        return PromisedLayout.of(replace(layout, model=model), conditions)
    work = max(problem.work, _LEAST_WORK) * options.effort

    def planner(radius: float) -> _Planner:
        return _Planner(
            replace(problem, radius=radius), site, rows, model, reachable, approach, tidy
        )

    if options.fusion_radius == "auto":
        radius, start = _best_radius(problem, planner, work * _TRIAL_SHARE)
    else:
        # The same short run first, so that naming the radius that `auto` chose changes nothing.
        radius = float(options.fusion_radius)
        start = planner(radius).best(work * _TRIAL_SHARE)
    found = min(planner(radius).best(work, start), start, key=lambda each: each[:2])
    progress(PLACING, 1.0)
    if fault := site.breach(found.added):
        raise PlacementError(f"The layout failed its final check: {fault}. Please report this.")
    layout = planner(radius).layout(found.added)
    if not catch:
        least = _least(whole, model, conditions, layout)
        layout = replace(layout, lower_bound=lower_bound(least, len(layout.sensors)))
    return PromisedLayout.of(layout, conditions)


def _least(whole: Problem, model: Model, conditions: Conditions, layout: Layout) -> Problem:
    """The problem that asks for the energy without which no cluster can keep the promise."""
    demand = Demand(required=needs.least(model, conditions))
    return replace(
        whole, model=demand.applied_to(model), radius=layout.fusion_radius, demand=demand
    )


def _best_radius(
    problem: Problem, planner: Callable[[float], _Planner], work: float
) -> tuple[float, _Found]:
    """Typical needs rank the radii, and a short run under the conditions tells the best apart."""
    tuning = replace(problem, deadline=time.monotonic() + 0.4 * problem.seconds_left)
    found, failures = {}, []
    for radius in ranked_radii(tuning)[: _RADII if problem.work <= _LEAST_WORK else 1]:
        try:
            found[radius] = planner(radius).best(work)
        except PlacementError as failure:
            failures.append(failure)
        if found and tuning.out_of_time:
            break
    if not found:
        raise failures[0]
    return min(found.items(), key=lambda item: item[1][:2])


def _with_a_way_to_the_sink(model: Model, conditions: Conditions) -> Conditions:
    """No relay is placed. So a head that the sink hears too seldom is planned for as if heard."""
    need = model.requirement
    repeats = need.catch is not None and not conditions.burst_share
    least = 0.3 if repeats else 1 - 0.8 * (1 - need.chance)

    def delivery(sensors: Points, radius: float) -> Floats:
        chance = conditions.deliveries(sensors, radius)
        return np.where(chance < least, 1.0, chance)

    return replace(conditions, delivery=delivery)
