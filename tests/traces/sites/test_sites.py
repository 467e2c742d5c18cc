import json

import numpy as np
import pytest
import shapely
from pyproj import Geod

from traces import (
    FileOptions,
    Frame,
    InputError,
    plain_cell,
    points_geojson,
    read_points,
    read_readings,
    read_shape,
    read_text,
)


def polygon(*corners, **members):
    return json.dumps({"type": "Polygon", "coordinates": [[*corners, corners[0]]], **members})


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), (" , ", ".")])
def test_positions_are_exact_to_the_last_bit(save, delimiter, mark):
    points = np.random.default_rng(1).uniform(-500, 500, (2000, 2))
    rows = [delimiter.join(repr(v).replace(".", mark) for v in row) for row in points.tolist()]
    table = read_points(save("\n".join([f"x{delimiter}y", *rows])))
    assert (table.xy.tolist(), table.lonlat, table.ids) == (points.tolist(), None, None)


def test_guarded_ids_come_back_and_other_columns_are_ignored(save):
    ids = ("=1+1", "-7", "@x", "'=quoted", "'tis", "-a", "NA")
    rows = [f"{plain_cell(name)},{i},0,10,50,junk" for i, name in enumerate(ids)]
    assert [row[0] for row in rows] == list("'-''''N")
    table = read_points(save("\n".join(["id,x,y,lon,lat,threshold", *rows])))
    assert (table.ids, table.xy[2].tolist(), table.lonlat[2].tolist()) == (ids, [2, 0], [10, 50])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x,y\n1,2\n3,\n", "line 3"),
        ("1,2\n3,4\n", "no header"),
        ("lon,lat\n50,120\n", "not a longitude and latitude"),
        ("x,y\n10.0012,50.0034\n10.0056,50.0078\n", '"lon" and "lat"'),
        (polygon([0, 0], [1, 0], [1, 1]), "not a point"),
    ],
)
def test_no_point_is_dropped_or_guessed(save, content, words):
    with pytest.raises(InputError, match=words):
        read_points(save(content))


@pytest.mark.parametrize("frame", [None, Frame(10, 50)])
def test_points_survive_geojson(save, frame):
    points = np.array([[1.5, 2.0], [3.0, 2.5]])
    table = read_points(save(json.dumps(points_geojson(points, frame, [{"id": "a"}, {"id": 2}]))))
    assert table.ids == ("a", "2")
    assert (frame.to_local(table.lonlat) if frame else table.xy) == pytest.approx(points, abs=1e-6)


@pytest.mark.parametrize("west", [10.0, 179.99])
def test_an_area_keeps_its_size(save, west):
    east = (west + 0.02 + 180) % 360 - 180
    corners = [[west, 50], [east, 50], [east, 50.01], [west, 50.01]]
    shape = read_shape(save(polygon(*corners)))
    true = Geod(ellps="WGS84").polygon_area_perimeter(*np.transpose(corners))[0]
    assert shape.in_frame(Frame.around(shape.vertices())).area == pytest.approx(true, rel=1e-5)
    with pytest.raises(InputError, match="plain metres"):
        shape.in_frame(None)


def test_geojson_in_metres_must_be_evident_or_stated(save):
    yard = ([0, 0], [30, 0], [30, 30])
    with pytest.raises(InputError, match='"crs": "local"'):
        read_shape(save(polygon(*yard)))
    assert read_shape(save(polygon(*yard)), FileOptions(units="m")).in_frame(None).area == 450
    assert read_shape(save(polygon(*yard, crs="local"))).in_frame(None).area == 450
    assert "metres" in read_shape(save(polygon([0, 0], [300, 0], [300, 300]))).warnings[0]
    with pytest.raises(InputError, match="latitude seems to come first"):
        read_shape(save(polygon([31.2, 121.4], [31.3, 121.4], [31.3, 121.5])))


def test_a_projected_crs_member_is_obeyed(save):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}
    shape = read_shape(save(polygon([500000, 0], [500100, 0], [500100, 100], crs=crs)))
    assert shape.vertices()[0] == pytest.approx([15, 0])


def test_a_tiny_loop_is_repaired_and_a_bow_tie_refused(save):
    looped = polygon([0, 0], [301, 0], [300, -1], [300, 300], [0, 300])
    assert shapely.is_valid(read_shape(save(looped)).geometry)
    with pytest.raises(InputError, match="do not cross"):
        read_shape(save(polygon([0, 0], [300, 300], [300, 0], [0, 200])))


def test_text_is_read_as_any_editor_saves_it(save):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252"):
        assert read_text(save("a = 'é'\r\nb = 1\r".encode(encoding))) == "a = 'é'\nb = 1\n"


def test_readings_with_lost_values_and_an_absent_target(save):
    rows = ["A,1,n1,0,0,3,4,20", "A,2,n1,0,0,3,4,", "B,1,n2,1,1,,,-10"]
    header = "run,time,sensor,sensor_x,sensor_y,target_x,target_y,level_db"
    readings = read_readings(save("\n".join([header, *rows])))
    assert (readings.energy.tolist(), readings.in_decibels) == ([100, 0.1], True)
    assert readings.distance.tolist() == [5, np.inf]
    assert (readings.run.tolist(), readings.sensor_names) == ([0, 1], ("n1", "n2"))
    assert "1 rows" in readings.warnings[0]


def test_readings_in_degrees_are_projected(save):
    content = "sensor_lon,sensor_lat,target_lon,target_lat,energy\n10,50,10,50.001,7\n10,50,,,1\n"
    readings = read_readings(save(content)).in_frame(Frame(10.1, 50))
    assert readings.distance == pytest.approx([111.23, np.inf], abs=0.01)
    assert readings.sensor_position[0, 0] == pytest.approx(-7170, abs=1)


def test_a_background_recording_has_only_energies(save):
    for content in ("energy\n1,5\n2,25\n", "clip,energy\n1,1.5\n1,2.25\n", "1.5\n2.25\n"):
        readings = read_readings(save(content))
        assert (readings.energy.tolist(), readings.distance.tolist()) == ([1.5, 2.25], [np.inf] * 2)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("target_x,target_y,energy\n1,2,3\n", "incomplete"),
        ("sensor_x,sensor_y,target_x,energy\n1,2,3,4\n", "incomplete"),
        ("sensor_x,sensor_y,target_x,target_y,energy\n1,2,3,,4\n", "line 2"),
        ("energy\n-60\n-70\n", "decibels"),
    ],
)
def test_readings_that_would_mislead_are_refused(save, content, words):
    with pytest.raises(InputError, match=words):
        read_readings(save(content))
