"""Everything that a run needs, read from its files. It can be sent to another machine."""

from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from placement import LAWS, Empirical, Model, NoiseLaw, Poisson, Requirement, Signal
from placement.internal import compatibility
from scenarios.errors import ScenarioError, naming
from scenarios.inputs.datasheet import decibel_hints, plain_signal, without_levels, without_ranges
from scenarios.inputs.earlier_runs import RUN_FILES, by_the_papers_rule
from scenarios.inputs.frames import in_degrees_only
from scenarios.inputs.network import with_its_rules
from scenarios.inputs.promise import actual_model, unplanned
from scenarios.inputs.site import Ground, read_ground
from scenarios.schema.loading import load_scenario
from scenarios.schema.network import NETWORK, NetworkFile, load_network
from scenarios.schema.sections import NoiseSection, Scenario
from simulator import AtSpots, Replay, Resample, Setup, World, false_alarm_for
from traces import Trace, TraceOptions, read_readings

_USUAL_FALSE_ALARM = 0.01
_LOOSEST_FALSE_ALARM = 0.5  # of β: a generous hourly limit must not let noise do the detecting


@dataclass(frozen=True, eq=False)
class Inputs:
    """`scenario` has the defaults that depend on the files filled in.

    Under an hourly limit, α is here the one for no merging. The layout has the final one.
    """

    scenario: Scenario
    ground: Ground
    model: Model
    targets: Trace | AtSpots | Replay
    setup: Setup
    warnings: tuple[str, ...]
    stated_false_alarm: float | None = None  # as written, where an hourly limit overrides it
    in_decibels: bool = False  # whether the noise was given in dB


def noise_law(
    section: NoiseSection, key: str, files: TraceOptions, warnings: list[str]
) -> NoiseLaw:
    law = LAWS[section.law]
    if law is Empirical:
        if section.file is None:
            raise ScenarioError(f"The empirical law needs {key}.file: background readings.")
        with naming(f"{key}.file", "readings.files"):
            readings = read_readings(section.file, files)
            warnings += readings.warnings
            quiet = readings.distance > (section.quiet_distance or np.finfo(float).max)
            if not quiet.any():
                raise ScenarioError(f"every row has a target. Set {key}.quiet_distance.")
            return Empirical(readings.energy[quiet])
    if law is Poisson and section.background is None:
        raise ScenarioError(f"The poisson law needs {key}.background: the mean count of noise.")
    with naming(key):
        return law(**section.model_dump(include=_parameters(law), exclude_none=True))


def _parameters(law: type) -> set[str]:
    return {"file", "quiet_distance"} if law is Empirical else {field.name for field in fields(law)}


def read_inputs(scenario: Scenario) -> Inputs:
    """Read and check every file that the scenario names."""
    warnings: list[str] = []
    network = None
    if scenario.placement.network:
        with naming("placement.network"):
            network = _network_in(scenario.placement.network, warnings)
        scenario = with_its_rules(scenario, network, warnings.append)
    refuse_conflicts(scenario)
    written = scenario
    scenario = without_levels(scenario)
    noise = noise_law(scenario.noise, "noise", scenario.readings.files, warnings)
    scenario = without_ranges(scenario, noise)
    world = _world(scenario, warnings)
    try:
        laying = _model_for_spots(scenario, noise, world)
        ground = read_ground(scenario, laying, warnings.append, network)
    except ScenarioError as problem:
        hints = decibel_hints(written, noise) if "signal.energy" in str(problem) else []
        raise ScenarioError(" ".join([str(problem), *hints])) from None
    warnings += decibel_hints(written, noise, ground.site.spots)
    unused = scenario.noise.model_dump(exclude_defaults=True, exclude={"law"})
    for key in sorted(set(unused) - _parameters(LAWS[scenario.noise.law])):
        warnings.append(f"noise.{key} has no effect under the {scenario.noise.law} law.")
    if ground.replay:
        warnings += _replay_warnings(ground.replay, ground.period)
    stated = scenario.requirement.model_dump(exclude_unset=True).get("false_alarm")
    scenario = _filled_in(scenario, ground)
    visits = AtSpots(**scenario.targets.model_dump(include=set(AtSpots.model_fields)))
    targets = ground.replay or (visits if ground.trace is None else ground.trace)
    setup = _setup(scenario, ground, world)
    model = Model(plain_signal(scenario), noise, _requirement(scenario), scenario.fusion.rule)
    if scenario.plans_for_actual:
        model = actual_model(model, setup)
        warnings += unplanned(scenario, setup)
    notes = tuple(dict.fromkeys(warnings))
    in_decibels = written.noise.level is not None
    return Inputs(scenario, ground, model, targets, setup, notes, stated, in_decibels)


def _network_in(path: Path, warnings: list[str]) -> NetworkFile:
    """From a network.json, or from a run's folder, which may be from before there was one."""
    if not path.is_dir() or (path / NETWORK).exists():
        return load_network(path / NETWORK if path.is_dir() else path, warnings.append)
    if missing := [name for name in RUN_FILES if not (path / name).is_file()]:
        raise ScenarioError(f"{path} is not a run's folder: it has no {NETWORK} or {missing[0]}.")
    given = {"placement.sensors": str(path / "sensors.csv"), "placement.network": None}
    run = read_inputs(load_scenario(path, given))
    alpha = run.stated_false_alarm or run.model.requirement.false_alarm
    model = run.model.with_requirement(false_alarm=alpha)
    return by_the_papers_rule(path, run.scenario, run.ground, model)


def _requirement(scenario: Scenario) -> Requirement:
    return Requirement(**scenario.requirement.model_dump(include=set(Requirement.model_fields)))


def _model_for_spots(scenario: Scenario, noise: NoiseLaw, world: World) -> Model:
    """An hourly limit sets α by the number of spots, so the spots go by a usual α."""
    model = Model(plain_signal(scenario), noise, _requirement(scenario))
    if scenario.plans_for_actual:
        model = replace(model, signal=world.signal or model.signal, noise=world.noise or noise)
    if scenario.requirement.false_alarms_per_hour:
        usual = min(_USUAL_FALSE_ALARM, _LOOSEST_FALSE_ALARM * model.requirement.detection)
        return model.with_requirement(false_alarm=usual)
    return model


def refuse_conflicts(scenario: Scenario, *further: str) -> None:
    """Refuse features that do not work together, as far as the scenario's keys tell of them."""
    site = scenario.site
    asked = {
        compatibility.TERRAIN: site.terrain,
        compatibility.OBSTACLES: site.obstacles,
        compatibility.SEVERAL_KINDS: len(scenario.kinds) > 1,
        compatibility.GAIN: any(kind.gain or kind.range for kind in scenario.kinds),
        compatibility.CATCH: scenario.requirement.catch,
        compatibility.ACTUAL: scenario.plans_for_actual and not scenario.requirement.catch,
        compatibility.REPLAY: scenario.readings.replay,
        compatibility.RESAMPLE: scenario.readings.resample,
        compatibility.ACTUAL_SECTION: scenario.actual.changes_readings,
        compatibility.LOUDNESS: scenario.actual.signal.loudness,
        compatibility.TARGETS_SECTION: scenario.targets != type(scenario.targets)(),
    }
    rule = Model(rule=scenario.fusion.rule).features
    if message := compatibility.conflict_in({*compatibility.present(asked), *rule, *further}):
        raise ScenarioError(message)


def _replay_warnings(replay: Replay, period: float) -> list[str]:
    warnings = []
    if abs(period / replay.cadence - 1) > 0.05:
        warnings.append(
            f"The recording has a reading every {replay.cadence:g} s, and simulation.period is "
            f"{period:g} s. Periods without a reading count as lost reports."
        )
    if dropped := len(replay.readings.energy) - len(replay.rows(period).period):
        warnings.append(f"{dropped:,} readings were a sensor's second in a period, and are unused.")
    if replay.wander > 1:
        warnings.append(
            f"A recorded sensor is up to {replay.wander:.1f} m from its median position. Clusters "
            "go by the median positions, and predictions by each row's own."
        )
    return warnings


def _filled_in(scenario: Scenario, ground: Ground) -> Scenario:
    need = scenario.requirement
    if ground.frame:
        scenario = scenario.with_values("site", origin=(ground.frame.lon, ground.frame.lat))
    if need.false_alarms_per_hour is not None:
        spots = len(ground.network.spots if ground.network else ground.site.spots)
        limit = false_alarm_for(need.false_alarms_per_hour, spots, ground.period, scenario.alarms)
        limit = min(limit, _LOOSEST_FALSE_ALARM * need.detection)
        scenario = scenario.with_values("requirement", false_alarm=limit)
    return scenario.with_values("simulation", period=ground.period)


def _world(scenario: Scenario, warnings: list[str]) -> World:
    actual = scenario.actual
    readings = scenario.readings
    signal = actual.signal.model_dump(include=set(Signal.model_fields), exclude_none=True)
    noise = actual.noise.model_dump(include=set(NoiseSection.model_fields), exclude_none=True)
    resample = None
    if readings.resample:
        with naming("readings.resample", "readings.files"):
            resample = Resample(
                read_readings(readings.resample, readings.files), readings.quiet_distance
            )
        warnings += resample.readings.warnings
    return World(
        signal=plain_signal(scenario).model_copy(update=signal),
        noise=noise_law(
            scenario.noise.model_copy(update=noise), "actual.noise", readings.files, warnings
        )
        if noise
        else None,
        variation=actual.signal,
        correlation=actual.noise,
        resample=resample,
        install_error=actual.install_error,
    )


def _setup(scenario: Scenario, ground: Ground, world: World) -> Setup:
    network = scenario.network
    if network.sink_lonlat:
        if network.sink:
            raise ScenarioError("Give network.sink or network.sink_lonlat, not both.")
        if ground.frame is None:
            raise in_degrees_only("network.sink_lonlat")
        sink = ground.frame.to_local(np.array([network.sink_lonlat]))[0]
        network = network.model_copy(update={"sink": tuple(sink.tolist())})
    return Setup(
        seed=scenario.seed,
        options=scenario.simulation,
        world=world,
        network=network,
        faults=scenario.faults,
        battery=scenario.battery,
        alarms=scenario.alarms,
        false_alarms_per_hour=scenario.requirement.false_alarms_per_hour,
    )
