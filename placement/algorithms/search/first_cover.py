"""The first cover, which the search then thins out."""

import numpy as np

from placement.algorithms.kernels.draft import Board, cluster_sizes
from placement.algorithms.kernels.local_search import filled_board
from placement.algorithms.search.weak_signal import restacked
from placement.problem import Problem


def first_cover(problem: Problem) -> Board:
    """A board with every spot covered, if that could be done."""
    board = filled_board(problem, np.empty((0, 2)))
    added = board.state["count"][0] - board.state["installed"][0]
    stacked = added > (2 + problem.options.spares) * len(np.unique(problem.site.spots, axis=0))
    if stacked and (start := restacked(problem, cluster_sizes(board))) is not None:
        return min(board, filled_board(problem, start), key=rank)
    return board


def rank(board: Board) -> tuple[int, int]:
    """Lower is better: the spots left uncovered, then the sensors."""
    return board.state["uncovered"][0], board.state["count"][0]
