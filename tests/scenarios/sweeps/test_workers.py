"""Sweeps on real processes, some of which are killed."""

import json
import operator
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from scenarios import ScenarioError, run_sweep
from scenarios.sweeps.cluster import Cluster, relay
from scenarios.sweeps.pool import Pool, WorkerDiedError

psutil = pytest.importorskip("psutil", reason="comes with the cluster extra")

SETTINGS = {
    "site.random": 12,
    "signal.energy": 100,
    "placement.effort": 0.01,
    "targets.error": 1.5,
    "targets.periods_per_spot": 300,
    "simulation.quiet_periods": 5000,
    "simulation.verdict_effort": 0.02,
}
VARY = {"network.loss": [0, 0.2, 0.4, 0.6]}
OPTIONS = {"replications": 4, "overrides": SETTINGS, "report": False}
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def tables(out):
    return [(out / name).read_bytes() for name in ("results.csv", "means.csv")]


def eventually(condition):
    """The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def workers_of(pid):
    children = psutil.Process(pid).children()
    return [c for c in children if not is_gone(c) and "scenarios.sweeps.worker" in c.cmdline()]


def midway(action):
    """A progress function that acts once, when a quarter of the runs are done."""
    pending = [action]
    return lambda task, share: share >= 0.25 and pending and pending.pop()()


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    out = tmp_path_factory.mktemp("one-worker")
    done = run_sweep("starter", VARY, out, workers=1, **OPTIONS)
    assert done.results["error"].isna().all()
    assert done.results["false_alarm"].nunique() > 4
    return tables(out)


def test_two_workers_agree_with_one_though_one_is_killed(tmp_path, expected):
    killed = []

    def kill():
        killed.append(workers_of(os.getpid())[0])
        killed[0].kill()

    run_sweep("starter", VARY, tmp_path, workers=2, progress=midway(kill), **OPTIONS)
    assert killed
    assert tables(tmp_path) == expected
    assert not workers_of(os.getpid())


def test_a_killed_sweep_leaves_no_worker_and_resumes(tmp_path, expected):
    script = f"""
import sys
from scenarios import run_sweep
def halt(task, share):
    if share >= 0.25:
        print(flush=True)
        sys.stdin.read()
run_sweep("starter", {VARY}, ".", workers=2, progress=halt, **{OPTIONS})
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) as sweep:
        sweep.stdout.readline()
        workers = workers_of(sweep.pid)
        sweep.kill()
    assert len(workers) == 2
    eventually(lambda: all(map(is_gone, workers)))
    assert [path.name for path in tmp_path.iterdir()] == ["sweep.jsonl"]

    assert run_sweep("starter", VARY, tmp_path, workers=1, **OPTIONS).resumed == 4
    assert tables(tmp_path) == expected
    assert (tmp_path / "sweep.jsonl").read_text().count('"row"') == 16


def test_a_busy_worker_ends_with_its_parent(tmp_path):
    script = """
from scenarios.sweeps.pool import Pool
Pool(1).submit(exec, "open('busy', 'w')\\nwhile True: pass").result()
"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as parent:
        eventually((tmp_path / "busy").exists)
        [worker] = workers_of(parent.pid)
        parent.kill()
    eventually(lambda: is_gone(worker))


def test_a_call_that_kills_every_worker_fails_alone():
    with Pool(1) as pool:
        deadly = pool.submit(signal.raise_signal, signal.SIGKILL)
        faulty = pool.submit(operator.truediv, 1, 0)
        assert pool.submit(os.write, 1, b"noise").result() == 5
        assert pool.submit(os.getenv, "OMP_NUM_THREADS").result() == "1"
    assert isinstance(deadly.exception(), WorkerDiedError)
    assert isinstance(faulty.exception(), ZeroDivisionError)


def test_a_worker_waits_for_calls_elsewhere_than_on_its_standard_input():
    """On Windows, NumPy cannot load while a thread reads from there."""
    with Pool(1) as pool:
        assert os.path.samestat(pool.submit(os.fstat, 0).result(), Path(os.devnull).stat())


def test_a_worker_of_another_release_is_refused():
    with pytest.raises(ImportError, match=r"not 0\.0\.0"):
        relay("0.0.0", b"")


def test_a_scheduler_that_is_not_there_is_refused(tmp_path):
    pytest.importorskip("distributed")
    dask = pytest.importorskip("dask")
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": 0.2}):
        silent.bind(("127.0.0.1", 0))
        for address in (f"127.0.0.1:{silent.getsockname()[1]}", "no://address"):
            with pytest.raises(ScenarioError, match="No Dask scheduler answers"):
                run_sweep("starter", VARY, tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()


@pytest.fixture
def cluster(tmp_path_factory):
    """The address of a scheduler with two workers, and the three processes."""
    distributed = pytest.importorskip("distributed")
    folder, processes = tmp_path_factory.mktemp("cluster"), []

    def start(role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *arguments]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
        processes.append(subprocess.Popen(command, cwd=folder, env=environment))

    def address():
        with suppress(OSError, ValueError):
            return json.loads((folder / "scheduler.json").read_text())["address"]

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        eventually(address)
        for _ in range(2):
            start("worker", address(), "--nthreads", "1", "--no-nanny")
        with distributed.Client(address(), timeout=300) as client:
            client.wait_for_workers(2, timeout=300)
        yield address(), processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_agrees_with_one_worker_though_one_is_killed(tmp_path, expected, cluster):
    address, (scheduler, worker, _) = cluster
    run_sweep("starter", VARY, tmp_path, scheduler=address, progress=midway(worker.kill), **OPTIONS)
    assert worker.wait(300) == -signal.SIGKILL
    assert tables(tmp_path) == expected

    with Cluster(address, print) as workers:
        call = workers.submit(time.sleep, 300)
        scheduler.kill()
        with pytest.raises(ScenarioError, match="again to resume"):
            call.result(300)


def test_dask_runs_a_function_that_no_worker_can_import(tmp_path, cluster):
    vary = {"placement.algorithm": [lambda site, model, radius: site.spots]}
    options = {"overrides": SETTINGS, "report": False, "scheduler": cluster[0]}
    assert run_sweep("starter", vary, tmp_path, **options).results["sensors"].tolist() == [12]


def test_on_dask_a_call_that_kills_every_worker_fails_alone(cluster):
    address, processes = cluster
    with Cluster(address, print) as workers:
        deadly = workers.submit(signal.raise_signal, signal.SIGKILL)
        harmless = [workers.submit(operator.neg, number) for number in range(4)]
        assert [call.result(300) for call in harmless] == [0, -1, -2, -3]
        assert isinstance(deadly.exception(300), WorkerDiedError)
    assert [process.poll() for process in processes] == [None] * 3


def test_a_large_array_goes_to_dask_once_and_again_when_its_worker_is_lost(cluster, tmp_path):
    address, (_, *processes) = cluster
    fixes, go = np.arange(2e6), tmp_path / "go"
    script = "[sleep(0.02) for _ in iter(go.exists, True)] * 0 + [fixes.sum(), fixes.flags['W']]"
    names = {"fixes": fixes, "go": go, "sleep": time.sleep}
    client = pytest.importorskip("distributed").Client(address, set_as_default=False)

    def held():
        return [key for key in client.who_has() if key.startswith("bytes")]

    with client, Cluster(address, print) as workers:
        calls = [workers.submit(eval, script, names) for _ in range(3)]
        eventually(lambda: sum(map(len, client.processing().values())) == 3)
        [key] = held()
        assert client.nbytes(summary=False)[key] >= fixes.nbytes
        holders = client.who_has()[key]
        pids = client.run(os.getpid)
        next(process for process in processes if process.pid == pids[holders[0]]).kill()
        go.touch()
        assert [call.result(300) for call in calls] == [[fixes.sum(), True]] * 3


def test_another_version_of_dask_is_refused_by_name(cluster, monkeypatch):
    address, _ = cluster
    with Cluster(address, print) as workers:
        monkeypatch.setattr("scenarios.sweeps.cluster.version", lambda package: "2001.1")
        with pytest.raises(ScenarioError, match=r"The worker at .* this machine has 2001\.1"):
            workers.capacity()
    with pytest.raises(ScenarioError, match="The scheduler has Dask"):
        Cluster(address, print)


def test_a_sweep_says_so_when_its_last_worker_leaves(cluster):
    (address, (_, *processes)), warnings = cluster, []
    with Cluster(address, warnings.append) as workers:
        assert (workers.capacity(), warnings) == (4, [])
        for process in processes:
            process.kill()
        eventually(lambda: not workers.capacity())
        workers.capacity()
    assert ["Waiting for a worker" in warning for warning in warnings] == [True]
