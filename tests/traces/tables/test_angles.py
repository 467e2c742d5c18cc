"""Longitudes and latitudes, however they are written."""

import pytest

from traces import read_points

LONDON = [-0.125, 51 + 30 / 60 + 10 / 3600]


@pytest.mark.parametrize(
    "table",
    [
        "lat,lon\n51°30'10\"N,0°07'30\"W",
        "lat,lon\n51° 30\u2019 10.0\u201d N,0° 7\u2019 30\u201d W",
        "lat;lon\nN 51º30\u203210,0\u2033;W 0º07\u203230\u2033",
        "lat,lon\n51 30 10 N,0 07 30 W",
        "lat,lon\n51:30:10,-0:07:30",
        "lat,lon\n51-30-10N,000-07-30W",
        "lat,lon\n51d30m10s,-0d07m30s",
        "lat,lon\n51°30'10'' North,0°07'30'' West",
        "lat,lon\n51 deg 30' 10\" N,0 deg 7' 30\" W",
        "lat,lon\nN51 30.1666667,W0 07.5",
        "lat,lon\n51.50277778°,\u22120.125°",
        "lat,lon\n\uff15\uff11\uff0e50277778,\uff0d\uff10.125",
        "lat,lon\n51.50277778n,0.125w",
        "lat,ns,lon,ew\n5130.1666667,N,00007.5000,W",
        "lat,lon,lat_ref,lon_ref\n51.50277778,0.125,North,West",
        "lat,h1,lon,h2\n51°30'10\",N,0°07'30\",W",
        "Latitude (°N),Longitude (°W)\n51.50277778,0.125",
        "lat_N,lon_W\n51.50277778,0.125",
        "lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec\n51,30,10,-0,7,30",
        "lat_d,lat_m,lat_s,lon_d,lon_m,lon_s,lon_dir\n51,30,10,0,7,30,W",
        "lat,min,sec,ns,lon,min,sec,ew\n51,30,10,N,0,7,30,W",
        "latitudeE7,longitudeE7\n515027778,-1250000",
        "id,coordinates\na,51°30'10\"N 0°07'30\"W",
    ],
)
def test_angles_as_people_type_them(save, table):
    assert read_points(save(table + "\n")).lonlat[0] == pytest.approx(LONDON, abs=1e-7)
