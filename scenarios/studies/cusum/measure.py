"""The experiments of the CUSUM study. Each is one call on a worker."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from placement import Layout, Model, PlacementError, place
from placement.internal import Floats, amplified, weakest_points, wiring_of
from scenarios.inputs.reading import Inputs
from scenarios.studies.cusum import chain
from scenarios.studies.cusum.detector import Cusum
from simulator import AtSpots, Setup, simulate
from simulator.internal import clopper_pearson
from traces import Trace

DETECTORS = ("value", "cusum")

_GAP = 20  # periods of noise before each target, in which the sum forgets the last one's noise
_SIZES = (1, 2, 3, 4, 6, 8, 16, 32, 64)  # of clusters, for which a plan is to hold
_LARGEST = 256


def placed(inputs: Inputs, model: Model) -> Layout:
    return place(inputs.ground.site, model, inputs.scenario.placement, inputs.scenario.seed)


def _setup(setup: Setup, layout: Layout, detector: str, quiet_periods: int) -> Setup:
    """Both detectors get the same seed, and so the same noise and the same lost reports."""
    changes = {"quiet_periods": quiet_periods, "duration": 0, "verdict_effort": 0, "locate": False}
    cusum = Cusum(chain.limit_for(layout.model.requirement.false_alarm))
    return replace(
        setup,
        options=setup.options.model_copy(update=changes),
        detector=cusum if detector == "cusum" else None,
        false_alarms_per_hour=None,
        excerpt=None,
    )


def false_alarms(layout: Layout, setup: Setup, detector: str, periods: int) -> pd.DataFrame:
    """The rate over all clusters, and then that of the first cluster of each size."""
    results = simulate(
        layout, AtSpots(periods_per_spot=1), _setup(setup, layout, detector, periods)
    )
    columns = ["false_alarm", "false_alarm_low", "false_alarm_high"]
    pooled = results.false_alarm
    rows: list[tuple[object, ...]] = [("all", pooled.rate, pooled.low, pooled.high)]
    for size, spot in zip(*np.unique(layout.clusters.sizes, return_index=True), strict=True):
        rows.append((str(size), *results.spots[columns].iloc[spot]))
    table = pd.DataFrame(rows, columns=["members", *columns])
    table.insert(1, "detector", detector)
    return table


def only_cluster(layout: Layout, spot: int) -> Layout:
    """One spot's cluster, with the spot moved to the weakest point that it answers for.

    A target also shifts the false alarms of other clusters' sums by a period or two. Those would
    count as its own, and flatter the CUSUM.
    """
    point = weakest_points(layout).points[[spot]]
    wiring = wiring_of(layout).only(np.array([spot]))
    return replace(layout, spots=point, pieces=None, guarded=None, wiring=wiring)


def delays(
    cluster: Layout, setup: Setup, detector: str, decibels: float, targets: int, stay: int
) -> Floats:
    """For each target, the readings up to and with its first own alarm; infinite if none came.

    Targets appear at the cluster's spot one after another, and each stays for `stay` readings.
    """
    period = setup.options.period
    signal = amplified(cluster.model.signal, 10 ** (decibels / 10))
    world = replace(setup.world, signal=signal, vehicle=None)  # standing, yet as loud as planned
    setup = _setup(replace(setup, world=world), cluster, detector, 0)
    arrivals = _GAP - 0.5 + (_GAP + stay) * np.arange(targets)  # midway between two readings
    trace = Trace.from_segments(
        (str(number), period * np.array([arrival, arrival + stay]), cluster.spots[[0, 0]])
        for number, arrival in enumerate(arrivals)
    )
    passes = simulate(cluster, trace, setup).passes
    assert len(passes) == targets
    return np.where(passes["detected"], np.ceil(passes["delay"] / period), np.inf)


def share(name: str, hits: int, trials: int) -> dict[str, float]:
    low, high = clopper_pearson(hits, trials)
    return {name: hits / trials, f"{name}_low": float(low), f"{name}_high": float(high)}


def chance_within(model: Model, detector: str, size: int, energy: float, periods: int) -> float:
    """Of an alarm of one cluster in a target's first periods, if every report arrives."""
    if detector == "cusum":
        return chain.chance_within(model, size, energy, periods)
    return 1 - (1 - float(model.detection(size, energy))) ** periods


def _detection_needed(model: Model, detector: str, periods: int, largest: int) -> float:
    """What value fusion would detect in one period, of a target just loud enough for `detector`.

    The planner takes this figure. For the CUSUM it is the same at every size under the Gaussian
    law. Under the others it is that of the size which needs most, up to the `largest`.
    """
    if detector == "value":
        return float(1 - (1 - model.requirement.detection) ** (1 / periods))
    sizes = [*(size for size in _SIZES if size < largest), largest]
    energies = [chain.energy_needed(model, size, periods) for size in sizes]
    return float(model.detection(sizes, energies).max())


def _placed_in_time(inputs: Inputs, detector: str, periods: int) -> Layout:
    """No cluster outgrows its layout, so a small layout may allow a laxer plan, and so on."""
    model = inputs.model
    detection = _detection_needed(model, detector, periods, _LARGEST)
    if detection > 1 - 1e-9:
        raise PlacementError("It needs a louder target than the planner can ask for.")
    layout = placed(inputs, model.with_requirement(detection=detection))
    while (laxer := _detection_needed(model, detector, periods, len(layout.sensors))) < (
        0.99 * layout.model.requirement.detection
    ):
        again = placed(inputs, model.with_requirement(detection=laxer))
        if len(again.sensors) > len(layout.sensors):
            break
        layout = again
    return layout


def count(inputs: Inputs, detector: str, periods: int, targets: int) -> dict[str, object]:
    """Place sensors for a report within so many periods, and try the weakest spot."""
    model = inputs.model
    within = round(periods * inputs.setup.options.period, 6)
    row: dict[str, object] = {"within": within, "readings": periods, "detector": detector}
    unmet = dict.fromkeys(("sensors", "lower_bound", "in_time"), math.nan)
    by_noise = chance_within(model, detector, 1, 0.0, periods)
    if by_noise >= model.requirement.detection:
        return row | unmet | {"refusal": "Noise alone raises an alarm that often in this time."}
    try:
        layout = _placed_in_time(inputs, detector, periods)
    except PlacementError as refusal:
        return row | unmet | {"refusal": str(refusal)}
    clusters = zip(layout.clusters.sizes.tolist(), layout.planned_energy.tolist(), strict=True)
    chances = [chance_within(model, detector, *cluster, periods) for cluster in clusters]
    weakest = only_cluster(layout, int(np.argmin(chances)))
    found = delays(weakest, inputs.setup, detector, 0.0, targets, periods)
    row |= {"sensors": len(layout.sensors), "lower_bound": layout.lower_bound}
    row |= {"fusion_radius": float(layout.fusion_radius)}
    row |= {"planned_detection": layout.model.requirement.detection}
    row |= {"by_noise": by_noise, "in_time_predicted": min(chances)}
    return row | share("in_time", int(np.isfinite(found).sum()), targets)


def _mean(name: str, values: Floats) -> dict[str, float]:
    from scipy import stats

    mean = float(values.mean())
    margin = float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))
    return {name: mean, f"{name}_low": mean - margin, f"{name}_high": mean + margin}


def _median(values: Floats) -> dict[str, float]:
    """With the interval of order statistics. What lies among the never caught is unknown."""
    from scipy import stats

    ordered = np.sort(np.where(np.isfinite(values), values, np.nan))
    outside = int(stats.binom.ppf(0.025, len(values), 0.5))
    ranks = [(len(values) - 1) // 2, outside - 1, len(values) - outside]
    return dict(zip(("median", "median_low", "median_high"), ordered[ranks].tolist(), strict=True))


def describe(found: Floats, periods: int, stay: int, period: float) -> dict[str, float]:
    """Figures of `delays`, in s. In the mean, a target that was never caught counts its stay."""
    return (
        share("caught", int(np.isfinite(found).sum()), len(found))
        | share("in_time", int((found <= periods).sum()), len(found))
        | _mean("delay", np.minimum(found, stay) * period)
        | _median(found * period)
    )


def saved(by_value: Floats, by_cusum: Floats, stay: int, period: float) -> dict[str, float]:
    """How much sooner the CUSUM is, in s. Each target is paired with itself on the same noise."""
    return _mean("saved", (np.minimum(by_value, stay) - np.minimum(by_cusum, stay)) * period)
