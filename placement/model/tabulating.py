"""Any decay as a table, which follows it closely and from below.

Each stretch between two rows is probed, and halved until a power law fits it. What the fit still
overstates is then taken off its two rows.

>>> from placement.model.decay_table import segments_of, table_energy
>>> rows = rows_under(lambda distance: 400 * np.exp(-distance / 10), 1.0)
>>> table_energy(segments_of(rows), np.array([10.0, 30.0])).round(2)
array([147.15,  19.91])
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from placement.model.decay_table import Rows, exponent_between
from placement.types import Bools, Floats, PlacementError

Curve = Callable[[Floats], ArrayLike]

NEAREST = 1e-6  # m
FARTHEST = 1e7  # m
_FIRST_ROWS = 10.0 ** (np.arange(-6 * 16, 7 * 16 + 1) / 16)  # from the one to the other
_PROBES = np.linspace(0, 1, 33)  # along a stretch
_TOLERANCE = 1e-5  # the share by which a fit may be off
_NEGLIGIBLE = 1e-15  # of the energy at the reference distance
_ROUNDING = 1e-6  # a rise by this share is none, in single precision
_BETWEEN_PROBES = 1.2  # a factor on the worst error that the probes found
_STEP = 1e-9  # a stretch that is this share of its distance, and still does not fit, is a step
_MOST_STRETCHES = 50_000


class _Stretches(NamedTuple):
    near: Floats
    loud: Floats  # the energy there
    excess: Floats  # the share by which the fit overstates
    is_step: Bools


def rows_under(curve: Curve, reference_distance: float) -> Rows:
    """Rows that understate the curve by about 1e-5 at most. One that is no decay is refused."""
    distances = np.union1d(_FIRST_ROWS, [reference_distance])
    energies = _probed(curve, np.append(0.0, distances)[None])[0, 1:]
    if not energies[0]:
        raise PlacementError("it gives no energy at any distance. Check its units")
    negligible = _NEGLIGIBLE * energies[np.searchsorted(distances, reference_distance)]
    fitted = _fitted(curve, distances, max(negligible, 1e-200))
    excess = np.where(fitted.is_step, 0.0, fitted.excess)
    excess = np.maximum(excess, np.append(0.0, excess[:-1]))
    energies = np.minimum.accumulate(fitted.loud / (1 + _BETWEEN_PROBES * excess))
    # Moved in by its own width, the ramp that stands for a step lies under it.
    distances = fitted.near * (1 - 2 * _STEP * fitted.is_step.any())
    falls = np.diff(energies) < 0
    matters = np.append(falls, energies[-1] > 0) | np.append(False, falls)
    matters[0] |= not falls.any()
    return tuple(zip(distances[matters].tolist(), energies[matters].tolist(), strict=True))


def _fitted(curve: Curve, distances: Floats, negligible: float) -> _Stretches:
    """In order of distance."""
    near = distances[:-1]
    far = distances[1:]
    found = []
    while len(near):
        if len(near) > _MOST_STRETCHES:
            raise PlacementError("it has too many steps to be tabulated. Smooth it")
        probes = near[:, None] + (far - near)[:, None] * _PROBES
        probes[:, -1] = far
        energy = _probed(curve, probes)
        energy[energy < negligible] = 0.0
        fit = _fit(probes, energy)
        fits = np.asarray(np.all(np.abs(fit - energy) <= _TOLERANCE * energy + negligible, axis=1))
        is_over = (fit > energy * (1 + 1e-13)) & (energy > 0)
        excess = np.divide(fit, energy, out=np.ones(fit.shape), where=is_over).max(axis=1) - 1
        done = fits | (far - near <= _STEP * near)
        found.append((near[done], energy[done, 0], excess[done], ~fits[done]))
        middle = (near + far)[~done] / 2
        near = np.append(near[~done], middle)
        far = np.append(middle, far[~done])
    columns = [np.concatenate(column) for column in zip(*found, strict=True)]
    order = np.argsort(columns[0])
    return _Stretches(*(column[order] for column in columns))


def _fit(probes: Floats, energy: Floats) -> Floats:
    """What a table gives at the probes, if each stretch has a row at either end."""
    near = probes[:, :1]
    loud = energy[:, :1]
    faint = energy[:, -1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        power = loud * (near / probes) ** exponent_between(near, loud, probes[:, -1:], faint)
    return np.where((faint > 0) & (loud > 0), power, loud * (1 - _PROBES))


def _probed(curve: Curve, probes: Floats) -> Floats:
    """The curve at each row of rising distances."""
    try:
        with np.errstate(all="ignore"):
            energy = np.array(curve(probes.flatten()), np.float64).reshape(probes.shape)
    except (TypeError, ValueError) as problem:
        raise PlacementError(
            f"it gives no array of energies for an array of distances ({problem}). Write it with "
            "NumPy's functions"
        ) from problem
    if (unusable := ~(energy >= 0) | (np.isinf(energy) & (probes > 0))).any():
        raise PlacementError(
            f"it gives {energy[unusable][0]:g} at {probes[unusable][0]:g} m. Give a finite energy "
            f"of 0 or more at every distance up to {FARTHEST:,.0f} m"
        )
    least = np.minimum.accumulate(energy, axis=1)
    if (rises := energy > least * (1 + _ROUNDING) + 1e-200).any():
        raise PlacementError(
            f"it rises with distance, to {energy[rises][0]:g} at {probes[rises][0]:g} m, and plans "
            "rest on nearer being no worse. Give the least energy up to each distance"
        )
    return energy
