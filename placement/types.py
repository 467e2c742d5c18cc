"""Types and helpers that every module of the package uses."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Points = NDArray[np.float64]  # shape (n, 2), in metres
Whole = int | np.int64  # kernels pass constants as np.int64, or Numba compiles anew for each
Progress = Callable[[str, float], None]  # what is being done, and the share of it that is done

Function = TypeVar("Function", bound=Callable[..., Any])


class PlacementError(ValueError):
    """The input is unusable, or the requirement cannot be met. The message says why."""


class Settings(BaseModel):
    """A frozen group of checked parameters, which a scenario file sets under the same names."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def no_progress(task: str, share: float) -> None:
    """Report progress to nobody."""


def compiled(function: Function) -> Function:
    """Compile with Numba on first use, and keep the machine code on disk.

    Return plain tuples: Numba crashes if Ctrl-C comes while it hands back a named one.
    """
    from numba import njit

    return cast(Function, njit(cache=True, nogil=True, error_model="numpy")(function))


def ranks(counts: Ints) -> Ints:
    """Each item's place in its run, for runs of these lengths.

    >>> ranks(np.array([2, 0, 3]))
    array([0, 1, 0, 1, 2])
    """
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def kernel(function: Function) -> Function:
    """Like `compiled`, for code that allocates nothing and so need not count references."""
    from numba import njit

    return cast(Function, njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function))


def subroutine(function: Function) -> Function:
    """A part of a `kernel`. Python cannot call it, which halves the time to compile it."""
    from numba import njit

    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, njit(error_model="numpy", **options)(function))
