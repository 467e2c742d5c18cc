"""The options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A scenario file, or a bundled example's name.")
]
Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder for the results.")]
Sets = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a scenario key, as in signal.energy=900. No value restores the default.",
    ),
]
NoReport = Annotated[bool, Option("--no-report", help="Skip the report and its pictures.")]
Check = Annotated[bool, Option("--check", help="End with status 1 unless the verdict is met.")]

DEFAULT_OUT = Path("out")


def checked(model: Any, stated: dict[str, Any]) -> Any:
    """The settings that a command's flags state, or a refusal that names the flag."""
    from pydantic import ValidationError

    from scenarios.errors import ScenarioError

    try:
        return model(**{key: value for key, value in stated.items() if key in model.model_fields})
    except ValidationError as problem:
        error = problem.errors()[0]
        key = str(error["loc"][0]) if error["loc"] else "crop"
        raise ScenarioError(
            f"--{key.replace('_', '-')}: {error['msg']}. {model.model_fields[key].description}"
        ) from None


def check_picture(plot: Path | None) -> None:
    from scenarios.errors import ScenarioError

    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ScenarioError(f"--plot {plot}: end the name in .png, .svg, .pdf.")


def write_whole(path: Path | None, save: Callable[[Path], object]) -> None:
    """Write under another name first, so that no half-written file is left."""
    if path is None:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".unfinished-{path.name}")
    try:
        save(unfinished)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
