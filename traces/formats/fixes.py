"""What a format's reader hands over: fixes as the file has them, not yet cleaned."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from traces.base import Floats, Ints, Points


@dataclass(frozen=True, eq=False)
class Fixes:
    """A track is a run of fixes that may be joined; one vehicle can have several."""

    format: str
    time: Floats  # NaN where there is none
    position: Points  # NaN where the fix is void
    track: Ints
    vehicles: tuple[str, ...]  # for each track; empty text stands for the file's name
    units: str | None  # None where the file does not say
    clock: str
    dated: bool
    exact: bool = False
    fleet_names: bool = False  # a name means the same vehicle in other files too
    crs: str | None = None  # as the file or its format states it
    columns: Mapping[str, str] = field(default_factory=dict)
    dropped: Mapping[str, int] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def exact_motion(kind: str, tracks: Sequence[tuple[str, Floats]]) -> Fixes:
    """Fixes for a simulator's own tracks, each a name and rows of time, x and y in metres."""
    rows = np.concatenate([rows for _, rows in tracks])
    return Fixes(
        format=kind,
        time=rows[:, 0],
        position=rows[:, 1:],
        track=np.repeat(np.arange(len(tracks)), [len(rows) for _, rows in tracks]),
        vehicles=tuple(name for name, _ in tracks),
        units="m",
        clock="s on the file's own clock",
        dated=False,
        exact=True,
    )
