"""A layout as the content of network.json."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from placement import Layout
from placement.internal import Ints, Points, adaptation_of, wiring_of
from scenarios.schema.network import FORMAT, stored_name, way_of_deciding
from scenarios.schema.sections import Scenario
from traces import Frame

Entry = dict[str, Any]


def described(
    layout: Layout,
    scenario: Scenario,
    frame: Frame | None,
    sensor_ids: Sequence[str],
    spot_ids: Sequence[str],
    in_decibels: bool = False,
) -> Entry:
    alarms = scenario.alarms
    adapts = adaptation_of(layout.model.noise)
    sensors = _places(layout.sensors, sensor_ids, frame)
    for sensor, details in zip(sensors, installing(layout, scenario), strict=True):
        sensor |= details
    for row in np.flatnonzero(() if layout.surveyed is None else layout.surveyed):
        sensors[row]["surveyed"] = True
    clusters = _places(layout.spots, spot_ids, frame)
    for cluster, rules in zip(clusters, _decisions(layout, sensor_ids, in_decibels), strict=True):
        cluster |= rules
    return {
        "format": FORMAT,
        "period": scenario.simulation.period,
        "rule": way_of_deciding(scenario.fusion),
        "confirm": list(alarms.confirm),
        "merge_distance": alarms.merge_distance,
        "merge_time": alarms.merge_time,
        **({"adapt": scenario.fusion.adapt, "background": adapts.background} if adapts else {}),
        "false_alarm": layout.model.requirement.false_alarm,
        "fusion_radius": float(layout.fusion_radius),
        **({"origin": [frame.lon, frame.lat]} if frame else {}),
        "sensors": sensors,
        "clusters": clusters,
    }


def installing(layout: Layout, scenario: Scenario) -> list[Entry]:
    """What an installer needs to know of each sensor, besides its position."""
    height = scenario.site.sensor_height
    entries: list[Entry] = [{} for _ in layout.sensors]
    for entry, kind in zip(entries, layout.kinds, strict=False):
        entry["kind"] = kind.name
    if layout.landscape.terrain:
        elevations = layout.landscape.elevation(layout.sensors).round(3).tolist()
        for entry, elevation in zip(entries, elevations, strict=True):
            entry["elevation"] = elevation
    for entry, error in zip(entries, layout.errors.tolist(), strict=True):
        entry |= {"height": height, "tolerance": error}
    return entries


def _places(points: Points, ids: Sequence[str], frame: Frame | None) -> list[Entry]:
    places = [
        {"id": name, "x": x, "y": y} for name, (x, y) in zip(ids, points.tolist(), strict=True)
    ]
    for place, (lon, lat) in zip(
        places, frame.to_lonlat(points).tolist() if frame else (), strict=False
    ):
        place |= {"lon": lon, "lat": lat}
    return places


def _decisions(layout: Layout, ids: Sequence[str], in_decibels: bool) -> list[Entry]:
    wiring = wiring_of(layout)
    columns = {
        "members": np.array(ids, dtype=object)[wiring.members],
        "thresholds": layout.thresholds,
    }
    if in_decibels and (layout.thresholds > 0).all():
        columns["thresholds_db"] = (10 * np.log10(layout.thresholds)).round(4)
    if wiring.quorums is not None and stored_name(layout.model.fusion) == "vote":
        columns["quorums"] = wiring.quorums
    spans = zip(wiring.starts[:-1], wiring.starts[1:], strict=True)
    return [
        {key: column[start:end].tolist() for key, column in columns.items()} for start, end in spans
    ]


def with_routes(network: Entry, sink: tuple[float, float], hops: Ints) -> Entry:
    """A sensor that reaches the sink with no `next_hop` sends straight to it."""
    ids = [sensor["id"] for sensor in network["sensors"]]
    sensors = [
        sensor | {"reaches_sink": hop >= 0, "next_hop": ids[hop] if 0 <= hop < len(ids) else None}
        for sensor, hop in zip(network["sensors"], hops.tolist(), strict=True)
    ]
    return network | {"sink": list(sink), "sensors": sensors}


def network_text(network: Entry) -> str:
    """A line for each key, sensor and cluster, so that it can be read and edited."""

    def text(value: object) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    lists = ("sensors", "clusters")
    lines = [f" {text(key)}: {text(value)}" for key, value in network.items() if key not in lists]
    for key in lists:
        entries = ",\n".join(f"  {text(entry)}" for entry in network[key])
        lines.append(f" {text(key)}: [\n{entries}\n ]")
    return "{\n" + ",\n".join(lines) + "\n}\n"
