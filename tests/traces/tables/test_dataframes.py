"""A DataFrame gives what its file gives, whatever its index and its dtypes."""

import numpy as np
import pandas as pd
import pytest
import shapely

from traces import (
    InputError,
    read_points,
    read_raster,
    read_readings,
    read_shape,
    read_text,
    read_trace,
)

NOON = 1_716_292_800  # 2024-05-21, in seconds since 1970
MINUTES = pd.date_range("2024-05-21 12:00", periods=4, freq="min")
LEVELS = [41.125, 52.375, 43.625, 54.875, 45.125, 56.375, 47.625, 58.875]
LOG = pd.DataFrame({"time": MINUTES.repeat(2), "sensor": [7, 12] * 4, "level_db": LEVELS})
SENSORS = pd.DataFrame({"id": [12, 7], "x": [100.125, 1.375], "y": [20.125, 2.625]})
TRUTH = pd.DataFrame({"time": MINUTES[[0, 3]], "x": [0.0, 180.0], "y": 50.0})


def wide(log):
    return log.pivot(index="time", columns="sensor")


def unchanged(read, frame, **options):
    before = frame.copy(deep=True)
    found = read(frame, **options)
    assert frame.equals(before)
    assert frame.index.names == before.index.names
    return found


LOGS = {
    "plain": LOG,
    "times as the index": LOG.set_index("time"),
    "an index without a name": LOG.set_index("time").rename_axis(None),
    "two levels": LOG.set_index(["sensor", "time"]),
    "a series": LOG.set_index(["time", "sensor"])["level_db"],
    "an index that is a column too": LOG.set_index("time", drop=False),
    "row numbers out of order": LOG.set_axis([9, 3, 5, 1, 0, 8, 8, 2]),
    "zoned": LOG.assign(time=LOG["time"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
    "periods": LOG.assign(time=LOG["time"].dt.to_period("min")),
    "periods as the index": LOG.set_index("time").to_period("min").rename_axis(None),
    "categories of periods": LOG.assign(time=LOG["time"].dt.to_period("min").astype("category")),
    "nullable": LOG.convert_dtypes(),
    "arrow": LOG.convert_dtypes(dtype_backend="pyarrow"),
    "categories": LOG.astype("category"),
    "categories of text": LOG.astype(str).astype("category"),
    "objects": LOG.astype(object),
    "text": LOG.astype(str),
    "narrow": LOG.astype({"sensor": "uint8", "level_db": "float32"}),
    "sparse": LOG.astype({"level_db": "Sparse[float]"}),
    "ids as floats": LOG.astype({"sensor": float}),
    "ids as float objects": LOG.astype({"sensor": float}).astype(object),
    "a column of lists": LOG.assign(note=[[1, 2]] * 8),
    "wide, with two levels": wide(LOG),
    "wide, with ids as floats": wide(LOG.astype({"sensor": float})),
    "wide": wide(LOG)["level_db"].add_suffix(" (dB)"),
}


@pytest.mark.parametrize("kind", LOGS)
def test_a_log_has_the_same_readings_in_every_shape(kind):
    readings = unchanged(read_readings, LOGS[kind])
    assert readings.in_decibels
    assert 10 * np.log10(readings.energy) == pytest.approx(LEVELS)
    assert (readings.time - NOON).tolist() == [0, 0, 60, 60, 120, 120, 180, 180]
    assert [readings.sensor_names[code] for code in readings.sensor] == ["7", "12"] * 4
    assert readings.warnings == ()


def test_a_missing_value_is_a_lost_reading():
    log = LOG.convert_dtypes()
    log.loc[2, "level_db"] = pd.NA
    readings = unchanged(read_readings, log)
    assert 10 * np.log10(readings.energy) == pytest.approx(np.delete(LEVELS, 2))
    assert readings.warnings == ("DataFrame: left out 1 rows that have no reading.",)


def test_whole_numbers_name_the_sensors_of_a_wide_table():
    table = 1000 * wide(LOG)["level_db"]
    readings = read_readings(table, names=table.columns)
    assert readings.sensor_names == ("7", "12")
    assert readings.energy.tolist() == [1000 * level for level in LEVELS]


@pytest.mark.parametrize("given", ["frames", "files", "values"])
def test_sensors_and_truth_place_a_log(given, tmp_path):
    log, sensors, truth = LOG, SENSORS.set_index("id"), TRUTH.set_index("time")
    if given == "files":
        paths = [tmp_path / name for name in ("log.csv", "sensors.csv", "truth.csv")]
        for frame, path in zip((LOG, SENSORS, TRUTH), paths, strict=True):
            frame.to_csv(path, index=False)
        log, sensors, truth = paths
    if given == "values":
        sensors, truth = read_points(sensors), read_trace(truth)
    readings = read_readings(log, sensors=sensors, truth=truth)
    places = ((1.375, 2.625), (100.125, 20.125))
    expected = [np.hypot(east - x, 50 - y) for east in (0, 60, 120, 180) for x, y in places]
    assert readings.distance == pytest.approx(expected)


def test_the_simulators_own_log_is_exact_as_its_file_is(tmp_path):
    values = [1.0, 2.0, 999.0, 1.5, 2.5, 1.2, 1.1]  # in another log, 999 stands for no reading
    log = pd.DataFrame({"time": range(7), "period": range(7), "sensor": "a", "reading": values})
    log.to_parquet(tmp_path / "readings.parquet")
    for source in (log, tmp_path / "readings.parquet"):
        assert read_readings(source).energy.tolist() == values


@pytest.mark.parametrize(
    "frame",
    [
        SENSORS,
        SENSORS.set_index("id"),
        SENSORS.convert_dtypes(),
        SENSORS.astype("category"),
        SENSORS.astype(object),
        SENSORS.astype(float),
        SENSORS[["id"]].assign(geometry=shapely.points(SENSORS[["x", "y"]])),
    ],
)
def test_points_keep_their_ids_and_places(frame):
    points = unchanged(read_points, frame)
    assert points.ids == ("12", "7")
    assert points.xy.tolist() == [[100.125, 20.125], [1.375, 2.625]]


def test_what_was_read_does_not_follow_later_edits_of_the_frame():
    frame = pd.DataFrame({"time": [0.0, 9.0], "x": [0.0, 50.0], "y": 5.0, "energy": [1.0, 2.0]})
    trace = read_trace(frame)
    points = read_points(frame)
    readings = read_readings(frame[["time", "energy"]])
    for found in (trace.time, trace.position, points.xy, readings.energy, readings.time):
        assert not any(np.shares_memory(found, values.to_numpy()) for _, values in frame.items())


def test_a_column_of_shapely_shapes_is_a_drawing():
    frame = pd.DataFrame({"geometry": [shapely.box(0, 0, 300, 200), shapely.box(0, 0, 100, 400)]})
    assert unchanged(read_shape, frame, use="area").geometry.area == 300 * 200 + 100 * 200


def test_a_geodataframe_brings_its_coordinate_system():
    geopandas = pytest.importorskip("geopandas")
    places = [[10.0, 50.0], [10.001, 50.002]]
    frame = geopandas.GeoDataFrame({"id": [4, 5]}, geometry=shapely.points(places), crs=4326)
    for own in (frame, frame.to_crs(32632), frame.rename_geometry("where").to_crs(3857)):
        assert read_points(own).ids == ("4", "5")
        assert read_points(own).lonlat == pytest.approx(np.array(places), abs=1e-8)
        assert read_shape(own).vertices() == pytest.approx(np.array(places), abs=1e-8)
        assert read_trace(own.assign(id=1, time=[0, 60])).length == pytest.approx(233.7, abs=0.1)


@pytest.mark.parametrize("read", [read_trace, read_readings, read_points, read_shape])
@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (np.zeros((3, 2)), "from numpy.ndarray"),
        ({"x": [1]}, "from dict"),
        (None, "from NoneType"),
        (LOG[:0], "no rows"),
        (LOG[[]], "no columns"),
        (pd.DataFrame({"colour": ["red"]}), "its columns are 'colour'"),
    ],
)
def test_what_is_no_table_is_refused_by_name(read, source, cause):
    with pytest.raises(InputError, match=cause):
        read(source)


def test_a_bad_cell_is_named_by_its_row():
    with pytest.raises(InputError, match="DataFrame, row 2: 'loud' in 'level_db'"):
        read_readings(LOG.assign(level_db=[40, "loud", *LEVELS[2:]]))


def test_a_reader_of_files_alone_says_so():
    for read in (read_text, lambda source: read_raster(source, (0, 0, 1, 1))):
        with pytest.raises(InputError, match="path of a file, and got a DataFrame"):
            read(LOG)
