import io
import json

import numpy as np
import pytest
import shapely

from traces import (
    InputError,
    Motion,
    Selection,
    generate,
    select,
    shifted,
    trace_geojson,
    with_gps_error,
    write_csv,
)

BUSES = """vehicle,time,lon,lat
=a,2024-05-21T08:00:00.25Z,179.998,1
=a,2024-05-21T08:00:40.25Z,-179.998,1
=a,2024-05-21T09:00:00Z,179.9,1
"b,1",2024-05-21T08:00:10Z,179.9,1.1
"""


def assert_is_sound(trace):
    assert (np.diff(trace.time)[trace.joined()] > 0).all()
    assert (np.diff(trace.starts) > 0).all()


def test_a_crop_keeps_exactly_what_lies_in_the_box():
    trace = generate("random-waypoint", Motion(count=3, pause=5), bounds=(0, 0, 300, 300))
    box = (50, 100, 200, 180)
    cropped = select(trace, Selection(crop=box))
    ends = np.stack([trace.position[:-1], trace.position[1:]], axis=1)[trace.joined()]
    inside = shapely.intersection(shapely.linestrings(ends), shapely.box(*box))
    assert cropped.length == pytest.approx(shapely.length(inside).sum())
    assert_is_sound(cropped)
    first = trace.paths()[0], trace.time[: trace.starts[1]]
    own = np.array(cropped.vehicles)[cropped.segment_of_fixes()] == "target 1"
    assert cropped.position[own, 0] == pytest.approx(
        np.interp(cropped.time[own], first[1], first[0][:, 0])
    )


@pytest.mark.parametrize(("start", "end"), [(2.5, 7.5), (0, 10), (10, 20), (5, 15)])
def test_a_time_window_cuts_legs(start, end):
    trace = generate("waypoints", Motion(waypoints=[(0, 0), (100, 0), (100, 100)]))
    cut = select(trace, Selection(start=start, end=end))
    assert (cut.time[0], cut.time[-1], cut.length) == (start, end, 10 * (end - start))
    assert len(cut.vehicles) == 1
    assert_is_sound(cut)


def test_dates_degrees_and_names_select(read):
    trace = read(BUSES)
    across = select(trace, Selection(crop=(179.999, 0, -179.999, 2)), recentre=True)
    assert (across.duration, abs(across.frame.lon)) == pytest.approx((20, 180))
    late = select(trace, Selection(start="2024-05-21T10:30:00"), "Europe/Berlin")
    assert late.time.tolist() == [trace.time.max()]
    assert select(trace, Selection(vehicles=["b,1"])).vehicles == ("b,1",)
    for nothing in ({"vehicles": ["c"]}, {"start": 9999}, {"crop": (0, 0, 1, 1)}):
        with pytest.raises(InputError, match=f"targets.{next(iter(nothing))}"):
            select(trace, Selection(**nothing))


VANS = """vehicle,time,lon,lat
west,0,10.000,50
west,100,10.002,50
east,200,10.020,50
east,300,10.022,50
"""


@pytest.mark.parametrize(
    "part", [{"vehicles": ["east"]}, {"start": 150}, {"crop": (10.01, 49, 11, 51)}]
)
def test_a_part_stays_where_it_is_in_the_whole(read, part):
    whole = read(VANS)
    east = select(whole, Selection(**part))
    assert east.frame == whole.frame
    assert east.position.tolist() == whole.position[2:].tolist()
    # At 50° north, a degree of longitude is 71,696 m. The whole's middle is at 10.011.
    assert east.position[:, 0] == pytest.approx([645.3, 788.7], abs=0.1)
    alone = select(whole, Selection(**part), recentre=True)
    assert alone.position[:, 0] == pytest.approx([-71.7, 71.7], abs=0.1)


def test_other_edits_keep_the_frame_too(read):
    whole = read(VANS)
    for edited in (shifted(whole, (0, 0)), with_gps_error(whole, 0.0, seed=1)):
        assert edited.frame == whole.frame
        assert edited.position.tolist() == whole.position.tolist()


def test_a_part_far_from_the_middle_keeps_the_warning_until_it_is_recentred(read):
    whole = read(VANS.replace("10.02", "40.02"))
    east = Selection(vehicles=["east"])
    assert "stretches distances" in select(whole, east).origin.warnings[0]
    assert select(whole, east, recentre=True).origin.warnings == ()


def test_gps_error_has_the_stated_size():
    parked = generate("waypoints", Motion(waypoints=[(0, 0), (5, 0)], speed=0.001))
    noisy = with_gps_error(parked, 3.0, seed=1, interval=1.0)
    assert len(noisy.time) == 5001
    miss = noisy.position - np.column_stack([noisy.time / 1000, np.zeros(5001)])
    assert miss.std(axis=0) == pytest.approx([3, 3], rel=0.04)


@pytest.mark.parametrize("content", [BUSES, "t,x,y\n0.1,1,2\n1.1,3,4\n999,5,6\n"])
def test_what_is_written_reads_back_the_same(read, content):
    trace = read(content)
    write_csv(trace, text := io.StringIO())
    assert "\n=" not in text.getvalue()
    for written in (text.getvalue(), json.dumps(trace_geojson(trace))):
        again = read(written, raw=True)
        assert (again.vehicles, again.starts.tolist()) == (trace.vehicles, trace.starts.tolist())
        assert again.time.tolist() == trace.time.tolist()
        assert again.position == pytest.approx(trace.position, abs=1e-3)
