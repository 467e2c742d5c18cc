"""Named points as KML and GPX, for a map program or a handheld receiver."""

import re
from collections.abc import Iterator, Sequence
from html import escape

from traces.base import Points
from traces.geography.frame import Frame, wrapped

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'


def points_kml(points: Points, frame: Frame, names: Sequence[str], title: str = "Sensors") -> str:
    """Points of the local frame as placemarks. Save the text as UTF-8."""
    marks = "".join(
        f"<Placemark><name>{name}</name><Point><coordinates>{lon},{lat}</coordinates></Point>"
        "</Placemark>\n"
        for name, lon, lat in _rows(points, frame, names)
    )
    return (
        f'{DECLARATION}<kml xmlns="http://www.opengis.net/kml/2.2">\n'
        f"<Document><name>{_text(title)}</name>\n{marks}</Document>\n</kml>\n"
    )


def points_gpx(points: Points, frame: Frame, names: Sequence[str], title: str = "Sensors") -> str:
    """Points of the local frame as waypoints. Save the text as UTF-8."""
    marks = "".join(
        f'<wpt lat="{lat}" lon="{lon}"><name>{name}</name></wpt>\n'
        for name, lon, lat in _rows(points, frame, names)
    )
    return (
        f'{DECLARATION}<gpx version="1.1" creator="Fusewatch" '
        'xmlns="http://www.topografix.com/GPX/1/1">\n'
        f"<metadata><name>{_text(title)}</name></metadata>\n{marks}</gpx>\n"
    )


def _rows(points: Points, frame: Frame, names: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    lon, lat = frame.to_lonlat(points).round(9).T
    for name, east, north in zip(names, wrapped(lon), lat, strict=True):  # GPX has no 180°E
        yield _text(name), f"{east:.9f}", f"{north:.9f}"


def _text(name: str) -> str:
    """XML has no way to hold most control characters, so they are spelt out."""
    unfit = r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]"
    return escape(re.sub(unfit, lambda found: ascii(found[0])[1:-1], str(name)), quote=False)
