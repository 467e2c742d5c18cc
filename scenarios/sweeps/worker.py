"""A worker process: pickled calls come on standard input, and their outcomes go to the output."""

import os
import pickle
import signal
import threading
from queue import SimpleQueue
from typing import BinaryIO

from scenarios.errors import ScenarioError


def answer(call: bytes, *arrays: bytes) -> bytes:
    """Carry out a pickled call, whose large arrays may come apart from it.

    Give its value and its exception, one of which is None.
    """
    try:
        function, arguments = pickle.loads(call, buffers=map(bytearray, arrays))
    except Exception as problem:
        message = (
            f"A worker cannot load its work ({type(problem).__name__}: {problem}). It needs the "
            "same Python, and every module that your own objects use."
        )
        return pickle.dumps((None, ScenarioError(message)))
    try:
        return pickle.dumps((function(*arguments), None))
    except Exception as problem:
        return pickle.dumps((None, problem))


def _listen(pipe: BinaryIO, calls: SimpleQueue[list[bytes]]) -> None:
    """The input closes however the parent ends, and then this process ends too, even in a call."""
    try:
        while True:
            calls.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    pipe = os.fdopen(os.dup(0), "rb")
    outcomes = os.fdopen(os.dup(1), "wb")
    # On Windows, NumPy and SciPy look at standard input as they load, and hang while it is read.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a solver prints must not get among the outcomes
    calls: SimpleQueue[list[bytes]] = SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, calls), daemon=True).start()
    try:
        while True:
            pickle.dump(answer(*calls.get()), outcomes)
            outcomes.flush()
    finally:
        os._exit(1)


if __name__ == "__main__":
    _serve()
