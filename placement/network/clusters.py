"""Clusters: the sensors whose readings each spot fuses."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from placement.types import Floats, Ints, Points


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


def find_clusters(sensors: Points, spots: Points, radius: float) -> Clusters:
    """The sensors within `radius` of each spot."""
    found = KDTree(sensors).query_ball_point(spots, radius, return_sorted=True)
    sizes = np.fromiter(map(len, found), np.int64, len(spots))
    members = np.fromiter(chain.from_iterable(found), np.int64, sizes.sum())
    spot = np.repeat(np.arange(len(spots)), sizes)
    distances = np.linalg.norm(sensors[members] - spots[spot], axis=1)
    order = np.lexsort((distances, spot))
    return Clusters(np.concatenate(([0], np.cumsum(sizes))), members[order], distances[order])
