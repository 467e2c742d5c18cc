"""What scenario sections are made of, and how bad input is refused."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo


class ScenarioError(ValueError):
    """A scenario or a command cannot be carried out. The message names the key and the remedy."""


def refusal(problem: BaseException) -> str | None:
    """What to tell the user, if the input or the machine is at fault and not the program."""
    if isinstance(problem, ScenarioError):
        return str(problem)
    if isinstance(problem, MemoryError):
        return "There is not enough memory. Use fewer spots or sensors, or a shorter trace."
    if isinstance(problem, OSError):
        place = f"{problem.filename}: " if problem.filename else ""
        return f"{place}{problem.strerror or problem}. Check the path, its rights and the disk."
    from placement import PlacementError
    from simulator import SimulationError
    from traces import InputError

    return (
        str(problem) if isinstance(problem, PlacementError | SimulationError | InputError) else None
    )


@contextmanager
def naming(place: str | None, options: str | None = None) -> Iterator[None]:
    """Put the name of a file or a key in front of any refusal.

    A reader's message that suggests a flag is made to suggest the key in the `options` section.
    """
    try:
        yield
    except ValueError as problem:
        if place is None or refusal(problem) is None:
            raise
        message = str(problem)
        if options:
            message = re.sub(r"--[\w-]+ \(targets(\.\w+) in a scenario\)", rf"{options}\1", message)
        raise ScenarioError(f"{place}: {message}") from None


def _from_scenario_folder(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path())
    return Path(folder / path.expanduser()).resolve()


InputPath = Annotated[Path, AfterValidator(_from_scenario_folder)]
