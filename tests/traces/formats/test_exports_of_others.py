"""Traces as apps, feeds, watches and data sets write them."""

import datetime
import io
import json
import uuid
from contextlib import suppress
from functools import reduce
from operator import xor

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from pyproj import Geod, Transformer

from traces import InputError, Motion, generate, read_trace, summarise, trace_geojson

ROUNDS = 30
START = 1_716_285_600
FIXES = [(START + 15 * i, f"2024-05-21T10:00:{15 * i:02}Z", 10 + i / 1000) for i in range(3)]
LENGTH = Geod(ellps="WGS84").line_length([10, 10.002], [50, 50])


def lines(records):
    return "\n".join(map(json.dumps, records))


def parquet(columns, **metadata):
    pq.write_table(pa.table(columns, metadata=metadata), data := io.BytesIO())
    return data.getvalue()


def geo(**about):
    return json.dumps({"primary_column": "geometry", "columns": {"geometry": about}})


MERCATOR = [Transformer.from_crs(4326, 3857, always_xy=True).transform(x, 50) for *_, x in FIXES]
TIMES = [t for t, *_ in FIXES]
FILES = {
    "takeout": json.dumps({"locations": [
        {"latitudeE7": 500_000_000, "longitudeE7": round(x * 1e7), "timestampMs": str(t * 1000),
         "activity": [{"timestampMs": "1", "type": "STILL"}] * 2} for t, _, x in FIXES
    ]}),
    "timeline": json.dumps({"semanticSegments": [
        {"startTime": FIXES[0][1], "timelinePath": [
            {"point": f"50.0°, {x}°", "time": iso} for _, iso, x in FIXES
        ]},
        {"visit": {"placeLocation": {"latLng": "51.0°, 11.0°"}}},
    ]}),
    "owntracks": lines([
        *({"_type": "location", "t": "p", "tst": t, "lat": 50, "lon": x} for t, _, x in FIXES),
        {"_type": "waypoint", "tst": START + 40, "lat": 50, "lon": 10},
    ]),
    "gtfs": lines(
        {"header": {"timestamp": t + 3}, "entity": [{"id": str(t), "vehicle": {
            "position": {"latitude": 50, "longitude": x}, "timestamp": t, "vehicle": {"id": "7"}
        }}]} for t, _, x in FIXES
    ),
    "gtfs as a table": "header.timestamp,vehicle.timestamp,vehicle.position.latitude,"
    "vehicle.position.longitude\n" + "".join(f"{t + 3},{t},50,{x}\n" for t, _, x in FIXES),
    "inner points": json.dumps({"timestamp": 5, "data": [
        {"time": iso, "at": {"type": "Point", "coordinates": [x, 50]}} for _, iso, x in FIXES
    ]}),
    "tcx": "<TrainingCenterDatabase><Activities><Activity>" + "".join(
        f"<Lap><Track><Trackpoint><Time>{iso}</Time><Position><LatitudeDegrees>50"
        f"</LatitudeDegrees><LongitudeDegrees>{x}</LongitudeDegrees></Position></Trackpoint>"
        "</Track></Lap>" for _, iso, x in FIXES
    ) + "</Activity></Activities></TrainingCenterDatabase>",
    "kml points": "<kml><Folder>" + "".join(
        f"<Placemark><name>{t}</name><TimeStamp><when>{iso}</when></TimeStamp><Point>"
        f"<coordinates>{x},50,0</coordinates></Point></Placemark>" for t, iso, x in FIXES
    ) + "</Folder></kml>",
    "gpx with other times": '<gpx xmlns="urn:gpx" xmlns:e="urn:e"><trk><trkseg>' + "".join(
        f'<trkpt lat="50" lon="{x}"><time>{iso}</time><e:time>1</e:time>'
        '<time xmlns="urn:f">2</time></trkpt>' for _, iso, x in FIXES
    ) + "</trkseg></trk></gpx>",
    "semicircles": "timestamp,position_lat,position_long\n" + "".join(
        f"{t},{round(50 / 180 * 2**31)},{round(x / 180 * 2**31)}\n" for t, _, x in FIXES
    ),
    "flagged": "time,lon,lat,algorithm-marked-outlier\n"
    + "".join(f"{t},{x},50,\n" for t, _, x in FIXES) + f"{START + 20},10,50.001,TRUE\n",
    "porto": f'TRIP_ID,TIMESTAMP,POLYLINE\n1,{START},"{[[x, 50] for *_, x in FIXES]}"\n2,5,[]\n',
    "pneuma": "track_id; type; traveled_d; avg_speed; lat; lon; speed; lon_acc; lat_acc; time\n"
    "1; Car; 1; 1; " + "".join(f"50; {x}; 0; 0; 0; {t}; " for t, _, x in FIXES),
    "geoparquet": parquet(
        {"time": TIMES, "geometry": shapely.to_wkb(shapely.points(MERCATOR))},
        geo=geo(encoding="WKB", crs="EPSG:3857"),
    ),
    "geoarrow": parquet(
        {"time": TIMES, "geometry": [{"x": x, "y": y} for x, y in MERCATOR]},
        geo=geo(encoding="point", crs="EPSG:3857"),
    ),
}  # fmt: skip


@pytest.mark.parametrize("options", [{}, {"crs": "EPSG:32632"}, {"units": "ft"}])
@pytest.mark.parametrize("kind", FILES)
def test_each_gives_the_same_drive_whatever_the_options_say(read, kind, options):
    trace = read(FILES[kind], **options)
    assert (trace.time.tolist(), len(trace.vehicles)) == (TIMES, 1)
    assert trace.length == pytest.approx(LENGTH, abs=0.02)
    assert any("was not used" in text for text in trace.origin.warnings) == bool(options)


@pytest.mark.filterwarnings("error", "ignore:Conversion of an array with ndim:DeprecationWarning")
@pytest.mark.parametrize("kind", FILES)
def test_cut_or_garbled_input_ends_in_a_trace_or_a_refusal(read, kind):
    random, content = np.random.default_rng(list(kind.encode())), FILES[kind]
    splinters = [b"", b"\0", b"\xff", b"1e999", b"9" * 25, b"null", b"[]", b"{}", b"\n"]
    splinters += [bytes([mark]) for mark in b'-",;:.<>{}[]0 ']
    for attempt in range(ROUNDS):
        data = bytearray(content if isinstance(content, bytes) else content.encode())
        for place in random.integers(len(data), size=random.integers(1, 3)):
            end = place + random.integers(6) if attempt % 5 else None
            data[place:end] = splinters[random.integers(len(splinters))]
        with suppress(InputError):
            json.dumps(summarise(read(bytes(data))), allow_nan=False)


def test_records_take_their_vehicle_from_the_object_around_them(read, refusal):
    def trips(key):
        points = [{key: t, "t": t, "x": 9 * t, "y": 0} for t in range(3)]
        return json.dumps({"trips": [{"id": name, "points": points} for name in "ab"]})

    assert read(trips("speed")).vehicles == ("a", "b")
    assert "'id' or 'parent.id'" in refusal(trips("id"))
    assert read(trips("id"), vehicle_column="parent.id").vehicles == ("a", "b")


def test_a_list_that_is_left_out_is_named(read):
    assert "left out the values in 'semanticSegments'" in read(FILES["timeline"]).origin.warnings[0]


@pytest.mark.parametrize("kind", [pa.binary(16), pa.binary()])
def test_binary_names_tell_vehicles_apart(read, kind):
    names = pa.array([uuid.UUID(int=(0xF1 << 120) + i // 2).bytes for i in range(4)], kind)
    trace = read(parquet({"vehicle": names, "t": range(4), "x": [0, 9, 50, 59], "y": [0] * 4}))
    assert (len(trace.vehicles), trace.length) == (2, 18)


def test_a_partition_names_the_vehicle(save, tmp_path):
    for name in ("a%2F1", "b"):
        for part in (0, 2):
            columns = {"t": [part, part + 1], "x": [9 * part, 9 * part + 9], "y": [0, 0]}
            save(parquet(columns), f"set/vehicle_id={name}/part-{part}.parquet")
    trace = read_trace(tmp_path / "set")
    assert (trace.vehicles, trace.length) == (("a/1", "b"), 54)


def test_nmea_fixes_before_a_new_date_belong_to_it(read):
    place = "5000.0,N,01000.0,E"
    bodies = [f"LCRMC,120000,A,{place},0,0,210524", f"LCGGA,120001,{place},1"]
    bodies += [f"LCGGA,120100,{place},1", f"LCRMC,120101,A,{place},0,0,220524"]
    trace = read("".join(f"${b}*{reduce(xor, b.encode()):02X}\n" for b in bodies))
    assert (trace.time - trace.time[0]).tolist() == [0, 1, 86_460, 86_461]


def test_a_fourth_number_in_setdest(read, refusal):
    def script(numbers, height=""):
        return f'$n set X_ 0\n$n set Y_ 0\n{height}$ns_ at 0 "$n setdest 30 40 {numbers}"\n'

    assert read(script("120 13", "$n set Z_ 0\n")).duration == 10  # 130 m through the air
    assert read(script("10 0")).duration == 5
    assert "four numbers" in refusal(script("10 1"))


def test_sumo_tables_leave_out_persons(read):
    rows = [f"{t};{n};{9 * t};0;{way}" for t in range(3) for n, way in (("v", "a_0;"), ("p", ";a"))]
    head = "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_lane;vehicle_edge"
    table = "\n".join([head, *rows, ""])
    assert (read(table).vehicles, read(table, persons=True).vehicles) == (("v",), ("v", "p"))


@pytest.mark.parametrize("year", [1899, 1904])
def test_a_workbooks_own_calendar_is_used(read, year):
    def workbook(times, style):
        book = openpyxl.Workbook()
        if year == 1904:
            book.epoch = datetime.datetime(1904, 1, 1)
        book.active.append(["time", "x", "y"])
        for row, time in enumerate(times, 2):
            book.active.append([time, 9 * row, 0])
            book.active.cell(row, 1).number_format = style
        book.save(data := io.BytesIO())
        return data.getvalue()

    noon = 45_433.5 - 1462 * (year == 1904)
    dated = read(workbook(noon + np.arange(4) / 86_400, "General"))
    assert summarise(dated)["start"] == "2024-05-21T12:00:00Z"
    clock = read(workbook(1 + np.arange(-2, 2) / 86_400, "h:mm:ss"))
    assert clock.time.tolist() == [86_398, 86_399, 86_400, 86_401]


def test_a_trace_across_the_180th_meridian_is_cut_there(read):
    trace = read("time,lon,lat\n0,179.999,10\n40,-179.997,10.004\n")
    assert summarise(trace)["bounds"] == [179.999, 10, -179.997, 10.004]
    (feature,) = trace_geojson(trace)["features"]
    assert feature["geometry"]["coordinates"] == [
        [[179.999, 10], [180, 10.001]],
        [[-180, 10.001], [-179.997, 10.004]],
    ]
    assert feature["properties"]["datetimes"] == pytest.approx([0, 10, 10, 40])


def test_geojson_that_states_no_system_may_be_in_metres(read):
    line = {"type": "LineString", "coordinates": [[0, 0], [30, 40]]}
    content = json.dumps({"type": "Feature", "geometry": line, "properties": {"times": [0, 9]}})
    assert read(content, units="m").length == 50


def test_a_unit_in_a_heading_is_converted_to_the_systems(read):
    table = "time,x_km,y_km\n0,500,0.1\n10,500.1,0.1\n"
    assert read(table, crs="EPSG:32632").length == pytest.approx(100 / 0.9996)


def test_traffic_drives_round_a_polygon():
    ring = shapely.Polygon([(100, 0), (120, 20), (140, 0), (120, -20)])
    arms = shapely.MultiLineString([[(0, 0), (100, 0)], [(140, 0), (240, 0)]])
    trace = generate("traffic", Motion(count=50), roads=shapely.GeometryCollection([arms, ring]))
    assert np.ptp(trace.position, axis=0).tolist() == [240, 40]
