"""A worker process: pickled calls come on standard input, and their outcomes go to the output."""

import os
import pickle
import signal
import sys
import threading
from importlib.metadata import version
from queue import SimpleQueue


def answer(call: bytes, release: str | None = None) -> bytes:
    """Carry out a pickled call. Give its value and its exception, one of which is None."""
    if release not in (None, version("fusewatch")):
        raise ImportError(f"a worker has Fusewatch {version('fusewatch')}, not {release}")
    try:
        function, arguments = pickle.loads(call)
        return pickle.dumps((function(*arguments), None))
    except Exception as problem:
        return pickle.dumps((None, problem))


def _listen(calls: SimpleQueue[bytes]) -> None:
    """The input closes however the parent ends, and then this process ends too, even in a call."""
    try:
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    outcomes = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not get among the outcomes
    calls: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(calls,), daemon=True).start()
    try:
        while True:
            pickle.dump(answer(calls.get()), outcomes)
            outcomes.flush()
    finally:
        os._exit(1)


if __name__ == "__main__":
    _serve()
