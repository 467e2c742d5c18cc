"""Like sensors in the open slide, in their clusters, until the best one is enough at each point.

A point's *shortfall* is the log of what its best cluster needs, over what that gets.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from placement.arrays import floats, ranks
from placement.network.layout import Layout, coverage_of
from placement.site.permitted import PermittedArea
from placement.types import Bools, Floats, Points

_AIM = 0.01  # the log of the margin that is kept for what lies between the points
_HOPELESS = 0.05  # a shortfall that more rounds will not mend
_ROUNDS = 5
_STEPS = 40  # of a round
_FIRST_STEP = 0.05  # of the reach
_RIVALS = 3  # clusters that may take a point over during a round


class Sliding:
    """`work` counts the paths from a point to a sensor that have been weighed."""

    def __init__(self, area: PermittedArea) -> None:
        self.work = 0
        self._area = area

    def slid(self, layout: Layout, points: Points) -> tuple[Layout, float]:
        """By the method of multipliers. Also gives the greatest shortfall that is left."""
        fixed = np.arange(len(layout.sensors)) < layout.installed
        aims = np.full(len(points), _AIM)
        worst = np.inf
        for _ in range(_ROUNDS):
            moved, shortfall = self._descended(layout, points, aims, fixed)
            if (stray := ~self._is_legal(moved) & (moved != layout.sensors).any(axis=1)).any():
                fixed |= stray
                continue
            layout = replace(layout, sensors=moved)
            worst = float(shortfall.max())
            if not -_AIM / 2 < worst < _HOPELESS:
                break
            aims = _AIM + np.maximum(shortfall + aims, 0.0)
        return layout, worst

    def _is_legal(self, sensors: Points) -> Bools:
        gaps = KDTree(sensors).query(sensors, k=[2])[0][:, 0]
        return np.asarray(self._area.is_safe(sensors) & (gaps >= self._area.site.separation))

    def _descended(
        self, layout: Layout, points: Points, aims: Floats, fixed: Bools
    ) -> tuple[Points, Floats]:
        """Down the sum of the squared shortfalls, by L-BFGS."""
        from scipy.optimize import Bounds, minimize  # slow to import

        paths = _Paths(layout, points)
        scale = _FIRST_STEP * layout.reach

        def loss(flat: Floats) -> tuple[float, Floats]:
            self.work += paths.count
            value, slopes = paths.loss(scale * flat.reshape(-1, 2), aims)
            return value, scale * slopes.ravel()

        inset = 10 * self._area.margin
        corners = np.reshape(self._area.region.bounds, (2, 2))
        low = np.where(fixed[:, None], layout.sensors, corners[0] + inset)
        high = np.where(fixed[:, None], layout.sensors, corners[1] - inset)
        found = minimize(
            loss,
            layout.sensors.ravel() / scale,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(low.ravel() / scale, high.ravel() / scale),
            options={"maxfun": _STEPS, "ftol": 1e-7, "gtol": 1e-9},
        )
        moved = np.where(fixed[:, None], layout.sensors, scale * found.x.reshape(-1, 2))
        return moved, paths.shortfall(moved)


class _Paths:
    """From each point to the members of its few best clusters, less the spares: the loudest."""

    def __init__(self, layout: Layout, points: Points) -> None:
        coverage = replace(coverage_of(layout), spares=layout.spares)
        rivals = coverage.rivals(points, _RIVALS)
        wiring = coverage.wiring.only(rivals.ravel())
        pair = np.arange(rivals.size).repeat(wiring.sizes)
        targets = points[pair // rivals.shape[1]]
        away = np.hypot(*(layout.sensors[wiring.members] - targets).T)
        counted = np.lexsort((away, pair))[ranks(wiring.sizes) >= layout.spares]
        self.count = len(counted)
        self._signal = coverage.hearing.common_signal
        self._required = coverage.required[rivals, -1]
        self._pair = pair[counted]
        self._sensor = wiring.members[counted]
        self._targets = targets[counted]

    def _margins(self, sensors: Points) -> Floats:
        energy = self._signal.at(np.hypot(*(sensors[self._sensor] - self._targets).T))
        totals = np.bincount(self._pair, energy, self._required.size).reshape(self._required.shape)
        return np.asarray(np.maximum(totals / self._required, 1e-9))

    def shortfall(self, sensors: Points) -> Floats:
        return np.asarray(-np.log(self._margins(sensors).max(axis=1)))

    def loss(self, sensors: Points, aims: Floats) -> tuple[float, Points]:
        """The sum of the squares of what the points lack, and its slope at each sensor."""
        margins = self._margins(sensors)
        best = np.arange(len(margins)), margins.argmax(axis=1)
        lack = np.maximum(aims - np.log(margins[best]), 0.0)
        weights = np.zeros(margins.shape)
        weights[best] = 2 * lack / (margins[best] * self._required[best])
        paths = np.flatnonzero(weights.ravel()[self._pair])
        offsets = sensors[self._sensor[paths]] - self._targets[paths]
        away = np.maximum(np.hypot(*offsets.T), 1e-6)
        fall = (self._signal.at(away) - self._signal.at(1.0001 * away)) / (0.0001 * away)
        pull = weights.ravel()[self._pair[paths]] * fall / away
        slopes = [np.bincount(self._sensor[paths], pull * axis, len(sensors)) for axis in offsets.T]
        return float(lack @ lack), floats(slopes).T
