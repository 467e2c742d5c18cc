"""JSON records as a table, however deep they lie and however they are nested."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pyarrow as pa

from traces.base import InputError, quoted
from traces.files import limits
from traces.options import FileOptions
from traces.tables.header import column_names
from traces.tables.names import plays
from traces.tables.table import Table

Record = dict[str, Any]
Nested = tuple[Record, Record]  # a record's own values, and those of the records around it
PLACE_ROLES = ("lat", "lon", "x", "y", "pair", "geometry")


def from_json(source: str, document: Any, options: FileOptions) -> Table:
    """A row for each object in the list that holds the positions, or else the readings.

    A value within an object is named by its path, such as ``vehicle.position.latitude``.
    Each row also gets the values of the objects around it, such as the name of its vehicle.
    """
    lists: dict[str, list[Nested]] = defaultdict(list)
    _gather(document if isinstance(document, list) else [document], "", {}, lists)
    keys = {path: {key for own, _ in rows for key in own} for path, rows in lists.items()}
    if not any(keys.values()):
        raise InputError(f"{source}: this JSON holds no records. Export a list of objects.")
    named = {value for name, value in options if name.endswith("_column")}
    placed = [path for path in lists if _any_plays(keys[path], PLACE_ROLES) or keys[path] & named]
    useful = placed or [path for path in lists if _any_plays(keys[path], ("energy",))]
    path = max(useful or lists, key=lambda path: len(lists[path]) * bool(keys[path]))
    limits.check_fixes(len(lists[path]), source)
    # A record's own time and place are not those of the message that brought it.
    taken = [role for role in (*PLACE_ROLES, "time") if _any_plays(keys[path], (role,))]
    outer = {key: None for _, around in lists[path] for key in around}
    names = {
        key: f"parent.{key}" if key in keys[path] else key
        for key in outer
        if not _any_plays([key], taken)
    }
    records = [
        own | {names[key]: value for key, value in around.items() if key in names}
        for own, around in lists[path]
    ]
    table = from_records(source, "json", records, "record")
    table.warnings.extend(
        f"{source}: read the list {quoted(path or 'at the top')}, and left out the values in "
        f"{quoted(other or 'the top level')}."
        for other in useful
        if other != path
    )
    return table


def _any_plays(keys: Iterable[str], roles: Sequence[str]) -> bool:
    return any(plays(key, role) for key in keys for role in roles)


def _gather(items: list[Any], path: str, around: Record, lists: dict[str, list[Nested]]) -> None:
    for item in items:
        if isinstance(item, list):
            _gather(item, path, around, lists)
        elif isinstance(item, dict):
            own = Record()
            inner = Record()
            _flatten(item, "", own, inner)
            lists[path].append((own, around))
            for key, members in inner.items():
                _gather(members, f"{path}.{key}".lstrip("."), around | own, lists)


def _flatten(item: Record, prefix: str, values: Record, lists: Record) -> None:
    place = item.get("coordinates")
    if item.get("type") == "Point" and isinstance(place, list):
        item = {**item, **dict(zip(("lon", "lat"), place, strict=False))}
    for key, value in item.items():
        if isinstance(value, dict):
            _flatten(value, f"{prefix}{key}.", values, lists)
        elif value is not None:
            (lists if isinstance(value, list) else values)[prefix + key] = value


def from_records(source: str, kind: str, records: Sequence[Mapping[str, Any]], noun: str) -> Table:
    """A table of the plain values in JSON objects."""
    plain = (str, int, float)
    keys = list({k: 0 for record in records for k, v in record.items() if isinstance(v, plain)})
    names = column_names(source, json_cells(keys).to_pylist(), len(keys))
    columns = [json_cells([record.get(key) for record in records]) for key in keys]
    return Table(source, kind, names, columns, lambda row: f"{noun} {row + 1}")


def json_cells(values: list[Any]) -> pa.Array:
    # Through bytes, because JSON can spell halves of characters that Arrow rejects.
    cells = [b"" if value is None else str(value).encode(errors="replace") for value in values]
    return pa.array(cells, pa.binary()).cast(pa.string())
