"""What the sibling packages may use beyond `placement` itself. No promise is made to users."""

from placement.algorithms.table import ALGORITHMS
from placement.compiling import compiled, kernel, subroutine
from placement.demand import Demand
from placement.layout import Weakest, coverage_by_survivors, weakest_points
from placement.model.propagation import Propagation, energy_at_squared
from placement.model.radius import working_range
from placement.options import AlgorithmName
from placement.planner import plan
from placement.problem import MAX_MEMBERSHIPS
from placement.promises.conditions import Pools
from placement.promises.promised import PromisedLayout
from placement.saving import exact_saving
from placement.site.guarding import guard
from placement.site.pieces import Pieces, Rims
from placement.types import Bools, Floats, Ints, Points, Progress, Settings, no_progress

__all__ = [
    "ALGORITHMS",
    "MAX_MEMBERSHIPS",
    "AlgorithmName",
    "Bools",
    "Demand",
    "Floats",
    "Ints",
    "Pieces",
    "Points",
    "Pools",
    "Progress",
    "PromisedLayout",
    "Propagation",
    "Rims",
    "Settings",
    "Weakest",
    "compiled",
    "coverage_by_survivors",
    "energy_at_squared",
    "exact_saving",
    "guard",
    "kernel",
    "no_progress",
    "plan",
    "subroutine",
    "weakest_points",
    "working_range",
]
