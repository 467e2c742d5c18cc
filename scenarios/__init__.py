"""The front door: scenario files, runs, sweeps, studies, the report and the command line."""

from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios.errors import ScenarioError as ScenarioError
    from scenarios.inputs.from_trace import scenario_for_trace as scenario_for_trace
    from scenarios.plots.alarms import plot_false_alarms as plot_false_alarms
    from scenarios.plots.alarms import plot_pass_delays as plot_pass_delays
    from scenarios.plots.comparison import plot_comparison as plot_comparison
    from scenarios.plots.detection import plot_detection as plot_detection
    from scenarios.plots.detection import plot_detection_cdf as plot_detection_cdf
    from scenarios.plots.detection import plot_tolerated_error as plot_tolerated_error
    from scenarios.plots.maps import plot_heat_map as plot_heat_map
    from scenarios.plots.maps import plot_map as plot_map
    from scenarios.plots.maps import plot_shadows as plot_shadows
    from scenarios.plots.network import plot_timeline as plot_timeline
    from scenarios.plots.roc import plot_roc as plot_roc
    from scenarios.plots.spending import plot_spending as plot_spending
    from scenarios.plots.window import Window as Window
    from scenarios.run import Run as Run
    from scenarios.schema.loading import load_scenario as load_scenario
    from scenarios.schema.sections import Scenario as Scenario
    from scenarios.sweeps.workflow import run_sweep as run_sweep
    from scenarios.workflow import run_scenario as run_scenario

# Imported on first use, because the command line passes through here and must start quickly.
_HOMES = {
    "Run": "run",
    "Scenario": "schema.sections",
    "ScenarioError": "errors",
    "Window": "plots.window",
    "load_scenario": "schema.loading",
    "plot_comparison": "plots.comparison",
    "plot_detection": "plots.detection",
    "plot_detection_cdf": "plots.detection",
    "plot_false_alarms": "plots.alarms",
    "plot_heat_map": "plots.maps",
    "plot_map": "plots.maps",
    "plot_pass_delays": "plots.alarms",
    "plot_roc": "plots.roc",
    "plot_timeline": "plots.network",
    "plot_shadows": "plots.maps",
    "plot_spending": "plots.spending",
    "plot_tolerated_error": "plots.detection",
    "run_scenario": "workflow",
    "run_sweep": "sweeps.workflow",
    "scenario_for_trace": "inputs.from_trace",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib import metadata

        with suppress(metadata.PackageNotFoundError):  # a checkout that is not installed has none
            return metadata.version("fusewatch")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
