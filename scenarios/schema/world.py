"""The sections that say what sensors read: the noise, the simulated world, and its conditions."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, Field, SerializationInfo, field_serializer, model_validator

from placement import LAWS, NoiseLaw, Recorded
from placement.internal import Settings, only_own, or_own
from scenarios.errors import InputPath
from scenarios.schema.datasheet import Decibels, SignalSection, only_one
from scenarios.schema.own import cached_properties, own_label
from simulator import NoiseCorrelation, SignalVariation

_LAW_NAMES = (*LAWS, Recorded.name)


def _known_law(name: str) -> str:
    if name not in _LAW_NAMES:
        raise ValueError(f"there is no law {name!r}; choose from {', '.join(_LAW_NAMES)}")
    return name


def _is_a_law(law: object) -> bool:
    """Answers are kept by the law, so two that differ must not count as equal."""
    if not isinstance(law, NoiseLaw):
        return False
    kind = type(law)
    remedy = "Make it a @dataclass(frozen=True), with eq=False if it holds arrays or lists"
    try:
        hash(law)
    except TypeError:
        raise ValueError(f"{kind.__name__} must be hashable. {remedy}") from None
    inherits_equality = not {"__eq__", "__dataclass_fields__"} & set(vars(kind))
    if is_dataclass(law) and inherits_equality and kind.__eq__ is not object.__eq__:
        compared = {field.name for field in fields(law)}
        if unseen := sorted(set(vars(law)) - compared - set(cached_properties(kind))):
            raise ValueError(f"{kind.__name__} inherits an == that ignores {unseen[0]}. {remedy}")
    return True


if TYPE_CHECKING:
    AnyLaw = str | NoiseLaw
    OwnFunction = Callable[..., Any] | None
else:
    AnyLaw = Annotated[str, AfterValidator(_known_law), *or_own(_is_a_law)]
    OwnFunction = Annotated[None, *only_own(callable, "a function")]

# The keys from which a law is built by its name. One that is given as an object has no use for any.
LAW_KEYS = ("variance", "samples", "background", "file", "quiet_distance", "level")


class _StatesALaw(Settings):
    """A section with a `law`: a name beside its keys, or an object, which may stand for it all."""

    @model_validator(mode="before")
    @classmethod
    def _or_a_law(cls, given: object) -> object:
        is_law = issubclass(given if isinstance(given, type) else type(given), NoiseLaw)
        return {"law": given} if is_law else given

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        given = [key for key, value in self if key in self.model_fields_set and value is not None]
        idle = [key for key in given if key in LAW_KEYS]
        if idle and isinstance(law := dict(self)["law"], NoiseLaw):
            raise ValueError(f"{idle[0]} cannot apply to {own_label(law)}; set it in the object")
        return only_one(self, "variance", "level")


class NoiseSection(_StatesALaw):
    """The noise law that the plan assumes."""

    law: AnyLaw = Field(
        default="chi-square", description=f"One of {', '.join(f'`{law}`' for law in _LAW_NAMES)}."
    )
    variance: float = Field(
        default=1.0, gt=0, description="σ², under `chi-square`, `coherent` and `gaussian`."
    )
    samples: int = Field(
        default=1,
        ge=1,
        le=1_000_000,
        description="The independent samples averaged in a reading, under `chi-square` and "
        "`coherent`. More make the noise steadier: 1 swings by 10 dB, and 40 by 1 dB.",
    )
    background: float | None = Field(
        default=None,
        description="The mean reading with no target: needed by `poisson`, 0 under `gaussian`.",
    )
    file: InputPath | None = Field(
        default=None,
        description="The background readings that `empirical` and `recorded` need: a table, or a "
        "folder or a pattern of them.",
    )
    quiet_distance: float | None = Field(
        default=None,
        gt=0,
        description="Rows of `file` with the target beyond this, in m, are background too.",
    )
    level: Decibels | None = Field(
        default=None, description="The noise in dB, in place of `variance` = 10^(level / 10)."
    )


_PLANNED = "As in the plan, if not given."


class ActualSignal(SignalVariation):
    """The simulated targets, where they differ from the plan."""

    energy: float | None = Field(default=None, gt=0, description=_PLANNED)
    reference_distance: float | None = Field(default=None, gt=0, description=_PLANNED)
    decay: float | None = Field(default=None, gt=0, le=20, description=_PLANNED)
    level: Decibels | None = Field(default=None, description="In dB, in place of `energy`.")
    absorption: float | None = Field(default=None, ge=0, le=1e5, description=_PLANNED)
    height: float | None = Field(default=None, ge=0, le=1e5, description=_PLANNED)
    frequency: float | None = Field(default=None, gt=0, le=1e9, description=_PLANNED)

    @model_validator(mode="after")
    def _one_strength(self) -> Self:
        return only_one(self, "energy", "level")


class ActualNoise(_StatesALaw, NoiseCorrelation):
    """The simulated noise, where it differs from the plan. Heads keep the planned thresholds,
    unless `placement.plan_for` is `actual`.
    """

    law: AnyLaw | None = Field(default=None, description=_PLANNED)
    variance: float | None = Field(default=None, gt=0, description=_PLANNED)
    samples: int | None = Field(default=None, ge=1, le=1_000_000, description=_PLANNED)
    background: float | None = Field(default=None, description=_PLANNED)
    file: InputPath | None = Field(default=None, description=_PLANNED)
    quiet_distance: float | None = Field(default=None, gt=0, description=_PLANNED)
    level: Decibels | None = Field(default=None, description="In dB, in place of `variance`.")


class ActualSection(Settings):
    """The simulated world, where it differs from the plan."""

    signal: ActualSignal = ActualSignal()
    noise: ActualNoise = ActualNoise()
    install_error: float = Field(
        default=0.0,
        ge=0,
        le=1e5,
        description="Stand each sensor at random within this distance of its position, in m, and "
        "judge that one installation.",
    )
    emission: OwnFunction = Field(
        default=None,
        description="From Python only: a function of `time, position, velocity, sensors` that "
        "gives a factor on the signal.",
    )
    background: OwnFunction = Field(
        default=None,
        description="From Python only: a function of `time` that gives a factor on the noise.",
    )

    @property
    def changes_readings(self) -> bool:
        return self.signal != ActualSignal() or self.noise != ActualNoise()


class ConditionNetwork(Settings):
    """The loss of reports in a condition."""

    loss: float | None = Field(default=None, ge=0, le=1, description="As in `[network]`.")
    burst_length: float | None = Field(default=None, description="As in `[network]`.")
    burst_loss: float | None = Field(default=None, description="As in `[network]`.")
    calm_loss: float | None = Field(default=None, description="As in `[network]`.")


class ConditionSection(Settings):
    """A state of the world, such as a storm. Give a `[[conditions]]` table for each. It may set any
    key of `signal`, `noise` and `actual`, and `loss` and its bursts in `network`, as in
    `noise.level = 48.0`.
    """

    name: str = Field(min_length=1, description="What the outputs call it.")
    required: bool = Field(
        default=True, description="Whether the plan and the verdict are for it. Else it is shown."
    )
    signal: SignalSection = SignalSection()
    noise: NoiseSection = NoiseSection()
    actual: ActualSection = ActualSection()
    network: ConditionNetwork = ConditionNetwork()

    @field_serializer("signal", "noise", "actual", "network")
    def _as_written(self, section: Settings, info: SerializationInfo) -> dict[str, Any]:
        """A default that was filled in would displace the scenario's own value."""
        return section.model_dump(mode=info.mode, exclude_unset=True, exclude_none=True)
