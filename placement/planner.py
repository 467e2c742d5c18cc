"""From a site and a model to a checked layout."""

import numpy as np
from scipy.spatial import KDTree

from placement.base import PlacementError, Progress, no_progress
from placement.layout import Layout
from placement.model import Model
from placement.options import PlacementOptions
from placement.radius import fusion_radius_bound
from placement.site import Site


def place(
    site: Site,
    model: Model,
    options: PlacementOptions = PlacementOptions(),  # noqa: B008 (frozen)
    seed: int = 1,
    progress: Progress = no_progress,
) -> Layout:
    """Place sensors so that every spot of the site meets the model's requirement."""
    radius = options.fusion_radius
    if radius == "auto":
        bounds = fusion_radius_bound(model, np.arange(1, 257))
        radius = float(0.999 * bounds[np.isfinite(bounds)][0])
    spots, sensors = site.spots, list(site.installed)
    tree, required = KDTree(spots), model.required(np.arange(257))
    layout = Layout(site.installed, spots, radius, model)
    size = layout.clusters.sizes.copy()
    energy = layout.clusters.total(model.planned_energy(layout.clusters.distances))
    while (short := energy < required[size] * (1 + 1e-6)).any():
        near = tree.query_ball_point(spots[np.argmax(short)], radius / 2)
        candidates = spots[near][short[near] & site.permits(spots[near])]
        if not len(candidates) or size.max() == 256:
            raise PlacementError(f"Spot {np.argmax(short)} cannot be covered.")
        sensors.append(candidates[-1])
        members = tree.query_ball_point(sensors[-1], radius)
        size[members] += 1
        energy[members] += model.planned_energy(np.hypot(*(spots[members] - sensors[-1]).T))
        progress("Placing sensors", 1 - short.mean())
    return Layout(np.array(sensors), spots, radius, model, 1, len(site.installed))
