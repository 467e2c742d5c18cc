"""The `fusewatch` command."""

import signal
import sys
from typing import Annotated

import typer

from scenarios.commands import calibrate, init, run, study, sweep, trace

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    run.run,
    run.place,
    run.simulate,
    trace.trace,
    calibrate.calibrate,
    sweep.sweep,
    init.init,
):
    app.command()(command)
app.add_typer(study.app, name="study")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"fusewatch {version('fusewatch')}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Place the fewest surveillance sensors, then replay moving targets through them.

    Start with `fusewatch run crossroads`, or `fusewatch run --trace drive.gpx --range 80`.
    """


def main(arguments: list[str] | None = None) -> None:
    # Being told to stop should tidy up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(arguments, prog_name="fusewatch")
    except SystemError as problem:
        if not _was_interrupted(problem):
            raise
        sys.exit(130)
    except (ValueError, OSError, MemoryError) as problem:
        from scenarios.errors import refusal
        from scenarios.terminal import errors, printable

        if (message := refusal(problem)) is None:
            raise
        errors.print(printable(f"Error: {message}"), style="red")
        sys.exit(2)


def _was_interrupted(problem: BaseException | None) -> bool:
    """An interruption that lands in compiled code comes out wrapped in SystemErrors."""
    while isinstance(problem, SystemError):
        problem = problem.__cause__
    return isinstance(problem, KeyboardInterrupt)
