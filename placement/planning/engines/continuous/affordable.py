"""Seeing at once that a budget covers no spot, which a search would take long to find out."""

import numpy as np

from placement.planning.problem import Problem
from placement.types import PlacementError


def check_affordable(problem: Problem) -> None:
    """Refuse a budget that falls short at every spot, even with all new sensors at that one."""
    options = problem.options
    model = problem.model
    sizes = problem.least_sizes + options.spares
    totals = sizes - problem.installed_clusters.sizes + len(problem.site.installed)
    if options.budget is None or (fewest := int(totals.min())) <= options.budget:
        return
    reach = float(model.signal.reach(model.required(1)))
    error = model.requirement.location_error
    alone = "at no distance" if np.isnan(reach) else f"up to {reach:.3g} m away"
    if error:
        alone += f", and requirement.location_error puts it {error:g} m from its spot"
    raise PlacementError(
        f"A budget of {options.budget:,} covers no spot: the easiest one takes at least {fewest:,} "
        f"sensors. One sensor alone detects a target {alone}. Raise placement.budget, or check "
        "signal.energy, the noise and the requirement."
    )
