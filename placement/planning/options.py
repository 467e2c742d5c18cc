"""The settings of a placement: a scenario's `[placement]` table."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Literal, Self

from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from placement.types import Settings, or_own

MAX_SPARES = 8
MAX_FUSION_RADIUS = 1e7  # m
AlgorithmName = Literal[
    "search", "global", "divide-and-conquer", "clustered", "greedy", "grid", "random"
]
SpotOrder = Literal["farthest", "input"]
# From a site, a model and a fusion radius to new sensors. The planner calls it once for the layout,
# and under `auto` first for each radius that it tries, maybe with a part of the spots.
OwnAlgorithm = Callable[..., ArrayLike]

if TYPE_CHECKING:
    AnyAlgorithm = AlgorithmName | OwnAlgorithm
else:
    AnyAlgorithm = Annotated[AlgorithmName, *or_own(callable)]


def own_name(algorithm: OwnAlgorithm) -> str:
    return str(getattr(algorithm, "__name__", "your algorithm"))


class PlacementOptions(Settings):
    """How sensors are placed."""

    algorithm: AnyAlgorithm = Field(
        default="search",
        description="`search` needs the fewest sensors and honours every rule of a site. `global`, "
        "`divide-and-conquer`, `clustered` and `greedy` are the paper's; `grid` and `random` are "
        "naive baselines.",
    )
    fusion_radius: Annotated[float, Field(gt=0, le=MAX_FUSION_RADIUS)] | Literal["auto"] = Field(
        default="auto",
        description="R: a spot fuses the sensors within this distance, in m. `auto` tries several "
        "radii and keeps the one that needs the fewest sensors.",
    )
    impact_radius: float | None = Field(
        default=None,
        ge=0,
        description="For `divide-and-conquer` and `clustered`: the spots within this distance, in "
        "m, are covered together. Twice the fusion radius if not given.",
    )
    refine: bool = Field(
        default=True,
        description="Whether `divide-and-conquer` and `clustered` end with the refinement of "
        "Algorithm 3.",
    )
    budget: int | None = Field(
        default=None,
        ge=1,
        description="Cover as many spots as possible with at most this many sensors, installed "
        "ones included.",
    )
    spares: int = Field(
        default=0,
        ge=0,
        le=MAX_SPARES,
        description="Every spot stays covered after any this many sensors fail.",
    )
    effort: float = Field(
        default=1.0,
        gt=0,
        le=1000,
        description="A factor on the count of work after which the search stops. Time grows in "
        "proportion.",
    )
    time_limit: float | None = Field(
        default=None,
        gt=0,
        description="Stop improving the layout and the bound after this many seconds. A layout "
        "that was cut short is valid, but depends on the machine's speed.",
    )
    plan_for: Literal["ideal", "actual"] = Field(
        default="ideal",
        description="`actual` makes the promise hold in the simulated world: with lost reports, "
        "confirmation, resampled readings and all of `[actual]`. Only `search` can.",
    )
    cost_budget: float | None = Field(
        default=None,
        gt=0,
        description="With `[[kinds]]`: cover as many spots as possible with new sensors that cost "
        "at most this sum of money.",
    )
    order: SpotOrder = Field(
        default="farthest",
        description="How `divide-and-conquer` visits the spots. `farthest` starts in the middle, "
        "and goes on to the spot farthest from all before it. `input` takes them as listed, as "
        "Algorithm 2 does. No other algorithm has this choice, so they refuse `input`.",
    )

    @model_validator(mode="after")
    def _order_applies(self) -> Self:
        if self.order == "input" and self.algorithm != "divide-and-conquer":
            raise ValueError('order = "input" is for divide-and-conquer alone; leave order out')
        return self
