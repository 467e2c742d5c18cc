"""Every site format gives the same ground, and nothing in a file is lost in silence."""

import gzip
import io
import json
import sys
import zipfile
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from pyproj import CRS, Geod, Transformer

from traces import (
    FileOptions,
    Frame,
    InputError,
    points_gpx,
    points_kml,
    read_points,
    read_readings,
    read_shape,
    read_trace,
)

YARD = shapely.box(10.75, 59.91, 10.752, 59.911)
AREA, PERIMETER = Geod(ellps="WGS84").geometry_area_perimeter(YARD)
FRAME = Frame(10.751, 59.9105)
UTM = "EPSG:25832"
TO_UTM = Transformer.from_crs("EPSG:4326", UTM, always_xy=True).transform
UTM_YARD = shapely.transform(YARD, TO_UTM, interleaved=False)
RING = " ".join(f"{x},{y},0" for x, y in YARD.exterior.coords)
POLYGON = (
    f"<Polygon><outerBoundaryIs><LinearRing><coordinates>{RING}</coordinates></LinearRing>"
    "</outerBoundaryIs></Polygon>"
)


def geojson(*features, **members):
    """Each feature is a geometry, or a geometry and its properties."""
    pairs = [feature if isinstance(feature, tuple) else (feature, {}) for feature in features]
    listed = [
        {"type": "Feature", "geometry": shape and shape.__geo_interface__, "properties": about}
        for shape, about in pairs
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed, **members})


def kml(body):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return data.getvalue()


def geoparquet(shape, **about):
    geo = {"primary_column": "outline", "columns": {"outline": {"encoding": "WKB", **about}}}
    table = pa.table({"height": [6], "outline": [shape.wkb]}, metadata={"geo": json.dumps(geo)})
    pq.write_table(table, data := io.BytesIO())
    return data.getvalue()


def write_gis(path, shape=UTM_YARD, crs=UTM, **more):
    pyogrio = pytest.importorskip("pyogrio")
    cells = [np.array([6.0]), np.array(["Østre"], object)]
    pyogrio.raw.write(
        path, np.array([shape.wkb], object), cells, ["HEIGHT", "name"],
        geometry_type=shape.geom_type, crs=crs, **more,
    )  # fmt: skip
    return path


MARK = f'<Placemark><ExtendedData><Data name="height"><value>6</value></Data></ExtendedData>{POLYGON}</Placemark>'  # noqa: E501
CORNERS = "".join(f'<rtept lon="{x}" lat="{y}"/>' for x, y in YARD.exterior.coords)
YARDS = {
    "geojson": geojson((YARD, {"height": 6})),
    "geojson in utm": geojson((UTM_YARD, {"height": 6}), crs=UTM),
    "kml": kml(MARK),
    "kml with spaces": kml(MARK.replace(",", ", ")),
    "kmz": zipped({"doc.kml": kml(MARK), "files/legend.kml": kml("")}),
    "kmz that links": zipped({"doc.kml": kml("<NetworkLink/>"), "layers/a.kml": kml(MARK)}),
    "gpx": f"<gpx><rte><height>6</height>{CORNERS}</rte></gpx>",
    "wkt": f'height,WKT\n6,"{YARD.wkt}"\n',
    "wkt with semicolons": f"shape;height\n{YARD.wkt};6\n",
    "ewkt": f"height\tgeom\n6\tSRID=25832;{UTM_YARD.wkt}\n",
    "ewkb": f"height,geom\n6,{shapely.to_wkb(shapely.set_srid(UTM_YARD, 25832), True, 2, 1, True)}\n",  # noqa: E501
    "geoparquet": geoparquet(YARD),
    "geoparquet in utm": geoparquet(UTM_YARD, crs=CRS(UTM).to_json_dict()),
}


@pytest.mark.parametrize("options", [{}, {"crs": "EPSG:3857"}])
@pytest.mark.parametrize("kind", YARDS)
def test_every_format_gives_the_same_yard_whatever_the_options_say(save, kind, options):
    path, options = save(YARDS[kind]), FileOptions(**options)
    area = read_shape(path, options, "area")
    assert area.in_frame(FRAME).area == pytest.approx(AREA, rel=1e-5)
    assert area.in_frame(FRAME).centroid.distance(shapely.Point(0, 0)) < 0.01
    assert float(area.features[0].value("height")) == 6
    fence = read_shape(path, options, "lines").in_frame(FRAME)
    assert (fence.area, fence.length) == (0, pytest.approx(PERIMETER, rel=1e-5))


@pytest.mark.parametrize("text", ["{}\n", "WKT\n{}\n", '"{}"\n', "{}"])
def test_a_file_of_bare_wkt(save, text):
    shape = read_shape(save(text.format(YARD.wkt)))
    assert shape.geometry.equals(YARD)
    assert "longitude and latitude" in shape.warnings[0]


def test_a_shape_may_be_longer_than_a_usual_cell(save):
    disc = shapely.Point(500, 500).buffer(400, quad_segs=2000)
    path = save(f'id,wkt\n1,"{disc.wkt}"\n')
    assert read_shape(path).geometry.area == pytest.approx(disc.area)


@pytest.mark.parametrize("name", ["yard.shp", "yard.gpkg", "yard.fgb"])
@pytest.mark.parametrize("pack", [False, True])
def test_gis_files(tmp_path, save, name, pack):
    path = write_gis(tmp_path / name)
    if pack:
        path = save(zipped({f"a/{p.name.upper()}": p.read_bytes() for p in tmp_path.iterdir()}))
    shape = read_shape(path, FileOptions(crs="EPSG:3857"), "area")
    assert shape.in_frame(FRAME).area == pytest.approx(AREA, rel=1e-5)
    assert shape.features[0].properties == {"HEIGHT": 6, "name": "Østre"}


def test_a_shapefile_that_lacks_a_part(tmp_path):
    path = write_gis(tmp_path / "yard.shp")
    path.with_suffix(".prj").unlink()
    assert read_shape(path, FileOptions(crs=UTM)).geographic
    assert "no coordinate system" in read_shape(path).warnings[0]
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="cut short"):
        read_shape(path)
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"lacks its \.shx"):
        read_shape(path)


def test_without_the_extra_the_message_says_what_to_install(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"fusewatch\[gis\]"):
        read_shape(save(b"\0\0\x27\x0a" + bytes(96)))


def test_several_layers_need_a_choice(tmp_path):
    path = write_gis(tmp_path / "site.gpkg", layer="yard")
    write_gis(path, UTM_YARD.centroid, layer="poles")
    for layer in (None, "pole"):
        with pytest.raises(InputError, match="'poles'"):
            read_shape(path, FileOptions(layer=layer))
    assert read_points(path, FileOptions(layer="poles")).ids == ("Østre",)


def test_kml_folders_are_named_and_can_be_chosen(save):
    pin = "<Placemark><Point><coordinates>10.75,59.91</coordinates></Point></Placemark>"
    path = save(kml(f"<Folder><name>a</name>{MARK}</Folder><Folder><name>b</name>{pin}</Folder>"))
    assert "'a', 'b' together" in read_shape(path).warnings[0]
    assert read_shape(path, FileOptions(layer="b")).geometry.geom_type == "Point"


@pytest.mark.parametrize("options", [{"crs": UTM}, {"units": "ft"}])
def test_an_option_for_another_file_does_not_move_degrees(save, options):
    options = FileOptions(**options)
    assert read_shape(save(geojson(YARD)), options).geometry.equals(YARD)
    for table in ("lon,lat\n10.75,59.91\n", "x_m,y_m,lon,lat\n3,4,10.75,59.91\n"):
        assert read_points(save(table), options).lonlat.tolist() == [[10.75, 59.91]]


def test_coordinates_far_outside_their_system_are_refused(save):
    with pytest.raises(InputError, match="easting comes first"):
        read_points(save("x,y\n6642686,597878\n"), FileOptions(crs=UTM))


def test_a_list_of_corners_is_no_route(save):
    with pytest.raises(InputError, match="only points"):
        read_shape(save("x,y\n0,0\n300,0\n"), use="lines")


def test_a_long_edge_stays_straight_on_the_map_that_it_was_drawn_on(save):
    road = shapely.LineString([(590_000, 6_640_000), (610_000, 6_640_000)])
    shape = read_shape(save(geojson(road, crs=UTM)))
    middle = FRAME.to_local(np.array([TO_UTM(600_000, 6_640_000, direction="INVERSE")]))
    assert shape.in_frame(FRAME).distance(shapely.Point(middle)) < 0.01


SHED = shapely.box(500, 500, 510, 510)
SQUARE = [(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)]


@pytest.mark.parametrize(
    ("features", "area", "warning"),
    [
        ([shapely.LineString(SQUARE)], 10_000, None),
        ([shapely.LineString(SQUARE[:3]), shapely.LineString(SQUARE[:1:-1])], 10_000, None),
        ([shapely.LineString([*SQUARE[:4], (0, 2)])], 10_000, "nearly meet"),
        ([(shapely.Point(0, 0), {"radius": 10})], 100 * np.pi, None),
        ([(shapely.Point(0, 0), {"Radius_km": "0.01"})], 100 * np.pi, None),
        ([(shapely.Point(0, 0), {"radiusInMeters": 10})], 100 * np.pi, None),
        ([(shapely.Point(0, 0), {"radius": "100 ft"})], 30.48**2 * np.pi, None),
        ([shapely.Point(0, 0)], 0, "feature 2: left out 1 point"),
        ([shapely.LineString(SQUARE[:3])], 0, "left out 1 open line"),
        ([None], 0, "1 empty feature"),
        ([shapely.box(502, 502, 504, 504)], 0, "within another"),
    ],
)
def test_an_area_uses_each_feature_or_says_that_it_did_not(save, features, area, warning):
    shape = read_shape(save(geojson(SHED, *features, crs="local")), use="area")
    assert shape.geometry.area - 100 == pytest.approx(area, rel=1e-3)
    assert [warning in text for text in shape.warnings] == [True] * bool(warning)


def test_a_circle_in_degrees_holds_its_radius(save):
    path = save(geojson((shapely.Point(FRAME.lon, FRAME.lat), {"radius": 18})))
    edge = read_shape(path, use="area").in_frame(FRAME).exterior
    assert 18 - 1e-6 <= edge.distance(shapely.Point(0, 0)) < 18.01


def test_each_fence_keeps_its_outline_even_one_that_crosses_itself(save):
    eight = shapely.Polygon([(0, 0), (30, 40), (30, 0), (0, 40)])
    path = save(geojson(shapely.Polygon(SQUARE), shapely.box(40, 40, 60, 60), eight, crs="local"))
    assert read_shape(path, use="lines").geometry.length == 400 + 80 + 180


def test_a_file_that_encloses_nothing_is_no_area(save):
    with pytest.raises(InputError, match="encloses no area"):
        read_shape(save(geojson(shapely.LineString(SQUARE[:3]), crs="local")), use="area")


POINTS = {
    "kml": kml(
        '<Placemark id="ID_0"><name>gate</name><Point><coordinates>10.75,59.91</coordinates>'
        "</Point></Placemark>"
    ),
    "gpx": '<gpx><wpt lon="10.75" lat="59.91"><name>gate</name></wpt></gpx>',
    "wkt": "name,wkt\ngate,SRID=4326;POINT Z (10.75 59.91 3)\n",
    "records": '{"poles": [{"name": "gate", "position": {"lat": 59.91, "lng": 10.75}}]}',
    "pair": 'name,LatLng\ngate,"59.91, 10.75"\n',
    "band": "name,zone,easting,northing\ngate,32V,{},{}\n".format(*TO_UTM(10.75, 59.91)),
    "code": "name,epsg,x,y\ngate,25832,{},{}\n".format(*TO_UTM(10.75, 59.91)),
    "two spellings": "name,lon,lat\ngate,10.75,59.91\n\uff27ATE,10.75,59.91\n",
}


@pytest.mark.parametrize("kind", POINTS)
def test_points_keep_their_names(save, kind):
    table = read_points(save(POINTS[kind]))
    assert table.ids == ("gate",)
    assert table.lonlat[0] == pytest.approx([10.75, 59.91], abs=1e-7)


def test_a_zone_is_a_utm_zone_only_if_it_can_be(save):
    assert read_points(save("zone,x,y\n1,500000,6000000\n2,500050,6000000\n")).lonlat is None
    assert read_points(save("zone,x,y\n19S,345000,6297000\n")).lonlat[0, 1] < -33
    with pytest.raises(InputError, match="hemisphere in doubt"):
        read_points(save("zone,x,y\n17S,759493,4327716\n18S,240533,4327715\n"))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("lat,lon\n0°07'W,51°30'N", "swapped"),
        ("lat,lon\n33.4 S,70.6 O", "west in some languages"),
        ("lat,a,lon,b\n33.4,S,70.6,O", "west in some languages"),
        ("lat,lon,lon_dir\n33.4,70.6,Z", "no hemisphere"),
        ("lat,lon\n51°75'N,0°07'W", "not an angle"),
        ("lat,lon\n-33.4 N,70.6 W", "sign or the letter"),
        ("x,y\n10.7512,59.9134\n11.4021,60.2011", "may be degrees"),
        ('wkt\n"POLYGON ((0 0, 9 0, 9 9))"', "must end where it starts"),
        (f'<gpx><rte>{CORNERS}<rtept lon="0" lat="0"/></rte></gpx>', "far from all the others"),
        ('wkt\n"CIRCULARSTRING (0 0, 9 9, 18 0)"', "arcs"),
    ],
)
def test_a_position_in_doubt_is_refused(save, table, words):
    with pytest.raises(InputError, match=words):
        read_points(save(table + "\n"))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"\x0e\x10\x43\x08\x78\x06\x09\x00.FIT\x96\x85", "Garmin FIT"),
        (b"II*\x00\x08\x00\x00\x00", "TIFF"),
        (b"  0\nSECTION\n  2\nHEADER\n", "DXF"),
        (b'<?xml version="1.0"?>\n<osm version="0.6"></osm>', "OpenStreetMap"),
        (b'{"type": "Topology", "objects": {}}', "TopoJSON"),
        (gzip.compress(b"%PDF-1.7"), "PDF"),
        (zipped({"mimetype": "application/vnd.oasis.opendocument", "a": ""}), "OpenDocument"),
    ],
)
def test_a_format_that_is_not_read_is_named(save, content, name):
    for reader in (read_shape, read_points, read_readings, read_trace):
        with pytest.raises(InputError, match=name):
            reader(save(content))


NAMES = ["<b>A&B</b>", "]]><![CDATA[", "=1+1", "Østre \"7\" 'x' 東", "&amp;", "bell\x07\n"]


@pytest.mark.parametrize(("write", "name"), [(points_kml, "a.kml"), (points_gpx, "a.gpx")])
@pytest.mark.parametrize("frame", [FRAME, Frame(179.9999, -16.8), Frame(0, 0)])
def test_gdal_reads_back_what_is_written(save, write, name, frame):
    pyogrio = pytest.importorskip("pyogrio")
    points = np.random.default_rng(1).uniform(-5000, 5000, (len(NAMES), 2))
    path = save(write(points, frame, NAMES, title="<site>"), name)
    about, _, shapes, columns = pyogrio.raw.read(path, layer=0)
    lonlat = shapely.get_coordinates(shapely.from_wkb(shapes))
    assert np.abs(frame.to_local(lonlat) - points).max() < 0.001
    names = [*NAMES[:-1], r"bell\x07\n"]
    assert columns[[field.lower() for field in about["fields"]].index("name")].tolist() == names
    assert read_points(path).ids == tuple(names)


def test_the_public_vector_files_give_their_areas_and_lengths(shared):
    pytest.importorskip("pyogrio")
    entries = json.loads((shared / "data/ground/manifest.json").read_text())
    for entry in (entry for entry in entries if "layers" in entry):
        (known,) = entry["layers"]
        use = "area" if known["area_m2"] else "lines"
        shape = read_shape(shared / "data/ground" / entry["file"], use=use)
        metres = shape.in_frame(Frame.around(shape.vertices()))
        size = metres.area if known["area_m2"] else metres.length
        assert size == pytest.approx(known["area_m2"] or known["length_m"], rel=0.005), entry
        assert shape.geometry.bounds == pytest.approx(known["bounds_lonlat"], abs=1e-5)


SAMPLES = {
    **YARDS,
    **{f"points as {kind}": content for kind, content in POINTS.items()},
    "mixed": geojson(YARD, shapely.LineString(YARD.exterior), (YARD.centroid, {"radius": 5})),
    "angles": "id,lat,lon\na,51°30'10\"N,0°07'30\"W\nb,51 30 11 N,0 7 31 W\n",
    "split angles": "lat_deg,lat_min,ns,lon_deg,lon_min,ew\n51,30,N,0,7,W\n51,31,N,0,8,W\n",
    "levels": "distance (ft),Value,Unit\n1,45.5,dBA\n2,41,dBA\n,-999,dBA\n",
    "readings": "sensor,sensor_x,sensor_y,target_x,target_y,rssi\na,0,0,3,4,-50 dBm\nA,0,0,,,-70\n",
}
ROUNDS = 20
SPLINTERS = [b"", b"\0", b"\xff", b"\n", b" ", b"1e999", b"9" * 25, b"nan", b"null", b"[]", b"{}"]
SPLINTERS += [bytes([mark]) for mark in b'-",;:.<>&(){}[]0']


@pytest.mark.filterwarnings("error", "ignore:Conversion of an array with ndim:DeprecationWarning")
@pytest.mark.parametrize("kind", SAMPLES)
def test_cut_or_garbled_input_ends_in_a_result_or_a_refusal(save, kind):
    random, content = np.random.default_rng(list(kind.encode())), SAMPLES[kind]
    for attempt in range(ROUNDS):
        data = bytearray(content if isinstance(content, bytes) else content.encode())
        for place in random.integers(len(data), size=random.integers(1, 4)):
            end = place + random.integers(6) if attempt % 5 else None
            data[place:end] = SPLINTERS[random.integers(len(SPLINTERS))]
        path = save(bytes(data))
        with suppress(InputError):
            shape = read_shape(path, use=(None, "area", "lines")[attempt % 3])
            assert np.isfinite(shape.vertices()).all()
            assert len(shape.vertices())
        with suppress(InputError):
            table = read_points(path)
            assert np.isfinite(table.lonlat if table.xy is None else table.xy).all()
        with suppress(InputError):
            assert np.isfinite(read_readings(path).energy).all()
