"""Where a kernel's machine code is kept, and whether it can still be trusted.

Numba notices a change only in a kernel's own file, though the code holds a copy of every
subroutine and constant that it uses. So a kernel's folder is named by a digest of all the source
that its module imports. Numba also loads whatever bytes it finds, so each folder has a checksum.
"""

import hashlib
import os
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_PROJECT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^(?:from|import) ([\w.]+)(?: import (\([^)]*\)|.*))?", re.MULTILINE)
_CHECKSUM = "checksum"


def folder_for(function: Callable[..., Any], chosen: str) -> Path | None:
    """A folder that can be written to: in the `chosen` one, beside the source, or in the home."""
    source = Path(function.__code__.co_filename)
    name = f"{function.__module__}.{function.__name__}"
    beside = source.parent / "__pycache__"
    for root in _roots(chosen, beside):
        folder = root / f"{name}-{_digest(source)}"
        with suppress(OSError):
            if root == beside and not folder.exists():  # other roots may serve other installs
                for outdated in root.glob(f"{name}-*"):
                    shutil.rmtree(outdated, ignore_errors=True)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _roots(chosen: str, beside: Path) -> Iterator[Path]:
    if chosen:
        yield Path(chosen)
    yield beside
    with suppress(RuntimeError):  # a user without a home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fusewatch"


@cache
def _digest(source: Path) -> str:
    """Of this file and all that it imports from the project, at any remove."""
    files = [source]
    seen = {source}
    digest = hashlib.sha256(sys.version.encode())
    for file in files:
        own, imported = _read(file)
        digest.update(own)
        files += [found for found in imported if found not in seen]
        seen.update(imported)
    return digest.hexdigest()[:16]


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """A digest of one file, and the project's files that it imports."""
    source = file.read_bytes()
    imported: list[Path] = []
    for module, names in _IMPORT.findall(source.decode()):
        imported += _files_behind(module, re.findall(r"\w+", names))
    return hashlib.sha256(source).digest(), list(dict.fromkeys(imported))


def _files_behind(module: str, names: list[str]) -> list[Path]:
    """The project's files that one import statement takes its names from."""
    if file := _file_of(module):
        return [file]
    package = _file_of(f"{module}.__init__")
    if package is None:  # a library
        return []
    return [_file_of(f"{module}.{name}") or package for name in names] or [package]


@cache
def _file_of(module: str) -> Path | None:
    file = _PROJECT / f"{module.replace('.', '/')}.py"
    return file if file.is_file() else None


def is_intact(folder: Path) -> bool:
    """Whether the folder holds code, and that is as it was when it was last sealed."""
    try:
        return (folder / _CHECKSUM).read_bytes() == _checksum(folder)
    except OSError:
        return False


def seal(folder: Path) -> None:
    with suppress(OSError):  # then the next run compiles anew
        if not is_intact(folder):
            (folder / _CHECKSUM).write_bytes(_checksum(folder))


def clear(folder: Path) -> None:
    for file in _code_in(folder):
        with suppress(OSError):  # another process was quicker
            file.unlink()


def _checksum(folder: Path) -> bytes:
    return b" ".join(b"%d" % zlib.crc32(file.read_bytes()) for file in _code_in(folder))


def _code_in(folder: Path) -> list[Path]:
    """Numba's indexes and data, without the files that another process is still writing."""
    return sorted(folder.glob("*/*.nb[ic]"))
