"""Types that every module of the package uses."""

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Points = NDArray[np.float64]  # shape (n, 2)


class InputError(ValueError):
    """A file or a setting cannot be used. The message names the place and the remedy."""


class Settings(BaseModel):
    """A frozen group of checked options, which a scenario file sets under the same names."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
