"""A sweep's tables: a row a run, and a row a setting with means and intervals."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

from scenarios.sweeps.journal import Record
from scenarios.sweeps.settings import RunId, Sweep
from scenarios.sweeps.tasks import COLUMNS

RATES = ("detection", "false_alarm")
TIMES = ("placement_seconds", "simulation_seconds")
AVERAGED = (
    *("sensors", "lower_bound", *RATES, "false_alarms_per_hour", "false_incidents_per_hour"),
    *("passes", "passes_detected", "mean_delay", "spots_covered"),
)
_TEXTS = ("verdict", "warnings", "error")


def runs_table(sweep: Sweep, rows: Mapping[RunId, Record]) -> pd.DataFrame:
    """A row for each run, indexed by its setting's number."""
    shown = [
        values if all(type(value) in (int, float) for value in values) else labels
        for values, labels in zip(sweep.varied.values(), sweep.labels.values(), strict=True)
    ]
    settings = pd.DataFrame(list(product(*shown)), columns=list(sweep.varied))
    runs = sweep.runs
    valid = [not isinstance(scenario, str) for scenario in sweep.scenarios]
    seeds = [sweep.scenario(run).seed if valid[run.setting] else None for run in runs]
    names = [*COLUMNS, *TIMES, "warnings", "error"]
    figures = pd.DataFrame([rows[run] for run in runs], columns=names)
    numbers = figures.columns.difference(_TEXTS)
    figures[numbers] = figures[numbers].apply(pd.to_numeric)
    table = settings.iloc[[run.setting for run in runs]].assign(
        replication=[run.replication for run in runs], run_seed=pd.array(seeds, "Int64")
    )
    return pd.concat([table, figures.set_index(table.index)], axis=1)


def means_table(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Means over the replications that have the figure, with Student's 95% intervals."""
    groups = runs.groupby(level=0)
    table = runs.loc[~runs.index.duplicated(), keys].assign(
        runs=groups.size(),
        failed=groups["error"].count(),
        met=runs["verdict"].eq("met").groupby(level=0).sum(),
    )
    for name in AVERAGED:
        values = groups[name]
        mean = values.mean()
        margin = values.sem() * stats.t.ppf(0.975, values.count() - 1)
        low, high = np.maximum(mean - margin, 0), mean + margin
        if name in RATES:
            # One run, or runs that all agree, show no scatter. That does not make a rate certain.
            scatters = values.nunique() > 1
            low = low.where(scatters, groups[f"{name}_low"].min())
            high = np.minimum(high, 1).where(scatters, groups[f"{name}_high"].max())
        table[name] = mean
        table[f"{name}_low"] = low
        table[f"{name}_high"] = high
    return table.reset_index(drop=True)
