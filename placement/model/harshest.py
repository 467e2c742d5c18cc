"""One signal and one noise law that stand for several worlds, so that a plan holds in each.

>>> from placement import ChiSquare
>>> worlds = [(Signal(), ChiSquare(4.0)), (Signal(energy=100), ChiSquare())]
>>> signal, noise = harshest(worlds)
>>> signal.energy, noise.threshold(1, 0.01).round(1), noise.required(1, 0.01, 0.9).round(1)
(100.0, np.float64(26.5), np.float64(26.5))
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from placement.arrays import floats
from placement.model.adapted import adaptation_of, adapted
from placement.model.background import Adaptation
from placement.model.noise import NoiseLaw, Normals
from placement.model.propagation import SHAPE_KEYS, Signal, amplified, honoured
from placement.model.tabulating import FARTHEST, NEAREST, rows_under
from placement.model.thresholds import required_by_search
from placement.types import Floats

_USUAL_FALSE_ALARM = 0.001
_COMPARED = 300_000  # distances, each 0.01% beyond the last


@dataclass(frozen=True)
class Harshest(NoiseLaw):
    """Thresholds hold under each of the `laws`, and detection is the least under any.

    Each law's world has its own of the `gains` on the signal.
    """

    laws: tuple[NoiseLaw, ...]
    gains: tuple[float, ...]

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.laws[0].name

    @property
    def adaptation(self) -> Adaptation | None:
        return adaptation_of(self.laws[0])

    @property
    def independent(self) -> bool:
        return all(law.independent for law in self.laws)

    @property
    def persistence(self) -> float:
        return max(law.persistence for law in self.laws)

    def threshold(self, size: ArrayLike, false_alarm: float) -> Floats:
        return floats(np.max([law.threshold(size, false_alarm) for law in self.laws], axis=0))

    def exceedance(self, size: ArrayLike, threshold: ArrayLike, energy: ArrayLike) -> Floats:
        """With no signal, the greatest chance of a false alarm."""
        worlds = zip(self.laws, self.gains, strict=True)
        heard = [law.exceedance(size, threshold, floats(energy) * gain) for law, gain in worlds]
        quiet = [law.exceedance(size, threshold, 0.0) for law in self.laws]
        return floats(np.maximum(np.min(heard, axis=0), np.max(quiet, axis=0)))

    def required(self, size: ArrayLike, false_alarm: float, detection: float) -> Floats:
        return required_by_search(self, size, false_alarm, detection)

    def readings(self, energy: Floats, normals: Normals) -> Floats:
        """Those of the noisiest world, for trials of false alarms."""
        return noisiest(self.laws).readings(energy, normals)


def noisiest(laws: Sequence[NoiseLaw]) -> NoiseLaw:
    if len(laws) == 1:
        return laws[0]
    return max(laws, key=lambda law: float(law.threshold(1, _USUAL_FALSE_ALARM)))


def laws_in(noise: NoiseLaw) -> tuple[NoiseLaw, ...]:
    return noise.laws if isinstance(noise, Harshest) else (noise,)


def each_adapted(noise: NoiseLaw, adaptation: Adaptation | None) -> NoiseLaw:
    if isinstance(noise, Harshest):
        return replace(noise, laws=tuple(adapted(law, adaptation) for law in noise.laws))
    return adapted(noise, adaptation)


def harshest(worlds: Sequence[tuple[Signal, NoiseLaw]]) -> tuple[Signal, NoiseLaw]:
    """The signal fades as fast as any does, and is nowhere stronger than any."""
    signals = [honoured(signal) for signal, _ in worlds]
    if any(signal.table != signals[0].table for signal in signals):
        shape, shares = _envelope(signals)
    elif signals[0].table:
        shape = signals[0]
        shares = [signal.energy / shape.energy for signal in signals]
    else:
        shape, shares = _steepest(signals)
    keys = {
        key: max(getattr(signal, key) for signal in signals) for key in ("frequency", "screening")
    }
    keys["height"] = min(signal.height for signal in signals)
    shape = shape.model_copy(update=keys)
    least = min(shares)
    gains: dict[NoiseLaw, float] = {}
    for (_, law), share in zip(worlds, shares, strict=True):
        gains[law] = min(gains.get(law, np.inf), share / least)
    noise = Harshest(tuple(gains), tuple(gains.values()))
    return amplified(shape, least), noise if len(gains) > 1 else noise.laws[0]


def _steepest(signals: Sequence[Signal]) -> tuple[Signal, list[float]]:
    """The formula that fades as fast as any, and the least share of it that each signal has."""
    keys = {key: max(getattr(signal, key) for signal in signals) for key in SHAPE_KEYS}
    shape = signals[0].model_copy(update=keys)
    # Each signal's share of that shape is least where the shape starts to fade.
    knee = shape.reference_distance
    return shape, [float(signal.at(knee) / shape.at(knee)) for signal in signals]


def _envelope(signals: Sequence[Signal]) -> tuple[Signal, list[float]]:
    """A table of the least that any gives, and the least share of it that each signal has."""
    near = signals[0].reference_distance
    rows = rows_under(lambda distance: np.min([each.at(distance) for each in signals], 0), near)
    shape = Signal(table=rows).model_copy(update={"reference_distance": near})
    distances = np.append(0.0, np.geomspace(NEAREST, FARTHEST, _COMPARED))
    most = shape.at(distances[:-1])
    # Neither rises, so the far end of a stretch over its near end bounds the whole stretch.
    shares = [(each.at(distances[1:])[most > 0] / most[most > 0]).min() for each in signals]
    return shape, [max(float(share), 1.0) for share in shares]
