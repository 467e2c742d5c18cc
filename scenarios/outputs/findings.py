"""A run in plain words, for the terminal and the report alike."""

import math
from typing import NamedTuple

import pandas as pd

from placement import Layout
from placement.internal import PromisedLayout, name_of
from scenarios.outputs.ground import among, cost_line, ground_lines, one_more
from scenarios.outputs.wording import (
    amount,
    counted,
    duration,
    limit_text,
    percent,
    percent_beside,
    some,
)
from scenarios.run import Run
from simulator import Alarms, AtSpots, Check, Rate, Results
from simulator.internal import VERDICT_LEVEL, left_out, significantly_over

CAUSE_NAMES = {
    "weak_signal": "weak signal",
    "lost_reports": "lost reports",
    "late_reports": "late reports",
    "asleep": "sleeping sensors",
    "dead_members": "dead members",
    "no_head": "no live head",
    "no_sensor": "no sensor",
}
_OPENINGS = {"met": "Requirement met", "not met": "Requirement not met", "undecided": "Undecided"}


class CheckLine(NamedTuple):
    name: str
    verdict: str
    text: str


def hourly_decisions(run: Run) -> float:
    """How many decisions all the heads make in an hour."""
    return len(run.layout.spots) * 3600 / run.inputs.setup.options.period


def shows_incidents(results: Results) -> bool:
    """Whether false incidents were measured, and the scenario has a limit or rules for them."""
    setup = results.setup
    asked = setup.false_alarms_per_hour or setup.alarms != Alarms()
    return bool(results.false_incidents_per_hour.trials and asked)


def guards_only_spots(run: Run) -> bool:
    """Whether the spots are points of their own, and stand for no route, area or path."""
    guarded = run.inputs.ground.guarded
    return not (run.scenario.site.along_targets or (guarded and guarded.length))


def _often_unreported(run: Run) -> bool:
    """Whether "caught" alone would hide that vehicles went unreported for much of their way."""
    need = run.layout.model.requirement
    if run.results is None or need.catch or isinstance(run.inputs.targets, AtSpots):
        return False
    return 0 < run.results.pass_counts.reported_share < need.detection


def key_figures(run: Run) -> list[tuple[str, str]]:
    """What a buyer asks first: each a figure, and the words that follow it."""
    layout, results = run.layout, run.results
    rows = [(f"{len(layout.sensors):,}", "sensor" if len(layout.sensors) == 1 else "sensors")]
    weakest = f"detection at the weakest {'spot' if guards_only_spots(run) else 'place'}"
    if results is None:
        if layout.model.requirement.catch:
            lowest = percent(run.spots["planned_catch"].min())
            return [*rows, (f"at least {lowest}", "of any crossing caught in time, as planned")]
        lowest = percent_beside(layout.planned_detection.min(), layout.model.requirement.detection)
        return [*rows, (lowest, f"planned {weakest}")]
    passes = results.pass_counts
    what = "visits to spots" if isinstance(run.inputs.targets, AtSpots) else "vehicle passes"
    what += " caught"
    if _often_unreported(run):
        what += f", but reported on only {percent(passes.reported_share)} of their way"
    rows.append((f"{passes.detected:,} of {passes.count:,}", what))
    if not passes.count:
        rows[-1] = ("No", "vehicle came near")
    if check := results.checks.get("catch"):
        chance = f"{'at least ' * (check.basis == 'bound')}{percent(check.figure)}"
        rows.append((chance, f"catch at the weakest crossing, {_touch(results)}"))
    else:
        check = results.checks["detection"]
        rows.append((percent_beside(check.figure, check.limit), f"{weakest}, {_spot(run, check)}"))
    seen, check = results.false_incidents_per_hour, results.checks["false_alarms"]
    figure, high = (check.figure, check.high) if check.spot is None else (seen.rate, seen.high)
    bounded = not figure or (check.spot is None and check.basis == "bound")
    text = f"at most {amount(high)}" if bounded else amount(figure)
    return [*rows, (text, "false incidents an hour")]


def outcome(run: Run) -> str:
    """The verdict, and the checks that stand in its way."""
    if run.results is None:
        covered, spots = int(run.layout.covered.sum()), counted(len(run.layout.spots), "spot")
        return f"Planned, not yet simulated: {covered:,} of {spots} covered"
    verdict = run.results.verdict
    names = [line.name.lower() for line in check_lines(run) if line.verdict == verdict != "met"]
    return _OPENINGS[verdict] + (f" ({', '.join(names)})" if names else "")


def headline(run: Run) -> str:
    figures = "; ".join(" ".join(row) for row in key_figures(run))
    return f"{outcome(run)}. {figures}."


def _spot(run: Run, check: Check) -> str:
    """Where the check's figure holds. On a route, that can be far from the spot itself."""
    spot, marked = run.spots.iloc[check.spot], weakest_spots(run, 1).iloc[0]
    if marked["worst_detection"] == spot["worst_detection"]:
        spot = marked  # of equals, the one that the map and the table put first
    x, y = spot["worst_x"], spot["worst_y"]
    if math.hypot(x - spot["x"], y - spot["y"]) > 0.05:
        return f"({x:.1f}, {y:.1f}) near spot {spot['id']}"
    return f"spot {spot['id']} at ({spot['x']:.1f}, {spot['y']:.1f})"


def check_lines(run: Run) -> list[CheckLine]:
    """Each check, with the figure that its verdict rests on."""
    if (results := run.results) is None:
        return []
    checks, spots = results.checks, results.spots

    def failing(column: str) -> str:
        count = int(spots[column].sum())
        return f"; {count:,} of {counted(len(spots), 'spot')} failing" if count else ""

    error = run.layout.model.requirement.location_error
    sink = ", counting what reaches the sink" * (results.setup.network.sink is not None)
    if check := checks.get("catch"):
        texts = {
            "catch": f"{_catch(run, results, check)}{sink}; required {limit_text(check.limit)}"
        }
    else:
        check = checks["detection"]
        where = f", with the target up to {error:g} m off" * bool(error and check.basis != "replay")
        texts = {
            "detection": f"{_shown(check)} a reading at {_spot(run, check)}{where}{sink}; "
            f"required {limit_text(check.limit)}{failing('under_detection')}"
        }
    check = checks["false_alarms"]
    if check.spot is None:
        hours = duration(check.trials * results.setup.options.period)
        evidence = f"95% interval {amount(check.low)} to {amount(check.high)}, in {hours}"
        text = f"{amount(check.figure)} incidents an hour"
        text = f"at most {text}" if check.basis == "bound" else text
        text += f" ({evidence if check.basis in ('trials', 'replay') else 'computed'})"
        texts["false_alarms"] = f"{text}; limit {check.limit:g}"
    else:
        texts["false_alarms"] = (
            f"{_shown(check)} a reading at the noisiest spot; "
            f"limit {limit_text(check.limit)}{failing('over_false_alarm')}"
        )
    if "passes" in checks:
        check = checks["passes"]
        texts["passes"] = f"{_shown(check, 'pass')} caught; required {limit_text(check.limit)}"
    return [
        CheckLine(
            name.replace("_", " ").capitalize(),
            checks[name].verdict,
            "there was nothing to measure it on" if math.isnan(checks[name].figure) else text,
        )
        for name, text in texts.items()
    ]


def _touch(results: Results) -> str:
    return "at ({:.1f}, {:.1f})".format(*results.crossing.touch) if results.crossing else ""


def _catch(run: Run, results: Results, check: Check) -> str:
    need, crossing = run.layout.model.requirement, results.crossing
    terms = f"within {need.within:g} s at up to {need.top_speed:g} m/s"
    if crossing and check.basis == "bound":
        return (
            f"at least {percent(check.figure)} {terms}, on any path (computed); the weakest path "
            f"found, {_touch(results)}, has {percent(crossing.chance)} in "
            f"{counted(crossing.trials, 'trial')}"
        )
    path = f"{terms}, on the weakest path found, {_touch(results)}"
    if check.verdict == "not met":
        return f"{_shown(check)} {path}"
    doubt = f"only {percent(check.low)} can be shown for every path"
    if troubles := left_out(results.setup):
        doubt = f"that leaves out {'; '.join(troubles)}"
    return f"{percent(check.figure)} {path}, but {doubt}"


def _shown(check: Check, trial: str = "trial") -> str:
    if check.basis == "bound":
        return f"at most {percent(check.figure)} (computed)"
    if check.basis == "computed":
        return f"{percent_beside(check.figure, check.limit)} (computed)"
    figure, low, high = (
        percent(share, check.limit) for share in (check.figure, check.low, check.high)
    )
    return f"{figure} (95% interval {low} to {high}, in {counted(check.trials, trial)})"


def _measured(rate: Rate, trials: str) -> str:
    if not rate.trials:
        return f"not measured: no {trials}"
    telling = rate.high if rate.rate == 0 else rate.low if rate.rate == 1 else rate.rate
    shares = (rate.rate, rate.low, rate.high, rate.predicted)
    found, low, high, predicted = (percent(share, telling) for share in shares)
    return (
        f"measured {found} (95% interval {low} to {high}), predicted {predicted}, "
        f"in {rate.trials:,} {trials}"
    )


def facts(run: Run) -> dict[str, str]:
    """The main figures, by label: first those about vehicles, and last those about readings."""
    layout, results, need = run.layout, run.results, run.layout.model.requirement
    sizes = layout.clusters.sizes
    members = f"{sizes.min()} to {sizes.max()} sensors (mean {sizes.mean():.1f})"
    if sizes.min() == sizes.max():
        members = counted(int(sizes[0]), "sensor")
    near = (
        "within"
        if layout.by_distance_alone
        else "that hear as well as one of no gain in the open at"
    )
    covered = f"{len(layout.spots):,}, of which the plan covers {layout.covered.sum():,}"
    covered += f" with {counted(layout.spares, 'spare')}" * bool(layout.spares)
    if guards_only_spots(run):
        error = need.location_error
        covered += "; nothing is promised " + (
            f"more than {error:g} m from a spot" if error else "between the spots"
        )
    rows = (_vehicles(run, results) if results else {}) | {
        "Sensors": _sensors(run),
        **({} if layout.cost is None else {"Cost": cost_line(layout, _terms(layout))}),
        **({} if layout.covered.all() else one_more(layout, run.spending)),
        "Spots": covered,
        "Clusters": f"{members} {near} {layout.fusion_radius:.4g} m",
        **ground_lines(layout),
        "Alarms": _alarms(run),
    }
    if not layout.model.by_value:
        rule = name_of(layout.model.fusion)
        planned = "the sensors were placed for value fusion, which may not be enough"
        if rule == "nearest":
            planned = "every spot was given a sensor that detects alone"
        rows["Fusion rule"] = rule + f"; {planned}" * (run.inputs.ground.sensors is None)
    if saved := run.exact_saving:
        rows["Fewer sensors"] = (
            f"{saved:,} or more could go with `--set requirement.worst_case=exact`, which holds "
            "the requirement at every position of the target too"
        )
    if results is None:
        return rows
    if resample := results.setup.world.resample:
        rows["Readings"] = (
            f"resampled from {len(resample.readings.energy):,} recorded ones; the intervals and "
            "the verdict leave out the recording's own sampling error"
        )
    if (errors := results.location_errors) and errors.count:
        rows["Located"] = (
            f"{counted(errors.count, 'detection')}, half within {amount(errors.median)} m and 90% "
            f"within {amount(errors.percentile_90)} m; the 95% radius (median "
            f"{amount(errors.median_radius)} m) held the target in {errors.within_radius:.0%}"
        )
        if errors.within_radius < 0.9 and results.pass_counts.vehicles > 1:
            rows["Located"] += ". It assumes one target in earshot, and other vehicles mislead it"
    rows |= _network(results)
    if (incidents := results.false_incidents_per_hour).trials:
        rows["Quiet replay"] = (
            f"{amount(incidents.rate)} false incidents an hour (95% interval "
            f"{amount(incidents.low)} to {amount(incidents.high)}) in "
            f"{duration(incidents.trials * results.setup.options.period)}"
        )
    rows["Per reading"] = f"detection {_measured(results.detection, 'trials')}"
    rows["Per quiet reading"] = (
        f"false alarms {_measured(results.false_alarm, 'quiet trials')}; "
        f"set for {limit_text(need.false_alarm)}"
    )
    misses = {CAUSE_NAMES[cause]: count for cause, count in results.misses.items() if count}
    if set(misses) - {"weak signal"}:
        rows["Misses"] = ", ".join(f"{count:,} {cause}" for cause, count in misses.items())
    return rows


def _sensors(run: Run) -> str:
    layout = run.layout
    text = f"{len(layout.sensors):,}"
    if layout.installed:
        text += f" ({layout.installed:,} installed already)"
    if layout.lower_bound is None or layout.cost is not None:
        return text
    if layout.proved_optimal:
        return f"{text}, proved optimal {_terms(layout)}"
    return f"{text}; covering every spot takes at least {layout.lower_bound:,} {_terms(layout)}"


def _terms(layout: Layout) -> str:
    """For which problem a bound holds."""
    need = layout.model.requirement
    actual = isinstance(layout, PromisedLayout)
    world = "the simulated world" if actual else "the planned signal and noise"
    terms = among(layout) + (
        f"for these spots and site rules, {world}, a fusion radius of "
        f"{layout.fusion_radius:.4g} m and false alarms of {limit_text(need.false_alarm)} a reading"
    )
    if need.location_error and need.worst_case == "exact":
        terms += f", with the target anywhere within {need.location_error:g} m"
    elif need.location_error:
        terms += f", with the target {need.location_error:g} m farther from every sensor at once"
    return terms


def _alarms(run: Run) -> str:
    setup, alpha = run.inputs.setup, run.layout.model.requirement.false_alarm
    alarms, rules = setup.alarms, []
    if setup.false_alarms_per_hour:
        limit = setup.false_alarms_per_hour
        rules.append(f"planned for at most {limit:g} false incident{'s' * (limit != 1)} an hour")
    else:
        rules.append(
            f"no hourly limit; {limit_text(alpha)} a reading at each spot is up to "
            f"{amount(alpha * hourly_decisions(run))} false alarms an hour"
        )
    if alarms.confirm[1] > 1:
        rules.append("confirmed by {} of {} readings".format(*alarms.confirm))
    if alarms.merges:
        rules.append(f"merged within {alarms.merge_distance:g} m and {alarms.merge_time:g} s")
    return "; ".join(rules)


def _vehicles(run: Run, results: Results) -> dict[str, str]:
    passes = results.pass_counts
    if isinstance(run.inputs.targets, AtSpots):
        return {}
    text = f"{passes.vehicles:,}"
    if passes.vehicles_never_near:
        text += f", of which {passes.vehicles_never_near:,} never came near"
    text += f"; {passes.detected:,} of {counted(passes.count, 'pass')} caught"
    if passes.reached_sink is not None:
        text += " and known at the sink"
    if passes.detected:
        text += f", after {passes.mean_delay:.2f} s on average"
    if passes.grazing:
        inside = " or began inside" * bool(results.crossing and run.scenario.site.area)
        text += f"; {passes.grazing:,} stayed beyond the location error{inside}, and are not judged"
    rows = {"Vehicles": text}
    if not math.isnan(passes.reported_share):
        rows["Reported"] = f"on {percent(passes.reported_share)} of the passes' way"
        if gap := passes.longest_unreported:
            rows["Reported"] += (
                f"; the longest unreported stretch is {amount(gap.metres)} m and "
                f"{duration(gap.seconds)}, by {gap.vehicle} at {gap.start:,.1f} s"
            )
        if _often_unreported(run) and passes.vehicles > 1:
            rows["Reported"] += (
                ". An alarm counts only for the vehicle that is heard loudest, so one near "
                "another can go unreported"
            )
    return rows


def _network(results: Results) -> dict[str, str]:
    rows, health = {}, results.health
    reports, sent = health.reports, sum(health.reports.values()) - health.reports["asleep"]
    if reports["lost"] or reports["late"]:
        lost, late = (percent(reports[fate] / sent) for fate in ("lost", "late"))
        rows["Reports"] = f"{lost} lost and {late} late, of {sent:,}"
    if health.first_death is not None:
        uncovered = "no spot lost its cover"
        if health.first_uncovered is not None:
            uncovered = f"the first spot lost its cover after {duration(health.first_uncovered)}"
        rows["Failures"] = (
            f"{health.failures:,}, the first after {duration(health.first_death)}; {uncovered}; "
            f"{counted(health.alive_at_end, 'sensor')} alive at the end"
        )
    return rows


def weakest_spots(run: Run, count: int = 5) -> pd.DataFrame:
    """By the figure that the detection check rests on, and among equals by the least margin."""
    if "planned_catch" in run.spots:
        return run.spots.nsmallest(count, "planned_catch")
    if run.results is None:
        return run.spots.nsmallest(count, ["planned_detection", "tolerated_error"])
    order = ["under_detection", "worst_detection", "tolerated_error"]
    return run.spots.sort_values(order, ascending=[False, True, True], kind="stable").head(count)


def caveats(run: Run) -> list[str]:
    """What the run showed to be doubtful about its own figures."""
    notes, need, stated = [], run.layout.model.requirement, run.inputs.stated_false_alarm
    if stated and not math.isclose(stated, need.false_alarm, rel_tol=1e-5):
        notes.append(
            f"requirement.false_alarms_per_hour sets false_alarm to {need.false_alarm:.3g}."
        )
    budget, kinds = run.scenario.placement.budget, run.inputs.ground.site.kinds
    if (
        budget
        and kinds
        and budget >= max(min(kind.cost for kind in kinds), 10 * len(run.layout.sensors))
    ):
        notes.append(
            "placement.budget counts sensors. For a sum of money, set placement.cost_budget."
        )
    if (results := run.results) is None:
        return notes
    spots = results.spots
    if not results.pass_counts.count:
        notes.append(
            "No vehicle came within the presence radius of what is guarded, so no pass was "
            "checked. See that the targets cross the site, and simulation.presence_radius."
        )
    missed, level = spots["trials"] - spots["detections"], VERDICT_LEVEL / len(spots)
    short = significantly_over(missed, spots["trials"], 1 - need.detection, level)
    placed = isinstance(run.inputs.targets, AtSpots) or results.setup.options.presence_radius
    if placed and not need.catch and (count := int((short & ~spots["under_detection"]).sum())):
        notes.append(
            f"At {counted(count, 'spot')}, the replayed targets were detected in fewer readings "
            f"than required. The detection check is for a target within {need.location_error:g} m, "
            "over the whole run. If yours stray farther, raise requirement.location_error."
        )
    if gaps := results.uncovered_distances:
        ranges = some(f"{near:g} to {far:g} m" for near, far, _ in gaps)
        notes.append(
            f"The recording has too few readings at {ranges}. {sum(gap[2] for gap in gaps):,} of "
            f"{results.readings:,} readings were drawn from farther off instead, or from the "
            "farthest recorded distance where there is nothing beyond."
        )
    return notes
