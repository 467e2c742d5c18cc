"""What a user can state about a file when its content does not settle it."""

from typing import Annotated, Literal

from pydantic import Field, PositiveInt

from traces.base import Settings

Column = PositiveInt | Annotated[str, Field(min_length=1)]
Units = Literal["m", "km", "cm", "mm", "ft", "degrees"]
TimeUnit = Literal["s", "ms", "us", "ns", "min", "h", "days"]

METRES_IN = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}


class FileOptions(Settings):
    """How a file is written, and what its positions mean."""

    encoding: str | None = Field(
        None, description="Text encoding, such as cp1251. Default: Unicode, else Windows-1252."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="A table's decimal mark. Default: the one that its numbers show."
    )
    sheet: str | None = Field(
        None, description="The worksheet to read, when a workbook has several with data."
    )
    x_column: Column | None = Field(
        None, description="The column of x (east), by name or by number from 1."
    )
    y_column: Column | None = Field(None, description="The column of y (north).")
    lon_column: Column | None = Field(None, description="The column of longitude.")
    lat_column: Column | None = Field(None, description="The column of latitude.")
    units: Units | None = Field(
        None, description="The unit of x and y, for files that state none. Default: metres."
    )
    crs: str | None = Field(
        None, description="The coordinate system of files that state none, such as EPSG:32633."
    )
    layer: str | None = Field(
        None, description="The layer or KML folder to read, when a file has several."
    )


class TraceOptions(FileOptions):
    """How a trace is read and cleaned."""

    time_column: Column | None = Field(None, description="The column of times or frame numbers.")
    date_column: Column | None = Field(
        None, description="The column of dates, when they stand apart from the times of day."
    )
    vehicle_column: Column | None = Field(
        None, description='The column that names the vehicle, or "none" for one vehicle a file.'
    )
    time_unit: TimeUnit | None = Field(
        None, description="The unit of times that are numbers. Default: by name, size, or seconds."
    )
    time_format: str | None = Field(
        None, description='How times are written, in strptime codes: "%d/%m/%Y %H:%M:%S".'
    )
    date_order: Literal["day-first", "month-first"] | None = Field(
        None, description="How to read a date such as 01/02/2024."
    )
    timezone: str | None = Field(
        None, description="The zone of times that state none, such as Europe/Dublin. Default: UTC."
    )
    frame_rate: float | None = Field(
        None, gt=0, description="Frames a second, when times are frame numbers."
    )
    persons: bool = Field(
        False, description="Also read the persons of a SUMO file that holds vehicles."
    )
    max_gap: float = Field(
        300.0, gt=0, description="Seconds between fixes beyond which a vehicle counts as absent."
    )
    max_speed: float = Field(
        100.0, gt=0, description="Metres a second beyond which a step is a jump, not travel."
    )
    raw: bool = Field(False, description="Neither split at gaps nor drop jumps.")


class ReadingOptions(TraceOptions):
    """How a table of measured readings is read."""

    reading_column: Column | None = Field(None, description="The column of readings.")
    reading_unit: Literal["linear", "db", "amplitude"] | None = Field(
        None,
        description="What the readings are: energies or counts, decibels, or amplitudes, which "
        "are squared. Default: what the file says.",
    )
    distance_column: Column | None = Field(
        None, description="The column of distances to the target, in place of positions."
    )
