"""Generate the two recordings of the `field-trial` example. Nothing in them was measured.

Usage: python benchmarks/field_trial.py scenarios/examples/field-trial

A lorry passes eight microphones, which then record the background. Amplitudes add, a reading is
the mean of four samples, and 2% of the readings are lost.
"""

import sys
from pathlib import Path

import numpy as np

ENERGY, REFERENCE_DISTANCE, DECAY = 60.0, 8.0, 2.4
VARIANCE, SAMPLES, LOSS = 1.0, 4, 0.02
SENSORS = np.array([[0, 6], [10, 12], [20, 7], [30, 20], [40, 6], [50, 9], [60, 15], [70, 8]])
ROAD, PASSES, QUIET_SECONDS = (-50.0, 120.0), 6, 250
SEEDS = {"calibration.csv": 1, "validation.csv": 2}


def recording(seed):
    # NumPy promises that this generator's stream never changes.
    random = np.random.RandomState(seed)
    runs = [np.arange(*ROAD, random.uniform(2.4, 3.2)).round(1) for _ in range(PASSES)]
    lines = ["run,time,sensor,sensor_x,sensor_y,target_x,target_y,energy"]
    for run, places in enumerate([*runs, np.full(QUIET_SECONDS, np.inf)], 1):
        for time, place in enumerate(places):
            distance = np.hypot(SENSORS[:, 0] - place, SENSORS[:, 1])
            signal = ENERGY / np.maximum(distance / REFERENCE_DISTANCE, 1) ** DECAY
            noise = random.normal(0, VARIANCE**0.5, (SAMPLES, len(SENSORS)))
            energy = ((np.sqrt(signal) + noise) ** 2).mean(axis=0)
            target = f"{place:g},0" if np.isfinite(place) else ","
            for sensor in np.flatnonzero(random.random_sample(len(SENSORS)) >= LOSS):
                x, y = SENSORS[sensor]
                lines.append(f"{run},{time},{sensor + 1},{x},{y},{target},{energy[sensor]:.2f}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for name, seed in SEEDS.items():
        (Path(sys.argv[1]) / name).write_text(recording(seed), encoding="utf-8", newline="\n")
