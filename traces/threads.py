"""Long arrays, worked on by several cores. NumPy and Arrow release Python's lock as they go."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from itertools import pairwise
from typing import TypeVar

ROWS_WORTH_A_THREAD = 100_000
MOST_THREADS = 4

Value = TypeVar("Value")


def _threads_for(rows: int) -> int:
    if rows < 2 * ROWS_WORTH_A_THREAD:
        return 1
    import pyarrow as pa

    # Arrow's count obeys OMP_NUM_THREADS, by which a sweep keeps each worker to one core.
    return int(min(rows // ROWS_WORTH_A_THREAD, pa.cpu_count(), MOST_THREADS))


def in_parts(work: Callable[[slice], Value], rows: int) -> list[Value]:
    """The results of `work` on consecutive slices that make up `rows` rows, in order."""
    count = _threads_for(rows)
    if count == 1:
        return [work(slice(0, rows))]
    first, *others = (
        slice(*ends) for ends in pairwise(rows * n // count for n in range(count + 1))
    )
    with ThreadPoolExecutor(len(others)) as pool:
        # NumPy keeps its error settings in the context, which a new thread lacks.
        futures = [pool.submit(copy_context().run, work, part) for part in others]
        return [work(first), *(future.result() for future in futures)]
