"""Random streams that can be read at any period, in any order.

A draw is a hash (SplitMix64) of a stream's key and a counter. So it depends on nothing but the
seed, whose stream it is and the period: not on block sizes, nor on what else is simulated.
"""

import math
from collections.abc import Iterable
from hashlib import blake2b

import numpy as np

from placement.internal import Floats, compiled
from simulator.types import Keys

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_TAIL = 3.6541528853610088  # where the base layer of a 256-layer ziggurat ends


def stream_keys(seed: int, kind: str, names: Iterable[object]) -> Keys:
    """A key for each named thing of one kind."""
    hashes = (blake2b(f"{seed}/{kind}/{name}".encode(), digest_size=8).digest() for name in names)
    return np.frombuffer(b"".join(hashes), "<u8").astype(np.uint64)


@compiled
def bits(key: np.uint64, counter: int | np.int64) -> np.uint64:
    """64 random bits. They also serve as the key of a stream derived from this one."""
    mixed = key + np.uint64(counter) * _GAMMA
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@compiled
def uniform(key: np.uint64, counter: int | np.int64) -> float:
    """A draw from the open interval (0, 1)."""
    return (float(np.int64(bits(key, counter) >> np.uint64(12))) + 0.5) * 2.0**-52


def _layer_edges() -> Floats:
    """The right edges of layers of equal area under exp(-x²/2), widest first."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / height, _TAIL]
    for _ in range(254):
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)


@compiled
def normal(key: np.uint64, counter: int) -> float:
    """A standard normal draw, by the ziggurat method."""
    draw = bits(key, counter)
    while True:
        layer = draw & np.uint64(255)
        value = float(np.int64(draw) >> 11) * 2.0**-52 * _EDGES[layer]
        if abs(value) < _EDGES[layer + np.uint64(1)]:
            return float(value)
        if layer == 0:
            turn = np.int64(1)  # Numba compiles a function anew for each plain constant
            while True:
                beyond = -math.log(uniform(draw, turn)) / _TAIL
                if -2 * math.log(uniform(draw, turn + 1)) > beyond * beyond:
                    return math.copysign(_TAIL + beyond, value)
                turn += 2
        low, high = _HEIGHTS[layer], _HEIGHTS[layer + np.uint64(1)]
        if low + uniform(draw, np.int64(1)) * (high - low) < math.exp(-value * value / 2):
            return float(value)
        draw = bits(draw, np.int64(2))


@compiled
def normals(keys: Keys, first: int, count: int) -> Floats:
    """A row of standard normals for each key, at the counters from `first` on."""
    values = np.empty((len(keys), count))
    draws = np.empty(count, np.uint64)
    for row in range(len(keys)):
        key = keys[row]
        out = values[row]
        for i in range(count):  # on its own, this loop vectorises
            draws[i] = bits(key, first + i)
        for i in range(count):
            layer = draws[i] & np.uint64(255)
            out[i] = value = float(np.int64(draws[i]) >> 11) * 2.0**-52 * _EDGES[layer]
            if abs(value) >= _EDGES[layer + np.uint64(1)]:  # 1.5% of draws need a second look
                out[i] = normal(key, first + i)
    return values


@compiled
def uniforms(keys: Keys, first: int, count: int) -> Floats:
    """A row of uniform draws for each key, at the counters from `first` on."""
    values = np.empty((len(keys), count))
    for row in range(len(keys)):
        for i in range(count):
            values[row, i] = uniform(keys[row], first + i)
    return values
