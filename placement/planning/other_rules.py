"""Planning for another fusion rule than the paper's."""

from collections.abc import Callable
from dataclasses import replace

from placement.network.layout import Layout
from placement.model.detection import Model
from placement.model.fusion import RULES
from placement.planning.options import PlacementOptions
from placement.site.pieces import Rims
from placement.site.site import Site
from placement.types import PlacementError

_INSIDE = 1 - 1e-6


def for_another_rule(
    site: Site,
    model: Model,
    options: PlacementOptions,
    place: Callable[[Model, PlacementOptions], Layout],
) -> Layout:
    """Under `nearest`, every spot gets a sensor that detects alone. Other rules get the layout for
    value fusion, which may leave spots uncovered, and no bound.
    """
    if options.plan_for == "actual":
        raise PlacementError('placement.plan_for = "actual" needs fusion.rule = "value".')
    by_value = replace(model, rule="value")
    if model.fusion != RULES["nearest"]:
        return replace(place(by_value, options), model=model, lower_bound=None, cost_bound=None)
    if not site.is_plain or site.on_offer[0].gain:
        raise PlacementError(
            'With terrain, obstacles or gains, fusion.rule = "nearest" cannot be planned for. '
            'Plan with "value", and try that layout under this rule with `fusewatch simulate`.'
        )
    extent = Rims.of(site.spots, site.pieces, model.requirement.location_error).extents.max()
    reach = (float(model.signal.reach(model.required(1))) - extent) * _INSIDE
    if not reach > 0:
        raise PlacementError(
            'Under fusion.rule = "nearest", a sensor must detect alone, and none does even on the '
            'spot itself. Lower requirement.location_error, or use fusion.rule = "value".'
        )
    radius = reach if options.fusion_radius == "auto" else float(options.fusion_radius)
    layout = place(by_value, options.model_copy(update={"fusion_radius": min(radius, reach)}))
    # With pieces, the longest one sets the reach for all, so a better layout may exist.
    bound = layout.lower_bound if site.pieces is None else None
    cost = layout.cost_bound if site.pieces is None else None
    return replace(layout, model=model, fusion_radius=radius, lower_bound=bound, cost_bound=cost)
