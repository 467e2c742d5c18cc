"""What a caller that plans in rounds may ask of the planner, beyond the model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from placement.model.detection import Model
from placement.types import Bools, Floats, Ints, Points


@dataclass(frozen=True, eq=False)
class Demand:
    """Spot `j` is covered when its cluster of `n` gets `factors[j] * required(n)` at its worst.

    `required` takes an array of sizes from 1 up, and gives finite energies above 0. Its answers are
    kept, so pass the same function again only for the same table. `start` holds new sensors to
    begin from, without the installed ones.
    """

    factors: Floats | None = None
    required: Callable[[Ints], Floats] | None = None
    start: Points | None = None

    @property
    def changes_coverage(self) -> bool:
        return self.factors is not None or self.required is not None

    def only(self, spots: Ints | Bools) -> "Demand":
        return self if self.factors is None else replace(self, factors=self.factors[spots])

    def applied_to(self, model: Model) -> Model:
        """The model with this `required` in place of its own."""
        if self.required is None:
            return model
        return _Tabled(model.signal, model.noise, model.requirement, table=self.required)


@dataclass(frozen=True)
class _Tabled(Model):
    table: Callable[[Ints], Floats] = field(kw_only=True)

    def required(self, size: ArrayLike) -> Floats:
        sizes = np.asarray(size, dtype=np.int64)
        values = np.reshape(self.table(np.maximum(sizes, 1).ravel()), sizes.shape)
        return np.where(sizes > 0, values, np.inf)
