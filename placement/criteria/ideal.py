"""The ideal world: every report arrives, and a spot is judged at its least energy.

That is the paper's worst case, or the exact one over every point of the spot's ground.
"""

from dataclasses import dataclass, replace

import numpy as np

from placement.criteria.criterion import Assessment, Criterion
from placement.criteria.demand import Demand
from placement.criteria.needs import for_heads_alone
from placement.network.layout import Layout
from placement.site.site import Site
from placement.types import Bools

_NEW_HEAD = 1.2  # a gain that mostly takes another sensor near the spot


@dataclass(frozen=True, eq=False)
class WorstCase(Criterion):
    """For `value` and `nearest`."""

    def demand(self, site: Site) -> Demand:
        if self.model.by_value:
            return Demand()
        demand = for_heads_alone(Demand(required=self.model.required), self.model, site)
        # By distance alone, any sensor within the longest radius will do.
        return replace(demand, required=None) if site.is_plain else demand

    def least_demand(self, site: Site) -> Demand | None:
        # With pieces, the largest sets the longest radius for all, so a better layout may exist.
        is_known = self.model.by_value or (site.is_plain and site.pieces is None)
        return self.demand(site) if is_known else None

    def promise(self, layout: Layout) -> Layout:
        return replace(layout, model=self.model)

    def assess(self, layout: Layout) -> Assessment:
        risk = np.where(layout.covered, 0.0, np.inf)
        return Assessment(risk, np.full(len(risk), _NEW_HEAD), 0)


@dataclass(frozen=True, eq=False)
class AsIfByValue(WorstCase):
    """Any other rule gets the layout for value fusion, which may leave spots uncovered."""

    def demand(self, site: Site) -> Demand:
        return Demand()

    def least_demand(self, site: Site) -> None:
        return None

    def holds(self, layout: Layout) -> Bools:
        return replace(layout, model=replace(self.model, rule="value")).covered
