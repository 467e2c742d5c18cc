"""The ways in which code is compiled, by Numba, on first use."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from numba import njit
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


class _Decorator(Protocol):
    def __call__(self, function: Function, /) -> Function: ...


# Kept on disk. Return plain tuples: Numba crashes if Ctrl-C comes while it hands back a named one.
compiled: _Decorator = njit(cache=True, nogil=True, error_model="numpy")
# The same, for code that allocates nothing and so need not count references.
kernel: _Decorator = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
# A part of a kernel. Python cannot call it, which halves the time to compile it.
subroutine: _Decorator = njit(
    error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
)
# Plain NumPy when Python calls it, and machine code when compiled code does.
formula: _Decorator = register_jitable(error_model="numpy", forceinline=True)
