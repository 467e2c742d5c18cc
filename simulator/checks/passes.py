"""Whether the replayed vehicles are caught. Too few are driven again, until that is decided."""

import math

import numpy as np

from placement.internal import GOLDEN
from simulator.checks.check import MISSES_TO_FIND, Check, Counted
from simulator.checks.judge import Judge
from simulator.checks.reruns import Drive, Looks, reruns_for
from simulator.measures.passes import Judged
from simulator.measures.rates import weigh
from simulator.world.stays import Paths
from simulator.world.targets import ON_TIME, Targets, Visiting

_DRIVES = 1024  # at least: each pass is driven at so many phases of the sampling that they add up


def passes(judge: Judge, judged: Judged, targets: Targets) -> Check:
    need = judge.layout.model.requirement.chance
    limits = (1 - need, MISSES_TO_FIND, 1)
    count = len(judged.caught)
    caught = int(judged.caught.sum())
    counted = Counted(count, caught, int(weigh(count - caught, count, *limits)))
    if counted.finding or judge.recording or not judge.work:
        return counted.check(need, "replay")
    phases = 1 if isinstance(targets, Visiting) else math.ceil(_DRIVES / count)

    def drive(number: int) -> Drive:
        own, turn = divmod(number, phases)
        track = int(judged.track[own])
        if isinstance(targets, Visiting):
            return _visit(targets, track)
        phase = (turn + own * GOLDEN % 1) / phases
        decibels = judge.setup.world.variation.loudness.get(targets.names[track], 0.0)
        times = (judged.since[own], judged.until[own], phase, judge.setup.options.period)
        return _drive(targets.paths, track, *times)._replace(decibels=decibels)

    vehicle = None if isinstance(targets, Visiting) else judge.setup.world.vehicle
    reruns = reruns_for(judge, vehicle)
    return reruns.decide(drive, count * phases, counted, limits, judge.work).check(need, "trials")


def _visit(targets: Visiting, track: int) -> Drive:
    start, last = targets.paths.time[2 * track : 2 * track + 2].astype(int).tolist()

    def looks(first: int, count: int) -> Looks:
        early = min(max(-first, 0), count)
        here = targets.presence(start + first + early, count - early)
        return Looks(here.offset + early, here.position, here.velocity)

    return Drive(looks, last + 1 - start, start)


def _drive(
    paths: Paths, track: int, since: float, until: float, phase: float, period: float
) -> Drive:
    """The readings come this share of a period later than they did in the replay."""
    fixes = slice(*paths.starts[track : track + 2])
    time = paths.time[fixes]
    start = math.ceil(since - phase)

    def looks(first: int, count: int) -> Looks:
        moments = start + first + phase + np.arange(count)
        offset = np.flatnonzero((time[0] <= moments) & (moments <= time[-1]))
        fix = np.searchsorted(time, moments[offset], side="right") - 1
        lasts = np.maximum(time.take(fix + 1, mode="clip") - time[fix], 1e-12)
        pace = paths.steps[fixes][fix] / lasts[:, None]
        position = paths.position[fixes][fix] + pace * (moments[offset] - time[fix])[:, None]
        return Looks(offset, position, pace / period)

    return Drive(looks, math.floor(until - phase + ON_TIME) + 1 - start, max(start, 0))
