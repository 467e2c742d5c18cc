"""Fixes in degrees with a time stamp each, as GPX, KML, TCX and GeoJSON lines have them."""

from array import array

import numpy as np
import pyarrow as pa

from traces.base import WGS84, Ints, Points, distinct_names
from traces.files import limits
from traces.files.markup import Walker
from traces.formats.fixes import Fixes
from traces.options import TraceOptions
from traces.tables.table import Table
from traces.times.seconds import read_times


class TimedTracks:
    """Gathers the dated fixes of an XML file, in compact arrays."""

    def __init__(self, walker: Walker) -> None:
        self.walker = walker
        self.names: list[str] = []  # for each vehicle
        self._owners: list[int] = []  # for each track
        self._lonlat = array("d")
        self._tracks = array("q")
        self._lines = array("q")
        self._stamps: list[str] = []
        self._packed: list[pa.Array] = []

    def __len__(self) -> int:
        return len(self._tracks)

    def new_vehicle(self, name: str = "") -> None:
        self.names.append(name)

    def new_track(self) -> None:
        self._owners.append(len(self.names) - 1)

    def add(self, stamp: str, lon: float, lat: float, line: int = 0) -> None:
        self._lonlat.extend((lon, lat))
        self._tracks.append(len(self._owners) - 1)
        self._lines.append(line or self.walker.line)
        self._stamps.append(stamp)
        if len(self._stamps) == 10_000:
            self._packed.append(pa.array(self._stamps, pa.string()))
            self._stamps.clear()
            limits.check_fixes(len(self), str(self.walker.file))

    def fixes(self, kind: str, options: TraceOptions) -> Fixes:
        file = self.walker.file
        stamps = pa.concat_arrays([*self._packed, pa.array(self._stamps, pa.string())])
        table = Table(str(file), kind, ("time",), [stamps], lambda row: f"line {self._lines[row]}")
        track = np.array(self._tracks, dtype=np.int64)
        table.warnings.extend(file.warnings)
        names = self.names
        if len(names) > 1:
            names = distinct_names([name or file.stem for name in names])
        vehicles = [names[owner] for owner in self._owners]
        return stamped(table, np.array(self._lonlat).reshape(-1, 2), track, vehicles, options)


def stamped(
    stamps: Table, lonlat: Points, track: Ints, vehicles: list[str], options: TraceOptions
) -> Fixes:
    """Fixes in degrees, whose times are the one column of a table."""
    times = read_times(stamps, 0, track, options)
    parts = times.seconds, lonlat, track, tuple(vehicles), "degrees", times.clock, times.dated
    return Fixes(stamps.format, *parts, crs=WGS84, warnings=tuple(stamps.warnings))
