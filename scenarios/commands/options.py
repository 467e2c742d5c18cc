"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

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
