"""Like sensors on open ground are the plain problem, with another signal and a price."""

import math
from dataclasses import replace

from placement.model.propagation import Signal, amplified, set_back
from placement.planning.problem import Problem
from placement.types import PlacementError


def as_plain(problem: Problem) -> Problem:
    """The same problem without kinds or an install error.

    Its radius gives the same clusters, or is NaN if none can.
    """
    problem = _without_kinds(problem)
    if not (error := problem.site.install_error):
        return problem
    model = replace(problem.model, signal=set_back(problem.model.signal, error))
    return replace(problem, site=replace(problem.site, install_error=0.0), model=model)


def _without_kinds(problem: Problem) -> Problem:
    if not problem.site.kinds:
        return problem
    site = replace(problem.site, kinds=(), installed_kinds=())
    options = problem.options.model_copy(update={"budget": _budget(problem), "cost_budget": None})
    model = replace(problem.model, signal=_louder(problem))
    radius = plain_radius(problem, problem.radius)
    return replace(problem, site=site, model=model, radius=radius, options=options)


def plain_radius(problem: Problem, radius: float) -> float:
    """How far from its spot a member may stand, at this fusion radius."""
    return _equivalent(radius, problem.model.signal, _louder(problem))


def fusion_radius(problem: Problem, plain: float) -> float:
    """The inverse of `plain_radius`."""
    return _equivalent(plain, _louder(problem), problem.model.signal)


def _louder(problem: Problem) -> Signal:
    return amplified(problem.model.signal, problem.site.on_offer[0].factor)


def _equivalent(radius: float, signal: Signal, other: Signal) -> float:
    if other == signal:
        return radius
    distance = float(other.reach(signal.at(radius)))
    # Within the reference distance, the energy does not tell one distance from another.
    return distance if distance > signal.reference_distance else math.nan


def _budget(problem: Problem) -> int | None:
    options = problem.options
    if options.cost_budget is None:
        return options.budget
    price = problem.site.on_offer[0].cost
    affordable = len(problem.site.installed) + math.floor(options.cost_budget / price * (1 + 1e-12))
    if not affordable:
        raise PlacementError(f"placement.cost_budget buys no sensor: one costs {price:,g}.")
    return min(options.budget or affordable, affordable)
