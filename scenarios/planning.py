"""From the inputs to a layout, with the thresholds that its hourly limit allows."""

import math
import re
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from placement import Conditions, Kind, Layout, Model, PlacementError, PlacementOptions, place
from placement.internal import (
    MAX_MEMBERSHIPS,
    NoLayout,
    Points,
    Progress,
    PromisedLayout,
    no_progress,
    with_best_radius,
)
from scenarios.errors import ScenarioError
from scenarios.inputs.reading import Inputs
from simulator import false_alarm_for
from simulator.internal import conditions_of, false_alarms_for

# Shares of the hourly limit. A plan aims under what a layout may use, and that is under the limit,
# because merging's saving is known only to a tenth, and the verdict must show the limit to hold.
_AIM = 0.6
_ALLOWED = 0.8
_USUAL_SAVING = 4  # of merging, for the draft that is made before any cluster is known
_DRAFT_EFFORT = 0.3
_ATTEMPTS = 3


def plan(inputs: Inputs, progress: Progress = no_progress) -> Layout:
    """Place the sensors, or take those that were given."""
    try:
        return _within_the_hourly_limit(inputs, progress)
    except PlacementError as failure:
        raise PlacementError(_in_the_scenarios_terms(failure, inputs)) from None


def _in_the_scenarios_terms(failure: PlacementError, inputs: Inputs) -> str:
    message = str(failure)
    if inputs.setup.false_alarms_per_hour:
        message = re.sub(r"(requirement\.false_alarm)\b", r"\1s_per_hour", message)
    frame = inputs.ground.frame
    if frame and isinstance(failure, NoLayout) and failure.where:
        lon, lat = frame.to_lonlat(np.array([failure.where]))[0]
        # Only the first spot that the message names.
        message = re.sub(
            r"( at \([^)]*)\)", rf"\1; lon {lon:.6f}, lat {lat:.6f})", message, count=1
        )
    return message


def _within_the_hourly_limit(inputs: Inputs, progress: Progress) -> Layout:
    setup = inputs.setup
    options = inputs.scenario.placement
    if setup.false_alarms_per_hour is None or not setup.alarms.merges:
        return _lay_out(inputs, inputs.model, options, progress)
    # What merging saves depends on the clusters, and they depend on α. So a draft comes first.
    need = inputs.model.requirement
    spots = len(inputs.ground.site.spots)
    hoped = _USUAL_SAVING * setup.false_alarms_per_hour
    guess = min(
        false_alarm_for(hoped, spots, setup.options.period, setup.alarms), need.detection / 2
    )
    if options.time_limit:
        options = options.model_copy(update={"time_limit": options.time_limit / 2})
    hasty = options.model_copy(update={"effort": _DRAFT_EFFORT * options.effort})
    model = inputs.model.with_requirement(false_alarm=guess)
    layout = _lay_out(inputs, model, hasty, lambda task, share: progress(f"Draft. {task}", share))
    aim, allowed = false_alarms_for(layout, setup, (_AIM, _ALLOWED))
    if inputs.ground.sensors is not None:
        # A run's own scenario.toml states the α that its layout was planned with.
        stated = inputs.stated_false_alarm or math.inf
        kept = stated if allowed / 2 <= stated <= allowed else allowed
        return replace(layout, model=inputs.model.with_requirement(false_alarm=kept))
    as_drafted = options.model_copy(update={"fusion_radius": layout.fusion_radius})
    for _ in range(_ATTEMPTS):
        planned = aim
        model = inputs.model.with_requirement(false_alarm=aim)
        try:
            layout = _lay_out(inputs, model, as_drafted, progress)
        except NoLayout:
            if options.fusion_radius != "auto":
                raise
            layout = _lay_out(inputs, model, options, progress)
        aim, allowed = false_alarms_for(layout, setup, (_AIM, _ALLOWED))
        if planned <= allowed:
            return layout
    return _lay_out(inputs, inputs.model, as_drafted, progress)


def _lay_out(inputs: Inputs, model: Model, options: PlacementOptions, progress: Progress) -> Layout:
    ground = inputs.ground
    if ground.sensors is None:
        seed = inputs.scenario.seed
        return place(ground.site, model, options, seed, progress, _conditions(inputs))
    is_auto = options.fusion_radius == "auto"
    radius = 1.0 if is_auto else float(options.fusion_radius)
    given = _ideal_layout(inputs, ground.sensors, radius, model, ground.sensor_kinds)
    if is_auto:
        given = with_best_radius(given)
    members = KDTree(given.sensors).count_neighbors(KDTree(given.spots), given.reach)
    if members > MAX_MEMBERSHIPS:
        raise ScenarioError(
            f"The clusters would have {members:,} members in all, and the limit is "
            f"{MAX_MEMBERSHIPS:,}. Lower placement.fusion_radius."
        )
    if not inputs.scenario.plans_for_actual:
        return given
    promised = PromisedLayout.of(given, _conditions(inputs))
    return promised.widened() if is_auto else promised


def _ideal_layout(
    inputs: Inputs, sensors: Points, radius: float, model: Model, kinds: tuple[Kind, ...]
) -> Layout:
    site = inputs.ground.site
    spares = inputs.scenario.placement.spares
    layout = Layout(sensors, site.spots, radius, model, spares=spares, pieces=site.pieces)
    return replace(layout, landscape=site.landscape, kinds=kinds)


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
    layout = _ideal_layout(inputs, sensors, radius, model, kinds)
    layout = replace(layout, lower_bound=lower_bound, installed=installed, cost_bound=cost_bound)
    if inputs.scenario.plans_for_actual:
        return PromisedLayout.of(layout, _conditions(inputs))
    return layout


def _conditions(inputs: Inputs) -> Conditions:
    """The simulated world. Its signal and noise are in `inputs.model` already."""
    if not inputs.scenario.plans_for_actual:
        return Conditions()
    conditions = conditions_of(inputs.setup, inputs.ground.sensor_ids or ())
    return replace(conditions, signal=None, noise=None)
