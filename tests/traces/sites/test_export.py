"""What an installer is handed says how to put each sensor up, and reads back as the same plan."""

import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from traces import Frame, points_geojson, points_gpx, points_kml, read_points

FRAME = Frame(10.751, 59.9105)
KML = {"": "http://www.opengis.net/kml/2.2"}
GPX = {"": "http://www.topografix.com/GPX/1/1"}
MAST = {
    "id": "7",
    "kind": "<b>x&y",
    "height": 2.5,
    "tolerance": 0.4999,
    "elevation": np.float64(103.256),
    "installed": np.True_,
}


def geojson(points, frame, names, properties):
    named = [{"name": name} | about for name, about in zip(names, properties, strict=True)]
    return json.dumps(points_geojson(points, frame, named))


def one_point(write, about):
    text = write(np.array([[3.0, 4.0]]), FRAME, ["Gate"], properties=[about])
    return ElementTree.fromstring(text).find(".//{*}Placemark" if write is points_kml else "{*}wpt")


def tags(element):
    return [child.tag.partition("}")[2] for child in element]


def rendered(html):
    """The tags of a page, and its runs of text."""
    elements, lines = set(), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: elements.add(tag)
    parser.handle_data = lines.append
    parser.feed(html)
    parser.close()
    return elements, lines


def test_a_placemark_shows_its_facts_as_text():
    mark = one_point(points_kml, MAST)
    assert tags(mark) == ["name", "description", "ExtendedData", "Point"]
    elements, lines = rendered(mark.findtext("description", namespaces=KML))
    assert elements == {"p", "br"}
    assert lines == [
        "Id: 7",
        "Kind: <b>x&y",
        "Height: 2.5 m above the ground",
        "Tolerance: within 0.499 m of this point",
        "Ground elevation: 103.26 m",
        "Already installed",
    ]
    data = {node.get("name"): node[0].text for node in mark.iterfind("ExtendedData/Data", KML)}
    assert data == {key: str(value).lower() for key, value in MAST.items()}


def test_a_waypoint_shows_its_facts_in_the_schemas_order():
    point = one_point(points_gpx, MAST)
    assert tags(point) == ["ele", "name", "cmt", "desc", "type", "extensions"]
    ele, name, comment, description, kind, _ = (child.text for child in point)
    assert (ele, name, kind) == ("103.26", "Gate", "<b>x&y")
    assert comment == "2.5m up, within 0.499m, <b>x&y, installed"
    assert "Kind: <b>x&y; Height: 2.5 m above the ground; Tolerance: within 0.499 m" in description
    assert not any(GPX[""] in child.tag for child in point.find("extensions", GPX))


def test_zero_is_a_value_and_no_number_has_an_exponent():
    point = one_point(points_gpx, {"height": 0, "tolerance": 1e-6, "elevation": -1e-9})
    assert point.findtext("ele", namespaces=GPX) == "0"
    assert point.findtext("cmt", namespaces=GPX) == "0m up, within 0.000001m"


@pytest.mark.parametrize("write", [points_kml, points_gpx])
def test_what_is_unknown_is_left_out(write):
    unknown = {"kind": "", "height": None, "tolerance": np.inf, "elevation": np.nan}
    assert set(tags(one_point(write, unknown))) <= {"name", "Point"}
    assert "Already" not in "".join(one_point(write, {"installed": False}).itertext())


@pytest.mark.parametrize("write", [points_kml, points_gpx])
def test_any_key_or_text_leaves_the_file_well_formed(write):
    about = {'2 "odd" <keys>': 1, "": 2, "kind": "bell\x07]]>"}
    assert r"bell\x07]]>" in list(one_point(write, about).itertext())


@pytest.mark.parametrize("write", [points_kml, points_gpx])
def test_each_point_needs_its_properties(write):
    with pytest.raises(ValueError, match="shorter"):
        write(np.zeros((2, 2)), FRAME, ["a", "b"], properties=[MAST])


@pytest.mark.parametrize("write", [points_kml, points_gpx, geojson])
@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        Frame(0, 0),
        Frame(179.9999, -16.8),
        Frame(-180, 65),
        Frame(15.6, 82.5),
        Frame(-120.90824577912653, -15.4379),  # more digits than PROJ keeps
        Frame(10.000000001, 50.000000001),  # which PROJ takes for whole degrees
    ],
)
def test_a_plan_reads_back_the_same(save, write, frame):
    points = np.random.default_rng(1).uniform(-10_000, 10_000, (200, 2))
    points[0] = 0
    ids = ("007", "1.0", "<b>&amp;", "Østre 東", "two\r\nlines", "=1+1", *map(str, range(194)))
    kinds = ("<b>x&y", "", "long\trange", "12") * 50
    names = [f"Pole {row}" for row in range(200)]
    about = [{"id": own, "kind": kind} for own, kind in zip(ids, kinds, strict=True)]
    table = read_points(save(write(points, frame, names, properties=about)))
    assert (table.ids, table.kinds, table.warnings) == (ids, kinds, ())
    assert np.hypot(*(frame.to_local(table.lonlat) - points).T).max() < 5e-8


@pytest.mark.parametrize("write", [points_kml, points_gpx])
def test_a_point_without_an_id_goes_by_its_name(save, write):
    text = write(np.eye(2), FRAME, ["Gate", "Shed"], properties=[{"id": "7"}, {}])
    assert read_points(save(text)).ids == ("7", "Shed")


def test_a_waypoint_on_the_180th_meridian_is_west():
    text = points_gpx(np.zeros((1, 2)), Frame(180, 10), ["a"])
    assert -180 <= float(ElementTree.fromstring(text).find("wpt", GPX).get("lon")) < 180


@pytest.mark.parametrize("creator", ["Fusewatch", "Garmin Desktop App"])
def test_the_type_of_a_waypoint_added_elsewhere_is_no_kind(save, creator):
    text = points_gpx(np.eye(2)[:1], FRAME, ["a"], properties=[{"kind": "mast"}])
    added = '<wpt lat="59.91" lon="10.75"><name>b</name><type>user</type></wpt></gpx>'
    text = text.replace("</gpx>", added).replace('"Fusewatch"', f'"{creator}"')
    assert read_points(save(text)).kinds == ("mast", "")
    assert read_points(save(re.sub("<extensions>.*</extensions>", "", text))).kinds is None


@pytest.mark.parametrize(("write", "name"), [(points_kml, "a.kml"), (points_gpx, "a.gpx")])
def test_gdal_finds_the_facts(save, write, name):
    pyogrio = pytest.importorskip("pyogrio")
    path = save(write(np.eye(2)[:1], FRAME, ["Gate"], properties=[MAST]), name)
    columns = pyogrio.raw.read(path, layer=0)[3]
    assert any("2.5 m above the ground" in str(column[0]) for column in columns)
