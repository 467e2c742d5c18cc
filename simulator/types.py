"""Types that every module of the package uses."""

from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from placement.internal import Floats, Ints

Keys = NDArray[np.uint64]
Bytes = NDArray[np.uint8]
Array = TypeVar("Array", bound=NDArray[Any])

NO_BYTES: Bytes = np.empty((0, 0), np.uint8)
NO_FLOATS: Floats = np.empty((0, 0))

SHORT_BLOCK = 12  # periods; under this, loops over a block's periods are too short to vectorise


class Span(NamedTuple):
    """A block's periods: from `start` in the run, and from `counter` in the random streams."""

    start: int
    counter: int
    size: int

    def times(self, period: float) -> Floats:
        """In s from the start of the run."""
        return np.arange(self.start, self.start + self.size, dtype=np.float64) * period


def columns(values: Array, periods: Ints | None) -> Array:
    """A block's values in these of its periods, or in all. Empty values stay empty."""
    if periods is None or not len(values):
        return values
    return cast(Array, values.take(periods, axis=1))


class SimulationError(ValueError):
    """The settings do not fit together, or pass a limit. The message names the key."""
