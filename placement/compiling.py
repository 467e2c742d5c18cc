"""The ways in which code is compiled, by Numba, on first use."""

import logging
from collections.abc import Callable
from functools import cache, partial
from typing import Any, Protocol, TypeVar, cast

from numba import njit
from numba.core import event
from numba.extending import register_jitable

from placement.compiler import LeanCompiler

Function = TypeVar("Function", bound=Callable[..., Any])


class _Decorator(Protocol):
    def __call__(self, function: Function, /) -> Function: ...


class _Announcer(event.Listener):  # type: ignore[misc]
    """Logs each function that has to be compiled and will be kept."""

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"]
        if function.stats.cache_path:
            logging.getLogger(__name__).debug("Compiling in %s", function.py_func.__module__)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


_LEAN = {"pipeline_class": LeanCompiler, "error_model": "numpy", "no_cfunc_wrapper": True}
_AS_PART = _LEAN | {"no_cpython_wrapper": True}


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "Compiled code cannot be kept, so every run compiles anew. To save that time, set "
        "NUMBA_CACHE_DIR to a folder that you can write to."
    )


def _kept_on_disk(**options: Any) -> _Decorator:
    def decorate(function: Function, /) -> Function:
        jit = partial(njit, function, nogil=True, **_LEAN, **options)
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
# A part of a kernel. Python cannot call it, which saves most of the time to compile it.
subroutine: _Decorator = njit(**_AS_PART, _nrt=False)
# The same, written out in its callers, where passing the arguments would cost more than the work.
inlined: _Decorator = njit(**_AS_PART, _nrt=False, forceinline=True)
# Plain NumPy when Python calls it, and machine code when compiled code does.
formula: _Decorator = register_jitable(**_AS_PART, forceinline=True)
