"""Elevation grids and obstacles, as people bring them."""

import gzip
import json
import sys

import numpy as np
import pytest

from placement import Terrain
from traces import Frame, InputError, read_raster
from traces.internal import read_obstacles

HEADER = "ncols 4\nnrows 3\nxllcorner 100\nyllcorner 200\ncellsize 10\nNODATA_value -9999\n"
ROWS = "1 2 3 4\n5 6.5 7 8\n9 10 11 -9999\n"
BOUNDS = (100, 200, 140, 230)


def terrain(path, bounds=BOUNDS, frame=None, **options):
    raster = read_raster(path, bounds, frame, **options)
    return Terrain(raster.elevations, raster.points, raster.cells)


def geotiff(path, values, crs="EPSG:32633", corner=(100, 230), cell=10, **tags):
    rasterio = pytest.importorskip("rasterio")
    values = np.array(values, ndmin=3)
    shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
    place = rasterio.Affine(cell, 0, corner[0], 0, -cell, corner[1])
    with rasterio.open(
        path, "w", "GTiff", **shape, dtype=values.dtype, crs=crs, transform=place
    ) as file:
        file.write(values)
        for name, value in tags.items():
            setattr(file, name, value)
    return path


@pytest.mark.parametrize(
    "content",
    [
        (HEADER + ROWS).encode(),
        (HEADER.upper() + ROWS).replace("\n", "\r\n").replace(" ", "\t").encode("utf-8-sig"),
        (HEADER + ROWS).encode("utf-16"),
        gzip.compress((HEADER + ROWS).encode()),
        (HEADER + ROWS.replace(".", ",") + "\n\n").encode(),
        (HEADER + "1 2 3\n4 5 6.5 7 8 9\n10\n11 -9999").encode(),
        (HEADER + "1 2 3 4\n5 6.5\n7 8\n9 10 11 -9999").encode(),
        (HEADER + ROWS.replace("\n", " ")).encode(),
        (
            HEADER.replace("corner 100", "center 105").replace("corner 200", "center 205") + ROWS
        ).encode(),
        (
            HEADER.replace("cellsize 10", "dx 10\ndy 10").replace("NODATA_value -9999\n", "") + ROWS
        ).encode(),
    ],
)
def test_an_ascii_grid_reads_the_same_however_it_was_saved(tmp_path, content):
    (path := tmp_path / "grid.txt").write_bytes(content)
    found = terrain(path).at([[105, 225], [110, 220], [125, 205], [135, 205]])
    assert found == pytest.approx([1, 3.625, 11, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (HEADER + ROWS[:-12], "promises 3 rows of 4"),
        (HEADER.replace("ncols 4", "ncols 3") + ROWS, "promises 3 rows of 3"),
        (HEADER + ROWS.replace("6.5", "six"), "line 8: 'six' is no number"),
        (HEADER.replace("cellsize 10", "cellsize 0") + ROWS, "valid cellsize"),
        (HEADER.replace("100", "500000") + ROWS, "does not reach the site.*terrain_crs"),
        ("x,y,z\n1,2,3\n", "neither a GeoTIFF nor"),
    ],
)
def test_a_faulty_grid_is_refused(tmp_path, text, complaint):
    (path := tmp_path / "grid.asc").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_raster(path, BOUNDS)


def test_only_the_window_is_read(tmp_path):
    values = np.add.outer(1000 * np.arange(60.0), np.arange(80.0))
    header = "ncols 80\nnrows 60\nxllcorner 0\nyllcorner 0\ncellsize 1"
    np.savetxt(path := tmp_path / "grid.asc", values, header=header, comments="")
    found = terrain(path, (40, 20, 45, 25))
    assert found.elevations.size < 130
    assert found.at([[42.5, 22.5]]) == pytest.approx([37042])


def test_a_grid_without_a_system_needs_one_on_a_geographic_site(tmp_path):
    (path := tmp_path / "grid.asc").write_text(HEADER + ROWS)
    with pytest.raises(InputError, match=r"states no coordinate system.*site\.terrain_crs"):
        read_raster(path, BOUNDS, Frame(15, 50))
    assert terrain(path, BOUNDS, Frame(15, 50), crs="local").at([[105, 225]]) == pytest.approx([1])


def test_a_grid_in_degrees_may_run_past_the_180th_meridian(tmp_path):
    path = geotiff(tmp_path / "a.tif", [[10.0, 20], [10, 20]], "EPSG:4326", (179.99, -16.99), 0.01)
    frame = Frame(-179.999, -17)
    found = terrain(path, (-900, -900, 900, 900), frame).at(
        frame.to_local(np.array([[-179.9975, -17]]))
    )
    assert found == pytest.approx([17.5], abs=1e-3)
    with pytest.raises(InputError, match=r"site\.origin"):
        read_raster(path, BOUNDS)


def test_a_geotiff_gives_metres_by_its_scale_and_unit(tmp_path):
    values = np.array([[100, -1], [100, 100]], np.int16)
    path = geotiff(
        tmp_path / "a.tif", values, scales=[0.5], offsets=[50], units=["foot"], nodata=-1
    )
    assert terrain(path).at([[105, 225], [115, 225]]) == pytest.approx([30.48, np.nan], nan_ok=True)


def test_a_geotiff_in_doubt_is_refused(tmp_path, monkeypatch):
    path = geotiff(tmp_path / "a.tif", np.ones((9, 9)), "EPSG:2263", (984000, 200000), 100)
    frame, bounds = Frame(-74.0, 40.715), (-50, -50, 50, 50)
    with pytest.raises(InputError, match=r"map is in feet.*site\.terrain_units"):
        read_raster(path, bounds, frame)
    assert terrain(path, bounds, frame, unit="ft").at([[0, 0]]) == pytest.approx([0.3048])
    with pytest.raises(InputError, match="a picture"):
        read_raster(geotiff(tmp_path / "b.tif", np.ones((3, 2, 2), np.uint8)), BOUNDS)
    (tmp_path / "c.tif").write_bytes(path.read_bytes()[:60])
    with pytest.raises(InputError, match="cut short"):
        read_raster(tmp_path / "c.tif", BOUNDS)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"fusewatch\[gis\]"):
        read_raster(path, bounds, frame)


@pytest.mark.parametrize("name", ["red_butte_dem.tif", "zion_srtm.tif", "france_dem.asc"])
def test_public_terrain_has_its_known_elevations(shared, name):
    if name.endswith(".tif"):
        pytest.importorskip("rasterio")
    folder = shared / "data/ground"
    known = next(e for e in json.loads((folder / "manifest.json").read_text()) if e["file"] == name)
    lonlat = np.array([(point["lon"], point["lat"]) for point in known["elevation"]])
    points = (frame := Frame.around(lonlat)).to_local(lonlat)
    found = terrain(folder / name, (*points.min(axis=0) - 300, *points.max(axis=0) + 300), frame)
    assert found.at(points) == pytest.approx(
        [point["bilinear"] for point in known["elevation"]], abs=0.1
    )


@pytest.mark.parametrize(
    ("properties", "height"),
    [
        ({"HEIGHT": 7}, 7),
        ({"height": "7,5 m"}, 7.5),
        ({"height": "10'"}, 3.048),
        ({"height_ft": 10}, 3.048),
        ({"building:height": "4"}, 4),
        ({"height": 0}, np.nan),
        ({"height": None}, np.nan),
        ({"height": "tall"}, None),
        ({"height": -9999}, None),
    ],
)
def test_an_obstacles_height_is_read_as_written(tmp_path, properties, height):
    line = {"type": "MultiLineString", "coordinates": [[[0, 0], [9, 9]], [[20, 0], [29, 9]]]}
    feature = {"type": "Feature", "properties": properties, "geometry": line}
    (path := tmp_path / "walls.json").write_text(
        json.dumps({"type": "FeatureCollection", "crs": "local", "features": [feature]})
    )
    if height is None:
        with pytest.raises(InputError, match="is no height"):
            read_obstacles(path)
    else:
        assert read_obstacles(path)[1] == pytest.approx([height] * 2, nan_ok=True)
