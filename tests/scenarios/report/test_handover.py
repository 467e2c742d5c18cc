"""What an installer is given: named sensors, files for a map or a GPS, and the report."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

NAMES = ["<b>Gate</b> & co", "Mast ]]> 2", "Øst"]
SITE = """
site.spots = "spots.csv"
site.allowed = "poles.csv"
placement.fusion_radius = 7.0
placement.effort = 0.01
targets.periods_per_spot = 5
simulation.quiet_periods = 0
"""


@pytest.fixture
def poles(fusewatch):
    lon = [10.75, 10.751, 10.752]
    pd.DataFrame({"lon": lon, "lat": 59.91}).to_csv("spots.csv", index=False)
    table = pd.DataFrame({"name": ["unused", *NAMES], "lon": [10.7505, *lon], "lat": 59.91002})
    table.to_csv("poles.csv", index=False)
    Path("site.toml").write_text(SITE)
    return lambda *more: fusewatch("run", "site.toml", *more)


def test_sensors_keep_their_positions_names_in_every_file(poles):
    assert poles("--no-report").status == 0
    sensors = pd.read_csv("out/sensors.csv").sort_values("lon")
    assert sensors["id"].tolist() == NAMES
    read = pytest.importorskip("pyogrio.raw").read
    for name, layer in (("sensors.kml", None), ("sensors.gpx", "waypoints")):
        meta, _, points, fields = read(f"out/{name}", layer=layer)
        lon, lat = shapely.get_coordinates(shapely.from_wkb(points)).T
        order = np.argsort(lon)
        assert (
            fields[[key.lower() for key in meta["fields"]].index("name")][order].tolist() == NAMES
        )
        apart = Geod(ellps="WGS84").inv(lon[order], lat[order], sensors["lon"], sensors["lat"])[2]
        assert max(apart) < 0.01


def test_faults_name_a_sensor_by_its_position_or_as_before_by_its_row(poles):
    assert poles("--no-report", '--set=faults.outages=[{sensor="Øst",at=0}]').status == 0
    assert pd.read_csv("out/spots.csv")["verdict"].tolist() == ["met", "met", "not met"]
    assert poles("--no-report", "--set=faults.outages=[{sensor=2,at=0}]").status == 0
    sensors = pd.read_csv("out/sensors.csv")
    assert (sensors["id"].tolist(), sorted(sensors["name"])) == ([0, 1, 2], NAMES)


def test_the_report_states_its_inputs_and_lists_the_sensors(poles):
    assert poles("--set=network.loss=0.1", "--set=noise.law=gaussian").status == 0
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "<b>Gate</b>" not in page
    text = html.unescape(re.sub(r"<[^>]+>", " ", page))
    reach = (400 / (2.3263 + 1.2816)) ** 0.5
    for words in ("allowed = poles.csv", "loss = 0.1", "gaussian law", f"up to {reach:.3g} m"):
        assert words in text
    assert "Not modelled" in text
    assert re.search(r"<b>Gate</b> & co\s+59\.9100200\s+10\.7500000", text)
    assert str(Path.cwd()) not in page
