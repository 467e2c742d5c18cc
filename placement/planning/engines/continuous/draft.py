"""A layout being edited: the algorithms' handle on the arrays that the kernels work on."""

from typing import NamedTuple

import numpy as np

import placement.planning.engines.continuous.kernels.draft as kernels
from placement.arrays import NO_POINTS
from placement.model.propagation import Propagation
from placement.network.weakest import Scratch
from placement.planning.engines.continuous.kernels.witnesses import certify
from placement.planning.problem import (
    ENERGY_MARGIN,
    MAX_CLUSTER,
    MAX_MEMBERSHIPS,
    MAX_SENSORS,
    Problem,
    required_table,
)
from placement.site.lookup import Cells, PointIndex
from placement.types import Bools, Floats, Ints, PlacementError, Points

_HOPELESS = 1e6  # times the table's greatest entry: what a cluster too large for it needs
_HASTE = 1e-3
EVERYWHERE = np.array([[-np.inf, -np.inf], [np.inf, np.inf]])


class SearchWindow(NamedTuple):
    """A box that sensors stay in, the spots that they can reach, and those spots' other sensors."""

    box: Floats  # its lower and upper corner
    spots: Ints
    fixed: Points
    posts: Points


class Draft:
    """The installed sensors and some added ones. `rows` gives each spot's first row."""

    def __init__(
        self,
        problem: Problem,
        added: Points = NO_POINTS,
        room: int = 0,
        seed: int | None = None,
        window: SearchWindow | None = None,
    ) -> None:
        self.problem = problem
        site = problem.site
        self.window = window or SearchWindow(
            EVERYWHERE, np.arange(len(site.spots)), site.installed, problem.area.posts
        )
        self._load(added, problem.seed if seed is None else seed, 0, room)
        self.rows = np.argsort(self.arrays.lookup.order)[:: self.state["witnesses"]]

    @property
    def added(self) -> Points:
        sensors = self.arrays.sensors[self.state["installed"] : self.state["count"]]
        return np.column_stack((sensors["x"], sensors["y"]))

    @property
    def uncovered(self) -> Ints:
        """The spots that are not covered, in order."""
        rows = self.arrays.uncovered[: self._certify()]
        return np.unique(self.arrays.lookup.order[rows] // self.state["witnesses"])

    @property
    def cluster_sizes(self) -> Ints:
        return np.asarray(self.arrays.spots["size"][self.rows], dtype=np.int64)

    def covers(self, spots: Ints) -> Bools:
        return np.asarray(self.arrays.spots["shortfall"][self.rows[spots]] <= 0)

    def rank(self) -> tuple[int, int]:
        """Lower is better: the spots left uncovered, then the sensors."""
        return len(self.uncovered), self.state["count"]

    def add(self, points: Points) -> None:
        """Add sensors, for which there must be room."""
        kernels.append(self.struct, points)
        self._certify()

    def remove(self, numbers: Ints) -> None:
        """Take away these rows of `added`, which are in rising order. Later ones fill the gaps."""
        kernels.remove(self.struct, self.state["installed"] + numbers)

    def make_room(self, more: int = 1) -> None:
        """Grow the arrays, if need be, to take `more` sensors in any one cluster."""
        state = self.state
        spots = self.arrays.spots
        most = len(self.arrays.required) - 2
        if state["largest"] + more > most:
            state["largest"] = spots["size"].max()
        cluster = state["largest"] + more
        if cluster <= most and state["count"] + more <= len(self.arrays.sensors):
            return
        if cluster > MAX_CLUSTER:
            crowded = self.problem.name(np.flatnonzero(self.cluster_sizes + more > MAX_CLUSTER))
            raise PlacementError(
                f"The layout would pass the limit of {MAX_CLUSTER:,} sensors in one cluster, at "
                f"{crowded}. Use a smaller fusion radius, or a milder requirement."
            )
        if state["count"] > MAX_SENSORS or spots["size"].sum() > MAX_MEMBERSHIPS:
            raise PlacementError(
                f"The layout would pass the limit of {MAX_SENSORS:,} sensors, or of "
                f"{MAX_MEMBERSHIPS:,} cluster members in all. Split the site, or ease the "
                "requirement."
            )
        self._load(self.added, int(state["random"]), cluster, 0)
        self.state["work"] = state["work"]
        self.arrays.spots["weight"] = spots["weight"]

    def _certify(self) -> int:
        if self.state["suspects"]:
            certify(self.struct)
        return int(self.state["uncovered"])

    def _load(self, added: Points, seed: int, cluster: int, room: int) -> None:
        """Fill new arrays, with at least `room` for sensors, and `cluster` at any one spot."""
        problem = self.problem
        site = self.problem.site
        area = self.problem.area
        witnesses = problem.witnesses.shape[1]
        box, chosen, fixed, posts = self.window
        rows = (chosen[:, None] * witnesses + np.arange(witnesses)).ravel()
        index = PointIndex.of(site.spots[rows // witnesses], problem.radius)
        index = index._replace(order=rows[index.order])
        owner = index.order // witnesses
        least = problem.least_sizes[owner]
        cluster = max(cluster, 2 * least.max(), 2 * problem.installed_clusters.sizes.max())
        required = required_table(problem.model, min(cluster, MAX_CLUSTER)) * (1 + ENERGY_MARGIN)
        required[0] = 0.0
        spots = np.zeros(len(least), kernels.SPOT)
        spots["anchor_x"], spots["anchor_y"] = area.anchors[owner].T
        spots["dx"], spots["dy"] = problem.witnesses.reshape(-1, 2)[index.order].T
        spots["first"] = problem.exact & (index.order % witnesses == 0)
        spots["nearest"] = problem.nearest[owner]
        spots["factor"] = problem.margins[owner]
        spots["least"] = least
        spots["weight"] = 1.0
        spots["scale"] = 1 / (required[least] * spots["factor"])
        spots["shortfall"] = 1 + problem.options.spares
        spots["slot"] = np.arange(len(spots))

        state = np.zeros(1, kernels.STATE)
        state["radius"] = problem.radius
        state["margin"] = area.margin
        state["error"] = problem.setback
        state["witnesses"] = witnesses
        state["extent"] = problem.rims.extents.max() - problem.setback
        state["free"] = site.vacant is None
        state["haste"] = _HASTE
        # More is of no use, and would swamp the running sums.
        state["ceiling"] = 2 * required.max() * problem.margins.max()
        state["installed"] = len(fixed)
        state["uncovered"] = len(spots)
        state["left"], state["bottom"], state["right"], state["top"] = box.ravel()
        state["random"] = np.random.default_rng(seed).integers(2**63)
        if site.vacant is not None:
            state["separation"] = max(site.separation, np.finfo(np.float64).tiny)
        elif site.separation:
            state["separation"] = site.separation + area.margin

        sensors = np.vstack((fixed, added))
        room = max(room, 2 * len(sensors) + len(chosen) + len(required))
        cells = Cells.sized(max(2 * problem.radius, site.separation), room)
        certifier = None
        if problem.exact:
            scratch = Scratch.sized(problem.rims, problem.options.spares)
            certifier = kernels.Certifier(problem.rims, np.zeros((room + 1, 2)), scratch)
        self.state = state[0]
        self.arrays = kernels.Arrays(
            state,
            Propagation.of(problem.model.signal),
            index,
            spots,
            np.zeros((len(spots), problem.options.spares)),
            np.arange(len(spots)),
            np.append(required, _HOPELESS * required.max()),
            np.zeros(room, kernels.SENSOR),
            cells,
            np.full(cells.mask + 1, -1),
            area.outline,
            PointIndex.of(posts, problem.radius),
            np.zeros(max(len(spots), len(posts)) + 1, np.int64),
            np.zeros(room, np.int64),
            np.zeros(len(spots), kernels.NEARBY),
            np.zeros((3, kernels.TRIES)),
            np.zeros(len(chosen), np.int64),
            certifier,
        )
        self.struct = kernels.as_struct(self.arrays)
        self.add(sensors)
        if spots["size"].max() > len(required) * 0.75 and len(required) <= MAX_CLUSTER:
            self._load(added, seed, 2 * (len(required) - 1), room)
