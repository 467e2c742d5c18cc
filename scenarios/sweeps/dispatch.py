"""Handing a sweep's work to the workers: each layout once, then the runs that share it."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

from scenarios.errors import ScenarioError
from scenarios.inputs.reading import read_inputs
from scenarios.sweeps import tasks
from scenarios.sweeps.identity import input_paths, layout_key, named_paths, stamps
from scenarios.sweeps.journal import Journal, Record
from scenarios.sweeps.pool import WorkerDiedError, Workers
from scenarios.sweeps.settings import RunId, Sweep

_PATIENCE = 1.0  # seconds between two looks at whether workers have joined


def carry_out(sweep: Sweep, journal: Journal, workers: Workers) -> Iterator[tuple[RunId, Record]]:
    """Give the row of each run that the journal lacks, as it ends.

    Inputs are read just before they are sent, so only those under way are in memory. Failures stay
    out of the journal, so that running the command again tries them again.
    """
    todo = deque(run for run in sweep.runs if run not in journal.rows)
    waiting: dict[str, list[RunId]] = {}  # by the layout that is being placed for them
    layouts = dict(journal.layouts)  # and the failures to place one
    busy: dict[Future[Record], RunId | str] = {}
    at_start = stamps(input_paths(sweep))

    def begin(run: RunId) -> Record | None:
        """Gives a row only if the run fails before it reaches a worker."""
        try:
            inputs = read_inputs(sweep.scenario(run))
        except Exception as problem:
            return tasks.failure(problem)
        for path, stamp in stamps(named_paths(sweep.scenarios[run.setting])).items():
            if stamp != at_start[path]:
                raise ScenarioError(
                    f"{path} changed while the sweep ran. Put it back, and run the same command "
                    "again to resume."
                )
        key = layout_key(inputs)
        if key not in layouts:
            if key not in waiting:
                busy[workers.submit(tasks.attempt, tasks.place, inputs)] = key
            waiting.setdefault(key, []).append(run)
        elif "error" in layouts[key]:
            return layouts[key]
        else:
            busy[workers.submit(tasks.attempt, tasks.simulate, inputs, layouts[key])] = run
        return None

    while todo or busy:
        has_room = len(busy) < workers.capacity() and bool(todo)
        for future in wait(busy, 0 if has_room else _PATIENCE, FIRST_COMPLETED).done:
            job = busy.pop(future)
            died = isinstance(future.exception(), WorkerDiedError)
            outcome = tasks.failure(WorkerDiedError()) if died else future.result()
            if "error" not in outcome:
                journal.add(job, outcome)
            if isinstance(job, str):
                layouts[job] = outcome
                todo.extendleft(reversed(waiting.pop(job)))
            else:
                yield job, outcome
        if has_room and (failed := begin(run := todo.popleft())):
            yield run, failed
