"""The checks behind the verdict. Each is computed where the model gives it, and else tried."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import shapely

from placement import Crossing, Layout
from placement.internal import Bools, Floats, Ints, Points, PromisedLayout, Rims, weakest_points
from simulator.checks.catch import Catch, judge_catch
from simulator.checks.incidents import Incidents, chances, largest_clump
from simulator.checks.probes import NEW_NETWORK, SHORTFALLS, Prober, Service, bench
from simulator.conditions import conditions_of, left_out
from simulator.heads.fusion import CAUSES, DETECTED
from simulator.measures.rates import RISK, Batches, clopper_pearson, significantly_over, weigh
from simulator.measures.tally import Tally
from simulator.setup import Setup

Verdict = Literal["met", "not met", "undecided"]
Basis = Literal["computed", "bound", "trials", "replay"]

VERDICTS: tuple[Verdict, ...] = ("met", "undecided", "not met")  # by a finding of -1, 0 or 1

# The shortfalls that trials must not let through, in times the limit.
MISSES_TO_FIND = 1.25
FALSE_ALARMS_TO_FIND = 1.5
_ROUNDING = 1e-9
_DIRECTIONS = 12
_LOOKS = 3  # about how many independent chances the growing count of incidents has to mislead


@dataclass(frozen=True)
class Check:
    """One requirement, and the figure that its verdict rests on, with a 95% interval.

    A `bound` is a figure that the truth is no worse than. `spot` is the row of the worst spot.
    """

    verdict: Verdict
    limit: float
    figure: float
    low: float
    high: float
    basis: Basis
    trials: int = 0
    spot: int | None = None


class BySpot(NamedTuple):
    chance: Floats
    trials: Ints
    finding: Ints  # -1, 0 or 1, as in VERDICTS
    basis: Basis

    def interval(self) -> tuple[Floats, Floats]:
        if self.basis in ("trials", "replay"):
            return clopper_pearson(self.chance * self.trials, self.trials)
        return self.chance * (self.basis == "computed"), self.chance

    def check(self, limit: float, worse: int) -> Check:
        """`worse` is 1 if a higher chance is worse, and -1 if a lower one is."""
        failing = self.finding > 0
        order = np.lexsort((np.nan_to_num(worse * self.chance, nan=-np.inf), failing))
        spot = int(order[-1])
        low, high = self.interval()
        figures = (float(self.chance[spot]), float(low[spot]), float(high[spot]))
        verdict = VERDICTS[self.finding.max() + 1]
        return Check(verdict, limit, *figures, self.basis, int(self.trials[spot]), spot)


class Detection(NamedTuple):
    spots: BySpot
    weakest: Points  # where the target stood
    causes: Floats  # by spot and SHORTFALLS: the share of the trials that each lost


class Findings(NamedTuple):
    """The checks, and the spots' own figures. An hourly limit leaves none for false alarms."""

    checks: dict[str, Check]
    detection: Detection
    noise: BySpot | None
    crossing: Crossing | None


def _counted(hits: Ints, trials: Ints, finding: Ints, basis: Basis) -> BySpot:
    return BySpot(hits / np.where(trials > 0, trials, np.nan), trials, finding, basis)


def _computed(chance: Floats, failing: Bools, basis: Basis = "computed") -> BySpot:
    return BySpot(chance, np.zeros(len(chance), np.int64), np.where(failing, 1, -1), basis)


@dataclass(frozen=True, eq=False)
class Judge:
    """`recording` is the tally of a replayed recording, to which no trial can be added."""

    layout: Layout
    setup: Setup
    ids: Sequence[str]
    service: Service
    work: float
    recording: Tally | None = field(repr=False)
    guarded: shapely.Geometry | None = None

    @property
    def _follows_the_law(self) -> bool:
        """Whether a cluster's noise is the sum of independent draws from a known law."""
        world = self.setup.world
        faults = self.setup.faults
        bent = faults.stuck or faults.bias or world.correlation.sensor_correlation
        unknown = world.noise and not self.layout.model.by_value
        return not (bent or unknown or world.resample or self.recording)

    def findings(self, caught: Bools) -> Findings:
        layout = self.layout
        need = self.layout.model.requirement
        noise = crossing = None
        if need.catch is None:
            detection = self.detection()
            checks = {"detection": detection.spots.check(need.detection, -1)}
        else:
            effort = self.setup.options.verdict_effort * bool(self.work)
            found = judge_catch(layout, self.setup, self.ids, self.service, self.guarded, effort)
            checks = {"catch": _check_catch(found, need.catch)}
            crossing = found.crossing
            detection = _unjudged(layout, checks["catch"])
        if hourly_limit := self.setup.false_alarms_per_hour:
            checks["false_alarms"] = self.incidents(hourly_limit)
        else:
            noise = self.false_alarms()
            checks["false_alarms"] = noise.check(need.false_alarm, 1)
        if len(caught):
            checks["passes"] = _check_passes(caught, need.chance)
        return Findings(checks, detection, noise, crossing)

    def detection(self) -> Detection:
        layout = self.layout
        setup = self.setup
        need = self.layout.model.requirement.detection
        if tally := self.recording:
            return self._recorded_detection(tally)
        weakest, energy = weakest_points(layout, setup.world.signal or layout.model.signal)
        variation = setup.world.variation
        varies = variation.scatter or variation.loudness_spread or not setup.reports_arrive
        fails = len(self.service.spells) or setup.faults.mean_time_to_failure
        if varies and not fails and (promised := self._promised_detection()) is not None:
            causes = np.zeros((len(promised), len(SHORTFALLS)))
            return Detection(_computed(promised, promised < need), weakest, causes)
        if varies or fails or not (self._follows_the_law and layout.model.by_value):
            return self._tried_detection(weakest)
        pipeline = bench(layout, setup, self.ids)
        sizes = layout.clusters.sizes
        fused = np.maximum(sizes, 1)
        chance = pipeline.noise.exceedance(fused, layout.model.threshold(fused), energy) * (
            sizes > 0
        )
        causes = np.zeros((len(sizes), len(SHORTFALLS)))
        causes[np.arange(len(sizes)), np.where(sizes, 0, CAUSES.index("no_sensor"))] = 1 - chance
        if pipeline.routes:
            heads = pipeline.intact().head
            causes[:, -1] = chance * (pipeline.routes.parent[heads] < 0)
            chance = chance - causes[:, -1]
        return Detection(_computed(chance, chance < need - _ROUNDING), weakest, causes)

    def _promised_detection(self) -> Floats | None:
        """The planner's own figures, for spots that keep its promise in just this world."""
        layout = self.layout
        setup = self.setup
        known = isinstance(layout, PromisedLayout) and layout.pieces is None
        if not known or not self._follows_the_law or left_out(setup):
            return None
        here = PromisedLayout.of(layout, conditions_of(setup, self.ids))
        if here.model != layout.model:
            return None
        chance = here.planned_detection
        return chance if chance.min() >= layout.model.requirement.detection else None

    def _tried_detection(self, weakest: Points) -> Detection:
        """The point of least energy need not be the worst here, so the spot's rim is tried too."""
        layout = self.layout
        need = self.layout.model.requirement
        wide = need.location_error or layout.pieces is not None
        rims = Rims.of(layout.spots, layout.pieces, need.location_error)
        rim = rims.outermost(_DIRECTIONS if wide else 0)
        rim = layout.spots[:, None] + rim
        if not layout.landscape.is_open:  # the rim may run through a building
            rim = layout.witnesses.nearest(rim)
        targets = np.concatenate((weakest[:, None], rim), axis=1)
        spots = np.arange(len(layout.spots))
        each = targets.shape[1]
        targets = targets.reshape(-1, 2)
        tried = Prober(layout, self.setup, self.ids, self.service).run(
            spots.repeat(each), targets, 1 - need.detection, MISSES_TO_FIND, self.work
        )
        chance = tried.alarms / np.maximum(tried.trials, 1)
        worst = spots * each + (chance - 2 * tried.finding).reshape(-1, each).argmin(axis=1)
        found = _counted(tried.alarms[worst], tried.trials[worst], tried.finding[worst], "trials")
        return Detection(found, targets[worst], tried.causes[worst])

    def _recorded_detection(self, tally: Tally) -> Detection:
        trials = tally.outcomes.sum(axis=1)
        hits = tally.outcomes[:, DETECTED] - tally.not_at_sink
        limit = 1 - self.layout.model.requirement.detection
        finding = weigh(trials - hits, trials, limit, MISSES_TO_FIND, len(trials))
        causes = np.column_stack((tally.outcomes[:, :-1], tally.not_at_sink))
        causes = causes / np.maximum(trials, 1)[:, None]
        return Detection(_counted(hits, trials, finding, "replay"), self.layout.spots, causes)

    def false_alarms(self) -> BySpot:
        layout = self.layout
        limit = self.layout.model.requirement.false_alarm
        spots = np.arange(len(layout.spots))
        if tally := self.recording:
            hits = tally.false_alarms
            trials = np.full(len(spots), tally.total("quiet"))
            finding = weigh(hits, trials, limit, FALSE_ALARMS_TO_FIND, len(spots))
            return _counted(hits, trials, finding, "replay")
        if self._follows_the_law:
            least, most = chances(layout, self.setup)
            over = most > limit * (1 + 1e-6)
            if (exact := np.allclose(least, most, atol=0)) or not over.any():
                return _computed(most, over, "computed" if exact else "bound")
        tried = Prober(layout, self.setup, self.ids, NEW_NETWORK).run(
            spots, None, limit, FALSE_ALARMS_TO_FIND, self._quiet_work
        )
        return _counted(tried.alarms, tried.trials, tried.finding, "trials")

    @property
    def _quiet_work(self) -> float:
        resampled = self.setup.world.resample and bench(self.layout, self.setup, self.ids)
        return 0.0 if resampled and resampled.recorded_only else self.work

    def incidents(self, limit: float) -> Check:
        layout = self.layout
        setup = self.setup
        if self.recording:
            return self._weigh_incidents(self.recording.false_incidents, limit, "replay")[0]
        incidents = Incidents(layout, setup, self.ids)
        if self._follows_the_law and not setup.world.correlation.time_correlation:
            least, most = chances(layout, setup)
            rate = incidents.bound(most)
            within = rate <= limit * (1 + 1e-6)
            if np.allclose(least, most, atol=0) and not setup.alarms.merges:
                return Check("met" if within else "not met", limit, rate, rate, rate, "computed")
            if within:
                return Check("met", limit, rate, 0.0, rate, "bound")
        check = Check("undecided", limit, math.nan, math.nan, math.nan, "trials")
        for counts in incidents.trials(self._quiet_work / incidents.work_an_hour):
            check, final = self._weigh_incidents(counts, limit, "trials")
            if final:
                break
        return check

    def _weigh_incidents(self, counts: Batches, limit: float, basis: Basis) -> tuple[Check, bool]:
        """The check so far, and whether more trials would be wasted."""
        clump = largest_clump(self.layout, self.setup)
        hourly = 3600 / self.setup.options.period
        seen, sure = (counts.clumped(clump, hourly, level) for level in (0.05, 2 * RISK / _LOOKS))
        verdict: Verdict = "met" if sure.high < FALSE_ALARMS_TO_FIND * limit else "undecided"
        verdict = "not met" if sure.low > limit else verdict
        # A rate near the limit is followed until it is known well enough to tell either way.
        clear = seen.high <= limit or sure.high < FALSE_ALARMS_TO_FIND * sure.low
        clear |= verdict == "not met" and seen.high < 4 * seen.low
        check = Check(verdict, limit, seen.rate, seen.low, seen.high, basis, seen.trials)
        return check, clear and verdict != "undecided"


def _check_passes(caught: Bools, limit: float) -> Check:
    count = len(caught)
    hits = int(caught.sum())
    short = significantly_over(count - hits, count, 1 - limit, RISK)
    low, high = map(float, clopper_pearson(hits, count))
    return Check("not met" if short else "met", limit, hits / count, low, high, "replay", count)


def _check_catch(found: Catch, limit: float) -> Check:
    crossing = found.crossing
    low, high = map(float, clopper_pearson(crossing.caught, crossing.trials))
    low, figure, high = (1 - found.share * (1 - chance) for chance in (low, crossing.chance, high))
    if found.bound >= limit and not found.fails:
        high = max(high, found.bound)
        return Check("met", limit, found.bound, found.bound, high, "bound", 0, crossing.spot)
    verdict: Verdict = "not met" if found.fails else "undecided"
    low = low if found.fails else float(np.fmin(np.nan_to_num(found.bound), low))
    return Check(verdict, limit, figure, low, high, "trials", crossing.trials, crossing.spot)


def _unjudged(layout: Layout, catch: Check) -> Detection:
    """Under `catch` no spot owes a chance a reading. The weakest one has the verdict."""
    spots = _computed(layout.planned_detection, np.zeros(len(layout.spots), np.bool_))
    if catch.verdict != "met":
        spots.finding[~layout.covered] = 0
        spots.finding[catch.spot] = VERDICTS.index(catch.verdict) - 1
    return Detection(spots, layout.spots, np.zeros((len(layout.spots), len(SHORTFALLS))))
