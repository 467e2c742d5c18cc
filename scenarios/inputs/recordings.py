"""A table of measured readings, read as a command's flags say."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from traces import ReadingOptions, Readings
from traces.internal import read_placed


def read_recordings(
    files: Sequence[Path], options: ReadingOptions, sensors: Path | None, truth: Path | None
) -> list[Readings]:
    """`read_placed` for a command, whose messages name its own flags."""
    try:
        logs = read_placed(files, options, sensors, truth)
    except ValueError as problem:
        problem.args = (_for_readings(str(problem)),)
        raise
    return [replace(log, warnings=tuple(map(_for_readings, log.warnings))) for log in logs]


def _for_readings(message: str) -> str:
    """A scenario keeps these options under another heading for readings than for targets."""
    return message.replace("(targets.", "(readings.files.")
