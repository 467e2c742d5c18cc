"""Figure E.1: the distribution of measured detection over the spots."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from placement import Layout, Model, calibrate
from placement.internal import AlgorithmName
from scenarios.errors import ScenarioError, naming
from scenarios.plots.style import BLACK, new_figure, plain
from scenarios.studies.paper.cases import RADIUS, Bench, Case, advised_radius
from scenarios.studies.paper.claims import Claim, Experiment, count, count_claim
from scenarios.studies.paper.drawing import COLOUR
from scenarios.studies.study import Chapter
from simulator import AtSpots, Resample, Setup, SimulationOptions, World, simulate
from traces import read_readings

_ALGORITHMS: tuple[AlgorithmName, ...] = ("clustered", "search")
_PRINTED_COUNTS = {("regular", 196): 67, ("random", 25): 10}
_WHY = "The paper fitted its model to SensIT recordings. Neither they nor that fit are available."
_COLUMNS = ["x", "y", "planned_detection", "trials", "detection", "detection_low", "detection_high"]


@dataclass(frozen=True, eq=False)
class Source:
    """Where the readings come from, and the model that the layouts are planned with."""

    label: str = "model"
    description: str = "The readings come from the model, not from recordings."
    model: Model = field(default_factory=Model)
    fusion_radius: float = RADIUS
    world: World = field(default_factory=World)


def recorded_source(
    path: Path, quiet_distance: float | None, warn: Callable[[str], None]
) -> Source:
    """Plan with a model fitted to the recording, at the radius that Appendix D.1 would choose."""
    readings = read_readings(path)
    with naming(str(path)):
        fit = calibrate(
            readings.energy,
            readings.distance,
            decibels=readings.in_decibels,
            quiet_distance=quiet_distance,
            sensor=readings.sensor,
        )
    if fit.signal is None or fit.noise is None:
        raise ScenarioError(
            f"{path}: a model needs readings both with a target and without. If the target is "
            "never absent, say from how far it is not heard, with --quiet-distance."
        )
    for warning in (*readings.warnings, *fit.warnings):
        warn(warning)
    model = Model(fit.signal, fit.noise)
    radius = advised_radius(model)
    description = (
        f"The readings are resampled from {path.name}. The layouts are planned with a fit to that "
        f"same file: {fit.law} noise, W0 = {fit.signal.energy:.3g}, "
        f"d0 = {fit.signal.reference_distance:.3g} m and k = {fit.signal.decay:.3g}, at a fusion "
        f"radius of {radius:.3g} m."
    )
    world = World(resample=Resample(readings, quiet_distance))
    return Source(f"readings of {path.name}", description, model, radius, world)


def _measure(layout: Layout, world: World, periods: int) -> tuple[pd.DataFrame, float]:
    """Each spot's figures, and the share of readings for which the recording had no distance."""
    setup = Setup(options=SimulationOptions(quiet_periods=0), world=world)
    results = simulate(layout, AtSpots(periods_per_spot=periods), setup)
    stand_ins = sum(draws for _, _, draws in results.uncovered_distances)
    return results.spots[[*_COLUMNS, "under_detection"]], stand_ins / results.readings


def detection(bench: Bench, source: Source) -> Experiment:
    cases = [
        Case(algorithm, *field, fusion_radius=source.fusion_radius, model=source.model)
        for field, algorithm in product(_PRINTED_COUNTS, _ALGORITHMS)
    ]
    table, placed = bench.place("E.1", cases)
    periods = 500 if bench.quick else 4000
    need = source.model.requirement.detection
    futures = {
        (case.pattern, case.algorithm): bench.workers.submit(
            _measure, layout, source.world, periods
        )
        for case, layout in zip(cases, placed, strict=True)
        if layout
    }
    if not futures:
        raise ScenarioError(f"Figure E.1 has no layout. {table['error'][0]}")
    spots = {key: future.result()[0] for key, future in futures.items()}
    counts = table.set_index(["pattern", "algorithm"])["sensors"]
    shares = {key: (rows["detection"] >= need).mean() for key, rows in spots.items()}

    figure, panels = new_figure(1, 2, (9, 3.4))
    lowest = min(rows["detection"].min() for rows in spots.values())
    left = min(lowest, need) - 0.01
    claims = []
    for ax, ((pattern, number), paper) in zip(panels, _PRINTED_COUNTS.items(), strict=True):
        for algorithm, width in zip(_ALGORITHMS, (3.5, 1.5), strict=True):
            if (key := (pattern, algorithm)) in spots:
                label = f"{algorithm}: {count(counts[key])} sensors"
                rates = [left, *np.sort(spots[key]["detection"])]
                below = np.linspace(0, 1, len(rates))
                colour = COLOUR[algorithm]
                ax.step(rates, below, where="post", color=colour, linewidth=width, label=label)
        ax.axvline(need, color=BLACK, linestyle=":", linewidth=1, label=f"β = {need:g}")
        ax.set(xlabel="Measured detection", ylabel="Share of spots at or under it")
        ax.set_title(plain(f"{number} {pattern} spots ({source.label})"), size=10)
        ax.legend(frameon=True, edgecolor="none", fontsize=9, loc="upper left", framealpha=1)

        keys = [(pattern, name) for name in _ALGORITHMS]
        where = f"{number} {pattern} spots"
        ours, search = counts[keys]
        claims.append(count_claim("E.1", f"Sensors for {where}", paper, ours, search, _WHY))
        ours, search = (f"{shares[key]:.1%}" if key in shares else "no layout" for key in keys)
        quantity = f"Of {where}, at β or above ({source.label})"
        agrees = shares.get(keys[0], 0) > 0.9
        claims.append(Claim("E.1", quantity, "over 90%", ours, agrees, _WHY, search))

    text = (
        f"{source.description} The paper used SensIT recordings, which we do not have. A target "
        f"stands at each spot for {periods:,} periods."
    )
    if lowest == 1:
        text += (
            " No trial was missed. Noise only adds energy, so detection is certain wherever the "
            "signal alone exceeds the threshold."
        )
    else:
        text += " A spot that is planned at exactly β measures under it half the time."
    if stand_ins := max(future.result()[1] for future in futures.values()):
        text += (
            f" The recording lacks some distances, so up to {100 * stand_ins:.2g}% of a layout's "
            "readings were drawn at another distance instead."
        )
    by_spot = pd.concat(spots, names=["pattern", "algorithm", "id"]).reset_index()
    tables = {"E1": by_spot.assign(source=source.label), "E1_layouts": table}
    heading = f"E.1 Detection over the spots ({source.label})"
    return Experiment(Chapter(heading, text, {"E1": figure}, tables), claims)
