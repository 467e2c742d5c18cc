"""The CUSUM study: its plan and its words."""

import math
from collections.abc import Callable, Mapping
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from placement.internal import Floats, Progress, compatibility
from scenarios.errors import ScenarioError
from scenarios.inputs.conflicts import refuse_conflicts
from scenarios.inputs.reading import read_inputs
from scenarios.outputs.wording import amount, counted, limit_text
from scenarios.schema.loading import load_scenario
from scenarios.studies.cusum import figures, measure
from scenarios.studies.cusum.chain import limit_for
from scenarios.studies.cusum.detector import DRIFT
from scenarios.studies.cusum.measure import DETECTORS
from scenarios.studies.study import Chapter, Study, follow
from scenarios.sweeps.pool import Workers

DEFAULT_SCENARIO = Path(__file__).with_name("scenario.toml")

_USUAL_PERIODS = 10  # allowed for a report
_MOST_PERIODS = 200
_STAY = 5  # times as long as is allowed
_LOSSY = (
    "The sensors are counted for a network in which every report arrives. What is measured has "
    "this scenario's losses, and so may fall short of the plan."
)
_STRICT = (
    "Under this noise law the CUSUM's count and its bound may be too high, since every cluster is "
    "planned as strictly as the size that needs most."
)
_HOURLY = "The hourly limit is held for alarms before merging, which is stricter than in a run."


class _Scale(NamedTuple):
    effort: float
    targets: int
    quiet_periods: int
    levels: tuple[float, ...]  # in dB, on the scenario's signal
    times: tuple[float, ...]  # as multiples of what is allowed, beside a single period


_FULL = _Scale(0.3, 2000, 200_000, (3.0, 0.0, -1.5, -3.0, -4.5, -6.0, -9.0, -12.0), (0.3, 1, 3))
_QUICK = _Scale(0.03, 200, 20_000, (0.0, -3.0, -6.0, -12.0), (1,))


def cusum_study(
    source: str | Path | None,
    overrides: Mapping[str, Any],
    within: float | None,
    *,
    quick: bool,
    workers: Workers,
    progress: Progress,
    warn: Callable[[str], None],
) -> Study:
    scale = _QUICK if quick else _FULL
    scenario = load_scenario(source or DEFAULT_SCENARIO, overrides)
    refuse_conflicts(scenario, compatibility.CUSUM_STUDY)
    effort = min(scenario.placement.effort, scale.effort)
    inputs = read_inputs(scenario.with_values("placement", effort=effort))
    setup = inputs.setup
    need = inputs.model.requirement
    period = setup.options.period
    periods = _periods_in(within, period)
    stay = _STAY * periods
    limit = limit_for(need.false_alarm)
    caveats = [] if setup.reports_arrive else [_LOSSY]
    caveats += [_HOURLY] if setup.false_alarms_per_hour and setup.alarms.merges else []
    caveats += [] if scenario.noise.law == "gaussian" else [_STRICT]
    for note in (*inputs.warnings, *caveats):
        warn(note)

    progress("Placing", 0.0)
    layout = measure.placed(inputs, inputs.model)
    progress("Placing", 1.0)
    cluster = measure.only_cluster(layout, int(layout.planned_detection.argmin()))
    times = sorted({1, *(max(round(factor * periods), 1) for factor in scale.times)})
    quiet = [
        workers.submit(measure.false_alarms, layout, setup, detector, scale.quiet_periods)
        for detector in DETECTORS
    ]
    waits = {
        (level, name): workers.submit(
            measure.delays, cluster, setup, name, level, scale.targets, stay
        )
        for level, name in product(scale.levels, DETECTORS)
    }
    plans = [
        workers.submit(measure.count, inputs, detector, time, scale.targets)
        for time, detector in product(times, DETECTORS)
    ]
    follow([*quiet, *waits.values(), *plans], "Comparing the detectors", progress)
    rates = pd.concat([future.result() for future in quiet], ignore_index=True)
    found = {case: future.result() for case, future in waits.items()}
    delays, savings = _delay_tables(found, periods, stay, period)
    sensors = pd.DataFrame([future.result() for future in plans])

    overview = _overview(delays, savings)
    needed = sensors[sensors["readings"] == periods].set_index("detector")["sensors"]
    pooled = rates[rates["members"] == "all"].set_index("detector").drop(columns="members")
    lead = (
        f"Both detectors are set for false alarms of {limit_text(need.false_alarm)} per spot and "
        f"period. {_who_is_sooner(savings)} To report a target at every spot within "
        f"{periods * period:g} s with a chance of {limit_text(need.detection)}, "
        f"{_who_needs_what(needed)}{'' if setup.reports_arrive else ', if every report arrives'}."
    )
    chapters = [
        Chapter(
            "Equal false alarms",
            "Value fusion compares each period's mean reading with a threshold. The CUSUM turns "
            "that mean into a normal score, by the noise law for as many readings as arrived. It "
            f"adds up the scores less a drift of {DRIFT:g}, never falling under 0. Over a limit of "
            f"{limit:.3f} it raises an alarm, and starts again from 0.\n\n"
            "The drift is the customary one: half of a shift by one standard deviation. It is the "
            "same for every scenario and signal. The limit comes from a Markov chain. Since scores "
            "allow for the number of readings, it serves every size of cluster.\n\n"
            f"The rates were measured in {scale.quiet_periods:,} periods with no target, on "
            f"{counted(len(layout.sensors), 'sensor')} placed for value fusion to detect "
            f"{limit_text(need.detection)} in one period: over all clusters, and at one of each "
            "size. All intervals on this page are 95% ones, so one in twenty misses by chance.",
            {"false_alarms": figures.plot_false_alarms(rates, need.false_alarm)},
            {"false_alarms": rates},
            pooled.reset_index(),
        ),
        Chapter(
            "Delay, as the signal weakens",
            f"At each level, {scale.targets:,} targets appeared one after another at the weakest "
            f"spot of that layout, and each stayed for {stay * period:g} s. Both detectors had the "
            "same readings. The delay ends with the first alarm of that spot's cluster which noise "
            f"alone would not have raised in that period. Each reading counts {period:g} s, the "
            "first one too. “saved” is how much sooner the CUSUM was, in s.\n\n"
            "A target that was never caught counts with its whole stay. So where “caught” is under "
            "1, the true mean delay is longer than the one shown. delays.csv also has the medians, "
            "which that does not affect.\n\n"
            "The CUSUM pays for its memory with a higher bar for a single reading, so value fusion "
            "can catch a loud target sooner. A target that is too faint escapes both.",
            {"delays": figures.plot_delays(delays, stay * period)},
            {"delays": delays, "saved": savings},
            overview,
        ),
        Chapter(
            "Sensors needed for a report in time",
            "Sensors were placed for each detector, so that every spot's own cluster raises an "
            f"alarm within the time with a chance of {limit_text(need.detection)}. Every reading "
            "of that time is a fresh chance for value fusion. The target stands still, and "
            "neighbouring clusters count for neither detector. The counts are the best found. A "
            "lower bound holds for the fusion radius that its layout has.\n\n"
            f"“in_time” was measured at each layout's weakest spot, on {scale.targets:,} targets. "
            "It counts only their own alarms, while the prediction counts any. sensors.csv gives "
            "the chance of one by noise alone, and the reason for a missing count.\n\n"
            + " ".join([*_where_cusum_does_not_save(sensors), *caveats]),
            {"sensors": figures.plot_counts(sensors)},
            {"sensors": sensors},
            sensors.filter(regex="^(within|detector|sensors|lower_bound|in_time.*)$"),
        ),
    ]
    summary = {"study": "cusum", "quick": quick, "seed": scenario.seed}
    summary |= {"drift": DRIFT, "limit": limit, "within": periods * period, "stay": stay * period}
    summary |= {
        "false_alarms": pooled.to_dict("index"),
        "delays": overview.to_dict("records"),
        "sensors": {name: None if math.isnan(n) else int(n) for name, n in needed.items()},
    }
    return Study("What memory buys", lead, overview.round(3), chapters, summary)


def _periods_in(within: float | None, period: float) -> int:
    """The readings that a target surely gives in this time, whenever it appears."""
    if within is None:
        return _USUAL_PERIODS
    if not 1 <= within / period + 1e-9 < _MOST_PERIODS + 1:
        raise ScenarioError(
            f"--within must be from {period:g} to {_MOST_PERIODS * period:g} s, which is 1 to "
            f"{_MOST_PERIODS} periods."
        )
    return math.floor(within / period + 1e-9)


def _delay_tables(
    found: Mapping[tuple[float, str], Floats], periods: int, stay: int, period: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each detector's figures at each level, and the difference between the two."""
    delays = pd.DataFrame(
        {"decibels": level, "detector": name, **measure.describe(waits, periods, stay, period)}
        for (level, name), waits in found.items()
    )
    savings = pd.DataFrame(
        {"decibels": level}
        | measure.saved(found[level, "value"], found[level, "cusum"], stay, period)
        for level in delays["decibels"].unique()
    )
    return delays, savings


def _overview(delays: pd.DataFrame, savings: pd.DataFrame) -> pd.DataFrame:
    overview = savings[["decibels"]].copy()
    for figure, detector in product(("caught", "delay"), DETECTORS):
        rows = delays[delays["detector"] == detector]
        overview[f"{detector}_{figure}"] = rows[figure].to_numpy()
    return overview.merge(savings)


def _who_is_sooner(savings: pd.DataFrame) -> str:
    sooner = savings["saved_low"] > 0
    later = savings["saved_high"] < 0
    kinds = {"sooner": sooner, "later": later, "not measurably different": ~(sooner | later)}
    parts = [
        f"{kind} at {', '.join(f'{level:g}' for level in savings['decibels'][rows])} dB"
        for kind, rows in kinds.items()
        if rows.any()
    ]
    return f"As the signal is changed, the CUSUM's first alarm is {'; '.join(parts)}."


def _who_needs_what(needed: pd.Series) -> str:
    value, cusum = (
        "no layout" if math.isnan(count) else counted(int(count), "sensor")
        for count in needed[list(DETECTORS)]
    )
    return f"the search finds {value} for value fusion and {cusum} for the CUSUM"


def _where_cusum_does_not_save(sensors: pd.DataFrame) -> list[str]:
    counts = sensors.pivot(index="within", columns="detector", values="sensors")
    more = counts["cusum"] - counts["value"]
    return [
        f"The CUSUM {words} within {' or '.join(map(amount, counts.index[rows]))} s."
        for words, rows in (("needs more sensors", more > 0), ("saves none", more == 0))
        if rows.any()
    ]
