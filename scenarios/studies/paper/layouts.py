"""Figure F.4: the layouts themselves."""

from itertools import product

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from placement import Layout
from placement.internal import AlgorithmName
from scenarios.plots.style import GREY, new_figure
from scenarios.studies.paper.cases import SIDE, Bench, Case
from scenarios.studies.paper.claims import (
    UNKNOWN_SETTINGS,
    UNKNOWN_SPOTS,
    Experiment,
    count,
    count_claim,
)
from scenarios.studies.paper.drawing import COLOUR
from scenarios.studies.study import Chapter

_ALGORITHMS: tuple[AlgorithmName, ...] = ("clustered", "greedy", "search")
_PRINTED_COUNTS = {
    ("regular", 225): {"clustered": 13, "greedy": 15},
    ("random", 196): {"clustered": 11, "greedy": 15},
}


def layouts(bench: Bench) -> Experiment:
    cases = [Case(algorithm, *field) for field, algorithm in product(_PRINTED_COUNTS, _ALGORITHMS)]
    table, placed = bench.place("F.4", cases)
    figure, panels = new_figure(2, 3, (9.6, 6.6))
    positions = {}
    for ax, case, layout, sensors in zip(panels, cases, placed, table["sensors"], strict=True):
        ax.set_title(f"{case.spots} {case.pattern}, {case.algorithm}: {count(sensors)}", size=10)
        if layout:
            _draw(ax, layout, COLOUR[case.algorithm])
            positions[case.pattern, case.algorithm] = pd.DataFrame(layout.sensors, None, ["x", "y"])
    figure.supxlabel("Metres", size=10)

    counts = table.set_index(["pattern", "algorithm"])["sensors"]
    claims = [
        count_claim(
            "F.4",
            f"Sensors for {spots} {pattern} spots, {algorithm}",
            paper,
            counts[pattern, algorithm],
            counts[pattern, "search"],
            UNKNOWN_SPOTS if pattern == "random" else UNKNOWN_SETTINGS,
        )
        for (pattern, spots), printed in _PRINTED_COUNTS.items()
        for algorithm, paper in printed.items()
    ]
    sensors = pd.concat(positions, names=["pattern", "algorithm", "id"]).reset_index()
    text = (
        "Dots are spots and triangles sensors. A circle has the fusion radius: the spots in it use "
        "that sensor. The supplement draws the clusters' impact regions instead."
    )
    tables = {"F4": table, "F4_sensors": sensors}
    return Experiment(Chapter("F.4 Layouts", text, {"F4": figure}, tables), claims)


def _draw(ax: Axes, layout: Layout, colour: str) -> None:
    ax.plot(*layout.spots.T, ".", color=GREY, markersize=3)
    ax.plot(*layout.sensors.T, "^", color=colour, markersize=7)
    for x, y in layout.sensors:
        ax.add_patch(Circle((x, y), layout.fusion_radius, fill=False, color=colour, alpha=0.35))
    ax.set(xlim=(-1, SIDE + 1), ylim=(-1, SIDE + 1), aspect="equal")
    ax.grid(visible=False)
