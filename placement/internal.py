"""What the sibling packages may use beyond `placement` itself. No promise is made to users."""

from placement.algorithms.table import ALGORITHMS
from placement.compiling import compiled, kernel, subroutine
from placement.model.propagation import Propagation, energy_at_squared
from placement.options import AlgorithmName
from placement.problem import MAX_MEMBERSHIPS
from placement.types import Bools, Floats, Ints, Points, Progress, Settings, no_progress

__all__ = [
    "ALGORITHMS",
    "MAX_MEMBERSHIPS",
    "AlgorithmName",
    "Bools",
    "Floats",
    "Ints",
    "Points",
    "Progress",
    "Propagation",
    "Settings",
    "compiled",
    "energy_at_squared",
    "kernel",
    "no_progress",
    "subroutine",
]
