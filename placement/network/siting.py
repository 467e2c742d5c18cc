"""A network that has its own clusters, put on a site."""

from dataclasses import replace

import numpy as np

from placement.model.detection import Model
from placement.network.layout import Layout, wiring_of
from placement.network.radius import one_sensors_range
from placement.site.guarded import Guarded
from placement.site.site import Site
from placement.types import Floats, Points

_SAME_PLACE = 0.02  # m


def at_the_spots(places: Points, site: Site) -> bool:
    """Whether these are the site's own spots, in their order."""
    is_alike = places.shape == site.spots.shape
    return is_alike and bool(np.abs(places - site.spots).max() < _SAME_PLACE)


def on_site(layout: Layout, site: Site, guarded: Guarded | None = None) -> Layout:
    """The layout's clusters and thresholds as they are, answering for what the site guards.

    Where there is a cluster at each of the site's spots, it answers for that spot. Only on a route
    or an area do the others help it then, as they do under `catch` in any case.
    """
    model = layout.model
    wiring = wiring_of(layout)
    guarded = guarded or Guarded.of(site, model.requirement.location_error)
    if not at_the_spots(layout.spots, site):
        pieces = None if site.pieces is None else guarded.pieces_around(layout.spots)
        return replace(layout, wiring=wiring, guarded=guarded, pieces=pieces)
    shares = site.pieces is not None and model.by_value and model.requirement.catch is None
    own = replace(layout, spots=site.spots, pieces=site.pieces, wiring=wiring)
    return replace(own, guarded=guarded if shares else None)


def nominal_radius(distances: Floats, model: Model) -> float:
    """A fusion radius for clusters that follow from none, since defaults and pictures go by it."""
    return float(f"{distances.max(initial=one_sensors_range(model)):.3g}")
