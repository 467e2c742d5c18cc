"""The signal and the noise that a scenario plans for, and those of its simulated world."""

from placement import NoiseLaw, Signal
from scenarios.errors import ScenarioError, naming
from scenarios.inputs.datasheet import (
    check_vehicle,
    plain_signal,
    vehicle_of,
    without_levels,
    without_ranges,
)
from scenarios.inputs.noise import NoiseReader, check_change, check_correlated
from scenarios.schema.own import is_own
from scenarios.schema.sections import Scenario
from scenarios.schema.world import NoiseSection
from simulator import Resample, World
from traces.internal import read_placed


def _actual_noise(scenario: Scenario) -> NoiseSection | None:
    actual = scenario.actual.noise
    check_change(scenario.noise.law, actual, "actual.noise")
    keys = {k: value for k, value in actual if k in NoiseSection.model_fields and value is not None}
    return scenario.noise.model_copy(update=keys) if keys else None


def at_the_recorded_pace(scenario: Scenario, reader: NoiseReader) -> Scenario:
    """Where no period is stated, that of a recorded law."""
    if "period" in scenario.simulation.model_fields_set:
        return scenario
    actual = _actual_noise(scenario)
    cadence = reader.cadence(scenario.noise, "noise")
    if actual and not cadence:
        cadence = reader.cadence(actual, "actual.noise")
    return scenario.with_values("simulation", period=cadence) if cadence else scenario


def in_linear_units(
    scenario: Scenario, reader: NoiseReader, warnings: list[str]
) -> tuple[Scenario, NoiseLaw]:
    """With energies for levels, ranges and vehicles; and its planned noise."""
    linear = without_levels(scenario)
    noise = reader.law(linear.noise, "noise", scenario.simulation.period)
    if vehicle_of(scenario) and isinstance(scenario.noise.law, NoiseLaw):
        raise ScenarioError(
            "signal.vehicle is in dB(A), and a law that is given as an object states no scale. "
            "Give signal.level or signal.energy, on the law's own scale."
        )
    check_vehicle(scenario, noise, reader.in_decibels(scenario.noise), warnings.append)
    return without_ranges(linear, noise), noise


def world_in(scenario: Scenario, reader: NoiseReader, warnings: list[str]) -> World:
    """For a scenario in linear units."""
    actual = scenario.actual
    readings = scenario.readings
    signal = actual.signal.model_dump(include=set(Signal.model_fields), exclude_none=True)
    noise = _actual_noise(scenario)
    law = (noise or scenario.noise).law
    if actual.noise.sensor_correlation and isinstance(law, NoiseLaw) and is_own(law):
        check_correlated(law)
    resample = None
    if readings.resample:
        with naming("readings.resample", "readings.files"):
            (recorded,) = read_placed(
                [readings.resample], readings.files, readings.sensors, readings.truth
            )
        resample = Resample(recorded, readings.quiet_distance)
        warnings += recorded.warnings
    return World(
        signal=plain_signal(scenario).model_copy(update=signal),
        noise=reader.law(noise, "actual.noise", scenario.simulation.period) if noise else None,
        variation=actual.signal,
        correlation=actual.noise,
        resample=resample,
        install_error=actual.install_error,
        vehicle=None if resample else vehicle_of(scenario),
        in_order=reader.in_order(noise or scenario.noise, "noise"),
        emission=actual.emission,
        background=actual.background,
    )
