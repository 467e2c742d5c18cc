"""When a command has to compile, it says so, and puts a second core to work.

While the command compiles the planner, a second process rehearses a tiny simulation. That leaves
the simulator's code in Numba's cache, where the command finds it. Nothing else passes between the
two, so if the rehearsal fails or is late, the command just compiles for itself.
"""

import atexit
import gc
import logging
import os
import subprocess
import sys
import threading
from contextlib import suppress

from scenarios.terminal import note

NOTICE = "Compiling for this machine. The code is kept, so later runs start sooner."

_REHEARSE = "import sys; sys.path[:] = sys.argv[1:]; import {0}; {0}.rehearse_until_dismissed()"


def prepare(*, will_simulate: bool) -> None:
    """Act on the first function that turns out not to be in the cache."""
    log = logging.getLogger("placement.compiling")

    def notice(record: logging.LogRecord) -> bool:
        if record.levelno > logging.DEBUG:
            return True
        log.setLevel(logging.NOTSET)
        log.removeFilter(notice)
        note(NOTICE)
        if will_simulate and "placement." in record.getMessage() and _cores() > 1:
            with suppress(OSError):
                start_rehearsal()
        return False

    log.setLevel(logging.DEBUG)
    log.addFilter(notice)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_rehearsal() -> "subprocess.Popen[bytes]":
    """It ends when its standard input closes, and so with this process, however that ends."""
    rehearsal = subprocess.Popen(
        [sys.executable, "-c", _REHEARSE.format(__name__), *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )

    @atexit.register
    def dismiss() -> None:
        with rehearsal:
            rehearsal.kill()

    return rehearsal


def rehearse_until_dismissed() -> None:
    def end_with_the_command() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=end_with_the_command, daemon=True).start()
    gc.disable()  # it lives for seconds
    rehearse()
    os._exit(0)


def rehearse() -> None:
    """Run the steps that nearly every simulation has."""
    import numpy as np

    from placement import Layout, Model
    from simulator import Alarms, AtSpots, Setup, Simulation, SimulationOptions

    spots = np.array([[0.0, 0.0], [3.0, 0.0], [0.0, 3.0]])
    setup = Setup(
        options=SimulationOptions(quiet_periods=100, verdict_effort=0),
        alarms=Alarms(confirm=(2, 3), merge_distance=5.0, merge_time=5.0),
    )
    layout = Layout(spots[:2] + 1, spots, 5.0, Model())
    Simulation(layout, AtSpots(periods_per_spot=10), setup).run()
