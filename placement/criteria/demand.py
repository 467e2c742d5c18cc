"""What a criterion asks of the engines, which know only sums of energy."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from placement.model.detection import Model
from placement.types import Bools, Floats, Ints, Points

Required = Callable[[Ints], Floats]  # from cluster sizes of 1 or more to finite energies above 0


@dataclass(frozen=True, eq=False)
class Demand:
    """Spot `j` is covered when its cluster of `n` gets `margins[j] * required(n)` at its worst.

    Without `required`, the model's own holds. Its answers are kept, so pass the same function
    again only for the same table.
    """

    margins: Floats | None = None
    required: Required | None = None
    start: Points | None = None  # new sensors to begin from
    widening: float = 0.0  # among shadows: metres of further ground that each spot answers for
    longest_radius: float = math.inf  # beyond which no sensor is of use

    def only(self, spots: Ints | Bools) -> "Demand":
        return self if self.margins is None else replace(self, margins=self.margins[spots])

    def applied_to(self, model: Model) -> Model:
        """The model as an engine takes it: with value fusion, and this `required`."""
        if self.required is None:
            return Model(model.signal, model.noise, model.requirement)
        return _Tabled(model.signal, model.noise, model.requirement, table=self.required)


@dataclass(frozen=True)
class _Tabled(Model):
    table: Required = field(kw_only=True)

    def required(self, size: ArrayLike) -> Floats:
        sizes = np.asarray(size, dtype=np.int64)
        values = np.reshape(self.table(np.maximum(sizes, 1).ravel()), sizes.shape)
        return np.where(sizes > 0, values, np.inf)
