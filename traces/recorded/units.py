"""Bringing a trace's fixes to metres or to degrees, and telling which they are."""

from dataclasses import replace

import numpy as np

from traces.base import WGS84, InputError, setting
from traces.formats.fixes import Fixes
from traces.geography.frame import on_the_globe
from traces.geography.systems import System, resolved, standard_units
from traces.options import FileOptions

EXAMINED_FIXES = 200_000
CRAWL = 0.003  # a second: as metres, 18 cm a minute; as degrees, an airliner


def with_standard_units(fixes: Fixes, options: FileOptions, source: str) -> tuple[Fixes, str]:
    """The fixes in metres or degrees, and the file's own units in words."""
    stated = System(fixes.units, fixes.crs)
    warnings = fixes.warnings
    if fixes.exact:  # simulators write bare numbers
        stated = System()
    system = resolved(stated, fixes.position[:EXAMINED_FIXES], options, source)
    for name in ("units", "crs"):
        if (
            (asked := getattr(options, name))
            and asked not in (*system, str(system))
            and any(stated)
        ):
            warnings += (f"{source} states {system}, so {setting(name)} was not used.",)
    if not any(system) and _only_degrees_make_sense(fixes, source):
        system = System("degrees")
        warnings += (
            f"{source}: x and y were read as longitude and latitude, because in metres the "
            f"vehicles would move centimetres in minutes. If they do, set {setting('units')} to m.",
        )
    position = standard_units(fixes.position, system, source)
    geographic = system.geographic
    if geographic:
        known = ~(np.isnan(fixes.position[:, 0]) | np.isnan(fixes.position[:, 1]))
        wrong = known & ~on_the_globe(position)
        # A few are the marks that receivers write for "unknown", such as 181 and 91.
        if wrong.sum() > known.sum() / 2:
            x, y = fixes.position[wrong.argmax()]
            raise InputError(
                f"{source}: ({x:g}, {y:g}) is not a longitude and latitude. Check "
                f"{setting('lon_column')} and --lat-column, or state --units or --crs."
            )
        if system.crs not in (None, WGS84):
            wrong |= (fixes.position == 0).all(axis=1)
        if wrong.any():
            position = np.where(wrong[:, None], np.nan, position)
    standard = replace(
        fixes, position=position, units="degrees" if geographic else "m", warnings=warnings
    )
    return standard, str(system)


def _only_degrees_make_sense(fixes: Fixes, source: str) -> bool:
    x, y = fixes.position[:EXAMINED_FIXES].T
    rows = np.flatnonzero(np.isfinite(x + y + fixes.time[:EXAMINED_FIXES]) & ((x != 0) | (y != 0)))
    if fixes.exact or not len(rows) or np.median(np.abs(x[rows[:10_000]])) > 360:
        return False
    rows = rows[np.lexsort((fixes.time[rows], fixes.track[rows]))]
    position = fixes.position[rows]
    seconds = np.diff(fixes.time[rows])
    step = np.hypot(*np.diff(position, axis=0).T)
    moves = (np.diff(fixes.track[rows]) == 0) & (seconds > 0) & (step > 0)
    moves &= np.abs(step - 360) > 1  # across the 180th meridian
    if not moves.any():
        return False
    speeds = step[moves] / seconds[moves]
    if np.median(speeds) > CRAWL or (speeds > CRAWL).sum() > max(2, 0.1 * len(speeds)):
        return False
    typical_step = np.median(step[moves])
    if on_the_globe(position).mean() > 0.9:
        # Milliseconds taken for seconds make a crawl too, but one that covers ground.
        if fixes.dated or (typical_step < 0.02 and np.ptp(position[:, 1]) < 2):
            return True
        raise InputError(
            f"{source}: x and y hardly move, so they may be degrees or the times not seconds. "
            f"Set {setting('units')}, and {setting('time_unit')} if need be."
        )
    if on_the_globe(position[:, ::-1]).mean() > 0.9 and typical_step < 0.02:
        raise InputError(
            f"{source}: x looks like latitude and y like longitude. Set {setting('lon_column')} "
            "and --lat-column, or set --units to m."
        )
    return False
