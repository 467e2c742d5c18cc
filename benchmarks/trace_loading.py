"""How fast traces load, beside pandas.read_csv, and how time and memory grow with the input.

Run: python benchmarks/trace_loading.py
"""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from traces import read_trace

FIXES = 1_000_000
VEHICLES = 200

# In a process of its own, after a small file has loaded the libraries. Peak memory needs Linux.
MEASURE = """
import re, sys, time
from pathlib import Path
from traces import read_trace

def megabytes(key):
    return int(re.search(key + r":\\s*(\\d+)", Path("/proc/self/status").read_text())[1]) / 1024

read_trace(sys.argv[1])
before, start = megabytes("VmRSS"), time.perf_counter()
read_trace(sys.argv[2])
print(time.perf_counter() - start, megabytes("VmHWM") - before)
"""


def fleet(fixes):
    """Vehicles that report in turn, once a second, as a fleet's log has them."""
    steps = np.random.default_rng(1).normal(0, 6, (fixes // VEHICLES, VEHICLES, 2))
    x, y = (steps.cumsum(axis=0) + 5000).reshape(-1, 2).T
    seconds = np.arange(fixes) // VEHICLES
    return pd.DataFrame(
        {
            "vehicle": np.arange(fixes) % VEHICLES,
            "time": seconds,
            "stamp": np.datetime_as_string(np.datetime64("2024-05-21T08:00:00") + seconds),
            "x": x.round(2),
            "y": y.round(2),
            "lon": (10 + x / 71_500).round(6),
            "lat": (50 + y / 111_200).round(6),
        }
    )


def metres_csv(table, path):
    table[["vehicle", "time", "x", "y"]].to_csv(path, index=False)


def degrees_csv(table, path, **dialect):
    table = table[["vehicle", "stamp", "lon", "lat"]].rename(columns={"stamp": "time"})
    table.to_csv(path, index=False, **dialect)


def epoch_csv(table, path):
    table = table.assign(time=table["time"] + 1_716_278_400)
    table[["vehicle", "time", "lon", "lat"]].to_csv(path, index=False)


def day_first_csv(table, path):
    degrees_csv(table.assign(stamp="21/05/2024 " + table["stamp"].str[11:]), path)


def gpx(table, path):
    with path.open("w") as file:
        file.write("<gpx>")
        for _, track in table.groupby("vehicle"):
            file.write("<trk><trkseg>\n")
            for fix in track.itertuples():
                file.write(f'<trkpt lat="{fix.lat}" lon="{fix.lon}">')
                file.write(f"<time>{fix.stamp}Z</time></trkpt>\n")
            file.write("</trkseg></trk>")
        file.write("</gpx>")


def sumo(table, path):
    with path.open("w") as file:
        file.write('<fcd-export><timestep time="0">\n')
        for fix in table.itertuples():
            if fix.vehicle == 0:
                file.write(f'</timestep><timestep time="{fix.time}">\n')
            file.write(f'<vehicle id="{fix.vehicle}" x="{fix.x}" y="{fix.y}" angle="90.00" ')
            file.write('type="DEFAULT_VEHTYPE" speed="8.00" pos="5.10" lane="a_0" slope="0"/>\n')
        file.write("</timestep></fcd-export>")


def best_of_nine(*jobs):
    """Each job's best time. They take turns, so that a busy machine slows them alike."""
    best = [np.inf] * len(jobs)
    for _ in range(9):
        for number, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[number] = min(best[number], time.perf_counter() - start)
    return best


def pandas_on_one_core(path, **dialect):
    """From 3.1, pandas reads a file on several cores, unless it is given one that is open."""
    with path.open("rb") as file:
        pd.read_csv(file, **dialect)


def against_pandas(folder, table):
    european = {"sep": ";", "decimal": ","}
    print(f"| {FIXES:,} CSV fixes | `read_trace` | pandas | Ratio | pandas on one core | Ratio |")
    print("|---|--:|--:|--:|--:|--:|")
    for label, write, dialect in (
        ("seconds, x, y", metres_csv, {}),
        ("epoch, lon, lat", epoch_csv, {}),
        ("ISO dates, lon, lat", degrees_csv, {}),
        ("the same with decimal commas", degrees_csv, european),
        ("day-first dates, lon, lat", day_first_csv, {}),
    ):
        path = folder / "fixes.csv"
        write(table, path, **dialect)
        ours, *theirs = best_of_nine(
            partial(read_trace, path),
            partial(pd.read_csv, path, **dialect),
            partial(pandas_on_one_core, path, **dialect),
        )
        cells = " | ".join(f"{plain:.2f} s | {ours / plain:.1f}" for plain in theirs)
        print(f"| {label} | {ours:.2f} s | {cells} |", flush=True)


def growth(folder, table):
    print(f"\n| Format | File | {FIXES // 10:,} fixes | {FIXES:,} fixes | Time | Memory |")
    print("|---|---|---|---|---|---|")
    for label, write in (("CSV", degrees_csv), ("GPX", gpx), ("SUMO FCD", sumo)):
        warm, path, results = folder / "warm", folder / "fixes", []
        write(table[: 5 * VEHICLES], warm)
        for fixes in (FIXES // 10, FIXES):
            write(table[:fixes], path)
            output = subprocess.check_output([sys.executable, "-c", MEASURE, warm, path])
            results.append(np.array(output.split(), float))
        cells = [f"{seconds:.2f} s, {megabytes:.0f} MB" for seconds, megabytes in results]
        cells += [f"{ratio:.1f} times" for ratio in results[1] / results[0]]
        print(
            f"| {label} | {path.stat().st_size / 2**20:.0f} MB | {' | '.join(cells)} |", flush=True
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        million = fleet(FIXES)
        against_pandas(Path(scratch), million)
        growth(Path(scratch), million)
