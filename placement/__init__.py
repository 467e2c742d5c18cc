"""Where the fewest sensors go: the sensing model, sites, algorithms and lower bounds."""

from placement.base import PlacementError
from placement.calibration import Calibration, Held, calibrate
from placement.empirical import Empirical
from placement.layout import Layout
from placement.model import LAWS, Model, Requirement, Signal
from placement.noise import ChiSquare, Coherent, Gaussian, NoiseLaw, Poisson
from placement.options import PlacementOptions
from placement.planner import place
from placement.radius import best_fusion_radius, fusion_radius_bound, required_step, sensor_density
from placement.site import Site
from placement.spots import grid_spots, random_spots, spots_along, spots_over
from placement.tolerance import tolerated_error, worst_directions

__all__ = [
    "LAWS",
    "Calibration",
    "ChiSquare",
    "Coherent",
    "Empirical",
    "Gaussian",
    "Held",
    "Layout",
    "Model",
    "NoiseLaw",
    "PlacementError",
    "PlacementOptions",
    "Poisson",
    "Requirement",
    "Signal",
    "Site",
    "best_fusion_radius",
    "calibrate",
    "fusion_radius_bound",
    "grid_spots",
    "place",
    "random_spots",
    "required_step",
    "sensor_density",
    "spots_along",
    "spots_over",
    "tolerated_error",
    "worst_directions",
]
