"""Where the fewest sensors go: the sensing model, sites, algorithms and lower bounds."""

from contextlib import suppress
from importlib import metadata

from placement.criteria.paths import Crossing, weakest_crossing
from placement.inference.calibration import Calibration, Held, calibrate
from placement.inference.locating.bound import location_bound
from placement.inference.locating.recording import locate
from placement.inference.locating.values import Locator
from placement.landscape.landscape import Landscape
from placement.landscape.obstacles import Obstacles
from placement.landscape.terrain import Terrain
from placement.model.conditions import Conditions
from placement.model.detection import LAWS, Model, Requirement
from placement.model.empirical import Empirical
from placement.model.fusion import FusionRule
from placement.model.kinds import Kind
from placement.model.noise import ChiSquare, Coherent, Gaussian, NoiseLaw, Poisson
from placement.model.propagation import Signal
from placement.model.radius import (
    fusion_radius_bound,
    required_step,
    sensor_density,
)
from placement.model.recorded import Recorded
from placement.network.clusters import Wiring
from placement.network.given import best_fusion_radius
from placement.network.layout import Layout
from placement.network.tolerance import tolerated_error, worst_directions
from placement.planning.clustering.choosing import choose_clusters
from placement.planning.driver import place
from placement.planning.options import PlacementOptions
from placement.site.site import Site
from placement.site.spots import grid_spots, random_spots, spots_along, spots_over
from placement.types import PlacementError

with suppress(metadata.PackageNotFoundError):  # a checkout that is not installed has none
    __version__ = metadata.version("fusewatch")

__all__ = [
    "LAWS",
    "Calibration",
    "ChiSquare",
    "Coherent",
    "Conditions",
    "Crossing",
    "Empirical",
    "FusionRule",
    "Gaussian",
    "Held",
    "Kind",
    "Landscape",
    "Layout",
    "Locator",
    "Model",
    "NoiseLaw",
    "Obstacles",
    "PlacementError",
    "PlacementOptions",
    "Poisson",
    "Recorded",
    "Requirement",
    "Signal",
    "Site",
    "Terrain",
    "Wiring",
    "best_fusion_radius",
    "calibrate",
    "choose_clusters",
    "fusion_radius_bound",
    "grid_spots",
    "locate",
    "location_bound",
    "place",
    "random_spots",
    "required_step",
    "sensor_density",
    "spots_along",
    "spots_over",
    "tolerated_error",
    "weakest_crossing",
    "worst_directions",
]
