"""Pickling calls for workers, with the code of any objects of one's own in them."""

import io
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, lru_cache
from typing import Any

import cloudpickle

from scenarios.errors import ScenarioError
from scenarios.schema.own import own_label
from scenarios.sweeps.fingerprint import own_modules

_Cache = type(lru_cache(print))


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Adds the caches of functools, which cloudpickle cannot send from a script."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, cached_property):
            return cached_property, (value.func,), {"attrname": value.attrname}
        if isinstance(value, _Cache) and not _is_importable(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _is_importable(function: Any) -> bool:
    home = function.__module__
    sent_whole = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    return home in sys.modules and home not in sent_whole and "<" not in function.__qualname__


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def packed(value: object, is_small: Callable[[pickle.PickleBuffer], bool] | None = None) -> bytes:
    """For `pickle.loads`. `is_small` is pickle's `buffer_callback`."""
    file = io.BytesIO()
    _Pickler(file, 5, is_small).dump(value)
    return file.getvalue()


@contextmanager
def sending(objects: Iterable[tuple[str, object]], warn: Callable[[str], None]) -> Iterator[None]:
    """Meanwhile, the modules of these objects are packed as they are in memory, where they can be.

    A worker that imported them would miss what was set since, and see what was edited since.
    An object that cannot be packed is refused by its key.
    """
    distinct = {id(value): (key, value) for key, value in objects}.values()
    with ExitStack() as registered:
        for key, value in distinct:
            try:
                for module in own_modules(value):
                    if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                        cloudpickle.register_pickle_by_value(module)
                        registered.callback(cloudpickle.unregister_pickle_by_value, module)
            except RecursionError as problem:
                raise _refusal(key, value, problem) from None
        if faults := [fault for _, value in distinct if (fault := _fault(value))]:
            registered.close()  # a module may hold what only its import can make
            for key, value in distinct:
                if fault := _fault(value):
                    raise _refusal(key, value, fault)
            warn(
                f"Your modules cannot be sent to the workers ({faults[0]}). Each imports them "
                "from their files, and does not see what was set in them since."
            )
        yield


def _fault(value: object) -> Exception | None:
    try:
        packed(value)
    except Exception as problem:
        return problem
    return None


def _refusal(key: str, value: object, problem: Exception) -> ScenarioError:
    return ScenarioError(
        f"{key}: {own_label(value)} cannot be sent to a worker ({problem}). Let it hold and refer "
        "to plain data, and no open file, lock or generator."
    )
