import numba
import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

from placement import ChiSquare, Model, PlacementOptions, Requirement, Site, place
from placement.criteria.demand import Demand
from placement.planning.engines.continuous import thinning
from placement.planning.engines.continuous.first_cover import first_cover
from placement.planning.problem import Problem

NOISY = Model(noise=ChiSquare(variance=5))
STRIP = shapely.box(0, 0, 400, 20)
SPOTS = np.random.default_rng(0).uniform(0, (400, 20), (300, 2))


@pytest.fixture
def small_windows(monkeypatch):
    """Many windows and many sweeps, on a site that is quick to search."""
    monkeypatch.setattr(thinning, "_SENSORS_IN_WINDOW", 20)
    monkeypatch.setattr(thinning, "_LEAST_CUT", 3)
    monkeypatch.setattr(thinning, "WORK_AT_ONCE", 200_000)


@pytest.mark.parametrize("spots", [SPOTS, SPOTS[SPOTS[:, 0] < 50]], ids=["windows", "whole"])
def test_a_seed_gives_one_layout_on_any_number_of_cores(spots, small_windows, monkeypatch, covers):
    layouts = []
    for cores in (1, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", cores)
        layouts.append(place(Site(spots), NOISY, PlacementOptions(fusion_radius=7.76, effort=0.02)))
    assert covers(layouts[0]).all()
    assert layouts[0].sensors.tolist() == layouts[1].sensors.tolist()
    assert layouts[0].lower_bound == layouts[1].lower_bound


@pytest.mark.parametrize("case", ["open", "posts", "spares", "exact", "factors"])
def test_windows_thin_a_layout_out_and_keep_every_rule(case, small_windows):
    random, pond = np.random.default_rng(1), shapely.box(50, 9, 350, 10)
    posts = random.uniform(0, (400, 20), (6000, 2)) if case == "posts" else None
    installed = random.uniform(0, (400, 20), (8, 2))
    site = Site(SPOTS, STRIP, pond, posts, installed, separation=1.0)
    need = Requirement(location_error=1, worst_case="exact") if case == "exact" else Requirement()
    demand = Demand(random.uniform(0.7, 1.5, len(SPOTS)) if case == "factors" else None)
    options = PlacementOptions(spares=int(case == "spares"))
    problem = Problem(site, Model(noise=ChiSquare(3), requirement=need), 7, options, demand=demand)
    draft = first_cover(problem)
    assert thinning.is_large(draft)
    added = thinning.thinned(draft, 1e7, 0.0, 1.0).added
    assert len(added) < 0.95 * len(draft.added)
    assert problem.covered(added).all()
    assert shapely.contains_xy(STRIP.difference(pond), added).all()
    assert min(pdist(added).min(), cdist(added, installed).min()) >= 1
    assert posts is None or (cdist(added, posts).min(axis=1) == 0).all()
