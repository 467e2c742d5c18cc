"""The CUSUM's chances, by Brook and Evans's Markov chain over the levels of its sum.

>>> round(limit_for(0.001), 2)
5.07
"""

import math
from functools import cache

import numpy as np
from scipy import special

from placement import Model, NoiseLaw
from placement.internal import Floats
from scenarios.errors import ScenarioError
from scenarios.studies.cusum.detector import DRIFT

_STATES = 400
_RAREST = 1e-10  # for rarer false alarms, rounding spoils the chain
_COMMONEST = 0.3  # about what a limit of 0 gives


def _edges(limit: float) -> Floats:
    """The highest score that moves the sum by each number of states, from the most down on."""
    width = limit / (_STATES - 0.5)
    return DRIFT + width * (np.arange(1 - _STATES, _STATES) + 0.5)


def _moves(below: Floats) -> Floats:
    """From state to state with no alarm, given the chance of a score below each edge."""
    states = np.arange(_STATES)
    up_to = below[states - states[:, None] + _STATES - 1]
    return np.asarray(np.diff(up_to, axis=1, prepend=0.0))


@cache
def _visits(limit: float) -> Floats:
    """The periods that noise alone spends in each state, from one false alarm to the next."""
    leaving = np.eye(_STATES) - _moves(special.ndtr(_edges(limit)))
    return np.asarray(np.linalg.solve(leaving.T, np.eye(_STATES)[0]), dtype=np.float64)


@cache
def limit_for(false_alarm: float) -> float:
    """The limit at which noise alone raises this many alarms a period, in the long run."""
    from scipy.optimize import brentq

    if not _RAREST <= false_alarm <= _COMMONEST:
        raise ScenarioError(
            f"The CUSUM study needs a requirement.false_alarm from {_RAREST:g} to {_COMMONEST:g}, "
            f"and this is {false_alarm:g}."
        )
    highest = -math.log(false_alarm) / (2 * DRIFT)  # Lorden's bound
    return float(brentq(lambda limit: math.log(_visits(limit).sum() * false_alarm), 0.0, highest))


@cache
def _means(noise: NoiseLaw, size: int, limit: float) -> Floats:
    """The mean reading whose score is each edge."""
    return np.array([noise.threshold(size, rarity) for rarity in special.ndtr(-_edges(limit))])


def chance_within(model: Model, size: int, energy: float, periods: int) -> float:
    """Of an alarm in a target's first periods. The sum starts where noise has left it."""
    limit = limit_for(model.requirement.false_alarm)
    moves = _moves(1 - model.noise.exceedance(size, _means(model.noise, size, limit), energy))
    waiting = _visits(limit) / _visits(limit).sum()
    for _ in range(periods):
        waiting = waiting @ moves
    return float(1 - waiting.sum())


def energy_needed(model: Model, size: int, periods: int) -> float:
    """The total at which that chance is the requirement's. Noise alone must fall short of it."""
    from scipy.optimize import brentq

    def surplus(energy: float) -> float:
        return chance_within(model, size, energy, periods) - model.requirement.detection

    enough = float(model.required(size))
    while surplus(enough) < 0:
        enough *= 2
    return float(brentq(surplus, 0.0, enough, xtol=1e-9 * enough))
