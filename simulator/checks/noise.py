"""Whether noise alone stays within the limit: at each spot, or in incidents an hour."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from placement import Empirical
from placement.internal import DOUBT, Floats, adaptation_of
from simulator.checks.check import FALSE_ALARMS_TO_FIND, Basis, BySpot, Check, Verdict
from simulator.checks.in_order import Counts, InOrder
from simulator.checks.incidents import Incidents, chances, largest_clump
from simulator.checks.judge import Judge
from simulator.checks.own_trials import false_alarms_by_spot, false_incidents
from simulator.checks.probes import Prober, bench
from simulator.checks.service import NEW_NETWORK
from simulator.measures.rates import RISK, Batches, weigh

_WRITTEN_DIGITS = 1e-4  # what a threshold that is written to six digits can add to its chance
_LOOKS = 3  # about how many independent chances the growing count of incidents has to mislead
_FEWEST_SEEN = 5  # false alarms in a recording, for an excess of them to mean anything
_SHOWN = 0.025  # of an interval, on either side


class Noise(NamedTuple):
    """An hourly limit leaves the spots no figures of their own."""

    check: Check
    spots: BySpot | None
    counts: Counts | None = None  # if the check rests on a count in order of time


def false_alarms(judge: Judge) -> Noise:
    hourly = judge.setup.false_alarms_per_hour
    if background := judge.background:
        in_order = InOrder(judge.layout, judge.setup, judge.ids, background)
        if background is judge.world[1] or contradicts(judge, in_order.check):
            return Noise(in_order.check, in_order.by_spot(), in_order.counts())
    return Noise(_false_incidents(judge, hourly), None) if hourly else Noise(*_at_spots(judge))


def contradicts(judge: Judge, counted: Check) -> bool:
    """Whether a count in order of time belies a law that takes the readings for independent."""
    seen = counted.figure * counted.trials
    if judge.setup.false_alarms_per_hour:
        seen *= judge.setup.options.period / 3600
    is_over = counted.figure > FALSE_ALARMS_TO_FIND * counted.limit
    return counted.verdict == "not met" or (is_over and round(seen) >= _FEWEST_SEEN)


def _at_spots(judge: Judge) -> tuple[Check, BySpot]:
    """For a limit on each spot's chance."""
    limit = judge.layout.model.requirement.false_alarm
    spots = _by_spot(judge)
    if not _is_a_sample(judge):
        return spots.check(limit, 1), spots
    # The source of a recording is known only as well as its length allows.
    least, most = (_source(judge, level) for level in (DOUBT, 1 - DOUBT))
    own = chances(judge.layout, judge.setup)[1]
    is_shown = (spots.finding < 0) & (most <= FALSE_ALARMS_TO_FIND * limit * (1 + _WRITTEN_DIGITS))
    # An excess that trials find, and that the law does not have, is no luck of the recording.
    is_over = (spots.finding > 0) & ((least > limit) | (own <= limit))
    spots = spots._replace(finding=np.select([is_over, is_shown], [1, -1], 0))
    check = spots.check(limit, 1)
    low, high = (float(_source(judge, level)[check.spot]) for level in (_SHOWN, 1 - _SHOWN))
    check = _of_a_sample(judge, check, low, high, float(own[check.spot]))
    return replace(check, high=min(check.high, 1.0)), spots


def _is_a_sample(judge: Judge) -> bool:
    is_drawn = judge.recording is None and judge.setup.world.resample is None
    return is_drawn and isinstance(judge.world[1], Empirical)


def _source(judge: Judge, level: float) -> Floats:
    """Each spot's greatest chance under the recording's source: this quantile of what it may be."""
    noise = judge.world[1]
    assert isinstance(noise, Empirical)
    world = replace(judge.setup.world, noise=noise.source(level))
    return chances(judge.layout, replace(judge.setup, world=world))[1]


def _of_a_sample(judge: Judge, check: Check, low: float, high: float, own: float) -> Check:
    """The check with an interval that allows for the recording, where a formula gives these."""
    noise = judge.world[1]
    assert isinstance(noise, Empirical)
    if check.basis == "trials":  # what the formula leaves out is taken to act as a factor
        low = check.low * (low / own if own else 1.0)
        high = check.high * high / own if own else max(check.high, high)
    low *= check.basis != "bound"
    return replace(check, low=low, high=high, basis="sampled", trials=len(noise.values))


def _by_spot(judge: Judge) -> BySpot:
    layout = judge.layout
    limit = layout.model.requirement.false_alarm
    spots = np.arange(len(layout.spots))
    if tally := judge.recording:
        hits = tally.false_alarms
        trials = np.full(len(spots), tally.total("quiet"))
        finding = weigh(hits, trials, limit, FALSE_ALARMS_TO_FIND, len(spots))
        return BySpot.counted(hits, trials, finding, "replay")
    if judge.setup.needs_own_trials:
        return false_alarms_by_spot(judge)
    if judge.follows_the_law:
        least, most = chances(layout, judge.setup)
        over = most > limit * (1 + _WRITTEN_DIGITS)
        if (exact := np.allclose(least, most, atol=0)) or not over.any():
            return BySpot.computed(most, over, "computed" if exact else "bound")
    tried = Prober(layout, judge.setup, judge.ids, NEW_NETWORK).run(
        spots, None, limit, FALSE_ALARMS_TO_FIND, _quiet_work(judge)
    )
    return BySpot.counted(tried.alarms, tried.trials, tried.finding, "trials")


def _quiet_work(judge: Judge) -> float:
    resampled = judge.setup.world.resample and bench(judge.layout, judge.setup, judge.ids)
    return 0.0 if resampled and resampled.reader.recorded_only else judge.work


def _false_incidents(judge: Judge, limit: float) -> Check:
    """For an hourly limit."""
    if judge.recording:
        return _weigh(judge, judge.recording.false_incidents, limit, "replay")[0]
    if judge.setup.needs_own_trials:
        return _until_final(judge, false_incidents(judge), limit)
    incidents = Incidents(judge.layout, judge.setup, judge.ids)
    if not _is_a_sample(judge):
        return _by_formula(judge, incidents, limit) or _by_trials(judge, incidents, limit)
    own = incidents.bound(chances(judge.layout, judge.setup)[1])
    least, low, high, most = (
        incidents.bound(_source(judge, level)) for level in (DOUBT, _SHOWN, 1 - _SHOWN, 1 - DOUBT)
    )
    check = _by_formula(judge, incidents, limit)
    is_shown = most <= FALSE_ALARMS_TO_FIND * limit * (1 + _WRITTEN_DIGITS)
    if check and (is_shown or check.basis == "computed" or not own):
        verdict: Verdict = "met" if is_shown and check.verdict == "met" else "undecided"
        check = replace(check, verdict="not met" if least > limit else verdict)
    else:
        doubt = (least / own, most / own) if own else (1.0, math.inf)
        check = _by_trials(judge, incidents, limit, doubt)
    return _of_a_sample(judge, check, low, high, own)


def _by_formula(judge: Judge, incidents: Incidents, limit: float) -> Check | None:
    setup = judge.setup
    lingers = setup.world.correlation.time_correlation or adaptation_of(judge.world[1])
    if not judge.follows_the_law or lingers:
        return None
    least, most = chances(judge.layout, setup)
    rate = incidents.bound(most)
    within = rate <= limit * (1 + 1e-6)
    if np.allclose(least, most, atol=0) and not setup.alarms.merges:
        return Check("met" if within else "not met", limit, rate, rate, rate, "computed")
    return Check("met", limit, rate, 0.0, rate, "bound") if within else None


def _by_trials(
    judge: Judge, incidents: Incidents, limit: float, doubt: tuple[float, float] = (1.0, 1.0)
) -> Check:
    hours = _quiet_work(judge) / incidents.work_an_hour
    return _until_final(judge, incidents.trials(hours), limit, doubt)


def _until_final(
    judge: Judge, growing: Iterable[Batches], limit: float, doubt: tuple[float, float] = (1.0, 1.0)
) -> Check:
    check = Check.unknown(limit, "trials")
    for counts in growing:
        check, final = _weigh(judge, counts, limit, "trials", doubt)
        if final:
            break
    return check


def _weigh(
    judge: Judge,
    counts: Batches,
    limit: float,
    basis: Basis,
    doubt: tuple[float, float] = (1.0, 1.0),
) -> tuple[Check, bool]:
    """The check so far, and whether more trials would be wasted.

    The truth may be between so many times the rate that is counted.
    """
    clump = largest_clump(judge.layout, judge.setup)
    hourly = 3600 / judge.setup.options.period
    seen, sure = (counts.clumped(clump, hourly, level) for level in (0.05, 2 * RISK / _LOOKS))
    most = FALSE_ALARMS_TO_FIND * limit
    verdict: Verdict = "met" if doubt[1] * sure.high < most else "undecided"
    verdict = "not met" if doubt[0] * sure.low > limit else verdict
    # A rate near the limit is followed until it is known well enough to tell either way.
    clear = seen.high <= limit or sure.high < FALSE_ALARMS_TO_FIND * sure.low
    clear |= verdict == "not met" and seen.high < 4 * seen.low
    is_hopeless = doubt[1] * sure.low >= most and doubt[0] * sure.high <= limit
    check = Check(verdict, limit, seen.rate, seen.low, seen.high, basis, seen.trials)
    return check, clear and (verdict != "undecided" or is_hopeless)
