"""A layout's heads and links as sensors die, and which spots those that are left still cover."""

from functools import cached_property

import numpy as np

from placement import Layout
from placement.internal import Bools, coverage_by_survivors, required_by_entry
from simulator.network.topology import Topology, connect


class Connections:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._required = required_by_entry(layout)
        self._covered = coverage_by_survivors(layout)

    def links(self, alive: Bools, trusted: Bools) -> Topology:
        """For those who do not ask what is covered, which can take far longer."""
        clusters = self._layout.clusters
        energies = (self._layout.member_energy, self._required)
        return Topology(*connect(clusters.starts, clusters.members, *energies, alive, trusted))

    def with_cover(self, net: Topology) -> Topology:
        """A spot is covered as the plan says, until its live sensors give it too little energy."""
        clusters = self._layout.clusters
        covered = self._layout.covered
        if not net.alive.all():
            has_energy = self._covered(net.alive) if self._covered else net.covered
            is_whole = clusters.total(np.where(net.alive, 0.0, 1.0)[clusters.members]) == 0
            covered = covered & (has_energy | (is_whole & ~self._had_energy))
        return net._replace(covered=covered)

    @cached_property
    def _had_energy(self) -> Bools:
        """With every sensor alive. A plan for crossings may do with less."""
        alive = np.ones(len(self._layout.sensors), np.bool_)
        return self._covered(alive) if self._covered else self.links(alive, alive).covered
