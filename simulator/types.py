"""Types that every module of the package uses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Keys = NDArray[np.uint64]
Bytes = NDArray[np.uint8]

SHORT_BLOCK = 12  # periods; under this, loops over a block's periods are too short to vectorise


class Span(NamedTuple):
    """A block's periods: from `start` in the run, and from `counter` in the random streams."""

    start: int
    counter: int
    size: int


class SimulationError(ValueError):
    """The settings do not fit together, or pass a limit. The message names the key."""
