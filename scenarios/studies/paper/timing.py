"""Figure B.1: the time that the global algorithm takes."""

from itertools import product

import numpy as np

from placement.internal import AlgorithmName
from scenarios.plots.style import new_figure
from scenarios.studies.paper.cases import Bench, Case
from scenarios.studies.paper.claims import Claim, Experiment
from scenarios.studies.paper.drawing import COLOUR
from scenarios.studies.study import Chapter

_FUSION_RADIUS = 3.0  # m: small, so that a few spots need many sensors


def global_time(bench: Bench) -> Experiment:
    sizes = (2, 8, 16) if bench.quick else (1, 2, 4, 6, 9, 13, 18, 25, 35, 45)
    algorithms: tuple[AlgorithmName, ...] = ("global", "search")
    cases = [
        Case(algorithm, "random", spots, draw, _FUSION_RADIUS)
        for algorithm, spots, draw in product(algorithms, sizes, bench.draws[:3])
    ]
    table, _ = bench.place("B.1", cases, timed=True)
    figure, [ax] = new_figure()
    for algorithm, rows in table.groupby("algorithm"):
        ax.semilogy(rows["sensors"], rows["seconds"], "o", color=COLOUR[algorithm], label=algorithm)
    timed = table[table["algorithm"] == "global"].dropna(subset="sensors")
    line = np.poly1d(np.polyfit(timed["sensors"], np.log(timed["seconds"]), 1))
    span = [timed["sensors"].min(), timed["sensors"].max()]
    ax.plot(span, np.exp(line(span)), ":", color=COLOUR["global"], label="regression")
    ax.set(xlabel="Sensors in the layout", ylabel="Processor time (s)")
    ax.legend(frameon=False)

    exponent = float(line(100))
    claim = Claim(
        "B.1",
        "Global algorithm's time at 100 sensors",
        "e^36 s (5e10 days)",
        f"e^{exponent:.0f} s ({np.exp(exponent) / 86400:.2g} days)",
        round(exponent) == 36,
        "Our annealer stops after a set number of trials, so its time is not exponential and its "
        f"result not always optimal. The line is extended from {span[1]:.0f} sensors: no forecast.",
    )
    text = (
        f"From {sizes[0]} to {sizes[-1]} random spots, at a fusion radius of {_FUSION_RADIUS:g} m. "
        "The line is fitted to the logarithm of the time, as in the supplement. Times, unlike "
        "the study's other figures, differ from run to run."
    )
    chapter = Chapter("B.1 Time of the global algorithm", text, {"B1": figure}, {"B1": table})
    return Experiment(chapter, [claim])
