import numpy as np
import pandas as pd
import pytest

from traces import InputError, TraceOptions, read_trace


def drive(x, time=None, **options):
    time = np.arange(len(x)) if time is None else time
    return read_trace(pd.DataFrame({"time": time, "x": x, "y": 500}), TraceOptions(**options))


@pytest.mark.parametrize("raw", [False, True])
def test_everything_dropped_is_counted(read, raw):
    rows = ["2,10,50.0002", "0,10,50", "1,10,50.0001", "1,10,50.00015", ",10,50", "3,,", "4,0,0"]
    trace = read("\n".join(["t,lon,lat", *rows, "5,181,91"]), raw=raw)
    assert trace.frame.to_lonlat(trace.position)[:, 1] == pytest.approx(
        [50, 50.0001, 50.0002], abs=1e-9
    )
    assert trace.origin.dropped == {"void": 2, "untimed": 1, "at (0, 0)": 1, "repeated time": 1}
    assert trace.origin.repairs == {"out of order": 1}
    assert "5 of 8 fixes were dropped" in trace.origin.warnings[0]


def test_a_vehicle_is_absent_in_a_gap():
    x, time = [0, 10, 20, 30], [0, 300, 601, 602]
    assert drive(x, time).starts.tolist() == [0, 2, 4]
    assert drive(x, time).length == 20
    assert drive(x, time, max_gap=301).length == drive(x, time, raw=True).length == 30


@pytest.mark.parametrize("wild", [[0], [7], [39], [7, 8, 9], [0, 1], [5, 7, 30]])
def test_jumps_are_dropped_wherever_they_are(wild):
    x = 10.0 * np.arange(40)
    x[wild] += 5000
    trace = drive(x)
    assert trace.time.tolist() == [t for t in range(40) if t not in wild]
    assert (len(trace.vehicles), trace.origin.dropped) == (1, {"jump": len(wild)})
    assert len(drive(x, raw=True).time) == 40


def test_a_lasting_leap_splits_the_track_and_loses_nothing():
    trace = drive(10.0 * np.arange(40) + 5000 * (np.arange(40) >= 15))
    assert (trace.starts.tolist(), trace.origin.repairs) == ([0, 15, 40], {"split at a jump": 1})


def test_a_trace_of_nothing_but_jumps_is_refused():
    with pytest.raises(InputError, match="max_speed"):
        drive(250.0 * np.arange(20))
    assert drive(250.0 * np.arange(20), max_speed=300).length == 4750


def test_times_that_do_not_advance_are_refused():
    with pytest.raises(InputError, match="do not advance"):
        drive([0, 1, 2], [5, 5, 5])


@pytest.mark.parametrize("wild", ["-170,-50", "10,50.4"])
def test_a_wild_fix_does_not_move_the_frame(read, wild):
    rows = [f"{t},{wild}" if t == 4 else f"{t},10,{50 + t / 1e4}" for t in range(9)]
    trace = read("\n".join(["t,lon,lat", *rows]))
    assert trace.position[-1] == pytest.approx([0, 44.49], abs=0.01)


def test_the_180th_meridian_is_no_leap(read):
    trace = read("t,lon,lat\n0,179.999,0.5\n10,-179.999,0.5\n")
    assert np.diff(trace.position, axis=0)[0] == pytest.approx([222.63, 0], abs=0.01)


def test_a_long_trace_with_a_few_blanks_and_jumps(read):
    frame = pd.DataFrame({"t": np.arange(20_000), "x": np.arange(20_000.0), "y": 500})
    frame.loc[[8192, 16_000], "x"] += 5000
    frame.loc[19_000, "x"] = np.nan
    trace = read(frame.to_csv(index=False))
    assert (trace.length, trace.origin.dropped) == (19_999, {"void": 1, "jump": 2})
