"""Finding the states that fit a window well: a rough look around, and then a climb."""

import math
from typing import NamedTuple

import numpy as np

from placement.inference.calibration.values import DECIBEL
from placement.inference.locating.densities import evened
from placement.inference.locating.posterior import Posterior
from placement.types import Floats, Ints

_SPIRAL = 48  # trial places around each loud sensor
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_ROUGH = 0.5  # the share of the energy by which a trial place may be off
_BLUR = 0.2  # the same for the first steps, which so pass over small hills
_STEPS = 3


class Peaks(NamedTuple):
    states: Floats
    cost: Floats  # by window and peak
    curvature: Floats


def drawn(weights: Floats, count: int) -> Ints:
    """For each row, `count` indexes that are spread evenly over its weights."""
    rows, size = weights.shape
    total = np.cumsum(weights, axis=1)
    ends = np.floor(total * (count / total[:, -1:]) + 0.5).astype(np.int64)
    times = np.diff(ends, axis=1, prepend=0)
    return np.repeat(np.tile(np.arange(size), rows), times.ravel()).reshape(rows, count)


def relative(logs: Floats) -> Floats:
    """Weights that add up to 1 along the last axis, from their logarithms."""
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def _trial_places(posterior: Posterior, loudest: Ints) -> tuple[Floats, Floats]:
    """Places on a spiral around each of these columns' sensors, and the log of each one's share."""
    locator = posterior.locator
    scale = posterior.scale[:, None]
    turns = np.arange(_SPIRAL * loudest.shape[1])
    sensor = np.take_along_axis(posterior.windows.sensor, loudest, 1)[:, turns % loudest.shape[1]]
    inner = locator.signal.reference_distance / 2
    radius = inner * (3 * scale / inner) ** (turns / len(turns))
    around = radius[:, None] * [np.cos(turns * _GOLDEN_ANGLE), np.sin(turns * _GOLDEN_ANGLE)]
    return locator.sensors[sensor].swapaxes(1, 2) + around, 2 * np.log(radius)


def _starts(posterior: Posterior, count: int) -> Floats:
    """States to climb from: at rest, and on lines from an early place to a late one."""
    locator = posterior.locator
    windows = posterior.windows
    law = posterior.locator.moments
    spread = math.hypot(locator.scatter * DECIBEL, _ROUGH)
    parts = posterior.taken[:, None]
    if posterior.moves:
        middle = (windows.delay * posterior.taken).sum((1, 2)) / posterior.taken.sum((1, 2))
        late = (windows.delay - middle[:, None, None])[:, None]
        parts = np.concatenate((parts, parts & (late <= 0), parts & (late >= 0)), axis=1)
    heard = parts.sum(axis=3)  # by window, part and column
    excess = posterior.reading - law.mean
    mean = (parts * evened(law, spread, excess)[:, None]).sum(axis=3) / np.maximum(heard, 1)
    loudest = np.where(heard > 0, mean, -np.inf).argmax(axis=2)
    places, area = _trial_places(posterior, np.resize(loudest.T, (3, len(loudest))).T)
    states = np.zeros((len(places), posterior.unknowns, places.shape[2]))
    energy = locator.energy(places[:, :1], places[:, 1:], windows.sensor[..., None])
    if loudness_spread := locator.loudness_spread * DECIBEL:
        total = np.maximum((excess * posterior.taken).sum((1, 2)), law.deviation + 1e-300)
        ratio = total[:, None] / np.maximum((heard[:, :1] @ energy)[:, 0], 1e-300)
        states[:, -1] = np.clip(np.log(ratio) / loudness_spread, -3, 3)
        energy = energy * np.exp(loudness_spread * states[:, -1:])
    level = evened(law, spread, energy)
    weight = np.sqrt(heard)
    fit = (weight * mean) @ level - weight @ level**2 / 2
    states[:, :2] = posterior.polar(places)
    prior = posterior.log_prior(states) - 2 * states[:, 0] + area
    chances = relative((fit + prior[:, None]) / 2)

    def pick(part: int, count: int) -> Floats:
        return np.take_along_axis(states, drawn(chances[:, part], count)[:, None], 2)

    if not posterior.moves:
        return pick(0, count)
    lines = pick(1, count // 2)
    last = pick(2, count // 2)
    when = (parts * windows.delay[:, None]).sum((2, 3)) / np.maximum(heard.sum(axis=2), 1)
    apart = np.maximum(when[:, 2] - when[:, 1], 1e-9)[:, None, None]
    early = posterior.position(lines)
    late = posterior.position(last)
    velocity = np.clip((late - early) / apart, -2 * posterior.pace, 2 * posterior.pace)
    lines[:, :2] = posterior.polar((early + late) / 2 - velocity * when[:, :1, None])
    turned = (velocity[:, 0] + 1j * velocity[:, 1]) * np.exp(-1j * lines[:, 1]) / posterior.pace
    lines[:, 2] = turned.real
    lines[:, 3] = turned.imag
    return np.concatenate((pick(0, count - count // 2), lines), axis=2)


def _climb(posterior: Posterior, states: Floats, blur: float, steps: int) -> Peaks:
    """Gauss and Newton's steps, shortened where they fail."""
    length = np.ones((len(states), 1, states.shape[2]))
    cost, slope, curvature = posterior.linearised(states, blur)
    for _ in range(steps):
        step = np.linalg.solve(curvature, slope[..., None])[..., 0].swapaxes(1, 2)
        tried = states + length * step / np.maximum(
            np.abs(step[:, :2]).max(axis=1, keepdims=True), 1
        )
        new_cost, new_slope, new_curvature = posterior.linearised(tried, blur)
        better = new_cost < cost
        states = np.where(better[:, None], tried, states)
        cost = np.where(better, new_cost, cost)
        slope = np.where(better[..., None], new_slope, slope)
        curvature = np.where(better[..., None, None], new_curvature, curvature)
        length = np.where(better[:, None], np.minimum(2 * length, 1), length / 3)
    return Peaks(states, cost, curvature)


def _mirrored(posterior: Posterior, states: Floats) -> Floats:
    """Images that read alike: across the two loudest sensors, or circling the other way."""
    east, north = (posterior.locator.sensors[posterior.by_loudness[:, :2][:, -1]] - posterior.hub).T
    image = states.copy()
    image[:, 1] = 2 * np.arctan2(north, east)[:, None] - states[:, 1]
    if not posterior.moves:
        return image
    turned = np.concatenate((states, image), axis=2)
    turned[:, 3] *= -1
    return np.concatenate((image, turned), axis=2)


def find_peaks(posterior: Posterior, count: int) -> Peaks:
    """Climb from this many starts, and go on from the better half and the best one's images."""
    rough = _climb(posterior, _starts(posterior, count), _BLUR, _STEPS)
    best = np.take_along_axis(rough.states, rough.cost.argsort()[:, None, : count // 2], 2)
    states = np.concatenate((best, _mirrored(posterior, best[..., :1])), axis=2)
    return _climb(posterior, states, 0.0, _STEPS + (count > 4) * _STEPS)
