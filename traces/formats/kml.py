"""KML tracks. Each placemark is a vehicle, and each ``gx:Track`` a track of it."""

from math import nan

from traces.base import InputError, quoted
from traces.files.markup import TimedTracks, Walker, number, root_name
from traces.files.opening import File
from traces.formats.fixes import Fixes
from traces.options import TraceOptions


def recognises(file: File) -> bool:
    return root_name(file) == "kml"


def read(file: File, options: TraceOptions) -> Fixes:
    walker = Walker(file)
    path, tracks = walker.path, TimedTracks(walker)
    # A track lists its times and its places apart, or in turn; they pair up by position.
    stamps: list[str] = []
    places: list[tuple[float, float]] = []
    label, has_track, joins_tracks = "", False, False

    def start(name: str, _: dict[str, str]) -> None:
        nonlocal label, has_track, joins_tracks
        if name == "Placemark":
            label, has_track, joins_tracks = "", False, False
        elif name == "Track":
            if not has_track:
                tracks.new_vehicle()
            if not (has_track and joins_tracks):
                tracks.new_track()
            has_track = True

    def end(name: str, text: str) -> None:
        nonlocal label, joins_tracks
        parent = path[-2] if len(path) > 1 else ""
        if parent == "Track" and name == "when":
            stamps.append(text)
        elif parent == "Track" and name == "coord":
            places.append(_place(text))
        elif name == "Track":
            if len(stamps) != len(places):
                raise ValueError(f"a track has {len(stamps)} times but {len(places)} positions")
            for stamp, place in zip(stamps, places, strict=True):
                tracks.add(stamp, *place)
            stamps.clear()
            places.clear()
        elif parent == "MultiTrack" and name == "interpolate":
            joins_tracks = text in ("1", "true")
        elif parent == "Placemark" and name == "name":
            label = text
        elif name == "Placemark" and has_track:
            tracks.names[-1] = label

    walker.walk(start, end)
    if not tracks:
        raise InputError(
            f"{file}: it holds no gx:Track, and other KML shapes have no time for each point. "
            "Export the recording as a track, or as GPX."
        )
    return tracks.fixes("kml", options)


def _place(text: str) -> tuple[float, float]:
    parts = text.replace(", ", " ").split()
    parts = text.split(",") if len(parts) == 1 else parts
    if len(parts) not in (0, 2, 3):
        raise ValueError(f"{quoted(text)} is not a longitude, a latitude and a height")
    return (number(parts[0]), number(parts[1])) if parts else (nan, nan)
