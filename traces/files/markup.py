"""Streaming XML safely: no entities, bounded depth, and no tree in memory."""

import re
from array import array
from collections.abc import Callable
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from traces.base import InputError, Ints, Points, quoted
from traces.files import limits
from traces.files.opening import CHUNK, File
from traces.formats.fixes import Fixes, distinct_names
from traces.options import TraceOptions
from traces.tables.table import Table
from traces.times.seconds import read_times


def is_xml(file: File) -> bool:
    return bool(re.match(r"\s*<[?!A-Za-z]", file.head))


def root_name(file: File) -> str | None:
    """The outermost element's name, without its prefix."""
    if not is_xml(file):
        return None
    found = re.search(
        r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)", re.sub(r"(?s)<!--.*?(-->|$)", "", file.head)
    )
    return found[1].lower() if found else None


class Walker:
    """Calls a reader at the start and the end of each element.

    ``path`` holds the names of the open elements, without prefixes. A ``ValueError`` from the
    reader becomes a refusal that names the line.
    """

    def __init__(self, file: File) -> None:
        self.file = file
        self.path: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber

    def walk(
        self,
        on_start: Callable[[str, dict[str, str]], None],
        on_end: Callable[[str, str], None] | None = None,
    ) -> None:
        path, parser = self.path, self.parser
        text: list[str] = []
        opened = 0

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal opened
            opened += 1
            name = tag.rpartition(":")[2]
            path.append(name)
            if len(path) > limits.MAX_NESTING:
                raise ValueError(f"nested deeper than the limit of {limits.MAX_NESTING} levels")
            text.clear()
            on_start(name, attributes)

        def end(_: str) -> None:
            if on_end:
                on_end(path[-1], "".join(text).strip())
            path.pop()
            text.clear()

        def refuse_entity(*_: object) -> None:
            raise ValueError("XML entities are not allowed; remove the DOCTYPE")

        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
        parser.AttlistDeclHandler = refuse_entity  # defaults multiply as entities do
        if on_end:
            parser.CharacterDataHandler = text.append
        with self.file.text() as stream:
            try:
                chunk, quiet = stream.read(CHUNK).lstrip("\ufeff \t\n"), 0
                while chunk:
                    before = opened
                    parser.Parse(chunk, False)
                    quiet = quiet + len(chunk) if opened == before else 0
                    if quiet > limits.MAX_TOKEN_CHARACTERS:
                        raise ValueError(
                            "a tag or text is longer than the limit of "
                            f"{limits.MAX_TOKEN_CHARACTERS:,} characters"
                        )
                    chunk = stream.read(CHUNK)
                parser.Parse("", True)
            except expat.ExpatError as error:
                raise InputError(
                    f"{self.file}, line {error.lineno}: the XML is cut short or damaged "
                    f"({expat.ErrorString(error.code)}). Export it again."
                ) from error
            except InputError:
                raise
            except ValueError as error:
                raise InputError(
                    f"{self.file}, line {self.line}: {error}. Repair the file or export it again."
                ) from error


def number(text: str | None) -> float:
    """A coordinate, NaN if absent. Programs in some locales write a decimal comma."""
    try:
        return float(text.replace(",", ".")) if text else np.nan
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a number") from None


class TimedTracks:
    """Gathers the dated fixes of GPX and KML, in compact arrays."""

    def __init__(self, walker: Walker) -> None:
        self.walker = walker
        self.names: list[str] = []  # for each vehicle
        self._owners: list[int] = []  # for each track
        self._lonlat, self._tracks, self._lines = array("d"), array("q"), array("q")
        self._stamps: list[str] = []
        self._packed: list[pa.Array] = []

    def __len__(self) -> int:
        return len(self._tracks)

    def new_vehicle(self) -> None:
        self.names.append("")

    def new_track(self) -> None:
        self._owners.append(len(self.names) - 1)

    def add(self, stamp: str, lon: float, lat: float) -> None:
        self._lonlat.extend((lon, lat))
        self._tracks.append(len(self._owners) - 1)
        self._lines.append(self.walker.line)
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
    return Fixes(stamps.format, *parts, warnings=tuple(stamps.warnings))
