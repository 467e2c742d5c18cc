"""The checks behind the verdict. Each is computed where the model gives it, and else tried."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import shapely

from placement import Crossing, Layout, NoiseLaw, Signal
from placement.internal import (
    Bools,
    Counting,
    Floats,
    Ints,
    Points,
    PromisedLayout,
    least_likely,
    probes_of,
    worst_of,
)
from simulator.checks.catch import Catch, judge_catch
from simulator.checks.incidents import Incidents, chances, largest_clump
from simulator.checks.probes import NEW_NETWORK, SHORTFALLS, Outcomes, Prober, Service, bench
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
_WRITTEN_DIGITS = 1e-4  # what a threshold that is written to six digits can add to its chance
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
    def follows_the_law(self) -> bool:
        """Whether a cluster's noise is the sum of independent draws from a known law."""
        world = self.setup.world
        faults = self.setup.faults
        bent = faults.stuck or faults.bias or world.correlation.sensor_correlation
        model = self.layout.model
        has_formula = model.by_value or isinstance(model.fusion, Counting)
        unknown = not has_formula and (world.noise or self.layout.wiring)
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

    @property
    def world(self) -> tuple[Signal, NoiseLaw]:
        model = self.layout.model
        return self.setup.world.signal or model.signal, self.setup.world.noise or model.noise

    @property
    def has_failures(self) -> bool:
        return bool(len(self.service.spells) or self.setup.faults.mean_time_to_failure)

    @property
    def _varies(self) -> bool:
        variation = self.setup.world.variation
        return bool(variation.scatter or variation.loudness_spread or not self.setup.reports_arrive)

    @property
    def computes_detection(self) -> bool:
        is_steady = not (self._varies or self.has_failures)
        return is_steady and self.follows_the_law and self.layout.model.by_value

    @cached_property
    def heard(self) -> Bools:
        """Whether each cluster's head has a route to the sink, if there is one."""
        if self.setup.network.sink is None:
            return np.ones(len(self.layout.spots), np.bool_)
        pipeline = bench(self.layout, self.setup, self.ids)
        heads = pipeline.intact().head
        assert pipeline.routes
        return np.asarray(pipeline.routes.parent[heads] >= 0)

    def detection(self) -> Detection:
        layout = self.layout
        need = self.layout.model.requirement.detection
        if tally := self.recording:
            return self._recorded_detection(tally)
        if self.computes_detection:
            return self._computed_detection()
        is_promised = self._varies and not self.has_failures
        if is_promised and (promised := self._promised_detection()) is not None:
            causes = np.zeros((len(promised), len(SHORTFALLS)))
            weakest = least_likely(layout, *self.world).points
            return Detection(_computed(promised, promised < need), weakest, causes)
        probes = probes_of(layout, *self.world)
        tried = self.tried(probes.points, probes.clusters, closely=True)
        worst = worst_of(probes.spots, probes.rows, tried.merit)
        found = _counted(tried.alarms[worst], tried.trials[worst], tried.finding[worst], "trials")
        return Detection(found, probes.points[worst], tried.causes[worst])

    def _computed_detection(self) -> Detection:
        layout = self.layout
        weakest, clusters, _, at_heads = least_likely(layout, *self.world)
        chance = at_heads
        causes = np.zeros((len(chance), len(SHORTFALLS)))
        cause = np.where(layout.clusters.sizes[clusters], 0, CAUSES.index("no_sensor"))
        causes[np.arange(len(chance)), cause] = 1 - at_heads
        if not self.heard.all():
            weakest, clusters, _, chance = least_likely(layout, *self.world, self.heard)
            chance = chance * self.heard[clusters]
            causes[:, -1] = np.maximum(at_heads - chance, 0.0)
        fails = chance < layout.model.requirement.detection - _ROUNDING
        return Detection(_computed(chance, fails), weakest, causes)

    def _promised_detection(self) -> Floats | None:
        """The planner's own figures, for spots that keep its promise in just this world."""
        layout = self.layout
        setup = self.setup
        known = isinstance(layout, PromisedLayout) and layout.pieces is None and not layout.guarded
        if not known or not self.follows_the_law or left_out(setup):
            return None
        here = PromisedLayout.of(layout, conditions_of(setup, self.ids))
        if here.model != layout.model:
            return None
        chance = here.planned_detection
        return chance if chance.min() >= layout.model.requirement.detection else None

    def tried(self, points: Points, clusters: Ints, closely: bool = False) -> Outcomes:
        """Trials at each point. Where a cluster of its row falls short, the next one is tried.

        `closely` goes on until the weakest point's figure is that of its best cluster.
        """
        need = self.layout.model.requirement.detection
        prober = Prober(self.layout, self.setup, self.ids, self.service)

        def attempt(rows: Ints, rank: int) -> Outcomes:
            own = clusters[rows, rank]
            return prober.run(own, points[rows], 1 - need, MISSES_TO_FIND, self.work)

        tried = attempt(np.arange(len(points)), 0)
        is_untried = ~np.tril(clusters[:, :, None] == clusters[:, None], -1).any(axis=2)

        def improve(among: Bools | bool, level: float) -> None:
            for rank in range(1, clusters.shape[1]):
                is_short = (tried.finding >= 0) | (tried.chance < level)
                if len(rows := np.flatnonzero(among & is_short & is_untried[:, rank])):
                    is_untried[rows, rank] = False
                    again = attempt(rows, rank)
                    better = again.merit > tried.merit[rows]
                    for column, values in zip(tried, again, strict=True):
                        column[rows[better]] = values[better]

        improve(True, need)
        if closely:
            weakest = np.arange(len(points)) == tried.chance.argmin()
            improve(weakest, 1.0)
            improve(True, float(tried.chance[weakest][0]))
        return tried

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
        if self.follows_the_law:
            least, most = chances(layout, self.setup)
            over = most > limit * (1 + _WRITTEN_DIGITS)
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
        if self.follows_the_law and not setup.world.correlation.time_correlation:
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
