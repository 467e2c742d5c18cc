"""The pNEUMA drone data: a line for each vehicle, with six numbers for each of its fixes."""

import re

import numpy as np

from traces.base import WGS84, InputError
from traces.files import limits
from traces.files.opening import File
from traces.formats.fixes import Fixes
from traces.options import TraceOptions

HEADER = "track_id;type;traveled_d;avg_speed;lat;lon;speed;lon_acc;lat_acc;time"


def recognises(file: File) -> bool:
    header, _, rest = file.head.replace(" ", "").partition("\n")
    return header.rstrip(";") == HEADER and bool(re.search(r"(?m)^([^;\n]*;){15}", rest))


def read(file: File, options: TraceOptions) -> Fixes:
    names = []
    tracks = []
    count = 0
    for number, line in file.lines():
        if number > 1 and (cells := line.rstrip("; \n").split(";")) != [""]:
            try:
                tracks.append(np.array(cells[4:], float).reshape(-1, 6))
            except ValueError as error:
                raise InputError(
                    f"{file}, line {number}: not six numbers for each fix. Copy the file again."
                ) from error
            names.append(cells[0].strip())
            limits.check_fixes(count := count + len(tracks[-1]), str(file))
    rows = np.concatenate(tracks)
    return Fixes(
        format="pneuma",
        time=rows[:, 5],
        position=rows[:, [1, 0]],
        track=np.repeat(np.arange(len(tracks)), list(map(len, tracks))),
        vehicles=tuple(names),
        units="degrees",
        crs=WGS84,
        clock="s on the file's own clock",
        dated=False,
    )
