"""NMEA 0183 logs. The RMC, GGA, GNS and GLL sentences of one moment make one fix."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator
from datetime import date
from functools import reduce
from math import isnan, nan
from operator import xor

import numpy as np

from traces.base import WGS84, Floats, InputError
from traces.files import limits
from traces.files.opening import File
from traces.formats.fixes import Fixes
from traces.options import TraceOptions
from traces.times.clocks import DAY

SENTENCE = re.compile(r"\$((?!P)[A-Z]{2}(RMC|GGA|GNS|GLL|ZDA),[^$*\n]*)(?:\*([0-9A-Fa-f]{2}))?")
# Where each sentence has its time, its latitude and its status, and the statuses of no fix.
FIELDS = {"RMC": (1, 3, 2), "GGA": (1, 2, 6), "GNS": (1, 2, 6), "GLL": (5, 1, 6)}
NO_FIX = re.compile(r"V|0+|N+|")


def recognises(file: File) -> bool:
    return bool(re.search(r"\$(?!P)[A-Z]{2}(?:RMC|GGA|GNS|GLL|GSV|GSA),[^,\n]*,", file.head))


def read(file: File, options: TraceOptions) -> Fixes:
    dropped = Counter[str]()
    rows = array("d")  # time of day, day, longitude, latitude
    for kind, fields in _sentences(file, dropped):
        try:
            clock, day, lon, lat = _parse(kind, fields)
        except (ValueError, IndexError, OverflowError):
            dropped["damaged sentence"] += 1
            continue
        if isnan(clock) and not isnan(lon) and rows:
            continue  # an early GLL, which repeats the position and has no time
        if not rows or clock != rows[-4]:
            if kind != "ZDA":
                rows.extend((clock, day, lon, lat))
            elif not isnan(day):
                rows.extend((clock, day, np.inf, np.inf))  # a date, perhaps with no fix to follow
            limits.check_fixes(len(rows) / 4, str(file))
            continue
        if isnan(rows[-3]):
            rows[-3] = day
        if kind != "ZDA" and not abs(rows[-2]) < np.inf:
            rows[-2] = lon
            rows[-1] = lat
    table = np.array(rows).reshape(-1, 4)
    time = _times(table[:, 0], table[:, 1])
    is_fix = ~np.isinf(table[:, 2])
    if not is_fix.any():
        raise InputError(
            f"{file}: no whole RMC, GGA, GNS or GLL sentence with a right checksum. "
            "Set the receiver to log one of them."
        )
    dated = bool(np.isfinite(table[:, 0] + table[:, 1]).any())
    damaged = dropped["damaged sentence"]
    return Fixes(
        format="nmea",
        time=time[is_fix],
        position=table[is_fix, 2:],
        track=np.zeros(is_fix.sum(), np.int64),
        vehicles=("",),
        units="degrees",
        crs=WGS84,
        clock="dates in UTC" if dated else "times of day",
        dated=dated,
        dropped=dropped,
        warnings=(f"{file}: {damaged:,} sentences are cut short or damaged.",) if damaged else (),
    )


def _sentences(file: File, dropped: Counter[str]) -> Iterator[tuple[str, list[str]]]:
    # Some receivers send no checksums. In a log that has them, one without is cut short.
    has_checksums = any(found[3] for found in SENTENCE.finditer(file.head))
    for _, line in file.lines():
        for body, kind, checksum in SENTENCE.findall(line):
            if checksum:
                intact = reduce(xor, body.encode()) == int(checksum, 16)
            else:
                intact = not has_checksums
            if intact:
                yield kind, body.rstrip().split(",")
            else:
                dropped["damaged sentence"] += 1


def _parse(kind: str, fields: list[str]) -> tuple[float, float, float, float]:
    if kind == "ZDA":
        day = _day(int(fields[4]), int(fields[3]), int(fields[2])) if fields[4] else nan
        return _clock(fields[1]), day, nan, nan
    time, lat, status = FIELDS[kind]
    if kind == "GLL":  # before version 2, it ended after the position
        fields = fields + ["", "A"][len(fields) - 5 :] if 5 <= len(fields) < 7 else fields
    clock = _clock(fields[time])
    if NO_FIX.fullmatch(fields[status]) or not fields[lat]:
        return clock, nan, nan, nan  # the date of a void fix is often the factory's
    day = nan
    if kind == "RMC" and fields[9]:
        day_of_month, month, year = (int(part) for part in re.findall(r"\d\d", fields[9]))
        day = _day(year + (1900 if year >= 80 else 2000), month, day_of_month)
    lon = _angle(fields[lat + 2], fields[lat + 3], ("W", "E"))
    return clock, day, lon, _angle(fields[lat], fields[lat + 1], ("S", "N"))


def _day(year: int, month: int, day: int) -> float:
    return (date(year, month, day) - date(1970, 1, 1)).days


def _clock(text: str) -> float:
    if not text:
        return nan
    minutes, seconds = divmod(float(text), 100)
    hours, minutes = divmod(minutes, 100)
    if not (0 <= hours <= 24 and minutes < 60 and seconds < 61):
        raise ValueError(text)
    return hours * 3600 + minutes * 60 + round(seconds, 6)


def _angle(text: str, hemisphere: str, signs: tuple[str, str]) -> float:
    degrees, minutes = divmod(float(text), 100)
    if not (degrees >= 0 and minutes <= 60):
        raise ValueError(text)
    return (degrees + minutes / 60) * (2 * signs.index(hemisphere) - 1)


def _times(clock: Floats, day: Floats) -> Floats:
    """Count on through each midnight, from the latest sentence that had a date."""
    time = clock.copy()
    timed = np.flatnonzero(np.isfinite(clock))
    clock = clock[timed]
    day = day[timed]
    step = np.diff(clock, prepend=clock[:1])
    days = np.cumsum((step < -DAY / 2) * 1.0 - (step > DAY - 60))
    if len(dated := np.flatnonzero(np.isfinite(day))):
        latest = dated[np.maximum(np.searchsorted(dated, np.arange(len(day)), "right") - 1, 0)]
        offset = day - days
        # Where the date leaps, the receiver was off: that is where the clock leaps most.
        for change in np.flatnonzero(np.diff(offset[dated])):
            before, after = dated[change : change + 2]
            latest[after - np.abs(step[after:before:-1]).argmax() : after] = after
        days += offset[latest]
    time[timed] = clock + DAY * days
    return time
