"""Figures A.1 and D.1, which follow from the formulas alone."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from placement import ChiSquare, Model, fusion_radius_bound, required_step, sensor_density
from scenarios.plots.style import new_figure
from scenarios.studies.paper.claims import Claim, Experiment, statement
from scenarios.studies.study import Chapter

_SPOTS = [(8.21, 0.15), (0.43, 1.69)]
_SENSORS = (
    [(6.49, 4.51), (7.32, 5.47), (6.48, 2.96)],
    [(7.45, 3.68), (1.89, 6.26), (6.87, 7.80), (1.84, 0.81)],
)


def _margins(sensors: list[tuple[float, float]]) -> pd.DataFrame:
    """f(S) as the first sensor crosses the field."""
    model = Model()
    x = np.linspace(0, 10, 201)
    moving = np.column_stack((x, np.full(len(x), sensors[0][1])))
    energy = model.signal.at(cdist(moving, _SPOTS))
    energy += model.signal.at(cdist(sensors[1:], _SPOTS)).sum(axis=0)
    margin = energy.min(axis=1) - model.required(len(sensors))
    return pd.DataFrame({"sensors": len(sensors), "x": x, "f": margin})


def non_convexity() -> Experiment:
    curves = [_margins(sensors) for sensors in _SENSORS]
    figure, panels = new_figure(1, 2, (9, 3.2))
    claims = []
    for ax, curve, sensors in zip(panels, curves, _SENSORS, strict=True):
        ax.plot(curve["x"], curve["f"])
        ax.set(xlabel="x of the first sensor (m)", ylabel="f(S)", title=f"{len(sensors)} sensors")
        bends = np.diff(curve["f"], 2)
        both = bool(bends.min() < -1e-9 and bends.max() > 1e-9)
        evidence = "it bends both ways" if both else "it bends one way"
        claims.append(statement("A.1", f"f is non-convex, {len(sensors)} sensors", both, evidence))
    text = (
        "f is the energy to spare at the weaker of two spots. The spots and sensors are those that "
        "Appendix A prints. It gives no fusion radius, so both spots fuse every sensor."
    )
    chapter = Chapter("A.1 Non-convexity", text, {"A1": figure}, {"A1": pd.concat(curves)})
    return Experiment(chapter, claims)


def _densities(variance: float) -> pd.DataFrame:
    model = Model(noise=ChiSquare(variance))
    n = np.arange(1, 201)
    radius = fusion_radius_bound(model, n)
    density = sensor_density(model, n)
    return pd.DataFrame({"variance": variance, "sensors": n, "radius": radius, "density": density})


def density() -> Experiment:
    curves = {variance: _densities(variance) for variance in (1.0, 2.0, 5.0)}
    figure, [ax] = new_figure()
    for variance, curve in curves.items():
        shown = curve[curve["radius"] <= 14]
        ax.plot(shown["radius"], shown["density"], ".-", label=f"σ² = {variance:g}")
    ax.set(xlabel="Upper bound of the fusion radius (m)", ylabel="Sensors per m²")
    ax.legend(frameon=False)

    best = curves[1].loc[curves[1]["density"].idxmin(), "radius"]
    without_beta = float(Model().signal.reach(Model().threshold(1)))
    quiet, noisy = (np.interp(10, curves[v]["radius"], curves[v]["density"]) for v in (1, 5))
    slopes = [np.diff(curve["density"]) / np.diff(curve["radius"]) for curve in curves.values()]
    steps = required_step(Model(), np.arange(1, 201))
    claims = [
        Claim(
            "D.1",
            "Best fusion radius at σ² = 1 (m)",
            "7.76",
            f"{best:.3f}",
            round(best, 2) == 7.76,
            f"Without its small term in β, (D.3) gives {without_beta:.3f}.",
        ),
        statement(
            "D.1",
            "Density is convex in the radius",
            all((np.diff(slope) > 0).all() for slope in slopes),
            "tried to 200 sensors",
        ),
        statement(
            "D.1",
            "At 10 m, σ² = 5 is denser than σ² = 1",
            noisy > quiet,
            f"{noisy:.3g} and {quiet:.3g} per m²",
        ),
        statement(
            "D.2",
            "g(n) falls as n grows",
            bool((np.diff(steps) < 0).all()),
            f"from {steps[0]:.3g} to {steps[-1]:.3g} at n = {len(steps)}",
        ),
    ]
    text = (
        "Each point is a number of sensors, from 1 upward. They cover a spot from anywhere within "
        "the radius that inequality (D.3) gives."
    )
    tables = {"D1": pd.concat(curves.values())}
    return Experiment(Chapter("D.1 Density against radius", text, {"D1": figure}, tables), claims)
