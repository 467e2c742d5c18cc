"""What a plan must achieve, in the terms that the planner asks for."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from placement.criteria.demand import Demand
from placement.model.detection import Model
from placement.network.layout import Layout
from placement.site.site import Site
from placement.types import Bools, Floats


class Assessment(NamedTuple):
    """Where a layout falls short, and by how much."""

    risk: Floats  # by spot: the chance of a miss, in times what is allowed
    gain: Floats  # by spot that falls short: a factor on its energy that would make it good
    work: int  # that this took, in the units of `Problem.work`

    @property
    def short(self) -> Bools:
        return self.risk > 1


@dataclass(frozen=True, eq=False)
class Criterion(ABC):
    """A requirement in a world. The planner calls these methods; none may keep any state."""

    model: Model

    @abstractmethod
    def demand(self, site: Site) -> Demand:
        """What the engines are to search for. Called once, before the fusion radius is chosen.

        If it has no `required`, meeting it must meet the criterion. If it has, it is a first
        guess, which the margins then correct. It raises `PlacementError` if no layout can do.
        """

    @abstractmethod
    def least_demand(self, site: Site) -> Demand | None:
        """A demand that every valid layout meets, for the lower bound. None if none is known."""

    @abstractmethod
    def promise(self, layout: Layout) -> Layout:
        """The layout as its user and the verdict get it. The methods below take such a one."""

    @abstractmethod
    def assess(self, layout: Layout) -> Assessment:
        """Called in each round of the margins. It may be a little stricter than `holds`."""

    def holds(self, layout: Layout) -> Bools:
        """Whether each spot has what was planned for, by the verdict's arithmetic."""
        return layout.covered

    def guarded(self, site: Site) -> Bools:
        """Whether each spot can fall short at all."""
        return np.ones(len(site.spots), np.bool_)
