"""A layout: sensors, the spots that they guard, and the clusters that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from placement.arrays import as_points, ranks
from placement.model.ballots import Ballots, alarm_chance, ballots
from placement.model.detection import Model
from placement.model.propagation import Signal
from placement.site.pieces import Pieces, Rims, as_pieces
from placement.types import Bools, Floats, Ints, PlacementError, Points
from placement.weakest import weakest_of_each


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


@dataclass(frozen=True, eq=False)
class Layout:
    """Sensors at their positions. The first `installed` of them were there before the plan.

    No valid layout has fewer sensors than `lower_bound`, where that is known. A spot counts as
    covered only if it stays so after the loss of any `spares` members of its cluster. `pieces` are
    those of the `Site`.
    """

    sensors: Points
    spots: Points
    fusion_radius: float
    model: Model
    lower_bound: int | None = None
    installed: int = 0
    spares: int = 0
    pieces: Pieces | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "sensors", as_points(self.sensors, "sensors"))
        object.__setattr__(self, "spots", as_points(self.spots, "spots"))
        object.__setattr__(self, "pieces", as_pieces(self.pieces, self.spots))

    @cached_property
    def clusters(self) -> Clusters:
        return find_clusters(self.sensors, self.spots, self.fusion_radius)

    @cached_property
    def planned_energy(self) -> Floats:
        """The total energy that each spot's cluster can count on, in the worst case."""
        return least_energy(self)

    @cached_property
    def planned_detection(self) -> Floats:
        """The promise at each spot: the chance of detection in the worst case."""
        return self._detection_without(0)

    @cached_property
    def ballots(self) -> Ballots:
        """The clusters' quorums and thresholds, under another rule than `value`."""
        model = self.model
        return ballots(model.fusion, model.noise, model.requirement.false_alarm, *self._voters(0))

    def _voters(self, lost: int) -> tuple[Ints, Floats]:
        """Starts and energies, with the target as far from each member as it can ever be."""
        clusters, error = self.clusters, self.model.requirement.location_error
        extents = Rims.of(self.spots, self.pieces, error).extents
        energy = self.model.signal.at(clusters.distances + extents[clusters.spots])
        starts = np.r_[0, np.cumsum(np.maximum(clusters.sizes - lost, 0))]
        return starts, energy[ranks(clusters.sizes) >= lost]

    def _detection_without(self, lost: int) -> Floats:
        """After the loss of this many of each cluster's strongest members."""
        model = self.model
        if model.by_value:
            energy = least_energy(self, lost) if lost else self.planned_energy
            return model.detection(np.maximum(self.clusters.sizes - lost, 0), energy)
        return alarm_chance(model.fusion, model.noise, *self._voters(lost), self.ballots)

    @property
    def covered(self) -> Bools:
        """Whether each spot meets the requirement, also after losing up to `spares` members."""
        chances = [self.planned_detection, *map(self._detection_without, range(1, self.spares + 1))]
        return np.asarray(np.min(chances, axis=0) >= self.model.requirement.detection - 1e-10)

    @property
    def proved_optimal(self) -> bool:
        """Whether every spot is covered, and by the fewest sensors that could do it."""
        return len(self.sensors) == self.lower_bound and bool(self.covered.all())


class Weakest(NamedTuple):
    """For each spot, a position of the target, and the least total energy of its cluster."""

    points: Points
    energy: Floats


def weakest_points(layout: Layout, signal: Signal | None = None, lost: int = 0) -> Weakest:
    """Where each cluster gets least energy, within ε of its spot or piece, under either worst case.

    No position gives less than `energy`, and the point gives at most a ten-millionth more. At each
    position, the `lost` strongest members do not count.
    """
    rims = Rims.of(layout.spots, layout.pieces, layout.model.requirement.location_error)
    return weakest_within(layout, rims, signal or layout.model.signal, lost)


def least_energy(
    layout: Layout, lost: int = 0, enough: Floats | None = None, rims: Rims | None = None
) -> Floats:
    """What each cluster can count on in the model's worst case, less its strongest members.

    Given `enough`, the answer may be rough, but lies on the right side of it.
    """
    model, clusters = layout.model, layout.clusters
    if is_exact(model, layout.pieces):
        rims = rims or Rims.of(layout.spots, layout.pieces, model.requirement.location_error)
        return weakest_within(layout, rims, model.signal, lost, enough).energy
    energy = model.planned_energy(clusters.distances)
    return clusters.total(np.where(ranks(clusters.sizes) >= lost, energy, 0.0))


def is_exact(model: Model, pieces: Pieces | None) -> bool:
    """Whether the worst case is the exact one, and differs from the paper's."""
    need = model.requirement
    if pieces is not None and need.worst_case != "exact":
        raise PlacementError('Spots that have pieces need requirement.worst_case = "exact".')
    return need.worst_case == "exact" and (need.location_error > 0 or pieces is not None)


def coverage_by_survivors(layout: Layout) -> Callable[[Bools], Bools] | None:
    """A test of which spots the live sensors still cover, in the exact worst case.

    None in the paper's, where a sum of `Model.planned_energy` over the live members settles it.
    """
    model, clusters = layout.model, layout.clusters
    if not is_exact(model, layout.pieces):
        return None
    rims = Rims.of(layout.spots, layout.pieces, model.requirement.location_error)
    members = layout.sensors[clusters.members] - layout.spots[clusters.spots]
    required = model.required(np.arange(clusters.sizes.max() + 1)) * (1 - 1e-9)
    return partial(_covered_by, layout, rims, members, required)


def _covered_by(
    layout: Layout, rims: Rims, members: Points, required: Floats, alive: Bools
) -> Bools:
    clusters, lives = layout.clusters, alive[layout.clusters.members]
    starts = np.concatenate(([0], lives.cumsum()))[clusters.starts]
    sizes = np.diff(starts)
    whole = sizes == clusters.sizes
    enough = np.where(whole, 0.0, required[sizes])  # whole clusters need no second proof
    energy = weakest_of_each(layout.model.signal, starts, members[lives], rims, enough=enough)[1]
    return np.asarray(np.where(whole, layout.planned_energy, energy) >= required[sizes])


def weakest_within(
    layout: Layout, rims: Rims, signal: Signal, lost: int = 0, enough: Floats | None = None
) -> Weakest:
    """`weakest_points` within these outlines, or with `enough`, only whether it is reached."""
    clusters, spots = layout.clusters, layout.spots
    members = layout.sensors[clusters.members] - spots[clusters.spots]
    points, energy = weakest_of_each(signal, clusters.starts, members, rims, lost, enough)
    return Weakest(spots + points, energy)
