"""A layout: sensors, the spots that they guard, and the clusters that follow from them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from placement.model.detection import Model
from placement.types import Bools, Floats, Ints, PlacementError, Points, ranks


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

    def without_strongest(self, lost: int, model: Model) -> tuple[Ints, Floats]:
        """Each cluster's size and planned energy, once its `lost` strongest members have failed."""
        energy = np.where(ranks(self.sizes) >= lost, model.planned_energy(self.distances), 0.0)
        return np.maximum(self.sizes - lost, 0), self.total(energy)


def find_clusters(sensors: Points, spots: Points, radius: float) -> Clusters:
    """The sensors within `radius` of each spot."""
    found = KDTree(sensors).query_ball_point(spots, radius, return_sorted=True)
    sizes = np.fromiter(map(len, found), np.int64, len(spots))
    members = np.fromiter(chain.from_iterable(found), np.int64, sizes.sum())
    spot = np.repeat(np.arange(len(spots)), sizes)
    distances = np.linalg.norm(sensors[members] - spots[spot], axis=1)
    order = np.lexsort((distances, spot))
    return Clusters(np.concatenate(([0], np.cumsum(sizes))), members[order], distances[order])


def as_points(values: object, what: str) -> Points:
    """Check that `values` are finite x, y pairs."""
    points = np.ascontiguousarray(values, dtype=np.float64)
    if points.size == 0:
        return points.reshape(0, 2)
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise PlacementError(f"The {what} must be finite x, y pairs, in an array of shape (n, 2).")
    return points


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
        return self.model.detection(*self.clusters.without_strongest(0, self.model))

    @property
    def covered(self) -> Bools:
        """Whether each spot meets the requirement, also after losing up to `spares` members."""
        chances = [self.planned_detection] + [
            self.model.detection(*self.clusters.without_strongest(lost, self.model))
            for lost in range(1, self.spares + 1)
        ]
        return np.asarray(np.min(chances, axis=0) >= self.model.requirement.detection - 1e-10)

    @property
    def proved_optimal(self) -> bool:
        """Whether every spot is covered, and by the fewest sensors that could do it."""
        return len(self.sensors) == self.lower_bound and bool(self.covered.all())
