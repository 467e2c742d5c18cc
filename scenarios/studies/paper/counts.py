"""Figures F.1 to F.3: the sensors needed, against one parameter each."""

from itertools import product

import pandas as pd

from placement import Model, Signal
from placement.internal import AlgorithmName, SpotOrder
from scenarios.plots.style import BLACK, new_figure
from scenarios.studies.paper.cases import RADIUS, Bench, Case, advised_radius
from scenarios.studies.paper.claims import (
    UNKNOWN_SETTINGS,
    UNKNOWN_SPOTS,
    Claim,
    Experiment,
    count_claim,
    trend,
    unanimous,
)
from scenarios.studies.paper.drawing import COLOUR, finish, mean_counts, plot_counts
from scenarios.studies.study import Chapter

_PRINTED_COUNTS = {3.0: 37, 7.6: 7, 12.0: 17}  # by fusion radius
_ORDERS: dict[SpotOrder, str] = {"input": "input order", "farthest": "farthest first"}
_NO_RISE = (
    "The count rises beyond 7.6 m when Algorithm 2 takes the spots in input order. Taking the "
    "farthest first avoids that, and so does our reconstruction of the clustering."
)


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
    cases += [
        Case("divide-and-conquer", "random", 45, draw, float(radius), order=order)
        for order, radius, draw in product(_ORDERS, radii, bench.draws)
    ]
    table, _ = bench.place("F.1", cases)
    lines = table.assign(algorithm=table["order"].map(_ORDERS).fillna(table["algorithm"]))
    figure, panels = new_figure(1, 2, (9, 3.4))
    titles = {"With clustering, and search": algorithms, "Algorithm 2": tuple(_ORDERS.values())}
    for ax, (title, names) in zip(panels, titles.items(), strict=True):
        plot_counts(ax, lines[lines["algorithm"].isin(names)], "fusion_radius", "Fusion radius (m)")
        ax.plot(*zip(*_PRINTED_COUNTS.items(), strict=True), "x", color=BLACK, label="as printed")
        ax.set_title(title, size=10)
        ax.legend(fontsize=9, ncols=3)  # in a frame, so that its cross is not taken for a count
    panels[1].sharey(panels[0])
    panels[0].set_ylim(0, 1.25 * max(*_PRINTED_COUNTS.values(), table["sensors"].max()))

    means = mean_counts(lines, "fusion_radius")
    counts = _by_draw(lines, "algorithm", "fusion_radius")
    claims = [
        count_claim("F.1", f"Sensors at R = {radius:g} m", paper, ours, search, why)
        for radius, paper in _PRINTED_COUNTS.items()
        for ours, search in [means.loc[radius, list(algorithms)]]
        for why in [_NO_RISE if radius > 7.6 else UNKNOWN_SPOTS]
    ]
    ours, search = (_least_at(means[name]) for name in algorithms)
    agrees = unanimous(counts["clustered", 7.6] == counts["clustered"].min(axis=1))
    quantity = "R that needs the fewest sensors (m)"
    claims.append(Claim("F.1", quantity, "7.6", ours, agrees, _NO_RISE, search))
    for name in _ORDERS.values():
        quantity = f"More sensors at R = 12 m than at 7.6 m, {name}"
        why = UNKNOWN_SPOTS if name == _ORDERS["input"] else _NO_RISE
        claims.append(trend("F.1", quantity, counts[name, 12], counts[name, 7.6], why))
    text = (
        f"{_spots(bench)} Algorithm 2 is divide-and-conquer without clustering. It takes the spots "
        "in input order, as the supplement writes it, or farthest first, which is our default "
        "(placement.order). The supplement prints its counts for the clustered algorithm, of "
        "which ours is a reconstruction."
    )
    return Experiment(Chapter("F.1 Fusion radius", text, {"F1": figure}, {"F1": table}), claims)


def _least_at(counts: pd.Series) -> str:
    return ", ".join(f"{place:g}" for place in counts.index[counts == counts.min()])


def _by_draw(table: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """A row for each draw, and a column for each combination of the keys."""
    return table.pivot(index="draw", columns=list(keys), values="sensors").sort_index(axis=1)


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
    divided, searched = (table[table["algorithm"] == name] for name in table["algorithm"].unique())
    counts = _by_draw(divided, "pattern", "impact_share")
    figure, panels = new_figure(1, 2, (9, 3.4))
    claims = []
    for ax, (pattern, spots) in zip(panels, fields.items(), strict=True):
        label = "Impact radius / fusion radius"
        plot_counts(ax, divided[divided["pattern"] == pattern], "impact_share", label)
        search = searched.loc[searched["pattern"] == pattern, "sensors"].mean()
        ax.axhline(search, color=COLOUR["search"], label="search")
        ax.set_title(f"{spots} {pattern} spots", size=10)
        finish(ax)
        for end in (shares[0], shares[-1]):
            quantity = f"Impact radius {end} R needs more than R, {pattern}"
            more = counts[pattern, end]
            fewer = counts[pattern, 1]
            claims.append(trend("F.2", quantity, more, fewer, UNKNOWN_SETTINGS))
    more, fewer = (counts[pattern].mean(axis=1, skipna=False) for pattern in fields)
    quantity = "Regular spots need more than random ones"
    claims.append(trend("F.2", quantity, more, fewer, UNKNOWN_SPOTS))
    text = (
        "Divide-and-conquer without clustering; search has no impact radius. Bands are ranges over "
        "the draws, which on regular spots change only the solver's seed. The supplement prints "
        "255 regular spots here. We take that for the 15 × 15 = 225 of its Figure F.4."
    )
    return Experiment(Chapter("F.2 Impact radius", text, {"F2": figure}, {"F2": table}), claims)


def decay(bench: Bench) -> Experiment:
    decays = (2, 4, 5) if bench.quick else (2, 2.5, 3, 3.5, 4, 4.5, 5)
    algorithms: tuple[AlgorithmName, ...] = ("divide-and-conquer", "clustered", "search")
    models = [Model(Signal(decay=k)) for k in decays]
    rules = {f"R = {RADIUS} m": lambda model: RADIUS, "R by D.1": advised_radius}
    figure, panels = new_figure(1, 2, (9, 3.4))
    claims = []
    tables = []
    for ax, (rule, radius) in zip(panels, rules.items(), strict=True):
        cases = [
            Case(algorithm, "random", 45, draw, radius(model), model=model)
            for algorithm, model, draw in product(algorithms, models, bench.draws)
        ]
        table, _ = bench.place(f"F.3, {rule}", cases)
        tables.append(table.assign(rule=rule))
        plot_counts(ax, table, "decay", "Decay factor k")
        ax.set_title(rule, size=10)
        finish(ax)

        counts = _by_draw(table, "algorithm", "decay")
        low = decays[0]
        high = decays[-1]
        ours = counts["clustered"]
        saved = counts["divide-and-conquer"] - counts["clustered"]
        ends = f"at k = {high} than at {low}, {rule}"
        claims += [
            trend("F.3", f"More sensors {ends}", ours[high], ours[low], UNKNOWN_SPOTS),
            trend("F.3", f"Clustering saves more {ends}", saved[high], saved[low], UNKNOWN_SPOTS),
        ]
    text = (
        f"{_spots(bench)} The supplement does not say whether the fusion radius follows k, so "
        "both are drawn: a fixed radius, and the one that Appendix D.1 gives for each k."
    )
    chapter = Chapter("F.3 Decay factor", text, {"F3": figure}, {"F3": pd.concat(tables)})
    return Experiment(chapter, claims)
