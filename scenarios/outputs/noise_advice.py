"""What to change when there are too many false alarms."""

from collections.abc import Iterator
from dataclasses import replace

from placement import Gaussian, Poisson
from scenarios.outputs.steps import Settings, for_bad_sensors, plan_for_actual, replanned, step
from scenarios.run import Run
from scenarios.schema.sections import NoiseSection
from simulator import Results


def for_false_alarms(run: Run, results: Results) -> Iterator[str]:
    scenario = run.scenario
    world = results.setup.world
    model = run.layout.model
    if scenario.faults.stuck or scenario.faults.bias:
        yield for_bad_sensors()
        return
    actual = scenario.actual.noise.model_dump(
        mode="json", include=set(NoiseSection.model_fields), exclude_none=True
    )
    planned = scenario.noise.model_dump(mode="json")
    differs = {key: value for key, value in actual.items() if value != planned[key]}
    ties = world.correlation
    if ties.sensor_correlation and not scenario.plans_for_actual:
        yield plan_for_actual(
            run, "The sensors' noise is correlated, which needs higher thresholds"
        )
        return
    if scenario.plans_for_actual:
        yield _for_lingering_noise(run, results)
        return
    if differs and not ties.time_correlation:
        keys: Settings = {f"noise.{key}": value for key, value in differs.items()}
        words = (
            "The actual noise is not the planned one (`fusewatch calibrate` fits it). Plan for it"
        )
        yield step(words, keys | replanned(run))
        return
    key = "background" if isinstance(model.noise, Gaussian | Poisson) else "variance"
    words = "Noise crosses the thresholds more often than its law says"
    if not hasattr(model.noise, key):
        yield f"{words}. Record more background on this site, and give it as noise.file."
        return
    check = results.checks["false_alarms"]
    alpha = model.requirement.false_alarm
    wanted = model.noise.threshold(1, alpha * check.limit / check.high / 2)

    def short(value: float) -> float:
        return float(replace(model.noise, **{key: value}).threshold(1, alpha) - wanted)  # type: ignore[type-var]

    now = getattr(model.noise, key)
    from scipy.optimize import brentq  # slow to import

    keys = {f"noise.{key}": float(brentq(short, now, 1e3 * (abs(now) + abs(wanted))))}
    if not (world.resample or run.inputs.ground.replay):
        keys[f"actual.noise.{key}"] = actual.get(key, now)
    yield step(f"{words}. Raise them by planning for more noise", keys | replanned(run))


def _for_lingering_noise(run: Run, results: Results) -> str:
    """The thresholds are those of the actual noise already, so only a lower α raises them."""
    if results.setup.world.resample:
        return (
            "The recording has too little background to set thresholds by. Record more, or plan "
            "for more noise with `fusewatch calibrate`."
        )
    words = "Noise lingers from one reading to the next, so confirmation filters little. Drop it"
    return step(words, {"alarms.confirm": [1, 1]} | replanned(run))
