"""How each sensor differs from the fit to them all."""

import math

import numpy as np

from placement.inference.calibration.moments import moments
from placement.inference.calibration.values import DECIBEL, Calibration, Offset
from placement.model.noise import ChiSquare, Coherent, NoiseLaw, Poisson
from placement.types import Floats, Ints

_ROUNDS = 4
_CLEAR = 3.0  # times the noise's mean: where a level in decibels is mostly signal


def least_offset(noise: NoiseLaw | None) -> float:
    """How far under the law's own a sensor's background can be."""
    if isinstance(noise, Poisson):
        return -0.99 * noise.background
    return 0.0 if noise is None or isinstance(noise, Coherent) else -math.inf


def sensor_offsets(
    fit: Calibration, energy: Floats, distance: Floats, labels: Floats, scatter: float
) -> dict[int | str, Offset]:
    """Each sensor's gain and background, by weighted least squares. `scatter` is in dB."""
    names, sensor = np.unique(labels, return_inverse=True)
    if fit.signal is None or len(names) < 2:
        return {}
    signal = fit.signal.at(distance)
    gain = np.zeros(len(names))
    background = np.zeros(len(names))
    law = moments(fit.noise) if fit.noise else None
    if fit.scatter is not None or law is None:
        floor = law.mean if law else 0.0
        clear = signal > _CLEAR * floor
        residual = np.log(energy[clear] / (signal[clear] + floor))
        weight = np.full(len(residual), (scatter * DECIBEL) ** -2)
        gain = _shrunk(sensor[clear], len(names), residual, np.ones(len(residual)), weight)
    else:
        excess = energy - law.mean
        ones = np.ones(len(energy))
        weight = 1 / (law.variance + law.growth * signal + (scatter * DECIBEL * signal) ** 2)
        for _ in range(_ROUNDS):
            # Under these laws noise is a square, to which nothing is added.
            if not isinstance(fit.noise, ChiSquare | Coherent):
                residual = excess - signal * (1 + gain[sensor])
                background = _shrunk(sensor, len(names), residual, ones, weight)
                background = np.maximum(background, least_offset(fit.noise))
            gain = _shrunk(sensor, len(names), excess - signal - background[sensor], signal, weight)
        gain = np.log(np.maximum(1 + gain, 1e-3))
    offsets = map(Offset, (gain / DECIBEL).tolist(), background.tolist())
    return dict(zip(names.tolist(), offsets, strict=True))


def _shrunk(sensor: Ints, count: int, residual: Floats, slope: Floats, weight: Floats) -> Floats:
    """Each sensor's coefficient, drawn towards 0 by as much as it may be chance.

    The true spread between sensors is DerSimonian and Laird's estimate.
    """
    precision = np.bincount(sensor, weight * slope**2, count)
    score = np.bincount(sensor, weight * slope * residual, count)
    if (heard := precision > 0).sum() < 2:
        return np.zeros(count)
    excess = (score[heard] ** 2 / precision[heard]).sum() - (heard.sum() - 1)
    spread = max(excess, 0.0) / max(
        precision.sum() - precision @ precision / precision.sum(), 1e-300
    )
    return np.asarray(spread * score / (1 + spread * precision))
