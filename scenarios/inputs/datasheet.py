"""From a datasheet's ranges and decibels to the model's energies and gains."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from placement import Kind, NoiseLaw, Signal
from placement.internal import Points, Settings, Vehicle, from_decibels, median_of, needed_at_range
from scenarios.errors import ScenarioError
from scenarios.schema.sections import Scenario
from traces import PointTable

Section = TypeVar("Section", bound=Settings)
# In dB, as sources and backgrounds usually have them:
_LEVELS = (40, 160)
_NOISE_LEVELS = (15, 90)
_AUDIBLE = (from_decibels(5), from_decibels(110))  # the medians that a real background may have
_RANGES_ACROSS = 30


def _linear(section: Section, key: str) -> Section:
    if (level := getattr(section, "level", None)) is None:
        return section
    return section.model_copy(update={key: from_decibels(level), "level": None})


def vehicle_of(scenario: Scenario) -> Vehicle | None:
    signal = scenario.signal
    name = getattr(signal, "vehicle", None)
    return name and Vehicle(name, *signal.speed_range or ())


def without_levels(scenario: Scenario) -> Scenario:
    """The same scenario, with each level in dB turned into an energy or a variance."""
    signal = _linear(scenario.signal, "energy")
    if vehicle := vehicle_of(scenario):
        energy = from_decibels(vehicle.level(signal.reference_distance))
        signal = signal.model_copy(update={"energy": energy})
    noise = _linear(scenario.noise, "variance")
    actual = scenario.actual
    scenario = scenario.with_values(
        "actual", signal=_linear(actual.signal, "energy"), noise=_linear(actual.noise, "variance")
    )
    return scenario.model_copy(update={"signal": signal, "noise": noise})


def without_ranges(scenario: Scenario, noise: NoiseLaw) -> Scenario:
    """The same scenario, with each range turned into an energy or a gain."""
    signal = scenario.signal
    kinds = list(scenario.kinds)
    reach = getattr(signal, "range", None)
    if kinds and all(kind.range for kind in kinds) and "energy" not in signal.model_fields_set:
        reach = reach or min(kind.range or math.inf for kind in kinds)

    def energy_for(distance: float, key: str) -> float:
        if not (energy := signal.energy_for(needed_at_range(noise), distance)) < 1e100:
            raise ScenarioError(
                f"Nothing arrives at the {key} of {distance:g} m. "
                "Check signal.absorption, in dB per km."
            )
        return energy

    if reach:
        signal = signal.model_copy(
            update={"energy": energy_for(reach, "signal.range"), "range": None}
        )
    for number, kind in enumerate(kinds):
        if kind.range:
            gain = round(
                10 * math.log10(energy_for(kind.range, "kind's range") / signal.energy), 12
            )
            kinds[number] = kind.model_copy(update={"gain": gain, "range": None})
    return scenario.model_copy(update={"signal": signal, "kinds": tuple(kinds)})


def plain_signal(scenario: Scenario) -> Signal:
    return Signal(
        **scenario.signal.model_dump(include=set(Signal.model_fields), exclude_unset=True)
    )


def kinds_of(scenario: Scenario) -> tuple[Kind, ...]:
    return tuple(Kind(**kind.model_dump(include=set(Kind.model_fields))) for kind in scenario.kinds)


def listed_kinds(
    table: PointTable | None,
    count: int,
    kinds: tuple[Kind, ...],
    key: str,
    warn: Callable[[str], None],
) -> tuple[Kind, ...]:
    """The kind of each sensor in a list. One that names none is taken for the weakest."""
    names = table.kinds if table and table.kinds else ("",) * count
    if not kinds:
        if len(set(names)) > 1:
            warn(f"{key} names kinds of sensor, but there are no [[kinds]], so all count alike.")
        return ()
    known = {kind.name.strip().casefold(): kind for kind in kinds} | {
        kind.name: kind for kind in kinds
    }
    weakest = known.setdefault("", min(kinds, key=lambda kind: kind.gain))
    found = [known.get(name) or known.get(name.strip().casefold()) for name in names]
    if None in found:
        raise ScenarioError(
            f"{key} has a sensor of the kind {names[found.index(None)]!r}. Add it to [[kinds]], "
            f"or use one of {', '.join(kind.name for kind in kinds)}."
        )
    if len(kinds) > 1 and (unnamed := names.count("")):
        warn(
            f"{key}: {unnamed:,} sensors have no kind, and count as {weakest.name!r}. "
            "Add a kind column."
        )
    return tuple(filter(None, found))


def check_vehicle(
    scenario: Scenario, noise: NoiseLaw, in_decibels: bool, warn: Callable[[str], None]
) -> None:
    """For a scenario as it was written: a vehicle's level needs a noise on the same scale."""
    if vehicle_of(scenario) is None:
        if getattr(scenario.signal, "speed_range", None):
            warn("signal.speed_range has no effect without signal.vehicle.")
    elif not hasattr(noise, "variance"):
        if not (in_decibels and _AUDIBLE[0] <= median_of(noise) <= _AUDIBLE[1]):
            raise ScenarioError(
                "signal.vehicle is in dB(A) of sound pressure, and this background is not. Give a "
                "calibrated one (--offset of `fusewatch levels`), or a signal on its own scale "
                "(`fusewatch calibrate`)."
            )
    elif not {"level", "variance"} & scenario.noise.model_fields_set:
        raise ScenarioError(
            "signal.vehicle is in dB(A), so give the background as noise.level: about 30 on a "
            "still night in the country, 45 in a suburb and 60 beside a town's road."
        )


def decibel_hints(scenario: Scenario, noise: NoiseLaw, spots: Points | None = None) -> list[str]:
    """For a scenario as it was written: numbers that are usual in dB, and odd as energies."""
    signal = scenario.signal
    variance = scenario.noise.variance
    noisy = (
        "variance" in scenario.noise.model_fields_set
        and _NOISE_LEVELS[0] <= variance <= _NOISE_LEVELS[1]
    )
    if (
        getattr(signal, "level", None) is not None
        and scenario.noise.level is None
        and hasattr(noise, "variance")
    ):
        if noisy:
            return [
                f"noise.variance = {variance:g} is not in dB. If it is a level, write noise.level."
            ]
        if "variance" not in scenario.noise.model_fields_set:
            return ["signal.level is given without noise.level, so the noise is taken as 0 dB."]
    is_stated = "energy" in signal.model_fields_set and not signal.table
    if not (is_stated and _LEVELS[0] <= signal.energy <= _LEVELS[1]):
        return []
    reach = float(np.nan_to_num(signal.reach(needed_at_range(noise))))
    is_wide = spots is None or np.ptp(spots, axis=0).max() > _RANGES_ACROSS * reach
    if not (noisy or scenario.noise.level is not None or is_wide):
        return []
    also = f" and noise.level = {variance:g}" * noisy
    return [
        f"signal.energy = {signal.energy:g} is a linear energy, at which one sensor hears "
        f"{reach:.2g} m. If it is in decibels (dB), write signal.level = {signal.energy:g}{also}."
    ]
