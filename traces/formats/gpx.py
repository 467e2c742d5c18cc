"""GPX 1.0 and 1.1. Each ``trk`` is a vehicle, and each ``trkseg`` a track of it."""

from math import nan

from traces.base import InputError
from traces.files.markup import Walker, number, root_name
from traces.files.opening import File
from traces.formats.fixes import Fixes
from traces.formats.stamped import TimedTracks
from traces.options import TraceOptions


def recognises(file: File) -> bool:
    return root_name(file) == "gpx"


def read(file: File, options: TraceOptions) -> Fixes:
    tracks = _points(file, "trk", "trkpt", timed_only=False)
    if not tracks:
        # Some converters write a recording as a route. A planned route has no times.
        tracks = _points(file, "rte", "rtept", timed_only=True)
    if not tracks:
        raise InputError(
            f"{file}: it holds no track, only waypoints or routes at most. "
            "Export a recorded track, with times."
        )
    return tracks.fixes("gpx", options)


def _points(file: File, holder: str, point: str, timed_only: bool) -> TimedTracks:
    walker = Walker(file, mark_foreign=True)
    path = walker.path
    tracks = TimedTracks(walker)
    stamp = ""
    lon = nan
    lat = nan

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal stamp, lon, lat
        if len(path) < 2 or path[1] != holder:
            return
        if name == point:
            stamp = ""
            lon = number(attributes.get("lon"))
            lat = number(attributes.get("lat"))
        elif len(path) == 2:
            tracks.new_vehicle()
            tracks.new_track()
        elif name == "trkseg":
            tracks.new_track()

    def end(name: str, text: str) -> None:
        nonlocal stamp, lon
        if len(path) < 3 or path[1] != holder:
            return
        if name == point:
            if stamp or not timed_only:
                tracks.add(stamp, lon, lat)
        elif path[-2] == point:
            if name == "time":
                stamp = text
            elif name == "fix" and text == "none":
                lon = nan
        elif name == "name" and len(path) == 3:
            tracks.names[-1] = text

    walker.walk(start, end)
    return tracks
