"""Whether the replayed vehicles are caught. Too few are driven again, until that is decided."""

from simulator.checks.check import MISSES_TO_FIND, Check, Counted
from simulator.checks.judge import Judge
from simulator.checks.reruns import Drive, Looks, Reruns
from simulator.measures.passes import Judged
from simulator.measures.rates import weigh
from simulator.world.targets import Targets


def passes(judge: Judge, judged: Judged, targets: Targets) -> Check:
    need = judge.layout.model.requirement.chance
    limits = (1 - need, MISSES_TO_FIND, 1)
    count = len(judged.caught)
    caught = int(judged.caught.sum())
    counted = Counted(count, caught, int(weigh(count - caught, count, *limits)))
    if counted.finding or judge.recording or not judge.work:
        return counted.check(need, "replay")

    def drive(number: int) -> Drive:
        track = int(judged.track[number])
        start = int(judged.first[number])

        def looks(first: int, count: int) -> Looks:
            early = max(-start - first, 0)  # before the run
            here = targets.presence(start + first + early, count - early)
            own = here.track == track
            return Looks(here.offset[own] + early, here.position[own], here.velocity[own])

        decibels = judge.setup.world.variation.loudness.get(targets.names[track], 0.0)
        return Drive(looks, int(judged.looks[number]), start, decibels)

    reruns = Reruns(judge.layout, judge.setup, judge.ids, judge.service)
    return reruns.decide(drive, count, counted, limits, judge.work).check(need, "trials")
