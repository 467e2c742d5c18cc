"""The workers of a Dask cluster."""

import pickle
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager
from importlib.metadata import version
from typing import Any

from scenarios.errors import ScenarioError
from scenarios.sweeps.pool import Value, WorkerDiedError, unpacked
from scenarios.sweeps.worker import answer


class Cluster(AbstractContextManager["Cluster"]):
    """Calls travel as bytes, so that Dask neither looks into them nor needs their files."""

    def __init__(self, address: str, warn: Callable[[str], None]) -> None:
        try:
            from distributed import Client
            from distributed.comm import get_address_host_port
        except ImportError:
            raise ScenarioError(
                "--scheduler needs Dask. Install Fusewatch's cluster extra, or `distributed`."
            ) from None
        self._address = address
        try:
            get_address_host_port(address)  # a client hangs on an address that is malformed
            self._client = Client(address, set_as_default=False)
        except (OSError, ValueError) as problem:
            raise ScenarioError(
                f"No Dask scheduler answers at {address} ({problem}). Give the address that "
                "`dask scheduler` printed."
            ) from None
        if not self._client.nthreads():
            warn(f"Waiting for a worker. Start one with: dask worker {address} --nthreads 1")

    def __exit__(self, *problem: object) -> None:
        self._client.close()

    def capacity(self) -> int:
        try:
            return max(2 * int(sum(self._client.nthreads().values())), 1)
        except Exception as problem:
            raise self._broken(problem) from None

    def submit(self, function: Callable[..., Value], *arguments: Any) -> Future[Value]:
        from distributed import KilledWorker

        settled: Future[Value] = Future()

        def settle(remote: Any) -> None:
            try:
                outcome = remote.result()
            except KilledWorker:
                settled.set_exception(WorkerDiedError())
            except BaseException as problem:  # a cancellation is not always an Exception
                settled.set_exception(self._broken(problem))
            else:
                try:
                    settled.set_result(unpacked(outcome))
                except Exception as problem:
                    settled.set_exception(problem)
            remote.release()

        call = pickle.dumps((function, arguments))
        try:
            remote = self._client.submit(answer, call, version("fusewatch"), pure=False)
        except Exception as problem:
            raise self._broken(problem) from None
        remote.add_done_callback(settle)
        return settled

    def _broken(self, problem: BaseException) -> ScenarioError:
        reason = str(problem).partition("\n")[0] or type(problem).__name__
        return ScenarioError(
            f"The cluster at {self._address} failed: {reason}. The scheduler and every worker must "
            "be up, with this release of Fusewatch. Run the same command again to resume."
        )
