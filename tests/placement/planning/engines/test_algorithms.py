from itertools import combinations
from typing import get_args

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from placement import (
    ChiSquare,
    Coherent,
    Empirical,
    Gaussian,
    Model,
    PlacementError,
    PlacementOptions,
    Poisson,
    Requirement,
    Signal,
    Site,
    grid_spots,
    place,
)
from placement.planning.engines.continuous.algorithms import ALGORITHMS
from placement.planning.options import AlgorithmName

NOISY = Model(noise=ChiSquare(variance=5))
GRID = Site(grid_spots((0, 0, 30, 30), 15, 15), shapely.box(0, 0, 30, 30))


def options(algorithm, **settings):
    effort = 0.02 if algorithm == "search" else 0.2
    return PlacementOptions(
        **{"algorithm": algorithm, "fusion_radius": 7.76, "effort": effort} | settings
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_layouts_are_covered_and_obey_the_site(algorithm, seed, covers):
    random = np.random.default_rng(seed)
    origin = np.array([[0, 0], [512_345.1, 5_912_345.7]][seed % 2])
    boundary = shapely.Point(origin + 12).buffer(15)
    road = shapely.LineString(origin + random.uniform(0, 24, (2, 2))).buffer(1.5)
    installed = origin + random.uniform(0, 24, (seed, 2))
    site = Site(origin + random.uniform(0, 24, (20, 2)), boundary, road, installed=installed)
    model = Model(
        Signal(decay=[2, 2, 2.3, 1.7][seed]),
        ChiSquare(1 + seed),
        Requirement(location_error=seed % 2),
    )
    layout = place(site, model, options(algorithm, fusion_radius=random.uniform(6, 11)), seed)
    added = layout.sensors[seed:]
    assert covers(layout).all()
    assert (layout.sensors[:seed] == installed).all()
    assert shapely.contains_xy(boundary.difference(road), added).all()
    assert layout.installed == seed <= layout.lower_bound <= len(layout.sensors)

    as_in_a_spreadsheet = np.char.mod("%.15g", layout.sensors).astype(float)
    assert covers(layout, as_in_a_spreadsheet).all()


@pytest.mark.parametrize(
    "noise",
    [
        Coherent(2),
        Gaussian(30),
        Poisson(0.3),
        Poisson(9),
        Empirical(np.random.default_rng(0).poisson(20, 400)),
    ],
    ids=lambda noise: noise.name,
)
def test_every_law_is_met_and_the_bound_holds_for_every_algorithm(noise):
    model = Model(noise=noise)
    site = Site(np.random.default_rng(1).uniform(0, 22, (15, 2)))
    layouts = [place(site, model, options(name)) for name in ALGORITHMS]
    for layout in layouts:
        distance = cdist(site.spots, layout.sensors)
        member = distance <= 7.76
        energy = (400 / np.maximum(distance, 1) ** 2 * member).sum(axis=1)
        assert model.detection(member.sum(axis=1), energy).min() >= 0.9
    counts = [len(layout.sensors) for layout in layouts]
    assert max(layout.lower_bound for layout in layouts) <= min(counts) == counts[0]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("spares", [1, 2])
def test_spares_survive_any_failures(algorithm, spares, covers):
    site = Site(np.random.default_rng(spares).uniform(0, 14, (8, 2)), installed=[[7.0, 7.0]])
    layout = place(site, Model(noise=ChiSquare(3)), options(algorithm, spares=spares))
    for count in range(spares + 1):
        for failed in combinations(range(len(layout.sensors)), count):
            assert covers(layout, np.delete(layout.sensors, failed, axis=0)).all()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_seed_gives_one_layout(algorithm):
    site = Site(np.random.default_rng(0).uniform(0, 20, (20, 2)))
    one, other = (place(site, NOISY, options(algorithm), seed=7) for _ in range(2))
    assert one.sensors.tolist() == other.sensors.tolist()


@pytest.mark.parametrize(("algorithm", "paper"), [("clustered", 13), ("greedy", 15)])
def test_the_supplements_counts_are_met(algorithm, paper):
    assert len(place(GRID, Model(), options(algorithm, effort=1)).sensors) <= paper


def test_divide_and_conquer_does_not_go_by_the_order_of_the_rows():
    assert len(place(GRID, Model(), options("divide-and-conquer", effort=1)).sensors) <= 20


@pytest.mark.parametrize("algorithm", ["divide-and-conquer", "clustered"])
@pytest.mark.parametrize("impact_radius", [0, 3, 9])
def test_a_small_impact_radius_still_ends_covered(algorithm, impact_radius, covers):
    # Case 1 of Appendix D.2: a sensor at the edge of a cluster does harm.
    site = Site(np.random.default_rng(2).uniform(0, 30, (60, 2)))
    assert covers(place(site, NOISY, options(algorithm, impact_radius=impact_radius))).all()


def test_refinement_saves_sensors_and_can_be_switched_off():
    def count(seed, refine):
        site = Site(np.random.default_rng(seed).uniform(0, 40, (25, 2)))
        settings = options("clustered", refine=refine, effort=0.05)
        return len(place(site, NOISY, settings, seed).sensors)

    saved = [count(seed, False) - count(seed, True) for seed in range(5)]
    assert min(saved) >= 0
    assert sum(saved) > 0


@pytest.mark.parametrize(
    "spots", [grid_spots((0, 0, 30, 30), 30, 30), grid_spots((0, 0, 900, 900), 6, 6)]
)
def test_global_refuses_what_it_cannot_finish(spots):
    with pytest.raises(PlacementError, match="at most 500 spots and 25 new sensors"):
        place(Site(spots), Model(), options("global"))


@pytest.mark.parametrize("algorithm", sorted(set(ALGORITHMS) - {"search"}))
def test_an_algorithm_says_which_rules_it_cannot_honour(algorithm):
    site = Site(GRID.spots, allowed=GRID.spots, separation=1)
    with pytest.raises(
        PlacementError, match=r"site.allowed and site.separation and placement.budget"
    ):
        place(site, Model(), options(algorithm, budget=3))


def test_options_survive_a_round_trip():
    for settings in (PlacementOptions(), options("greedy", budget=4, time_limit=2.5)):
        assert PlacementOptions(**settings.model_dump(mode="json", exclude_none=True)) == settings


def test_the_options_name_exactly_the_listed_algorithms():
    assert get_args(AlgorithmName) == tuple(ALGORITHMS)
