"""The interface behind which the driver keeps its engines."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from placement.network.layout import Layout
from placement.network.radius import Ladder, Score
from placement.planning.problem import Problem
from placement.types import Bools, Floats, PlacementError


class Proposal(NamedTuple):
    """An engine's layout, and the spots at which that meets the demand."""

    layout: Layout
    covered: Bools

    @property
    def score(self) -> Score:
        return Score.of(self.layout, self.covered)


class Engine(ABC):
    """A search for the cheapest sensors that meet `problem.demand`, within the site's rules.

    The driver makes one for each search, and calls either `solve` or, round by round, `mend` and
    `improve`. The problem's radius is NaN for `ladder` and `score`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def ladder(self) -> Ladder:
        """The fusion radii that are worth trying."""

    @abstractmethod
    def score(self, radius: float) -> Score:
        """What a short search achieves at a rung of the ladder. It may raise `PlacementError`."""

    @property
    def finalists(self) -> int:
        """How many of the best radii are worth a short run of the margins."""
        return 1

    @abstractmethod
    def solve(self) -> Proposal:
        """The whole search, for a demand that needs no margins. The layout has its bounds."""

    @abstractmethod
    def mend(self, margins: Floats) -> Proposal:
        """Meet these margins by changing the last proposal a little. Called first in each round."""

    @abstractmethod
    def improve(self, to_beat: Score | None) -> Proposal:
        """Spend one cycle's work on a cheaper layout that meets the last margins."""

    @abstractmethod
    def surplus(self) -> Floats:
        """Each spot's energy in the last proposal, in times the demand before any margin."""

    @abstractmethod
    def share_done(self, assessing: int) -> float:
        """The share of the rounds' work that is spent, if the criterion has taken this much."""

    @abstractmethod
    def why_short(self, spots: Bools) -> PlacementError:
        """The error for spots that the last proposal fails."""

    @abstractmethod
    def bounded(self, layout: Layout) -> Layout:
        """The layout with bounds that hold for the problem. Any that it has are kept or raised."""
