"""Putting spare cores to work on what Python would do on one."""

import os
import pickle
import select
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from typing import BinaryIO, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_MOST_COPIES = 3
_GRACE = 5.0  # seconds

_may_fork = False


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def take_over() -> None:
    """For a process that is ours alone, before NumPy is imported. Only there are forks safe."""
    global _may_fork
    # Our matrices are small, and waking threads for them takes longer than the arithmetic.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _may_fork = sys.platform == "linux"


def shared_out(work: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[tuple[int, Value]]:
    """Each item's number and value, in any order. `work` must change nothing.

    Copies of this process take items too. Whatever one fails to deliver is done again here.
    """
    left, start = dict(enumerate(items)), time.monotonic()
    copies = min(cores() - 1, len(items) - 1, _MOST_COPIES) if _may_fork else 0
    with ExitStack() as stack:
        tickets, ticket_end = os.pipe()
        stack.callback(os.close, tickets)
        os.write(ticket_end, bytes(range(min(len(items), 256))))
        os.close(ticket_end)

        def take_turns() -> Iterator[tuple[int, Value]]:
            while ticket := os.read(tickets, 1):
                yield ticket[0], work(items[ticket[0]])

        deliveries = []
        with suppress(OSError):  # no room for another process
            for _ in range(copies):
                deliveries.append(stack.enter_context(_copy(take_turns)))
        for number, value in take_turns():
            del left[number]
            yield number, value
        patience = _GRACE + 2 * (time.monotonic() - start)
        for delivery in deliveries:
            with suppress(EOFError, pickle.UnpicklingError):
                if select.select([delivery], [], [], patience)[0]:
                    for number, value in pickle.load(delivery):
                        del left[number]
                        yield number, value
    for number, item in left.items():
        yield number, work(item)


@contextmanager
def _copy(job: Callable[[], Iterator[object]]) -> Iterator[BinaryIO]:
    """A process that delivers the job's values as a pickled list, unless this one ends first."""
    parent, (receiving, sending) = os.getpid(), os.pipe()
    with os.fdopen(receiving, "rb") as delivery:
        with os.fdopen(sending, "wb") as post, warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* is multi-threaded")
            if not (child := os.fork()):
                try:
                    delivery.close()
                    with suppress(OSError):  # the watchdog waits for every holder of this pipe
                        os.close(signal.set_wakeup_fd(-1))
                    pickle.dump(list(takewhile(lambda _: os.getppid() == parent, job())), post)
                    post.flush()
                finally:
                    os._exit(0)
        try:
            yield delivery
        finally:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
