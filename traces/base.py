"""Types that every module of the package uses."""

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Ints = NDArray[np.int64]
Points = NDArray[np.float64]  # shape (n, 2)


class InputError(ValueError):
    """A file or a setting cannot be used. The message names the place and the remedy."""


class Settings(BaseModel):
    """A frozen group of checked options, which a scenario file sets under the same names."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def setting(name: str) -> str:
    """Name an option for a message, which may be read after a command or after a scenario."""
    return f"--{name.replace('_', '-')} (targets.{name} in a scenario)"


def quoted(value: object, longest: int = 60) -> str:
    """Show a piece of a file in a message, however long the piece is."""
    text = str(value)
    return repr(text if len(text) <= longest else text[:longest] + "...")
