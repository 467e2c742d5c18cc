import numpy as np
import pytest
from pyproj import Geod

from traces import Frame, Trace

GEOD = Geod(ellps="WGS84")


@pytest.mark.parametrize("origin", [(0, 0), (-2.9, 53.4), (179.9, -17), (15, 78), (60, -89.9)])
def test_distances_are_true_over_100_km_and_positions_come_back(origin):
    random = np.random.default_rng(1)
    lon, lat, _ = GEOD.fwd(
        *np.tile(origin, (400, 1)).T, random.uniform(0, 360, 400), random.uniform(0, 1e5, 400)
    )
    frame = Frame(*origin)
    points = frame.to_local(np.column_stack([lon, lat]))
    true = GEOD.inv(lon[:-1], lat[:-1], lon[1:], lat[1:])[2]
    assert np.hypot(*np.diff(points, axis=0).T) == pytest.approx(true, rel=1e-4)
    assert GEOD.inv(lon, lat, *frame.to_lonlat(points).T)[2].max() < 1e-5


def test_the_origin_is_in_the_middle_across_the_180th_meridian():
    assert Frame.around(np.array([[179.9, -17.0], [-179.7, -16.0]])) == Frame(-179.9, -16.5)


def test_a_trace_keeps_its_place_on_the_map_in_another_frame():
    here, there = Frame(10, 50), Frame(10.3, 50.1)
    trace = Trace.from_segments([("a", np.arange(2), np.array([[0, 0], [500, 0]]))], here)
    moved = trace.in_frame(there)
    assert there.to_lonlat(moved.position)[0] == pytest.approx([10, 50], abs=1e-10)
    assert moved.length == pytest.approx(500)
