"""A digest of an object of one's own: its parameters, its code, and all that the code refers to.

It is the same in every process. A pickle is not, since it holds file names, line numbers, sets in
any order and random ids of classes. What the code reads from a file is not seen.

>>> def times(factor):
...     return lambda value: factor * value
>>> fingerprint(times(2)) == fingerprint(times(2)) != fingerprint(times(3))
True
"""

import copyreg
import dis
import hashlib
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from scenarios.schema.own import PACKAGES, cached_properties

_SCALARS = (type(None), type(...), bool, int, float, complex, str)
_INSTALLED = (*site.getsitepackages(), site.getusersitepackages())
_CODE = (
    *("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_exceptiontable"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount"),
)
_READ_A_GLOBAL = ("LOAD_GLOBAL", "LOAD_NAME")
# Every distribution of SciPy holds NumPy's global generator, which each process seeds anew.
_GLOBAL_GENERATOR = getattr(np.random.normal, "__self__", None)


def fingerprint(value: object) -> str:
    return _Walk().digest(value)


def own_modules(value: object) -> set[ModuleType]:
    """The user's own modules that its code comes from."""
    walk = _Walk()
    walk.digest(value)
    return {sys.modules[name] for name in walk.modules if name in sys.modules}


class _Walk:
    """Follows the user's own code, and stops at a library's."""

    def __init__(self) -> None:
        self.modules: set[str] = set()
        self._seen: dict[int, tuple[int, object]] = {}  # holds each, so that no id is used again

    def digest(self, value: Any) -> str:
        if type(value) in _SCALARS:
            return repr(value)
        if type(value) is bytes:
            return hashlib.sha256(value).hexdigest()
        if id(value) in self._seen:
            return f"seen {self._seen[id(value)][0]}"
        if type(value) not in (tuple, frozenset, CodeType):  # Python shares these as it likes
            self._seen[id(value)] = (len(self._seen), value)
        parts = [type(value).__name__, *map(self.digest, self._parts(value))]
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(value, key=fingerprint)
        if isinstance(value, CodeType):
            return [getattr(value, name) for name in _CODE]
        if isinstance(value, CellType):
            with suppress(ValueError):  # which an empty one raises
                return [value.cell_contents]
            return []
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, type):
            if not self._is_own(value.__module__):
                return [value.__qualname__, _source(value.__module__)]
            return [value.__name__, value.__bases__, _members(vars(value))]
        if isinstance(value, ModuleType):
            is_own = self._is_own(value.__name__)
            return [_members(vars(value)) if is_own else _source(value.__name__)]
        return _of_object(value)

    def _of_function(self, function: FunctionType) -> list[Any]:
        code = function.__code__
        known = function.__globals__
        home = known.get("__name__", "__main__")
        if not self._is_own(home):  # but a decorator's closure may hold the user's function
            return [code.co_qualname, _source(home), function.__closure__]
        steps = list(_instructions(code))
        names = sorted({step.argval for step in steps if step.opname in _READ_A_GLOBAL})
        return [
            code,
            function.__defaults__,
            function.__kwdefaults__,
            function.__closure__,
            vars(function),
            {name: known[name] for name in names if name in known},
            [_source(step.argval) for step in steps if step.opname == "IMPORT_NAME"],
        ]

    def _is_own(self, module: str) -> bool:
        file = getattr(sys.modules.get(module), "__file__", None) or ".py"
        is_library = file.startswith(_INSTALLED) or not file.endswith(".py")
        if module != "__main__" and (is_library or _is_given(module)):
            return False
        self.modules.add(module)
        return True


def _of_object(value: Any) -> list[Any]:
    """What pickle would rebuild it from."""
    if value is _GLOBAL_GENERATOR:
        return []
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    is_sped_up = hasattr(value, "cache_parameters") or hasattr(value, "py_func")
    if is_sped_up and hasattr(value, "__wrapped__"):  # by functools, or by Numba
        return [type(value), value.__wrapped__]
    try:
        reducer: Any = copyreg.dispatch_table.get(type(value))
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    except (TypeError, pickle.PicklingError):  # such as a lock
        return [type(value)]
    if isinstance(recipe, str):  # a library's function, by its name
        return [recipe, getattr(value, "__module__", None)]
    build, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    if isinstance(state, dict):
        cached = cached_properties(type(value))
        state = {name: part for name, part in state.items() if name not in cached}
    return [type(value), build, arguments, state, list(items or ()), list(pairs or ())]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _members(namespace: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Without what Python and libraries note down under names such as `__file__`."""
    return [
        (name, member)
        for name, member in sorted(namespace.items())
        if not name.startswith("__") or callable(member)
    ]


def _is_given(module: str) -> bool:
    """A sweep resumes after an upgrade of these."""
    package = module.partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    is_shadowed = file.endswith(".py") and not file.startswith(sysconfig.get_path("stdlib"))
    return package in PACKAGES or (package in sys.stdlib_module_names and not is_shadowed)


def _source(module: str) -> tuple[str, str | None]:
    """A module's name, and a digest of its file. An installed package may be the user's too."""
    if _is_given(module):
        return module, None
    with suppress(ImportError, ValueError, OSError):
        if (found := find_spec(module)) and found.origin:
            return module, _content(Path(found.origin), Path(found.origin).stat().st_mtime_ns)
    return module, None


@cache
def _content(file: Path, changed: int) -> str:
    """`changed` is there so that an edited file is read again."""
    return hashlib.sha256(file.read_bytes()).hexdigest()
