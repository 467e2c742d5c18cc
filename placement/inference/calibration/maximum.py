"""The maximum of a likelihood, and profile-likelihood intervals around it."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # loads `optimize` on first use, which keeps `import placement` quick
from scipy import special

from placement.inference.calibration.values import Estimate, Values
from placement.types import Floats, Ints

_NUDGE = 1e-8  # small enough for a signal of a million times the noise
_SETTLED = 0.005  # a gain in log-likelihood that is not worth another round
_NORMAL = float(special.ndtri(0.975))


class Range(NamedTuple):
    """Where a parameter is sought: on a log scale, or in steps of `unit` if it has one."""

    low: float
    high: float
    unit: float | None = None

    def coordinate(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        return value / self.unit if self.unit else math.log(value)

    def value(self, coordinate: float) -> float:
        coordinate = min(max(coordinate, self.ends[0]), self.ends[1])
        return float(coordinate * self.unit) if self.unit else math.exp(coordinate)

    @property
    def ends(self) -> tuple[float, float]:
        return self.coordinate(self.low), self.coordinate(self.high)


@dataclass(frozen=True)
class Likelihood:
    """`terms` gives each reading's log-likelihood. Parameters without a range are held."""

    terms: Callable[[Values], Floats]
    ranges: dict[str, Range]

    def holding(self, names: Collection[str]) -> "Likelihood":
        free = {name: span for name, span in self.ranges.items() if name not in names}
        return Likelihood(self.terms, free)

    def total(self, values: Values) -> float:
        return float(self.terms(values).sum())

    def point(self, values: Values) -> Floats:
        return np.array([span.coordinate(values[name]) for name, span in self.ranges.items()])

    def at(self, point: Floats, held: Values) -> Values:
        free = zip(self.ranges.items(), point, strict=True)
        return held | {name: span.value(coordinate) for (name, span), coordinate in free}

    def scores(self, values: Values) -> Floats:
        """Each term's slope along each coordinate."""
        point = self.point(values)
        here = self.terms(values)
        slopes = []
        for axis, span in zip(np.eye(len(point)), self.ranges.values(), strict=True):
            step = _NUDGE if point @ axis + _NUDGE < span.ends[1] else -_NUDGE
            slopes.append((self.terms(self.at(point + step * axis, values)) - here) / step)
        return np.column_stack(slopes)


def _error_axes(scores: Floats) -> Floats:
    """Independent steps of one standard error each, as columns. None is longer than 1."""
    triangle = np.linalg.qr(np.vstack((scores, np.eye(scores.shape[1]))), mode="r")
    return np.asarray(scipy.linalg.solve_triangular(triangle, np.eye(len(triangle))))


def maximise(likelihood: Likelihood, start: Values) -> Values:
    """Climb from the start. Parameters are tightly coupled, so steps go along the error axes."""
    best = likelihood.at(likelihood.point(start), start)
    for _ in range(12 if likelihood.ranges else 0):
        best, gain = _climb(likelihood, best)
        if gain < 100 * _SETTLED:
            break
    return best


def _climb(likelihood: Likelihood, start: Values) -> tuple[Values, float]:
    origin = likelihood.point(start)
    axes = _error_axes(likelihood.scores(start))
    low, high = np.array([span.ends for span in likelihood.ranges.values()]).T
    base = likelihood.total(start)
    seen = [(0.0, start)]

    def loss(steps: Floats) -> float:
        values = likelihood.at(origin + axes @ steps, start)
        seen.append((base - likelihood.total(values), values))
        return seen[-1][0]

    scipy.optimize.minimize(
        loss,
        np.zeros(len(origin)),
        method="SLSQP",
        constraints=scipy.optimize.LinearConstraint(axes, low - origin, high - origin),
        options={"ftol": _SETTLED, "eps": 1e-4, "maxiter": 40},
    )
    # At a kink the search can end on a worse point than one that it passed.
    least, best = min(seen, key=lambda pair: pair[0])
    return best, -least


def intervals(
    likelihood: Likelihood, best: Values, group: Ints, names: Collection[str]
) -> dict[str, Estimate]:
    """95% intervals, widened where groups disagree by more than independent readings would."""
    if not likelihood.ranges:
        return {}
    scores = likelihood.scores(best)
    axes = _error_axes(scores)
    covariance = axes @ axes.T
    reach = _reach(scores @ covariance, np.diag(covariance), group)
    found = {}
    for index, name in enumerate(likelihood.ranges):
        if name in names:
            ridge = covariance[index] / math.sqrt(covariance[index, index])
            low, high = (
                _interval_end(likelihood, best, name, side * ridge, reach[index])
                for side in (-1, 1)
            )
            found[name] = Estimate(best[name], low, high)
    return found


def margins(likelihood: Likelihood, best: Values, group: Ints, slopes: dict[str, Floats]) -> Floats:
    """Half the 95% intervals of quantities that have these slopes along the coordinates."""
    flat = np.zeros_like(next(iter(slopes.values())))
    if not slopes.keys() & likelihood.ranges.keys():
        return flat
    gradients = np.array([slopes.get(name, flat) for name in likelihood.ranges])
    scores = likelihood.scores(best)
    axes = _error_axes(scores)
    along = axes.T @ gradients
    variance = np.maximum((along**2).sum(axis=0), 1e-300)
    return np.asarray(_reach(scores @ axes @ along, variance, group) * np.sqrt(variance))


def _reach(influence: Floats, variance: Floats, group: Ints) -> Floats:
    """How many standard errors each interval spans: Rao and Scott's correction for clusters.

    Of several ways to group the readings, the one that shows the most disagreement counts.
    """
    reach = np.full(len(variance), _NORMAL)
    for labels in group.T:
        member = np.unique(labels, return_inverse=True)[1]
        if (count := int(member.max()) + 1) > 1:
            totals = np.column_stack([np.bincount(member, column) for column in influence.T])
            inflation = count * totals.var(axis=0, ddof=1) / variance
            reach = np.maximum(reach, special.stdtrit(count - 1, 0.975) * np.sqrt(inflation))
    return reach


def _interval_end(
    likelihood: Likelihood, best: Values, name: str, ridge: Floats, reach: float
) -> float:
    """Walk along the ridge until the profile has fallen by `reach` standard errors."""
    index = list(likelihood.ranges).index(name)
    span = likelihood.ranges[name]
    origin = likelihood.point(best)
    peak = likelihood.total(best)
    others = likelihood.holding([name])
    room = (span.ends[int(ridge[index] > 0)] - origin[index]) / ridge[index]
    inside = 0.0
    inside_fall = 0.0
    anchor = best
    outside = math.inf
    outside_fall = math.inf
    steps = min(reach, room)
    for _ in range(25):
        point = origin + steps * ridge
        moved = {name: span.value(point[index])}
        starts = [likelihood.at(point, best), anchor | moved]
        if inside:
            trend = (likelihood.point(anchor) - origin) / inside
            starts.append(likelihood.at(origin + steps * trend, best))
        profile = maximise(others, max(starts, key=likelihood.total))
        fall = math.sqrt(2 * max(peak - likelihood.total(profile), 0.0))
        if fall < reach and steps >= room:
            return math.copysign(math.inf, ridge[index])
        if abs(fall / reach - 1) < 0.02 or outside - inside < 0.02 * inside:
            break
        if fall < reach:
            inside = steps
            inside_fall = fall
            anchor = profile
        else:
            outside = steps
            outside_fall = fall
        if outside == math.inf:
            steps = min(steps * reach / max(fall, reach / 4), room)
        else:
            share = (reach - inside_fall) / (outside_fall - inside_fall)
            steps = inside + (outside - inside) * min(max(share, 0.2), 0.95)
    return moved[name]
