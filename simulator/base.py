"""Types that every module of the package uses."""

import numpy as np
from numpy.typing import NDArray

Keys = NDArray[np.uint64]
Bytes = NDArray[np.uint8]


class SimulationError(ValueError):
    """The settings do not fit together, or pass a limit. The message names the key."""
