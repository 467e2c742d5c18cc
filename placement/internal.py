"""What the sibling packages may use beyond `placement` itself. No promise is made to users."""

from placement.algorithms.table import ALGORITHMS
from placement.arrays import ranks
from placement.calibration.values import Offset
from placement.compiling import compiled, kernel, subroutine
from placement.demand import Demand
from placement.layout import Weakest, coverage_by_survivors, weakest_points
from placement.locating.bound import has_bound
from placement.locating.sampling import CONFIDENCE, estimate
from placement.locating.values import Errors, Windows
from placement.model.ballots import vote_chance
from placement.model.propagation import Propagation, energy_at_squared
from placement.model.radius import working_range
from placement.model.rules import RULES, Counting, name_of, statistics
from placement.options import AlgorithmName
from placement.planner import plan
from placement.problem import MAX_MEMBERSHIPS
from placement.promises.conditions import Pools
from placement.promises.promised import PromisedLayout
from placement.saving import exact_saving
from placement.site.guarding import guard
from placement.site.pieces import Pieces, Rims
from placement.types import Bools, Floats, Ints, Points, Progress, Settings, no_progress, or_own

__all__ = [
    "ALGORITHMS",
    "CONFIDENCE",
    "MAX_MEMBERSHIPS",
    "RULES",
    "AlgorithmName",
    "Bools",
    "Counting",
    "Demand",
    "Errors",
    "Floats",
    "Ints",
    "Offset",
    "Pieces",
    "Points",
    "Pools",
    "Progress",
    "PromisedLayout",
    "Propagation",
    "Rims",
    "Settings",
    "Weakest",
    "Windows",
    "compiled",
    "coverage_by_survivors",
    "energy_at_squared",
    "estimate",
    "exact_saving",
    "guard",
    "has_bound",
    "kernel",
    "name_of",
    "no_progress",
    "or_own",
    "plan",
    "ranks",
    "statistics",
    "subroutine",
    "vote_chance",
    "weakest_points",
    "working_range",
]
