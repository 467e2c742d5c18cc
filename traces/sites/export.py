"""Named points as KML and GPX, for a map program or a handheld receiver."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_DOWN, Context
from html import escape

import numpy as np

from traces.base import Points
from traces.geography.frame import Frame, faithful_lonlat

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
NAMESPACE = "urn:fusewatch:gpx:1"
DECIMALS = 14  # of a degree: a nanometre, as a plan keeps only a micrometre in hand

_CONTROLS = r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]"
_NOT_IN_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]"


def points_kml(
    points: Points,
    frame: Frame,
    names: Sequence[str],
    title: str = "Sensors",
    *,
    properties: Sequence[Mapping[str, object]] | None = None,
) -> str:
    """Points of the local frame as placemarks. Save the text as UTF-8.

    Each point's `properties` are kept as data, and `read_points` gives back `id` and `kind`.
    Its description shows those, `installed`, and in metres `height` above the ground, `tolerance`
    and the ground's `elevation`. A value that is None, empty or not finite is left out.
    """
    marks = "".join(
        f"<Placemark><name>{_text(name)}</name>{_kml_details(name, about)}"
        f"<Point><coordinates>{lon},{lat}</coordinates></Point></Placemark>\n"
        for name, lon, lat, about in _rows(points, frame, names, properties)
    )
    return (
        f'{DECLARATION}<kml xmlns="http://www.opengis.net/kml/2.2">\n'
        f"<Document><name>{_text(title)}</name>\n{marks}</Document>\n</kml>\n"
    )


def points_gpx(
    points: Points,
    frame: Frame,
    names: Sequence[str],
    title: str = "Sensors",
    *,
    properties: Sequence[Mapping[str, object]] | None = None,
) -> str:
    """Points of the local frame as waypoints. Save the text as UTF-8.

    `properties` are as for `points_kml`.
    """
    marks = "".join(
        f'<wpt lat="{lat}" lon="{lon}">{_gpx_details(name, about)}</wpt>\n'
        for name, lon, lat, about in _rows(points, frame, names, properties)
    )
    ours = f' xmlns:fusewatch="{NAMESPACE}"' if properties else ""
    return (
        f'{DECLARATION}<gpx version="1.1" creator="Fusewatch" '
        f'xmlns="http://www.topografix.com/GPX/1/1"{ours}>\n'
        f"<metadata><name>{_text(title)}</name></metadata>\n{marks}</gpx>\n"
    )


def _rows(
    points: Points,
    frame: Frame,
    names: Sequence[str],
    properties: Sequence[Mapping[str, object]] | None,
) -> Iterator[tuple[str, str, str, dict[str, str]]]:
    stated = [{} for _ in names] if properties is None else list(map(_stated, properties))
    has_ids = any("id" in about for about in stated)
    for name, (lon, lat), about in zip(names, faithful_lonlat(points, frame), stated, strict=True):
        east = lon - 360 if lon >= 180 else lon  # GPX has no 180°E
        own = {"id": str(name)} if has_ids else {}  # ids are read only if every point has one
        yield str(name), f"{east:.{DECIMALS}f}", f"{lat:.{DECIMALS}f}", own | about


def _stated(about: Mapping[str, object]) -> dict[str, str]:
    return {key: text for key, value in about.items() if (text := _spelt(value))}


def _spelt(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):  # GPX's numbers take no exponent
        return np.format_float_positional(value, trim="-") if math.isfinite(value) else ""
    return "" if value is None else str(value)


def _kml_details(name: str, about: dict[str, str]) -> str:
    if not about:
        return ""
    # The description is HTML inside XML, so text is escaped once for each.
    page = "<br/>".join(map(_text, _facts(name, about)))
    data = "".join(
        f'<Data name="{_key(key)}"><value>{_datum(value)}</value></Data>'
        for key, value in about.items()
    )
    return (
        f"<description>{_text(f'<p>{page}</p>')}</description><ExtendedData>{data}</ExtendedData>"
    )


def _gpx_details(name: str, about: dict[str, str]) -> str:
    # Any program may fill in `type`, so the kind that is read back is the extension's.
    data = "".join(
        f"<fusewatch:{_key(key)}>{_datum(value)}</fusewatch:{_key(key)}>"
        for key, value in about.items()
    )
    in_schema_order = {
        "ele": _metres(about["elevation"]) if "elevation" in about else "",
        "name": _text(name),
        "cmt": _text(_comment(about)),
        "desc": _text("; ".join(_facts(name, about))),
        "type": _text(about.get("kind", "")),
        "extensions": data,
    }
    return "".join(f"<{tag}>{text}</{tag}>" for tag, text in in_schema_order.items() if text)


def _facts(name: str, about: dict[str, str]) -> Iterator[str]:
    if about.get("id", name) != name:
        yield f"Id: {about['id']}"
    if "kind" in about:
        yield f"Kind: {about['kind']}"
    if "height" in about:
        yield f"Height: {_metres(about['height'])} m above the ground"
    if "tolerance" in about:
        yield f"Tolerance: within {_at_most(about['tolerance'])} m of this point"
    if "elevation" in about:
        yield f"Ground elevation: {_metres(about['elevation'])} m"
    if about.get("installed") == "true":
        yield "Already installed"


def _comment(about: dict[str, str]) -> str:
    """A receiver may cut a comment short, so it is brief and the figures come first."""
    parts = [
        f"{_metres(about['height'])}m up" if "height" in about else "",
        f"within {_at_most(about['tolerance'])}m" if "tolerance" in about else "",
        about.get("kind", ""),
        "installed" if about.get("installed") == "true" else "",
    ]
    return ", ".join(filter(None, parts))


def _metres(number: str) -> str:
    return _spelt(round(float(number), 2) + 0.0)  # the sum turns -0 into 0


def _at_most(number: str) -> str:
    """Rounded down, so that a tolerance is never shown as more than it is.

    >>> _at_most("0.29"), _at_most("1.9999"), _at_most("0.000012345")
    ('0.29', '1.99', '0.0000123')
    """
    return _spelt(float(Context(prec=3, rounding=ROUND_DOWN).create_decimal(number)))


def _key(key: str) -> str:
    """A property's name, fit to be an element's."""
    return re.sub(r"\W|^(?=\d|$)", "_", key, flags=re.ASCII)


def _text(text: str, unfit: str = _CONTROLS) -> str:
    """XML has no way to hold most control characters, so they are spelt out."""
    return escape(re.sub(unfit, lambda found: ascii(found[0])[1:-1], str(text)), quote=False)


def _datum(text: str) -> str:
    """Text to be read back, which keeps the control characters that XML does hold."""
    return re.sub(_CONTROLS, lambda found: f"&#{ord(found[0])};", _text(text, _NOT_IN_XML))
