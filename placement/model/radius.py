"""The fusion radius: the functions of Appendix D.

>>> fusion_radius_bound(Model(), [1, 2]).round(3)
array([7.774, 9.428])
"""

import numpy as np
from numpy.typing import ArrayLike

from placement.model.detection import Model
from placement.types import Floats, Ints

MAX_CLUSTER = 2048  # sensors within the fusion radius of one spot
ENERGY_MARGIN = 1e-6  # the share by which a plan exceeds the required energy


def fusion_radius_bound(model: Model, n: ArrayLike) -> Floats:
    """Inequality (D.3), less the location error: `n` sensors anywhere this near cover a spot.

    It is NaN where `n` sensors are too few even on the spot itself.
    """
    share = np.maximum(model.required(n) / np.maximum(n, 1), np.finfo(np.float64).tiny)
    with np.errstate(over="ignore"):
        radius = model.signal.reach(share) - model.requirement.location_error
    return np.where(radius > 0, radius, np.nan)


def sensor_density(model: Model, n: ArrayLike) -> Floats:
    """Figure D.1: sensors per square metre, with `n` of them within the bound (D.3)."""
    return np.asarray(np.asarray(n) / (np.pi * fusion_radius_bound(model, n) ** 2))


def size_ladder() -> Ints:
    """Every small cluster size, then ever fewer up to the limit."""
    return np.unique(np.geomspace(1, MAX_CLUSTER, 64).round().astype(np.int64))


def fewest_at(model: Model, energy: float) -> int | None:
    """A number of sensors that cover a spot when each brings `energy`, near the least such."""
    for sizes in np.array_split(size_ladder(), 8):
        if (enough := sizes * energy >= model.required(sizes) * (1 + ENERGY_MARGIN)).any():
            return int(sizes[enough][0])
    return None


def sparsest_radius(model: Model) -> float:
    """The bound (D.3) at the cluster size of least density; d0 if no size can cover a spot."""
    ladder = size_ladder()
    near = model.signal.reference_distance
    for sizes in np.array_split(ladder, 8):  # some laws are slow for large clusters
        if len(possible := sizes[fusion_radius_bound(model, sizes) > 0]):
            sizes = ladder[ladder <= max(16 * possible[0], 32)]
            best = sizes[np.nanargmin(sensor_density(model, sizes))]
            return max(float(fusion_radius_bound(model, best)), 1e-3 * near)
    return near


def working_range(model: Model) -> float:
    """The length on which exact plans are laid out: `sparsest_radius` with no error, or else ε."""
    at_spot = model.with_requirement(location_error=0.0)
    return max(sparsest_radius(at_spot), model.requirement.location_error)


def required_step(model: Model, n: ArrayLike) -> Floats:
    """σ² g(n) of Appendix D.2: the energy that one more sensor must bring to do no harm."""
    return model.required(np.asarray(n) + 1) - model.required(n)


def round_between(low: float, high: float) -> float:
    """A number with few digits in the middle half of the range.

    >>> round_between(7.70, 7.774)
    7.74
    """
    middle = float(low + high) / 2
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
    return next(value for value in rounded if abs(value - middle) <= (high - low) / 4)
