"""The candidate positions, and the offers that they offer."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from placement.arrays import by_square, pairs_within
from placement.landscape.hearing import Hearing
from placement.model.kinds import Kind
from placement.model.propagation import Signal
from placement.site.permitted import PermittedArea
from placement.site.site import Site
from placement.types import Floats, Ints, Points

_CLEARANCE = 0.25  # m from a wall, so that a sensor is clearly on one side of it


@dataclass(frozen=True, eq=False)
class Offers:
    """The installed sensors, and then every kind at every candidate position."""

    site: Site
    candidates: Points

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return self.site.on_offer

    @property
    def installed(self) -> int:
        return len(self.site.installed)

    @cached_property
    def position(self) -> Ints:
        """Each offer's candidate; -1 for an installed sensor."""
        offered = np.arange(len(self.candidates)).repeat(len(self.kinds))
        return np.append(np.full(self.installed, -1), offered)

    @cached_property
    def kind(self) -> Ints:
        offered = np.tile(np.arange(len(self.kinds)), len(self.candidates))
        return np.append(np.full(self.installed, -1), offered)

    @cached_property
    def points(self) -> Points:
        return np.vstack((self.site.installed, self.candidates.repeat(len(self.kinds), axis=0)))

    def hearing(self, signal: Signal) -> Hearing:
        installed = [kind.factor for kind in self.site.installed_kinds] or np.ones(self.installed)
        offered = np.tile([kind.factor for kind in self.kinds], len(self.candidates))
        gains = np.append(installed, offered)
        return Hearing(signal, self.points, self.site.landscape, gains, self.site.install_error)

    @cached_property
    def costs(self) -> Floats:
        """What is installed is paid for."""
        return np.array([*(kind.cost for kind in self.kinds), 0.0])[self.kind]

    @cached_property
    def rivals(self) -> sparse.csr_array:
        """Which candidates cannot both take a sensor. Each is its own rival."""
        tree = KDTree(self.candidates)
        count = len(self.candidates)
        one, other, apart = pairs_within(tree, tree, self.site.separation)
        near = (apart < self.site.separation) | (one == other)
        return sparse.csr_array((near[near], (one[near], other[near])), shape=(count, count))


def open_positions(site: Site, around: Points, reach: float, spacing: float) -> Points:
    """A square lattice within `reach` of these points, the points, and the ground's edges."""
    across = math.ceil(reach / spacing)
    landscape = site.landscape
    offsets = np.add.outer(np.arange(across + 1), 1j * np.arange(across + 1)).ravel()
    blocks = np.unique(np.floor(around / spacing / (across + 1)) @ [1, 1j])
    blocks = np.unique(np.add.outer(blocks, np.add.outer([-1, 0, 1], [-1j, 0, 1j]).ravel()))
    nodes = (np.add.outer(blocks * (across + 1), offsets).ravel() + 0.5 + 0.5j) * spacing
    area = PermittedArea(site, reach)
    tree = KDTree(around)
    found = []
    for points in (np.column_stack((nodes.real, nodes.imag)), area.posts, around):
        points = points[tree.query(points, distance_upper_bound=reach)[0] <= reach]
        points = points[area.is_safe(points) & landscape.can_hold(points)]
        if landscape.obstacles:
            points = points[~landscape.obstacles.near(points, _CLEARANCE + site.install_error)]
        found.append(points[by_square(points / spacing)[0]])
    points = np.unique(np.vstack(found), axis=0)
    gap = KDTree(site.installed).query(points)[0]
    return np.asarray(points[gap >= max(site.separation, area.margin)])
