"""Layouts planned for several errors, in both worst cases, and tried with displaced targets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import get_args

import numpy as np
import pandas as pd

from placement import Layout, Model, PlacementError, fusion_radius_bound
from placement.internal import Progress, compatibility
from scenarios.errors import ScenarioError
from scenarios.inputs.reading import Inputs, refuse_conflicts
from scenarios.planning import plan
from scenarios.run import Run
from scenarios.studies.study import follow
from scenarios.sweeps.pool import Workers
from scenarios.sweeps.settings import replication_seed
from simulator import AtSpots, Setup, SimulationOptions, simulate
from simulator.internal import VERDICT_LEVEL, clopper_pearson, significantly_over

ERROR_MODELS: tuple[str, ...] = get_args(AtSpots.model_fields["error_model"].annotation)
MOST_PLANNED = 8
WORST_CASES = ("paper", "exact")
PLAN = ["planned_error", "worst_case"]
KEYS = [*PLAN, "error_model", "actual_error"]

Runs = dict[tuple[float, str], Run]  # by PLAN

_SPOTS_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class Measurements:
    """`runs` are the placed layouts. `spots` has a row a spot and test."""

    runs: Runs
    spots: pd.DataFrame


def default_errors(inputs: Inputs) -> list[float]:
    """Steps of half the scenario's own ε, or else of about an eighth of a sensor's reach."""
    own = inputs.model.requirement.location_error
    if inputs.ground.sensors is not None:
        return [own]
    step = own / 2 or _reach_step(inputs.model)
    return [_tidy(step * count) for count in range(4)]


def actual_errors(model: Model, planned: Sequence[float], steps: int) -> list[float]:
    """From none to a third beyond the largest plan, by way of every planned error."""
    farthest = 4 / 3 * max(planned) or 4 * _reach_step(model)
    return sorted({*planned, *(_tidy(farthest * step / steps) for step in range(steps + 1))})


def _reach_step(model: Model) -> float:
    reaches = fusion_radius_bound(model.with_requirement(location_error=0.0), np.arange(1, 257))
    reach = next(iter(reaches[np.isfinite(reaches)]), model.signal.reference_distance)
    return float(f"{reach / 8:.1g}")


def _tidy(metres: float) -> float:
    return float(f"{metres:.12g}")


def visit(layout: Layout, visits: AtSpots, seed: int) -> pd.DataFrame:
    """Stand a displaced target at each spot, in the world and network that the plan assumes.

    Only its own cluster decides on a spot, so spots are simulated a few at a time, without the
    other sensors. Time then grows with the site's size and not with its square.
    """
    clusters = layout.clusters
    parts = []
    options = SimulationOptions(quiet_periods=0, verdict_effort=0)
    for number, first in enumerate(range(0, len(layout.spots), _SPOTS_AT_ONCE), 1):
        last = min(first + _SPOTS_AT_ONCE, len(layout.spots))
        members = clusters.members[clusters.starts[first] : clusters.starts[last]]
        sensors = layout.sensors[np.union1d(members, [0])]  # a simulation needs at least one
        part = Layout(sensors, layout.spots[first:last], layout.fusion_radius, layout.model)
        setup = Setup(seed=replication_seed(seed, number), options=options)
        parts.append(simulate(part, visits, setup).spots)
    table = pd.concat(parts, ignore_index=True)
    trials = table["trials"]
    hits = table["detections"]
    need = layout.model.requirement.detection
    bound = replace(
        layout, model=layout.model.with_requirement(location_error=visits.error)
    ).planned_detection
    is_bounded = visits.error_model != "gaussian" or not visits.error
    columns = ["trials", "detections", "detection", "detection_low", "detection_high"]
    return table[[*columns, "predicted_detection"]].assign(
        bound=bound if is_bounded else np.nan,
        within_plan=is_bounded and visits.error <= layout.model.requirement.location_error,
        # An exact binomial test, corrected for the spots of the whole site.
        under=significantly_over(trials - hits, trials, 1 - need, VERDICT_LEVEL / (2 * len(table))),
    )


def measure(
    inputs: Inputs,
    planned: Sequence[float],
    actual: Sequence[float],
    periods: int,
    workers: Workers,
    progress: Progress,
    warn: Callable[[str], None],
) -> Measurements:
    refuse_conflicts(inputs.scenario, compatibility.LOCATION_STUDY)
    runs = _place(inputs, planned, workers, progress, warn)
    tests = list(product(runs, ERROR_MODELS, actual))
    futures = [
        workers.submit(
            visit,
            runs[case].layout,
            AtSpots(periods_per_spot=periods, error=error, error_model=name),
            inputs.scenario.seed,
        )
        for case, name, error in tests
    ]
    follow(futures, "Simulating", progress)
    ids = next(iter(runs.values())).spots["id"]
    tables = [future.result().set_index(ids) for future in futures]
    keys = [(*case, name, error) for case, name, error in tests]
    return Measurements(runs, pd.concat(tables, keys=keys, names=KEYS).reset_index())


def _place(
    inputs: Inputs,
    planned: Sequence[float],
    workers: Workers,
    progress: Progress,
    warn: Callable[[str], None],
) -> Runs:
    """The spots stay as the scenario lays them, so that only ε and the worst case differ."""
    ground = inputs.ground
    own = inputs.model.requirement.worst_case
    if ground.site.pieces is not None:
        warn("The study guards the ground within ε of each spot, and not the shape between spots.")
        inputs = replace(inputs, ground=replace(ground, site=replace(ground.site, pieces=None)))
    cases = {
        (error, worst): replace(
            inputs, model=inputs.model.with_requirement(location_error=error, worst_case=worst)
        )
        for error, worst in product(planned, WORST_CASES if ground.sensors is None else [own])
    }
    futures = {key: workers.submit(plan, case) for key, case in cases.items()}
    follow(list(futures.values()), "Placing", progress)
    runs = {}
    problems = []
    for (error, worst), future in futures.items():
        try:
            runs[error, worst] = Run(cases[error, worst], future.result())
        except PlacementError as problem:
            problems.append(f'There is no "{worst}" layout for ε = {error:g} m. {problem}')
    if not runs:
        raise ScenarioError(problems[0])
    for message in problems:
        warn(message)
    return runs


def layouts_table(runs: Runs) -> pd.DataFrame:
    figures = ("sensors", "lower_bound", "fusion_radius", "spots", "spots_covered")
    return pd.DataFrame(
        {
            **dict(zip(PLAN, case, strict=True)),
            **{name: run.summary[name] for name in figures},
            "least_tolerated_error": run.spots["tolerated_error"].min(skipna=False),
            "median_tolerated_error": run.spots["tolerated_error"].median(),
        }
        for case, run in runs.items()
    )


def detection_table(spots: pd.DataFrame) -> pd.DataFrame:
    """A row a test. No two trials share a period, so they may be pooled.

    The model picks the weakest spot. The lowest of many measured rates would be low by chance.
    """
    tests = spots.groupby(KEYS, sort=False)
    table = tests.agg(
        within_plan=("within_plan", "first"),
        spots_under=("under", "sum"),
        trials=("trials", "sum"),
        detections=("detections", "sum"),
        predicted_detection=("predicted_detection", "mean"),
        bound=("bound", "mean"),
    )
    table["detection"] = table["detections"] / table["trials"]
    table["detection_low"], table["detection_high"] = clopper_pearson(
        table["detections"], table["trials"]
    )
    weakest = spots.loc[tests["predicted_detection"].idxmin()].set_index(KEYS)
    figures = ["id", "detection", "detection_low", "detection_high", "predicted_detection"]
    table = table.join(weakest[figures].add_prefix("weakest_"))
    return table.assign(least_bound=tests["bound"].min()).reset_index()
