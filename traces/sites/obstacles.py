"""Buildings and walls: a file's polygons and lines, each with the height that it states."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from traces.base import Floats, InputError, quoted
from traces.options import METRES_IN, FileOptions
from traces.sites.features import Feature
from traces.sites.shapes import Shape, kind_of, left_out, read_shape

_NAMES = ("height", "building height", "building:height")
_TALLEST = 1000.0  # m


def read_obstacles(path: str | Path, options: FileOptions | None = None) -> tuple[Shape, Floats]:
    """A shape with one part for each obstacle, and their heights in m: NaN where none is given."""
    import shapely

    shape = read_shape(path, options)
    points = [feature for feature in shape.features if kind_of(feature) == "Point"]
    if not (kept := [feature for feature in shape.features if kind_of(feature) != "Point"]):
        raise InputError(
            f"{path}: it holds only points. Draw buildings as polygons, walls as lines."
        )
    parts, owner = shapely.get_parts([feature.geometry for feature in kept], return_index=True)
    warnings = (*shape.warnings, *left_out(points, "as an obstacle is a polygon or a line"))
    shape = replace(shape, geometry=shapely.geometrycollections(parts), warnings=warnings)
    return shape, np.array(list(map(_height, kept)))[owner]


def _height(feature: Feature) -> float:
    """Its unit may stand in its name, or after it. Many files write 0 for a height unknown."""
    from traces.tables.names import UNIT_WORDS, heading

    wanted = {heading(name).name for name in _NAMES}
    for key, value in feature.properties.items():
        name, unit = heading(key.replace("_", " "))
        text = str(value).strip().lower()
        if name not in wanted or text in ("", "none", "nan", "null"):
            continue
        found = re.fullmatch(r"(\d+(?:\.\d*|,\d\d?)?)\s*([a-z]*|')", text)
        word = found and found[2].replace("'", "ft")
        unit = UNIT_WORDS.get(word, "unknown") if word else unit or "m"
        metres = (
            float(found[1].replace(",", ".")) * METRES_IN.get(unit, math.inf) if found else math.inf
        )
        if not metres <= _TALLEST:
            raise InputError(
                f"{feature.place}: {quoted(value)} is no height. Give it in m above the ground."
            )
        return metres or math.nan
    return math.nan
