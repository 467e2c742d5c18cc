"""KML tracks. Each placemark is a vehicle, and each ``gx:Track`` a track of it."""

from collections import defaultdict
from math import nan

from traces.base import InputError, quoted
from traces.files.markup import Walker, number, read_tree, root_name
from traces.files.opening import File
from traces.formats.fixes import Fixes
from traces.formats.stamped import TimedTracks
from traces.options import TraceOptions


def recognises(file: File) -> bool:
    return root_name(file) == "kml"


def read(file: File, options: TraceOptions) -> Fixes:
    walker = Walker(file)
    path = walker.path
    tracks = TimedTracks(walker)
    # A track lists its times and its places apart, or in turn; they pair up by position.
    stamps: list[str] = []
    places: list[tuple[float, float]] = []
    label = ""
    has_track = False
    joins_tracks = False

    def start(name: str, _: dict[str, str]) -> None:
        nonlocal label, has_track, joins_tracks
        if name == "Placemark":
            label = ""
            has_track = False
            joins_tracks = False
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
    if not (tracks := tracks or _stamped_points(file)):
        raise InputError(
            f"{file}: it holds no gx:Track, and no points with a time each. "
            "Export the recording with its times. To drive along a line, use it as targets.route."
        )
    return tracks.fixes("kml", options)


def _stamped_points(file: File) -> TimedTracks:
    """A placemark for each fix. A folder is a vehicle, unless it has several at one time."""
    tracks = TimedTracks(Walker(file))
    for folder in read_tree(file).iter():
        fixes = [
            (mark.findtext("name") or "", stamp, point, int(mark.attrib["line"]))
            for mark in folder.findall("Placemark")
            if (stamp := mark.findtext("TimeStamp/when") or mark.findtext("TimeSpan/begin"))
            and (point := mark.findtext(".//Point/coordinates"))
        ]
        is_fleet = len({stamp for _, stamp, *_ in fixes}) < 0.9 * len({fix[:2] for fix in fixes})
        vehicles = defaultdict(list)
        for fix in fixes:
            vehicles[fix[0] if is_fleet else folder.findtext("name") or ""].append(fix)
        for name, own in vehicles.items():
            tracks.new_vehicle(name)
            tracks.new_track()
            for _, when, place, line in own:
                try:
                    tracks.add(when, *_place(place.replace(", ", ",")), line=line)
                except ValueError as error:
                    raise InputError(f"{file}, line {line}: {error}. Correct it.") from error
    return tracks


def _place(text: str) -> tuple[float, float]:
    parts = text.replace(", ", " ").split()
    parts = text.split(",") if len(parts) == 1 else parts
    if len(parts) not in (0, 2, 3):
        raise ValueError(f"{quoted(text)} is not a longitude, a latitude and a height")
    return (number(parts[0]), number(parts[1])) if parts else (nan, nan)
