"""The front door: scenario files, runs, sweeps, studies, the report and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios.errors import ScenarioError
    from scenarios.inputs.from_trace import scenario_for_trace
    from scenarios.plots.alarms import plot_false_alarms, plot_pass_delays
    from scenarios.plots.detection import plot_detection, plot_detection_cdf, plot_tolerated_error
    from scenarios.plots.maps import plot_heat_map, plot_map
    from scenarios.plots.network import plot_timeline
    from scenarios.plots.roc import plot_roc
    from scenarios.run import Run
    from scenarios.schema.loading import load_scenario
    from scenarios.schema.sections import Scenario
    from scenarios.sweeps.workflow import run_sweep
    from scenarios.workflow import run_scenario

__all__ = [
    "Run",
    "Scenario",
    "ScenarioError",
    "load_scenario",
    "plot_detection",
    "plot_detection_cdf",
    "plot_false_alarms",
    "plot_heat_map",
    "plot_map",
    "plot_pass_delays",
    "plot_roc",
    "plot_timeline",
    "plot_tolerated_error",
    "run_scenario",
    "run_sweep",
    "scenario_for_trace",
]

# Imported on first use, because the command line passes through here and must start quickly.
_HOMES = {
    "Run": "run",
    "Scenario": "schema.sections",
    "ScenarioError": "errors",
    "load_scenario": "schema.loading",
    "plot_detection": "plots.detection",
    "plot_detection_cdf": "plots.detection",
    "plot_false_alarms": "plots.alarms",
    "plot_heat_map": "plots.maps",
    "plot_map": "plots.maps",
    "plot_pass_delays": "plots.alarms",
    "plot_roc": "plots.roc",
    "plot_timeline": "plots.network",
    "plot_tolerated_error": "plots.detection",
    "run_scenario": "workflow",
    "run_sweep": "sweeps.workflow",
    "scenario_for_trace": "inputs.from_trace",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
