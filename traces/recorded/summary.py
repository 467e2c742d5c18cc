"""The figures by which a user can tell whether a trace was read rightly."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from traces.geography.frame import wrapped
from traces.trace import Trace

MOST_NAMES = 100


def summarise(trace: Trace) -> dict[str, Any]:
    """Plain values in metres and seconds, ready for JSON. ``bounds`` is what a crop would take."""
    origin = trace.origin
    names = list(dict.fromkeys(trace.vehicles))
    metres, seconds = trace.legs()
    places = trace.frame.to_lonlat(trace.position) if trace.frame else trace.position
    west, south = places.min(axis=0)
    east, north = places.max(axis=0)
    if trace.frame and east - west > 180:  # across the 180th meridian, west is the greater
        offsets = wrapped(places[:, 0] - trace.frame.lon)
        west = places[offsets.argmin(), 0]
        east = places[offsets.argmax(), 0]
    dated = bool(origin and origin.dated)
    summary = {
        "format": origin.format if origin else "synthetic",
        "vehicles": len(names),
        "fixes": len(trace.time),
        "segments": len(trace.vehicles),
        "duration": round(trace.duration, 6),
        "length": round(float(metres.sum()), 3),
        "start": _moment(float(trace.time.min()), dated),
        "end": _moment(float(trace.time.max()), dated),
        "interval": round(float(np.median(seconds)), 6) if len(seconds) else None,
        "speed": None,
        "geographic": trace.frame is not None,
        "bounds": np.round([west, south, east, north], 7).tolist(),
        "size": np.ptp(trace.position, axis=0).round(3).tolist(),
        "names": names[:MOST_NAMES],
    }
    if len(seconds):
        speeds = {"mean": metres.sum() / seconds.sum(), "max": (metres / seconds).max()}
        summary["speed"] = {key: round(float(speed), 3) for key, speed in speeds.items()}
    if origin:
        summary |= {
            "files": origin.files,
            "columns": dict(origin.columns),
            "units": origin.units,
            "clock": origin.clock,
            "dropped": dict(origin.dropped),
            "repaired": dict(origin.repairs),
            "warnings": list(origin.warnings),
        }
    return summary


def _moment(seconds: float, dated: bool) -> str | float:
    if not dated or seconds < -6e10:  # before the year 69, which no calendar here can show
        return round(seconds, 6)
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    return moment.isoformat().replace("+00:00", "Z")
