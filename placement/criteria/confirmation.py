"""Confirmation: an alarm takes `needed` hits among a cluster's last `window` decisions."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from placement.compiling import compiled
from placement.model.conditions import Conditions
from placement.types import Bools, Floats, Ints

_LONGEST_SLIDING = 7  # decisions; each one more doubles the states of a sliding window


class Automaton(NamedTuple):
    """By state and decision. 0 is the first state."""

    following: Ints  # the next state
    raises: Floats  # 1 if an alarm is raised


@cache
def automaton(needed: int, window: int) -> Automaton:
    """A long window does not slide here. It opens at a hit and runs out, which loses alarms."""
    if window <= _LONGEST_SLIDING or needed == 1:
        window = window if needed > 1 else 1
        recent = 2 * np.arange(2 ** (window - 1))[:, None] + np.arange(2)
        votes = (recent[..., None] >> np.arange(window) & 1).sum(axis=2)
        return Automaton(recent % 2 ** (window - 1), (votes >= needed).astype(np.float64))
    age, votes = np.divmod(np.arange(window * (needed + 1))[:, None], needed + 1)
    votes = np.minimum(votes + np.arange(2), needed)
    goes_on = (votes > 0) & (age + 1 < window) & (votes + window - age - 1 >= needed)
    following = goes_on * ((age + 1) * (needed + 1) + votes)
    return Automaton(following, (votes == needed).astype(np.float64))


@compiled
def unconfirmed(rule: Automaton, misses: Floats, delivery: float) -> float:
    """The chance that independent looks, each with its chance of a miss, bring no alarm."""
    states = np.zeros(len(rule.following))
    after = np.empty(len(rule.following))
    states[0] = 1.0
    for miss in misses:
        after[:] = 0.0
        for state in range(len(states)):
            for hit, chance in enumerate((miss, 1 - miss)):
                unreported = 1 - delivery * rule.raises[state, hit]
                after[rule.following[state, hit]] += states[state] * chance * unreported
        for state in range(len(states)):
            states[state] = after[state]
    return float(states.sum())


def unconfirmed_at_rest(miss: Floats, conditions: Conditions) -> Floats:
    """A bound on the chance of no alarm in a period, where every look has this chance of a miss."""
    needed, window = conditions.confirm
    fatal = window - needed + 1  # misses
    if conditions.burst_share or conditions.time_correlation:
        return np.minimum(miss * window / fatal, 1.0)  # however the looks hang together
    return np.asarray(special.betainc(fatal, needed, miss))


def confirmed(hits: Bools, needed: int, window: int) -> Bools:
    """The alarms that these decisions raise. Time runs along the first axis."""
    votes = hits.astype(np.int8)
    for age in range(1, min(window, len(hits))):
        votes[age:] += hits[:-age]
    return votes >= needed
