"""Layouts and settings side by side, on common noise."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from itertools import product
from typing import Any, cast

import numpy as np
import pandas as pd
import shapely
from pydantic import BaseModel, ValidationError
from scipy import special

from placement import Layout, Signal
from placement.internal import Progress, amplified, honoured, no_progress
from simulator.measures.rates import Rate, clopper_pearson
from simulator.results import Results
from simulator.setup import Setup
from simulator.simulation import simulate
from simulator.types import SimulationError
from simulator.world.recordings import Replay
from simulator.world.targets import AtSpots
from traces import Trace


def compare(
    layouts: Mapping[str, Layout],
    targets: Trace | AtSpots | Replay | None = None,
    setup: Setup | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Sequence[int] = 5,
    guarded: shapely.Geometry | None = None,
    progress: Progress = no_progress,
) -> pd.DataFrame:
    """A row for each layout and setting, with means over the seeds and their 95% intervals.

    `vary` has the values of dotted keys of `Setup`, such as `network.loss`. A number of `seeds`
    counts up from the setup's own. Every row gets the same seeds, and so sensors of the same row
    number get the same noise.

    >>> from placement import Model
    >>> layouts = {name: Layout([[x, 0]], [[0, 0]], 9, Model()) for name, x in (("a", 7), ("b", 9))}
    >>> compare(layouts, seeds=3)[["layout", "detection"]].round(1)
      layout  detection
    0      a        1.0
    1      b        0.2
    """
    setup = setup or Setup()
    numbers = range(setup.seed, setup.seed + seeds) if isinstance(seeds, int) else seeds
    varied = {key: _listed(key, values) for key, values in (vary or {}).items()}
    _check(layouts, varied, numbers)
    settings = [dict(zip(varied, values, strict=True)) for values in product(*varied.values())]
    cases = [
        (name, setting, _setup_for(layouts[name], setup, setting))
        for name, setting in product(layouts, settings)
    ]
    rows = []
    for name, setting, own in cases:
        runs = [
            simulate(layouts[name], targets, replace(own, seed=seed), guarded=guarded)
            for seed in numbers
        ]
        sensors = len(layouts[name].sensors)
        rows.append({"layout": name, **setting, "sensors": sensors, **_figures(runs)})
        progress("Comparing", len(rows) / len(cases))
    return pd.DataFrame(rows)


def _listed(key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable) or not (listed := [*values]):
        raise SimulationError(f"vary needs a list of values for {key}, and not {values!r}.")
    return [value.item() if isinstance(value, np.generic) else value for value in listed]


def _check(layouts: object, varied: Mapping[str, object], seeds: Sequence[int]) -> None:
    named = layouts.values() if isinstance(layouts, Mapping) else ()
    if not named or not all(isinstance(layout, Layout) for layout in named):
        raise SimulationError('compare needs layouts by name, as in {"mine": layout}.')
    if not len(seeds) or len(set(seeds)) < len(seeds) or "seed" in varied:
        raise SimulationError("Give `seeds` as a number from 1 up, or as a list with none twice.")


def _setup_for(layout: Layout, setup: Setup, setting: Mapping[str, Any]) -> Setup:
    """With the world's signal and noise spelt out, so that their keys can be set too."""
    model = layout.model
    world = setup.world
    if any(key.startswith("world.signal.") for key in setting):
        world = replace(world, signal=world.signal or model.signal)
    if any(key.startswith("world.noise.") for key in setting):
        world = replace(world, noise=world.noise or model.noise)
    options = setup.options.model_copy(update={"verdict_effort": 0.0})  # no verdict is asked for
    try:
        return cast(Setup, _with_values(replace(setup, world=world, options=options), setting, ""))
    except ValidationError as problem:
        error = problem.errors()[0]["msg"].removeprefix("Value error, ")
        raise SimulationError(f"vary cannot set {dict(setting)}: {error}.") from None


def _with_values(whole: Any, values: Mapping[str, Any], prefix: str) -> Any:
    """A checked copy. Keys that go together, such as a loss and its bursts, are set at once."""
    known: list[str] = []
    if isinstance(whole, BaseModel):
        known = list(type(whole).model_fields)
    elif is_dataclass(whole):
        known = [field.name for field in fields(whole)]
    changes = {}
    for name in dict.fromkeys(key.partition(".")[0] for key in values):
        if name not in known:
            choices = ", ".join(prefix + each for each in known) or f"{prefix[:-1]} as a whole"
            raise SimulationError(f"vary names {prefix}{name}. A Setup has {choices}.")
        part = values.get(name, getattr(whole, name))
        start = f"{name}."
        inner = {key.removeprefix(start): values[key] for key in values if key.startswith(start)}
        changes[name] = _with_values(part, inner, prefix + start) if inner else part
    if isinstance(whole, Signal) and honoured(whole).table and set(changes) == {"energy"}:
        energy = Signal(**changes).energy  # a table is scaled, so that it starts there
        return amplified(whole, energy / honoured(whole).energy)
    if isinstance(whole, BaseModel):
        given = {name: getattr(whole, name) for name in whole.model_fields_set}
        return type(whole)(**given | changes)
    return replace(whole, **changes)


def _figures(runs: list[Results]) -> dict[str, float]:
    rates = {
        "detection": [run.detection for run in runs],
        "false_alarm": [run.false_alarm for run in runs],
        "caught": [_caught(run) for run in runs],
    }
    figures: dict[str, float] = {}
    for name, each in rates.items():
        mean, low, high = _over_seeds(each)
        figures |= {name: mean, f"{name}_low": low, f"{name}_high": high}
    return figures


def _caught(run: Results) -> Rate:
    passes = run.pass_counts
    low, high = map(float, clopper_pearson(passes.detected, passes.count))
    rate = passes.detected / passes.count if passes.count else math.nan
    return Rate(passes.count, rate, low, high, math.nan)


def _over_seeds(rates: list[Rate]) -> tuple[float, float, float]:
    """Student's interval, but never narrower than that of so many independent trials.

    Else a few seeds that all catch every vehicle would claim certainty.
    """
    count = len(rates)
    if count == 1:
        return rates[0].rate, rates[0].low, rates[0].high
    values = np.array([each.rate for each in rates])
    mean = float(values.mean())
    margin = special.stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count)
    trials = sum(each.trials for each in rates)
    low, high = clopper_pearson(mean * trials, trials)
    return mean, float(np.clip(mean - margin, 0, low)), float(np.clip(mean + margin, high, 1))
