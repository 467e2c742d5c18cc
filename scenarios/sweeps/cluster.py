"""The workers of a Dask cluster."""

import asyncio
import hashlib
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from importlib.metadata import version
from typing import Any
from weakref import WeakValueDictionary

from scenarios.errors import ScenarioError
from scenarios.sweeps.packing import packed
from scenarios.sweeps.pool import ATTEMPTS, MOST_WORKERS, Pool, Value, unpacked

_LARGE = 100_000  # bytes; more would weigh on the scheduler, which keeps every task's arguments
_LOOK_AGAIN = 1.0  # seconds

_processes = Pool(1)  # on a Dask worker, whose own threads do the asking


def relay(release: str, *call: bytes) -> bytes | None:
    """Hand a call on to a process of its own, which it may kill without harm to the Dask worker.

    Dask would blame a worker's death on every task that was queued there.
    """
    if release != version("fusewatch"):
        raise ImportError(f"a worker has Fusewatch {version('fusewatch')}, not {release}")
    return _processes.ask(*call)


async def _versions_at(address: str) -> Any:
    """Ask without a client, which hangs on a malformed address or a scheduler of another age."""
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as scheduler:
        return await scheduler.versions()


def _check_version(name: str, found: Any) -> None:
    """Dask's parts speak only to their own version. Others may just fall silent."""
    if (theirs := found["packages"]["distributed"]) != (ours := version("distributed")):
        raise ScenarioError(
            f"{name} has Dask {theirs}, and this machine has {ours}. Install one version of "
            "`distributed` everywhere, and run the same command again to resume."
        )


class Cluster(AbstractContextManager["Cluster"]):
    """Calls travel as bytes, so that Dask neither looks into them nor needs their files."""

    def __init__(self, address: str, warn: Callable[[str], None]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ScenarioError(
                "--scheduler needs Dask. Install Fusewatch's cluster extra, or `distributed`."
            ) from None
        self._address = address
        self._warn = warn
        self._workers: dict[str, int] | None = None  # the threads of each, when last seen
        self._threads = ThreadPoolExecutor(2 * MOST_WORKERS)
        self._sending = threading.Lock()
        self._sent: WeakValueDictionary[bytes, Any] = WeakValueDictionary()
        try:
            # In a thread, since a notebook's own has a loop already.
            found = self._threads.submit(asyncio.run, _versions_at(address)).result()
        except (OSError, ValueError) as problem:
            raise ScenarioError(
                f"No Dask scheduler answers at {address} ({problem}). Give the address that "
                "`dask scheduler` printed."
            ) from None
        _check_version("The scheduler", found)
        self._client = Client(address, set_as_default=False)

    def __exit__(self, *problem: object) -> None:
        self._client.close()
        self._threads.shutdown(wait=False, cancel_futures=True)

    def capacity(self) -> int:
        with self._explained():
            workers = self._client.nthreads()
            if workers != self._workers:
                for name, found in self._client.get_versions()["workers"].items():
                    _check_version(f"The worker at {name}", found)
                if not workers:
                    self._warn(
                        f"Waiting for a worker with Dask {version('distributed')}. Start one "
                        f"with: dask worker {self._address} --nthreads 1"
                    )
        self._workers = workers
        return 2 * int(sum(workers.values()))

    def submit(self, function: Callable[..., Value], *arguments: Any) -> Future[Value]:
        arrays: list[bytes] = []

        def is_small(array: pickle.PickleBuffer) -> bool:
            if array.raw().nbytes >= _LARGE:
                arrays.append(array.raw().tobytes())
            return array.raw().nbytes < _LARGE

        call = packed((function, arguments), is_small)
        return self._threads.submit(lambda: unpacked(self._ask(call, *arrays)))

    def _ask(self, *call: bytes) -> bytes | None:
        from distributed import KilledWorker

        with self._explained():
            for attempts_left in reversed(range(ATTEMPTS)):
                parts = [part if len(part) < _LARGE else self._on_a_worker(part) for part in call]
                remote = self._client.submit(relay, version("fusewatch"), *parts, pure=False)
                try:
                    answer: bytes | None = remote.result()
                    return answer
                except KilledWorker:
                    break
                except CancelledError:  # as it is when the one worker that held a part has left
                    if not attempts_left or self._client.status != "running":
                        raise
        return None

    def _on_a_worker(self, part: bytes) -> Any:
        """Send it past the scheduler's graph, and once for all the calls that are under way."""
        digest = hashlib.sha256(part).digest()
        with self._sending:
            sent = self._sent.get(digest)
            if sent is None or sent.status != "finished":
                while not self._client.nthreads():
                    time.sleep(_LOOK_AGAIN)
                [sent] = self._client.scatter([part], hash=False)
                self._sent[digest] = sent
            return sent

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except ScenarioError:
            raise
        except Exception as problem:
            reason = str(problem).partition("\n")[0] or type(problem).__name__
            raise ScenarioError(
                f"The cluster at {self._address} failed: {reason}. The scheduler and every worker "
                "must be up, with this release of Fusewatch. Run the same command again to resume."
            ) from None
