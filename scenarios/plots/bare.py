"""Lets a plot take a bare `Layout`, as if it were a run that was placed and not simulated."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from matplotlib.axes import Axes

from placement import Layout, Site
from scenarios.inputs.reading import Inputs
from scenarios.inputs.site import Ground
from scenarios.run import Run
from scenarios.schema.sections import Scenario, SiteSection
from simulator import AtSpots, Setup


def as_run(layout: Layout) -> Run:
    setup = Setup()
    need = layout.model.requirement.model_dump()
    scenario = Scenario.model_construct(site=SiteSection.model_construct()).with_values(
        "requirement", **need
    )
    site = Site(layout.spots, pieces=layout.pieces, landscape=layout.landscape)
    ground = Ground(site, None, None, layout.sensors, None, None, None, setup.options.period)
    return Run(Inputs(scenario, ground, layout.model, AtSpots(), setup, ()), layout)


def takes_a_layout(plot: Callable[..., Axes]) -> Callable[..., Axes]:
    @wraps(plot)
    def either(run: Run | Layout, *args: Any, **kwargs: Any) -> Axes:
        return plot(as_run(run) if isinstance(run, Layout) else run, *args, **kwargs)

    return either
