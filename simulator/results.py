"""What a simulation measured, and the verdict on it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from placement import Layout
from placement.base import Floats, Ints
from simulator.excerpt import Snapshot
from simulator.fusion import CAUSES, DETECTED
from simulator.rates import (
    VERDICT_LEVEL,
    Rate,
    clopper_pearson,
    fewest_trials,
    significantly_over,
)
from simulator.setup import Setup
from simulator.tally import CERTAIN, TIMELINE, Tally

Verdict = Literal["met", "not met", "undecided"]


@dataclass(frozen=True)
class PassCounts:
    count: int
    detected: int
    mean_delay: float  # in s, over the detected passes
    reached_sink: int | None


@dataclass(frozen=True)
class Health:
    """How the network fared. Times are seconds from the start of the run."""

    reports: dict[str, int]  # from members to heads: arrived, lost, late, asleep
    failures: int
    alive_at_end: int
    first_death: float | None
    first_uncovered: float | None  # when a spot's live members first fell short of the plan
    alarms: int
    alarms_at_sink: int | None
    heads_without_route: int | None  # at the start


@dataclass(frozen=True, eq=False)
class Results:
    """`spots`, `passes` and `timeline` are tables; the manual describes their columns."""

    layout: Layout
    setup: Setup
    verdict: Verdict
    detection: Rate
    false_alarm: Rate
    false_incidents_per_hour: Rate  # for the whole network; its trials are quiet periods
    too_many_incidents: bool
    misses: dict[str, int]  # missed detection trials, by cause
    pass_counts: PassCounts
    health: Health
    start: float  # when the run starts, on the trace's clock
    periods: int
    readings: int
    spots: pd.DataFrame = field(repr=False)
    timeline: pd.DataFrame = field(repr=False)
    battery: Floats | None = field(repr=False)  # joules left, by sensor
    uncovered_distances: list[tuple[float, float, int]]  # in a resampling: from, to, readings
    excerpt: tuple[Snapshot, ...] = field(repr=False)
    vehicles: tuple[str, ...] = field(repr=False)
    pass_tables: Callable[[], Iterator[pd.DataFrame]] = field(repr=False)

    @cached_property
    def passes(self) -> pd.DataFrame:
        return pd.concat(self.pass_tables(), ignore_index=True)

    @property
    def false_alarms_per_hour(self) -> float:
        """For the whole network, before confirmation and merging."""
        return self.false_alarm.rate * len(self.layout.spots) * 3600 / self.setup.options.period


def planned_spots(layout: Layout) -> pd.DataFrame:
    """What the plan says of each spot."""
    sizes = layout.clusters.sizes
    return pd.DataFrame(
        {
            "x": layout.spots[:, 0],
            "y": layout.spots[:, 1],
            "sensors": sizes,
            "threshold": np.where(sizes > 0, layout.model.threshold(sizes), np.nan),
            "planned_detection": layout.planned_detection,
        }
    )


def _share(part: Floats | Ints, whole: Floats | Ints) -> Floats:
    return np.asarray(part / np.where(whole > 0, whole, np.nan))


def measured_spots(layout: Layout, setup: Setup, tally: Tally) -> pd.DataFrame:
    need, spots = layout.model.requirement, len(layout.spots)
    trials, detections = tally.outcomes.sum(axis=1), tally.outcomes[:, DETECTED]
    quiet, false = np.full(spots, tally.total("quiet")), tally.false_alarms
    # A trial that remembers the one before it is worth less than an independent one.
    worth = (1 - setup.persistence) / (1 + setup.persistence)
    level = VERDICT_LEVEL / (2 * spots)
    missed = significantly_over(
        (trials - detections) * worth, trials * worth, 1 - need.detection, level
    )
    noisy = significantly_over(false * worth, quiet * worth, need.false_alarm, level)
    unsure = trials * worth < fewest_trials(1 - need.detection)
    if setup.false_alarms_per_hour is None:
        unsure |= quiet * worth < fewest_trials(need.false_alarm)
    table = planned_spots(layout).assign(
        trials=trials,
        detections=detections,
        predicted_detection=_share(tally.predicted / CERTAIN, trials),
        quiet_trials=quiet,
        false_alarms=false,
    )
    for name, hits, total in (("detection", detections, trials), ("false_alarm", false, quiet)):
        table[name] = _share(hits, total)
        table[f"{name}_low"], table[f"{name}_high"] = clopper_pearson(hits * worth, total * worth)
    table["verdict"] = np.select([missed | noisy, unsure], ["not met", "undecided"], "met")
    table["under_detection"], table["over_false_alarm"] = missed, noisy
    for index, cause in enumerate(CAUSES):
        table[f"missed_{cause}"] = tally.outcomes[:, index]
    return table.copy()


def timeline(tally: Tally, spots: int, period: float) -> pd.DataFrame:
    counts = dict(zip(TIMELINE, tally.timeline.T.astype(float), strict=True))
    start = np.arange(len(tally.timeline)) * tally.timeline_width * period
    table = pd.DataFrame(
        {
            "start": start.round(6),
            "periods": counts["periods"].astype(int),
            "trials": counts["trials"].astype(int),
            "detection": _share(counts["detections"], counts["trials"]),
            "quiet_trials": counts["quiet"].astype(int) * spots,
            "false_alarm": _share(counts["false_alarms"], counts["quiet"] * spots),
            "coverage": _share(counts["covered"], counts["periods"] * spots),
            "sensors_alive": _share(counts["alive"], counts["periods"]),
        }
    )
    return table[table["periods"] > 0].reset_index(drop=True)


def incidents_per_hour(tally: Tally, spots: int, period: float, level: float = 0.05) -> Rate:
    rate, periods = tally.false_incidents.rate(level=level), tally.settled_periods
    scale = spots * 3600 / period
    high = rate.high * scale
    if rate.rate == 0:  # the Poisson limit: no incident came, so none came in a clump
        high = -math.log(level / 2) * 3600 / (periods * period)
    return Rate(periods, rate.rate * scale, rate.low * scale, high, math.nan)


def verdict(spots: pd.DataFrame, setup: Setup, tally: Tally) -> tuple[Verdict, bool]:
    """The verdict, and whether false incidents are significantly over their limit."""
    too_many, unsure = False, bool((spots["verdict"] == "undecided").any())
    if (limit := setup.false_alarms_per_hour) is not None:
        period = setup.options.period
        too_many = incidents_per_hour(tally, len(spots), period, 2 * VERDICT_LEVEL).low > limit
        unsure |= limit * tally.settled_periods * period / 3600 < -math.log(0.025)
    if too_many or (spots["verdict"] == "not met").any():
        return "not met", too_many
    return "undecided" if unsure else "met", False
