import numpy as np
import pytest

from traces import InputError, read_trace, threads


@pytest.fixture
def fleet(tmp_path):
    """Vehicles that first appear all along the file, so that each thread meets other names."""
    random = np.random.default_rng(1)
    vehicles = np.arange(1001) // 200 + random.integers(0, 3, 1001)
    lonlat = np.array([10, 50]) + random.normal(0, 1e-5, (1001, 2)).cumsum(axis=0)
    rows = [
        f"{v},{t},{lon:.7f},{lat:.7f}"
        for t, (v, (lon, lat)) in enumerate(zip(vehicles, lonlat, strict=True))
    ]
    path = tmp_path / "fleet.csv"
    path.write_text("\n".join(["vehicle,time,lon,lat", *rows, ""]))
    return path


def use_three_threads(monkeypatch):
    monkeypatch.setattr(threads, "ROWS_WORTH_A_THREAD", 10)
    monkeypatch.setattr("pyarrow.cpu_count", lambda: 3)
    assert threads.in_parts(lambda rows: rows.stop, 1001) == [333, 667, 1001]


def test_threads_read_what_one_thread_reads(fleet, monkeypatch):
    alone = read_trace(fleet)
    use_three_threads(monkeypatch)
    shared = read_trace(fleet)
    assert shared.vehicles == alone.vehicles
    assert np.array_equal(shared.time, alone.time)
    assert np.array_equal(shared.position, alone.position)


def test_a_fault_in_the_last_threads_rows_is_found(fleet, monkeypatch):
    use_three_threads(monkeypatch)
    fleet.write_text(fleet.read_text() + "7,1001,ten,50.0\n")
    with pytest.raises(InputError, match="line 1003: 'ten'"):
        read_trace(fleet)
