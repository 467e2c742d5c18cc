"""The energy that a cluster needs under conditions: a typical figure, and a least one."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from placement.arrays import floats, ranks
from placement.criteria.demand import Demand, Required
from placement.criteria.kernels.tables import NEPERS
from placement.criteria.promised import promise_of
from placement.model.conditions import Conditions
from placement.model.detection import Model
from placement.model.propagation import amplified
from placement.model.radius import fewest_at
from placement.network.layout import Layout
from placement.site.pieces import Rims
from placement.site.site import Site
from placement.types import Bools, Floats, Ints, PlacementError

_SIZES = np.array([1, 2, 3, 4, 6, 9, 16, 32, 64])
_HALVINGS = 11
# Times what the ideal world needs:
_LEAST = 0.1
_MOST = 1e4

_LUCK = (1e-9, 0.1, 0.3, 0.6, 0.8)  # shares of β
_INSIDE = 1 - 1e-6


def typical(model: Model, conditions: Conditions, approach: int) -> Required:
    """What a cluster needs if its members stand in a ring about the spot. A first guess only."""
    model = model.with_requirement(location_error=0.0)
    conditions = replace(conditions, delivery=1.0)
    is_catch = model.requirement.catch is not None
    crowd = fewest_at(model, model.signal.energy) or 1
    largest = 1 if model.by_head else max(4 if is_catch else 16, 2 * crowd)
    sizes = _SIZES[: np.searchsorted(_SIZES, largest, "right")]
    possible = _rings_can_suffice(model, conditions, approach, sizes)
    if not possible.any() and not model.by_head:
        sizes = _SIZES
        possible = _rings_can_suffice(model, conditions, approach, sizes)
    if not possible.any():
        raise _out_of_reach(model, conditions, approach, sizes)
    each = model.required(sizes) / sizes
    low, high = np.log(each * _LEAST), np.log(each * _MOST)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        enough = _rings_suffice(model, conditions, approach, sizes, np.exp(middle))
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    ratios = np.exp(high) / each
    if is_catch:  # along a line, more members do not surround the spot like this
        first = max(possible.argmax(), 1)
        ratios[first:] = np.maximum.accumulate(ratios[first:])
    return lambda size: model.required(size) * np.interp(size, sizes, ratios)


def _rings_can_suffice(model: Model, conditions: Conditions, approach: int, sizes: Ints) -> Bools:
    return _rings_suffice(model, conditions, approach, sizes, model.required(sizes) / sizes * _MOST)


def _rings_suffice(
    model: Model, conditions: Conditions, approach: int, sizes: Ints, energy: Floats
) -> Bools:
    """Whether a ring of each size keeps the promise at its middle, if each member gets `energy`."""
    signal = model.signal
    turns = 2 * np.pi * ranks(sizes) / sizes.repeat(sizes)
    units = np.column_stack((np.cos(turns), np.sin(turns)))
    # That is W0, but for a table with no flat start, whose rings would shrink to a point.
    most = max(float(signal.at(signal.reference_distance)), signal.energy / 2)
    widest = signal.reach(min((model.required(sizes) / sizes).min() * _LEAST, most))
    spots = np.column_stack((10 * np.arange(len(sizes)) * widest, np.zeros(len(sizes))))
    radii = signal.reach(np.minimum(energy, most))
    sensors = spots.repeat(sizes, axis=0) + units * radii.repeat(sizes)[:, None]
    # A spot on either side of the middle, so that opposite members each head a cluster.
    aside = np.array([0.001 * radii.min(), 0.0])
    layout = Layout(sensors, np.vstack((spots + aside, spots - aside)), 1.01 * radii.max(), model)
    promise = promise_of(layout, conditions, approach)
    gains = np.maximum(energy / most, 1.0)  # for more than there is
    risks = promise.risk(spots, np.zeros(len(spots)), np.arange(len(spots)), gains)
    return risks <= promise.allowed


def _out_of_reach(
    model: Model, conditions: Conditions, approach: int, sizes: Ints
) -> PlacementError:
    """Name the keys of which each alone stands in the way."""
    need = model.requirement
    milder = {
        "lower actual.signal.loudness_spread": (model, replace(conditions, loudness_spread=0.0)),
        "lower actual.signal.scatter": (model, replace(conditions, scatter=0.0)),
        "relax alarms.confirm": (model, replace(conditions, confirm=(1, 1))),
    }
    crowd = "No head" if model.by_head else f"No cluster of up to {sizes[-1]}"
    cause = f"{crowd} detects often enough, even on the target itself."
    if need.catch is not None:
        alone = float(np.nan_to_num(model.signal.reach(model.required(1))))
        stride = (need.top_speed or 0.0) * conditions.period
        cause = (
            f"{crowd} reports a vehicle in time, even from where it touches. At "
            f"requirement.top_speed = {need.top_speed:g} m/s it moves {stride:.4g} m between "
            f"readings, and one sensor hears it up to {alone:.3g} m away."
        )
        slow = model.with_requirement(
            top_speed=min(stride, alone or stride) / conditions.period / 20
        )
        patient = model.with_requirement(within=conditions.latency + 50 * conditions.period)
        milder["lower requirement.top_speed or simulation.period"] = slow, conditions
        milder["raise requirement.within"] = patient, conditions
    remedies = [
        remedy
        for remedy, (eased_model, eased_conditions) in milder.items()
        if _rings_can_suffice(eased_model, eased_conditions, approach, sizes).any()
    ]
    key = "requirement.catch" if need.catch else "requirement.detection"
    advice = ", ".join(remedies or [f"lower {key}"])
    return PlacementError(f"{cause} To plan, {advice}, or use sensors of longer range.")


def for_heads_alone(demand: Demand, model: Model, site: Site) -> Demand:
    """The demand under `nearest`, where any member may be the head and so must do alone."""
    alone = float(demand.applied_to(model).required(1))
    extent = Rims.of(site.spots, site.pieces, model.requirement.location_error).extents.max()
    extent += site.install_error
    longest = math.inf
    for kind in site.on_offer:
        louder = amplified(model.signal, kind.factor)
        reach = (float(louder.reach(alone)) - extent) * _INSIDE
        if reach > 0:
            radius = model.signal.reach(min(float(louder.at(reach)), model.signal.energy))
            longest = min(longest, float(radius) if kind.gain else reach)
    if longest == math.inf:
        raise PlacementError(
            'Under fusion.rule = "nearest", a sensor must detect alone, and none does even on the '
            'spot itself. Lower requirement.location_error, or use fusion.rule = "value".'
        )
    return replace(demand, required=lambda sizes: floats(sizes * alone), longest_radius=longest)


def least(model: Model, conditions: Conditions) -> Required:
    """Energy without which no cluster detects with chance β, however its members stand.

    Luck can make up for some: a loud vehicle, scatter upwards, or the loss of reports that bring
    more noise than signal. Grant the luckiest share of periods outright. The others must make up
    the rest of β, with no more luck than the best of them has.
    """
    need = model.requirement
    arrival = conditions.arrival
    sure = 0.0 if callable(arrival) or conditions.burst_share else arrival
    varies = [spread * NEPERS for spread in (conditions.scatter, conditions.loudness_spread)]
    sources = max(sum(map(bool, (*varies, sure < 1))), 1)

    def required(sizes: Ints) -> Floats:
        best = np.full(len(sizes), 1e-9 * float(model.required(1)))
        for luck in () if conditions.pools else need.detection * np.array(_LUCK):
            chance = (need.detection - luck) / (1 - luck)
            share = luck / sources
            if chance <= need.false_alarm:
                continue
            scores = -special.ndtri(share / sizes), -special.ndtri(share)
            gain = np.exp(varies[0] * scores[0] + varies[1] * scores[1])
            from scipy import stats  # slow to import

            fewest = 1 + stats.binom.ppf(share, sizes - 1, sure).astype(np.int64)
            counts = np.arange(fewest.min(), sizes.max() + 1)
            table = model.noise.required(counts, need.false_alarm, chance)
            first = fewest - counts[0]
            last = sizes - counts[0]
            lowest = [table[low : high + 1].min() for low, high in zip(first, last, strict=True)]
            best = np.maximum(best, lowest / gain)
        return best

    return required
