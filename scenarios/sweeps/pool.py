"""Worker processes on this machine.

The standard library's pool fails every call when one worker is killed, leaves its workers behind
when it is killed itself, and imports the user's script again in each. These do none of that.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from typing import Any, Protocol, TypeVar

from scenarios.errors import ScenarioError
from scenarios.sweeps.packing import packed

ATTEMPTS = 4  # as under Dask: a call that ends this many workers is to blame for it
MOST_WORKERS = 1024

_ENVIRONMENT = {
    **{f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")},
    "VECLIB_MAXIMUM_THREADS": "1",
}

Value = TypeVar("Value")


class WorkerDiedError(ScenarioError):
    def __init__(self) -> None:
        super().__init__("Every worker that took this on died. It may need more memory.")


class Workers(Protocol):
    def capacity(self) -> int:
        """How many calls to have under way, so that no worker waits."""

    def submit(self, function: Callable[..., Value], *arguments: Any) -> Future[Value]:
        """Call a function on a worker, and on another if that one dies."""


def unpacked(outcome: bytes | None) -> Any:
    """The value that a worker gave, or else its exception, raised."""
    if outcome is None:
        raise WorkerDiedError
    value, problem = pickle.loads(outcome)
    if problem is not None:
        raise problem
    return value


class Pool(AbstractContextManager["Pool"]):
    """Each thread of an executor looks after one process, which starts when it is needed."""

    def __init__(self, size: int | None = None) -> None:
        self._size = _cores() if size is None else size
        if not 1 <= self._size <= MOST_WORKERS:
            raise ScenarioError(f"--workers must be from 1 to {MOST_WORKERS:,} (the limit).")
        self._threads = ThreadPoolExecutor(self._size)
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._lock = threading.Lock()
        self._closed = False

    def __exit__(self, *problem: object) -> None:
        with self._lock:
            self._closed = True
            for process in self._processes.values():
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes.values():
            _bury(process)

    def capacity(self) -> int:
        return self._size + 1

    def submit(self, function: Callable[..., Value], *arguments: Any) -> Future[Value]:
        call = packed((function, arguments))
        return self._threads.submit(lambda: unpacked(self.ask(call)))

    def ask(self, *call: bytes) -> bytes | None:
        """The answer of the calling thread's own process, or None if the call ends every one."""
        for _ in range(ATTEMPTS):
            process = self._own_process()
            assert process.stdin
            assert process.stdout
            try:
                pickle.dump(call, process.stdin)
                process.stdin.flush()
                return bytes(pickle.load(process.stdout))
            except (OSError, EOFError, pickle.UnpicklingError):
                _bury(process)
        return None

    def _own_process(self) -> subprocess.Popen[bytes]:
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise WorkerDiedError
            if thread not in self._processes or self._processes[thread].returncode is not None:
                self._processes[thread] = _start()
            return self._processes[thread]


def _start() -> subprocess.Popen[bytes]:
    # -P: a folder of the user's that is called `scenarios` or `traces` must not be imported.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "scenarios.sweeps.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )


def _bury(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
    process.wait()


def _cores() -> int:
    """Those that this process may use, where the system says."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
