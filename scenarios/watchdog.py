"""A command ends soon after Ctrl-C or SIGTERM, whatever it is doing, and leaves nothing half-made.

Python handles a signal between two of its own instructions, which compiled code can put off for
minutes. But it writes the signal to a pipe at once, and a small second process watches that pipe.
If the command has not ended by itself in time, the watchdog removes its unfinished files and ends
it. Those are the files and folders that it created under a name that begins with `UNFINISHED`.
"""

import atexit
import os
import select
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

INTERRUPTED = 130
UNFINISHED = ".unfinished-"

_STOPS = (signal.SIGINT, signal.SIGTERM)
# In seconds:
_TO_TIDY_UP = 0.8
_TO_EXIT = 0.4
_SHOW_CURSOR = b"\x1b[?25h"  # a progress bar hides it

stopping = threading.Event()


def watch_this_process() -> None:
    """Call it once, before any thread starts. Where there is no `fork`, signals only interrupt."""
    for stop in _STOPS:
        if signal.getsignal(stop) != signal.SIG_IGN:
            signal.signal(stop, _interrupt)
    if not hasattr(os, "fork"):
        return
    (signals, signal_end), (paths, path_end), (orders, order_end) = (os.pipe() for _ in range(3))
    for end in (signal_end, paths, path_end):
        os.set_blocking(end, False)
    signal.set_wakeup_fd(signal_end)
    command = os.getpid()
    if not (watchdog := os.fork()):
        try:
            for stop in _STOPS:
                signal.signal(stop, signal.SIG_IGN)
            os.close(signal_end)
            _watch(command, signals, paths, order_end)
        finally:
            os._exit(0)
    os.close(order_end)
    _report_unfinished(path_end)
    threading.Thread(target=_exit_on_order, args=(orders,), daemon=True).start()

    @atexit.register
    def dismiss() -> None:
        signal.set_wakeup_fd(-1)
        os.close(signal_end)
        with suppress(ChildProcessError):
            os.waitpid(watchdog, 0)


def _interrupt(*_: object) -> None:
    """Only once, or an impatient second Ctrl-C would cut the tidying short."""
    if not stopping.is_set():
        stopping.set()
        sys.unraisablehook = lambda _: None  # if it lands in a library's callback
        raise KeyboardInterrupt


def _exit_on_order(orders: int) -> None:
    if os.read(orders, 1):
        os._exit(INTERRUPTED)


def _report_unfinished(pipe: int) -> None:
    """Tell the watchdog of each unfinished path, and of its folder if that is new too."""
    created = set()

    def notice(event: str, details: tuple[Any, ...]) -> None:
        if event not in ("open", "os.mkdir") or not isinstance(details[0], str | os.PathLike):
            return
        path = Path(details[0])
        is_unfinished = path.name.startswith(UNFINISHED)
        if (is_unfinished or event == "os.mkdir") and not os.path.lexists(path):
            created.add(path := path.absolute())
            if is_unfinished:
                news = [new for new in (path, path.parent) if new in created]
                os.write(pipe, b"".join(bytes(new) + b"\0" for new in news))

    sys.addaudithook(notice)


def _watch(command: int, signals: int, paths: int, orders: int) -> None:
    def ends_within(seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while select.select([signals], [], [], max(deadline - time.monotonic(), 0))[0]:
            if not os.read(signals, 1024):
                return True
        return False

    while (heard := os.read(signals, 1)) and heard[0] not in _STOPS:
        pass
    if heard and not ends_within(_TO_TIDY_UP):
        _remove(paths)
        os.write(orders, b"!")
        if not ends_within(_TO_EXIT):  # a library holds Python's lock, so no thread can obey
            os.kill(command, signal.SIGKILL)
        if os.isatty(2):
            os.write(2, _SHOW_CURSOR)
    _remove(paths)


def _remove(paths: int) -> None:
    with suppress(BlockingIOError):
        for name in os.read(paths, 1 << 20).split(b"\0")[:-1]:
            path = Path(os.fsdecode(name))
            with suppress(OSError):
                if not path.name.startswith(UNFINISHED):
                    path.rmdir()  # only if it is empty
                elif path.is_dir():
                    shutil.rmtree(path)
                else:
                    path.unlink()
