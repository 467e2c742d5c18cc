"""Types that every module of the package uses."""

import os
import unicodedata
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Ints = NDArray[np.int64]
Points = NDArray[np.float64]  # shape (n, 2)
Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

WGS84 = "EPSG:4326"  # longitude first, as everywhere here
LOCAL = "local"  # in place of a coordinate system: plain metres, which are on no map
DATAFRAME = "DataFrame"  # in messages, in place of a file's name


class InputError(ValueError):
    """A file or a setting cannot be used. The message names the place and the remedy."""


class Settings(BaseModel):
    """A frozen group of checked options, which a scenario file sets under the same names."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def is_path(source: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(source, str | os.PathLike)


def source_name(source: Source) -> str:
    """What messages call a file or a DataFrame."""
    return os.fspath(source) if is_path(source) else DATAFRAME


def setting(name: str) -> str:
    """Name an option for a message, which may be read after a command or after a scenario."""
    return f"--{name.replace('_', '-')} (targets.{name} in a scenario)"


def quoted(value: object, longest: int = 60) -> str:
    """Show a piece of a file in a message, however long the piece is."""
    text = str(value)
    return repr(text if len(text) <= longest else text[:longest] + "...")


def distinct_names(names: list[str]) -> list[str]:
    """Number the repeats, so that tracks of one name stay different vehicles.

    >>> distinct_names(["Ride", "Walk", "Ride"])
    ['Ride', 'Walk', 'Ride (2)']
    """
    last_number: dict[str, int] = {}
    taken: dict[str, None] = {}
    for name in names:
        unique = name
        while unique in taken:
            last_number[name] = last_number.get(name, 1) + 1
            unique = f"{name} ({last_number[name]})"
        taken[unique] = None
    return list(taken)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def folded(name: str) -> str:
    """One spelling for names that differ only in case or in the width of their characters."""
    return unicodedata.normalize("NFKC", name).casefold()
