"""How much worse the world may be, in one way at a time, before a `met` verdict turns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from placement import Layout
from placement.internal import (
    CatchTest,
    amplified,
    can_hide,
    crossing_bound,
    from_decibels,
    least_margin,
    louder,
    probes_of,
    wiring_of,
    working_range,
)
from simulator.checks.catch import bound_on_duty
from simulator.checks.incidents import Incidents, chances
from simulator.checks.verdict import Check, Judge
from simulator.conditions import conditions_of
from simulator.setup import Setup

_MOST_DECIBELS = 60.0
_MOST_RANGES = 4.0  # of a sensor's position
_TRIAL_WORK = 1 / 8  # of the verdict's own, for each step of a search
_SURVEYED_AT = 1.5  # times the limit
_MARGIN_CAP = 1.3  # beyond which a margin need not be known

Worse = Callable[[float], Judge]  # the run, with one thing worse by so much


@dataclass(frozen=True)
class Slack:
    """The target may be `signal_db` quieter, the noise `noise_db` louder, or every sensor
    `position` metres from where it is listed. NaN where that cannot be worked out.
    """

    signal_db: float
    noise_db: float
    position: float


def slack_of(judge: Judge, checks: dict[str, Check]) -> Slack:
    """For a verdict of `met`. Each figure is rounded down. The replay's passes have no say."""
    if judge.recording or not (judge.work or judge.computes_detection):
        return Slack(math.nan, math.nan, math.nan)
    # Clusters and thresholds stay as they are, whatever the world does.
    judge = replace(judge, layout=replace(judge.layout, wiring=wiring_of(judge.layout)))
    measured = judge.setup.world.resample
    signal = math.nan if measured else _quieter_target(judge)
    noise = math.nan if measured else _louder_noise(judge, checks["false_alarms"])
    figures = (signal, noise, _misplaced_sensors(judge))
    return Slack(*(float(np.floor(100 * figure + 1e-6) / 100) for figure in figures))


def _with_world(judge: Judge, **changes: object) -> Judge:
    world = replace(judge.setup.world, **changes)  # type: ignore[arg-type]
    return replace(judge, setup=replace(judge.setup, world=world))


def _quieter_target(judge: Judge) -> float:
    signal, noise = judge.world
    if judge.computes_detection and judge.layout.model.requirement.catch is None:
        margin = least_margin(judge.layout, signal, noise, judge.heard)
        return float(np.clip(10 * math.log10(margin), 0.0, _MOST_DECIBELS))

    def quieter(decibels: float) -> Judge:
        return _with_world(judge, signal=amplified(signal, from_decibels(-decibels)))

    detects = _detects(judge, quieter)
    if judge.layout.model.requirement.catch and not judge.has_failures:
        detects = _with_less_gain(judge)
    return _last_to_hold(detects, 0.0, 0.5, _MOST_DECIBELS, 0.04)


def _with_less_gain(judge: Judge) -> Callable[[float], bool]:
    """The catch check for a quieter target, on tables and maps that are made only once."""
    test = CatchTest()
    conditions = conditions_of(judge.setup, judge.ids)
    return lambda decibels: test(judge.layout, conditions, from_decibels(-decibels))


def _misplaced_sensors(judge: Judge) -> float:
    layout = judge.layout

    def misplaced(metres: float) -> Judge:
        return replace(judge, layout=replace(layout, install_error=metres, surveyed=None))

    scale = working_range(layout.model)
    known = float(layout.errors.min())
    resolution = 0.01 if judge.computes_detection else float(np.clip(scale / 500, 0.01, 0.1))
    return _last_to_hold(
        _detects(judge, misplaced), known, scale / 50, _MOST_RANGES * scale, resolution
    )


def _louder_noise(judge: Judge, check: Check) -> float:
    noise = judge.world[1]
    if louder(noise, 0.0) is None or not (judge.follows_the_law or judge.layout.model.by_value):
        return math.nan

    def noisier(decibels: float) -> Judge:
        return _with_world(judge, noise=louder(noise, decibels))

    most = _quiet_enough(judge, noisier, check)
    if not (most and can_hide(noise)):
        return most
    detects = _detects(judge, noisier)
    return most if detects(most) else _last_to_hold(detects, 0.0, most / 2, most, 0.02)


def _quiet_enough(judge: Judge, noisier: Worse, check: Check) -> float:
    """Trials give the ratio of the rate to its formula, and the formula gives the rest."""
    layout = judge.layout
    hourly = judge.setup.false_alarms_per_hour
    incidents = Incidents(layout, judge.setup, judge.ids)

    def formula(setup: Setup) -> float:
        most = chances(layout, setup)[1]
        return incidents.bound(most) if hourly else float(most.max())

    def reaching(rate: float) -> float:
        def holds(decibels: float) -> bool:
            return formula(noisier(decibels).setup) <= rate

        return _last_to_hold(holds, 0.0, 0.5, _MOST_DECIBELS, 0.002)

    now = formula(judge.setup)
    share = check.high / now if check.basis == "trials" and now else 1.0
    if hourly and check.basis != "computed" and judge.work and incidents.can_survey(hourly):
        setup = noisier(reaching(_SURVEYED_AT * hourly / share)).setup
        share = Incidents(layout, setup, judge.ids).share_of_bound(hourly)
    return reaching(check.limit / share)


def _detects(judge: Judge, worse: Worse) -> Callable[[float], bool]:
    """A test of the detection or the catch check, for a search."""
    need = judge.layout.model.requirement
    if need.catch is not None:
        test = CatchTest()
        return lambda step: _catches(worse(step), test)
    if not judge.computes_detection:
        return _ByTrials(judge, worse)

    def computed(step: float) -> bool:
        tried = worse(step)
        return least_margin(tried.layout, *tried.world, judge.heard, _MARGIN_CAP) >= 1

    return computed


def _catches(judge: Judge, test: CatchTest) -> bool:
    layout = judge.layout
    conditions = conditions_of(judge.setup, judge.ids)
    if not judge.has_failures:
        return test(layout, conditions)

    def bound_of(left: Layout, share: float) -> float:
        return crossing_bound(left, conditions)

    bound = bound_on_duty(layout, judge.setup, judge.service, bound_of)
    return bound >= layout.model.requirement.chance


class _ByTrials:
    """After a step that fails, only the points that failed are tried at milder ones."""

    def __init__(self, judge: Judge, worse: Worse) -> None:
        self._worse = worse
        self._need = judge.layout.model.requirement.detection
        self._points, self._clusters, _, _ = probes_of(judge.layout, *judge.world)

    def __call__(self, step: float) -> bool:
        judge = self._worse(step)
        judge = replace(judge, work=judge.work * _TRIAL_WORK)
        tried = judge.tried(self._points, self._clusters)
        fails = (tried.finding > 0) | ((tried.finding == 0) & (tried.chance < self._need))
        if fails.any():
            self._points = self._points[fails]
            self._clusters = self._clusters[fails]
        return not fails.any()


def _last_to_hold(
    holds: Callable[[float], bool], known: float, step: float, most: float, resolution: float
) -> float:
    """From a value that is `known` to hold: up in growing steps, and then by bisection."""
    low = known
    while holds(high := min(low + step, max(most, low))):
        if high >= most:
            return high
        low = high
        step *= 3
    while high - low > max(resolution, 0.01 * low):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
