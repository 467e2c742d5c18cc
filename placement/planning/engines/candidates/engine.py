"""From a site on real ground to a layout: the candidates, and the fusion radius."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from placement.planning.engines.candidates.cheapest import Chooser
from placement.planning.engines.candidates.offers import Offers, open_positions
from placement.planning.engines.candidates.local_search import Limits
from placement.planning.engines.candidates.table import Needs, EnergyTable
from placement.network.radius import radius_ladder
from placement.landscape.witnesses import Witnesses, witnesses_of
from placement.network.layout import Candidates, Layout
from placement.model.propagation import Propagation, reach_of
from placement.planning.problem import PLACING, Problem
from placement.types import Bools, Floats, PlacementError, Points

_ACROSS_A_RANGE = 6  # candidates, on open ground
_USUAL_ENTRIES, _ENTRIES_A_SPOT, _MOST_PAIRS = 2e6, 1500, 3e7
_REFINEMENTS, _FINER = 3, 3  # times that the lattice is made finer around spots that it fails
_TRIAL_EFFORT, _TRIAL_DENSITY, _TUNING_SHARE = 0.06, 0.6, 0.4
_TASK = "Choosing the fusion radius"


@dataclass(frozen=True, eq=False)
class Survey:
    """A problem, with the target positions at which it is checked."""

    problem: Problem
    needs: Needs

    @classmethod
    def of(cls, problem: Problem, widening: float = 0.0) -> "Survey":
        """Each spot answers for `widening` metres more ground than the location error."""
        site, model = problem.site, problem.model
        site.landscape.check_known(site.installed, "an installed sensor")
        error = model.requirement.location_error + widening
        if site.landscape.is_open and not problem.exact:  # the setback is worse than any witness
            seen = Witnesses.around(site.spots, None, 0.0, site.landscape)
        else:
            seen = witnesses_of(site.spots, site.pieces, error, site.landscape)
        margins = problem.factors.astype(np.float64)
        return cls(problem, Needs(model, seen, problem.setback, problem.options.spares, margins))

    @property
    def limits(self) -> Limits:
        options = self.problem.options
        count = (options.budget or math.inf) - len(self.problem.site.installed)
        return Limits(options.cost_budget or math.inf, count)

    def reach(self, gain: float, energy: float) -> float:
        return float(
            reach_of(Propagation.of(self.problem.model.signal), max(energy / gain, 1e-300))
        )

    @cached_property
    def reaches(self) -> Floats:
        """How far from a spot each kind may be, and still join its cluster."""
        faintest = float(self.problem.model.signal.at(self.problem.radius))
        return np.array([self.reach(kind.factor, faintest) for kind in self.problem.site.on_offer])

    def spacing(self, density: float) -> float:
        """Of the lattice: a share of the weakest kind's range, or wider if the table gets large."""
        site, needs = self.problem.site, self.needs
        needed = float(needs.model.required(1) * np.median(needs.margins))
        alone = self.reach(min(kind.factor for kind in site.on_offer), needed)
        rows = needs.witnesses.coarse.sum()
        entries = min(max(_USUAL_ENTRIES, _ENTRIES_A_SPOT * rows / 3), _MOST_PAIRS / 2)
        affordable = math.sqrt(rows * math.pi * (self.reaches**2).sum() / entries)
        spacing = max(min(alone, self.reaches.min()) / _ACROSS_A_RANGE, affordable) / density
        return float(f"{max(spacing, self.reaches.max() / 60):.2g}")

    def candidates(self, around: Points, density: float) -> Points:
        site = self.problem.site
        if site.vacant is not None:
            return site.vacant[site.landscape.can_hold(site.vacant)]
        return open_positions(site, around, self.reaches.max(), self.spacing(density))

    def chooser(self, candidates: Points) -> Chooser:
        problem, offers = self.problem, Offers(self.problem.site, candidates)
        if problem.tree.count_neighbors(KDTree(candidates), self.reaches).sum() > _MOST_PAIRS:
            raise PlacementError(
                f"The spots and the positions in their range make over {_MOST_PAIRS:,.0f} pairs, "
                "which is the limit. Lower placement.fusion_radius, or use fewer of either."
            )
        table = EnergyTable(self.needs, offers.hearing(problem.model.signal), problem.radius)
        return Chooser(problem, table, offers, self.limits)

    def first_choice(self, density: float) -> Chooser:
        """On open ground, spots that the lattice fails get a finer one around them."""
        site, spacing = self.problem.site, self.spacing(density)
        chooser = self.chooser(candidates := self.candidates(site.spots, density))
        chooser.start(np.empty(0, np.int64))
        for level in range(1, 1 + _REFINEMENTS * (site.vacant is None and not self.limits.binds)):
            if chooser.best.covered.all():
                break
            fine, weak = spacing / _FINER**level, chooser.table.weak_points(~chooser.best.covered)
            more = open_positions(site, weak, (_FINER + 1) * fine, fine)
            if len(more) > max(len(candidates), 20_000):
                break
            gap = KDTree(candidates).query(more)[0]
            candidates, chosen = np.vstack((candidates, more[gap > fine / 4])), chooser.best.offers
            chooser = self.chooser(candidates)
            chooser.start(chosen)
        return chooser

    def layout(self, chooser: Chooser) -> Layout:
        problem, site, offers = self.problem, self.problem.site, chooser.offers
        chosen = chooser.best.offers[np.lexsort(offers.points[chooser.best.offers].T)]
        kinds = [site.on_offer[kind] for kind in offers.kind[chosen]]
        dearest = max(kind.cost for kind in site.on_offer)
        spacing = None if site.vacant is not None else self.spacing(problem.options.effort**0.25)
        return Layout(
            np.vstack((site.installed, offers.points[chosen])),
            site.spots,
            problem.radius,
            problem.model,
            len(site.installed) + math.ceil(chooser.bound / dearest - 1e-9),
            len(site.installed),
            problem.options.spares,
            site.pieces,
            site.landscape,
            (*site.installed_kinds, *kinds) if site.kinds else (),
            chooser.bound if site.kinds else None,
            Candidates(len(offers.candidates), spacing),
        )


def place_on_candidates(problem: Problem) -> Layout:
    """The cheapest layout at the problem's radius or, if that is NaN, at the best one found."""
    survey = with_radius(Survey.of(problem))
    chooser = survey.first_choice(problem.options.effort**0.25)
    chooser.improve()
    problem.progress(PLACING, 1.0)
    layout, covered = survey.layout(chooser), chooser.best.covered
    if not covered.any() or not (covered.all() or survey.limits.binds):
        raise not_covered(survey, chooser, ~covered)
    fault = problem.site.breach(layout.sensors[layout.installed :])
    if not problem.demand.changes_coverage and (lost := covered & ~layout.covered).any():
        fault = f"it leaves {problem.name(np.flatnonzero(lost))} uncovered"
    if fault:
        raise PlacementError(f"The layout failed its final check: {fault}. Please report this.")
    return layout


def with_radius(survey: Survey) -> Survey:
    """Up a ladder from the range of one sensor, while short runs get better."""
    problem = survey.problem
    if not math.isnan(problem.radius):
        return survey
    ranks: dict[float, tuple[int, float]] = {}
    ladder = radius_ladder(problem.model)[::2]
    hurried = problem.hurried(_TRIAL_EFFORT)
    hurried = replace(
        hurried,
        deadline=problem.deadline
        - np.nan_to_num((1 - _TUNING_SHARE) * problem.seconds_left, posinf=0),
    )
    for step, radius in enumerate(ladder):
        problem.progress(_TASK, step / len(ladder))
        trial = replace(survey, problem=replace(hurried, radius=radius))
        try:
            chooser = trial.first_choice(_TRIAL_DENSITY)
        except PlacementError:
            if not ranks:
                raise
            break
        chooser.improve(prove=False)
        ranks[radius] = chooser.best.rank
        best = min(ranks, key=lambda radius: ranks[radius])
        patience = 6 if ranks[best][0] and not survey.limits.binds else 2
        if sum(other > best for other in ranks) >= patience or (
            hurried.out_of_time and not ranks[best][0]
        ):
            break
    problem.progress(_TASK, 1.0)
    return replace(survey, problem=replace(problem, radius=best))


def not_covered(survey: Survey, chooser: Chooser, spots: Bools) -> PlacementError:
    problem, site = survey.problem, survey.problem.site
    if survey.limits.binds:
        return PlacementError(
            "The budget covers no spot. Raise it, check signal.energy, or ease the requirement."
        )
    unheard = spots & (np.bincount(chooser.table.spot, minlength=len(spots)) == 0)
    if (indoors := spots & site.landscape.indoors(site.spots)).any():
        spots, cause = indoors, "a target there is inside a building"
        remedy = "Move the spot, or correct the building"
    elif unheard.any():
        spots, cause = unheard, "no position hears well enough to join the cluster"
        remedy = f"Raise placement.fusion_radius from {problem.radius:g} m, or allow more positions"
    else:
        x, y = chooser.table.weak_points(spots)[0].round(1)
        cause = f"too little is heard of a target at x = {x:.10g}, y = {y:.10g}"
        remedy = (
            "Allow positions nearer by, raise the sensors, lower requirement.location_error or "
            "requirement.detection, or try another placement.fusion_radius"
        )
    return PlacementError(
        f"No layout was found that covers {problem.name(np.flatnonzero(spots))}: {cause}. "
        f"{remedy}. Or set placement.budget, to cover the spots that can be covered."
    )
