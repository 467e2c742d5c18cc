"""The weakest crossing: the bound for all of them, and one real path that is tried by itself."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import numpy as np
import shapely

from placement.criteria.crossing import Crossings
from placement.criteria.lossy_network import in_world
from placement.criteria.patches import Patches, subdivided
from placement.criteria.promised import Promise, promise_of
from placement.criteria.sketches import weak_paths
from placement.criteria.trials import Trial
from placement.model.conditions import Conditions
from placement.network.layout import Layout
from placement.types import Floats, Points

_TOLERANCE = 0.1
_MISSES = 1500  # that the trials would see, at the allowed risk
_WORK = 6e7  # readings and reports


@dataclass(frozen=True, eq=False)
class Crossing:
    """No vehicle is reported in time with less chance than `bound`.

    `path` holds one weak crossing's position at each look, `times` seconds after it is at `touch`,
    near the spot in the row `spot`. It was reported in `caught` of `trials` fresh trials.
    """

    bound: float
    path: Points = field(repr=False)
    times: Floats = field(repr=False)
    touch: Points
    spot: int
    caught: int
    trials: int

    @property
    def chance(self) -> float:
        return self.caught / self.trials


def weakest_crossing(
    layout: Layout,
    conditions: Conditions,
    seed: int = 1,
    effort: float = 1.0,
    guarded: shapely.Geometry | None = None,
) -> Crossing:
    """The least chance that a vehicle is reported as the requirement asks, with every sensor up.

    Heads keep the layout's thresholds. A spot's piece can bulge beyond the route or
    area that it is cut from; give that shape as `guarded`, and the path touches the shape itself.
    """
    return weak_crossings(layout, conditions, seed, effort, guarded)[0]


def weak_crossings(
    layout: Layout,
    conditions: Conditions,
    seed: int,
    effort: float,
    guarded: shapely.Geometry | None,
) -> list[Crossing]:
    """`weakest_crossing`, and then those that came next in its trials."""
    crossings = _intact(layout, conditions)
    ground = crossings.ground(layout)
    patches, risks = subdivided(
        ground, crossings.risk, crossings.allowed, crossings.finest, _TOLERANCE
    )
    paths = weak_paths(crossings, patches, risks, guarded)
    trials = [Trial(crossings.network, path.points, crossings.reach) for path in paths]
    random = np.random.default_rng(seed)
    wanted = _MISSES / crossings.allowed
    caught, made = np.zeros((2, len(paths)), np.int64)

    def count(trial: Trial, share: float) -> int:
        return max(math.ceil(share * min(wanted, _WORK * effort / trial.work)), 20)

    left = np.arange(len(paths))
    ranked = left.copy()
    while len(left) > 1:
        each = min(count(trials[one], 0.2 / len(left)) for one in left)
        caught[left] += [trials[one].caught(each, random) for one in left]
        made[left] += each
        ranked[: len(left)] = left[np.argsort(caught[left], kind="stable")]
        left = ranked[: len(left) // 2].copy()
    # The weakest was picked for its bad luck too, so it is tried afresh.
    made[left] = count(trials[left[0]], 0.3)
    caught[left] = trials[left[0]].caught(int(made[left[0]]), random)
    bound = 1 - float(risks.max())
    return [Crossing(bound, *paths[one][1:], int(caught[one]), int(made[one])) for one in ranked]


def crossing_bound(layout: Layout, conditions: Conditions) -> float:
    """`Crossing.bound` alone."""
    crossings = _intact(layout, conditions)
    ground = crossings.ground(layout)
    _, risks = subdivided(ground, crossings.risk, crossings.allowed, crossings.finest, _TOLERANCE)
    return 1 - float(risks.max())


class PromiseTest:
    """Whether the bound keeps the promise, spares and all, for a search among ever milder cases.

    Once a case has failed, the next are judged only on the ground where it did.
    """

    def __init__(self) -> None:
        self._doubtful: Patches | None = None
        self._promise = lru_cache(1)(_promise)

    def __call__(self, layout: Layout, conditions: Conditions, gain: float = 1.0) -> bool:
        promise = self._promise(layout, conditions)
        ground = self._doubtful or promise.ground(layout)
        risk = partial(promise.risk, gain=gain)
        patches, risks = subdivided(ground, risk, promise.allowed, promise.finest)
        if (fails := risks > promise.allowed).any():
            self._doubtful = patches.only(fails)
        return not fails.any()


def _promise(layout: Layout, conditions: Conditions) -> Promise:
    return promise_of(in_world(layout, conditions), conditions, enough=1.0)


def _intact(layout: Layout, conditions: Conditions) -> Crossings:
    return Crossings(replace(in_world(layout, conditions), spares=0), conditions)
