"""From a scenario to a run's folder."""

import json
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import pandas as pd

from placement import Layout
from placement.internal import Progress, compatibility, no_progress
from scenarios.inputs.reading import Inputs, read_inputs, refuse_conflicts
from scenarios.outputs.caveats import caveats
from scenarios.outputs.folder import staged, without_nan, write_csv, write_summary
from scenarios.planning import plan
from scenarios.run import Run, simulation
from scenarios.schema.loading import load_scenario, scenario_text
from scenarios.schema.sections import Scenario
from simulator import Results
from simulator.internal import periods_needed
from traces import Frame, points_geojson, points_gpx, points_kml

_ALWAYS_WRITTEN = ("scenario.toml", "sensors.csv", "spots.csv")
_MAPPED = (
    "id",
    "name",
    "kind",
    "elevation",
    "installed",
    "sensors",
    "planned_detection",
    "detection",
    "false_alarm",
    "verdict",
)


def _ignore(warning: str) -> None:
    pass


def run_scenario(
    scenario: Scenario | str | Path,
    out: str | Path | None = None,
    *,
    simulate: bool = True,
    report: bool = True,
    progress: Progress = no_progress,
    warn: Callable[[str], None] = _ignore,
) -> Run:
    """Place, simulate and, if there is an `out` folder, write the results there."""
    inputs = read_inputs(scenario if isinstance(scenario, Scenario) else load_scenario(scenario))
    for warning in inputs.warnings:
        warn(warning)
    if simulate:
        if inputs.ground.replay:
            refuse_conflicts(inputs.scenario, compatibility.SIMULATED_REPLAY)
        _check_length(inputs, warn if out else _ignore)
    with nullcontext() if out is None else staged(Path(out), _ALWAYS_WRITTEN) as folder:
        run = Run(inputs, plan(inputs, progress))
        if simulate:
            replay = simulation(
                inputs, run.layout, log_folder=folder, excerpt=report, progress=progress
            )
            run = replace(run, results=replay.run())
        for warning in caveats(run):
            warn(warning)
        if folder is not None:
            _write_tables(run, folder)
            if report:
                from scenarios.report import write_report

                write_report(run, folder, progress)
            write_summary(folder, run.summary)
    return run


def _check_length(inputs: Inputs, warn: Callable[[str], None]) -> None:
    """Refuse too long a run, and warn of a huge log, before time goes into placing."""
    spots = inputs.ground.site.spots
    log = inputs.setup.options.log
    unplaced = Layout(spots[:0], spots, 1.0, inputs.model)
    decisions = len(spots) * periods_needed(unplaced, inputs.targets, inputs.setup)
    size = {"none": 0, "alarms": 7 * inputs.model.requirement.false_alarm, "all": 30}[log]
    if decisions * size > 1e9:  # bytes
        warn(
            f"The logs of {decisions:,} decisions will take some {decisions * size / 1e9:,.0f} GB. "
            'Set simulation.log = "none", or shorten the run (targets.periods_per_spot, say).'
        )


def _write_tables(run: Run, folder: Path) -> None:
    (folder / "scenario.toml").write_text(scenario_text(run.scenario), encoding="utf-8")
    write_csv(folder / "sensors.csv", run.sensors)
    write_csv(folder / "spots.csv", run.spots)
    if run.spending is not None:
        write_csv(folder / "spending.csv", run.spending)
    if frame := run.inputs.ground.frame:
        _write_geojson(folder / "sensors.geojson", run.sensors, frame)
        _write_geojson(folder / "spots.geojson", run.spots, frame)
        sensors = run.sensors
        names = [
            name or own
            for name, own in zip(sensors.get("name", sensors["id"]), sensors["id"], strict=True)
        ]
        for name, write in (("sensors.kml", points_kml), ("sensors.gpx", points_gpx)):
            (folder / name).write_text(write(run.layout.sensors, frame, names), encoding="utf-8")
    if run.results:
        write_csv(folder / "passes.csv", _passes(run.results, frame))
        write_csv(folder / "timeline.csv", run.results.timeline)
    if run.locations is not None:
        write_csv(folder / "locations.csv", run.locations)


def _passes(results: Results, frame: Frame | None) -> Iterator[pd.DataFrame]:
    for table in results.pass_tables():
        if frame:
            table["lon"], table["lat"] = frame.to_lonlat(table[["x", "y"]].to_numpy()).round(8).T
        yield table


def _write_geojson(path: Path, table: pd.DataFrame, frame: Frame) -> None:
    properties = without_nan(table.filter(_MAPPED).to_dict("records"))
    collection = points_geojson(table[["x", "y"]].to_numpy(), frame, properties)
    path.write_text(json.dumps(collection) + "\n", encoding="utf-8")
