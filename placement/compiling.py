"""The ways in which code is compiled, by Numba, on first use."""

import logging
import threading
import time
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast

import numba
from numba.experimental import structref
from numba.extending import overload, register_jitable

from placement import code_cache

Function = TypeVar("Function", bound=Callable[..., Any])
Fields = TypeVar("Fields", bound=tuple[Any, ...])

# Dividing by zero gives infinity, as in NumPy, so that no loop needs a way out for errors.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_QUICK = 0.005  # s
_setting_up = threading.Lock()


class _Decorator(Protocol):
    def __call__(self, function: Function, /) -> Function: ...


def compiled(function: Function) -> Function:
    """A kernel that Python calls. Its machine code is kept on disk.

    It must return plain tuples: Numba crashes if Ctrl-C comes while it hands back a named one.
    """

    sealed = 0  # signatures

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal sealed
        with _setting_up:
            dispatcher, folder = _dispatcher_of(function)
        start = time.perf_counter()
        result = dispatcher(*arguments)
        # Listing the signatures can take longer than a kernel, and a quick call compiled nothing.
        is_slow = time.perf_counter() - start > _QUICK
        if folder and is_slow and len(dispatcher.signatures) > sealed:
            sealed = len(dispatcher.signatures)
            code_cache.seal(folder)
        return result

    # To another kernel it is a subroutine.
    overload(call, jit_options=_OPTIONS, strict=False)(lambda *_: function)
    return cast(Function, call)


@cache
def _dispatcher_of(function: Callable[..., Any]) -> tuple[Any, Path | None]:
    """Numba's handle on the function, and the folder that keeps its code, if any can."""
    usual = numba.config.CACHE_DIR
    folder = code_cache.folder_for(function, usual)
    if folder is None:
        _warn_of_no_cache()
        return numba.njit(function, nogil=True, **_OPTIONS), None
    if not code_cache.is_intact(folder):
        code_cache.clear(folder)
        logging.getLogger(__name__).debug("Compiling %s", function.__qualname__)
    # Numba reads this setting as it wraps a function. The user's own functions keep theirs.
    numba.config.CACHE_DIR = str(folder)
    try:
        return numba.njit(function, nogil=True, cache=True, **_OPTIONS), folder
    finally:
        numba.config.CACHE_DIR = usual


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "Compiled code cannot be kept, so every run compiles anew. To save that time, set "
        "NUMBA_CACHE_DIR to a folder that you can write to."
    )


# A part of a kernel, which Python does not call.
subroutine: _Decorator = register_jitable(**_OPTIONS)
# The same, for a few lines around calls of long subroutines. Numba optimises a function together
# with all that it calls, so each level that is pasted into its callers saves up to a second.
pasted: _Decorator = numba.njit(inline="always", **_OPTIONS)
# Written out in the kernels that call it, and plain NumPy when Python does.
inlined: _Decorator = register_jitable(**_OPTIONS, forceinline=True)


def inlined_unless(field: str, other: Callable[..., Any]) -> _Decorator:
    """As `inlined`, but `other` takes its place unless this field of the first argument is None.

    The argument is a named tuple. Numba chooses by its type, and compiles only the one it chose.
    """

    def decorate(function: Function) -> Function:
        @wraps(function)
        def call(fields: Any, *arguments: Any) -> Any:
            return (function if getattr(fields, field) is None else other)(fields, *arguments)

        def choose(fields: Any, *_: Any) -> Callable[..., Any]:
            return function if fields[fields.fields.index(field)] == numba.none else other

        overload(call, jit_options=_OPTIONS | {"forceinline": True}, strict=False)(choose)
        return cast(Function, call)

    return decorate


def cores() -> int:
    """For threads that run kernels: all that this process may use, or NUMBA_NUM_THREADS."""
    return int(numba.config.NUMBA_NUM_THREADS)


def by_reference(fields: Fields) -> Fields:
    """In a kernel: a named tuple as a struct, which has the same fields.

    Numba counts references to every array in a tuple, at each call that passes it on. That can
    take ten times as long as the work itself. A struct is counted once.
    """
    return fields


@overload(by_reference, strict=False)  # type: ignore[untyped-decorator]
def _by_reference(fields: Any) -> Callable[[Any], Any]:
    struct = _constructor(fields.fields)
    return lambda fields: struct(*fields)


@cache
def _constructor(names: tuple[str, ...]) -> type:
    struct = type("Struct", (structref.StructRefProxy,), {})
    structref.define_constructor(struct, _StructType, names)
    return struct


@structref.register
class _StructType(numba.types.StructRef):  # type: ignore[misc]
    pass


structref.define_boxing(_StructType, structref.StructRefProxy)
