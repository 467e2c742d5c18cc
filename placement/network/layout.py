"""A layout: sensors, the spots that they guard, and the clusters that follow from them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from placement.arrays import as_points, ranks
from placement.landscape.hearing import Hearing
from placement.landscape.landscape import OPEN, Landscape
from placement.landscape.witnesses import Witnesses, witnesses_of
from placement.model.ballots import Ballots, alarm_chance, ballots
from placement.model.detection import Model
from placement.model.kinds import Kind
from placement.model.propagation import Propagation, Signal, amplified, reach_of
from placement.network.clusters import Clusters, find_clusters
from placement.network.weakest import weakest_of_each
from placement.site.pieces import Pieces, Rims, as_pieces
from placement.types import Bools, Floats, Ints, PlacementError, Points


class Candidates(NamedTuple):
    """The positions that a plan chose among, and for which alone its bounds hold."""

    positions: int
    spacing: float | None  # of their lattice, in m; None if they are the allowed ones


@dataclass(frozen=True, eq=False)
class Layout:
    """Sensors at their positions. The first `installed` of them were there before the plan.

    No valid layout has fewer sensors than `lower_bound`, where that is known. A spot counts as
    covered only if it stays so after the loss of any `spares` members of its cluster. `pieces` are
    those of the `Site`. `kinds` has one for each sensor, or is empty; no valid layout's new sensors
    cost less than `cost_bound`.
    """

    sensors: Points
    spots: Points
    fusion_radius: float
    model: Model
    lower_bound: int | None = None
    installed: int = 0
    spares: int = 0
    pieces: Pieces | None = None
    landscape: Landscape = OPEN
    kinds: tuple[Kind, ...] = ()
    cost_bound: float | None = None
    candidates: Candidates | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "sensors", as_points(self.sensors, "sensors"))
        object.__setattr__(self, "spots", as_points(self.spots, "spots"))
        object.__setattr__(self, "pieces", as_pieces(self.pieces, self.spots))
        if len(self.kinds) not in (0, len(self.sensors)):
            raise PlacementError("Give a kind for each sensor of a layout, or for none.")
        self.landscape.check_known(self.spots, "a spot")

    @property
    def cost(self) -> float | None:
        """The price of the new sensors, if they have kinds."""
        is_priced = self.kinds or self.cost_bound is not None
        return math.fsum(kind.cost for kind in self.kinds[self.installed :]) if is_priced else None

    @cached_property
    def hearing(self) -> Hearing:
        """How much energy gets from any target to each sensor."""
        gains = np.array([kind.factor for kind in self.kinds]) if self.kinds else None
        return Hearing(self.model.signal, self.sensors, self.landscape, gains)

    @cached_property
    def by_distance_alone(self) -> bool:
        """Whether the signal's own law says all: the ground is open, and no sensor has a gain."""
        return self.landscape.is_open and not any(kind.gain for kind in self.kinds)

    @cached_property
    def best_gain(self) -> float:
        return max((kind.factor for kind in self.kinds), default=1.0)

    @property
    def reach(self) -> float:
        """How far from its spot a member of a cluster may be."""
        if self.best_gain == 1:
            return self.fusion_radius
        signal = self.model.signal
        return float(
            reach_of(Propagation.of(signal), signal.at(self.fusion_radius) / self.best_gain)
        )

    @cached_property
    def is_sampled(self) -> bool:
        """Whether the worst case is found among `witnesses`, for want of a guarantee."""
        return not self.landscape.is_open or len({kind.gain for kind in self.kinds}) > 1

    @property
    def checked_spacing(self) -> float:
        """How far apart the target positions are at which the promise was checked; 0 for all."""
        return self.witnesses.spacing if self.is_sampled else 0.0

    @cached_property
    def witnesses(self) -> Witnesses:
        """The target positions that are tried, where distance alone does not give the worst."""
        error = self.model.requirement.location_error
        return witnesses_of(self.spots, self.pieces, error, self.landscape)

    @cached_property
    def clusters(self) -> Clusters:
        if self.by_distance_alone:
            return find_clusters(self.sensors, self.spots, self.fusion_radius)
        spot, members, _ = self.hearing.members(self.spots, self.fusion_radius)
        distances = np.linalg.norm(self.sensors[members] - self.spots[spot], axis=1)
        order = np.lexsort((distances, spot))
        starts = np.arange(len(self.spots) + 1)
        return Clusters(np.searchsorted(spot, starts), members[order], distances[order])

    @cached_property
    def member_energy(self) -> Floats:
        """What each member of `clusters` can count on, by the paper's rule W(d + ε)."""
        clusters = self.clusters
        error = self.model.requirement.location_error
        if self.by_distance_alone:
            return self.model.planned_energy(clusters.distances)
        return self.hearing.between(self.spots[clusters.spots], clusters.members, error)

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

    @cached_property
    def _least_of_each(self) -> Floats:
        """What each member of `clusters` gets with the target where that member hears it worst."""
        clusters = self.clusters
        spots = clusters.spots
        extents = Rims.of(self.spots, self.pieces, self.model.requirement.location_error).extents
        if self.by_distance_alone:
            return self.model.signal.at(clusters.distances + extents[spots])
        energy = self.hearing.between(self.spots[spots], clusters.members, extents[spots])
        rank = ranks(clusters.sizes)
        for place in range(0 if self.landscape.is_open else clusters.sizes.max(initial=0)):
            alone = np.r_[0, np.cumsum(clusters.sizes > place)]
            these = rank == place
            least = self.witnesses.weakest(self.hearing, alone, clusters.members[these])[0][0]
            energy[these] = np.minimum(energy[these], least[spots[these]])
        return energy

    def _voters(self, lost: int) -> tuple[Ints, Floats]:
        """The clusters' starts and least energies, without the members that matter most."""
        clusters = self.clusters
        energy = self._least_of_each
        rank = ranks(clusters.sizes)
        if not self.model.by_head:  # among shadows, the nearest need not be the strongest
            rank[np.lexsort((-energy, clusters.spots))] = rank.copy()
        starts = np.r_[0, np.cumsum(np.maximum(clusters.sizes - lost, 0))]
        return starts, energy[rank >= lost]

    def _detection_without(self, lost: int) -> Floats:
        """After the loss of this many of each cluster's strongest members."""
        model = self.model
        if model.by_value:
            energy = least_energy(self, lost) if lost else self.planned_energy
            return model.detection(np.maximum(self.clusters.sizes - lost, 0), energy)
        return alarm_chance(model.fusion, model.noise, *self._voters(lost), self.ballots)

    @cached_property
    def covered(self) -> Bools:
        """Whether each spot meets the requirement, also after losing up to `spares` members."""
        chances = [self.planned_detection, *map(self._detection_without, range(1, self.spares + 1))]
        return np.asarray(np.min(chances, axis=0) >= self.model.requirement.detection - 1e-10)

    @property
    def proved_optimal(self) -> bool:
        """Whether every spot is covered, and by the fewest sensors, or the cheapest, that could."""
        if self.cost is not None and self.cost_bound is not None:
            return self.cost <= self.cost_bound * (1 + 1e-9) and bool(self.covered.all())
        return len(self.sensors) == self.lower_bound and bool(self.covered.all())


class Weakest(NamedTuple):
    """For each spot, a position of the target, and the least total energy of its cluster."""

    points: Points
    energy: Floats


def weakest_points(layout: Layout, signal: Signal | None = None, lost: int = 0) -> Weakest:
    """Where each cluster gets least energy, within ε of its spot or piece, under either worst case.

    No position gives less than `energy`, and the point gives at most a ten-millionth more. At each
    position, the `lost` strongest members do not count. If the layout `is_sampled`, that holds
    for its witnesses.
    """
    rims = Rims.of(layout.spots, layout.pieces, layout.model.requirement.location_error)
    return weakest_within(layout, rims, signal or layout.model.signal, lost)


def least_energy(
    layout: Layout, lost: int = 0, enough: Floats | None = None, rims: Rims | None = None
) -> Floats:
    """What each cluster can count on in the model's worst case, less its strongest members.

    Given `enough`, the answer may be rough, but lies on the right side of it.
    """
    model = layout.model
    clusters = layout.clusters
    if is_exact(model, layout.pieces):
        rims = rims or Rims.of(layout.spots, layout.pieces, model.requirement.location_error)
        return weakest_within(layout, rims, model.signal, lost, enough).energy
    energy = layout.member_energy
    if lost:
        energy = energy[np.lexsort((-energy, clusters.spots))]
    total = clusters.total(np.where(ranks(clusters.sizes) >= lost, energy, 0.0))
    if layout.landscape.is_open or not model.requirement.location_error:
        return total
    # A step into a shadow can cost far more than a step away.
    seen = layout.witnesses
    enough = total if enough is None else np.minimum(total, enough)
    least, _ = seen.weakest(layout.hearing, clusters.starts, clusters.members, lost, enough)
    return np.asarray(least[lost])


def is_exact(model: Model, pieces: Pieces | None) -> bool:
    """Whether the worst case is the exact one, and differs from the paper's."""
    need = model.requirement
    if pieces is not None and need.worst_case != "exact":
        raise PlacementError('Spots that have pieces need requirement.worst_case = "exact".')
    return need.worst_case == "exact" and (need.location_error > 0 or pieces is not None)


def coverage_by_survivors(layout: Layout) -> Callable[[Bools], Bools] | None:
    """A test of which spots the live sensors still cover, in the exact worst case.

    None in the paper's, where a sum of `member_energy` over the live members settles it.
    """
    model = layout.model
    clusters = layout.clusters
    shadowed = not layout.landscape.is_open and model.requirement.location_error
    if not (is_exact(model, layout.pieces) or shadowed):
        return None
    rims = Rims.of(layout.spots, layout.pieces, model.requirement.location_error)
    members = layout.sensors[clusters.members] - layout.spots[clusters.spots]
    required = model.required(np.arange(clusters.sizes.max() + 1)) * (1 - 1e-9)
    return partial(_covered_by, layout, rims, members, required)


def _covered_by(
    layout: Layout, rims: Rims, members: Points, required: Floats, alive: Bools
) -> Bools:
    clusters = layout.clusters
    lives = alive[layout.clusters.members]
    starts = np.concatenate(([0], lives.cumsum()))[clusters.starts]
    sizes = np.diff(starts)
    whole = sizes == clusters.sizes
    enough = np.where(whole, 0.0, required[sizes])  # whole clusters need no second proof
    if layout.is_sampled:
        model = layout.model
        live = clusters.members[lives]
        setback = model.requirement.location_error * (not is_exact(model, layout.pieces))
        enough = np.minimum(enough, 1e300)
        energy = layout.witnesses.weakest(layout.hearing, starts, live, 0, enough, setback)[0][0]
    else:
        signal = amplified(layout.model.signal, layout.best_gain)
        energy = weakest_of_each(signal, starts, members[lives], rims, enough=enough)[1]
    return np.asarray(np.where(whole, layout.planned_energy, energy) >= required[sizes])


def weakest_within(
    layout: Layout, rims: Rims, signal: Signal, lost: int = 0, enough: Floats | None = None
) -> Weakest:
    """`weakest_points` within these outlines, or with `enough`, only whether it is reached."""
    clusters = layout.clusters
    spots = layout.spots
    if layout.is_sampled:
        hearing = replace(layout.hearing, signal=signal)
        seen = layout.witnesses
        energy, where = seen.weakest(
            hearing, clusters.starts, clusters.members, lost, np.inf if enough is None else enough
        )
        return Weakest(seen.points[where[lost]], energy[lost])
    signal = amplified(signal, layout.best_gain)
    members = layout.sensors[clusters.members] - spots[clusters.spots]
    points, energy = weakest_of_each(signal, clusters.starts, members, rims, lost, enough)
    return Weakest(spots + points, energy)
