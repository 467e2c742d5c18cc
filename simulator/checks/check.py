"""What a check of the verdict finds."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from placement.internal import Bools, Floats, Ints
from simulator.measures.rates import clopper_pearson

Verdict = Literal["met", "not met", "undecided"]
Basis = Literal["computed", "bound", "sampled", "trials", "replay", "recording", "conditions"]

VERDICTS: tuple[Verdict, ...] = ("met", "undecided", "not met")  # by a finding of -1, 0 or 1

# The shortfalls that trials must not let through, in times the limit.
MISSES_TO_FIND = 1.25
FALSE_ALARMS_TO_FIND = 1.5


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

    @classmethod
    def unknown(cls, limit: float, basis: Basis) -> "Check":
        return cls("undecided", limit, np.nan, np.nan, np.nan, basis)


class Counted(NamedTuple):
    """Trials of something that ought to succeed. `finding` is as `weigh` gives it."""

    trials: int
    caught: int
    finding: int

    @property
    def merit(self) -> tuple[bool, float]:
        return self.finding <= 0, self.caught / max(self.trials, 1)

    def check(self, limit: float, basis: Basis, spot: int | None = None) -> Check:
        low, high = map(float, clopper_pearson(self.caught, self.trials))
        figure = self.caught / self.trials if self.trials else np.nan
        return Check(VERDICTS[self.finding + 1], limit, figure, low, high, basis, self.trials, spot)


def weakest_of(counts: list[Counted]) -> tuple[int, Counted]:
    """Which of these did worst, and its trials with the finding of them all."""
    number = min(range(len(counts)), key=lambda number: counts[number].merit)
    return number, counts[number]._replace(finding=max(each.finding for each in counts))


class BySpot(NamedTuple):
    chance: Floats
    trials: Ints
    finding: Ints  # -1, 0 or 1, as in VERDICTS
    basis: Basis

    @classmethod
    def counted(cls, hits: Ints, trials: Ints, finding: Ints, basis: Basis) -> "BySpot":
        return cls(hits / np.where(trials > 0, trials, np.nan), trials, finding, basis)

    @classmethod
    def computed(cls, chance: Floats, failing: Bools, basis: Basis = "computed") -> "BySpot":
        return cls(chance, np.zeros(len(chance), np.int64), np.where(failing, 1, -1), basis)

    def interval(self) -> tuple[Floats, Floats]:
        if self.basis in ("trials", "replay"):
            return clopper_pearson(self.chance * self.trials, self.trials)
        return self.chance * (self.basis != "bound"), self.chance

    def check(self, limit: float, worse: int) -> Check:
        """`worse` is 1 if a higher chance is worse, and -1 if a lower one is."""
        failing = self.finding > 0
        order = np.lexsort((np.nan_to_num(worse * self.chance, nan=-np.inf), failing))
        spot = int(order[-1])
        low, high = self.interval()
        figures = (float(self.chance[spot]), float(low[spot]), float(high[spot]))
        verdict = VERDICTS[self.finding.max() + 1]
        return Check(verdict, limit, *figures, self.basis, int(self.trials[spot]), spot)
