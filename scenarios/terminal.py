"""The terminal: results on standard output, progress and warnings on standard error."""

import io
import math
import os
import re
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)

# Users' names are printed as they are, so nothing in them may count as markup.
output = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
errors = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)

# Signs of life, in seconds:
_FIRST_SIGN = 5
_BETWEEN_SIGNS = 10
_TELLING_SHARE = 0.02  # of a task, before its pace is known
_TELLING_TIME = 1.0  # s
_latest = ""  # the task under way, and how far it is


def take_over() -> None:
    """Fit the process's streams to a command: any name prints, and a log shows that it is alive."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if not errors.is_interactive:
        threading.Thread(target=_show_life, daemon=True).start()


def _show_life() -> None:
    start = time.monotonic()
    time.sleep(_FIRST_SIGN)
    with suppress(OSError):
        while True:
            # Not through sys.stderr, whose lock a daemon thread must not hold as Python ends.
            os.write(
                2, f"Still working after {time.monotonic() - start:,.0f} s{_latest}\n".encode()
            )
            time.sleep(_BETWEEN_SIGNS)


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], text)


def say(text: str = "", style: str | None = None) -> None:
    output.print(printable(text), style=style)


def note(text: str) -> None:
    errors.print(printable(text), style="dim")


def warn(text: str) -> None:
    errors.print(printable(f"Warning: {text}"), style="yellow")


class Countdown:
    """The time that a task has left, if it keeps its pace. A task that falls back starts anew."""

    def __init__(self) -> None:
        self._share = math.inf

    def seconds_left(self, share: float, now: float) -> float | None:
        if share < self._share:
            self._started = now
            self._first = share
        self._share = share
        if share - self._first < _TELLING_SHARE or now - self._started < _TELLING_TIME:
            return None
        return (now - self._started) * (1 - share) / (share - self._first)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, float], None]]:
    """Give a function that takes a task's name and the share of it that is done."""
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[left]}"),
    )
    tasks: dict[str, TaskID] = {}
    countdowns: dict[str, Countdown] = defaultdict(Countdown)
    bars = Progress(*columns, console=errors, transient=True)
    with bars if errors.is_interactive else nullcontext():

        def show(task: str, share: float) -> None:
            global _latest
            task = printable(task)
            seconds = countdowns[task].seconds_left(share, time.monotonic())
            left = f"about {math.ceil(seconds):,} s left" if seconds else ""
            _latest = f". {task}: {share:.0%}{', ' * bool(left)}{left}" if share < 1 else ""
            if task not in tasks:
                tasks[task] = bars.add_task(task, total=1.0, left="")
            bars.update(tasks[task], completed=share, left=left)

        yield show
