"""The network of a run that has no network.json: the paper's rule, at the run's fusion radius."""

from pathlib import Path

import numpy as np
import pandas as pd

from placement import Layout, Model
from placement.internal import at_the_spots
from scenarios.errors import ScenarioError
from scenarios.inputs.site import Ground
from scenarios.outputs.network import described
from scenarios.schema.network import NetworkFile
from scenarios.schema.sections import Scenario
from traces import read_points

RUN_FILES = ("scenario.toml", "sensors.csv", "spots.csv")


def by_the_papers_rule(
    folder: Path, scenario: Scenario, ground: Ground, model: Model
) -> NetworkFile:
    """The other arguments are the run's own. What its spots.csv says of the clusters is checked."""
    site = ground.site
    radius = scenario.placement.fusion_radius
    if radius == "auto":
        raise ScenarioError(f"{folder / 'scenario.toml'} has been edited: it has no fusion radius.")
    spots = read_points(folder / "spots.csv")
    if spots.xy is None or spots.ids is None or ground.sensors is None:
        raise ScenarioError(f"{folder / 'spots.csv'} has been edited: it needs id, x and y.")
    layout = Layout(
        ground.sensors,
        spots.xy,
        radius,
        model,
        pieces=site.pieces if at_the_spots(spots.xy, site) else None,
        landscape=site.landscape,
        kinds=ground.sensor_kinds,
    )
    listed = pd.read_csv(folder / "spots.csv", usecols=lambda name: name == "sensors")
    sizes = layout.clusters.sizes
    if listed.size == len(sizes) and len(wrong := np.flatnonzero(listed["sensors"] != sizes)):
        raise ScenarioError(
            f"{folder}: spot {spots.ids[wrong[0]]!r} had {listed['sensors'][wrong[0]]} sensors in "
            f"its cluster, and would now have {sizes[wrong[0]]}. The folder or its inputs have "
            "been edited. Restore them, and give moved sensors with --sensors."
        )
    ids = ground.sensor_ids or tuple(map(str, range(len(layout.sensors))))
    return NetworkFile.model_validate(described(layout, scenario, ground.frame, ids, spots.ids))
