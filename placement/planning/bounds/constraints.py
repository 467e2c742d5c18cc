"""Constraint generation for the LP relaxation. A constraint's price is its dual variable.

Each row is a spot, a position of the target, and a rule for shares.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from placement.arrays import by_square, floats, pairs_within
from placement.planning.bounds.kernels import BINS, Constraints
from placement.planning.bounds.share_rules import KNOTS, ShareRules
from placement.planning.bounds.shares import least_required, spot_shares, table_size, with_spares
from placement.planning.problem import Problem
from placement.site.lookup import PointIndex
from placement.types import Floats, Ints, Points

ALL_ROWS_UP_TO = 1000
_ROWS_ACROSS_RADIUS = 12
_TARGETS_IN_ALL = 1000
_GRADES = 16
_MOST_TABLES = 256  # rules times grades
_RULES_AT_ONCE = 16
_EXPOSED = 0.997  # a spot gets a row under a rule by which it earns less than this


class ConstraintPool:
    """A covered spot is covered wherever the target stands, so any positions give a valid bound.

    `constraints` holds the present rows. It starts as `plain`, under the rule that all spots share.
    The rows hold for layouts of up to `most` sensors whose clusters keep to `caps`. Rows once made
    are kept, so a cap may fall but never rise.
    """

    def __init__(self, problem: Problem, most: float = np.inf) -> None:
        self._most = most
        self._problem = problem
        spots = problem.site.spots
        margin = problem.area.margin / 4
        offsets: Floats = np.zeros((len(spots), 1, 2))
        if problem.exact:
            offsets = problem.rims.outermost(int(np.clip(_TARGETS_IN_ALL // len(spots), 3, 32)))
        self._spots = np.arange(len(spots)).repeat(offsets.shape[1])
        self._targets = spots[self._spots] + offsets.reshape(-1, 2)
        self._radius = problem.radius * (1 + 1e-9) + margin
        self._span = self._radius + float(np.linalg.norm(offsets, axis=2).max())
        distances = np.maximum(np.arange(BINS + 2) * (self._span / BINS) - margin, 0)
        # A spot's factor is rounded down to one of a few, which only weakens the bound.
        levels = np.arange(_GRADES) / _GRADES
        factors = np.unique(np.quantile(problem.margins, levels, method="lower"))
        self._grades = np.searchsorted(factors, problem.margins, side="right") - 1
        self._energy = problem.model.signal.at(distances + problem.setback) / factors[:, None]
        self._required = least_required(problem.model, table_size(problem, most))
        shares = spot_shares(problem, self._energy, most)
        self._shares = np.vstack((np.ones(BINS + 2), shares))  # the first table counts members
        self._known = np.empty((0, KNOTS + 1))  # the further rules, which are numbered from 1
        self._holds = np.empty(0)  # the largest cluster for which each of them holds
        self._makers: dict[float, ShareRules] = {}
        self.caps = np.full(len(spots), np.inf)
        self._random = np.random.default_rng(0)

        # The distance over which a sensor gives most of its share.
        scale = self._span * np.mean(shares >= shares[:, :1] / 3)
        self.scale = float(np.clip(scale, self._radius / 64, self._radius))
        self._list(np.arange(len(self._spots)))
        if len(keys := np.sort(self._keys)) > ALL_ROWS_UP_TO:  # near-duplicates add very little
            self._list(keys[by_square(self._targets[keys] * (_ROWS_ACROSS_RADIUS / self.scale))[0]])
        self.plain = self.constraints
        self._plain_keys = self._keys

    @property
    def can_sharpen(self) -> bool:
        """Whether some members cannot cover alone, and differ enough for rules to tell apart."""
        return bool(min(self._energy.max(), self._required[0]) > 1.01 * self._energy.min())

    def sharpen(self, prices: Floats, points: Points, amounts: Floats, slack: float) -> Floats:
        """Add rows that these amounts of sensors fail, and drop idle ones. Returns their prices."""
        members = self._members(points[amounts > 0], amounts[amounts > 0], slack)
        keys = self._keys
        caps = self.caps[self._spots[self._plain_keys]]
        # Beside those with a cap, the other spots gain too little to be worth their rows.
        wanted = np.isfinite(caps) | np.isinf(caps).all()
        paid = np.bincount(keys % len(self._spots), prices)[self._plain_keys]
        self._learn(members[wanted], paid[wanted], caps[wanted])
        kept = keys[(keys < len(self._spots)) | (prices > 0)]
        if len(self._known):
            earned = self._earned(members, self._known)
            earned[self._holds < caps[:, None]] = np.inf
            more = self._plain_keys + (1 + earned.argmin(axis=1)) * len(self._spots)
            kept = np.union1d(kept, more[wanted & (earned.min(axis=1) < _EXPOSED)])
        self._list(kept)
        carried = np.zeros(len(self._keys))
        _, old, new = np.intersect1d(keys, self._keys, return_indices=True)
        carried[new] = prices[old]
        return carried

    @property
    def owners(self) -> Ints:
        """The spot of each constraint."""
        return self._spots[self._keys % len(self._spots)]

    def counting(self, spot: int) -> Constraints:
        """The constraints, with one more row, which counts the spot's new members.

        Its `spots.order` gives each row's place in `constraints`, and the greatest is the new row.
        """
        constraints = self.constraints
        point = self._problem.site.spots[spot]
        index = PointIndex.of(np.vstack((constraints.spots.points, point)), self._radius)
        return constraints._replace(
            spots=index,
            targets=np.vstack((constraints.targets, point))[index.order],
            grades=np.append(constraints.grades, 0)[index.order],
            lacking=np.append(constraints.lacking, 1.0)[index.order],
            parts=np.append(constraints.parts, self._problem.parts[spot])[index.order],
        )

    def _list(self, keys: Ints) -> None:
        """List the rows that installed sensors leave lacking.

        A row's key is its rule times the number of targets, plus its target.
        """
        self._keys, self.constraints = self._constraints_of(keys, np.ones(len(keys)))
        if len(installed := self._problem.site.installed):
            lacking = 1 - columns(self.constraints, installed).sum(axis=0)
            left = lacking > 1e-9
            self._keys, self.constraints = self._constraints_of(self._keys[left], lacking[left])

    def _constraints_of(self, keys: Ints, lacking: Floats) -> tuple[Ints, Constraints]:
        problem = self._problem
        order = np.argsort(keys)
        spots = problem.site.spots[self._spots[keys[order] % len(self._spots)]]
        index = PointIndex.of(spots, self._radius)
        keys = keys[order[index.order]]
        lacking = lacking[order[index.order]]
        rule, target = np.divmod(keys, len(self._spots))
        spot = self._spots[target]
        tables = 1 + rule * len(self._energy) + self._grades[spot]
        parts = problem.parts[spot]
        reach = self._radius, self._span
        return keys, Constraints(
            index, self._targets[target], tables, lacking, parts, *reach, self._shares
        )

    def _rules(self, cap: float) -> ShareRules:
        if cap not in self._makers:
            working = max(min(cap, self._most) - self._problem.options.spares, 1)
            energies = self._energy.min(), self._energy.max()
            self._makers[cap] = ShareRules(self._required, *energies, working)
        return self._makers[cap]

    @cached_property
    def _places(self) -> Floats:
        return self._rules(np.inf).place(self._energy)

    def _members(self, points: Points, amounts: Floats, slack: float) -> Floats:
        """For each plain row, the amount of sensors at each entry of a rule."""
        installed = self._problem.site.installed
        rows = len(self._plain_keys)
        point, row, bins = _in_range(self.plain, np.vstack((points, installed)), slack)
        amounts = np.append(amounts, np.ones(len(installed)))[point]
        place = self._places[self.plain.grades[row] - 1, bins]
        below = np.minimum(place.astype(np.int64), KNOTS - 1)
        entry = row * (KNOTS + 1) + below
        upper = amounts * (place - below)
        members = np.bincount(entry, amounts - upper, rows * (KNOTS + 1))
        return floats(members + np.bincount(entry + 1, upper, len(members))).reshape(rows, -1)

    def _earned(self, members: Floats, rules: Floats) -> Floats:
        # A matrix product's last digits could depend on the number of cores.
        shares = with_spares(rules, self._problem.options.spares)
        return np.asarray(np.einsum("se,re->sr", members, shares))

    def _learn(self, members: Floats, prices: Floats, caps: Floats) -> None:
        """Make rules for a few spots, mostly dear ones, and keep those that say something new."""
        luck = (prices + 0.1 * prices.mean()) * self._random.random(len(prices))
        for row in np.argsort(-luck, kind="stable")[:_RULES_AT_ONCE]:
            if len(self._shares) - 1 + len(self._energy) > _MOST_TABLES:
                return
            cap = caps[row]
            rule = self._rules(cap).strictest(members[row])
            rules = np.vstack((self._known[self._holds >= cap], rule))
            *others, own = self._earned(members[row, None], rules)[0]
            if own < _EXPOSED * min([1.0, *others]):
                table = np.interp(self._places, np.arange(KNOTS + 1), rule)
                table = with_spares(table, self._problem.options.spares)
                self._known = np.vstack((self._known, rule))
                self._holds = np.append(self._holds, cap)
                self._shares = np.vstack((self._shares, table))


def columns(constraints: Constraints, points: Points, slack: float = 0.0) -> sparse.csr_array:
    """A row for each point: the greatest share that a sensor within `slack` gives each spot."""
    point, row, bins = _in_range(constraints, points, slack)
    values = np.minimum(constraints.shares[constraints.grades[row], bins], constraints.lacking[row])
    return sparse.csr_array((values, (point, row)), shape=(len(points), len(constraints.lacking)))


def _in_range(constraints: Constraints, points: Points, slack: float) -> tuple[Ints, Ints, Ints]:
    """The points and rows that are in range of each other, and the bins of their distances."""
    trees = KDTree(points), KDTree(constraints.spots.points)
    point, row, distance = pairs_within(*trees, constraints.radius + slack)
    if constraints.span > constraints.radius:
        distance = np.linalg.norm(points[point] - constraints.targets[row], axis=1)
    return (
        point,
        row,
        (np.maximum(distance - slack, 0) * (BINS / constraints.span)).astype(np.int64),
    )
