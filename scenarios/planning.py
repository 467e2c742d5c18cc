"""From the inputs to a layout, with the thresholds that its hourly limit allows."""

import math
from dataclasses import replace

from scipy.spatial import KDTree

from placement import Conditions, Kind, Layout, Model, PlacementOptions, best_fusion_radius, place
from placement.internal import (
    MAX_MEMBERSHIPS,
    Points,
    Progress,
    PromisedLayout,
    at_best_radius,
    no_progress,
)
from scenarios.errors import ScenarioError
from scenarios.inputs.reading import Inputs
from simulator import false_alarm_for
from simulator.internal import conditions_of, false_alarms_for

# Shares of the hourly limit. A plan aims under what a layout may use, and that is under the limit,
# because merging's saving is known only to a tenth, and the verdict must show the limit to hold.
_AIM, _ALLOWED = 0.6, 0.8
_USUAL_SAVING = 4  # of merging, for the draft that is made before any cluster is known
_DRAFT_EFFORT = 0.3
_ATTEMPTS = 3


def plan(inputs: Inputs, progress: Progress = no_progress) -> Layout:
    """Place the sensors, or take those that were given."""
    setup, options = inputs.setup, inputs.scenario.placement
    if setup.false_alarms_per_hour is None or not setup.alarms.merges:
        return _lay_out(inputs, inputs.model, options, progress)
    # What merging saves depends on the clusters, and they depend on α. So a draft comes first.
    need, spots = inputs.model.requirement, len(inputs.ground.site.spots)
    hoped = _USUAL_SAVING * setup.false_alarms_per_hour
    guess = min(
        false_alarm_for(hoped, spots, setup.options.period, setup.alarms), need.detection / 2
    )
    if options.time_limit:
        options = options.model_copy(update={"time_limit": options.time_limit / 2})
    hasty = options.model_copy(update={"effort": _DRAFT_EFFORT * options.effort})
    layout = _lay_out(inputs, inputs.model.with_requirement(false_alarm=guess), hasty, progress)
    aim, allowed = false_alarms_for(layout, setup, (_AIM, _ALLOWED))
    if inputs.ground.sensors is not None:
        # A run's own scenario.toml states the α that its layout was planned with.
        stated = inputs.stated_false_alarm or math.inf
        kept = stated if allowed / 2 <= stated <= allowed else allowed
        return replace(layout, model=inputs.model.with_requirement(false_alarm=kept))
    options = options.model_copy(update={"fusion_radius": layout.fusion_radius})
    for _ in range(_ATTEMPTS):
        planned = aim
        layout = _lay_out(inputs, inputs.model.with_requirement(false_alarm=aim), options, progress)
        aim, allowed = false_alarms_for(layout, setup, (_AIM, _ALLOWED))
        if planned <= allowed:
            return layout
    return _lay_out(inputs, inputs.model, options, progress)


def _lay_out(inputs: Inputs, model: Model, options: PlacementOptions, progress: Progress) -> Layout:
    ground, radius = inputs.ground, options.fusion_radius
    if ground.sensors is None:
        return place(
            ground.site, model, options, inputs.scenario.seed, progress, _conditions(inputs)
        )
    site, kinds = ground.site, ground.sensor_kinds
    given = Layout(
        ground.sensors,
        site.spots,
        1.0,
        model,
        None,
        0,
        options.spares,
        site.pieces,
        site.landscape,
        kinds,
    )
    if radius == "auto" and not given.by_distance_alone:
        radius = at_best_radius(given).fusion_radius
    if radius == "auto":
        radius = best_fusion_radius(ground.sensors, site.spots, model, site.pieces)
    given = replace(given, fusion_radius=radius)
    members = KDTree(ground.sensors).count_neighbors(KDTree(site.spots), given.reach)
    if members > MAX_MEMBERSHIPS:
        raise ScenarioError(
            f"The clusters would have {members:,} members in all, and the limit is "
            f"{MAX_MEMBERSHIPS:,}. Lower placement.fusion_radius."
        )
    layout = layout_of(inputs, ground.sensors, radius, model, kinds=kinds)
    if isinstance(layout, PromisedLayout) and options.fusion_radius == "auto":
        return layout.at_best_radius()
    return layout


def layout_of(
    inputs: Inputs,
    sensors: Points,
    radius: float,
    model: Model,
    lower_bound: int | None = None,
    installed: int = 0,
    kinds: tuple[Kind, ...] = (),
    cost_bound: float | None = None,
) -> Layout:
    """These sensors on the scenario's site, with the promise that the scenario asks for."""
    site, spares = inputs.ground.site, inputs.scenario.placement.spares
    layout = Layout(sensors, site.spots, radius, model, lower_bound, installed, spares, site.pieces)
    layout = replace(layout, landscape=site.landscape, kinds=kinds, cost_bound=cost_bound)
    if inputs.scenario.plans_for_actual:
        return PromisedLayout.of(layout, _conditions(inputs))
    return layout


def _conditions(inputs: Inputs) -> Conditions:
    """The simulated world. Its signal and noise are in `inputs.model` already."""
    if not inputs.scenario.plans_for_actual:
        return Conditions()
    conditions = conditions_of(inputs.setup, inputs.ground.sensor_ids or ())
    return replace(conditions, signal=None, noise=None)
