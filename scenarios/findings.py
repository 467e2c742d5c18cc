"""A run in plain words, for the terminal and the report alike."""

import math
from collections.abc import Iterable

import pandas as pd

from scenarios.run import Run
from simulator import Alarms, AtSpots, Rate, Results, World
from simulator.rates import fewest_trials

CAUSE_NAMES = {
    "weak_signal": "weak signal",
    "lost_reports": "lost reports",
    "late_reports": "late reports",
    "asleep": "sleeping sensors",
    "dead_members": "dead members",
    "no_head": "no live head",
}
_REMEDIES = {
    "lost_reports": 'Reports are lost. Raise network.retries, use network.mac = "tdma" if they '
    "collide, or shorten the links with a smaller placement.fusion_radius.",
    "late_reports": "Reports come after the deadline. Raise network.deadline, or cut the delay "
    "and the clocks' error.",
    "asleep": "Sensors sleep through targets. Raise faults.duty_cycle, or add placement.spares.",
    "dead_members": "Clusters lose members. Plan with placement.spares = 1, repair sooner, or fit "
    "larger batteries.",
    "no_head": "Clusters are left without a head. Plan with placement.spares = 1, and shorten "
    "network.election_timeout.",
}


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}" + ("" if number == 1 else "es" if thing.endswith("s") else "s")


def percent(share: float, like: float | None = None) -> str:
    """A share, with enough digits to tell `like` (or itself) from 0% and from 100%."""
    if math.isnan(share):
        return "unknown"
    edge = min(share, 1 - share) if like is None else min(like, 1 - like)
    digits = 2 if edge <= 0 else min(max(2, math.ceil(-math.log10(edge)) - 1), 10)
    return f"{share:.{digits}%}"


def _limit(share: float) -> str:
    return f"{100 * share:.6g}%" if share > 0.5 else f"{100 * share:.3g}%"


def amount(value: float) -> str:
    """A figure to three digits, or in whole numbers once it is that long."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.3g} s"


def _some(ids: Iterable[str]) -> str:
    names = list(ids)
    return ", ".join(names[:8]) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")


def hourly_decisions(run: Run) -> float:
    """How many decisions all the heads make in an hour."""
    return len(run.layout.spots) * 3600 / run.inputs.setup.options.period


def shows_incidents(results: Results) -> bool:
    """Whether false incidents were measured, and the scenario has a limit or rules for them."""
    setup = results.setup
    asked = setup.false_alarms_per_hour or setup.alarms != Alarms()
    return bool(results.false_incidents_per_hour.trials and asked)


def headline(run: Run) -> str:
    """The verdict, in a sentence or two."""
    results, total = run.results, counted(len(run.layout.spots), "spot")
    sensors = counted(len(run.layout.sensors), "sensor")
    if results is None:
        covered = int(run.layout.covered.sum())
        return f"Planned: {covered:,} of {total} covered by {sensors}. Not yet simulated."
    spots = results.spots
    if results.verdict == "met":
        return f"Requirement met: with {sensors}, no spot falls significantly short."
    if results.verdict == "undecided":
        unsure = int((spots["verdict"] == "undecided").sum())
        lack = f"{unsure:,} of {total} had" if unsure else "the false-incident limit had"
        return f"Undecided: nothing falls significantly short, but {lack} too few trials to tell."
    faults = [
        f"{fault} at {int(spots[column].sum()):,} of {total}"
        for column, fault in (
            ("under_detection", "too few detections"),
            ("over_false_alarm", "too many false alarms"),
        )
        if spots[column].any()
    ]
    faults += ["too many false incidents an hour"] * results.too_many_incidents
    return f"Requirement not met: {', and '.join(faults)}."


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
    """The main figures, by label."""
    layout, results, need = run.layout, run.results, run.scenario.requirement
    sensors, sizes = f"{len(layout.sensors):,}", layout.clusters.sizes
    if layout.installed:
        sensors += f" ({layout.installed:,} installed already)"
    if layout.proved_optimal:
        sensors += ", proved optimal at this fusion radius"
    elif layout.lower_bound is not None:
        sensors += f"; covering every spot takes at least {layout.lower_bound:,} at this radius"
    members = f"{sizes.min()} to {sizes.max()} sensors (mean {sizes.mean():.1f})"
    if sizes.min() == sizes.max():
        members = counted(int(sizes[0]), "sensor")
    rows = {
        "Sensors": sensors,
        "Spots": f"{len(layout.spots):,}, of which the plan covers {layout.covered.sum():,}",
        "Clusters": f"{members} within {layout.fusion_radius:.4g} m",
    }
    hourly = hourly_decisions(run)
    detection, false = f"required {_limit(need.detection)}", f"limit {_limit(need.false_alarm)}"
    if results is None:
        return rows | {
            "Detection": f"{detection}; lowest planned {percent(layout.planned_detection.min())}",
            "False alarms": f"{false} per spot and period: up to "
            f"{amount(need.false_alarm * hourly)} an hour for the whole network",
        }
    rows["Detection"] = f"{detection}; {_measured(results.detection, 'trials')}"
    rows["False alarms"] = f"{false}; {_measured(results.false_alarm, 'quiet trials')}"
    if resample := results.setup.world.resample:
        rows["Readings"] = (
            f"resampled from {len(resample.readings.energy):,} recorded ones; the intervals and "
            "the verdict leave out the recording's own sampling error"
        )
    return rows | _operation(results, hourly) | _network(results)


def _operation(results: Results, hourly: float) -> dict[str, str]:
    rows, passes, incidents = {}, results.pass_counts, results.false_incidents_per_hour
    limit = results.setup.false_alarms_per_hour
    if results.false_alarm.trials:
        rows["Whole network"] = f"{amount(results.false_alarms_per_hour)} false alarms an hour"
    if results.false_alarm.rate == 0:
        spots, period = len(results.layout.spots), results.setup.options.period
        predicted = amount(results.false_alarm.predicted * hourly)
        quiet = duration(results.false_alarm.trials / spots * period)
        rows["Whole network"] = f"no false alarm in {quiet}; predicted {predicted} an hour"
    if shows_incidents(results):
        rows["False incidents"] = (
            f"{amount(incidents.rate)} an hour after confirming and merging (95% interval "
            f"{amount(incidents.low)} to {amount(incidents.high)})"
        ) + (f", limit {limit:g}" if limit else "")
    rows["Passes"] = f"{passes.detected:,} of {passes.count:,} caught"
    if passes.detected:
        rows["Passes"] += f", after {passes.mean_delay:.2f} s on average"
    if passes.reached_sink is not None:
        rows["Passes"] += f"; {passes.reached_sink:,} known at the sink"
    misses = {CAUSE_NAMES[cause]: count for cause, count in results.misses.items() if count}
    if set(misses) - {"weak signal"}:
        rows["Misses"] = ", ".join(f"{count:,} {cause}" for cause, count in misses.items())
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
    """Those most surely weak: by the top of the measured interval, then by the model."""
    if run.results is None or not run.results.detection.trials:
        return run.spots.nsmallest(count, ["planned_detection", "tolerated_error"])
    order = ["detection_high", "predicted_detection", "tolerated_error"]
    return run.spots[run.spots["trials"] > 0].nsmallest(count, order)


def advice(run: Run) -> list[str]:
    """What to change, where the requirement is not met or not yet shown to be."""
    results, steps = run.results, []
    if bare := int((~run.layout.covered).sum()):
        more = "Raise placement.budget"
        if run.scenario.placement.budget is None:
            more = "To add sensors, give these as site.installed and run `fusewatch place`"
        steps.append(f"The layout leaves {counted(bare, 'spot')} uncovered even on paper. {more}.")
    if results is None:
        return steps
    if results.spots["under_detection"].any():
        steps += _for_misses(run, results)
    if results.spots["over_false_alarm"].any():
        steps.append(
            "The noise crosses the thresholds more often than its law says. Fit a recording with "
            "`fusewatch calibrate` and plan with the result, and look for stuck or biased sensors."
        )
    if results.too_many_incidents:
        steps.append("Confirm alarms over more periods (alarms.confirm), and merge them.")
    if results.verdict == "undecided":
        steps += _for_more_trials(run, results)
    return steps


def _for_misses(run: Run, results: Results) -> list[str]:
    failing = results.spots[results.spots["under_detection"] & run.layout.covered]
    misses = {cause: int(failing[f"missed_{cause}"].sum()) for cause in CAUSE_NAMES}
    # The plan allows for this many misses, and all of them would be put down to a weak signal.
    misses["weak_signal"] -= int((failing["trials"] * (1 - failing["planned_detection"])).sum())
    excess = sum(max(count, 0) for count in misses.values())
    remedies = _REMEDIES | {"weak_signal": _for_weak_signal(run, results.setup.world)}
    causes = sorted(misses, key=lambda cause: -misses[cause])
    return [remedies[cause] for cause in causes if misses[cause] > 0.1 * excess]


def _for_weak_signal(run: Run, world: World) -> str:
    scenario = run.scenario
    if scenario.actual != type(scenario.actual)() or world.resample or run.inputs.ground.replay:
        return (
            "Targets stand out less than the plan assumes. Plan with the actual signal and noise "
            "(`fusewatch calibrate` fits them), or with a lower signal.energy as a margin."
        )
    return (
        "Targets are farther from the spots than the plan allows for. Raise "
        "requirement.location_error to the presence radius, or to the targets' error."
    )


def _for_more_trials(run: Run, results: Results) -> list[str]:
    need, spots, steps = run.scenario.requirement, run.spots, []
    persistence = results.setup.persistence
    stretch = (1 + persistence) / (1 - persistence)
    wanted = math.ceil(fewest_trials(1 - need.detection) * stretch)
    if len(few := spots[spots["trials"] < wanted]):
        more = "Replay more traffic, or stand a target at each spot with `--set targets=`"
        if run.scenario.site.along_targets:
            more += " and site.spots set to this run's spots.csv"
        if isinstance(run.inputs.targets, AtSpots):
            more = "Raise targets.periods_per_spot"
        steps.append(
            f"A spot needs {wanted} trials. Spots with fewer are: {_some(few['id'])}. {more}."
        )
    if need.false_alarms_per_hour is None:
        quiet = int(spots["quiet_trials"].min())
        wanted = math.ceil(fewest_trials(need.false_alarm) * stretch)
    else:
        quiet = results.false_incidents_per_hour.trials
        hours = -math.log(0.025) / need.false_alarms_per_hour
        wanted = math.ceil(hours * 3600 / run.scenario.simulation.period)
    if quiet < wanted:
        more = "Raise simulation.quiet_periods."
        if run.inputs.ground.replay or (results.setup.world.resample and not quiet):
            more = "Record more with no target, or set readings.quiet_distance."
        steps.append(f"False alarms need {wanted:,} quiet periods, and had {quiet:,}. {more}")
    return steps


def caveats(run: Run) -> list[str]:
    """What the run showed to be doubtful about its own figures."""
    if (results := run.results) is None:
        return []
    notes = []
    if not results.detection.trials:
        notes.append(
            "No target came within the presence radius of a spot at a sampling time. Check that "
            "the targets cross the site, and simulation.presence_radius."
        )
    if gaps := results.uncovered_distances:
        ranges = _some(f"{near:g} to {far:g} m" for near, far, _ in gaps)
        notes.append(
            f"The recording has too few readings at {ranges}. {sum(gap[2] for gap in gaps):,} of "
            f"{results.readings:,} readings were drawn from farther off instead, or from the "
            "farthest recorded distance where there is nothing beyond."
        )
    if cut_off := results.health.heads_without_route:
        notes.append(
            f"No route leads to the sink from {counted(cut_off, 'head')}. Raise network.range, or "
            "move the sink."
        )
    return notes
