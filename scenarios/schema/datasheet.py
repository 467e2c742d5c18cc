"""The sections that take figures as a datasheet gives them: ranges, decibels and prices."""

from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, field_validator, model_validator

from placement import Kind, Signal
from placement.internal import SHAPE_KEYS, Settings, VehicleName, beside_a_table, honoured

Decibels = Annotated[float, Field(ge=-300, le=300)]
Speed = Annotated[float, Field(ge=0, le=100)]
Section = TypeVar("Section", bound=Settings)

# Keys that say the same thing, so that an override of one displaces the others.
RIVALS = (("energy", "range", "level", "vehicle"), ("variance", "level"))


def only_one(section: Section, *keys: str) -> Section:
    given = [k for k in keys if k in section.model_fields_set and getattr(section, k) is not None]
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} say the same thing; give one of them")
    return section


class SignalSection(Signal):
    """How loud a target is, and how its energy fades. Give one of `energy`, `range`, `level`,
    `vehicle` and `table`.
    """

    range: float | None = Field(
        default=None,
        gt=0,
        le=1e7,
        description="The distance in the open, in m, at which one sensor alone detects 0.9 of "
        "the time at a false-alarm chance of 0.01.",
    )
    level: Decibels | None = Field(
        default=None,
        description="The level at `reference_distance`, in dB: `energy` = 10^(level / 10).",
    )

    vehicle: VehicleName | None = Field(
        default=None,
        description="A road vehicle, as loud as CNOSSOS-EU says, in dB(A) over hard ground.",
    )
    speed_range: tuple[Speed, Speed] | None = Field(
        default=None,
        description="The `vehicle`'s [slowest, fastest] speed, in m/s. The plan is for the "
        "quietest, and a replayed one is as loud as its speed. Default: any speed.",
    )

    @field_validator("speed_range")
    @classmethod
    def _rises(cls, speeds: tuple[float, float] | None) -> tuple[float, float] | None:
        if speeds and speeds[0] > speeds[1]:
            raise ValueError("the slowest speed comes first")
        return speeds

    @field_validator("energy", mode="before")
    @classmethod
    def _not_a_level(cls, energy: object) -> object:
        if isinstance(energy, int | float) and -300 <= energy < 0:
            raise ValueError("should be greater than 0; if this is in dB, give it as signal.level")
        return energy

    @model_validator(mode="before")
    @classmethod
    def _any_signal(cls, given: Any) -> Any:
        """A `Signal` becomes its keys, so that the stored scenario says what was run."""
        if isinstance(given, Signal):
            signal = honoured(given)
            # A subclass may have other defaults.
            keys = {
                key
                for key, field in Signal.model_fields.items()
                if key in signal.model_fields_set or getattr(signal, key) != field.default
            }
            return signal.model_dump(include=keys)
        has_table = isinstance(given, Mapping) and given.get("table") is not None
        others = (*RIVALS[0], *SHAPE_KEYS) if has_table else ()
        if idle := [key for key in others if given.get(key) is not None]:
            raise ValueError(beside_a_table(idle))
        return given

    @model_validator(mode="after")
    def _one_strength(self) -> Self:
        return only_one(self, *RIVALS[0])

    def __eq__(self, other: object) -> bool:
        """Without a range, a level or a vehicle, it is the plain `Signal` with the same figures."""
        if not isinstance(other, Signal):
            return NotImplemented
        return self.model_dump(exclude_none=True) == other.model_dump(exclude_none=True)

    def __hash__(self) -> int:
        return hash(Signal(**self.model_dump(include=set(Signal.model_fields))))


class KindSection(Kind):
    """A sensor on offer. Give a `[[kinds]]` table for each."""

    range: float | None = Field(
        default=None, gt=0, le=1e7, description="Its own `signal.range`, in place of `gain`."
    )

    @model_validator(mode="after")
    def _one_strength(self) -> Self:
        return only_one(self, "gain", "range")
