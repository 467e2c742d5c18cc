"""From the inputs to a layout, with the thresholds that its hourly limit allows."""

import math
import re
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from placement import (
    Conditions,
    Kind,
    Layout,
    Model,
    PlacementError,
    PlacementOptions,
    Wiring,
    choose_clusters,
    place,
)
from placement.internal import (
    MAX_MEMBERSHIPS,
    Guarded,
    HourlyLimit,
    NoLayout,
    Points,
    Progress,
    PromisedLayout,
    holds_under,
    no_progress,
    nominal_radius,
    on_site,
    with_false_alarm,
    with_fewer_sensors,
)
from scenarios.errors import ScenarioError
from scenarios.inputs.network import StoredNetwork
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
_SPARING = 0.7  # for clusters that save sensors, so that they hold when chosen again
_UTMOST = 0.97  # for sensors that are given, and would fall short otherwise
_CHOOSING = "Choosing clusters"


def plan(inputs: Inputs, progress: Progress = no_progress) -> Layout:
    """Place the sensors, or take those that were given, and give them clusters and thresholds."""
    ground = inputs.ground
    try:
        if ground.network:
            return _as_stored(inputs, ground.network)
        if ground.sensors is not None:
            return _for_given_sensors(inputs, ground.sensors, progress)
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
    guess = _likely_false_alarm(inputs, len(inputs.ground.site.spots))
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

    progress(_CHOOSING, 0.0)
    limit = HourlyLimit(allows, planned) if setup.false_alarms_per_hour else None
    fewer = with_fewer_sensors(layout, inputs.ground.site, options, limit)
    progress(_CHOOSING, 1.0)
    return fewer


def _likely_false_alarm(inputs: Inputs, spots: int) -> float:
    """The α that an hourly limit may allow, before any cluster is known."""
    setup = inputs.setup
    hoped = _USUAL_SAVING * (setup.false_alarms_per_hour or math.inf)
    most = inputs.model.requirement.detection / 2
    return min(false_alarm_for(hoped, spots, setup.options.period, setup.alarms), most)


def _place(inputs: Inputs, model: Model, options: PlacementOptions, progress: Progress) -> Layout:
    conditions = _world(inputs) if inputs.scenario.plans_for_actual else Conditions()
    return place(inputs.ground.site, model, options, inputs.scenario.seed, progress, conditions)


def _as_stored(inputs: Inputs, network: StoredNetwork) -> Layout:
    model = inputs.model
    if inputs.setup.false_alarms_per_hour and network.false_alarm:
        alpha = min(network.false_alarm, model.requirement.detection / 2)
        model = model.with_requirement(false_alarm=alpha)
    assert inputs.ground.sensors is not None
    layout = layout_of(inputs, inputs.ground.sensors, 1.0, model, inputs.ground.sensor_kinds)
    layout = rewired(
        inputs, replace(layout, surveyed=network.surveyed), network.spots, network.wiring
    )
    radius = network.fusion_radius or nominal_radius(layout.clusters.distances, model)
    return replace(layout, fusion_radius=radius)


def keeps_the_papers_rule(inputs: Inputs) -> bool:
    """For sensors that are given: only listed spots do, and only at a radius that is stated."""
    section = inputs.scenario.site
    is_listed = section.spots or section.grid or section.random or inputs.ground.replay
    return bool(is_listed) and inputs.scenario.placement.fusion_radius != "auto"


def _for_given_sensors(inputs: Inputs, sensors: Points, progress: Progress) -> Layout:
    progress(_CHOOSING, 0.0)
    if inputs.setup.false_alarms_per_hour is None:
        layout = _clustered(inputs, sensors, inputs.model.requirement.false_alarm)
    else:
        layout = _within_the_hourly_limit(inputs, sensors, progress)
    progress(_CHOOSING, 1.0)
    return layout


def _within_the_hourly_limit(inputs: Inputs, sensors: Points, progress: Progress) -> Layout:
    """The limit allows an α that depends on the clusters, and they depend on α.

    So α starts high and comes down. Where that leaves the sensors short, it is done again with the
    fewest clusters, which allow the highest α.
    """
    setup = inputs.setup
    world = _world(inputs)
    # A run's own scenario.toml states the α that its layout was planned with.
    stated = inputs.stated_false_alarm or math.inf
    failed = []
    for frugal in (False, True):
        alpha = _likely_false_alarm(inputs, 1 if frugal else len(sensors))
        for _ in range(_ATTEMPTS + frugal):
            chosen = _clustered(inputs, sensors, alpha, frugal)
            allowed, utmost = false_alarms_for(chosen, setup, (_ALLOWED, _UTMOST))
            usual = stated if allowed / 2 <= stated <= allowed else allowed
            for each in dict.fromkeys((usual, allowed, utmost)):
                if holds_under(layout := with_false_alarm(chosen, each), world):
                    return layout
            failed.append(with_false_alarm(chosen, usual))
            if keeps_the_papers_rule(inputs):
                return failed[0]
            progress(_CHOOSING, len(failed) / (2 * _ATTEMPTS + 2))
            before = alpha
            alpha = utmost if frugal else allowed
            if math.isclose(alpha, before, rel_tol=0.02):
                break
    if stated < 1:
        layout = _clustered(inputs, sensors, stated)
        if holds_under(layout, world) and stated <= false_alarms_for(layout, setup, (_UTMOST,))[0]:
            return layout
    return max(failed, key=lambda layout: layout.planned_detection.min())


def _clustered(inputs: Inputs, sensors: Points, false_alarm: float, frugal: bool = False) -> Layout:
    ground = inputs.ground
    options = inputs.scenario.placement
    model = inputs.model.with_requirement(false_alarm=false_alarm)
    radius = None if options.fusion_radius == "auto" else float(options.fusion_radius)
    if radius:
        by_radius = layout_of(inputs, sensors, radius, model, ground.sensor_kinds)
        _check_memberships(by_radius)
        if keeps_the_papers_rule(inputs):
            return by_radius
    layout = choose_clusters(
        sensors,
        ground.site,
        model,
        kinds=ground.sensor_kinds,
        spares=options.spares,
        conditions=_world(inputs),
        fusion_radius=radius,
        frugal=frugal,
    )
    return _promised(inputs, layout)


def _check_memberships(layout: Layout) -> None:
    members = KDTree(layout.sensors).count_neighbors(KDTree(layout.spots), layout.reach)
    if members > MAX_MEMBERSHIPS:
        raise ScenarioError(
            f"The clusters would have {members:,} members in all, and the limit is "
            f"{MAX_MEMBERSHIPS:,}. Lower placement.fusion_radius."
        )


def layout_of(
    inputs: Inputs, sensors: Points, radius: float, model: Model, kinds: tuple[Kind, ...]
) -> Layout:
    """These sensors in the paper's clusters, with the promise that the scenario asks for."""
    site = inputs.ground.site
    layout = Layout(
        sensors,
        site.spots,
        radius,
        model,
        spares=inputs.scenario.placement.spares,
        pieces=site.pieces,
        landscape=site.landscape,
        kinds=kinds,
        install_error=site.install_error,
    )
    return _promised(inputs, layout)


def rewired(inputs: Inputs, layout: Layout, spots: Points, wiring: Wiring) -> Layout:
    """The same sensors, in these clusters."""
    site = inputs.ground.site
    guarded = Guarded.of(site, layout.model.requirement.location_error)
    loose = replace(layout, spots=spots, wiring=wiring, pieces=None, guarded=guarded)
    return on_site(loose, site)


def _promised(inputs: Inputs, layout: Layout) -> Layout:
    return PromisedLayout.of(layout, _world(inputs)) if inputs.scenario.plans_for_actual else layout


def _world(inputs: Inputs) -> Conditions:
    """The simulated world, as far as the verdict goes by it."""
    conditions = conditions_of(inputs.setup, inputs.ground.sensor_ids or ())
    if inputs.scenario.plans_for_actual:  # its signal and noise are in `inputs.model` already
        return replace(conditions, signal=None, noise=None)
    return replace(conditions, confirm=(1, 1), time_correlation=0.0)
