"""What is covered against what is spent, as a layout's sensors are bought one after another."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from placement.network.layout import Layout
from placement.planning.engines.candidates.discretisation import Discretisation
from placement.planning.engines.candidates.local_search import LocalSearch
from placement.planning.engines.candidates.offers import Offers
from placement.planning.engines.candidates.table import EnergyTable
from placement.planning.options import PlacementOptions
from placement.planning.problem import Problem
from placement.site.site import Site
from placement.types import Floats, Ints

_MOST_POINTS = 40
_FEWEST_POINTS = 8
_SPOTS_CHECKED = 20_000
_MOST_EXTRA = 10  # sensors beyond the layout's own
_DENSITY = 0.6
_MOST_SPOTS_EXTENDED = 2000


class Spending(NamedTuple):
    """By point of the curve. The points beyond the layout's own sensors are further purchases."""

    sensors: Ints
    cost: Floats
    spots: Ints
    extent: Floats  # the sum of the covered spots' `extents`


def spending(layout: Layout, site: Site, extents: Floats) -> Spending:
    """The best order found for buying the layout and, if that leaves spots uncovered, a few more.

    Each point is a part of one layout. A plan made for just that sum can cover more.
    """
    options = PlacementOptions(spares=layout.spares)
    finite = Discretisation(Problem(site, layout.model, layout.fusion_radius, options))
    candidates = layout.sensors[layout.installed :]
    own = len(candidates)
    if len(lacking := site.spots[~layout.covered]):
        more = finite.candidates(lacking[:: len(lacking) // _MOST_SPOTS_EXTENDED + 1], _DENSITY)
        candidates = np.vstack((candidates, more[KDTree(candidates).query(more)[0] > 1e-6]))
    offers = Offers(site, candidates)
    kinds = site.on_offer
    bought = [kinds.index(kind) for kind in layout.kinds[layout.installed :]] or np.zeros(own, int)
    chosen = offers.installed + len(kinds) * np.arange(own) + bought
    table = EnergyTable(finite.needs, offers.hearing(layout.model.signal), layout.fusion_radius)
    table.check(np.append(np.arange(offers.installed), chosen), 0.0)
    weights = np.maximum(extents / extents.mean(), 1e-3)
    fewer, further = (
        LocalSearch(table, offers, chosen, 0.0, weights=weights, credit=0.05) for _ in range(2)
    )
    order = [fewer.drop_least_useful() for _ in range(own)][::-1]
    while len(lacking) and len(order) < own + _MOST_EXTRA and (offer := further.add_best_buy()):
        order.append(offer)

    points = int(np.clip(_SPOTS_CHECKED // len(site.spots), _FEWEST_POINTS, _MOST_POINTS))
    counts = np.linspace(0, len(order), points).round().astype(np.int64)
    counts = np.union1d(counts, np.clip(own + np.arange(-1, 2), 0, len(order)))
    covered = []
    for count in counts:
        these = np.array(order[:count], np.int64)
        part = replace(
            layout,
            sensors=np.vstack((site.installed, offers.points[these])),
            kinds=(*site.installed_kinds, *(kinds[kind] for kind in offers.kind[these]))
            if site.kinds
            else (),
        )
        covered.append(layout.covered if count == own else part.covered)
    costs = np.append(0, offers.costs[order].cumsum())[counts]
    return Spending(layout.installed + counts, costs, np.sum(covered, axis=1), covered @ extents)
