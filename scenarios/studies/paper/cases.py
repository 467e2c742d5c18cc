"""The placements that the experiments are made of."""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from placement import (
    Layout,
    Model,
    PlacementError,
    PlacementOptions,
    Site,
    fusion_radius_bound,
    grid_spots,
    place,
    random_spots,
    sensor_density,
)
from placement.internal import AlgorithmName, Progress, SpotOrder
from scenarios.studies.study import follow
from scenarios.sweeps.pool import Workers

SIDE = 30.0  # m
RADIUS = 7.76  # m: the fusion radius that Appendix D.1 recommends


def advised_radius(model: Model) -> float:
    """Appendix D.1: the bound (D.3) at the least density, less a thousandth for rounding."""
    sizes = np.arange(1, 257)
    densities = sensor_density(model, sizes)
    if np.isnan(densities).all():
        raise PlacementError(f"The target is too faint for {sizes[-1]} sensors to detect.")
    return 0.999 * float(fusion_radius_bound(model, sizes)[np.nanargmin(densities)])


@dataclass(frozen=True)
class Case:
    """`draw` seeds the random spots and the algorithm. Regular spots come in square numbers."""

    algorithm: AlgorithmName
    pattern: str  # "regular" or "random"
    spots: int
    draw: int = 1
    fusion_radius: float = RADIUS
    impact_radius: float | None = None
    model: Model = field(default_factory=Model)
    order: SpotOrder = "farthest"  # of divide-and-conquer

    @property
    def site(self) -> Site:
        region = shapely.box(0, 0, SIDE, SIDE)
        if self.pattern == "random":
            return Site(random_spots(region, self.spots, self.draw), region)
        side = round(self.spots**0.5)
        return Site(grid_spots(region.bounds, side, side), region)


class Placed(NamedTuple):
    layout: Layout | None
    seconds: float  # of processor time
    error: str | None = None


def place_case(case: Case, effort: float, timed: bool) -> Placed:
    options = PlacementOptions(
        algorithm=case.algorithm,
        fusion_radius=case.fusion_radius,
        impact_radius=case.impact_radius,
        order=case.order,
        effort=effort if case.algorithm == "search" else 1.0,
    )
    try:
        if timed:  # once beforehand, so that no compiling is counted
            place(case.site, case.model, options, case.draw)
        site = case.site
        start = time.thread_time()
        return Placed(place(site, case.model, options, case.draw), time.thread_time() - start)
    except PlacementError as problem:
        return Placed(None, np.nan, str(problem))


@dataclass(frozen=True, eq=False)
class Bench:
    """Where the experiments run, and how thoroughly."""

    workers: Workers
    progress: Progress
    quick: bool

    @property
    def draws(self) -> range:
        """The sets of random spots over which a count is averaged."""
        return range(1, 2 if self.quick else 6)

    @property
    def effort(self) -> float:
        """Of `search`. The paper's algorithms always run in full."""
        return 0.1 if self.quick else 1.0

    def place(
        self, figure: str, cases: Sequence[Case], *, timed: bool = False
    ) -> tuple[pd.DataFrame, list[Layout | None]]:
        """A row and a layout for each case. An algorithm that gives up leaves its reason."""
        futures = [self.workers.submit(place_case, case, self.effort, timed) for case in cases]
        follow(futures, f"Figure {figure}", self.progress)
        placed = [future.result() for future in futures]
        table = pd.DataFrame(map(_row, cases, placed))
        table = table if timed else table.drop(columns="seconds")
        return table, [outcome.layout for outcome in placed]


def _row(case: Case, placed: Placed) -> dict[str, object]:
    layout = placed.layout
    bound = layout.lower_bound if layout else None
    return {key: value for key, value in asdict(case).items() if key not in ("model", "order")} | {
        "decay": case.model.signal.decay,
        "sensors": len(layout.sensors) if layout else np.nan,
        "lower_bound": np.nan if bound is None else bound,
        "spots_covered": layout.covered.sum() if layout else np.nan,
        "seconds": round(placed.seconds, 4),
        "error": placed.error,
        "order": case.order if case.algorithm == "divide-and-conquer" else None,
    }
