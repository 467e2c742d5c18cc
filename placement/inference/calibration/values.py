"""What goes into a calibration, and what comes out."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol, runtime_checkable

import numpy as np
from pydantic import Field

from placement.arrays import floats
from placement.display import counted, one_line
from placement.model.noise import NoiseLaw
from placement.model.propagation import SHAPE_KEYS, Propagation, Signal, energy_at
from placement.types import Bools, Floats, Ints, Settings

Values = dict[str, float]  # parameters, by their keys in a scenario

SIGNAL_KEYS = ("energy", *SHAPE_KEYS)
DECIBEL = math.log(10) / 10  # as a natural logarithm


@runtime_checkable
class Measured(Protocol):
    """Readings with all that a fit needs to know of them, as `traces.read_readings` gives."""

    @property
    def energy(self) -> Floats: ...

    @property
    def distance(self) -> Floats: ...

    @property
    def sensor(self) -> Ints | None: ...

    @property
    def run(self) -> Ints: ...

    @property
    def in_decibels(self) -> bool: ...

    @property
    def is_count_rate(self) -> bool: ...


class Held(Settings):
    """Parameters that are known, and so are not fitted."""

    energy: float | None = Field(default=None, gt=0, description="W0, in linear units.")
    reference_distance: float | None = Field(default=None, gt=0, description="d0, in m.")
    decay: float | None = Field(default=None, gt=0, le=20, description="The exponent k.")
    variance: float | None = Field(default=None, gt=0, description="The noise's σ².")
    background: float | None = Field(default=None, description="The mean with no target.")
    samples: int | None = Field(
        default=None, ge=1, le=1_000_000, description="The samples averaged in a reading."
    )
    absorption: float | None = Field(default=None, ge=0, le=1e5, description="In dB per km.")


@dataclass(frozen=True)
class Estimate:
    """A parameter with its 95% interval. An end that the readings leave open is infinite."""

    value: float
    low: float
    high: float
    held: bool = False

    @property
    def determined(self) -> bool:
        """Whether the interval is closed. A positive quantity's open low end is -inf too."""
        return math.isfinite(self.low) and math.isfinite(self.high)


@dataclass(frozen=True)
class LawFit:
    """How one law fares. The shares are of the background readings, and NaN without any."""

    law: str
    aic: float  # above the best law's; NaN for `empirical`, which has no parameters to count
    misfit: str | None  # where the readings contradict the law
    over_threshold: float  # the share above the threshold of a single sensor
    nominal: float  # what the law says that share is


@dataclass(frozen=True)
class Offset:
    """How one sensor differs from the fit."""

    gain: float = 0.0  # in dB, on the signal
    background: float = 0.0  # added to every reading


@dataclass(frozen=True, eq=False)
class SafeSettings:
    """A weaker signal and louder noise than the best fit, to plan on."""

    signal: Signal | None
    noise: NoiseLaw | None
    scatter: float = 0.0  # in dB: what `signal` already allows for


@dataclass(frozen=True, eq=False)
class Calibration:
    """`signal` is None with no target in the readings, and `noise` for decibels with no quiet."""

    signal: Signal | None
    noise: NoiseLaw | None
    scatter: float | None  # of the signal, in dB; fitted only to readings in decibels
    estimates: dict[str, Estimate]
    ranking: tuple[LawFit, ...]  # the best first
    unsuitable: dict[str, str]  # laws that cannot give such readings, and why
    readings: int
    background_readings: int
    warnings: tuple[str, ...]
    safe: SafeSettings | None = None  # None where the readings leave too much open
    offsets: dict[int | str, Offset] = field(default_factory=dict)  # by the sensors' labels

    @property
    def law(self) -> str | None:
        return self.noise.name if self.noise else None

    def __repr__(self) -> str:
        return one_line(
            self,
            self.law or "no noise law",
            *(f"{name} {estimate.value:.4g}" for name, estimate in self.estimates.items()),
            counted(self.readings, "reading"),
            counted(len(self.warnings), "warning"),
        )


@dataclass(frozen=True, eq=False)
class Sample:
    """Readings in order of distance, which is infinite with no target."""

    energy: Floats
    distance: Floats
    group: Ints  # a column for each way to group readings that may depend on each other
    quiet: Bools  # no target, or one too far away to matter
    sensor: Ints
    sensors: int
    absorbs: bool = False  # whether the signal has an absorption, held or to be fitted

    def where(self, kept: Bools) -> "Sample":
        columns = ("energy", "distance", "group", "quiet", "sensor")
        return replace(self, **{name: getattr(self, name)[kept] for name in columns})

    @cached_property
    def with_target(self) -> int:
        """How many readings have a target. They come first."""
        return int(np.isfinite(self.distance).sum())

    @cached_property
    def whole(self) -> bool:
        return bool((self.energy == np.round(self.energy)).all())

    @cached_property
    def resolution(self) -> float:
        """The step to which the readings seem to be rounded."""
        return 1.0 if self.whole else float(np.diff(np.unique(self.energy)).min())

    def border_above(self, level: Floats) -> Floats:
        """The next level that lies halfway between two values to which readings are rounded."""
        origin = self.energy.min() - self.resolution / 2
        return np.asarray(origin + np.ceil((level - origin) / self.resolution) * self.resolution)

    def bands(self, first: int, growth: float) -> list[slice]:
        """Runs of readings that grow with distance, as the signal flattens; then the background."""
        edges = [0]
        while (edge := edges[-1] + max(first, int(edges[-1] * growth))) + first <= self.with_target:
            edges.append(edge)
        edges += [self.with_target, len(self.energy)]
        return [slice(*ends) for ends in pairwise(edges) if ends[0] < ends[1]]

    def signal(self, values: Values) -> Floats:
        """W(d) for each reading."""
        return fading(values, self.distance)


def signal_values(values: Values) -> Values:
    """Absorption is among them only where it is held or fitted."""
    return {name: values[name] for name in SIGNAL_KEYS if name in values}


def fading(values: Values, distance: Floats) -> Floats:
    if "energy" not in values:
        return np.zeros(len(distance))
    figures: dict[str, Any] = signal_values(values)
    return floats(energy_at(Propagation(**figures), distance))
