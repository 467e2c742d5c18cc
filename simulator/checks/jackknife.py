"""How far rates on resampled readings may be off, because the recording has only so many runs.

Each part of the recording is left out in turn, and the same trials are made again.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy import special

from placement.internal import Floats, Ints, Points, coverage_of
from simulator.checks.check import MISSES_TO_FIND, Check
from simulator.checks.judge import Judge
from simulator.checks.probes import Prober
from simulator.checks.service import NEW_NETWORK
from simulator.measures.rates import Rate
from simulator.results import Results
from simulator.types import SimulationError
from simulator.world.targets import Targets

Figure = TypeVar("Figure", Rate, Check)

_MOMENTS = 512  # of the replay, at which its targets' places are taken
_MOST_PROBES = 64


@dataclass(frozen=True)
class Margins:
    """Half of the 95% interval that is due to the recording alone."""

    parts: int
    detection: float  # over all of the replay's trials
    weakest: float  # at the place that the detection check names
    false_alarm: float  # as a share of the rate


def margins_of(judge: Judge, targets: Targets, weakest: Points) -> Margins | None:
    """None if there is no resampling, no work to spend, or no way to repeat the run."""
    if not (resample := judge.setup.world.resample) or not judge.work or judge.is_open:
        return None
    spots, places = _some_trials(targets)
    found = []
    for part in np.unique(resample.parts):
        world = replace(judge.setup.world, resample=resample.without(part))
        rest = replace(judge, setup=replace(judge.setup, world=world))
        with suppress(SimulationError):  # too little is left
            found.append(_rates(rest, spots, places, weakest))
    if (count := len(found)) < 2:
        return None
    detection, at_weakest, false_alarm = special.stdtrit(count - 1, 0.975) * np.sqrt(
        (count - 1) * np.var(found, axis=0)
    )
    usual = np.mean(found, axis=0)[2]
    return Margins(count, float(detection), float(at_weakest), float(usual and false_alarm / usual))


def _rates(judge: Judge, spots: Ints, places: Points, weakest: Points) -> tuple[float, ...]:
    def chances(spots: Ints, places: Points | None) -> Floats:
        if not len(spots):
            return np.zeros(1)
        prober = Prober(judge.layout, judge.setup, judge.ids, NEW_NETWORK)
        return prober.run(spots, places, 0.5, MISSES_TO_FIND, 1.0).chance  # one round of trials

    rivals = coverage_of(judge.layout).rivals(weakest, 3)[0]
    everywhere = _thinned(np.arange(len(judge.layout.spots)))
    return (
        float(chances(spots, places).mean()),
        float(chances(rivals, weakest.repeat(len(rivals), axis=0)).max()),
        float(chances(everywhere, None).mean()),
    )


def _some_trials(targets: Targets) -> tuple[Ints, Points]:
    """Spots and the places of their targets, from all over the replay."""
    spots = [np.empty(0, np.int64)]
    places = [np.empty((0, 2))]
    for period in _moments(targets.stretches):
        here = targets.presence(period, 1)
        rows, own = targets.trials(here)
        spots.append(own)
        places.append(here.position[rows])
    kept = _thinned(np.arange(sum(map(len, spots))))
    return np.concatenate(spots)[kept], np.concatenate(places)[kept]


def _moments(stretches: Ints) -> Iterator[int]:
    ends = np.cumsum(stretches[:, 1] - stretches[:, 0])
    for turn in np.unique(ends[-1:] * np.arange(_MOMENTS)[:, None] // _MOMENTS):
        stretch = np.searchsorted(ends, turn, "right")
        yield int(stretches[stretch, 1] - ends[stretch] + turn)


def _thinned(rows: Ints) -> Ints:
    return rows[:: math.ceil(len(rows) / _MOST_PROBES) or 1]


def allowing_for(results: Results, margins: Margins) -> Results:
    """With wider intervals for the pooled rates, and for the checks that rest on them."""
    checks = dict(results.checks)
    if check := checks.get("detection"):
        checks["detection"] = _widened(check, check.figure, margins.weakest)
    # An alarm takes so many hits that its rate moves as many times as far.
    hourly = margins.false_alarm * results.setup.alarms.confirm[0]
    check = checks["false_alarms"]
    if check.spot is None:
        checks["false_alarms"] = _widened(check, check.figure, hourly * check.figure, math.inf)
    else:
        checks["false_alarms"] = _widened(check, check.figure, margins.false_alarm * check.figure)
    found = results.detection
    false = results.false_alarm
    incidents = results.false_incidents_per_hour
    return replace(
        results,
        checks=checks,
        detection=_widened(found, found.rate, margins.detection),
        false_alarm=_widened(false, false.rate, margins.false_alarm * false.rate),
        false_incidents_per_hour=_widened(
            incidents, incidents.rate, hourly * incidents.rate, math.inf
        ),
        recorded_parts=margins.parts,
    )


def _widened(interval: Figure, figure: float, margin: float, most: float = 1.0) -> Figure:
    """The interval around this figure, with an independent margin of error added."""
    low = max(figure - math.hypot(figure - interval.low, margin), 0.0)
    high = min(figure + math.hypot(interval.high - figure, margin), most)
    return interval if math.isnan(figure) else replace(interval, low=low, high=high)
