"""From the inputs to a layout, with the thresholds that its hourly limit allows."""

import re

import numpy as np

from placement import (
    Conditions,
    Layout,
    Model,
    PlacementError,
    PlacementOptions,
    place,
)
from placement.internal import (
    HourlyLimit,
    NoLayout,
    Progress,
    no_progress,
    with_fewer_sensors,
)
from scenarios.given import CHOOSING, as_stored, for_given_sensors
from scenarios.inputs.reading import Inputs
from scenarios.layouts import likely_false_alarm, world_of
from simulator.internal import false_alarms_for

# Shares of the hourly limit. A plan aims under what a layout may use, and that is under the limit,
# because merging's saving is known only to a tenth, and the verdict must show the limit to hold.
_AIM = 0.6
_ALLOWED = 0.8
_DRAFT_EFFORT = 0.3
_ATTEMPTS = 3
_SPARING = 0.7  # for clusters that save sensors, so that they hold when chosen again


def plan(inputs: Inputs, progress: Progress = no_progress) -> Layout:
    """Place the sensors, or take those that were given, and give them clusters and thresholds."""
    ground = inputs.ground
    try:
        if ground.network:
            return as_stored(inputs, ground.network)
        if ground.sensors is not None:
            return for_given_sensors(inputs, ground.sensors, progress)
        return _with_fewer_sensors(inputs, _placed(inputs, progress), progress)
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


def _placed(inputs: Inputs, progress: Progress) -> Layout:
    setup = inputs.setup
    options = inputs.scenario.placement
    if setup.false_alarms_per_hour is None or not setup.alarms.merges:
        return _place(inputs, inputs.model, options, progress)
    # What merging saves depends on the clusters, and they depend on α. So a draft comes first.
    if options.time_limit:
        options = options.model_copy(update={"time_limit": options.time_limit / 2})
    hasty = options.model_copy(update={"effort": _DRAFT_EFFORT * options.effort})
    guess = likely_false_alarm(inputs, len(inputs.ground.site.spots))
    model = inputs.model.with_requirement(false_alarm=guess)
    layout = _place(inputs, model, hasty, lambda task, share: progress(f"Draft. {task}", share))
    aim, allowed = false_alarms_for(layout, setup, (_AIM, _ALLOWED))
    as_drafted = options.model_copy(update={"fusion_radius": layout.fusion_radius})
    for _ in range(_ATTEMPTS):
        planned = aim
        model = inputs.model.with_requirement(false_alarm=aim)
        try:
            layout = _place(inputs, model, as_drafted, progress)
        except NoLayout:
            if options.fusion_radius != "auto":
                raise
            layout = _place(inputs, model, options, progress)
        aim, allowed = false_alarms_for(layout, setup, (_AIM, _ALLOWED))
        if planned <= allowed:
            return layout
    return _place(inputs, inputs.model, as_drafted, progress)


def _with_fewer_sensors(inputs: Inputs, layout: Layout, progress: Progress) -> Layout:
    setup = inputs.setup
    options = inputs.scenario.placement

    def allows(clustered: Layout) -> float:
        return false_alarms_for(clustered, setup, (_SPARING,))[0]

    def planned(false_alarm: float) -> Layout:
        model = inputs.model.with_requirement(false_alarm=false_alarm)
        same = options.model_copy(update={"fusion_radius": layout.fusion_radius})
        return _place(inputs, model, same, lambda task, share: progress(f"Again. {task}", share))

    progress(CHOOSING, 0.0)
    limit = HourlyLimit(allows, planned) if setup.false_alarms_per_hour else None
    fewer = with_fewer_sensors(layout, inputs.ground.site, options, limit)
    progress(CHOOSING, 1.0)
    return fewer


def _place(inputs: Inputs, model: Model, options: PlacementOptions, progress: Progress) -> Layout:
    conditions = world_of(inputs) if inputs.scenario.plans_for_actual else Conditions()
    return place(inputs.ground.site, model, options, inputs.scenario.seed, progress, conditions)
