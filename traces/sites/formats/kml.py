"""The placemarks of KML and KMZ."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from traces.base import WGS84, InputError, Points, counted, quoted, setting
from traces.files.markup import read_tree
from traces.files.opening import File, chosen_layer
from traces.geography.systems import System
from traces.options import FileOptions
from traces.sites.features import Feature, Layer, built

NOT_READ = {"NetworkLink": "link", "GroundOverlay": "overlaid picture", "Model": "3D model"}


def read(file: File, options: FileOptions) -> Layer:
    root = read_tree(file)
    warnings = []
    holders = (node for node in root.iter() if node.tag in ("Folder", "Document"))
    folders = [node for node in holders if node.find(".//Placemark") is not None]
    names = [folder.findtext("name") or "" for folder in folders]
    # Folders may be layers, as in My Maps, or only a way to keep things tidy.
    filled = [n for n, node in zip(names, folders, strict=True) if node.findall("Placemark")]
    if options.layer and (options.layer in names or len(filled) > 1):
        root = folders[chosen_layer(file, names, options.layer)]
    elif len(filled) > 1:
        warnings.append(
            f"{file}: read the folders {', '.join(map(quoted, filled[:10]))} together. "
            f"To read one alone, set {setting('layer')}."
        )
    for tag, noun in NOT_READ.items():
        if count := len(root.findall(f".//{tag}")):
            warnings.append(f"{file}: left out {counted(count, noun)}. Only placemarks are read.")
    features = []
    for mark in root.iter("Placemark"):
        place = f"{file}, line {mark.get('line')}"
        properties = _properties(mark)
        features += [Feature(part, properties, place) for part in [*_parts(mark, place)] or [None]]
    return Layer(features, System(crs=WGS84), tuple(warnings))


def _properties(mark: Element) -> dict[str, Any]:
    found = {data.get("name", ""): data.findtext("value") for data in mark.iter("Data")}
    found |= {data.get("name", ""): data.text for data in mark.iter("SimpleData")}
    return found | {tag: text for tag in ("name", "description") if (text := mark.findtext(tag))}


def _parts(holder: Element, place: str) -> Iterator[Any]:
    for node in holder:
        if node.tag in ("MultiGeometry", "MultiTrack"):
            yield from _parts(node, place)
        elif node.tag == "Polygon":
            outer, inner = (node.findall(f"{s}BoundaryIs/LinearRing") for s in ("outer", "inner"))
            holes = [_vertices(ring, place) for ring in inner]
            for shell in outer or [node]:
                yield built("Polygon", [_vertices(shell, place), *holes], place)
        elif node.tag == "LinearRing":
            ring = built("Polygon", [_vertices(node, place)], place).exterior
            yield built("LineString", [np.array(ring.coords)], place)
        elif node.tag in ("Point", "LineString"):
            vertices = _vertices(node, place)
            yield built("LineString" if len(vertices) > 1 else node.tag, [vertices], place)
        elif node.tag == "Track":
            tuples = [re.sub(r"[\s,]+", ",", fix.text) for fix in node.iter("coord") if fix.text]
            yield built(
                "LineString" if len(tuples) > 1 else "Point", [_parsed(tuples, place)], place
            )


def _vertices(node: Element, place: str) -> Points:
    return _parsed(re.sub(r"\s*,\s*", ",", node.findtext("coordinates") or "").split(), place)


def _parsed(tuples: list[str], place: str) -> Points:
    vertices = []
    for text in tuples:
        try:
            lon, lat, *height = map(float, text.rstrip(",").split(","))
            if len(height) > 1:
                raise ValueError
        except ValueError:
            raise InputError(
                f"{place}: {quoted(text)} is not longitude,latitude,height. Write decimal points, "
                "and spaces between the positions."
            ) from None
        vertices.append((lon, lat))
    return np.reshape(vertices, (-1, 2))
