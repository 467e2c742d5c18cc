"""Further rules for shares, each made for a spot that the priced sensors only seem to cover.

Under one rule for all, 0.9 of a strong sensor and one faint sensor pass for a cover, though the
faint one helps only among many like it. Another rule, as valid as the first, can expose that.
In the terms of integer programming, each rule gives a cut: a valid inequality.

A rule gives the shares at evenly spaced energies, its *knots*, and runs straight between them. Its
last entry is 1, for a sensor that covers alone.
"""

import numpy as np

from placement.planning.bounds.shares import least_share
from placement.types import Floats

KNOTS = 17
_MOST_SIZES = 128
_MOST_TOTAL = 40 * KNOTS
_MOST_SOLVES = 30


class ShareRules:
    """Rules for members that bring from `faintest` to `strongest`, where n need `required[n-1]`.

    They hold for clusters of up to `cap` members.
    """

    def __init__(
        self, required: Floats, faintest: float, strongest: float, cap: float = np.inf
    ) -> None:
        import highspy  # it goes on from its last solution, which SciPy's interface cannot

        self._alone = required[0]
        self._faintest = faintest
        self._gap = (min(strongest, self._alone) - faintest) / (KNOTS - 1)
        # The knots' numbers that each size of cluster must add up to. Asking less is always safe.
        required = required[: int(min(cap, _MOST_SIZES))]
        totals = (required - faintest * np.arange(1, len(required) + 1)) / self._gap
        self._totals = np.clip(totals, 0, _MOST_TOTAL)
        self._floor = least_share(len(required), cap)
        self._knots = np.arange(KNOTS, dtype=np.int32)
        self._solver = highspy.Highs()  # type: ignore[no-untyped-call]
        self._solver.setOptionValue("output_flag", False)
        self._solver.addVars(KNOTS, np.full(KNOTS, self._floor), np.ones(KNOTS))
        for rise in np.diff(np.eye(KNOTS), axis=0):
            self._solver.addRow(0.0, np.inf, KNOTS, self._knots, rise)

    def place(self, energy: Floats) -> Floats:
        """Where these energies lie among a rule's entries."""
        place = np.clip((energy - self._faintest) / self._gap, 0, KNOTS - 1)
        return np.where(energy >= self._alone, KNOTS, place)

    def strictest(self, members: Floats) -> Floats:
        """The valid rule under which so many members at each entry earn least."""
        self._solver.changeColsCost(KNOTS, self._knots, members[:KNOTS] + 1e-3)
        for _ in range(_MOST_SOLVES):
            self._solver.run()
            shares = np.array(self._solver.getSolution().col_value)
            shares = np.maximum.accumulate(np.clip(shares, self._floor, 1))
            least, clusters = self._poorest(shares)
            if not clusters:
                break
            for cluster in clusters:
                self._solver.addRow(1.0, np.inf, KNOTS, self._knots, cluster)
        # This division makes the rule valid, whatever the solver did.
        return np.append(np.minimum(shares / least, 1), 1)

    def _poorest(self, shares: Floats) -> tuple[float, list[Floats]]:
        """The least that a covering cluster earns, up to 1, and some that earn too little.

        Shares run straight between knots, so the poorest cluster has at most one member off them.
        It thus earns at least what lies between the poorest for the whole totals on either side.
        """
        rest = np.maximum(np.arange(int(self._totals.max()) + 2)[:, None] - self._knots, 0)
        earned = np.where(np.arange(len(rest)) > 0, np.inf, 0.0)  # by total, for no members
        least = 1.0
        clusters = list[Floats]()
        choices = []
        for size, total in enumerate(self._totals, start=1):
            if size * shares[0] >= 1:
                break
            options = earned[rest] + shares
            earned = options.min(axis=1)
            choices.append(options.argmin(axis=1))
            if size == 1 or total > size * (KNOTS - 1):
                continue  # only a member that covers alone would do, and that earns 1
            below = int(total)
            above = int(np.ceil(total))
            part = total % 1
            poorest = (1 - part) * earned[below] + part * earned[above]
            least = min(least, poorest)
            if poorest < 1 - 1e-4 and len(clusters) < 8:
                clusters.append(np.zeros(KNOTS))
                for left, weight in ((below, 1 - part), (above, part)):
                    for choice in reversed(choices):
                        clusters[-1][choice[left]] += weight
                        left = rest[left, choice[left]]
        return least, clusters
