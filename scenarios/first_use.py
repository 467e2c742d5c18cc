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
from pathlib import Path

from scenarios.cores import cores
from scenarios.terminal import note

NOTICE = "Compiling for this machine. The code is kept, so later runs start sooner."

_REHEARSE = "import sys; sys.path[:] = sys.argv[1:]; import {0}; {0}.rehearse_until_dismissed()"


def prepare(*, will_simulate: bool) -> None:
    """Act on the first function that turns out not to be in the cache, or sooner if none is."""
    log, to_rehearse = logging.getLogger("placement.compiling"), will_simulate and cores() > 1

    def rehearse_once() -> None:
        nonlocal to_rehearse
        if to_rehearse:
            to_rehearse = False
            with suppress(OSError):
                start_rehearsal()

    def notice(record: logging.LogRecord) -> bool:
        if record.levelno > logging.DEBUG:
            return True
        log.setLevel(logging.NOTSET)
        log.removeFilter(notice)
        note(NOTICE)
        if "placement." in record.getMessage():
            rehearse_once()
        return False

    log.setLevel(logging.DEBUG)
    log.addFilter(notice)
    if to_rehearse and _has_never_simulated():
        rehearse_once()


def _has_never_simulated() -> bool:
    """A look where Numba keeps code by choice. Asking Numba would mean a second of imports."""
    if cache := os.environ.get("NUMBA_CACHE_DIR"):
        return not any(Path(cache).glob("world_*/*.nbi"))
    world = Path(__file__).parents[1] / "simulator" / "world"
    return os.access(world, os.W_OK) and not any(world.glob("__pycache__/*.nbi"))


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

    from placement import Layout, Model, tolerated_error
    from simulator import Alarms, AtSpots, Setup, Simulation, SimulationOptions

    spots = np.array([[0.0, 0.0], [3.0, 0.0], [0.0, 3.0]])
    setup = Setup(
        options=SimulationOptions(quiet_periods=100, verdict_effort=0),
        alarms=Alarms(confirm=(2, 3), merge_distance=5.0, merge_time=5.0),
    )
    layout = Layout(spots[:2] + 1, spots, 5.0, Model())
    Simulation(layout, AtSpots(periods_per_spot=10), setup).run()
    tolerated_error(layout)
