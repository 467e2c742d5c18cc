"""When the network first fell short of its plan."""

from placement.internal import Bools
from simulator.network.faults import Nodes
from simulator.pipeline import Block


class Cover:
    """`first_lost` is the time of the failure that first left a covered spot uncovered."""

    def __init__(self, nodes: Nodes, covered: Bools) -> None:
        self.first_lost: float | None = None
        self._nodes = nodes
        self._at_start = covered

    def add(self, block: Block) -> None:
        if self.first_lost is None and (self._at_start > block.net.covered).any():
            self.first_lost = self._nodes.last_change
