"""Layouts planned for several errors, in both worst cases, and tried with displaced targets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import get_args

import numpy as np
import pandas as pd

from placement import Model, PlacementError, fusion_radius_bound
from placement.internal import Progress
from scenarios.errors import ScenarioError
from scenarios.inputs.reading import Inputs
from scenarios.outputs.wording import counted
from scenarios.planning import plan
from scenarios.run import Run
from scenarios.studies.location_error.visiting import stage_of, visit
from scenarios.studies.study import follow
from scenarios.sweeps.pool import Workers
from simulator import AtSpots
from simulator.internal import clopper_pearson

ERROR_MODELS: tuple[str, ...] = get_args(AtSpots.model_fields["error_model"].annotation)
MOST_PLANNED = 8
WORST_CASES = ("paper", "exact")
PLAN = ["planned_error", "worst_case"]
KEYS = [*PLAN, "error_model", "actual_error"]

Runs = dict[tuple[float, str], Run]  # by PLAN


@dataclass(frozen=True, eq=False)
class Measurements:
    """`runs` are the placed layouts. `spots` has a row a spot and test."""

    runs: Runs
    spots: pd.DataFrame


def default_errors(inputs: Inputs) -> list[float]:
    own = inputs.model.requirement.location_error
    return ladder(inputs.model, own) if inputs.ground.sensors is None else [own]


def ladder(model: Model, own: float) -> list[float]:
    """Steps of half the scenario's own error, or else of about an eighth of a sensor's reach."""
    step = own / 2 or _reach_step(model)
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


def measure(
    inputs: Inputs,
    planned: Sequence[float],
    actual: Sequence[float],
    periods: int,
    workers: Workers,
    progress: Progress,
    warn: Callable[[str], None],
) -> Measurements:
    runs = _place(inputs, planned, workers, progress, warn)
    stages = {case: stage_of(run) for case, run in runs.items()}
    tests = list(product(runs, ERROR_MODELS, actual))
    futures = [
        workers.submit(
            visit,
            stages[case],
            AtSpots(periods_per_spot=periods, error=error, error_model=name),
            inputs.scenario.seed,
        )
        for case, name, error in tests
    ]
    follow(futures, "Simulating", progress)
    tables = [future.result() for future in futures]
    keys = [(*case, name, error) for case, name, error in tests]
    spots = pd.concat(tables, keys=keys, names=KEYS).reset_index()
    if shared := max(int(stage.needs_several.sum()) for stage in stages.values()):
        warn(
            f"It takes several clusters to guard the ground within ε of {counted(shared, 'spot')}. "
            "The study counts only the best one, and does not hold it to the plan."
        )
    if len(untried := spots[spots["trials"] == 0]):
        warn(
            f"The study leaves {counted(untried['id'].nunique(), 'spot')} out of some tests, from "
            f"an error of {untried['actual_error'].min():.3g} m. The target would stand indoors, "
            "beyond a building, or where the terrain has no data. See trials = 0 in spots.csv."
        )
    return Measurements(runs, spots)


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
        warn(
            "For the target's error, the study guards the ground within ε of each spot, and not "
            "the shape between spots."
        )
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
            **cost_of(run),
        }
        for case, run in runs.items()
    )


def cost_of(run: Run) -> dict[str, float | None]:
    """A column for the price, where a plan is the cheapest and need not have the fewest sensors."""
    return {"cost": run.layout.cost} if len(run.inputs.ground.site.kinds) > 1 else {}


def detection_table(spots: pd.DataFrame) -> pd.DataFrame:
    """A row a test. No two trials share a period, so they may be pooled.

    The model picks the weakest spot. The lowest of many measured rates would be low by chance.
    """
    tests = spots.groupby(KEYS, sort=False)
    table = tests.agg(
        within_plan=("within_plan", "any"),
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
    tried = spots[spots["trials"] > 0].sort_values("predicted_detection", kind="stable")
    weakest = tried.drop_duplicates(KEYS).set_index(KEYS)
    figures = ["id", "detection", "detection_low", "detection_high", "predicted_detection"]
    table = table.join(weakest[figures].add_prefix("weakest_"))
    return table.assign(least_bound=tests["bound"].min()).reset_index()
