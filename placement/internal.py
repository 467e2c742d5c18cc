"""What the sibling packages may use beyond `placement` itself. No promise is made to users."""

from placement import compatibility
from placement.arrays import ranks
from placement.compiling import by_reference, compiled, inlined, subroutine
from placement.criteria.promised import PromisedLayout
from placement.inference.calibration.values import Offset
from placement.inference.locating.bound import has_bound
from placement.inference.locating.sampling import CONFIDENCE, estimate
from placement.inference.locating.values import Errors, Windows
from placement.landscape.hearing import Hearing
from placement.landscape.lattice import Lattice
from placement.landscape.spots import cut_off, extents, split_by_buildings
from placement.model.ballots import vote_chance
from placement.model.conditions import Pools
from placement.model.fusion import RULES, Counting, name_of, statistics
from placement.model.kinds import needed_at_range
from placement.model.propagation import (
    Propagation,
    amplified,
    energy_at_squared,
    from_decibels,
    is_inverse_square,
)
from placement.model.radius import working_range
from placement.network.given import with_best_radius
from placement.network.layout import Weakest, coverage_by_survivors, weakest_points
from placement.planning.engines.continuous.algorithms import ALGORITHMS
from placement.planning.options import AlgorithmName
from placement.planning.problem import MAX_MEMBERSHIPS
from placement.planning.saving import exact_saving
from placement.planning.spending import Spending, spending
from placement.site.guarding import guard
from placement.site.pieces import Pieces, Rims
from placement.types import (
    Bools,
    Floats,
    Ints,
    NoLayout,
    Points,
    Progress,
    Settings,
    no_progress,
    or_own,
)

__all__ = [
    "ALGORITHMS",
    "CONFIDENCE",
    "MAX_MEMBERSHIPS",
    "RULES",
    "AlgorithmName",
    "Bools",
    "Counting",
    "Errors",
    "Floats",
    "Hearing",
    "Ints",
    "Lattice",
    "NoLayout",
    "Offset",
    "Pieces",
    "Points",
    "Pools",
    "Progress",
    "PromisedLayout",
    "Propagation",
    "Rims",
    "Settings",
    "Spending",
    "Weakest",
    "Windows",
    "amplified",
    "by_reference",
    "compatibility",
    "compiled",
    "coverage_by_survivors",
    "cut_off",
    "energy_at_squared",
    "estimate",
    "exact_saving",
    "extents",
    "from_decibels",
    "guard",
    "has_bound",
    "inlined",
    "is_inverse_square",
    "name_of",
    "needed_at_range",
    "no_progress",
    "or_own",
    "ranks",
    "spending",
    "split_by_buildings",
    "statistics",
    "subroutine",
    "vote_chance",
    "weakest_points",
    "with_best_radius",
    "working_range",
]
