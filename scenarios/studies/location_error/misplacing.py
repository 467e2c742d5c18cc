"""Where an installer leaves the sensors."""

from collections.abc import Sequence

from placement import Layout, Model, Wiring
from placement.internal import Points
from simulator import AtSpots, Setup, Simulation, SimulationOptions, World


def positions(layout: Layout, error: float, ids: Sequence[str], seed: int) -> Points:
    """Those of a run with this seed and `actual.install_error`."""
    if not error:
        return layout.sensors
    # The draws go by the ids and the ground alone, so one cluster will do, and is quick.
    bare = Layout(
        layout.sensors,
        layout.sensors[:1],
        layout.fusion_radius,
        Model(),
        landscape=layout.landscape,
        wiring=Wiring.of([[0]]),
        surveyed=layout.surveyed,
    )
    options = SimulationOptions(quiet_periods=0, verdict_effort=0)
    setup = Setup(seed=seed, options=options, world=World(install_error=error))
    simulation = Simulation(bare, AtSpots(periods_per_spot=1), setup, sensor_ids=ids)
    return simulation.results().layout.sensors
