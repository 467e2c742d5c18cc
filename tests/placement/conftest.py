from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from placement.network.radius import ranked_radii
from placement.planning.driver import engine_for
from placement.planning.problem import Problem


@pytest.fixture(scope="session")
def solved():
    """What an engine makes of a demand, with its bound, and judged by the model itself."""

    def solved(site, model, options, demand, seed=1):
        problem = Problem(site, demand.applied_to(model), np.nan, options, seed, demand=demand)
        radius = options.fusion_radius
        if radius == "auto":
            engine = engine_for(problem)
            radius = ranked_radii(engine.ladder(), engine.score)[0]
        engine = engine_for(replace(problem, radius=radius))
        return replace(engine.bounded(engine.solve().layout), model=model)

    return solved


@pytest.fixture(scope="session")
def chances():
    """The chance of detection at each spot, by the paper's formula and none of the product's."""

    def chances(sensors, spots, radius, model, targets=None):
        signal, need = model.signal, model.requirement
        member = cdist(spots, sensors, "sqeuclidean") <= radius * radius
        if targets is None:
            distance = cdist(spots, sensors) + need.location_error
        else:
            distance = cdist(targets, sensors)
        fading = np.maximum(distance / signal.reference_distance, 1) ** signal.decay
        energy, size = (signal.energy / fading * member).sum(axis=1), member.sum(axis=1)
        limit = chi2.isf(need.false_alarm, size) - energy / model.noise.variance
        return np.where(size > 0, chi2.sf(limit, size), 0.0)

    return chances


@pytest.fixture(scope="session")
def covers(chances):
    """Whether a layout, or other sensors in its place, covers each of its spots."""

    def covers(layout, sensors=None):
        sensors = layout.sensors if sensors is None else sensors
        found = chances(sensors, layout.spots, layout.fusion_radius, layout.model)
        return found >= layout.model.requirement.detection

    return covers
