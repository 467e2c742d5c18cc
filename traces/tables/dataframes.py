"""A pandas DataFrame as a table. The caller's own is only read."""

from dataclasses import replace
from typing import Any

import pyarrow as pa

from traces.base import DATAFRAME, InputError
from traces.files import limits
from traces.options import FileOptions
from traces.tables.header import without_total
from traces.tables.records import json_cells
from traces.tables.table import Table
from traces.tables.typed import typed_table

# Objects that are all numbers. As text, 1.234 might be taken for a thousand and more.
_NUMBERS = ("floating", "integer", "mixed-integer-float")


def from_dataframe(frame: Any, options: FileOptions) -> Table:
    """Each level of the index that has a name, or holds times, is a column too."""
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        kind = type(frame)
        name = f"{kind.__module__.partition('.')[0]}.{kind.__name__}".removeprefix("builtins.")
        raise InputError(f"Cannot read a table from {name}. Give a path or a pandas DataFrame.")
    if frame.empty:
        missing = "columns" if len(frame) else "rows"
        raise InputError(f"The DataFrame has no {missing}. Check how it was filtered.")
    limits.check_fixes(len(frame), DATAFRAME)
    names = [_heading(label) for label in frame.columns]
    columns = [_cells(values) for _, values in frame.items()]
    for level, label in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if label is None and (values.dtype.kind in "mM" or isinstance(values, pd.PeriodIndex)):
            label = "time"
        if label is not None and _heading(label) not in names:
            names.append(_heading(label))
            columns.append(_cells(values))
    table = without_total(typed_table(DATAFRAME, "dataframe", names, columns, options))
    if "crs" not in names and (crs := getattr(frame, "crs", None)):  # a GeoDataFrame
        name = getattr(frame, "active_geometry_name", "geometry")
        return replace(table, geometry=(name, str(crs)))
    return table


def _heading(label: object) -> str:
    """A pivot labels its columns with several levels, such as ("level_db", "gate")."""
    if isinstance(label, tuple):
        return " ".join(map(_heading, label)).strip()
    is_whole = isinstance(label, float) and label.is_integer()  # a missing id makes floats of all
    return f"{label:.0f}" if is_whole else str(label)


def _cells(values: Any) -> pa.Array:
    import pandas as pd

    if isinstance(values.dtype, pd.CategoricalDtype) and values.dtype.categories.dtype.kind == "O":
        values = pd.Series(values.astype(object)).infer_objects()
    if isinstance(values.dtype, pd.PeriodDtype):  # Arrow would give the periods' serial numbers
        values = pd.PeriodIndex(values).to_timestamp()
    try:
        # Arrow would give objects with different zones the zone of the first, or none.
        if values.dtype != object or pd.api.types.infer_dtype(values) in _NUMBERS:
            cells = pa.array(values, from_pandas=True)
            return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        pass
    missing = values.isna().tolist()
    return json_cells([None if gone else v for v, gone in zip(values, missing, strict=True)])
