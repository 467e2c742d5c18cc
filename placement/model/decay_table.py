"""A decay that is given as rows of a distance and an energy.

Between two rows it is a power law: a straight line on log-log axes. Where a row has a distance or
an energy of 0, which those axes lack, it is a straight line on plain axes. Before the first row it
is flat. Beyond the last it keeps the last exponent, or 2 if that is more, so that it dies away.

>>> table_energy(segments_of(((1.0, 400.0), (10.0, 4.0), (20.0, 0.0))), np.array([0, 2, 15, 30]))
array([400., 100.,   2.,   0.])
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from placement.compiling import inlined
from placement.types import Floats, PlacementError

Numbers = Any  # a float in compiled code, and a float or an array in Python
Rows = tuple[tuple[float, float], ...]

_LEAST_LAST_EXPONENT = 2.0
_FARTHEST = 1e150  # m; in place of infinity, which gives NaN when multiplied by 0
_FAINTEST = 1e-200  # of the first energy; in place of 0, which has no greatest distance
_ROUNDING = 1e-15

# `segments` has a column for each stretch between two rows, and these rows. It is one array,
# since Numba counts references to each. A segment has an exponent or a slope, never both.
_START = 0
_BASE = 1  # the start, or 1 in place of 0
_ENERGY = 2  # at the start
_NEGATED = 3  # the same, in rising order for a search
_END_ENERGY = 4
_EXPONENT = 5
_SLOPE = 6  # the fall over a metre
_PER_EXPONENT = 7  # the reciprocals, or else 0
_PER_SLOPE = 8
_END_SLOPE = 9  # a segment is convex, so this is its least


def checked_rows(distances: ArrayLike, energies: ArrayLike) -> Rows:
    """The rows in order of distance, if they describe a decay."""
    distance = _column(distances, "distances")
    energy = _column(energies, "energies")
    if len(distance) != len(energy):
        raise PlacementError(
            f"The table has {len(distance)} distances and {len(energy)} energies. "
            "Give one energy for each distance."
        )
    if len(distance) < 2:
        raise PlacementError("A table needs at least two rows to show a decay. Add distances.")
    if distance.min() < 0:
        raise PlacementError(
            f"The table has a negative distance, {distance.min():g}. Give metres from the target."
        )
    if energy.min() < 0:
        raise PlacementError(
            f"The table has a negative energy, {energy.min():g}. If it is in dB, give "
            "10^(level / 10). If the background was subtracted, give 0."
        )
    order = np.argsort(distance)
    distance = distance[order]
    energy = energy[order]
    if len(repeated := distance[1:][np.diff(distance) == 0]):
        raise PlacementError(
            f"The table repeats the distance {repeated[0]:g} m. Give one energy for it, such as "
            "the mean."
        )
    if len(rises := np.flatnonzero(np.diff(energy) > 0)):
        row = rises[0]
        raise PlacementError(
            f"The table rises with distance, from {energy[row]:g} at {distance[row]:g} m to "
            f"{energy[row + 1]:g} at {distance[row + 1]:g} m, and plans rest on nearer being no "
            "worse. Smooth it, or lower each energy to the least so far (np.minimum.accumulate)."
        )
    if not energy[0]:
        raise PlacementError("The table's energies are all 0. Add a row nearer to the target.")
    return tuple(zip(distance.tolist(), energy.tolist(), strict=True))


def _column(values: ArrayLike, name: str) -> Floats:
    try:
        column = np.asarray(values, np.float64)
    except (TypeError, ValueError):
        column = None
    if column is None or column.ndim != 1:
        raise PlacementError(f"The table's {name} must be one list of numbers.")
    if len(unknown := np.flatnonzero(~np.isfinite(column))):
        raise PlacementError(
            f"The table's {name} must be finite, and row {unknown[0] + 1} has "
            f"{column[unknown[0]]}. Leave that row out."
        )
    return column


@lru_cache(maxsize=32)
def segments_of(rows: Rows) -> Floats:
    """The form that the functions below take."""
    start, energy = np.array(rows if rows[0][0] == 0 else ((0.0, rows[0][1]), *rows)).T
    base = np.where(start > 0, start, 1.0)
    is_straight = (start[:-1] == 0) | (energy[1:] == 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        exponent = exponent_between(start[:-1], energy[:-1], start[1:], energy[1:])
    exponent = np.where(is_straight, 0.0, exponent)
    slope = np.where(is_straight, -np.diff(energy) / np.diff(start), 0.0)
    end_slope = slope + exponent * energy[1:] / start[1:]
    exponent = np.append(exponent, max(exponent[-1], _LEAST_LAST_EXPONENT))
    slope = np.append(slope, 0.0)
    segments = np.zeros((_END_SLOPE + 1, len(start)))
    segments[_START] = start
    segments[_BASE] = base
    segments[_ENERGY] = energy
    segments[_NEGATED] = -energy
    segments[_END_ENERGY, :-1] = energy[1:]
    segments[_EXPONENT] = exponent
    segments[_SLOPE] = slope
    np.divide(1.0, exponent, out=segments[_PER_EXPONENT], where=exponent > 0)
    np.divide(1.0, slope, out=segments[_PER_SLOPE], where=slope > 0)
    segments[_END_SLOPE, :-1] = end_slope
    return segments


def exponent_between(near: Floats, loud: Floats, far: Floats, faint: Floats) -> Floats:
    return np.asarray(np.log(loud / faint) / np.log(far / near))


@inlined
def first_energy(segments: Floats) -> float:
    return float(segments[_ENERGY, 0])


@inlined
def _segment_at(segments: Floats, distance: Numbers) -> Numbers:
    return np.searchsorted(segments[_START], distance, side="right") - 1


@inlined
def _energy_in(segments: Floats, segment: Numbers, distance: Numbers) -> Numbers:
    base = segments[_BASE, segment]
    share = (base / np.maximum(distance, base)) ** segments[_EXPONENT, segment]
    fall = segments[_SLOPE, segment] * (distance - segments[_START, segment])
    # Rounding must not take it under the next row.
    return np.maximum(segments[_ENERGY, segment] * share - fall, segments[_END_ENERGY, segment])


@inlined
def table_energy(segments: Floats, distance: Numbers) -> Numbers:
    distance = np.minimum(np.maximum(distance, 0.0), _FARTHEST)
    return _energy_in(segments, _segment_at(segments, distance), distance)


@inlined
def table_reach(segments: Floats, energy: Numbers) -> Numbers:
    """The greatest distance at which this energy, or else all there is, comes."""
    first = first_energy(segments)
    # On a plateau, an energy that was rounded up would give its near end.
    energy = np.minimum(np.maximum(energy * (1 - _ROUNDING), _FAINTEST * first), first)
    segment = np.searchsorted(segments[_NEGATED], -energy, side="right") - 1
    top = segments[_ENERGY, segment]
    along_power = segments[_START, segment] * (top / energy) ** segments[_PER_EXPONENT, segment]
    return along_power + (top - energy) * segments[_PER_SLOPE, segment]


@inlined
def line_under(segments: Floats, near: float, far: float) -> tuple[float, float]:
    """The energy at `far`, and the least that it gains with each metre from there to `near`."""
    segment = _segment_at(segments, far)
    energy = _energy_in(segments, segment, far)
    slope = segments[_EXPONENT, segment] * energy / max(far, segments[_BASE, segment])
    slope += segments[_SLOPE, segment]
    while segments[_START, segment] > near:
        segment -= 1
        slope = min(slope, segments[_END_SLOPE, segment])
    return energy, slope
