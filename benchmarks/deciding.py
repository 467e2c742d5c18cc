"""The time that the verdict takes, beside the rest of the run.

Usage: python benchmarks/deciding.py

The rest is planning and replaying. Neither includes start-up, the slack or the report.
"""

import tempfile
import time
from pathlib import Path

from scenarios import load_scenario
from scenarios.inputs.reading import read_inputs
from scenarios.planning import plan
from scenarios.run import simulation

FENCE = {
    "site": {"route": [[0, 0], [1000, 0], [1000, 500]]},
    "signal": {"range": 50.0},
    "requirement": {"catch": 0.99, "within": 6.0, "top_speed": 12.0},
    "placement": {"effort": 0.05},
    "targets": {"periods_per_spot": 20},
    "simulation": {"quiet_periods": 100},
}
WEAR = {"faults.mean_time_to_failure": 86400.0, "faults.mean_time_to_repair": 600.0}


def outages(count: int, sensors_apart: int, seconds_apart: float) -> dict:
    starts = [(number * sensors_apart, number * seconds_apart) for number in range(count)]
    return {"faults.outages": [{"sensor": one, "at": at, "repair": at + 25} for one, at in starts]}


def grid(folder: Path) -> dict:
    path = folder / "grid.csv"
    rows = (f"{10 * column},{10 * row}\n" for column in range(100) for row in range(100))
    path.write_text("x,y\n" + "".join(rows))
    return {
        "site": {"spots": str(path)},
        "placement": {"sensors": str(path), "fusion_radius": 15.0},
        "requirement": {"location_error": 1.0},
        "targets": {"waypoints": [[0, 40], [90, 40]], "speed": 5.0, "duration": 1500.0},
        "simulation": {"quiet_periods": 0},
    }


def timed(scenario: dict | str, keys: dict) -> tuple[str, float, float]:
    start = time.perf_counter()
    inputs = read_inputs(load_scenario(scenario, keys))
    replay = simulation(inputs, plan(inputs))
    replay.advance(float("inf"))
    replayed = time.perf_counter()
    verdict = replay.results().verdict
    return verdict, replayed - start, time.perf_counter() - replayed


def main(folder: Path) -> None:
    large = grid(folder)
    sink = {"network.loss": 0.1, "network.sink": [0, 0], "network.retries": 5}
    cases = {
        "`depot`": ("depot", {}),
        "`lossy-perimeter`": ("lossy-perimeter", {}),
        "A fence of 1.5 km under `catch`": (FENCE, {}),
        "The same with CSMA": (FENCE, {"network.mac": "csma"}),
        "The same with 9 outages": (FENCE, outages(9, 1, 100.0) | {"simulation.duration": 9000.0}),
        "The same at 99.9%, with sleep": (
            FENCE,
            {"requirement.catch": 0.999, "faults.duty_cycle": [19, 20]},
        ),
        "10,000 sensors and spots": (large, {}),
        "The same with a spare": (large, {"placement.spares": 1}),
        "The same with 50 outages": (large, outages(50, 97, 10.0)),
        "The same with loss, a sink and random failures": (large, sink | WEAR),
    }
    print("| Run | Verdict | The rest | Deciding |\n|---|---|--:|--:|")
    for label, case in cases.items():
        timed(*case)  # which loads the compiled code
        verdict, rest, deciding = timed(*case)
        print(f"| {label} | {verdict} | {rest:.1f} s | {deciding:.1f} s |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
