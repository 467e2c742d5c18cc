"""The search for a fusion radius, on scores whose best is known."""

import math

from placement import PlacementError
from placement.network.radius import Ladder, Score, ranked_radii

LADDER = Ladder(10.0, up=(2, 4, 8, 16, 32, 64), down=(0.5, 0.25, 0.125), around=(1.5,))


def tried(cost, ladder=LADDER, short=lambda radius: 0):
    """The radii, best first."""
    return ranked_radii(ladder, lambda radius: Score(short(radius), cost(radius)))


def valley(lowest):
    return lambda radius: 100 + abs(math.log(radius / lowest))


def test_it_climbs_one_rung_past_the_best_and_then_looks_around():
    assert tried(valley(55)) == [60, 40, 80, 20, 10]


def test_it_descends_only_while_the_lowest_rung_is_the_best():
    assert tried(valley(5)) == [5, 7.5, 10, 2.5, 20]


def test_it_goes_on_for_as_long_as_spots_are_short():
    radii = tried(valley(10), short=lambda radius: int(radius < 300))
    assert radii[0] == 320


def test_no_radius_passes_the_longest():
    assert max(tried(valley(500), LADDER._replace(longest=33.0))) == 33


def test_a_refused_radius_is_left_out_unless_all_are():
    def cost(radius):
        if radius < 35:
            raise PlacementError("too small")
        return radius

    assert min(tried(cost)) == 40
    assert tried(cost, LADDER._replace(longest=30.0)) == [10]
