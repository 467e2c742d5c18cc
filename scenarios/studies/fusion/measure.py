"""The experiments of the fusion study."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import product

import pandas as pd

from placement import Layout, PlacementError
from placement.internal import RULES, Progress, with_false_alarm
from scenarios.inputs.reading import Inputs
from scenarios.planning import plan
from scenarios.run import sensor_ids
from scenarios.studies.study import follow
from scenarios.sweeps.pool import Workers
from simulator import Alarms, AtSpots, Simulation

_FALSE_ALARMS = 200  # to be seen at each spot, as far as `_MOST_QUIET` periods allow
_MOST_QUIET = 200_000


def try_rule(
    inputs: Inputs, layout: Layout, rule: str, limit: float, periods: int
) -> dict[str, object]:
    """Every call has the same seed and ids, and so the same noise and the same lost reports."""
    model = replace(layout.model, rule=rule)
    quiet = min(math.ceil(_FALSE_ALARMS / limit), _MOST_QUIET, 200 * periods)
    options = inputs.setup.options.model_copy(update={"quiet_periods": quiet, "verdict_effort": 0})
    setup = replace(inputs.setup, options=options, alarms=Alarms(), false_alarms_per_hour=None)
    visits = AtSpots(periods_per_spot=periods, error=model.requirement.location_error)
    tried = with_false_alarm(replace(layout, model=model), limit)
    ids = sensor_ids(inputs, layout)
    row: dict[str, object] = {"rule": rule, "limit": limit}
    try:
        results = Simulation(tried, visits, setup, sensor_ids=ids).run()
    except PlacementError:  # a recorded background can be too short for so rare an alarm
        return row
    for name, rate in (("detection", results.detection), ("false_alarm", results.false_alarm)):
        row |= {f"{name}_{key}".removesuffix("_rate"): value for key, value in asdict(rate).items()}
    return row | {"weakest_predicted": float(results.spots["predicted_detection"].min())}


def curves(
    inputs: Inputs,
    layout: Layout,
    limits: Sequence[float],
    periods: int,
    workers: Workers,
    progress: Progress,
) -> pd.DataFrame:
    cases = product(RULES, limits)
    futures = [workers.submit(try_rule, inputs, layout, *case, periods) for case in cases]
    follow(futures, "Comparing the rules", progress)
    return pd.DataFrame([future.result() for future in futures]).dropna(subset="detection")


def count(inputs: Inputs, rule: str, decay: float, decibels: float) -> dict[str, object]:
    signal = inputs.model.signal
    signal = signal.model_copy(
        update={"energy": signal.energy * 10 ** (decibels / 10), "decay": decay}
    )
    scenario = inputs.scenario.with_values("placement", fusion_radius="auto", budget=None)
    model = replace(inputs.model, signal=signal, rule=rule)
    ground = replace(inputs.ground, sensors=None, network=None)
    row: dict[str, object] = {"decay": decay, "decibels": decibels, "rule": rule}
    try:
        layout = plan(replace(inputs, scenario=scenario, model=model, ground=ground))
    except PlacementError as refusal:
        return row | {"sensors": math.nan, "lower_bound": math.nan, "refusal": str(refusal)}
    figures = {"lower_bound": layout.lower_bound, "fusion_radius": float(layout.fusion_radius)}
    return row | {"sensors": len(layout.sensors)} | figures


def counts(
    inputs: Inputs,
    decays: Sequence[float],
    levels: Sequence[float],
    workers: Workers,
    progress: Progress,
) -> pd.DataFrame:
    cases = product(("value", "nearest"), decays, levels)
    futures = [workers.submit(count, inputs, *case) for case in cases]
    follow(futures, "Placing", progress)
    return pd.DataFrame([future.result() for future in futures])
