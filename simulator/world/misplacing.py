"""Sensors that an installer did not put quite where they are listed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from placement import Layout
from placement.internal import wiring_of
from simulator.world.streams import stream_keys, uniforms

_DRAWS = 32  # for a sensor whose places fall into buildings; after that it stays


def misplaced(layout: Layout, error: float, ids: Sequence[str], seed: int) -> Layout:
    """The same network, with each sensor that is not surveyed anywhere within `error`, evenly."""
    if not error:
        return layout
    keys = stream_keys(seed, "installer", ids)
    sensors = layout.sensors.copy()
    left = np.arange(len(ids)) if layout.surveyed is None else np.flatnonzero(~layout.surveyed)
    for draw in range(_DRAWS):
        turn, share = uniforms(keys[left], 2 * draw, 2).T
        steps = error * np.sqrt(share) * np.exp(2j * np.pi * turn)
        places = layout.sensors[left] + np.column_stack((steps.real, steps.imag))
        fits = layout.landscape.can_hold(places)
        sensors[left[fits]] = places[fits]
        if not len(left := left[~fits]):
            break
    return replace(layout, sensors=sensors, wiring=wiring_of(layout), install_error=0.0)
