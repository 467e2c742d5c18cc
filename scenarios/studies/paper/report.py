"""The paper study: every experiment in the supplement's order, led by the comparison."""

from collections.abc import Callable
from pathlib import Path

from placement.internal import Progress
from scenarios.errors import ScenarioError
from scenarios.studies.paper import counts, theory
from scenarios.studies.paper.cases import RADIUS, SIDE, Bench
from scenarios.studies.paper.claims import comparison, with_notes
from scenarios.studies.paper.detection import Source, detection, recorded_source
from scenarios.studies.paper.layouts import layouts
from scenarios.studies.paper.timing import global_time
from scenarios.studies.study import Chapter, Study
from scenarios.sweeps.pool import Workers


def paper_study(
    readings: Path | None,
    quiet_distance: float | None,
    *,
    quick: bool,
    workers: Workers,
    progress: Progress,
    warn: Callable[[str], None],
) -> Study:
    if readings is None and quiet_distance is not None:
        raise ScenarioError("--quiet-distance describes a recording. Give one with --readings.")
    source = recorded_source(readings, quiet_distance, warn) if readings else Source()
    bench = Bench(workers, progress, quick)
    experiments = [
        theory.non_convexity(),
        global_time(bench),
        theory.density(),
        detection(bench, source),
        counts.fusion_radius(bench),
        counts.impact_radius(bench),
        counts.decay(bench),
        layouts(bench),
    ]
    chapters = [experiment.chapter for experiment in experiments]
    for chapter in chapters:
        for name, rows in chapter.tables.items():
            if "error" in rows and (gave_up := rows["error"].count()):
                warn(f"{gave_up} of the {len(rows)} cases in {name}.csv found no layout.")

    table = comparison(claim for experiment in experiments for claim in experiment.claims)
    tally = {name: int((table["verdict"] == name).sum()) for name in ("same", "differs", "unclear")}
    lead = (
        f"Of {len(table)} numbers and statements in the supplement, {tally['same']} come out the "
        f"same here, {tally['differs']} differ and {tally['unclear']} depend on the draw of spots. "
        f"Figure E.1 is drawn from the {source.label}."
    ) + (" This is a quick run, with a single draw." if quick else "")
    text = (
        "Chang, Tan, Xing, Yuan, Lu, Chen and Yang, Sensor Placement Algorithms for Fusion-based "
        "Surveillance Networks, IEEE TPDS 2011. Only its supplement was at hand, so the clustered "
        "and greedy algorithms are reconstructions. Where it states no settings, we use those of "
        f"its Figure A.1, a field of {SIDE:g} × {SIDE:g} m and a fusion radius of {RADIUS} m.\n\n"
        "The column ours uses the paper's algorithm. The column search is Fusewatch's default on "
        f"the same spots, at an effort of {bench.effort:g}. A trend is unclear if it holds for "
        "some draws of spots and not for others."
    )
    plain = table.drop(columns="why")
    noted, reasons = with_notes(table)
    first = [
        Chapter("The supplement beside our results", text, {}, {"comparison": table}, noted),
        Chapter("Why they differ", reasons),
    ]
    summary = {"study": "paper", "quick": quick, "e1_source": source.label, **tally}
    return Study("The paper's experiments", lead, plain, first + chapters, summary)
