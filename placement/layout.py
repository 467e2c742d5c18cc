"""A layout: sensors, the spots that they guard, and the clusters that follow from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from placement.arrays import as_points, ranks
from placement.model.detection import Model
from placement.types import Bools, Floats, Ints, Points


@dataclass(frozen=True, eq=False)
class Clusters:
    """Spot `j` fuses `members[starts[j]:starts[j + 1]]`, nearest first, at `distances`."""

    starts: Ints
    members: Ints
    distances: Floats

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @property
    def spots(self) -> Ints:
        """The spot that each entry of `members` serves."""
        return np.repeat(np.arange(len(self.starts) - 1), self.sizes)

    def total(self, values: Floats) -> Floats:
        """Sum a value per member into a value per spot."""
        return np.bincount(self.spots, values, len(self.starts) - 1).astype(np.float64)

    def after_losses(self, most: int, model: Model) -> Iterator[tuple[Ints, Floats]]:
        """The sizes and planned energies once the strongest 0, 1, ... `most` members are lost."""
        energy, rank = model.planned_energy(self.distances), ranks(self.sizes)
        for lost in range(most + 1):
            yield np.maximum(self.sizes - lost, 0), self.total(np.where(rank >= lost, energy, 0.0))


def find_clusters(sensors: Points, spots: Points, radius: float) -> Clusters:
    """The sensors within `radius` of each spot."""
    found = KDTree(sensors).query_ball_point(spots, radius, return_sorted=True)
    sizes = np.fromiter(map(len, found), np.int64, len(spots))
    members = np.fromiter(chain.from_iterable(found), np.int64, sizes.sum())
    spot = np.repeat(np.arange(len(spots)), sizes)
    distances = np.linalg.norm(sensors[members] - spots[spot], axis=1)
    order = np.lexsort((distances, spot))
    return Clusters(np.concatenate(([0], np.cumsum(sizes))), members[order], distances[order])


@dataclass(frozen=True, eq=False)
class Layout:
    """Sensors at their positions. The first `installed` of them were there before the plan.

    No valid layout has fewer sensors than `lower_bound`, where that is known. A spot counts as
    covered only if it stays so after the loss of any `spares` members of its cluster.
    """

    sensors: Points
    spots: Points
    fusion_radius: float
    model: Model
    lower_bound: int | None = None
    installed: int = 0
    spares: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "sensors", as_points(self.sensors, "sensors"))
        object.__setattr__(self, "spots", as_points(self.spots, "spots"))

    @cached_property
    def clusters(self) -> Clusters:
        return find_clusters(self.sensors, self.spots, self.fusion_radius)

    @cached_property
    def planned_detection(self) -> Floats:
        """The promise at each spot: the chance of detection with W(d + ε)."""
        return self.model.detection(*next(self.clusters.after_losses(0, self.model)))

    @property
    def covered(self) -> Bools:
        """Whether each spot meets the requirement, also after losing up to `spares` members."""
        left = self.clusters.after_losses(self.spares, self.model)
        chances = [self.model.detection(sizes, energy) for sizes, energy in left]
        return np.asarray(np.min(chances, axis=0) >= self.model.requirement.detection - 1e-10)

    @property
    def proved_optimal(self) -> bool:
        """Whether every spot is covered, and by the fewest sensors that could do it."""
        return len(self.sensors) == self.lower_bound and bool(self.covered.all())
