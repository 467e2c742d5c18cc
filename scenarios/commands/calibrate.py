"""`fusewatch calibrate`: fit the signal and the noise to measured readings."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from scenarios.commands import options as shared
from scenarios.commands.options import Number, Text, check_picture, checked, write_whole


def calibrate(
    file: Annotated[Path, Argument(metavar="FILE", help="A table of readings.")],
    law: Annotated[
        Text,
        Option(help="chi-square, coherent, gaussian, poisson or empirical [the best fit]."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
    plot: Annotated[Path | None, Option(help="Draw the fit in this .png, .svg or .pdf.")] = None,
    quiet_distance: Annotated[
        Number, Option(help="Readings with the target beyond this, in m, are background.")
    ] = None,
    false_alarm: Annotated[
        float, Option(help="The α at which thresholds are tried, and for the safe settings.")
    ] = 0.01,
    energy: Annotated[Number, Option(help="Hold W0 at this, in linear units.")] = None,
    reference_distance: Annotated[Number, Option(help="Hold d0 at this, in m.")] = None,
    decay: Annotated[Number, Option(help="Hold k at this.")] = None,
    variance: Annotated[Number, Option(help="Hold the noise's variance at this.")] = None,
    background: Annotated[Number, Option(help="Hold the noise's mean at this.")] = None,
    samples: Annotated[int | None, Option(help="Hold the samples in a reading at this.")] = None,
    units: shared.Units = None,
    crs: shared.Crs = None,
    encoding: shared.Encoding = None,
    decimal: shared.DecimalMark = None,
    sheet: shared.Sheet = None,
    time_column: shared.TimeColumn = None,
    date_column: shared.DateColumn = None,
    time_unit: shared.TimeUnit = None,
    time_format: shared.TimeFormat = None,
    date_order: shared.DateOrder = None,
    timezone: shared.Timezone = None,
    frame_rate: shared.FrameRate = None,
    reading_column: shared.ReadingColumn = None,
    reading_unit: shared.ReadingUnit = None,
    distance_column: Annotated[Text, Option(help="The column of distances to the target.")] = None,
    safe: Annotated[
        bool, Option("--safe", help="Print the safe settings to paste, in place of the best fit.")
    ] = False,
    detection: Annotated[float, Option(help="The β that the safe settings are for.")] = 0.9,
    absorption: Annotated[Number, Option(help="Hold the absorption at this, in dB per km.")] = None,
    fit_absorption: Annotated[
        bool, Option("--fit-absorption", help="Fit the absorption too. Otherwise there is none.")
    ] = False,
    sensors: shared.Sensors = None,
    truth: shared.Truth = None,
) -> None:
    """Fit the signal and the noise to measured readings, and print them as scenario sections."""
    stated = {key: value for key, value in locals().items() if value is not None}
    import placement
    from scenarios.errors import ScenarioError, naming
    from scenarios.inputs.recordings import read_recordings
    from scenarios.outputs.calibration import NOTHING_SAFE, in_words, summarise
    from scenarios.terminal import say, warn
    from traces import ReadingOptions

    held = checked(placement.Held, stated)
    options = checked(ReadingOptions, stated)
    check_picture(plot)
    if truth and law == placement.Empirical.name:
        raise ScenarioError(
            "A scenario would take all of this log for background, since the target is in --truth. "
            "Leave out --law, and give a log with no target as noise.file."
        )
    (readings,) = read_recordings([file], options, sensors, truth)
    with naming(str(file)):
        fit = placement.calibrate(
            readings,
            law=law,
            held=held,
            quiet_distance=quiet_distance,
            false_alarm=false_alarm,
            detection=detection,
            fit_absorption=fit_absorption,
        )
    summary = summarise(fit, readings, file, quiet_distance, options)
    for warning in summary["warnings"]:
        warn(warning)
    if safe and not fit.safe:
        raise ScenarioError(f"{file}: {NOTHING_SAFE}")
    if plot:
        from scenarios.plots.calibration import draw_calibration
        from scenarios.plots.style import save_figure

        figure = draw_calibration(fit, readings, quiet_distance, file.name)
        write_whole(plot, lambda path: save_figure(figure, path))
    say(json.dumps(summary, indent=2) if as_json else in_words(summary, safe=safe))
