"""Weighing states by the likelihood: importance sampling around the peaks, adapted where it fails.

The samples come from a fixed, even sequence, so an estimate depends on its readings alone.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from placement.inference.locating.densities import Density, law_density, normal_density
from placement.inference.locating.peaks import Peaks, drawn, find_peaks, relative
from placement.inference.locating.posterior import Posterior, wrapped
from placement.inference.locating.values import Locator, Windows
from placement.types import Floats, Ints, Points

CONFIDENCE = 0.95

_FREEDOM = 5  # of the Student's t that is laid on each peak
_FROM_PRIOR = 8  # one sample in this many is drawn as if there were no readings
_WIDER = 2.0
_WIDE_SHARE = 0.2
_SETS = 16  # of samples
_ENOUGH = 20.0  # effective samples
_ROUNDS = 3
_PRIOR_RADIUS = math.sqrt(2 * CONFIDENCE / (1 - CONFIDENCE))  # in units of its scale
_BATCH = 8000  # readings


class _Bumps(NamedTuple):
    """Where samples are drawn, by window and bump."""

    centre: Floats
    curvature: Floats
    share: Floats

    def take(self, rows: Ints) -> "_Bumps":
        return _Bumps(self.centre[rows], self.curvature[rows], self.share[rows])


@cache
def _even_samples(unknowns: int, count: int) -> tuple[Floats, Floats]:
    """Standard samples for the bumps, and states from the prior, by set, sample and unknown."""
    halton = scipy.stats.qmc.Halton(unknowns + 1, seed=0)
    points = halton.random(_SETS * count).reshape(_SETS, count, -1)
    normals = special.ndtri(points[..., :-1])
    rest = points[..., -1:]
    own = count // _FROM_PRIOR
    prior = normals[:, :own].copy()
    prior[..., :2] /= np.sqrt(-np.log(rest[:, :own]))
    return (normals / np.sqrt(special.chdtri(_FREEDOM, rest) / _FREEDOM))[:, own:], prior


def _on_peaks(peaks: Peaks) -> _Bumps:
    """A bump on each peak, and a wide one on the highest for any shoulder that it has."""
    centre = peaks.states.swapaxes(1, 2)
    best = (np.arange(len(peaks.cost)), peaks.cost.argmin(1))
    share = relative(-(peaks.cost + np.linalg.slogdet(peaks.curvature)[1] / 2) / 2)
    return _Bumps(
        np.concatenate((centre, centre[best][:, None]), axis=1),
        np.concatenate((peaks.curvature, peaks.curvature[best][:, None] / _WIDER**2), axis=1),
        np.column_stack(((1 - _WIDE_SHARE) * share, np.full(len(share), _WIDE_SHARE))),
    )


def _draw(posterior: Posterior, bumps: _Bumps, count: int) -> tuple[Floats, Floats]:
    """States, and the log of their prior density over the density that they were drawn from."""
    size = posterior.unknowns
    windows = np.arange(len(bumps.share))[:, None]
    # One set for all would make every radius err the same way. The readings' digits choose one.
    digits = np.frexp(np.nanmax(posterior.windows.reading, axis=(1, 2)))[0] * 9973
    standard, anywhere = (
        sets[digits.astype(np.int64) % _SETS] for sets in _even_samples(size, count)
    )
    root = np.linalg.cholesky(bumps.curvature).swapaxes(2, 3)
    bump = drawn(bumps.share, standard.shape[1])
    offsets = np.einsum("wsij,wsj->wsi", np.linalg.inv(root)[windows, bump], standard)
    near = (bumps.centre[windows, bump] + offsets).swapaxes(1, 2)
    anywhere = anywhere.swapaxes(1, 2)
    places = posterior.centre[..., None] + posterior.scale[:, None, None] * anywhere[:, :2]
    anywhere[:, :2] = posterior.polar(places)
    states = np.concatenate((near, anywhere), axis=2)
    away = states[:, None] - bumps.centre[..., None]
    away[:, :, 1] = wrapped(away[:, :, 1])
    away = root @ away
    power = (_FREEDOM + size) / 2
    height = math.gamma(power) / math.gamma(_FREEDOM / 2) / (_FREEDOM * math.pi) ** (size / 2)
    heights = height * bumps.share * np.diagonal(root, axis1=2, axis2=3).prod(axis=2)
    falls = np.exp(-power * np.log(1 + np.einsum("wbis,wbis->wbs", away, away) / _FREEDOM))
    prior = posterior.log_prior(states)
    own = anywhere.shape[2] / count
    mixture = (1 - own) * (heights[:, None] @ falls)[:, 0] + own * np.exp(prior)
    logs = prior - np.log(mixture + 1e-300)
    logs[:, : near.shape[2]][np.abs(offsets[..., 1]) > np.pi] = -np.inf  # a bump spans one turn
    return states, logs


def _effective(weights: Floats) -> Floats:
    return np.asarray(1 / (weights**2).sum(axis=1))


def _flattened(logs: Floats, wanted: float) -> Floats:
    """The weights to the highest power, up to 1, that leaves this many effective samples."""
    low, high = np.full((len(logs), 1), -30.0), np.zeros((len(logs), 1))
    for _ in range(9):
        middle = (low + high) / 2
        enough = _effective(relative(logs * np.exp(middle)))[:, None] >= wanted
        low, high = np.where(enough, middle, low), np.where(enough, high, middle)
    return relative(logs * np.exp(low))


def _adapted(posterior: Posterior, states: Floats, logs: Floats, count: int) -> _Bumps:
    """Bumps on the heavier samples, which follow a curved ridge, and one over them all."""
    weights = _flattened(logs, _ENOUGH / 2)
    heavy = np.take_along_axis(states, drawn(weights, count)[:, None], 2)
    local = posterior.linearised(heavy)[2]
    middle = heavy[:, 1, count // 2, None]
    states[:, 1] = middle + wrapped(states[:, 1] - middle)
    mean = states @ weights[..., None]
    spread = ((states - mean) * weights[:, None]) @ (states - mean).swapaxes(1, 2)
    widths, axes = np.linalg.eigh(spread + 0.01 * np.linalg.inv(local.mean(axis=1)))
    overall = axes / np.maximum(widths, 1e-11 * widths[:, -1:])[:, None] @ axes.swapaxes(1, 2)
    return _Bumps(
        np.concatenate((heavy, mean), axis=2).swapaxes(1, 2),
        np.concatenate((local, overall[:, None]), axis=1),
        np.tile(np.r_[np.full(count, 0.5 / count), 0.5], (len(states), 1)),
    )


def _circle(places: Floats, weights: Floats) -> Floats:
    """Rows of x, y and radius. The centre is the mean, without the far tail that would drag it."""
    rows = np.arange(len(places))
    kept = weights
    # A quantile of few samples is passed by a new one more often than its rank says.
    wanted = np.minimum(CONFIDENCE + 1 / _effective(weights), 0.99)[:, None]
    for _ in range(3):
        centre = places @ kept[..., None] / kept.sum(axis=1)[:, None, None]
        away = np.sqrt(((places - centre) ** 2).sum(axis=1))
        order = away.argsort(axis=1)
        within = np.cumsum(np.take_along_axis(weights, order, 1), axis=1)
        radius = away[rows, order[rows, (within >= wanted).argmax(axis=1)]]
        kept = weights * (away <= radius[:, None])
    return np.column_stack((centre[..., 0], radius))


def _weigh(
    posterior: Posterior, density: Density, bumps: _Bumps, samples: int, rounds: int
) -> tuple[Floats, Floats]:
    """Circles, and the effective samples behind each."""
    states, logs = _draw(posterior, bumps, samples)
    logs += posterior.log_likelihood(density, states)
    weights = relative(logs)
    effective = _effective(weights)
    poor = np.flatnonzero(effective < _ENOUGH)
    if len(poor) and rounds == 1:
        weights[poor] = _flattened(logs[poor], _ENOUGH / 4)
    circles = _circle(posterior.position(states), weights)
    if rounds == 1:  # where no state fits at all, as with a wild reading, nothing was learnt
        lost = _effective(weights) < 2
        circles[lost, :2] = posterior.centre[lost]
        circles[lost, 2] = _PRIOR_RADIUS * posterior.scale[lost]
    elif len(poor):
        rest = posterior.take(poor)
        again = _adapted(rest, states[poor], logs[poor], min(bumps.share.shape[1], 24))
        circles[poor], effective[poor] = _weigh(rest, density, again, samples * 3 // 2, rounds - 1)
    return circles, effective


def _estimate(posterior: Posterior, thorough: bool = False) -> Floats:
    # Few readings leave rings and mirror images, which need more samples, and make them cheap.
    readings = posterior.reading[0].size
    starts = min(max(80 // readings, 4), 12)
    samples = min(max(3000 // readings, 128), 512)
    peaks = find_peaks(posterior, 24 if thorough else starts)
    bumps = _on_peaks(peaks)
    normal = normal_density(posterior.locator)
    exact = law_density(posterior.locator)
    circles, effective = _weigh(posterior, exact or normal, bumps, samples, _ROUNDS)
    if exact and len(poor := np.flatnonzero(effective < _ENOUGH / 4)):
        # Next to nothing fits within the law's hard edge, so its mean and variance must do.
        circles[poor] = _weigh(posterior.take(poor), normal, bumps.take(poor), samples, _ROUNDS)[0]
    usual = posterior.taken.sum(axis=(1, 2)) / 2
    misfit = peaks.cost.min(axis=1) / (usual + 4 * np.sqrt(usual) + 10)  # noise seldom gives over 1
    if thorough:  # readings that fit nowhere are less sure than the law says, by Birge's ratio
        widened = np.minimum(
            circles[:, 2] * np.sqrt(np.maximum(misfit, 1)), _PRIOR_RADIUS * posterior.scale
        )
        circles[:, 2] = np.maximum(circles[:, 2], widened)
    elif len(rows := np.flatnonzero(misfit > 1)):
        circles[rows] = _estimate(posterior.take(rows), thorough=True)
    return circles


def estimate(locator: Locator, windows: Windows) -> tuple[Points, Floats]:
    """The position and the radius for each window, which must hold a reading."""
    moves = bool(locator.speed and windows.delay.any())
    count, columns, turns = windows.reading.shape
    step = min(max(_BATCH // max(columns * turns, 1), 1), 128)
    batches = (windows.take(slice(start, start + step)) for start in range(0, count, step))
    found = [_estimate(Posterior(locator, batch, moves)) for batch in batches]
    circles = np.concatenate([np.empty((0, 3)), *found])
    return circles[:, :2], circles[:, 2]
