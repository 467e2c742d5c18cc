"""A share of a spot for each sensor, such that every covering cluster earns at least 1.

A cluster of n covers its spot only if its mean energy is at least required(n) / n. So if a convex,
rising function is at least 1 / n there, for every n, Jensen's inequality makes its sum over the
cluster at least 1. That holds under any noise law, whatever the shape of required(n).
"""

import numpy as np

from placement.model.detection import Model
from placement.planning.problem import Problem, required_table
from placement.types import Floats

_ROUNDING = 1e-7  # a layout passes its check a hair short of the required energy
_LEAST_TABLE = 128
_NO_SHARE = 1e-6  # in place of 0, so that every member stays in the relaxation


def table_size(problem: Problem, most: float = np.inf) -> int:
    """The greatest size of cluster that is worth a look of its own, among `most` sensors."""
    # The least share of a member, below, adds up over its neighbours: keep it small in a crowd.
    crowd = problem.tree.query_ball_point(
        problem.site.spots[:: len(problem.site.spots) // 64 + 1], problem.radius, return_length=True
    )
    usual = most * crowd.mean() / len(problem.site.spots) if most < np.inf else 0
    sizes = _LEAST_TABLE, 8 * problem.least_sizes.max(), 2 * int(crowd.mean()), min(2 * usual, most)
    return int(min(max(sizes), 2048))


def least_required(model: Model, size: int) -> Floats:
    """What clusters of 1, 2, ... need at the least, up to `size` or beyond."""
    required = required_table(model, size)[1:] * (1 - _ROUNDING)
    return np.asarray(np.maximum(required, np.finfo(np.float64).eps * required.max()))


def least_share(listed: int, most: float) -> float:
    """A cluster of more than `listed`, if there can be one, must earn 1 by its numbers alone."""
    return 1 / (listed + 1) if most > listed else _NO_SHARE


def with_spares(share: Floats, spares: int) -> Floats:
    """Without the strongest `spares`, the rest still earn 1. This makes the whole earn 1 too."""
    return np.asarray(share / (1 + spares * share))


def spot_shares(problem: Problem, energy: Floats, most: float = np.inf) -> Floats:
    """The shares of members that bring these energies, in clusters of up to `most`."""
    return shares_of(problem.model, energy, table_size(problem, most), problem.options.spares, most)


def shares_of(model: Model, energy: Floats, size: int, spares: int, most: float = np.inf) -> Floats:
    """The same, where no member brings more than these, and few clusters exceed `size`."""
    required = least_required(model, size)
    sizes = np.arange(1, len(required) + 1)
    means = required / sizes

    # Any rising line through each point is valid. Tangents to their trend are the tightest.
    low, high = np.maximum(sizes * 2 // 3, 2), np.minimum(sizes * 3 // 2, sizes[-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        power = np.log(high / low) / np.log(means[low - 1] / means[high - 1])
    power = np.clip(np.nan_to_num(power), 1, 2)

    share = np.full(energy.shape, least_share(len(required), most))
    possible = (sizes > 1) & (sizes <= most) & (means <= energy.max())
    for n, mean, slope in zip(sizes[possible], means[possible], power[possible], strict=True):
        np.maximum(share, (1 + slope * (energy / mean - 1)) / n, out=share)
    share = np.where(energy >= required[0], 1.0, np.minimum(share, 1.0))
    return with_spares(share, spares)
