"""A log, a table of sensors and a true trace, as three files."""

import numpy as np
import pytest
from pyproj import Geod

from traces import InputError, read_points, read_readings, read_trace
from traces.readings.joining import placed

LOG = "time,a_db,b_db\n" + "".join(f"{time},40,50\n" for time in range(10))
DATED = "time,a_db,b_db\n2024-05-01 10:00:05,40,50\n"
SENSORS = "node,x,y\nB,100,0\nspare,5,5\na,0,0\n"
TRUTH = "time,x,y\n0,0,0\n10,100,0\n"
GPS = "time,lon,lat\n2024-05-01T10:00:00Z,10,50\n2024-05-01T10:00:10Z,10.002,50\n"


@pytest.fixture
def join(save):
    def join(log=LOG, sensors=SENSORS, truth=TRUTH):
        return placed(
            read_readings(save(log, "log.csv")),
            sensors and read_points(save(sensors, "sensors.csv")),
            truth and read_trace(save(truth, "truth.csv")),
        )

    return join


def test_sensors_are_found_by_id_and_the_target_by_time(join):
    readings = join()
    assert readings.distance.reshape(-1, 2).tolist() == [[10 * t, 100 - 10 * t] for t in range(10)]
    assert readings.warnings == ()


def test_degrees_meet_in_one_frame(join):
    readings = join(DATED, "id,lat,lon\na,50.001,10\nb,50.002,10.003\n", GPS)
    true = Geod(ellps="WGS84").inv([10, 10.003], [50.001, 50.002], [10.001] * 2, [50] * 2)[2]
    assert readings.distance == pytest.approx(true, abs=0.01)
    assert "--timezone" in readings.warnings[0]


def test_vehicles_become_runs_and_crowded_readings_go(join):
    truth = "vehicle,time,x,y\nvan,1,0,0\nvan,2,9,0\ncar,5,0,0\ncar,8,9,0\nbus,8,0,0\nbus,9,9,0\n"
    readings = join(truth=truth).take(np.arange(0, 18, 2))
    assert readings.time.tolist() == [0, 1, 2, 3, 4, 5, 6, 7, 9]
    assert [readings.run_names[run] for run in readings.run] == ["van"] * 4 + ["car"] * 4 + ["bus"]
    assert readings.time[np.isinf(readings.distance)].tolist() == [0, 3, 4]
    assert "2 readings" in readings.warnings[0]
    assert "6 of the 20" in readings.warnings[1]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"sensors": "id,x,y\na,0,0\nc,9,9\n"}, "lacks 1 sensor of the log: 'b'"),
        ({"sensors": "x,y\n0,0\n9,9\n"}, 'column "id"'),
        ({"sensors": None}, "--sensors"),
        ({"sensors": "id,lon,lat\na,10,50\nb,10.001,50\n"}, "in degrees, but"),
        ({"log": DATED, "truth": GPS}, "in metres, but"),
        (
            {"log": DATED, "sensors": "id,lon,lat\na,50,10\nb,50,10.001\n", "truth": GPS},
            "no nearer",
        ),
        ({"log": DATED}, "only one of them has dates"),
        ({"truth": "time,x,y\n50,0,0\n60,100,0\n"}, "from 0 to 9 and the trace from 50 to 60"),
        ({"log": "sensor,energy\na,1\n"}, "no times"),
        ({"log": "time,energy\n0,1\n"}, "which sensor"),
        ({"log": LOG + LOG.replace("40", "41")}, "goes back from 9 to 0"),
        ({"log": "run,time,a_db,b_db\n1,0,4,5\n1,2,4,5\n2,1,4,5\n"}, "overlap in time"),
    ],
)
def test_files_that_do_not_fit_together_are_refused(join, files, words):
    with pytest.raises(InputError, match=words):
        join(**files)
