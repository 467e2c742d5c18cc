"""The types that every part of the package shares."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer, WrapValidator

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Points = NDArray[np.float64]  # shape (n, 2), in metres
Progress = Callable[[str, float], None]  # what is being done, and the share of it that is done

_OWN = "python:"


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


def own_mark(value: object) -> str:
    """What a file says in place of an object from Python. No built-in name looks like it."""
    return _OWN + getattr(value, "__name__", type(value).__name__)


def or_own(is_own: Callable[[object], bool]) -> tuple[WrapValidator, PlainSerializer]:
    """Lets Python give an object of its own for a key that files set by name, or not at all.

    The object is written as its mark, and a mark is refused when it is read.
    """

    def checked(value: object, check: Callable[[object], object]) -> object:
        if is_own(value):
            return value
        if isinstance(value, type):
            raise ValueError(f"give an instance, such as {value.__name__}(), and not the class")
        if isinstance(value, str) and value.startswith(_OWN):
            raise ValueError(
                "a file cannot hold this object. Give it again from Python, under this key in "
                "the overrides of load_scenario"
            )
        return check(value)

    def written(value: object) -> str | None:
        return value if value is None or isinstance(value, str) else own_mark(value)

    return WrapValidator(checked), PlainSerializer(written, return_type=str | None)


def only_own(is_own: Callable[[object], bool], what: str) -> tuple[object, ...]:
    """The same for a key that no file can set. `what` it takes goes into the refusal."""

    def refused(value: object) -> None:
        if value is not None:
            raise ValueError(f"this takes {what}, which must be given from Python")

    return BeforeValidator(refused), *or_own(is_own)
