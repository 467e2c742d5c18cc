"""The compiled branch and bound that limits what any position earns at given prices."""

import math
from typing import NamedTuple

import numpy as np

from placement.compiling import compiled, subroutine
from placement.site.lookup import PointIndex, gather
from placement.types import Floats, Ints, Points

BINS = 8192
QUARTERS = np.array([[-1.0, -1.0], [-1.0, 1.0], [1.0, -1.0], [1.0, 1.0]])
DIAGONAL = math.sqrt(2) * (1 + 1e-9)


class Constraints(NamedTuple):
    """The rows that get a price: a spot, a position of the target, and the share that it lacks."""

    spots: PointIndex
    targets: Points
    grades: Ints  # which row of `shares` applies
    lacking: Floats
    parts: Ints
    radius: float
    span: float  # the greatest distance from a target to a member
    shares: Floats  # by grade and distance, in equal bins up to `span`, each at its near end


@compiled
def richest(
    constraints: Constraints, prices: Floats, tiles: Floats, leaf: float, tolerance: float
) -> tuple[Points, Floats, int]:
    """Find the position that earns most in each tile, by quartering it down to `leaf`.

    Returns those that earn over 1, for each spot a limit on what any position in range earns, and
    the count of work.
    """
    index = constraints.spots
    lacking = constraints.lacking
    radius = constraints.radius
    found = np.empty((len(tiles), 2))
    count = 0
    looks = 0
    overpriced = np.empty(len(prices))
    for spot in range(len(prices)):
        overpriced[spot] = 1.0
    near = np.empty(len(prices) + 1, np.int64)
    priced = np.empty((len(prices), 7))
    stack = np.empty((256, 4))  # squares: x, y from the tile's centre, half side, most earned
    for tile in range(len(tiles)):
        x = tiles[tile, 0]
        y = tiles[tile, 1]
        half = tiles[tile, 2]
        size = len(near) * 0  # Numba compiles `_most_earned` anew for a plain constant
        for place in range(gather(index, x, y, radius + half * DIAGONAL, near)):
            spot = near[place]
            if prices[spot] > 0:
                priced[size, 0] = index.points[spot, 0] - x
                priced[size, 1] = index.points[spot, 1] - y
                priced[size, 2] = prices[spot]
                priced[size, 3] = lacking[spot]
                priced[size, 4] = constraints.targets[spot, 0] - x
                priced[size, 5] = constraints.targets[spot, 1] - y
                priced[size, 6] = constraints.grades[spot]
                near[size] = spot
                size += 1
        best = 1.0
        limit = 1.0
        depth = 1
        # A whole row is slow to compile:
        stack[0, 0] = 0.0
        stack[0, 1] = 0.0
        stack[0, 2] = half
        stack[0, 3] = _most_earned(constraints, priced, size, 0.0, 0.0, half)
        while depth:
            depth -= 1
            dx = stack[depth, 0]
            dy = stack[depth, 1]
            half = stack[depth, 2]
            most = stack[depth, 3]
            if most <= best * (1 + tolerance) or half <= leaf:
                limit = max(limit, most)
                if most > best * (1 + tolerance):
                    best = most
                    found[count, 0] = x + dx
                    found[count, 1] = y + dy
                continue
            half = half / 2
            first = depth
            looks = looks + 4 * size
            for quarter in range(4):
                cx, cy = dx + half * QUARTERS[quarter, 0], dy + half * QUARTERS[quarter, 1]
                most = _most_earned(constraints, priced, size, cx, cy, half)
                # The most promising quarter goes on top:
                place = depth
                depth += 1
                while place > first and stack[place - 1, 3] > most:
                    for field in range(4):
                        stack[place, field] = stack[place - 1, field]
                    place -= 1
                stack[place, 0] = cx
                stack[place, 1] = cy
                stack[place, 2] = half
                stack[place, 3] = most
        count += best > 1
        for place in range(size):
            overpriced[near[place]] = max(overpriced[near[place]], limit)
    return found[:count], overpriced, looks


@subroutine
def _most_earned(
    constraints: Constraints, priced: Floats, size: int, x: float, y: float, half: float
) -> float:
    """What a sensor earns if it stands at the square's nearest point to every spot at once."""
    total = 0.0
    per_metre = BINS / constraints.span
    radius = constraints.radius
    shares = constraints.shares
    for spot in range(size):
        squared = path = _squared_gap(priced[spot, 0] - x, priced[spot, 1] - y, half)
        if constraints.span > radius:
            path = _squared_gap(priced[spot, 4] - x, priced[spot, 5] - y, half)
        step = np.uint64(min(math.sqrt(path) * per_metre, BINS))
        share = min(shares[np.uint32(priced[spot, 6]), step], priced[spot, 3])
        total += priced[spot, 2] * share * (squared <= radius * radius)
    return total


@subroutine
def _squared_gap(dx: float, dy: float, half: float) -> float:
    return max(abs(dx) - half, 0.0) ** 2 + max(abs(dy) - half, 0.0) ** 2
