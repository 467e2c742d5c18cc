"""The front door: scenario files, runs, sweeps, studies, the report and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios.loading import load_scenario
    from scenarios.plots.alarms import plot_false_alarms, plot_pass_delays
    from scenarios.plots.detection import plot_detection, plot_detection_cdf, plot_tolerated_error
    from scenarios.plots.maps import plot_heat_map, plot_map
    from scenarios.plots.network import plot_timeline
    from scenarios.plots.roc import plot_roc
    from scenarios.quick import scenario_for_trace
    from scenarios.run import Run
    from scenarios.runner import run_scenario
    from scenarios.schema import Scenario
    from scenarios.section import ScenarioError
    from scenarios.sweeps.runner import run_sweep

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
    "Scenario": "schema",
    "ScenarioError": "section",
    "load_scenario": "loading",
    "plot_detection": "plots.detection",
    "plot_detection_cdf": "plots.detection",
    "plot_false_alarms": "plots.alarms",
    "plot_heat_map": "plots.maps",
    "plot_map": "plots.maps",
    "plot_pass_delays": "plots.alarms",
    "plot_roc": "plots.roc",
    "plot_timeline": "plots.network",
    "plot_tolerated_error": "plots.detection",
    "run_scenario": "runner",
    "run_sweep": "sweeps.runner",
    "scenario_for_trace": "quick",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
