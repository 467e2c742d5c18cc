"""What a run says of its signal and its background, and of sensors that follow it."""

import math
from dataclasses import replace

from placement import ChiSquare, Coherent, Recorded
from placement.internal import (
    adapted,
    fused,
    laws_in,
    median_of,
)
from scenarios.adapting import USUAL_ADAPT, cost_of_adapting
from scenarios.inputs.datasheet import vehicle_of
from scenarios.outputs.wording import counted, duration
from scenarios.run import Run
from scenarios.schema.own import is_own

_STEADY_SAMPLES = 40  # at which readings swing by 1 dB


def decibels(energy: float) -> float:
    return 10 * math.log10(energy)


def background_lines(run: Run) -> dict[str, str]:
    lines = {"Vehicle": _vehicle(run), "Noise": _noise(run), "Adapting": _adapting(run)}
    return {label: text for label, text in lines.items() if text}


def _vehicle(run: Run) -> str | None:
    if (vehicle := vehicle_of(run.inputs.scenario)) is None:
        return None
    speeds = "any speed"
    if run.scenario.signal.speed_range:
        speeds = f"{vehicle.slowest:g} to {vehicle.fastest:g} m/s"
    level = decibels(float(run.scenario.signal.at(10.0)))
    return (
        f"{vehicle.name}, at least {level:.1f} dB(A) at 10 m at {speeds} "
        "(CNOSSOS-EU, over hard ground). One that idles, coasts or is electric is quieter"
    )


def recording_of(run: Run) -> Recorded | None:
    """The recorded law of the simulated world, or else of the plan."""
    inputs = run.inputs
    noise = (run.results and inputs.setup.world.noise) or laws_in(inputs.model.noise)[0]
    return noise if isinstance(noise, Recorded) else None


def _noise(run: Run) -> str | None:
    if noise := recording_of(run):
        thresholds = fused(run.layout)[1]
        lowest = float(thresholds.min())
        text = f"{duration(noise.duration)} of {counted(len(noise.values), 'meter')}"
        text += f", with a reading every {noise.period:g} s"
        if not math.isfinite(lowest):
            return text
        if run.inputs.in_decibels and lowest > 0:
            over = decibels(lowest / median_of(noise))
            text += f"; thresholds from {decibels(lowest):.1f} dB, {over:.1f} dB over the median"
        hour = noise.hardest_hour(lowest, run.layout.model.requirement.detection)
        return f"{text}; detection is for the hardest hour, from {hour:02}:00"
    law = adapted(laws_in(run.inputs.model.noise)[0], None)
    if not (run.inputs.in_decibels and isinstance(law, ChiSquare | Coherent)) or is_own(law):
        return None
    alpha = run.layout.model.requirement.false_alarm

    def rise(samples: int) -> float:
        return decibels(float(replace(law, samples=samples).threshold(1, alpha)) / law.variance)

    text = (
        f"{decibels(law.variance):.1f} dB, with {counted(law.samples, 'sample')} in a reading "
        f"(noise.samples), so that one sensor's threshold lies {rise(law.samples):.1f} dB over it"
    )
    if "samples" in run.inputs.scenario.noise.model_fields_set:
        return text
    return (
        f"{text}. That is assumed, and is the most restless noise: with {_STEADY_SAMPLES} it would "
        f"be {rise(_STEADY_SAMPLES):.1f} dB. Calibrating a log finds yours"
    )


def _adapting(run: Run) -> str | None:
    seconds = run.scenario.fusion.adapt
    parts = []
    if seconds:
        parts.append(
            f"each sensor follows its last {duration(seconds)}, so a vehicle that stays is "
            f"background after {duration(seconds / 2)}"
        )
    if (cost := cost_of_adapting(run)) is not None:
        subject = (
            "it takes" if seconds else f"following the last {duration(USUAL_ADAPT)} would take"
        )
        more = "more" if cost > 0 else "less"
        parts.append(f"{subject} {abs(cost):.1f} dB {more} signal than fixed thresholds")
    return "; ".join(parts)
