import numpy as np
import pytest
import shapely
from scipy import stats

from traces import InputError, Motion, generate

SITE = (100, 200, 500, 500)


def make(model, roads=None, seed=1, bounds=SITE, **keys):
    return generate(model, Motion(**keys), bounds=bounds, roads=roads, seed=seed)


def speeds(trace):
    return np.divide(*trace.legs())


def test_waypoints_go_to_and_fro_or_round():
    there_and_back = make("waypoints", waypoints=[(0, 0), (100, 0)], duration=25)
    assert there_and_back.time.tolist() == [0, 10, 20, 25]
    assert there_and_back.position[:, 0].tolist() == [0, 100, 0, 50]
    laps = make("waypoints", waypoints=[(0, 0), (30, 0), (30, 40), (0, 0)], duration=15)
    assert laps.position[-2:].tolist() == [[0, 0], [30, 0]]


@pytest.mark.parametrize("model", ["crossings", "random-waypoint", "gauss-markov", "manhattan"])
def test_targets_stay_on_the_site_and_ignore_each_other(model):
    two, three = make(model, count=2), make(model, count=3)
    assert three.position[: len(two.time)].tolist() == two.position.tolist()
    assert three.time[: len(two.time)].tolist() == two.time.tolist()
    assert not np.array_equal(two.paths()[0][0], two.paths()[1][0])
    assert not np.array_equal(two.position[0], make(model, seed=2).position[0])
    assert shapely.box(*SITE).covers(shapely.multipoints(three.position))
    assert (np.diff(three.time)[three.joined()] > 0).all()
    assert speeds(make(model, speed=7, speed_spread=0)) == pytest.approx(7, rel=1e-6)


def test_crossings_are_uniform_random_lines():
    # Cauchy's formula: the mean chord of a convex shape is π times its area over its perimeter.
    trace = make("crossings", count=3000)
    assert trace.length / 3000 == pytest.approx(np.pi * 400 * 300 / 1400, rel=0.03)


def test_random_waypoint_has_the_mean_leg_of_a_square_and_pauses():
    trace = make("random-waypoint", bounds=(0, 0, 100, 100), duration=40_000, pause=3)
    metres, seconds = trace.legs()
    assert metres[metres > 0].mean() == pytest.approx(52.14, rel=0.03)
    assert seconds[metres == 0][:-1] == pytest.approx(3)


def test_gauss_markov_speed_has_its_mean_spread_and_memory():
    pace = speeds(make("gauss-markov", bounds=(0, 0, 1e8, 1e8), duration=30_000, memory=0.7))
    assert (pace.mean(), pace.std()) == pytest.approx((10, 1.5), rel=0.03)
    assert np.corrcoef(pace[:-1], pace[1:])[0, 1] == pytest.approx(0.7, abs=0.02)


def test_manhattan_goes_straight_on_half_of_the_time():
    trace = make("manhattan", bounds=(0, 0, 1e6, 1e6), block=10, duration=5000)
    steps = np.diff(trace.position[:-1], axis=0)
    turns = np.round((steps[1:] * steps[:-1]).sum(axis=1) / 100)
    assert np.abs(steps).sum(axis=1) == pytest.approx(10)
    assert (turns.mean(), turns.min()) == pytest.approx((0.5, 0), abs=0.025)


def test_traffic_is_poisson_with_a_spread_of_speeds():
    keys = {"waypoints": [(0, 0), (500, 0)], "arrivals_per_hour": 1800, "speed_spread": 2}
    trace = make("traffic", **keys)
    arrivals = trace.time[trace.starts[:-1]]
    assert stats.kstest(np.diff(arrivals), stats.expon(scale=2).cdf).pvalue > 0.01
    assert (speeds(trace).mean(), speeds(trace).std()) == pytest.approx((10, 2), rel=0.05)
    assert (trace.position[::2, 0] == 0).mean() == pytest.approx(0.5, abs=0.04)
    one_way = make("traffic", **keys, two_way=False, count=20)
    assert one_way.position[::2, 0].tolist() == [0] * 20


def test_traffic_turns_at_junctions_and_stays_on_the_roads():
    roads = shapely.MultiLineString([[(-90, 0), (0, 0), (90, 0)], [(0, -90), (0, 0), (0, 90)]])
    trace = make("traffic", roads, count=200)
    assert len({(*path[0], *path[-1]) for path in trace.paths()}) == 12
    assert trace.length == 200 * 180


def test_traffic_reaches_every_road_of_a_network_with_loops():
    lines = [[(i, j) for i in range(0, 400, 100)] for j in range(0, 400, 100)]
    roads = shapely.MultiLineString(lines + [[point[::-1] for point in line] for line in lines])
    driven = shapely.union_all(
        [shapely.LineString(p) for p in make("traffic", roads, count=300).paths()]
    )
    assert driven.equals(roads)


@pytest.mark.parametrize(
    ("model", "keys", "words"),
    [
        ("gauss-markov", {"duration": 1e9}, "limit"),
        ("waypoints", {"waypoints": [(0, 0), (1, 0)], "duration": 1e9}, "limit"),
        ("traffic", {"waypoints": [(0, 0), (1, 0)], "arrivals_per_hour": 1e9}, "limit"),
        ("waypoints", {"waypoints": [(1, 1), (1, 1)]}, "some length"),
        ("manhattan", {"block": 350}, "targets.block"),
        ("crossings", {"bounds": None}, "site.size"),
    ],
)
def test_impossible_motion_is_refused(model, keys, words):
    with pytest.raises(InputError, match=words):
        make(model, **keys)
