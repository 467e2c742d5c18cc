"""Why a requirement cannot be met, and what would help."""

import numpy as np

from placement.planning.problem import MAX_CLUSTER, MAX_SENSORS, Problem, required_table
from placement.types import Ints, PlacementError

_EASE = (
    "lower requirement.detection or requirement.location_error, raise requirement.false_alarm, "
    "or use sensors with less noise"
)


def check_feasible(problem: Problem) -> None:
    """Refuse a problem in which some spot could not be covered even if it were the only one."""
    hopeless = np.flatnonzero(problem.least_sizes == 0)
    if len(hopeless):
        raise _why(problem, hopeless)
    if problem.least_sizes.sum() > MAX_SENSORS and problem.options.budget is None:
        needed = np.zeros(problem.parts.max() + 1, dtype=np.int64)
        np.maximum.at(needed, problem.parts, problem.least_sizes)
        if needed.sum() > MAX_SENSORS:
            raise PlacementError(
                f"The site needs at least {needed.sum():,} sensors; the limit is {MAX_SENSORS:,}. "
                f"Split the site, {_EASE}."
            )


def _or_budget(problem: Problem) -> str:
    if problem.options.budget is not None or not problem.least_sizes.any():
        return ""
    return " Or set placement.budget, to cover the spots that can be covered."


def _why(problem: Problem, spots: Ints) -> PlacementError:
    model, site = problem.model, problem.site
    listed = site.vacant is not None
    far = spots[problem.nearest[spots] > problem.radius]
    if len(far):
        widen = "widen the boundary or shrink the forbidden zones"
        more = "allow more positions" if listed else widen
        worst = float(problem.nearest[far].max())
        enough = f" to over {worst:.4g} m" if listed and np.isfinite(worst) else ""
        return PlacementError(
            f"No sensor may stand within the fusion radius of {problem.radius:g} m of "
            f"{problem.name(far)}. Raise placement.fusion_radius{enough}, or {more}."
            f"{_or_budget(problem)}"
        )
    if listed:
        spares = f" with {problem.options.spares} to spare" if problem.options.spares else ""
        return PlacementError(
            f"The allowed positions within {problem.radius:g} m of {problem.name(spots)} are too "
            f"few or too far to reach the detection requirement{spares}. Allow positions "
            f"nearer by, {_EASE}.{_or_budget(problem)}"
        )
    nearest = float(problem.nearest[spots].min())
    alone = required_table(model, 1)[1] * problem.factors[spots].min()
    kept_off = nearest > 1e3 * problem.area.margin
    where = f"the nearest permitted position, {nearest:.4g} m away,"
    return PlacementError(
        f"The signal is too weak to cover {problem.name(spots)}. A sensor on "
        f"{where if kept_off else 'the spot itself'} can count on "
        f"an energy of {float(problem.best_energy(np.array(nearest))):.4g}, where one alone needs "
        f"{alone:.4g}, and even the limit of {MAX_CLUSTER:,} sensors in a "
        f"cluster would not do. Check signal.energy, {'let sensors stand nearer, ' * kept_off}"
        f"{_EASE}."
    )


def no_layout_found(problem: Problem, spots: Ints) -> PlacementError:
    """The error for spots that an algorithm left uncovered, though each alone might be covered."""
    site = problem.site
    remedies = ["try another placement.fusion_radius", _EASE]
    cause = "the sensors that other spots need, or installed ones, add more noise than signal there"
    if site.vacant is not None:
        remedies.insert(0, "allow more positions")
    if site.separation:
        cause = f"too few sensors fit near enough when they stand {site.separation:g} m apart"
        remedies.insert(0, "lower site.separation")
    remedy = ", ".join(remedies)
    return PlacementError(
        f"No layout was found that covers {problem.name(spots)} along with the rest: {cause}. "
        f"{remedy[0].upper()}{remedy[1:]}.{_or_budget(problem)}"
    )


def use_search(reason: str) -> PlacementError:
    """The error for a site that is beyond one of the lesser algorithms."""
    return PlacementError(f'{reason}. Use placement.algorithm = "search".')
