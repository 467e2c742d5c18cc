"""Garmin's TCX. Each activity or course is a vehicle, and its laps are one track."""

from math import nan

from traces.base import InputError
from traces.files.markup import Walker, number, root_name
from traces.files.opening import File
from traces.formats.fixes import Fixes
from traces.formats.stamped import TimedTracks
from traces.options import TraceOptions


def recognises(file: File) -> bool:
    return root_name(file) == "trainingcenterdatabase"


def read(file: File, options: TraceOptions) -> Fixes:
    walker = Walker(file, mark_foreign=True)
    path = walker.path
    tracks = TimedTracks(walker)
    stamp = ""
    lon = nan
    lat = nan
    lap_has_track = False

    def start(name: str, _: dict[str, str]) -> None:
        nonlocal stamp, lon, lat, lap_has_track
        if name in ("Activity", "Course"):
            tracks.new_vehicle()
            tracks.new_track()
        if name in ("Activity", "Course", "Lap"):
            lap_has_track = False
        elif name == "Track":
            if lap_has_track:  # the recording was paused
                tracks.new_track()
            lap_has_track = True
        elif name == "Trackpoint":
            stamp = ""
            lon = nan
            lat = nan

    def end(name: str, text: str) -> None:
        nonlocal stamp, lon, lat
        if name == "Trackpoint" and tracks.names:
            tracks.add(stamp, lon, lat)
        elif name == "Time" and path[-2] == "Trackpoint":
            stamp = text
        elif name == "LongitudeDegrees":
            lon = number(text)
        elif name == "LatitudeDegrees":
            lat = number(text)
        elif name in ("Id", "Name") and path[-2] in ("Activity", "Course"):
            tracks.names[-1] = text

    walker.walk(start, end)
    if not tracks:
        raise InputError(f"{file}: it holds no track points. Export a recorded activity.")
    return tracks.fixes("tcx", options)
