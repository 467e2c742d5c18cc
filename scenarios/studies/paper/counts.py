"""Figures F.1 to F.3: the sensors needed, against one parameter each."""

from itertools import product

import pandas as pd

from placement import Model, Signal
from placement.options import AlgorithmName
from scenarios.plots.style import BLACK, new_figure
from scenarios.studies.paper.cases import RADIUS, Bench, Case
from scenarios.studies.paper.claims import (
    UNKNOWN_SETTINGS,
    UNKNOWN_SPOTS,
    Claim,
    Experiment,
    count,
    count_claim,
    statement,
)
from scenarios.studies.paper.drawing import COLOUR, finish, mean_counts, plot_counts
from scenarios.studies.study import Chapter

_PRINTED_COUNTS = {3.0: 37, 7.6: 7, 12.0: 17}  # by fusion radius


def _spots(bench: Bench) -> str:
    if len(bench.draws) == 1:
        return "One draw of 45 random spots."
    return f"Lines are means over {len(bench.draws)} draws of 45 random spots, and bands ranges."


def fusion_radius(bench: Bench) -> Experiment:
    radii = (3, 5, 7.6, 10, 12) if bench.quick else (3, 4, 5, 6, 7, 7.6, 8, 9, 10, 11, 12)
    algorithms: tuple[AlgorithmName, ...] = ("clustered", "search")
    cases = [
        Case(algorithm, "random", 45, draw, fusion_radius=float(radius))
        for algorithm, radius, draw in product(algorithms, radii, bench.draws)
    ]
    table, _ = bench.place("F.1", cases)
    figure, [ax] = new_figure()
    plot_counts(ax, table, "fusion_radius", "Fusion radius (m)")
    ax.plot(*zip(*_PRINTED_COUNTS.items(), strict=True), "x", color=BLACK, label="as printed")
    finish(ax)

    means = mean_counts(table, "fusion_radius")
    claims = [
        count_claim("F.1", f"Sensors at R = {radius:g} m", paper, ours, search, UNKNOWN_SPOTS)
        for radius, paper in _PRINTED_COUNTS.items()
        for ours, search in [means.loc[radius, list(algorithms)]]
    ]
    ours, search = (_least_at(means[name]) for name in algorithms)
    agrees = means.loc[7.6, "clustered"] == means["clustered"].min()
    quantity = "R that needs the fewest sensors (m)"
    claims.append(Claim("F.1", quantity, "7.6", ours, agrees, UNKNOWN_SPOTS, search))
    chapter = Chapter("F.1 Fusion radius", _spots(bench), {"F1": figure}, {"F1": table})
    return Experiment(chapter, claims)


def _least_at(counts: pd.Series) -> str:
    return ", ".join(f"{place:g}" for place in counts.index[counts == counts.min()])


def impact_radius(bench: Bench) -> Experiment:
    shares = (0.1, 1, 2) if bench.quick else (0.1, 0.2, 0.4, 0.6, 0.8, 1, 1.25, 1.5, 1.75, 2)
    fields = {"regular": 225, "random": 196}
    cases = [
        Case("divide-and-conquer", *field, draw, impact_radius=share * RADIUS)
        for field, share, draw in product(fields.items(), shares, bench.draws)
    ]
    cases += [Case("search", *field, draw) for field, draw in product(fields.items(), bench.draws)]
    table, _ = bench.place("F.2", cases)
    table["impact_share"] = (table["impact_radius"] / RADIUS).round(6)
    figure, panels = new_figure(1, 2, (9, 3.4))
    claims, curves = [], {}
    for ax, (pattern, spots) in zip(panels, fields.items(), strict=True):
        rows = table[table["pattern"] == pattern]
        is_search = rows["algorithm"] == "search"
        plot_counts(ax, rows[~is_search], "impact_share", "Impact radius / fusion radius")
        ax.axhline(rows.loc[is_search, "sensors"].mean(), color=COLOUR["search"], label="search")
        ax.set_title(f"{spots} {pattern} spots")
        finish(ax)
        curves[pattern] = curve = mean_counts(rows[~is_search], "impact_share").iloc[:, 0]
        first, last, least = curve.iloc[0], curve.iloc[-1], curve.min()
        quantity = f"A middling impact radius is best, {pattern} spots"
        evidence = f"{count(first)} at {shares[0]} R, {count(last)} at 2 R, least {count(least)}"
        holds = least < first and least < last
        claims.append(statement("F.2", quantity, holds, evidence, UNKNOWN_SETTINGS))
    fewer = curves["random"] < curves["regular"]
    claims.append(
        statement(
            "F.2",
            "Random spots need fewer sensors than regular ones",
            bool(fewer.all()),
            f"at {fewer.sum()} of {len(fewer)} radii",
            UNKNOWN_SPOTS,
        )
    )
    text = (
        "Divide-and-conquer without clustering; search has no impact radius. The supplement prints "
        "255 regular spots here. We take that for the 15 × 15 = 225 of its Figure F.4."
    )
    return Experiment(Chapter("F.2 Impact radius", text, {"F2": figure}, {"F2": table}), claims)


def decay(bench: Bench) -> Experiment:
    decays = (2, 3, 4) if bench.quick else (2, 2.5, 3, 3.5, 4, 4.5, 5)
    algorithms: tuple[AlgorithmName, ...] = ("divide-and-conquer", "clustered", "search")
    cases = [
        Case(algorithm, "random", 45, draw, model=Model(Signal(decay=k)))
        for algorithm, k, draw in product(algorithms, decays, bench.draws)
    ]
    table, _ = bench.place("F.3", cases)
    figure, [ax] = new_figure()
    plot_counts(ax, table, "decay", "Decay factor k")
    finish(ax)

    means = mean_counts(table, "decay")
    ours, saved = means["clustered"], means["divide-and-conquer"] - means["clustered"]

    def ends(values: pd.Series) -> str:
        return " and ".join(f"{count(values[k])} at k = {k}" for k in (decays[0], decays[-1]))

    claims = [
        statement(
            "F.3", "Faster decay needs more sensors", ours.iloc[-1] > ours.iloc[0], ends(ours)
        )._replace(search=ends(means["search"])),
        statement(
            "F.3",
            "Clustering saves more sensors as k grows",
            saved.iloc[-1] > max(saved.iloc[0], 0),
            f"it saves {ends(saved)}",
            UNKNOWN_SPOTS,
        ),
    ]
    text = f"{_spots(bench)} The fusion radius stays at {RADIUS} m."
    return Experiment(Chapter("F.3 Decay factor", text, {"F3": figure}, {"F3": table}), claims)
