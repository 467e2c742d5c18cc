"""Long arrays, worked on by several cores. NumPy and Arrow release Python's lock as they go."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from itertools import pairwise
from typing import TypeVar

ROWS_WORTH_A_THREAD = 100_000
MOST_THREADS = 4

Value = TypeVar("Value")


def in_parts(work: Callable[[slice], Value], rows: int) -> list[Value]:
    """The results of `work` on consecutive slices that make up `rows` rows, in order."""
    count = min(rows // ROWS_WORTH_A_THREAD, os.cpu_count() or 1, MOST_THREADS)
    if count < 2:
        return [work(slice(0, rows))]
    first, *others = (
        slice(*ends) for ends in pairwise(rows * n // count for n in range(count + 1))
    )
    with ThreadPoolExecutor(len(others)) as pool:
        # NumPy keeps its error settings in the context, which a new thread lacks.
        futures = [pool.submit(copy_context().run, work, part) for part in others]
        return [work(first), *(future.result() for future in futures)]
