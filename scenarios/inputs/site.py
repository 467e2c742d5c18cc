"""From a scenario's files to a site and its targets, all in one frame."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from placement import Site, grid_spots, random_spots, spots_along, spots_over
from placement.internal import Points
from scenarios.errors import ScenarioError, naming
from scenarios.inputs.frames import (
    Source,
    choose_frame,
    in_degrees_only,
    in_metres_only,
    local_points,
    own_frame,
)
from scenarios.inputs.targets import moving_targets, recorded_trace, with_error
from scenarios.schema.sections import Scenario, SiteSection
from simulator import Replay
from traces import Frame, PointTable, Shape, Trace, read_points, read_readings, read_shape


@dataclass(frozen=True, eq=False)
class Ground:
    """`sensors` is a layout that was given, and is not to be placed."""

    site: Site
    frame: Frame | None
    guarded: shapely.Geometry | None  # the route or area that the spots stand for
    sensors: Points | None
    sensor_ids: tuple[str, ...] | None  # of `sensors`, or else of the installed ones
    trace: Trace | None
    replay: Replay | None
    period: float


def read_ground(scenario: Scenario, warn: Callable[[str], None]) -> Ground:
    section = scenario.site
    tables, shapes = _read_tables(scenario), _read_shapes(section)
    with naming("targets.trace", "targets"):
        recorded = recorded_trace(scenario.targets)
    recording = None
    if scenario.readings.replay:
        with naming("readings.replay", "readings.files"):
            recording = read_readings(scenario.readings.replay, scenario.readings.files)
    for source in (*tables.values(), *shapes.values(), recorded and recorded.origin, recording):
        for note in source.warnings if source else ():
            warn(note)

    files: dict[str, Source] = {**tables, **shapes}
    outline = [files[key] for key in _OUTLINE if key in files]
    in_metres = bool(section.size or isinstance(section.route, tuple) or outline)
    moving = [source for source in (recorded, recording) if source is not None]
    frame = choose_frame(section.origin, outline if in_metres else moving)

    def points(key: str) -> Points | None:
        return local_points(tables[key], frame, key, warn) if key in tables else None

    def shape(key: str) -> shapely.Geometry | None:
        if key not in shapes:
            return None
        _check_frame(shapes[key], frame, key, warn)
        return shapes[key].in_frame(frame)

    region = shapely.box(0, 0, *section.size) if section.size else shape("site.boundary")
    guarded = _guarded(section, region, shape("site.route") or shape("site.area"))
    spots = points("site.spots")
    if spots is None and not section.along_targets:
        spots = _spots_in(scenario, region, guarded)

    replay, period = None, scenario.simulation.period
    if recording is not None:
        _check_frame(recording, frame, "readings.replay", warn)
        recording = recording.in_frame(frame)
        with naming("readings.replay"):
            replay = Replay(recording, scenario.readings.quiet_distance)
            if "period" not in scenario.simulation.model_fields_set:
                period = replay.cadence
        trace: Trace | None = replay.trace(period)
    else:
        extent = region or guarded or (None if spots is None else shapely.multipoints(spots))
        bounds = extent.bounds if extent else None
        trace = moving_targets(scenario.targets, recorded, frame, bounds, scenario.seed, warn)
        if trace is not None and trace.frame and not frame:
            if in_metres:
                raise ScenarioError(f"{in_degrees_only('targets')} Or move them: targets.shift.")
            frame = trace.frame
        if recorded is not None and frame and not (recorded.frame or scenario.targets.shift):
            warn(in_metres_only("targets.trace", frame))
    if spots is None:
        spots = _spots_along(trace, scenario.requirement.location_error)
    trace = trace and with_error(scenario.targets, trace, scenario.seed)

    installed, sensors = points("site.installed"), points("placement.sensors")
    named = tables.get("placement.sensors") or tables.get("site.installed")
    sensor_ids = named.ids if named else None
    if replay and sensors is None:
        sensors, sensor_ids = replay.sensors, replay.sensor_ids
    forbidden = shape("site.forbidden")
    if forbidden is not None and frame and forbidden.area:
        # Projecting opens slivers between edges that met on the map, and a sensor would fit in.
        forbidden = forbidden.buffer(0.001, join_style="mitre")
    site = Site(
        spots,
        region,
        forbidden,
        points("site.allowed"),
        np.empty((0, 2)) if installed is None else installed,
        section.separation,
        tables["site.spots"].ids if "site.spots" in tables else None,
    )
    return Ground(site, frame, guarded, sensors, sensor_ids, trace, replay, period)


# The files that say where the site is, in the order in which they may give it a frame.
_OUTLINE = ("site.spots", "site.route", "site.area", "site.boundary")


def _read_tables(scenario: Scenario) -> dict[str, PointTable]:
    paths = {
        f"site.{key}": getattr(scenario.site, key) for key in ("spots", "allowed", "installed")
    }
    tables = {}
    for key, path in (paths | {"placement.sensors": scenario.placement.sensors}).items():
        if path is not None:
            with naming(key, "site.files"):
                tables[key] = read_points(path, scenario.site.files)
    return tables


def _read_shapes(section: SiteSection) -> dict[str, Shape]:
    shapes = {}
    for key in ("route", "area", "boundary", "forbidden"):
        if isinstance(path := getattr(section, key), Path):
            with naming(f"site.{key}", "site.files"):
                shapes[f"site.{key}"] = read_shape(path, section.files)
    return shapes


def _check_frame(
    source: Source, frame: Frame | None, key: str, warn: Callable[[str], None]
) -> None:
    geographic = own_frame(source) is not None
    if geographic and frame is None:
        raise in_degrees_only(key)
    if frame is not None and not geographic:
        warn(in_metres_only(key, frame))


def _guarded(
    section: SiteSection, region: shapely.Geometry | None, from_file: shapely.Geometry | None
) -> shapely.Geometry | None:
    if isinstance(section.route, tuple):
        line = section.route
        return shapely.LineString(line) if len(line) > 1 else shapely.Point(line[0])
    return region if section.area is True else from_file


def _spots_in(
    scenario: Scenario, region: shapely.Geometry, guarded: shapely.Geometry | None
) -> Points:
    section, error = scenario.site, scenario.requirement.location_error
    if section.random:
        return random_spots(region, section.random, scenario.seed)
    if section.grid:
        spots = grid_spots(region.bounds, *section.grid)
        return spots if section.size else spots[shapely.intersects_xy(region, spots)]
    if section.area:
        with naming("site.area"):
            return spots_over(guarded, error)
    with naming("site.route"):
        return spots_along(outlines(guarded), error)


def outlines(shape: shapely.Geometry) -> list[Points]:
    """The lines of a shape. A polygon gives its rings, as a fence would follow them."""
    if hasattr(shape, "geoms"):
        return [line for part in shape.geoms for line in outlines(part)]
    rings = shapely.get_rings(shape)
    return [shapely.get_coordinates(line) for line in (rings if len(rings) else [shape])]


def _spots_along(trace: Trace | None, error: float) -> Points:
    if trace is None or not len(trace.time):
        raise ScenarioError(
            "site.along_targets needs targets that move. Give targets.trace or targets.model."
        )
    with naming("site.along_targets"):
        return spots_along(trace.paths(), error)
