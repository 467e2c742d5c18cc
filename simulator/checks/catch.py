"""The weakest crossing in the simulated world, over the network's time on duty.

A bound on all crossings shows that the requirement is met. Only trials of a real one show that it
is not.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from placement import Crossing, Layout, weakest_crossing
from placement.internal import wiring_of
from simulator.checks.probes import Service
from simulator.conditions import conditions_of, left_out
from simulator.measures.rates import RISK, significantly_over
from simulator.setup import Setup

_FAR = 1e7  # m: where a dead sensor is put, so that it relays nothing
_CLUSTERS = 2  # on which the bound for one crossing rests


class Catch(NamedTuple):
    """`crossing` was tried for `share` of the time on duty. `bound` is for all of that time."""

    crossing: Crossing
    share: float
    bound: float  # NaN where the world has troubles that no bound allows for
    fails: bool


def judge_catch(
    layout: Layout,
    setup: Setup,
    ids: Sequence[str],
    service: Service,
    guarded: shapely.Geometry | None,
    effort: float,
) -> Catch:
    conditions = conditions_of(setup, ids)
    allowed = 1 - layout.model.requirement.chance

    tried: list[Catch] = []

    def bound_of(left: Layout, share: float) -> float:
        found = weakest_crossing(left, conditions, setup.seed, effort, guarded)
        missed = found.trials - found.caught
        limit = min(allowed / max(share, 1e-12), 1.0)
        fails = bool(significantly_over(missed, found.trials, limit, RISK))
        tried.append(Catch(found, share, found.bound, fails))
        return found.bound

    bound = bound_on_duty(layout, setup, service, bound_of)
    intact = tried[0]
    worst = max(tried, key=lambda found: (1 - found.crossing.chance) * found.share)
    return (intact if intact.fails else worst)._replace(bound=bound)


def bound_on_duty(
    layout: Layout, setup: Setup, service: Service, bound_of: Callable[[Layout, float], float]
) -> float:
    """For all of the time on duty. NaN where the world has troubles that no bound allows for.

    `bound_of` gets the whole layout, and then what is left in an outage, with its share of time.
    """
    states = _states(service, setup)
    risk = (1 - bound_of(layout, 1.0)) * states.pop((), 0.0)
    if states:
        # Each state costs as much again, so only the longest is looked at. The rest count as blind.
        (dead, share), *others = states.most_common()
        risk += (1 - bound_of(_without(layout, dead), share)) * share
        risk += sum(share for _, share in others) + _unnoticed(service, setup)
    # An alarm may need any sensor as a relay, and else only the members of a few clusters.
    needed = len(layout.sensors) if setup.network.sink else _CLUSTERS * layout.clusters.sizes.max()
    risk += needed * _down_at_random(service, setup)
    return math.nan if left_out(setup) else max(1 - float(risk), 0.0)


def _without(layout: Layout, dead: Sequence[int]) -> Layout:
    sensors = layout.sensors.copy()
    sensors[list(dead), 0] += _FAR * (1 + np.arange(len(dead)))
    wiring = wiring_of(layout).among(~np.isin(np.arange(len(sensors)), dead))
    return replace(layout, sensors=sensors, wiring=wiring)


def _states(service: Service, setup: Setup) -> Counter[tuple[int, ...]]:
    """The share of the time on duty for which just these sensors are down, other than at random."""
    sensor, since, until = service.spells.T
    end = max(service.periods, 1) * setup.options.period
    times = np.unique(np.clip(np.r_[0.0, since, until, end], 0.0, end))
    states: Counter[tuple[int, ...]] = Counter()
    for time, lasts in zip(times, np.diff(times), strict=False):
        dead = np.unique(sensor[(since <= time) & (time < until)]).astype(int)
        states[tuple(dead.tolist())] += lasts / end
    return states


def _unnoticed(service: Service, setup: Setup) -> float:
    """The share of the time on duty for which a dead head or relay has not been replaced."""
    end = max(service.periods, 1) * setup.options.period
    return float(
        np.count_nonzero(service.spells[:, 1] < end) * setup.network.election_timeout / end
    )


def _down_at_random(service: Service, setup: Setup) -> float:
    """At most the share of the time on duty for which one sensor is down by a random failure."""
    life = setup.faults.mean_time_to_failure
    repair = setup.faults.mean_time_to_repair
    if life is None:
        return 0.0
    if repair:
        return repair / (life + repair)
    return min(service.periods * setup.options.period / (2 * life), 1.0)
