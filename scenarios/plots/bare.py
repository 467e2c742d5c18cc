"""Lets a plot take a bare `Layout` or `Results`, as if it were a scenario's run."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from matplotlib.axes import Axes

from placement import Layout, Site
from scenarios.errors import ScenarioError
from scenarios.inputs.reading import Inputs
from scenarios.inputs.site import Ground
from scenarios.run import Run
from scenarios.schema.sections import Scenario, SiteSection
from simulator import AtSpots, Replay, Results, Setup
from traces import Trace


def as_run(subject: Run | Results | Layout) -> Run:
    if isinstance(subject, Run):
        return subject
    if isinstance(subject, Layout):
        return _run_of(subject, None)
    if isinstance(subject, Results):
        return _run_of(subject.planned or subject.layout, subject)
    raise ScenarioError(
        f"Cannot plot a {type(subject).__name__}. Give the Run of run_scenario, the Results of "
        "simulate or Simulation.run, or the Layout of place."
    )


def _run_of(layout: Layout, results: Results | None) -> Run:
    setup = results.setup if results else Setup()
    targets = (results.targets if results else None) or AtSpots()
    need = layout.model.requirement.model_dump()
    scenario = Scenario.model_construct(site=SiteSection.model_construct()).with_values(
        "requirement", **need
    )
    spot_ids = (results.spot_ids if results else ()) or None
    ground = Ground(
        site=Site(
            layout.spots, spot_ids=spot_ids, pieces=layout.pieces, landscape=layout.landscape
        ),
        frame=None,
        guarded=results.guarded if results else None,
        sensors=layout.sensors,
        sensor_ids=results.sensor_ids if results else None,
        trace=targets if isinstance(targets, Trace) else None,
        replay=targets if isinstance(targets, Replay) else None,
        period=setup.options.period,
    )
    return Run(Inputs(scenario, ground, layout.model, targets, setup, ()), layout, results)


def takes_bare(plot: Callable[..., Axes]) -> Callable[..., Axes]:
    """Makes a plot of a `Run` take `Results` or a `Layout` too."""

    @wraps(plot)
    def any_of_them(run: Run | Results | Layout, *args: Any, **kwargs: Any) -> Axes:
        return plot(as_run(run), *args, **kwargs)

    return any_of_them
