"""Replays targets through a layout, and counts what happened."""

from simulator.alarms import false_alarm_for
from simulator.base import SimulationError
from simulator.rates import Rate
from simulator.recorded import Replay, Resample
from simulator.results import Results
from simulator.settings import (
    Alarms,
    Battery,
    Faults,
    Network,
    NoiseCorrelation,
    Outage,
    Radio,
    SignalVariation,
    SimulationOptions,
)
from simulator.setup import Setup, World
from simulator.simulation import Simulation, simulate
from simulator.targets import AtSpots
from simulator.verdict import Check

__all__ = [
    "Alarms",
    "AtSpots",
    "Battery",
    "Check",
    "Faults",
    "Network",
    "NoiseCorrelation",
    "Outage",
    "Radio",
    "Rate",
    "Replay",
    "Resample",
    "Results",
    "Setup",
    "SignalVariation",
    "Simulation",
    "SimulationError",
    "SimulationOptions",
    "World",
    "false_alarm_for",
    "simulate",
]
