"""What the sections of a scenario file are made of."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo


class ScenarioError(ValueError):
    """A scenario or a command cannot be carried out. The message names the key and the remedy."""


def _from_scenario_folder(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path())
    return Path(folder / path.expanduser()).resolve()


InputPath = Annotated[Path, AfterValidator(_from_scenario_folder)]
