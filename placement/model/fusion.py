"""Fusion rules: how a head turns its members' readings into a decision.

A rule of your own needs only a statistic. Its thresholds are then found by simulation:

>>> class Median(FusionRule):
...     def statistic(self, readings):
...         return np.median(readings, axis=0)
>>> from placement import Gaussian
>>> round(Median().threshold(1, Gaussian(), 0.01), 1)
2.3
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from placement.model.noise import NoiseLaw
from placement.types import Floats, PlacementError

_FALSE_ALARMS = 2000  # to be simulated for a threshold, which then holds α to about 2%
_FEWEST_FALSE_ALARMS = 100
_MOST_READINGS = 10**8
_AT_ONCE = 2**20
_EVERY_QUORUM = 32
_ASKED = 256  # decisions, on which a rule shows that it keeps no state


class FusionRule(ABC):
    """A head raises an alarm when its readings' statistic is over a threshold."""

    @abstractmethod
    def statistic(self, readings: Floats) -> Floats:
        """A figure for each column. A row is a member whose reading arrived, nearest first.

        A column is one decision. The simulator, the verdict and `threshold` call this with many
        at once, of any clusters and times and in any order. So it must keep no state, and each
        figure must follow from its own column alone. None may be NaN. A decision with memory is
        a `simulator.Detector`.
        """

    def threshold(self, size: int, noise: NoiseLaw, false_alarm: float) -> float:
        """What noise alone exceeds no more often than `false_alarm`, with this many readings.

        A layout calls this once for each size of cluster. Override it if a formula is known.
        """
        if noise.persistence:
            raise PlacementError(
                f"Thresholds for {name_of(self)} cannot be simulated under a recorded law. Give it "
                "a method threshold(size, noise, false_alarm)."
            )
        trials = min(math.ceil(_FALSE_ALARMS / false_alarm), _MOST_READINGS // size)
        if trials * false_alarm < _FEWEST_FALSE_ALARMS:
            raise PlacementError(
                f"A false-alarm rate of {false_alarm:g} is too rare to simulate. "
                f"Give {name_of(self)} a method threshold(size, noise, false_alarm)."
            )
        # One standard error short, so that the true rate errs on the side of the limit.
        over = math.floor(trials * false_alarm - math.sqrt(trials * false_alarm))
        random = np.random.default_rng(size)
        highest = np.empty(0)
        for first in range(0, trials, step := max(_AT_ONCE // size, 1)):
            silence = np.zeros((size, min(step, trials - first)))
            values = np.r_[highest, statistics(self, drawn(noise, silence, random))]
            highest = np.partition(values, max(len(values) - over - 1, 0))[-over - 1 :]
        return float(highest.min())


def name_of(rule: FusionRule) -> str:
    return str(getattr(rule, "name", type(rule).__name__))


def drawn(noise: NoiseLaw, energy: Floats, random: np.random.Generator) -> Floats:
    return noise.readings(energy, lambda _: random.standard_normal(energy.shape))


def statistics(rule: FusionRule, readings: Floats) -> Floats:
    values = np.asarray(rule.statistic(readings), dtype=np.float64)
    if values.shape != readings.shape[1:] or np.isnan(values).any():
        raise PlacementError(
            f"{name_of(rule)}.statistic must give a number, not NaN, for each column. "
            f"For an array of shape {readings.shape} it gave one of shape {values.shape}."
        )
    return values


def check_keeps_no_state(rule: FusionRule, noise: NoiseLaw, size: int) -> None:
    """Refuse a rule whose figures depend on what else it is asked about, or was before."""
    random = np.random.default_rng(0)
    loudest = float(noise.required(1, 0.01, 0.9)) * 100
    readings = drawn(noise, np.tile(loudest * random.random(_ASKED) ** 8, (size, 1)), random)
    figures = statistics(rule, readings.copy()).copy()
    scale = np.abs(figures[np.isfinite(figures)]).max(initial=0.0)
    order = random.permutation(_ASKED)
    for columns in (np.arange(_ASKED), order, order[:7], order[:1], order[1:2]):
        if not np.allclose(
            statistics(rule, readings[:, columns]), figures[columns], atol=1e-9 * scale
        ):
            raise PlacementError(
                f"{name_of(rule)}.statistic gave two figures for the same readings. A fusion rule "
                "may keep no state and draw no numbers, since it is asked about many clusters and "
                "times at once. For a decision with memory, use a simulator.Detector."
            )


@dataclass(frozen=True)
class Value(FusionRule):
    """The paper's rule: the mean reading."""

    name = "value"

    def statistic(self, readings: Floats) -> Floats:
        return np.asarray(readings.mean(axis=0))

    def threshold(self, size: int, noise: NoiseLaw, false_alarm: float) -> float:
        return float(noise.threshold(size, false_alarm))


@dataclass(frozen=True)
class Counting(FusionRule):
    """Each voter decides on its own reading, and an alarm takes a quorum of them.

    Of `quorums`, each cluster takes the one that detects best.
    """

    name: str
    only_head: bool = False
    any_quorum: bool = False

    def quorums(self, size: int) -> list[int]:
        """Every one in a small cluster, and in a large one those a few percent apart."""
        most = size if self.any_quorum else 1
        many = np.geomspace(1, most, 2 * _EVERY_QUORUM).round().astype(int).tolist()
        return sorted({*range(1, min(most, _EVERY_QUORUM) + 1), *many})

    def statistic(self, readings: Floats) -> Floats:
        return np.asarray(readings[: 1 if self.only_head else None].max(axis=0))

    def threshold(self, size: int, noise: NoiseLaw, false_alarm: float, quorum: int = 1) -> float:
        voters = 1 if self.only_head else size
        each = special.betaincinv(quorum, voters - quorum + 1, false_alarm)
        if noise.persistence:  # the voters may all hear one burst
            each = min(each, false_alarm)
        return float(noise.threshold(1, float(each)))


RULES: dict[str, FusionRule] = {
    name_of(rule): rule
    for rule in (
        Value(),
        Counting("vote", any_quorum=True),
        Counting("any"),
        Counting("nearest", only_head=True),
    )
}


def as_rule(rule: FusionRule | str) -> FusionRule:
    if isinstance(rule, FusionRule):
        return rule
    if not isinstance(rule, str) or rule not in RULES:
        raise PlacementError(
            f"There is no fusion rule {rule!r}. Choose from {', '.join(RULES)}, or give an "
            "instance of your own subclass of FusionRule."
        )
    return RULES[rule]
