import json

import numpy as np
import pytest
from pydantic import ValidationError

from scenarios.inputs.targets import moving_targets, recorded_trace, with_error
from scenarios.schema.targets import TargetsSection
from traces import Frame

SITE = (0.0, 0.0, 300.0, 200.0)


@pytest.fixture
def drive(tmp_path):
    path = tmp_path / "drive.csv"
    path.write_text("vehicle,t,lon,lat\n1,0,10,50\n1,10,10,50.001\n2,0,10.001,50\n2,9,10.002,50\n")
    return path


def targets(frame=None, bounds=SITE, **keys):
    section = TargetsSection(**keys)
    trace = moving_targets(section, recorded_trace(section), frame, bounds, seed=1)
    return trace and with_error(section, trace, seed=1)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"waypoints": [[0, 0], [5, 5]]},
        {"model": "traffic", "waypoints": [[[0, 0], [5, 5]], [[1, 1], [2, 2]]], "count": 3},
        {
            "trace": "a.csv",
            "start": "2024-05-21T08:00:00Z",
            "end": 60,
            "vehicles": [7],
            "x_column": 2,
        },
        {"trace": "a.csv", "shift": "centre", "crop": [0, 0, 1, 1], "gps_error": 2},
    ],
)
def test_a_section_survives_being_stored(keys):
    section = TargetsSection(**keys)
    assert TargetsSection(**section.model_dump(mode="json", exclude_none=True)) == section


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"trace": "a.csv", "model": "traffic"}, "not both"),
        ({"model": "traffic"}, "waypoints or route"),
        ({"model": "trafic"}, "choose among"),
        ({"speed": 5}, "speed does not apply"),
        ({"trace": "a.csv", "error": 5}, "error does not apply"),
    ],
)
def test_a_key_that_would_do_nothing_is_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        TargetsSection(**keys)


def test_nothing_moves_at_spots():
    assert targets() is None


def test_a_trace_joins_the_sites_frame_or_keeps_its_own(drive):
    assert targets(trace=drive).frame == Frame(10.001, 50.0005)
    joined = targets(Frame(10, 50), trace=drive, vehicles=[1])
    assert joined.position == pytest.approx(np.array([[0, 0], [0, 111.23]]), abs=0.01)


@pytest.mark.parametrize("frame", [None, Frame(-120, -30)])
def test_a_trace_from_elsewhere_is_centred_at_its_true_size(drive, frame):
    centred = targets(frame, trace=drive, vehicles=[1], shift="centre")
    assert centred.frame == frame
    assert centred.position == pytest.approx(np.array([[150, 44.39], [150, 155.61]]), abs=0.01)


def test_an_offset_moves_the_trace(drive):
    moved = targets(trace=drive, shift=[5, -7]).position - targets(trace=drive).position
    assert moved == pytest.approx(np.tile([5, -7], (4, 1)))


def test_each_vehicle_has_its_own_gps_error(drive):
    both = targets(Frame(10, 50), trace=drive, gps_error=4)
    alone = targets(Frame(10, 50), trace=drive, gps_error=4, vehicles=[2])
    assert both.paths()[1] == pytest.approx(alone.position, abs=1e-6)
    assert np.abs(both.position[0]).max() > 0.1
    assert len(targets(waypoints=[[0, 0], [100, 0]], gps_error=1).time) == 11


def test_a_geographic_route_brings_its_frame(tmp_path):
    route = tmp_path / "road.geojson"
    route.write_text(json.dumps({"type": "LineString", "coordinates": [[10, 50], [10, 50.002]]}))
    trace = targets(bounds=None, model="traffic", route=route, count=2)
    assert (trace.frame, trace.length) == (Frame(10, 50.001), pytest.approx(444.92, abs=0.01))
