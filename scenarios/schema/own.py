"""The objects of one's own in a scenario: which they are, and what tables call them."""

import sys
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cached_property, partial
from inspect import getmembers_static
from numbers import Number

from pydantic import BaseModel

from placement import FusionRule, NoiseLaw

PACKAGES = frozenset({"placement", "traces", "simulator", "scenarios"})
_OF_PLAIN_VALUES = sys.stdlib_module_names | {"numpy", "pandas", "shapely"}
_LONGEST_LABEL = 40


def _package(kind: type) -> str:
    return kind.__module__.partition(".")[0]


def is_own(value: object) -> bool:
    """Whether it brings code of its own: a function, or an object of a class that is not ours."""
    if _package(type(value)) in PACKAGES:
        return False
    extends_ours = any(_package(base) in PACKAGES for base in type(value).__mro__)
    return callable(value) or extends_ours or _package(type(value)) not in _OF_PLAIN_VALUES


def is_object(value: object) -> bool:
    """Whether no file could hold it, as with a built-in law that is not given by its name."""
    return is_own(value) or isinstance(value, NoiseLaw | FusionRule)


def objects_in(value: object, key: str = "") -> Iterator[tuple[str, object]]:
    """Each object in a scenario, with its dotted key."""
    if is_object(value):
        yield key, value
    elif isinstance(value, BaseModel):
        for name in sorted(value.model_fields_set):
            yield from objects_in(getattr(value, name), f"{key}.{name}".lstrip("."))
    elif isinstance(value, tuple):
        for number, entry in enumerate(value):
            yield from objects_in(entry, f"{key}[{number}]")


def cached_properties(kind: type) -> list[str]:
    """The attributes that an object gains by being used."""
    return [name for name, part in getmembers_static(kind) if isinstance(part, cached_property)]


def own_label(value: object) -> str:
    """Its name, and the parameters that are short to write. Two objects may have the same.

    >>> from placement import Gaussian
    >>> own_label(Gaussian(2.0)), own_label(lambda: 0), own_label(partial(round, ndigits=2))
    ('Gaussian(variance=2.0)', 'own lambda', 'own round(ndigits=2)')
    """
    if isinstance(value, partial):
        return _with_parameters(own_label(value.func), value.keywords)
    if name := getattr(value, "__name__", None):
        return f"own {name.strip('<>')}"[:_LONGEST_LABEL]
    return _with_parameters(type(value).__name__, _parameters(value))


def _parameters(value: object) -> dict[str, object]:
    if isinstance(value, BaseModel):
        return {name: part for name, part in value if name in value.model_fields_set}
    if is_dataclass(value):
        parts = {field: getattr(value, field.name, None) for field in fields(value)}
        numbers = {field: part for field, part in parts.items() if isinstance(part, Number | str)}
        return {field.name: part for field, part in numbers.items() if part != field.default}
    cached = cached_properties(type(value))
    attributes = getattr(value, "__dict__", {})
    return {name: part for name, part in attributes.items() if name not in cached}


def _with_parameters(name: str, parameters: dict[str, object]) -> str:
    shown = [
        f"{key}={part}"
        for key, part in parameters.items()
        if isinstance(part, Number | str) and not key.startswith("_")
    ]
    text = f"{name}({', '.join(shown)})"
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 2]}…)"
