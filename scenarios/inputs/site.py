"""From a scenario's files to a site and its targets, all in one frame."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
import shapely

from placement import Kind, Model, Site, grid_spots, random_spots, spots_along, spots_over
from placement.internal import Pieces, Points, amplified, guard, working_range
from scenarios.errors import ScenarioError, naming
from scenarios.inputs.datasheet import kinds_of, listed_kinds
from scenarios.inputs.frames import (
    Source,
    check_in_one_piece,
    check_together,
    choose_frame,
    grid_within,
    in_degrees_only,
    in_metres_only,
    local_points,
    own_frame,
)
from scenarios.inputs.landscape import outdoor_spots, read_landscape, spacing_of_spots
from scenarios.inputs.targets import moving_targets, recorded_trace, with_error
from scenarios.schema.sections import Scenario, SiteSection
from simulator import Replay
from traces import (
    FileOptions,
    Frame,
    PointTable,
    Shape,
    Trace,
    read_points,
    read_readings,
    read_shape,
)
from traces.internal import distinct_names, read_obstacles

# In ranges of a sensor. Between two sensors there must be spots for each of them to head.
_CATCH_SPACING = 0.4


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
    # A name for each of `site.allowed`, empty where it has none. None if none has one.
    allowed_names: tuple[str, ...] | None = None
    sensor_kinds: tuple[Kind, ...] = ()  # of `sensors`


def read_ground(scenario: Scenario, model: Model, warn: Callable[[str], None]) -> Ground:
    """`model` says how densely to lay spots under the exact worst case."""
    section = scenario.site
    tables, shapes = _read_tables(scenario), _read_shapes(section)
    kinds, heights = kinds_of(scenario), np.empty(0)
    if section.obstacles:
        with _reading("site.obstacles"):
            shapes["site.obstacles"], heights = read_obstacles(
                section.obstacles, _options(section, "obstacles")
            )
    gains = [kind.factor for kind in kinds] or [1.0]
    model, best = (
        replace(model, signal=amplified(model.signal, pick(gains))) for pick in (min, max)
    )
    with naming("targets.trace", "targets"):
        recorded = recorded_trace(scenario.targets)
    recording = None
    if scenario.readings.replay:
        with naming("readings.replay", "readings.files"):
            recording = read_readings(scenario.readings.replay, scenario.readings.files)
    for key, source in {**tables, **shapes, "readings.replay": recording}.items():
        for note in source.warnings if source else ():
            warn(_with_site_keys(note, key))
    for note in recorded.origin.warnings if recorded and recorded.origin else ():
        warn(note)

    files: dict[str, Source] = {**tables, **shapes}
    outline = [files[key] for key in _OUTLINE if key in files]
    in_metres = bool(section.size or isinstance(section.route, tuple) or outline)
    moving = [source for source in (recorded, recording) if source is not None]
    frame = choose_frame(section.origin, outline if in_metres else moving)

    def points(key: str) -> Points | None:
        if key not in tables:
            return None
        places = local_points(tables[key], frame, key, warn)
        if key != "site.allowed":  # which may well list a whole country's poles
            check_in_one_piece(shapely.multipoints(places), key)
        return places

    def shape(key: str) -> shapely.Geometry | None:
        if key not in shapes:
            return None
        _check_frame(shapes[key], frame, key, warn)
        geometry = shapes[key].in_frame(frame)
        if key in ("site.route", "site.area"):
            check_in_one_piece(geometry, key)
        return geometry

    region = shapely.box(0, 0, *section.size) if section.size else shape("site.boundary")
    guarded = _guarded(section, region, shape("site.route") or shape("site.area"))
    if section.crop:
        guarded = _cropped(guarded, section.crop, frame)
    spots, pieces = points("site.spots"), None
    if section.grid and section.boundary:
        spots = grid_within(shapes["site.boundary"], frame, *section.grid)
    elif spots is None and not section.along_targets:
        spots, pieces = _spots_in(scenario, model, region, guarded)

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
    laid_on = guarded
    if section.area and not _guards_inside(scenario):
        laid_on = shapely.boundary(guarded)
    if spots is None:
        spots, pieces = _spots_along(trace, model, spacing_of_spots(scenario, model))
        paths = trace.paths() if trace and section.obstacles else ()
        laid_on = shapely.MultiLineString([path for path in paths if len(path) > 1])
    trace = trace and with_error(scenario.targets, trace, scenario.seed)

    installed, sensors = points("site.installed"), points("placement.sensors")
    forbidden, allowed = shape("site.forbidden"), points("site.allowed")
    rules = {"site.boundary": region, "site.forbidden": forbidden, "site.allowed": allowed}
    if len(spots):
        others = rules | {"site.installed": installed, "placement.sensors": sensors}
        check_together(spots, {key: part for key, part in others.items() if key in files})
    named = tables.get("placement.sensors") or tables.get("site.installed")
    sensor_ids = named.ids if named else None
    if replay and sensors is None:
        sensors, sensor_ids = replay.sensors, replay.sensor_ids
    if forbidden is not None and frame and forbidden.area:
        # Projecting opens slivers between edges that met on the map, and a sensor would fit in.
        forbidden = forbidden.buffer(0.001, join_style="mitre")
    known = (spots, installed, sensors, trace.position if trace and section.terrain else None)
    places = np.vstack([part for part in known if part is not None])
    obstacles = (shape("site.obstacles"), heights) if section.obstacles else None
    landscape = read_landscape(scenario, best, frame, obstacles, places, warn)
    if "site.spots" not in tables:
        spots, pieces = outdoor_spots(spots, pieces, laid_on, model, landscape, warn)
    listed = {}
    for key, given in (("site.installed", installed), ("placement.sensors", sensors)):
        listed[key] = (
            () if given is None else listed_kinds(tables.get(key), len(given), kinds, key, warn)
        )
        if given is not None and (deaf := int(landscape.walled_in(given).sum())):
            warn(f"{key}: {deaf:,} sensors stand inside buildings, and are taken to hear nothing.")
    if sensors is not None:
        landscape.check_known(sensors, "a sensor")
    if trace and not replay:
        landscape.check_paths(trace.paths() if section.terrain else (), "a target's path")
    site = Site(
        spots,
        region,
        forbidden,
        allowed,
        np.empty((0, 2)) if installed is None else installed,
        section.separation,
        tables["site.spots"].ids if "site.spots" in tables else None,
        pieces,
        landscape,
        kinds,
        listed["site.installed"],
    )
    names = _allowed_names(tables.get("site.allowed"))
    return Ground(
        site,
        frame,
        guarded,
        sensors,
        sensor_ids,
        trace,
        replay,
        period,
        names,
        listed["placement.sensors"],
    )


def _allowed_names(table: PointTable | None) -> tuple[str, ...] | None:
    if table is None or table.names is None:
        return None
    distinct = iter(distinct_names([name for name in table.names if name]))
    return tuple(name and next(distinct) for name in table.names)


# The files that say where the site is, in the order in which they may give it a frame.
_OUTLINE = ("site.spots", "site.route", "site.area", "site.boundary")


def _read_tables(scenario: Scenario) -> dict[str, PointTable]:
    paths = {
        f"site.{key}": getattr(scenario.site, key) for key in ("spots", "allowed", "installed")
    }
    tables = {}
    for key, path in (paths | {"placement.sensors": scenario.placement.sensors}).items():
        if path is not None:
            with _reading(key):
                tables[key] = read_points(path, _options(scenario.site, key.partition(".")[2]))
    return tables


def _read_shapes(section: SiteSection) -> dict[str, Shape]:
    shapes = {}
    for key in ("route", "area", "boundary", "forbidden"):
        if isinstance(path := getattr(section, key), Path):
            with _reading(f"site.{key}"):
                use: Literal["lines", "area"] = "lines" if key == "route" else "area"
                shapes[f"site.{key}"] = read_shape(path, _options(section, key), use)
    return shapes


def _options(section: SiteSection, role: str) -> FileOptions:
    layer = getattr(section.layers, role) or section.files.layer
    return section.files.model_copy(update={"layer": layer})


@contextmanager
def _reading(key: str) -> Iterator[None]:
    """Name the key in a refusal, and the keys that would settle it."""
    try:
        with naming(key, "site.files"):
            yield
    except ScenarioError as problem:
        raise ScenarioError(_with_site_keys(str(problem), key)) from None


def _with_site_keys(message: str, key: str) -> str:
    section = "readings.files" if key.startswith("readings") else "site.files"
    message = re.sub(r"--[\w-]+ \(targets(\.\w+) in a scenario\)", rf"{section}\1", message)
    return re.sub(r"site\.files\.layer\b", f"site.layers.{key.partition('.')[2]}", message)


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


def _cropped(
    guarded: shapely.Geometry, crop: tuple[float, float, float, float], frame: Frame | None
) -> shapely.Geometry:
    box = Shape(shapely.box(*crop), frame is not None).in_frame(frame)
    parts = shapely.get_parts(guarded.intersection(box))
    parts = parts[shapely.get_dimensions(parts) == shapely.get_dimensions(guarded)]
    if not shapely.length(parts).sum():
        unit = "degrees" if frame else "metres"
        raise ScenarioError(
            f"site.crop leaves nothing to guard. Give [west, south, east, north] in {unit}."
        )
    return shapely.multipolygons(parts) if guarded.area else shapely.multilinestrings(parts)


def _spots_in(
    scenario: Scenario, model: Model, region: shapely.Geometry, guarded: shapely.Geometry | None
) -> tuple[Points, Pieces | None]:
    section = scenario.site
    if section.random:
        return random_spots(region, section.random, scenario.seed), None
    if section.grid:
        return grid_spots(region.bounds, *section.grid), None
    with naming("site.area" if section.area else "site.route"):
        whole = _guards_inside(scenario)
        return _guard(
            guarded if whole else outlines(guarded), model, spacing_of_spots(scenario, model)
        )


def _guards_inside(scenario: Scenario) -> bool:
    """A vehicle that comes from afar touches an area at its edge first."""
    return bool(scenario.site.area) and scenario.requirement.catch is None


def _guard(
    shape: shapely.Geometry | list[Points], model: Model, spacing: float | None
) -> tuple[Points, Pieces | None]:
    need = model.requirement
    if need.worst_case == "exact":
        return guard(
            shape, model, spacing or (need.catch and _CATCH_SPACING * working_range(model))
        )
    if isinstance(shape, list):
        return spots_along(shape, need.location_error), None
    return spots_over(shape, need.location_error), None


def outlines(shape: shapely.Geometry) -> list[Points]:
    """The lines of a shape. A polygon gives its rings, as a fence would follow them."""
    if hasattr(shape, "geoms"):
        return [line for part in shape.geoms for line in outlines(part)]
    rings = shapely.get_rings(shape)
    return [shapely.get_coordinates(line) for line in (rings if len(rings) else [shape])]


def _spots_along(
    trace: Trace | None, model: Model, spacing: float | None
) -> tuple[Points, Pieces | None]:
    if trace is None or not len(trace.time):
        raise ScenarioError(
            "site.along_targets needs targets that move. Give targets.trace or targets.model."
        )
    with naming("site.along_targets"):
        return _guard(list(trace.paths()), model, spacing)
