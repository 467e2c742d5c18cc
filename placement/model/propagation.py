"""How much energy gets from a target to a sensor. Everything that needs to know asks here.

Python asks a `Signal`. Compiled code takes `Propagation.of(signal)` and calls the same formulas.
They work from the length of the path, in any number of dimensions. What belongs to one
target, sensor or path (loudness, gain, screening) is a factor on the result.

A signal is the usual formula or a table. A subclass with an `at` of its own becomes a table.

>>> Signal().at([0, 2, 10]), float(energy_at_squared(Propagation.of(Signal()), 10.0**2))
(array([400., 100.,   4.]), 4.0)
"""

import math
import weakref
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from placement.arrays import floats
from placement.compiling import inlined, inlined_unless
from placement.model.decay_table import (
    Numbers,
    Rows,
    checked_rows,
    first_energy,
    segments_of,
    table_energy,
    table_reach,
)
from placement.model.tabulating import rows_under
from placement.types import Floats, PlacementError, Settings

SHAPE_KEYS = ("reference_distance", "decay", "absorption")  # how the usual formula fades
_FORMULA_KEYS = ("energy", *SHAPE_KEYS)
_GROUND_KEYS = ("height", "frequency", "screening")
_AGREEING = 0.01  # the share by which a subclass's `reach` may differ from the inverse of its `at`
_PER_METRE = math.log(10) / 10 / 1000  # the fall in log(energy) over a metre, at 1 dB per km


def from_decibels(level: float) -> float:
    """A level as energy, or a gain as a factor.

    >>> from_decibels(40)
    10000.0
    """
    return float(10 ** (level / 10))


class Signal(Settings):
    """How a target's energy fades with distance: by a formula, or `from_table`.

    A subclass may override `at`, with a curve that takes arrays and never rises. It is tabulated
    once, at first use, and planned and simulated as that table.
    """

    energy: float = Field(default=400.0, gt=0, description="W0: the energy close to the target.")
    reference_distance: float = Field(
        default=1.0, gt=0, description="d0: the distance at which the energy starts to fade, in m."
    )
    decay: float = Field(default=2.0, gt=0, le=20, description="k: the exponent of the fading.")
    absorption: float = Field(
        default=0.0,
        ge=0,
        le=1e5,
        description="What the air takes beyond d0, on top of the decay, in dB per km.",
    )
    height: float = Field(
        default=1.0,
        ge=0,
        le=1e5,
        description="With terrain or obstacles: the source's height above the ground, in m.",
    )
    frequency: float = Field(
        default=500.0,
        gt=0,
        le=1e9,
        description="The sound's main frequency, in Hz. A higher one is screened more.",
    )
    screening: Literal["diffraction", "opaque"] = Field(
        default="diffraction",
        description="What passes a blocked line of sight: the sound that bends over the top "
        "(ISO 9613-2), or nothing.",
    )
    table: Rows | None = Field(
        default=None,
        description="A measured decay, as [[distance, energy], ...], in place of the keys that say "
        "how loud the target is and how it fades.",
    )

    @classmethod
    def from_table(cls, distances: ArrayLike, energies: ArrayLike, **keys: Any) -> Self:
        """A measured decay: linear energies, without the background, at distances in m.

        It is interpolated on log-log axes, and flat before the first distance. Beyond the last, it
        keeps the last exponent, or 2 if that is more. End with an energy of 0 to count on nothing
        there. `keys` are `height`, `frequency` and `screening`.

        >>> Signal.from_table([1, 10, 100], [400, 4, 0.0004]).at([0, 2, 20])
        array([4.0e+02, 1.0e+02, 2.5e-01])
        """
        return cls(table=checked_rows(distances, energies), **keys)

    @model_validator(mode="before")
    @classmethod
    def _with_the_tables_figures(cls, values: Any) -> Any:
        """`energy` is then the first energy, and a copy with another scales the whole table."""
        if not isinstance(values, Mapping) or values.get("table") is None:
            return values
        if idle := [key for key in _FORMULA_KEYS if key in values]:
            raise ValueError(beside_a_table(idle))
        try:
            distances, energies = zip(*values["table"], strict=True)
        except (TypeError, ValueError):
            raise ValueError("table should be rows of [distance, energy]") from None
        rows = checked_rows(distances, energies)
        flat = max(distance for distance, energy in rows if energy == rows[0][1])
        # Searches and the presence radius take d0 as a small length, so it must not vanish.
        near = max(flat, min(1.0, rows[-1][0] / 10))
        figures = {"energy": rows[0][1], "reference_distance": near, "decay": 2, "absorption": 0}
        return {**values, **figures, "table": rows}

    @model_serializer(mode="wrap")
    def _table_or_formula(self, dump: SerializerFunctionWrapHandler) -> Any:
        values = dump(self)
        if self.table is None or "table" not in values:
            return {key: value for key, value in values.items() if key != "table"}
        gain = self.energy / self.table[0][1]
        rows = [[distance, gain * energy] for distance, energy in self.table]
        return {key: values[key] for key in values if key not in _FORMULA_KEYS} | {"table": rows}

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        hidden = SHAPE_KEYS if self.table else ()
        for key, value in super().__repr_args__():
            if key == "table" and value:
                yield key, f"{len(value)} rows, {value[0][0]:g} to {value[-1][0]:g} m"
            elif key not in ("table", *hidden):
                yield key, value

    def at(self, distance: ArrayLike) -> Floats:
        """W(d): the energy that reaches a sensor at this distance."""
        return floats(energy_at(_by_its_fields(self), np.maximum(floats(distance), 0.0)))

    def reach(self, energy: ArrayLike) -> Floats:
        """The greatest distance at which this energy arrives, or NaN where it never does."""
        law = _by_its_fields(_table_under(self) if _overrides(self, "at") else self)
        distance = reach_of(law, floats(energy))
        # Scaling a table can round its first energy down.
        most = energy_at(law, floats(0.0)) * (1 if law.table is None else 1 + 1e-15)
        with np.errstate(divide="ignore"):
            return np.where(most / floats(energy) >= 1, distance, np.nan)

    def energy_for(self, needed: float, distance: float) -> float:
        """The W0 at which a signal that fades like this one brings `needed` at this distance."""
        with np.errstate(divide="ignore", over="ignore"):
            return float(needed * self.energy / self.at(distance))


def beside_a_table(keys: Sequence[str]) -> str:
    return (
        f"a table says how loud the target is and how it fades, so {' and '.join(keys)} cannot "
        f"apply; remove {'them' if len(keys) > 1 else 'that'}, or the table"
    )


def _overrides(signal: Signal, method: str) -> bool:
    return getattr(type(signal), method) is not getattr(Signal, method)


def honoured(signal: Signal) -> Signal:
    """A signal whose fields say all: this one, or a table in place of a subclass's own `at`."""
    own = _table_under(signal) if _overrides(signal, "at") else signal
    if _overrides(signal, "reach"):
        _check_reach(signal, own)
    return own


# By identity, since a subclass's fields need not be hashable.
_tables: dict[int, Signal] = {}


def _table_under(signal: Signal) -> Signal:
    if id(signal) not in _tables:
        try:
            rows = rows_under(signal.at, signal.reference_distance)
        except PlacementError as problem:
            name = type(signal).__name__
            raise PlacementError(f"{name}.at cannot be used: {problem}.") from problem
        table = Signal(table=rows, **{key: getattr(signal, key) for key in _GROUND_KEYS})
        near = {"reference_distance": signal.reference_distance}
        _tables[id(signal)] = table.model_copy(update=near)
        weakref.finalize(signal, _tables.pop, id(signal), None)
    return _tables[id(signal)]


def _check_reach(signal: Signal, own: Signal) -> None:
    """Only `at` is tabulated, so a `reach` that says something else would be ignored."""
    law = _by_its_fields(own)
    energy = own.at(own.reference_distance) * np.geomspace(0.9, 1e-4, 13)
    expected = reach_of(law, energy)
    stated = floats(signal.reach(energy))
    agrees = np.isclose(stated, expected, _AGREEING) | np.isclose(own.at(stated) / energy, 1, 1e-3)
    if len(wrong := np.flatnonzero(~agrees)):
        row = wrong[0]
        raise PlacementError(
            f"{type(signal).__name__}.reach is not the inverse of its `at`: it gives "
            f"{stated[row]:g} m for an energy of {energy[row]:g}, which arrives at "
            f"{expected[row]:g} m. Override `at` alone; `reach` follows from it."
        )


def amplified(signal: Signal, gain: float) -> Signal:
    signal = honoured(signal)
    return signal.model_copy(update={"energy": signal.energy * gain})


def open_distance(signal: Signal, energy: Floats) -> Floats:
    """From how far off a sensor of no gain would get this energy in the open. At least d0.

    >>> open_distance(Signal(), np.array([900.0, 4.0, 0.0]))
    array([ 1., 10., inf])
    """
    law = Propagation.of(signal)
    arrives = energy > 1e-100 * law.energy
    distance = reach_of(law, np.where(arrives, energy, law.energy))
    return np.where(arrives, distance, np.inf)


def range_scale(signal: Signal, energy: float) -> float:
    """The reach of this energy, as a length to lay out a search by. At least d0.

    A table with no flat start would give next to 0 for a weak signal.
    """
    law = Propagation.of(signal)
    return max(float(reach_of(law, energy)), law.reference_distance - law.setback)


class _SetBack(Signal):
    setback: float


def set_back(signal: Signal, metres: float) -> Signal:
    """The signal as sensors get it that each stand this much farther off: W(d + metres).

    >>> set_back(Signal(), 1.0).at([0, 1, 9])
    array([400., 100.,   4.])
    """
    if not metres:
        return signal
    signal = honoured(signal)
    figures = {key: getattr(signal, key) for key in Signal.model_fields}
    return _SetBack.model_construct(**figures, setback=Propagation.of(signal).setback + metres)


class Propagation(NamedTuple):
    """A signal's figures, in the form that compiled code can take."""

    energy: float
    reference_distance: float
    decay: float
    absorption: float = 0.0
    setback: float = 0.0  # m that are added to every distance
    # A table's segments. None has a type of its own, so the formula's kernels carry no array.
    table: Floats | None = None

    @classmethod
    def of(cls, signal: Signal) -> "Propagation":
        return _by_its_fields(honoured(signal))


def _by_its_fields(signal: Signal) -> Propagation:
    energy, near, decay, absorption = (float(getattr(signal, key)) for key in _FORMULA_KEYS)
    if signal.table and (decay != 2 or absorption):  # a copy's fields are not checked
        raise PlacementError("A table has no decay or absorption to change. Give another table.")
    setback = signal.setback if isinstance(signal, _SetBack) else 0.0
    segments = segments_of(signal.table) if signal.table else None
    return Propagation(energy, near, decay, absorption, float(setback), segments)


# These stand in for the formulas below where `law.table` is not None.


@inlined
def table_gain(law: Any) -> float:
    return float(law.energy / first_energy(law.table))


def _table_at(law: Any, distance: Numbers) -> Numbers:
    return table_gain(law) * table_energy(law.table, distance + law.setback)


def _table_at_squared(law: Any, squared_distance: Numbers) -> Numbers:
    return energy_at(law, np.sqrt(squared_distance))


def _table_reach(law: Any, energy: Numbers) -> Numbers:
    return np.maximum(table_reach(law.table, energy / table_gain(law)) - law.setback, 0.0)


@inlined_unless("table", lambda law: False)
def is_inverse_square(law: Propagation) -> bool:
    """Whether the law takes no root or power. Loops over it then become vector instructions."""
    return law.decay == 2 and law.absorption == 0


@inlined
def _absorbed(law: Propagation) -> float:
    """The fall in log(energy) over one reference distance."""
    return law.absorption * _PER_METRE * law.reference_distance


@inlined
def _law(law: Propagation, far: Numbers, near: float, squared: bool) -> Numbers:
    """W, where far / near is d / d0 or its square. The lower bound rests on W never rising."""
    far = np.maximum(far, near)
    if is_inverse_square(law):
        return law.energy * near / (far if squared else far * far)
    if law.absorption == 0:
        return law.energy / (far / near) ** (law.decay / 2 if squared else law.decay)
    ratio = np.sqrt(far / near) if squared else far
    spread = ratio * ratio if law.decay == 2 else ratio**law.decay
    return law.energy / spread * np.exp(_absorbed(law) * (1 - ratio))


@inlined_unless("table", _table_at)
def energy_at(law: Propagation, distance: Numbers) -> Numbers:
    return _law(law, (distance + law.setback) / law.reference_distance, 1.0, False)


@inlined_unless("table", _table_at_squared)
def energy_at_squared(law: Propagation, squared_distance: Numbers) -> Numbers:
    """The same from d², for inner loops: it spares them a root and a division."""
    if law.setback:
        squared_distance = (np.sqrt(squared_distance) + law.setback) ** 2
    return _law(law, squared_distance, law.reference_distance**2, True)


@inlined_unless("table", _table_reach)
def reach_of(law: Propagation, energy: Numbers) -> Numbers:
    """The inverse of W: the greatest distance at which this energy, or else all there is, comes."""
    ratio = np.maximum(law.energy / energy, 1.0)
    if law.absorption > 0:
        spread = _absorbed_spread(law, np.log(np.minimum(ratio, 1e300)))
    else:
        spread = np.sqrt(ratio) if is_inverse_square(law) else ratio ** (1 / law.decay)
    return np.maximum(law.reference_distance * spread - law.setback, 0.0)


@inlined
def _absorbed_spread(law: Propagation, fall: Numbers) -> Numbers:
    """d / d0 at which log(energy) has fallen this much, by Newton's method on its logarithm."""
    rate = _absorbed(law)
    log = np.minimum(fall / law.decay, np.log1p(fall / rate))  # either loss alone: too far
    for _ in range(8):
        absorbed = rate * np.expm1(log)
        log = log - (law.decay * log + absorbed - fall) / (law.decay + absorbed + rate)
    return np.exp(log)
