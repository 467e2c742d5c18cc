"""A world of one's own: functions that give factors on the signal and on the noise."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from placement.internal import Floats, Points
from simulator.types import SimulationError

Emission = Callable[[Floats, Points, Points, Points], ArrayLike]
Background = Callable[[Floats], ArrayLike]


class Factors:
    """Asks a function about many rows at once, and sees that it keeps to its answers.

    Periods are computed in blocks, early or late. So a function with a state, or one that draws
    random numbers, would give results that depend on the size of a block.
    """

    def __init__(self, name: str, function: Callable[..., ArrayLike], sensors: int) -> None:
        self._name = name
        self._function = function
        self._sensors = sensors
        self._last: tuple[list[Floats], Floats] | None = None  # a row's arguments, and its answer

    def at(self, by_row: tuple[Floats, ...], *others: Floats) -> Floats:
        """By sensor and row. The first of `by_row` is the time."""
        factors = self._ask([*by_row, *others])
        first, last = (
            ([*(values[[row]] for values in by_row), *others], factors[[row]]) for row in (0, -1)
        )
        for arguments, answer in filter(None, (self._last, first, last)):
            if not np.allclose(self._ask(arguments), answer, rtol=1e-6, atol=1e-12):
                raise SimulationError(
                    f"World.{self._name} gave two answers for the time {arguments[0][0]:g} s. It "
                    "is asked about many periods at once, early or late, so each row's factor must "
                    "follow from that row's arguments alone. For a random one, draw a table "
                    "beforehand and look the time up in it."
                )
        self._last = last
        return np.ascontiguousarray(factors.T)

    def _ask(self, arguments: list[Floats]) -> Floats:
        time = arguments[0]
        try:
            answer = self._function(*(values.copy() for values in arguments))
        except Exception as problem:
            problem.add_note(f"World.{self._name} is given arrays, with a row for each time.")
            raise
        factors = np.asarray(answer, dtype=np.float64)
        shape = (len(time), self._sensors)
        if factors.shape == time.shape:
            factors = factors[:, None]
        fits = all(size in (1, whole) for size, whole in zip(factors.shape, shape, strict=False))
        if factors.ndim not in (0, 2) or not fits:
            raise SimulationError(
                f"World.{self._name} must give a factor for each of the {len(time)} times, or a "
                f"row of {self._sensors} for each (one a sensor). It gave the shape "
                f"{factors.shape}."
            )
        factors = np.broadcast_to(factors, shape)
        if not (is_sound := np.isfinite(factors) & (factors >= 0)).all():
            row, sensor = np.argwhere(~is_sound)[0]
            hint = " A target at rest has a velocity of 0." * (len(arguments) > 1)
            raise SimulationError(
                f"World.{self._name} gave {factors[row, sensor]:g} at {time[row]:g} s. A factor "
                f"must be a number from 0 up, and not in dB.{hint}"
            )
        return factors
