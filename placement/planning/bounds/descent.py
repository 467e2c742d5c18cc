"""Solves a covering linear program roughly, by the primal-dual hybrid gradient method.

Unlike a simplex solver, it takes time in proportion to the size of the site, and it goes on from
where it was when positions are added.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from placement.compiling import compiled
from placement.types import Floats

_Places = NDArray[np.uint32]  # unsigned, so that Numba need not look for negative ones


def improve_prices(
    matrix: sparse.csr_array,
    lacking: Floats,
    amounts: Floats,
    prices: Floats,
    steps: int,
    most: float | Floats = np.inf,
) -> tuple[Floats, Floats]:
    """The mean amounts and prices of the later steps, whose sizes are Pock and Chambolle's."""
    balance = 3 * math.sqrt(matrix.shape[1] / max(matrix.shape[0], 1))
    amount_step = balance / np.maximum(matrix.sum(axis=1), 1e-9)
    price_step = 1 / balance / np.maximum(matrix.sum(axis=0), 1e-3)
    positions = np.column_stack(np.broadcast_arrays(amounts, 0.0, amount_step, most))
    rows = np.column_stack(np.broadcast_arrays(lacking, 0.0, price_step))
    starts = matrix.indptr.astype(np.uint32)
    owners = matrix.indices.astype(np.uint32)
    _step(starts, owners, matrix.data, positions, rows, prices.copy(), lacking.copy(), steps)
    return positions[:, 1] / (steps - steps // 2), rows[:, 1] / (steps - steps // 2)


@compiled
def _step(
    starts: _Places,
    owners: _Places,
    shares: Floats,
    positions: Floats,
    rows: Floats,
    prices: Floats,
    unmet: Floats,
    steps: int,
) -> None:
    """`positions`: amount, sum of amounts, step, most. `rows`: lacking, sum of prices, step."""
    one = np.uint64(1)
    for step in range(steps):
        counts = step >= steps // 2
        for position in range(len(positions)):
            first = np.uint64(starts[position])
            end = np.uint64(starts[position + 1])
            earned = other = 0.0  # two sums, so that neither waits for the last addition
            at = first
            while at + one < end:
                earned += shares[at] * prices[owners[at]]
                other += shares[at + one] * prices[owners[at + one]]
                at += one + one
            if at < end:
                earned += shares[at] * prices[owners[at]]
            before = positions[position, 0]
            amount = before + positions[position, 2] * (earned + other - 1)
            amount = min(max(amount, 0.0), positions[position, 3])
            positions[position, 0] = amount
            positions[position, 1] += counts * amount
            if amount or before:  # most positions are idle
                for entry in range(first, end):
                    unmet[owners[entry]] -= shares[entry] * (2 * amount - before)
        for row in range(len(rows)):
            prices[row] = max(prices[row] + rows[row, 2] * unmet[row], 0.0)
            rows[row, 1] += counts * prices[row]
            unmet[row] = rows[row, 0]
