"""The ways in which code is compiled, by Numba, on first use."""

import logging
from collections.abc import Callable
from functools import cache, partial
from typing import Any, Protocol, TypeVar, cast

from numba import njit
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


class _Decorator(Protocol):
    def __call__(self, function: Function, /) -> Function: ...


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "Compiled code cannot be kept, so every run compiles anew. To save that time, set "
        "NUMBA_CACHE_DIR to a folder that you can write to."
    )


def _kept_on_disk(**options: Any) -> _Decorator:
    def decorate(function: Function, /) -> Function:
        jit = partial(njit, function, nogil=True, error_model="numpy", **options)
        try:
            return cast(Function, jit(cache=True))
        except RuntimeError:  # Numba can write neither beside the source nor in the user's home
            _warn_of_no_cache()
            return cast(Function, jit())

    return decorate


# Kept on disk. Return plain tuples: Numba crashes if Ctrl-C comes while it hands back a named one.
compiled: _Decorator = _kept_on_disk()
# The same, for code that allocates nothing and so need not count references.
kernel: _Decorator = _kept_on_disk(_nrt=False)
# A part of a kernel. Python cannot call it, which halves the time to compile it.
subroutine: _Decorator = njit(
    error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
)
# The same, written out in its callers, where passing the arguments would cost more than the work.
inlined: _Decorator = njit(
    error_model="numpy",
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    _nrt=False,
    forceinline=True,
)
# Plain NumPy when Python calls it, and machine code when compiled code does.
formula: _Decorator = register_jitable(error_model="numpy", forceinline=True)
