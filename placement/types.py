"""The types that every part of the package shares."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Points = NDArray[np.float64]  # shape (n, 2), in metres
Progress = Callable[[str, float], None]  # what is being done, and the share of it that is done


class PlacementError(ValueError):
    """The input is unusable, or the requirement cannot be met. The message says why."""


class Settings(BaseModel):
    """A frozen group of checked parameters, which a scenario file sets under the same names."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def no_progress(task: str, share: float) -> None:
    """Report progress to nobody."""
