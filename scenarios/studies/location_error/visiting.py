"""One test of a layout: a displaced target stands at each spot in turn."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from placement import Layout, PlacementError, Requirement
from placement.internal import Bools, Floats, Ints, Points, coverage_of, least_likely, wiring_of
from scenarios.run import Run, sensor_ids
from scenarios.sweeps.settings import replication_seed
from simulator import AtSpots, Setup, SimulationOptions, simulate
from simulator.internal import VERDICT_LEVEL, misplaced, significantly_over

_SPOTS_AT_ONCE = 32
_RIVALS = 4  # clusters, of which a spot gets the best
_TOUCHING = 0.01  # m
_ROUNDING = 1e-9
_COUNTS = ["trials", "detections"]
_RATES = ["detection", "detection_low", "detection_high", "predicted_detection"]


@dataclass(frozen=True, eq=False)
class Stage:
    """What all tests of a layout share.

    `layout` has the site's spots, each with one cluster, and allows for the actual install error.
    """

    layout: Layout
    spot_ids: tuple[str, ...]
    sensors: Points  # where they stand
    is_installed_as_planned: bool
    needs_several: Bools  # the spots whose promise no one cluster keeps


def stage_of(run: Run) -> Stage:
    planned = run.layout
    setup = run.inputs.setup
    error = setup.world.install_error
    own = _with_own_clusters(planned)
    layout = replace(own, install_error=max(own.install_error, error))
    return Stage(
        layout,
        run.inputs.ground.site.spot_ids or tuple(map(str, range(len(layout.spots)))),
        misplaced(planned, error, sensor_ids(run.inputs, planned), setup.seed).sensors,
        bool((layout.errors <= planned.errors).all()),
        _needs_several(planned, own),
    )


def _with_own_clusters(layout: Layout) -> Layout:
    """A stored network's clusters may be drawn anywhere, so each guarded spot takes its best."""
    wiring = wiring_of(layout)
    if layout.guarded is None:
        return replace(layout, wiring=wiring)
    spots = layout.guarded.spots

    def served_by(clusters: Ints) -> Layout:
        return replace(layout, spots=spots, pieces=None, wiring=wiring.only(clusters), guarded=None)

    rivals = coverage_of(layout).rivals(spots, _RIVALS)
    best = np.argmax([served_by(clusters).planned_detection for clusters in rivals.T], axis=0)
    return served_by(rivals[np.arange(len(spots)), best])


def _needs_several(planned: Layout, own: Layout) -> Bools:
    need = planned.model.requirement
    if not (planned.guarded and planned.model.by_value and need.worst_case == "exact"):
        return np.zeros(len(own.spots), np.bool_)
    together = coverage_of(planned).weakest(planned.guarded, cap=1.0).margins >= 1 - _ROUNDING
    alone = least_likely(own, own.model.signal, own.model.noise).chance
    return np.asarray(together & (alone < need.detection - _ROUNDING))


def visit(stage: Stage, visits: AtSpots, seed: int) -> pd.DataFrame:
    """A row a spot, in the world and network that the plan assumes. Some may have no trials.

    Only its own cluster decides on a spot, so spots are simulated a few at a time, without the
    other sensors. Time then grows with the site's size and not with its square.
    """
    layout = stage.layout
    need = layout.model.requirement
    rows = np.arange(len(layout.spots))
    is_bounded = visits.error_model != "gaussian" or not visits.error
    tried = rows[~_reaches_past_a_building(layout, visits.error)] if is_bounded else rows
    parts = []
    for number, first in enumerate(range(0, len(tried), _SPOTS_AT_ONCE), 1):
        part = tried[first : first + _SPOTS_AT_ONCE]
        parts += _on_known_ground(stage, part, visits, is_bounded, replication_seed(seed, number))
    table = pd.concat(parts) if parts else pd.DataFrame()
    table = table.reindex(index=rows, columns=[*_COUNTS, *_RATES, "bound"])
    table[_COUNTS] = table[_COUNTS].fillna(0).astype(np.int64)
    trials = table["trials"]
    misses = trials - table["detections"]
    is_planned = is_bounded and visits.error <= need.location_error
    return table.assign(
        bound=table["bound"].where(trials > 0),
        within_plan=(is_planned and stage.is_installed_as_planned) & ~stage.needs_several,
        # An exact binomial test, corrected for the spots of the whole site.
        under=significantly_over(
            misses, trials, 1 - need.detection, VERDICT_LEVEL / (2 * len(table))
        ),
    ).set_index(pd.Index(stage.spot_ids, name="id"))


def _reaches_past_a_building(layout: Layout, error: float) -> Bools:
    """A plan guards only the ground that a target can get to, and a displaced one would jump."""
    spots = shapely.points(layout.spots)
    obstacles = layout.landscape.obstacles
    if obstacles is None or not error:
        return np.zeros(len(spots), np.bool_)
    parts, spot = obstacles.outdoor_parts(shapely.buffer(spots, error, quad_segs=24))
    beyond = ~shapely.dwithin(parts, spots[spot], _TOUCHING)
    return np.bincount(spot[beyond], minlength=len(spots)) > 0


def _on_known_ground(
    stage: Stage, rows: Ints, visits: AtSpots, is_bounded: bool, seed: int
) -> list[pd.DataFrame]:
    """Only trying tells if a target lands where the terrain has no data. Its spot is left out."""
    try:
        bound = _bound(stage.layout, rows, visits.error) if is_bounded else np.nan
        return [_simulated(stage, rows, visits, seed).assign(bound=bound)]
    except PlacementError as problem:
        if "has no data under" not in str(problem):
            raise
    halves = np.array_split(rows, 2) if len(rows) > 1 else []
    return [
        table
        for number, half in enumerate(halves, 2)
        for table in _on_known_ground(
            stage, half, visits, is_bounded, replication_seed(seed, number)
        )
    ]


def _bound(layout: Layout, rows: Ints, error: float) -> Floats:
    assert layout.wiring
    model = layout.model.with_requirement(location_error=error)
    part = replace(layout, spots=layout.spots[rows], wiring=layout.wiring.only(rows), model=model)
    return part.planned_detection


def _simulated(stage: Stage, rows: Ints, visits: AtSpots, seed: int) -> pd.DataFrame:
    layout = stage.layout
    assert layout.wiring
    wiring = layout.wiring.only(rows)
    used = np.union1d(wiring.members, [0])  # a simulation needs at least one
    need = layout.model.requirement
    # The wiring has the thresholds, so an ε would only make the simulation seek the worst case.
    bare = Requirement(detection=need.detection, false_alarm=need.false_alarm)
    part = Layout(
        stage.sensors[used],
        layout.spots[rows],
        layout.fusion_radius,
        replace(layout.model, requirement=bare),
        landscape=layout.landscape,
        kinds=tuple(layout.kinds[sensor] for sensor in used) if layout.kinds else (),
        wiring=replace(wiring, members=np.searchsorted(used, wiring.members)),
    )
    setup = Setup(seed=seed, options=SimulationOptions(quiet_periods=0, verdict_effort=0))
    return simulate(part, visits, setup).spots[[*_COUNTS, *_RATES]].set_index(rows)
