"""What a worker does for a sweep. It opens no file, and returns plain values."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from scenarios.errors import refusal
from scenarios.inputs.reading import Inputs
from scenarios.outputs.caveats import caveats
from scenarios.planning import layout_of, plan
from scenarios.run import Run, simulation
from scenarios.sweeps.journal import Record

_RATE = {"": "rate", "_low": "low", "_high": "high", "_predicted": "predicted", "_trials": "trials"}

# A column of results.csv, and where a run's summary has it.
COLUMNS: dict[str, tuple[str, ...]] = {
    **{name: (name,) for name in ("sensors", "lower_bound", "fusion_radius", "verdict")},
    **{
        rate + suffix: (rate, part)
        for rate in ("detection", "false_alarm")
        for suffix, part in _RATE.items()
    },
    "false_alarms_per_hour": ("false_alarms_per_hour",),
    "false_incidents_per_hour": ("false_incidents_per_hour", "rate"),
    "passes": ("passes", "count"),
    "passes_detected": ("passes", "detected"),
    "mean_delay": ("passes", "mean_delay"),
    "first_uncovered": ("network", "first_uncovered"),
    **{name: (name,) for name in ("spots", "spots_covered", "spots_not_met", "spots_undecided")},
    **{name: (name,) for name in ("periods", "readings", "cost", "cost_bound")},
}


def failure(problem: Exception) -> Record:
    message = refusal(problem) or f"{type(problem).__name__}: {problem}"
    return {"error": " ".join(message.split())}


def attempt(task: Callable[..., Record], *arguments: Any) -> Record:
    try:
        return task(*arguments)
    except Exception as problem:
        return failure(problem)


def place(inputs: Inputs) -> Record:
    start = time.thread_time()
    layout = plan(inputs)
    return {
        "sensors": layout.sensors.tolist(),
        "fusion_radius": float(layout.fusion_radius),
        "lower_bound": None if layout.lower_bound is None else int(layout.lower_bound),
        "installed": int(layout.installed),
        "kinds": [kind.name for kind in layout.kinds],
        "cost_bound": layout.cost_bound,
        "false_alarm": layout.model.requirement.false_alarm,
        "seconds": round(time.thread_time() - start, 3),
    }


def simulate(inputs: Inputs, placed: Record) -> Record:
    start = time.thread_time()
    unmerged = inputs.model.requirement.false_alarm  # what format 1's first journals planned with
    kinds = {kind.name: kind for kind in inputs.ground.site.kinds}
    layout = layout_of(
        inputs,
        np.array(placed["sensors"]),
        placed["fusion_radius"],
        inputs.model.with_requirement(false_alarm=placed.get("false_alarm", unmerged)),
        placed["lower_bound"],
        placed["installed"],
        tuple(kinds[name] for name in placed.get("kinds", ())),
        placed.get("cost_bound"),
    )
    run = Run(inputs, layout, simulation(inputs, layout).run())
    return {name: _figure(run.summary, path) for name, path in COLUMNS.items()} | {
        "warnings": " ".join([*inputs.warnings, *caveats(run)]) or None,
        "placement_seconds": placed["seconds"],
        "simulation_seconds": round(time.thread_time() - start, 3),
    }


def _figure(summary: Any, path: tuple[str, ...]) -> Any:
    for key in path:
        summary = summary[key]
    return summary.item() if isinstance(summary, np.generic) else summary
