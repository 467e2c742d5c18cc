"""A scenario's site files, from the user's side: each is used as it was meant, or refused."""

import json

import numpy as np
import pytest
import shapely
from pyproj import Transformer

from placement import Model
from scenarios import ScenarioError, load_scenario
from scenarios.commands.calibrate import calibrate
from scenarios.inputs.site import read_ground
from scenarios.schema.sections import ReadingsSection
from traces import TraceOptions

ROAD = shapely.LineString([(10.75, 59.91), (10.755, 59.91)])
TO_UTM = Transformer.from_crs(4326, 25832, always_xy=True).transform


def drawn(*shapes, **members):
    return json.dumps({**shapely.GeometryCollection(shapes).__geo_interface__, **members})


@pytest.fixture
def ground(tmp_path):
    """The ground and the warnings of a site, in which text stands for a file that holds it."""

    def ground(**site):
        for key, content in site.items():
            if isinstance(content, str):
                (tmp_path / key).write_text(content, "utf-8")
                site[key] = str(tmp_path / key)
        model = Model().with_requirement(location_error=10.0)
        scenario, warnings = {"site": site, "requirement": {"location_error": 10.0}}, []
        return read_ground(load_scenario(scenario), model, warnings.append), warnings

    return ground


@pytest.mark.parametrize(
    "boundary",
    [
        drawn(shapely.box(10.75, 59.91, 10.752, 59.911), shapely.Point(10.76, 59.92)),
        drawn(shapely.box(10.7, 69.9, 10.9, 70.0)),
        drawn(shapely.box(700_000, 6_640_000, 700_400, 6_640_300), crs="EPSG:25832"),
    ],
)
def test_a_grid_fills_a_rectangle_to_its_edges(ground, boundary):
    site = ground(boundary=boundary, grid=[5, 5])[0].site
    assert len(site.spots) == 25
    assert (shapely.distance(site.boundary.exterior, shapely.points(site.spots)) < 0.01).sum() == 16


def test_a_fence_within_a_fence_is_guarded(ground):
    fences = shapely.box(0, 0, 100, 100), shapely.box(30, 30, 70, 70)
    spots = shapely.multipoints(ground(route=drawn(*fences, crs="local"))[0].site.spots)
    assert all(spots.buffer(10.01).covers(fence.exterior) for fence in fences)


def test_a_closed_line_forbids(ground):
    ring = shapely.LineString(ROAD.buffer(0.0001).exterior)
    site = ground(route=drawn(ROAD), forbidden=drawn(ring))[0].site
    assert not site.permits(site.spots).any()


def test_an_option_serves_only_the_file_that_needs_it(ground):
    poles = "easting,northing\n{},{}\n".format(*TO_UTM(10.75, 59.91))
    read, warnings = ground(route=drawn(ROAD), installed=poles, files={"crs": "EPSG:25832"})
    assert read.frame.to_lonlat(read.site.installed)[0] == pytest.approx([10.75, 59.91])
    assert (read.guarded.length, warnings) == (pytest.approx(279.8, abs=0.1), [])


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"forbidden": drawn(shapely.box(597_800, 6_642_600, 598_000, 6_642_700))}, "6,669 km"),
        ({"boundary": drawn(shapely.box(59.9, 10.7, 60, 10.8))}, "longitude comes first"),
        ({"allowed": "lon,lat\n-10.75,59.91\n"}, "site.allowed lies"),
        ({"installed": "lon,lat\n10.75,59.91\n10.751,59.91\n0,0\n"}, "number 3 of its 3"),
        ({"installed": "x,y\n10.7501,59.9101\n"}, 'x "lon"'),
        ({"installed": "x,y\n59.9101,10.7501\n"}, 'y "lon"'),
    ],
)
def test_parts_that_land_far_apart_are_refused(ground, files, words):
    with pytest.raises(ScenarioError, match=words):
        ground(route=drawn(ROAD), **files)


def test_one_file_serves_several_roles_by_its_layers(ground):
    def folder(name, kind, places):
        shape = f"<{kind}><coordinates>{places}</coordinates></{kind}>"
        return f"<Folder><name>{name}</name><Placemark>{shape}</Placemark></Folder>"

    road = folder("road", "LineString", "10.75,59.91 10.755,59.91")
    kml = f"<kml>{road}{folder('poles', 'Point', '10.751,59.9101')}</kml>"
    assert "set site.layers.route." in ground(route=kml)[1][0]
    read, warnings = ground(route=kml, allowed=kml, layers={"route": "road", "allowed": "poles"})
    assert (len(read.site.allowed), read.guarded.geom_type, warnings) == (1, "LineString", [])


@pytest.mark.parametrize("heading", ["name", "Pole no."])
def test_allowed_positions_keep_their_names(ground, heading):
    poles = f"{heading},x,y\nP7,0,5\n,10,5\nP7,20,5\n"
    read = ground(spots="x,y\n0,0\n", allowed=poles)[0]
    assert read.allowed_names == ("P7", "", "P7 (2)")
    assert np.array_equal(read.site.allowed[:, 0], [0, 10, 20])


def test_readings_still_take_the_options_of_a_trace():
    assert ReadingsSection(files=TraceOptions(decimal=",")).files.decimal == ","


def test_a_geiger_counters_rate_keeps_its_mean(tmp_path, capsys):
    rates = 60 * np.random.default_rng(1).poisson(0.37, 300)
    (tmp_path / "log.csv").write_text("\n".join(map(str, ["CPM", *rates, ""])))
    calibrate(tmp_path / "log.csv", as_json=True)
    fit = json.loads(capsys.readouterr().out)
    assert fit["noise"]["background"] == pytest.approx(rates.mean(), rel=1e-3)
    assert "multiple of 60" in fit["warnings"][0]
