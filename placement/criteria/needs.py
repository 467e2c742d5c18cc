"""The energy that a cluster needs under conditions: a typical figure, and a least one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from placement.arrays import ranks
from placement.network.layout import Layout
from placement.model.detection import Model
from placement.planning.problem import fewest_at
from placement.model.conditions import Conditions
from placement.criteria.promised import promise_of
from placement.criteria.kernels.tables import NEPERS
from placement.types import Floats, Ints

Required = Callable[[Ints], Floats]

_SIZES = np.array([1, 2, 3, 4, 6, 9, 16, 32, 64])
_HALVINGS = 11
_LEAST, _MOST = 0.1, 1e4  # times what the ideal world needs
_LUCK = (1e-9, 0.1, 0.3, 0.6, 0.8)  # shares of β


def typical(model: Model, conditions: Conditions, approach: int) -> Required:
    """What a cluster needs if its members stand in a ring about the spot. A first guess only."""
    need = model.requirement.model_copy(update={"location_error": 0.0})
    model, conditions = replace(model, requirement=need), replace(conditions, delivery=1.0)
    crowd = fewest_at(model, model.signal.energy) or 1
    sizes = _SIZES[: np.searchsorted(_SIZES, max(4 if need.catch else 16, 2 * crowd), "right")]
    turns = 2 * np.pi * ranks(sizes) / sizes.repeat(sizes)
    units = np.column_stack((np.cos(turns), np.sin(turns)))
    each = model.required(sizes) / sizes
    low, high = np.log(each * _LEAST), np.log(each * _MOST)
    spots = np.zeros((len(sizes), 2))
    spots[:, 0] = (
        10
        * np.arange(len(sizes))
        * model.signal.reach(min(each.min() * _LEAST, model.signal.energy))
    )
    for _ in range(_HALVINGS):
        energy = np.exp(middle := (low + high) / 2)
        radii = model.signal.reach(np.minimum(energy, model.signal.energy))
        sensors = spots.repeat(sizes, axis=0) + units * radii.repeat(sizes)[:, None]
        # A spot on either side of the middle, so that opposite members each head a cluster.
        aside = np.array([0.001 * radii.min(), 0.0])
        both = np.vstack((spots + aside, spots - aside))
        layout = Layout(sensors, both, 1.01 * radii.max(), model)
        promise = promise_of(layout, conditions, approach)
        gains = np.maximum(energy / model.signal.energy, 1.0)  # for more than there is
        risks = promise.risk(spots, np.zeros(len(spots)), np.arange(len(spots)), gains)
        enough = risks <= promise.allowed
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    ratios = np.exp(high) / each
    if need.catch is not None:  # along a line, more members do not surround the spot like this
        ratios[1:] = np.maximum.accumulate(ratios[1:])
    return lambda size: model.required(size) * np.interp(size, sizes, ratios)


def least(model: Model, conditions: Conditions) -> Required:
    """Energy without which no cluster detects with chance β, however its members stand.

    Luck can make up for some: a loud vehicle, scatter upwards, or the loss of reports that bring
    more noise than signal. Grant the luckiest share of periods outright. The others must make up
    the rest of β, with no more luck than the best of them has.
    """
    need, arrival = model.requirement, conditions.arrival
    sure = 0.0 if callable(arrival) or conditions.burst_share else arrival
    varies = [spread * NEPERS for spread in (conditions.scatter, conditions.loudness_spread)]
    sources = max(sum(map(bool, (*varies, sure < 1))), 1)

    def required(sizes: Ints) -> Floats:
        best = np.full(len(sizes), 1e-9 * float(model.required(1)))
        for luck in () if conditions.pools else need.detection * np.array(_LUCK):
            chance, share = (need.detection - luck) / (1 - luck), luck / sources
            if chance <= need.false_alarm:
                continue
            scores = -special.ndtri(share / sizes), -special.ndtri(share)
            gain = np.exp(varies[0] * scores[0] + varies[1] * scores[1])
            from scipy import stats  # slow to import

            fewest = 1 + stats.binom.ppf(share, sizes - 1, sure).astype(np.int64)
            counts = np.arange(fewest.min(), sizes.max() + 1)
            table = model.noise.required(counts, need.false_alarm, chance)
            first, last = fewest - counts[0], sizes - counts[0]
            lowest = [table[low : high + 1].min() for low, high in zip(first, last, strict=True)]
            best = np.maximum(best, lowest / gain)
        return best

    return required
