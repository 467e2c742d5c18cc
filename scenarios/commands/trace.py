"""`fusewatch trace`: say how a trace was read, and plot it or write it out clean."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from scenarios.commands import options as shared
from scenarios.commands.options import Text, check_picture, checked, write_whole
from scenarios.terminal import say, warn


def trace(
    source: Annotated[str, Argument(metavar="FILE", help="A file, a folder or a quoted glob.")],
    as_json: Annotated[bool, Option("--json", help="Print the summary as JSON.")] = False,
    plot: Annotated[Path | None, Option(help="Draw it in this .png, .svg or .pdf file.")] = None,
    csv: Annotated[Path | None, Option(help="Write the clean fixes to this CSV file.")] = None,
    geojson: Annotated[Path | None, Option(help="Write the clean tracks as GeoJSON.")] = None,
    raw: Annotated[bool, Option("--raw", help="Neither split at gaps nor drop jumps.")] = False,
    max_gap: Annotated[float | None, Option(help="Split at gaps over this [300 s].")] = None,
    max_speed: Annotated[
        float | None, Option(help="Drop jumps faster than this [100 m/s].")
    ] = None,
    vehicle_column: Annotated[Text, Option(help="A name, a number from 1, or none.")] = None,
    time_column: shared.TimeColumn = None,
    date_column: shared.DateColumn = None,
    x_column: Annotated[Text, Option(help="The column of x (east).")] = None,
    y_column: Annotated[Text, Option(help="The column of y (north).")] = None,
    lon_column: Annotated[Text, Option(help="The column of longitude.")] = None,
    lat_column: Annotated[Text, Option(help="The column of latitude.")] = None,
    units: shared.Units = None,
    crs: shared.Crs = None,
    time_unit: shared.TimeUnit = None,
    time_format: shared.TimeFormat = None,
    date_order: shared.DateOrder = None,
    timezone: shared.Timezone = None,
    frame_rate: shared.FrameRate = None,
    encoding: shared.Encoding = None,
    decimal: shared.DecimalMark = None,
    sheet: shared.Sheet = None,
    persons: Annotated[bool, Option("--persons", help="Keep SUMO's persons too.")] = False,
    vehicles: Annotated[
        list[str] | None, Option(help="Keep this vehicle; repeat for more.")
    ] = None,
    start: Annotated[Text, Option(help="Keep from: seconds into the trace, or a date.")] = None,
    end: Annotated[Text, Option(help="Keep until: seconds into the trace, or a date.")] = None,
    crop: Annotated[Text, Option(metavar="W,S,E,N", help="Keep what lies in this box.")] = None,
    layer: Annotated[Text, Option(help="The document to read, of several in a KMZ.")] = None,
) -> None:
    """Say how a trace was read: format, columns, units, vehicles, speeds and what was dropped."""
    stated = {key: value for key, value in locals().items() if value is not None}
    from scenarios.errors import ScenarioError
    from traces import Selection, TraceOptions, read_trace, select, summarise
    from traces import trace_geojson as as_geojson
    from traces import write_csv as write_fixes
    from traces.internal import find_files

    if crop is not None:
        stated["crop"] = crop.split(",")
    options = checked(TraceOptions, stated)
    selection = checked(Selection, stated)
    check_picture(plot)
    inputs = {path.resolve() for path in find_files(source)}
    for path in (plot, csv, geojson):
        if path and path.resolve() in inputs:
            raise ScenarioError(f"{path} is the trace itself. Write to another file.")

    read = select(read_trace(source, options), selection, options.timezone, recentre=True)
    summary = summarise(read)
    for warning in summary["warnings"]:
        warn(warning)

    def save_csv(path: Path) -> None:
        with path.open("w", encoding="utf-8", newline="") as stream:
            write_fixes(read, stream)

    write_whole(csv, save_csv)
    write_whole(geojson, lambda path: path.write_text(json.dumps(as_geojson(read)) + "\n", "utf-8"))
    if plot:
        from scenarios.plots.style import save_figure
        from scenarios.plots.trace import draw_trace

        write_whole(plot, lambda path: save_figure(draw_trace(read, Path(source).name), path))
    say(json.dumps(summary, indent=2) if as_json else _in_words(summary))


def _in_words(summary: dict[str, Any]) -> str:
    def counts(reasons: dict[str, int]) -> str:
        return ", ".join(f"{count:,} {reason}" for reason, count in reasons.items()) or "nothing"

    speed = summary["speed"]
    files = summary["files"]
    length = summary["length"]
    names = ", ".join(summary["names"][:5]) + (", ..." if summary["vehicles"] > 5 else "")
    box = ", ".join(f"{edge:.7g}" for edge in summary["bounds"])
    lines = {
        "Format": summary["format"] + (f", {files:,} files" if files > 1 else ""),
        "Columns": ", ".join(f"{role} = {name}" for role, name in summary["columns"].items()),
        "Units": summary["units"],
        "Times": f"{summary['clock']}; from {summary['start']} to {summary['end']}",
        "Vehicles": f"{summary['vehicles']:,} ({names})",
        "Fixes": f"{summary['fixes']:,}",
        "Segments": f"{summary['segments']:,}",
        "Duration": f"{round(summary['duration'], 3):,.12g} s",
        "Length": f"{length / 1000:,.2f} km" if length >= 10_000 else f"{length:,.1f} m",
        "Extent": "{:,.0f} m by {:,.0f} m".format(*summary["size"]) + f", in [{box}]",
        "Speed": speed and f"mean {speed['mean']:.1f} m/s, highest {speed['max']:.1f} m/s",
        "Interval": speed and f"{summary['interval']:.4g} s between fixes (median)",
        "Dropped": counts(summary["dropped"]),
        "Repaired": counts(summary["repaired"]),
    }
    return "\n".join(f"{label:<9} {text}" for label, text in lines.items() if text)
