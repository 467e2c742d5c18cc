"""One kind of sensor on open ground is the plain problem, with a louder target and a price."""

import math
from collections.abc import Callable
from dataclasses import replace

from placement.network.layout import Layout
from placement.model.detection import Model
from placement.model.propagation import amplified
from placement.planning.options import PlacementOptions
from placement.model.conditions import Conditions
from placement.site.site import Site
from placement.types import PlacementError


def place_one_kind(
    site: Site,
    model: Model,
    options: PlacementOptions,
    conditions: Conditions,
    place: Callable[..., Layout],
) -> Layout | None:
    """None if no plain fusion radius gives the same clusters, as under the reference distance."""
    if options.plan_for == "actual" or model.requirement.catch is not None:
        model, conditions = (
            replace(model, signal=conditions.signal or model.signal),
            replace(conditions, signal=None),
        )
    (kind,), signal, installed = site.kinds, model.signal, len(site.installed)
    louder, radius, budget = amplified(signal, kind.factor), options.fusion_radius, options.budget
    if options.cost_budget is not None:
        affordable = installed + math.floor(options.cost_budget / kind.cost * (1 + 1e-12))
        if not (budget := min(budget or affordable, affordable)):
            raise PlacementError(f"placement.cost_budget buys no sensor: one costs {kind.cost:,g}.")
    if kind.gain and radius != "auto":
        radius = float(louder.reach(signal.at(radius)))
        if not radius > signal.reference_distance:
            return None
    plain = {"fusion_radius": radius, "budget": budget, "cost_budget": None}
    layout = place(
        replace(site, kinds=(), installed_kinds=()),
        replace(model, signal=louder),
        options.model_copy(update=plain),
        conditions=conditions,
    )
    radius = layout.fusion_radius if options.fusion_radius == "auto" else options.fusion_radius
    if kind.gain and options.fusion_radius == "auto":
        radius = float(signal.reach(louder.at(radius)))
        if not min(radius, layout.fusion_radius) > signal.reference_distance:
            return None
    bound = layout.lower_bound
    return replace(
        layout,
        model=replace(layout.model, signal=signal),
        fusion_radius=radius,
        kinds=(*site.installed_kinds, *[kind] * (len(layout.sensors) - installed)),
        cost_bound=None if bound is None else (bound - installed) * kind.cost,
    )
