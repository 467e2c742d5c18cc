"""The weakest crossing: the bound for all of them, and one real path that is tried by itself."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from placement.criteria.confirmation import unconfirmed
from placement.criteria.crossing import MOST_LOOKS, Crossings, looks_after
from placement.criteria.kernels.miss import with_scratch
from placement.criteria.kernels.worst import point_misses
from placement.criteria.lossy_network import in_world
from placement.criteria.patches import Patches, subdivided
from placement.criteria.trials import Trial
from placement.model.conditions import Conditions
from placement.network.layout import Layout
from placement.types import Floats, Ints, Points

_TOLERANCE = 0.1
_FINER = 2.0
_PLACES = 160  # at which paths are sketched
_TRIED = 32  # of which this many are tried, and the worse half of those again, and so on
_DIRECTIONS = np.exp(2j * np.pi * np.arange(32) / 32)
_PHASES = (np.arange(6) + 0.5) / 6
_HEARD = 1e-3  # the chance of a hit from which a vehicle is no longer afar
_NEAR_CLUSTERS = 12
_MISSES = 1500  # that the trials would see, at the allowed risk
_WORK = 6e7  # readings and reports
_CLOSE_CALL = 6  # the factor on that where it matters


@dataclass(frozen=True, eq=False)
class Crossing:
    """No vehicle is reported in time with less chance than `bound`.

    `path` holds one weak crossing's position at each look, `times` seconds after it is at `touch`,
    near the spot in the row `spot`. It was reported in `caught` of `trials` fresh trials.
    """

    bound: float
    path: Points
    times: Floats
    touch: Points
    spot: int
    caught: int
    trials: int

    @property
    def chance(self) -> float:
        return self.caught / self.trials


class _Path(NamedTuple):
    risk: float  # roughly
    points: Points
    times: Floats
    touch: Points
    spot: int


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
    crossings = _intact(layout, conditions)
    ground = crossings.ground(layout)
    patches, risks = subdivided(
        ground, crossings.risk, crossings.allowed, crossings.finest, _TOLERANCE
    )
    random = np.random.default_rng(seed)
    points, spots = _places(crossings, patches, risks)
    if guarded is not None:
        edge = guarded.boundary if guarded.area else guarded
        points = shapely.get_coordinates(shapely.shortest_line(edge, shapely.points(points)))[::2]
    sketches = [
        _sketch(crossings, point, int(spot)) for point, spot in zip(points, spots, strict=True)
    ]
    sketches.sort(key=lambda path: -path.risk)
    # Some of the worst sketches, and some of the rest: a sketch ignores what clusters share.
    rest = sketches[_TRIED // 2 :]
    paths = sketches[: _TRIED // 2] + rest[:: max(2 * len(rest) // _TRIED, 1)][: _TRIED // 2]
    trials = [Trial(crossings.network, path.points, crossings.reach) for path in paths]
    wanted = _MISSES / crossings.allowed
    misses = np.zeros(len(paths))

    def count(trial: Trial, share: float) -> int:
        return max(math.ceil(share * min(wanted, _WORK * effort / trial.work)), 20)

    left = np.arange(len(paths))
    while len(left) > 1:
        each = min(count(trials[one], 0.2 / len(left)) for one in left)
        misses[left] += [each - trials[one].caught(each, random) for one in left]
        left = left[np.argsort(-misses[left], kind="stable")[: len(left) // 2]]
    path = paths[left[0]]
    trial = trials[left[0]]
    total = count(trial, 0.3)
    caught = trial.caught(total, random)
    # A close call gets more trials, unless the bound has settled it.
    close = abs(total - caught - total * crossings.allowed) < 5 * (total * crossings.allowed) ** 0.5
    if close and risks.max() > crossings.allowed:
        more = math.ceil(min(wanted, _CLOSE_CALL * _WORK * effort / trial.work))
        caught = caught + trial.caught(more, random)
        total = total + more
    bound = 1 - float(risks.max())
    # At a building's corner, the bound can hang on how the squares of the maps happen to fall.
    is_doubtful = 1 - caught / total <= crossings.allowed < risks.max()
    if is_doubtful and not layout.landscape.is_open:
        bound = max(bound, crossing_bound(layout, conditions, _FINER))
    return Crossing(bound, path.points, path.times, path.touch, path.spot, caught, total)


def crossing_bound(layout: Layout, conditions: Conditions, fineness: float = 1.0) -> float:
    """`Crossing.bound` alone, on maps of shadows of this fineness."""
    crossings = _intact(layout, conditions, fineness=fineness)
    ground = crossings.ground(layout)
    _, risks = subdivided(ground, crossings.risk, crossings.allowed, crossings.finest, _TOLERANCE)
    return 1 - float(risks.max())


class CatchTest:
    """Whether the bound reaches `catch`, for a search among ever milder cases.

    Once a case has failed, the next are judged only on the ground where it did.
    """

    def __init__(self) -> None:
        self._doubtful: Patches | None = None
        self._crossings = lru_cache(1)(_intact)

    def __call__(self, layout: Layout, conditions: Conditions, gain: float = 1.0) -> bool:
        crossings = self._crossings(layout, conditions, 1.0)
        ground = self._doubtful or crossings.ground(layout)
        risk = partial(crossings.risk, gain=gain)
        patches, risks = subdivided(ground, risk, crossings.allowed, crossings.finest)
        if (fails := risks > crossings.allowed).any():
            self._doubtful = patches.only(fails)
        return not fails.any()


def _intact(
    layout: Layout, conditions: Conditions, enough: float = 0.0, fineness: float = 1.0
) -> Crossings:
    intact = replace(in_world(layout, conditions), spares=0)
    return Crossings(intact, conditions, enough=enough, fineness=fineness)


def _places(crossings: Crossings, patches: Patches, risks: Floats) -> tuple[Points, Ints]:
    """Points of the guarded ground, and their spots: the worst by the bound, and far between."""
    worst = np.argsort(-risks, kind="stable")
    weak = worst[: max(np.count_nonzero(risks > min(crossings.allowed, risks.max() / 2)), 1)]
    points = np.vstack([patches.centres[weak], *patches.corners[weak].swapaxes(0, 1)[:2]])
    spots = np.tile(patches.spot[weak], 3)
    sensors = crossings.network.layout.sensors
    # Where the bound is lost altogether, the distance from the sensors tells more.
    away = np.nan_to_num(KDTree(sensors).query(points)[0], posinf=0.0)
    order = np.lexsort((-away, -np.tile(risks[weak], 3).round(4)))
    squares = np.floor(points[order] / (crossings.reach / 12)) @ [1, 1j]
    order = order[np.sort(np.unique(squares, return_index=True)[1])]
    rest = order[_PLACES // 2 :]
    order = np.r_[order[: _PLACES // 2], rest[:: 2 * len(rest) // _PLACES + 1]]
    return points[order], spots[order]


def _sketch(crossings: Crossings, point: Points, spot: int) -> _Path:
    """In by the quietest ray, and then out by it again or only as far as its quietest point."""
    network = crossings.network
    reach = crossings.reach
    layout = network.layout
    conditions = network.conditions
    need = network.layout.model.requirement
    stride = (need.top_speed or 0.0) * conditions.period
    centre = complex(*point)
    arrays = with_scratch(network.arrays._replace(chance_hit=need.false_alarm), network.tables)

    def misses(points: NDArray[Any], clusters: Ints | None = None) -> Floats:
        flat = _xy(points.ravel())
        if clusters is None:
            near = crossings.clusters_near(flat, _NEAR_CLUSTERS)
        else:
            near = np.tile(clusters, (len(flat), 1))
        return point_misses(network.tables, arrays, near, flat).reshape(points.shape)

    along = np.linspace(0.0, 3 * reach, 25)
    nearby = crossings.clusters_near(point[None], _NEAR_CLUSTERS)[0]
    rays = centre + _DIRECTIONS[:, None] * (need.location_error + along)
    quiet = np.log(misses(rays, nearby) + 1e-6)
    blocked = np.zeros(len(rays), np.bool_)
    if obstacles := layout.landscape.obstacles:  # no vehicle drives through a building
        lines = shapely.linestrings(_xy(rays[:, [0, -1]].ravel()).reshape(-1, 2, 2))
        blocked = shapely.intersects(obstacles.built_up, lines)
    best = int(np.lexsort((-quiet.sum(axis=1), blocked))[0])
    touch = rays[best, 0]
    way = _DIRECTIONS[best]

    # From afar means from where no cluster hears it.
    steps = np.arange(2 * 24 * 8) * (reach / 8)
    for count in (32, len(steps)):
        if (silent := misses(touch + way * steps[:count]) > 1 - _HEARD).any():
            break
    afar = steps[max(int(silent.argmax()), 1) if silent.any() else -1]
    before = min(math.ceil(afar / stride), 8 * MOST_LOOKS)
    found = []
    for phase, after in zip(_PHASES, looks_after(layout, conditions, _PHASES), strict=True):
        looks = np.arange(min(-before, after - 1), after) + phase
        if after == MOST_LOOKS:
            end = ((need.within or 0.0) - conditions.latency) / conditions.period
            looks = np.arange(-before + phase, min(end, afar / stride + conditions.confirm[1]))
        away = np.minimum(np.abs(looks) * stride, np.where(looks < 0, np.inf, afar))
        # It stops where it is least heard, if that is before the last look.
        stop = np.interp(away, steps[:count], misses(touch + way * steps[:count]))[looks >= 0]
        if len(stop):
            away[looks >= 0] = np.minimum(away[looks >= 0], away[looks >= 0][stop.argmax()])
        points = touch + way * away
        risk = unconfirmed(crossings.looks.confirmation, misses(points), 1.0)
        found.append(_Path(risk, _xy(points), looks * conditions.period, _xy(touch)[0], spot))
    return max(found, key=lambda path: path.risk)


def _xy(points: NDArray[Any]) -> Points:
    return np.column_stack((np.real(points), np.imag(points)))
