"""Writing results so that nothing is lost, and nothing half-written looks complete."""

import io
import json
import math
import shutil
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from scenarios.errors import ScenarioError
from traces import plain_cell

SUMMARY = "summary.json"
FORMAT = 1
_PARTS_AT_ONCE = 4


def write_csv(path: Path, tables: pd.DataFrame | Iterable[pd.DataFrame]) -> None:
    """Write a table, or its parts. Numbers are exact, and no text can pass for a formula."""
    parts = [tables] if isinstance(tables, pd.DataFrame) else tables
    waiting: deque[Future[bytes]] = deque()
    with path.open("wb") as file, ThreadPoolExecutor(_PARTS_AT_ONCE) as threads:
        for part in parts:  # the next is made while the last ones become text
            if not file.tell():
                header = pd.DataFrame(columns=[plain_cell(str(name)) for name in part.columns])
                file.write(header.to_csv(index=False, lineterminator="\n").encode())
            waiting.append(threads.submit(_rows, part))
            if len(waiting) > _PARTS_AT_ONCE:
                file.write(waiting.popleft().result())
        file.writelines(rows.result() for rows in waiting)


def _rows(table: pd.DataFrame) -> bytes:
    columns = []
    quoted = False
    text = io.BytesIO()
    for _, column in table.items():
        if pd.api.types.is_numeric_dtype(column):
            columns.append(pa.array(column, from_pandas=True))
            continue
        codes, names = pd.factorize(column)
        cells = [plain_cell(str(name)) for name in names]
        quoted |= any(mark in cell for cell in cells for mark in ',"\r\n')
        columns.append(pa.array(cells, pa.string()).take(pa.array(codes, mask=codes < 0)))
    quoting = "needed" if quoted else "none"
    options = csv.WriteOptions(include_header=False, batch_size=2**14, quoting_style=quoting)
    csv.write_csv(pa.table(columns, names=list(map(str, table.columns))), text, options)
    return text.getvalue()


def without_nan(value: Any) -> Any:
    """JSON has no NaN, so a figure that could not be measured becomes null."""
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """Write summary.json, which lists the folder's files and so marks it as complete."""
    content = {"format": FORMAT, **without_nan(summary), "files": _files(folder)}
    (folder / SUMMARY).write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def _files(folder: Path) -> list[str]:
    found = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return sorted(name for name in found if name != SUMMARY)


def _earlier_files(out: Path) -> list[str]:
    """The files of the results that are in a folder now, the summary first."""
    try:
        summary = json.loads((out / SUMMARY).read_text(encoding="utf-8"))
        listed = [SUMMARY, *summary["files"]] if summary["format"] else []
        inside = [name for name in listed if out.resolve() in (out / name).resolve().parents]
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [name for name in inside if (out / name).is_file()]


def _refuse_to_overwrite(out: Path, names: Iterable[str]) -> None:
    for name in sorted(set(names) - set(_earlier_files(out))):
        if (out / name).exists():
            raise ScenarioError(
                f"{out / name} is not part of an earlier result, and would be overwritten. "
                "Move it, or choose another --out folder."
            )


def check_folder(out: Path, expected: Iterable[str]) -> None:
    """Refuse a folder in which results with these names would overwrite a user's own file."""
    if out.exists() and not out.is_dir():
        raise ScenarioError(f"{out} is a file. Name a folder with --out.")
    _refuse_to_overwrite(out, [SUMMARY, *expected])


@contextmanager
def staged(out: Path, expected: Iterable[str] = ()) -> Iterator[Path]:
    """Give a scratch folder, whose files replace the results in `out` only if all goes well.

    Call `write_summary` on it last. A user's own file under an `expected` name is refused at once.
    """
    check_folder(out, expected)
    is_new = not out.exists()
    out.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=out))
    try:
        yield scratch
        _swap_in(scratch, out)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if is_new:
            with suppress(OSError):
                out.rmdir()


def _swap_in(scratch: Path, out: Path) -> None:
    """The old summary leaves first and the new one comes last, so no mixture ever has one."""
    new = [*_files(scratch), SUMMARY]
    _refuse_to_overwrite(out, new)
    replaced = Path(tempfile.mkdtemp(prefix=".replaced-", dir=out))
    moves = [(out / name, replaced / name) for name in _earlier_files(out)]
    moves += [(scratch / name, out / name) for name in new]
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.rename(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.rename(source)
        shutil.rmtree(replaced)
        raise
    shutil.rmtree(replaced)
