"""A scenario from nothing but a trace and the range of one sensor."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scenarios.inputs import noise_law
from scenarios.loading import load_scenario
from scenarios.schema import Scenario
from scenarios.section import ScenarioError

_ERROR_SHARE = 0.2  # of the range: smaller needs many more spots, larger wastes the range


def scenario_for_trace(
    trace: str | Path, reach: float, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Guard a trace's paths with sensors that, alone, just meet the requirement at `reach` m."""
    if not 0 < reach < math.inf:
        raise ScenarioError(f"--range must be a distance above 0, in metres, not {reach}.")
    if "signal.energy" in (overrides or {}):
        raise ScenarioError("--range sets signal.energy. Give one of them, or write a scenario.")
    outline = {
        "site": {"along_targets": True},
        "signal": {"reference_distance": min(1.0, reach / 10)},
        "requirement": {"location_error": round(_ERROR_SHARE * reach, 6)},
        "targets": {"trace": str(trace)},
    }
    scenario = load_scenario(outline, overrides)
    need, signal = scenario.requirement, scenario.signal
    noise = noise_law(scenario.noise, "noise", scenario.readings.files, [])
    required = noise.required(1, need.false_alarm, need.detection)
    return scenario.with_values("signal", energy=float(required * signal.energy / signal.at(reach)))


def assumptions(scenario: Scenario, reach: float, out: Path) -> str:
    need, signal = scenario.requirement, scenario.signal
    return (
        "Assumed:\n"
        f"  One sensor detects the target at {reach:g} m, with a chance of {need.detection:g} a "
        f"reading and a false-alarm rate of {need.false_alarm:g}.\n"
        f"  So its energy is {signal.energy:,.0f} at {signal.reference_distance:g} m, fading with "
        f"exponent {signal.decay:g}, in {scenario.noise.law} noise.\n"
        f"  Every point of the trace's paths lies within {need.location_error:g} m of a spot.\n"
        f"  Sensors may stand anywhere, and read every {scenario.simulation.period:g} s.\n"
        f"To change any of this, edit {out / 'scenario.toml'} and run it.\n"
    )
