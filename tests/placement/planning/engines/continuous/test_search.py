import csv
import runpy
import tomllib
from itertools import combinations

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

from placement import (
    ChiSquare,
    Model,
    PlacementError,
    PlacementOptions,
    Requirement,
    Signal,
    Site,
    grid_spots,
    place,
)

NOISY = Model(noise=ChiSquare(variance=5))
WEAK = Model(noise=ChiSquare(variance=20), requirement=Requirement(location_error=4))


def quickly(radius=7.76, **settings):
    return PlacementOptions(**{"fusion_radius": radius, "effort": 0.03} | settings)


def test_the_reference_instances(shared, tmp_path):
    folder, check = shared / "placement", runpy.run_path(shared / "check_layout.py")
    for target in csv.DictReader((folder / "targets.csv").read_text().splitlines()):
        path = folder / f"{target['scenario']}.toml"
        scenario = tomllib.loads(path.read_text())
        spots = check["read_points"](folder / scenario["site"]["spots"])
        site = Site(spots, shapely.box(0, 0, *scenario["site"]["size"]))
        noise, need = ChiSquare(scenario["noise"]["variance"]), scenario["requirement"]
        model = Model(Signal(**scenario["signal"]), noise, Requirement(**need))
        effort = 0.05 if len(spots) > 1000 else 0.3
        layout = place(site, model, PlacementOptions(**scenario["placement"], effort=effort))
        assert len(layout.sensors) <= int(target["at_most"]), path.name
        assert int(target["lower_bound"] or 1) <= layout.lower_bound <= int(target["best_known"])
        rows = "".join(f"{x!r},{y!r}\n" for x, y in layout.sensors.tolist())
        (tmp_path / "sensors.csv").write_text(f"x,y\n{rows}")
        assert check["main"](path, tmp_path / "sensors.csv") == 0


def test_sparse_spots_with_a_weak_signal(covers):
    spots = np.random.default_rng(5).uniform(0, 60, (30, 2))
    layout = place(Site(spots), WEAK, quickly(12, effort=0.2))
    assert covers(layout).all()

    # The obvious layout: pile sensors on each spot until it is covered.
    energy = WEAK.planned_energy(cdist(spots, spots)) * (cdist(spots, spots) <= 12)
    piles = np.zeros(30, int)
    while (short := energy @ piles < WEAK.required((energy > 0) @ piles)).any():
        piles += short
    assert len(layout.sensors) < piles.sum()


def test_crowded_spots_with_a_weak_signal_get_past_the_point_where_sensors_only_harm(covers):
    spots = np.random.default_rng(1).uniform(0, 25, (14, 2))
    assert covers(place(Site(spots), WEAK, quickly(12))).all()


def test_spots_exactly_two_radii_apart_share_a_sensor(covers):
    layout = place(Site(grid_spots((0, 0, 50, 50), 6, 6)), Model(), quickly(5))
    assert layout.lower_bound == len(layout.sensors) == 18
    assert covers(layout).all()


@pytest.mark.parametrize("algorithm", ["search", "greedy"])
def test_sensors_keep_off_the_edges_of_clusters(algorithm):
    spots = grid_spots((0, 0, 24, 24), 9, 9)
    layout = place(Site(spots), NOISY, quickly(9, algorithm=algorithm))
    assert np.abs(cdist(spots, layout.sensors) - 9).min() > 0.9e-6


def test_duplicate_spots_cost_nothing():
    spots = np.random.default_rng(0).uniform(0, 40, (12, 2))
    once, often = (place(Site(spots.repeat(n, axis=0)), NOISY, quickly()) for n in (1, 100))
    assert len(once.sensors) == len(often.sensors)


def test_installed_sensors_that_suffice_are_the_answer():
    layout = place(Site([[0, 0]], installed=[[1, 1], [500, 0]]), Model(), quickly())
    assert layout.sensors.tolist() == [[1, 1], [500, 0]]
    assert layout.proved_optimal


@pytest.mark.parametrize("seed", range(6))
def test_all_rules_at_once(seed, covers):
    random, boundary = np.random.default_rng(seed), shapely.box(0, 0, 30, 30)
    pond, installed = (
        shapely.Point(random.uniform(5, 25, 2)).buffer(2),
        random.uniform(0, 30, (2, 2)),
    )
    poles = random.uniform(-5, 35, (1500, 2)) if seed % 2 else None
    site = Site(random.uniform(0, 30, (40, 2)), boundary, pond, poles, installed, separation=2.5)
    layout = place(site, Model(noise=ChiSquare(3)), quickly(spares=seed // 4), seed)
    added = layout.sensors[2:]
    assert covers(layout).all()
    assert shapely.contains_xy(boundary.difference(pond), added).all()
    assert min(pdist(added).min(), cdist(added, installed).min()) >= 2.5
    assert poles is None or (cdist(added, poles).min(axis=1) == 0).all()


def test_a_sensor_makes_room_for_its_spare():
    # Both must stand near opposite ends of the cluster's diameter along the fence.
    site = Site([[0, 40]], shapely.box(0, 0, 80, 80), separation=5)
    sensors = place(site, Model(), quickly(3, spares=1)).sensors
    assert len(sensors) == 2
    assert pdist(sensors)[0] >= 5 > 3 >= cdist(sensors, site.spots).max()


def test_an_allowed_position_takes_one_sensor_even_if_listed_twice():
    site = Site([[0, 0]], allowed=[[1, 0], [1, 0], [0, 3], [2, 0]], installed=[[2, 0]])
    assert place(site, Model(), quickly(spares=2)).sensors.tolist() == [[2, 0], [1, 0], [0, 3]]


@pytest.mark.parametrize("seed", range(6))
def test_a_budget_covers_as_many_spots_as_brute_force(seed, covers):
    random = np.random.default_rng(seed)
    spots, poles = random.uniform(0, 40, (50, 2)), random.uniform(0, 40, (14, 2))
    model = NOISY if seed % 2 else Model()
    layout = place(Site(spots, allowed=poles), model, quickly(budget=3))
    most = max(covers(layout, poles[list(three)]).sum() for three in combinations(range(14), 3))
    assert len(layout.sensors) <= 3
    assert covers(layout).sum() == most
    assert not layout.proved_optimal


def test_an_ample_budget_is_not_spent():
    site = Site(grid_spots((0, 0, 30, 30), 15, 15))
    assert len(place(site, Model(), quickly(budget=50, effort=0.2)).sensors) == 8


def test_a_budget_completes_clusters_and_leaves_the_rest_unspent(covers):
    layout = place(Site(grid_spots((0, 0, 900, 900), 3, 3)), WEAK, quickly(12, budget=70))
    assert (covers(layout).sum(), len(layout.sensors), layout.lower_bound) == (3, 63, 189)


def test_a_time_limit_still_gives_a_valid_layout(covers):
    site = Site(np.random.default_rng(0).uniform(0, 100, (400, 2)))
    assert covers(place(site, NOISY, PlacementOptions(time_limit=1e-9, effort=1000))).all()


def test_progress_stays_within_range():
    shares = []
    site = Site(np.random.default_rng(0).uniform(0, 40, (60, 2)))
    place(site, NOISY, quickly("auto"), progress=lambda task, share: shares.append(share))
    assert 0 <= min(shares) < max(shares) == shares[-1] == 1


ORIGIN = [[0.0, 0.0]]


@pytest.mark.parametrize(
    ("site", "model", "settings", "message"),
    [
        (
            Site([[5, 5], [50, 0]], shapely.box(0, 0, 9, 9)),
            Model(),
            {},
            r"spot 1 at \(50, 0\).*widen",
        ),
        (Site(ORIGIN, allowed=[[20, 0]]), Model(), {}, "fusion_radius to over 20 m"),
        (Site(ORIGIN, allowed=[[7, 0]]), NOISY, {}, "too few or too far"),
        (Site(ORIGIN, allowed=[[1, 0]]), Model(), {"spares": 1}, "with 1 to spare"),
        (Site(ORIGIN), Model(Signal(energy=0.01)), {}, "too weak.*signal.energy"),
        (Site(ORIGIN), Model(Signal(energy=0.01)), {"fusion_radius": "auto"}, "too weak"),
        (Site(ORIGIN, separation=5), WEAK, {}, "spot 0 .*Lower site.separation"),
        (Site(ORIGIN), WEAK, {"budget": 5}, "at least 21 sensors"),
        (Site(ORIGIN, installed=[[1, 0], [2, 0]]), Model(), {"budget": 1}, "includes the 2"),
        (Site(grid_spots((0, 0, 1e5, 1e5), 160, 160)), WEAK, {}, "the limit is 500,000"),
    ],
)
def test_a_refusal_gives_cause_and_remedy(site, model, settings, message):
    with pytest.raises(PlacementError, match=message):
        place(site, model, quickly(**settings))


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"spots": []}, "needs 1 to"),
        ({"spots": [[0, np.nan]]}, "finite"),
        ({"separation": -1}, "0 m or more"),
        ({"boundary": shapely.Polygon([(0, 0), (4, 4), (4, 0), (0, 2)])}, "edges do not cross"),
        ({"forbidden": shapely.Point(0, 0)}, "no area"),
    ],
)
def test_a_bad_site_is_refused(rules, message):
    with pytest.raises(PlacementError, match=message):
        Site(**{"spots": ORIGIN} | rules)
