"""How well a fitted law describes the readings."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from placement.inference.calibration.trend import Trend
from placement.inference.calibration.values import Estimate, Sample
from placement.model.noise import NoiseLaw
from placement.types import Floats

Below = Callable[[Floats], Floats]  # for each reading, the fitted chance of a value under a level

FEWEST_READINGS = 20
SLACK = 0.1  # in standard deviations: a shift that is too small to call a misfit
_LEVEL = 1e-3  # how often a true law may be called a misfit
_EXCESS = 1.5  # the factor on false alarms that is worth a warning
_RAREST = 1e-6  # so that no single wild reading settles the ranking
_VAGUE = 4.0  # the ratio of an interval's ends beyond which it says little


def varied(energy: Floats) -> bool:
    """Whether there are enough readings, and enough spread, to fit anything."""
    return len(energy) >= FEWEST_READINGS and bool(np.ptp(energy))


def aic(sample: Sample, trend: Trend, below: Below, parameters: int) -> float:
    """Akaike's criterion from the chance of each reading's cell, on a grid common to all laws.

    Unlike densities, these chances are finite and can be compared with those of counts.
    """
    step = sample.resolution
    spread = float(np.ptp(np.quantile(sample.energy - trend.mean, [0.25, 0.75])))
    width = step * max(round(spread / 4 / step), 1)
    origin = sample.energy.min() - step / 2
    low = origin + np.floor((sample.energy - origin) / width) * width
    chance = below(low + width) - below(low)
    return float(2 * parameters - 2 * np.log(np.fmax(chance, _RAREST)).sum())


def misfit(sample: Sample, level: Floats, step: float, slack: Floats, below: Below) -> str | None:
    """Kolmogorov's test in bands of distance, with every level given `slack` in its favour."""
    # A rounded reading stands for a whole step of the distribution, so it takes a place in it.
    place = np.random.default_rng(0).random(len(level))
    most, least = (
        place * below(moved + step / 2) + (1 - place) * below(moved - step / 2)
        for moved in (level + slack, level - slack)
    )
    bands = sample.bands(first=50, growth=2.0)
    failures = []
    for band in bands:
        count = band.stop - band.start
        ranks = np.arange(count + 1) / count
        gap = max(
            (ranks[1:] - np.sort(most[band])).max(), (np.sort(least[band]) - ranks[:-1]).max()
        )
        if 2 * len(bands) * math.exp(-2 * count * max(gap, 0.0) ** 2) < _LEVEL:  # Massart's bound
            failures.append((gap, sample.distance[band][[0, -1]]))
    if not failures:
        return None
    gap, (near, far) = max(failures, key=lambda failure: failure[0])
    where = f"at {near:.3g} to {far:.3g} m" if math.isfinite(near) else "of the background"
    return f"the distribution {where} is off by {100 * gap:.0f} percentage points"


def false_alarms(noise: NoiseLaw, background: Floats, limit: float) -> tuple[float, float]:
    """The share of the background over a single sensor's threshold, and the law's own figure."""
    threshold = noise.threshold(1, limit)
    share = float((background > threshold).mean()) if len(background) else math.nan
    return share, float(noise.exceedance(1, threshold, 0.0))


def excess(share: float, nominal: float, count: int) -> str | None:
    chance = special.bdtrc(round(share * count) - 1, count, nominal) if count else 1.0
    if share > _EXCESS * nominal and chance < _LEVEL:
        return f"{share:.2%} of the background is over the threshold for {nominal:.2%}"
    return None


def undetermined(estimates: dict[str, Estimate], sample: Sample) -> list[str]:
    """A warning for what the readings leave open, or nearly so."""
    vague = [
        name
        for name, found in estimates.items()
        if not found.determined or (name != "background" and found.high > _VAGUE * found.low)
    ]
    notes = []
    knee = estimates.get("reference_distance")
    energy = estimates.get("energy")
    if knee and energy and knee.low == -math.inf < energy.low < energy.high:
        vague = [name for name in vague if name not in ("energy", "reference_distance")]
        notes.append(
            "The readings cannot determine energy and reference_distance apart: they do not "
            f"clearly level off near the target (the nearest is at {sample.distance[0]:.3g} m). "
            "The fit holds from there outwards. Record nearer, or hold reference_distance."
        )
    if vague:
        notes.append(
            f"The readings cannot determine {', '.join(vague)}. Record more, from beside the "
            "target out to where it is lost in the noise and with no target, or hold what is known."
        )
    return notes
