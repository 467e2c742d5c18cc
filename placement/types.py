"""The types that every part of the package shares."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, PlainSerializer, WrapValidator

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Points = NDArray[np.float64]  # shape (n, 2), in metres
Progress = Callable[[str, float], None]  # what is being done, and the share of it that is done


class PlacementError(ValueError):
    """The input is unusable, or the requirement cannot be met. The message says why."""


class NoLayout(PlacementError):
    """Some spots cannot be covered. `where` is the position of the first that the message names."""

    def __init__(self, message: str, where: tuple[float, float] | None = None) -> None:
        super().__init__(message)
        self.where = where


class Settings(BaseModel):
    """A frozen group of checked parameters, which a scenario file sets under the same names."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def no_progress(task: str, share: float) -> None:
    """Report progress to nobody."""


def or_own(is_own: Callable[[object], bool]) -> tuple[WrapValidator, PlainSerializer]:
    """Lets Python give an object of its own for a key that files set by name."""

    def name(value: object) -> str:
        return value if isinstance(value, str) else getattr(value, "__name__", type(value).__name__)

    return (
        WrapValidator(lambda value, check: value if is_own(value) else check(value)),
        PlainSerializer(name, return_type=str),
    )
