"""Fit the signal and a noise law to readings taken at known distances from a target.

>>> import numpy as np
>>> random = np.random.default_rng(1)
>>> distance = random.uniform(1, 60, 3000)
>>> counts = random.poisson(3 + 50 / np.maximum(distance / 4, 1) ** 2)
>>> fit = calibrate(counts, distance)
>>> fit.law, round(fit.signal.decay, 1), round(fit.estimates["background"].value)
('poisson', 2.0, 3)
"""

from placement.inference.calibration.fitting import calibrate
from placement.inference.calibration.values import Calibration, Estimate, Held, LawFit, SafeSettings

__all__ = ["Calibration", "Estimate", "Held", "LawFit", "SafeSettings", "calibrate"]
