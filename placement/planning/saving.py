"""What the exact worst case would save a layout that was planned for the paper's."""

from placement.criteria.demand import Demand
from placement.network.layout import Layout
from placement.planning.engines.continuous.discs import is_disc_cover
from placement.planning.engines.continuous.one_kind import as_plain
from placement.planning.engines.continuous.stages import quick_search
from placement.planning.options import PlacementOptions
from placement.planning.problem import Problem
from placement.site.site import Site
from placement.types import PlacementError


def exact_saving(site: Site, layout: Layout, options: PlacementOptions, seed: int = 1) -> int:
    """The sensors that a short exact search takes out of this layout, on the same spots.

    The smaller layout was found and certified, so a full search tends to save more. It is 0 where
    the question does not arise: no error, another algorithm, real ground, or spots that are
    left uncovered.
    Nor is it tried under a time limit.
    """
    need = layout.model.requirement
    added = layout.sensors[layout.installed :]
    asked = (
        layout.model.by_value
        and site.is_plain
        and layout.by_distance_alone
        and need.worst_case == "paper"
        and need.location_error
        and options.algorithm == "search"
    )
    if not asked or options.time_limit or len(added) < 2 or not layout.covered.all():
        return 0
    model = layout.model.with_requirement(worst_case="exact")
    fewest = len(added)
    options = options.model_copy(update={"budget": None, "effort": min(options.effort, 1.0)})
    # `auto` would find that the far side of a spot now has use for more distant sensors.
    widenings = (0.0, need.location_error) if options.fusion_radius == "auto" else (0.0,)
    for widening in widenings:
        radius = layout.fusion_radius + widening
        problem = Problem(site, model, radius, options, seed, demand=Demand(start=added))
        problem = as_plain(problem)
        if widening or not is_disc_cover(problem):
            try:
                fewest = min(fewest, len(quick_search(problem).added))
            except PlacementError:
                continue
    return len(added) - fewest
