"""The command that runs a scenario many times."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from scenarios.commands.options import DEFAULT_OUT, NoReport, Out, ScenarioName, Sets

if TYPE_CHECKING:
    import pandas as pd

Workers = Annotated[
    int | None, Option(metavar="N", help="Processes on this machine. Default: one for each core.")
]

_MOST_SHOWN = 40


def sweep(
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,C", help="A scenario key and its values. Repeat to cross keys."),
    ] = None,
    replications: Annotated[
        int, Option(metavar="N", min=1, help="Runs of each setting, with different seeds.")
    ] = 1,
    workers: Workers = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
    ] = None,
    out: Out = DEFAULT_OUT,
    settings: Sets = None,
    no_report: NoReport = False,
) -> None:
    """Run a scenario for every combination of values. The same command resumes a stopped sweep."""
    from scenarios.errors import ScenarioError
    from scenarios.outputs.wording import counted
    from scenarios.schema.loading import parse_settings
    from scenarios.sweeps.settings import parse_varied
    from scenarios.sweeps.workflow import run_sweep
    from scenarios.terminal import progress_bars, say, warn

    varied = parse_varied(vary or ())
    with progress_bars() as progress:
        done = run_sweep(
            scenario,
            varied,
            out,
            replications=replications,
            overrides=parse_settings(settings or ()),
            workers=workers,
            scheduler=scheduler,
            report=not no_report,
            progress=progress,
            warn=warn,
        )
    runs = len(done.results)
    errors = done.results["error"].dropna()
    if len(errors) == runs:
        raise ScenarioError(f"Every run failed; see {out / 'results.csv'}. First: {errors.iloc[0]}")
    if len(errors):
        warn(f"{len(errors):,} of {runs:,} runs failed. First: {errors.iloc[0]}")
    if len(notes := done.results["warnings"].dropna()):
        warn(f"{len(notes):,} of {runs:,} runs have warnings. First: {notes.iloc[0]}")
    earlier = f", {done.resumed:,} of them finished earlier" if done.resumed else ""
    say(f"{counted(runs, 'run')}{earlier}. Means by setting:\n", "bold")
    say_table(done.means[[*varied, "runs", "failed", "met", "sensors", "detection", "false_alarm"]])
    say(f"\nResults are in {out}" + ("" if no_report else f". Open {out / 'report.html'}"))


def say_table(table: "pd.DataFrame") -> None:
    from scenarios.terminal import say

    say(table.to_string(index=False, na_rep="-", max_rows=_MOST_SHOWN))
