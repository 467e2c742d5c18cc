"""Thin a draft out on all cores, with the lower bound rising beside it.

The work comes in sweeps. A sweep's tasks touch no spot in common, and are drawn up without
regard to the cores. So the layout and the bound are the same on any number of them.
"""

import math
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from placement.compiling import cores
from placement.planning.bounds.prices import Bound
from placement.planning.engines.continuous.draft import EVERYWHERE, Draft, SearchWindow
from placement.planning.engines.continuous.first_cover import filled
from placement.planning.engines.continuous.kernels.local_search import WORK_AT_ONCE, thin_out
from placement.planning.problem import PLACING
from placement.types import Bools, Floats, Points

_SENSORS_IN_WINDOW = 400  # a box that has more is cut in two
_LEAST_CUT = 8  # in gaps between windows: a shorter side is not cut
_MOST_CUTS = 6  # in a row
_HASTE = 2e4  # over the work for each sensor
_WORK_SHARE = 0.8  # windows gain more from their work, so they get less


def thinned(
    draft: Draft, work: float, start: float, end: float, bound: Bound | None = None
) -> Draft:
    """The draft with fewer sensors, after the share of the work from `start` to `end`."""
    problem = draft.problem
    large = is_large(draft)
    if draft.rank()[0]:
        return draft
    added = draft.added
    installed = len(problem.site.installed)
    windows, work = (_Windows(draft, work), work * _WORK_SHARE) if large else (None, work)
    left = work * (end - start)
    with ThreadPoolExecutor(cores()) as pool:
        while left >= 1 and not problem.out_of_time:
            fewest = bound.total if bound else installed + 1
            if installed + len(added) <= fewest:
                break
            beside = pool.submit(bound.advance) if bound and not bound.finished else None
            if windows:
                added, spent = windows.sweep(pool, added, left)
            else:
                spent = _portion(left, WORK_AT_ONCE)
                added = _thin(draft, fewest, spent)
            if beside:
                beside.result()
            left -= spent
            problem.progress(PLACING, end - max(left, 0) / work)
    return windows.joined(added) if windows else draft


def thin_out_to(draft: Draft, fewest: int, work: int) -> None:
    """Thin the draft out in place, on one core, until it has `fewest` sensors in all."""
    for _ in range(math.ceil(work / WORK_AT_ONCE)):
        if not draft.problem.out_of_time:
            _thin(draft, fewest, min(work, WORK_AT_ONCE))


def is_large(draft: Draft) -> bool:
    """Whether the draft is searched in windows."""
    return _can_cut(draft, draft.added)


def _thin(draft: Draft, fewest: int, work: float) -> Points:
    thin_out(draft.struct, fewest, int(work), np.empty((draft.state["count"], 2)))
    return draft.added


def _portion(left: float, most: float) -> float:
    """One of the fewest equal portions that are no larger than `most`."""
    return left / math.ceil(left / most * (1 - 1e-9))


class _Windows:
    """Sweeps over a large draft. The spots' weights carry over from each to the next."""

    def __init__(self, draft: Draft, work: float) -> None:
        self._draft = draft
        self._random = np.random.default_rng(int(draft.state["random"]))
        self._weights = draft.arrays.spots["weight"][np.argsort(draft.arrays.lookup.order)]
        # Where each sensor gets little work, many short tries gain more than a few long ones.
        self._haste = np.clip(_HASTE * len(draft.added) / max(work, 1), 1e-3, 0.5)

    def sweep(self, pool: Executor, added: Points, left: float) -> tuple[Points, float]:
        """Thin out each box, while the sensors between stand still. Also returns the work spent."""
        boxes = list(_boxes(self._draft, added, EVERYWHERE, self._random))
        work = _portion(left, WORK_AT_ONCE * len(boxes))
        insides = np.array([_within(added, box) for box in boxes])
        sizes = insides.sum(axis=1)
        tasks = []
        for number in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]:
            share = work * sizes[number] / sizes.sum()
            seed = int(self._random.integers(2**62))
            tasks.append((boxes[number], added, share, seed))
        thinner = pool.map(lambda task: self._thin_box(*task), tasks)
        return np.vstack((added[~insides.any(axis=0)], *thinner)), work

    def joined(self, added: Points) -> Draft:
        """The whole draft, mended in the rare case that its sums come out a last digit short."""
        draft = self._resumed(added, int(self._random.integers(2**62)))
        return filled(draft.problem, added) if draft.rank()[0] else draft

    def _resumed(self, added: Points, seed: int, window: SearchWindow | None = None) -> Draft:
        draft = Draft(self._draft.problem, added, seed=seed, window=window)
        draft.state["step"] = self._draft.state["step"]
        draft.state["haste"] = self._haste
        draft.arrays.spots["weight"] = self._weights[draft.arrays.lookup.order]
        return draft

    def _thin_box(self, box: Floats, added: Points, work: float, seed: int) -> Points:
        problem = self._draft.problem
        gap = _gap(self._draft)
        inside = _within(added, box)
        reached = np.flatnonzero(_within(problem.site.spots, box, gap / 2 - problem.area.margin))
        if problem.out_of_time or not len(reached):
            return added[inside]
        fixed = np.vstack((problem.site.installed, added[~inside]))
        posts = problem.area.posts
        window = SearchWindow(
            box, reached, fixed[_within(fixed, box, gap)], posts[_within(posts, box)]
        )
        part = self._resumed(added[inside], seed, window)
        # Sums made afresh can fall a last digit short. Such a window waits for the next sweep.
        if not part.rank()[0]:
            _thin(part, 0, work)
        self._weights[part.arrays.lookup.order] = part.arrays.spots["weight"]
        return part.added


def _gap(draft: Draft) -> float:
    """Sensors that are further apart than this share no spot, and keep the separation."""
    problem = draft.problem
    return max(2 * problem.radius, problem.site.separation) * (1 + 1e-9) + 8 * problem.area.margin


def _can_cut(draft: Draft, sensors: Points) -> bool:
    many = len(sensors) > _SENSORS_IN_WINDOW
    return bool(many and np.ptp(sensors, axis=0).max() > _LEAST_CUT * _gap(draft))


def _boxes(
    draft: Draft, sensors: Points, box: Floats, random: np.random.Generator, cuts: int = 0
) -> Iterator[Floats]:
    """Boxes with gaps between them, which lie elsewhere in each sweep."""
    if cuts == _MOST_CUTS or not _can_cut(draft, sensors):
        yield box
        return
    axis = (np.ptp(sensors, axis=0) * random.uniform(1, 1.5, 2)).argmax()
    middle = np.quantile(sensors[:, axis], random.uniform(0.3, 0.7))
    lower = box.copy()
    upper = box.copy()
    lower[1, axis] = middle - _gap(draft) / 2
    upper[0, axis] = middle + _gap(draft) / 2
    for half in (lower, upper):
        yield from _boxes(draft, sensors[_within(sensors, half)], half, random, cuts + 1)


def _within(points: Points, box: Floats, reach: float = 0.0) -> Bools:
    x, y = points.T
    left, bottom = box[0] - reach
    right, top = box[1] + reach
    return np.asarray((x >= left) & (x <= right) & (y >= bottom) & (y <= top))
