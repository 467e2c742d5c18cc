"""Layouts planned for several install errors, and installed many times with misplaced sensors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import pandas as pd

from placement import Layout, PlacementError
from placement.internal import Progress, wiring_of
from scenarios.inputs.reading import Inputs
from scenarios.planning import plan
from scenarios.run import Run, sensor_ids
from scenarios.studies.location_error.measure import actual_errors, cost_of, ladder
from scenarios.studies.study import follow
from scenarios.sweeps.pool import Workers
from scenarios.sweeps.settings import replication_seed
from simulator.internal import misplaced

PLANNED = "planned_install_error"
ACTUAL = "actual_install_error"

_INSTALLATIONS = 20
_QUICK_INSTALLATIONS = 5
_QUICK_PLANS = 3
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Installed:
    """`runs` go by the planned install error. `installations` has a row for each that was drawn."""

    runs: dict[float, Run]
    installations: pd.DataFrame


def planned_errors(inputs: Inputs) -> list[float]:
    """The scale is the scenario's own install error, or else that of the steps of ε."""
    own = inputs.ground.site.install_error or inputs.setup.world.install_error
    return ladder(inputs.model, own or inputs.model.requirement.location_error)


def measure(
    inputs: Inputs, quick: bool, workers: Workers, progress: Progress, warn: Callable[[str], None]
) -> Installed | None:
    """None if there is no layout, or no sensor that could be misplaced."""
    network = inputs.ground.network
    if network and network.surveyed.all():
        warn("Every sensor is surveyed, so the study has no install error to try.")
        return None
    planned = planned_errors(inputs)[: _QUICK_PLANS if quick else None]
    stated = inputs.setup.world.install_error
    actual = sorted({stated, *actual_errors(inputs.model, planned, 1 if quick else 8)})
    if inputs.ground.sensors is not None:
        planned = [inputs.ground.site.install_error]
    if not (runs := _place(inputs, planned, workers, progress, warn)):
        return None
    count = _QUICK_INSTALLATIONS if quick else _INSTALLATIONS
    seeds = [replication_seed(inputs.scenario.seed, number + 1) for number in range(count)]
    ids = {case: sensor_ids(run.inputs, run.layout) for case, run in runs.items()}
    futures = {
        (case, error): workers.submit(install, runs[case].layout, error, ids[case], seeds)
        for case, error in product(runs, actual)
    }
    follow(list(futures.values()), "Installing", progress)
    tables = {key: future.result() for key, future in futures.items()}
    return Installed(runs, pd.concat(tables, names=[PLANNED, ACTUAL]).reset_index())


def _place(
    inputs: Inputs,
    planned: Sequence[float],
    workers: Workers,
    progress: Progress,
    warn: Callable[[str], None],
) -> dict[float, Run]:
    ground = inputs.ground
    cases = {
        error: replace(
            inputs, ground=replace(ground, site=replace(ground.site, install_error=error))
        )
        for error in planned
    }
    futures = {error: workers.submit(plan, case) for error, case in cases.items()}
    follow(list(futures.values()), "Placing for install errors", progress)
    runs = {}
    for error, future in futures.items():
        try:
            runs[error] = Run(cases[error], future.result())
        except PlacementError as problem:
            warn(f"There is no layout for an install error of {error:g} m. {problem}")
    return runs


def install(layout: Layout, error: float, ids: Sequence[str], seeds: Sequence[int]) -> pd.DataFrame:
    """A row an installation. Its chances are computed, as trials would only add noise to them."""
    wired = replace(layout, wiring=wiring_of(layout), install_error=0.0)
    need = layout.model.requirement.detection

    def figures(seed: int) -> dict[str, float]:
        chance = misplaced(wired, error, ids, seed).planned_detection
        under = int((chance < need - _ROUNDING).sum())
        return {"weakest_detection": float(chance.min()), "spots_under": under}

    rows = list(map(figures, seeds)) if error else [figures(seeds[0])] * len(seeds)
    guaranteed = replace(wired, install_error=error).planned_detection.min()
    return pd.DataFrame(rows, pd.Index(seeds, name="seed")).assign(guaranteed=guaranteed)


def layouts_table(installed: Installed) -> pd.DataFrame:
    """`holds_to` is the error up to which every installation met β at every spot."""
    figures = ("sensors", "lower_bound", "spots", "spots_covered")
    table = pd.DataFrame(
        {PLANNED: error, **{name: run.summary[name] for name in figures}, **cost_of(run)}
        for error, run in installed.runs.items()
    )
    tests = detection_table(installed)
    held = tests[tests.groupby(PLANNED)["share_meeting"].cummin() == 1]
    return table.join(held.groupby(PLANNED)[ACTUAL].max().rename("holds_to"), on=PLANNED)


def detection_table(installed: Installed) -> pd.DataFrame:
    """A row for each layout and actual error."""
    table = installed.installations
    tests = table.assign(meets=table["spots_under"] == 0).groupby([PLANNED, ACTUAL])
    return tests.agg(
        installations=("seed", "size"),
        share_meeting=("meets", "mean"),
        median_weakest=("weakest_detection", "median"),
        least_weakest=("weakest_detection", "min"),
        greatest_weakest=("weakest_detection", "max"),
        guaranteed=("guaranteed", "first"),
    ).reset_index()
