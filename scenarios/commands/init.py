"""The command that starts a scenario."""

import shutil
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from scenarios.examples import example_names, example_path


def init(
    example: Annotated[
        str, Argument(help=f"The example to start from: {', '.join(example_names())}.")
    ] = "starter",
    out: Annotated[
        Path, Option(metavar="PATH", help="The .toml file to write, or a folder for it.")
    ] = Path("scenario.toml"),
) -> None:
    """Write a commented scenario to start from, with the files that it needs."""
    from scenarios.errors import ScenarioError
    from scenarios.terminal import say

    if example not in example_names():
        raise ScenarioError(
            f"There is no example {example!r}. Choose from {', '.join(example_names())}."
        )
    scenario = out if out.suffix == ".toml" else out / "scenario.toml"
    source = example_path(example)
    copies = {scenario.parent / file.name: file for file in source.parent.glob("*.*")}
    copies[scenario] = copies.pop(scenario.parent / source.name)
    for target in copies:
        if target.exists():
            raise ScenarioError(f"{target} exists already. Choose another place with --out.")
    scenario.parent.mkdir(parents=True, exist_ok=True)
    for target, file in copies.items():
        shutil.copyfile(file, target)
        say(f"Wrote {target}")
    say(f"Edit it, then: fusewatch run {scenario} --out out")
