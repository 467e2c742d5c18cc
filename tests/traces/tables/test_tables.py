import datetime
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pyproj import Transformer

from traces import InputError, TraceOptions, read_trace

PLAIN = "vehicle,time,x,y\nBüs,0,1200.5,-3\nBüs,10,1230.5,37\nvan,2.5,0,0\nvan,5,3,4\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "code page": PLAIN.encode("cp1252"),
    "stray byte": PLAIN.encode("utf-8-sig").replace("ü".encode(), b"\xfc", 1),
    "decomposed accent": PLAIN.replace("ü", "u\u0308", 1),
    "windows": PLAIN.replace("\n", "\r\n") + "\x1a",
    "old mac": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "semicolons": GERMAN,
    "stated delimiter": "sep=;\n" + GERMAN,
    "thousands points": GERMAN.replace(";12", ";1.2"),
    "thousands spaces": GERMAN.replace(";12", ";1\u202f2"),
    "thousands commas": PLAIN.replace("1200.5", '"1,200.5"').replace("1230.5", '"1,230.5"'),
    "spaces": PLAIN.replace(",", "   "),
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "padding": PLAIN.replace(",", " , "),
    "padded quotes": PLAIN.replace(",0,0", ', "0", "0"'),
    "capitals": PLAIN.replace("vehicle,time,x,y", "VEHICLE ID,Time (s),X [m],Y [m]"),
    "title": "Survey of the yard\r\nExported,2024-05-21\r\n\r\n" + PLAIN,
    "empty rows": PLAIN.replace("\nvan", "\n\n,,,\nvan"),
    "comments": "# made by hand\n" + PLAIN.replace("\nvan", "\n# next\nvan", 1),
    "repeated header": PLAIN.replace("\nvan", "\nvehicle,time,x,y\nvan", 1),
    "units row": PLAIN.replace("y\n", "y\n,s,m,m\n", 1),
    "total row": PLAIN + "Total,17.5,2434,38\n",
    "trailing delimiters": PLAIN.replace("\n", ",\n").replace("y,", "y", 1),
    "note on two lines": PLAIN.replace("y\n", "y,note\n").replace("-3\n", '-3,"a\nb"\n'),
    "gzip": gzip.compress(PLAIN.encode()),
}


def assert_is_plain(trace):
    assert trace.vehicles == ("Büs", "van")
    assert trace.time.tolist() == [0, 10, 2.5, 5]
    assert trace.position.tolist() == [[1200.5, -3], [1230.5, 37], [0, 0], [3, 4]]
    assert not trace.origin.dropped


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_trace(read, spelling):
    assert_is_plain(read(SPELLINGS[spelling]))


def test_parquet_xlsx_zip_and_dataframes_give_it_too(read):
    frame = pd.read_csv(io.StringIO(PLAIN))
    workbook, archive = io.BytesIO(), io.BytesIO()
    frame.to_excel(workbook, index=False, startrow=2, startcol=1)
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("a.csv", PLAIN)
    for content in (frame.to_parquet(), workbook.getvalue(), archive.getvalue()):
        assert_is_plain(read(content))
    assert_is_plain(read_trace(frame.astype({"vehicle": "category"}).set_index("time")))


def test_a_workbook_with_two_tables_needs_a_choice(read, refusal):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, step in (("slow", 1.125), ("fast", 20.125)):
        sheet = book.create_sheet(name)
        sheet.append(["date", "time", "x", "y"])
        for i in range(3):
            sheet.append([datetime.date(2024, 2, 1), datetime.time(8, 0, i), i * step, 0])
    book.save(content)
    assert "--sheet" in refusal(content.getvalue())
    trace = read(content.getvalue(), sheet="fast")
    assert (trace.length, trace.time[0]) == (40.25, pd.Timestamp("2024-02-01 08:00Z").timestamp())


def test_a_dataframe_may_have_zoned_times_as_its_index():
    index = pd.date_range("2024-03-31 01:59:59", periods=2, freq="s", tz="Europe/Berlin")
    trace = read_trace(pd.DataFrame({"x": [0, 5], "y": [0, 0]}, index=index))
    assert trace.time.tolist() == [moment.timestamp() for moment in index]


def test_a_stated_encoding_gives_the_names(read):
    content = "vehicle,время,x,y\nТакси,0,0,0\nТакси,1,5,0\n".encode("cp1251")  # noqa: RUF001
    assert read(content, encoding="cp1251").vehicles == ("Такси",)


def test_a_number_that_may_be_thousands_is_refused(read, refusal):
    content = "time;x;y\n0;950;0\n10;1.250;0\n"
    assert "line 3" in refusal(content)
    assert "--decimal" in refusal(content)
    assert read(content, decimal=",").length == 300


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,x,y\n0,0,0\n\n1,about 3,0\n", "line 4: 'about 3' in 'x'"),
        ("time,x,y\n0,0,0\n1,2,5,0\n", "line 3: 4 cells"),
        ("time,x,y\n0,0,0\n1,5,0\n2,1", "line 4: the file is cut short"),
        ('time,x,y,note\n0,0,0,"a\n1,5,0,b\n2,9,0,c\n', "line 2"),
        ("time,x,y,x\n0,0,0,1\n1,5,0,2\n", "both called 'x'"),
        ("time,x (px),y (px)\n0,0,0\n1,5,0\n", "--units"),
        ("time,a,b\n0,0,0\n1,5,0\n", "--x-column"),
        ("when,x,y\n0,0,0\n1,5,0\n", "--time-column"),
        ("time,x,y\n", "no rows"),
        ("time,lon,lat\n0,500000,5500000\n1,500010,5500000\n", "--crs"),
        ("time,x,y\n0,39.9001,116.3001\n9,39.9004,116.3009\n", "x looks like latitude"),
        ("time,x,y\n0,1,2\n1000,2,3\n2000,3,4\n3000,4,6\n", "--time-unit"),
        ("1,2024-05-21 08:00:00,10.0001,50.0001\n1,2024-05-21 08:00:09,10.0009,50.0002\n", "--lon"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place_or_option(refusal, content, words):
    assert words in refusal(content)


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("Longitude,LATITUDE", "-2.5,53.25", (-2.5, 53.25)),
        ("gps_lat,gps_lng", "53.25,357.5", (-2.5, 53.25)),
        ("location-long,location-lat", "-2.5,53.25", (-2.5, 53.25)),
        ("LATITUDE N/S,LONGITUDE E/W", "53.25S,002.5W", (-2.5, -53.25)),
        ("lat,lon", "53°15'00''N,2°30'W", (-2.5, 53.25)),
        ("lat,N/S,lon,E/W", "53.25,S,2.5,W", (-2.5, -53.25)),
        ("a,b", "39.9001,116.3001", (116.3001, 39.9001)),
        ("x,y,lon,lat", "7,8,-2.5,53.25", (-2.5, 53.25)),
    ],
)
def test_degrees_are_found_however_they_are_written(read, header, row, expected):
    trace = read(f"time,{header}\n0,{row}\n1,{row}\n")
    assert trace.frame.to_lonlat(trace.position)[0] == pytest.approx(expected, abs=1e-9)


def test_x_and_y_are_degrees_only_when_metres_make_no_sense(read):
    content = "time,x,y\n0,10.0,50.0\n60,10.0,50.005\n120,10.0,50.010\n"
    trace = read(content)
    assert trace.length == pytest.approx(1112.3, abs=0.1)
    assert "longitude and latitude" in trace.origin.warnings[0]
    assert read(content, units="m").length == pytest.approx(0.01)
    assert read("time,x,y\n0,10.0,50.0\n1,10.0,50.1\n2,10.0,50.3\n").frame is None


def test_units_come_from_the_header_or_the_options(read):
    assert read("t_ms,x_ft,y_ft\n0,0,0\n2000,100,0\n").length == pytest.approx(30.48)
    assert read("t_ms,x_ft,y_ft\n0,0,0\n2000,100,0\n").duration == 2
    stated = {"time_column": 1, "x_column": 3, "y_column": "2", "units": "km"}
    assert read("0 0 0\n100 0 1.5\n", **stated).position.tolist() == [[0, 0], [1500, 0]]
    assert read('time,geometry\n0,POINT (0 0)\n1,"POINT(3 4)"\n').length == 5


def test_a_crs_puts_the_trace_on_the_map(read):
    x, y = Transformer.from_crs(4326, 27700, always_xy=True).transform(-2.9, 53.4)
    trace = read(f"time,easting,northing\n0,{x},{y}\n9,{x + 100},{y}\n", crs="EPSG:27700")
    assert trace.frame.to_lonlat(trace.position)[0] == pytest.approx([-2.9, 53.4], abs=1e-7)


def test_an_id_is_a_vehicle_only_if_it_repeats(read):
    assert read("id,t,x,y\n1,0,0,0\n2,1,5,0\n3,2,9,0\n").vehicles == ("trace",)
    assert read("id,t,x,y\n07,0,0,0\n7,0,5,0\n07,1,9,0\n7,1,0,0\n").vehicles == ("07", "7")


@pytest.mark.parametrize("stagger", [0, 1])
def test_vehicles_under_an_unknown_heading_are_not_taken_for_one(read, stagger):
    rows = [f"{'ab'[i]},{2 * t + stagger * i},{t + 30 * i},0" for t in range(9) for i in (0, 1)]
    content = "\n".join(["wer,t,x,y", *rows])
    trace = read(content)
    assert (trace.vehicles, trace.length) == (("a", "b"), 16)
    assert "'wer' was taken" in trace.origin.warnings[0]
    assert len(read(content, vehicle_column="none").vehicles) == 1


def test_vehicles_that_nothing_tells_apart_are_refused(refusal):
    rows = [f"{t},{t + 30 * i},{t}" for t in range(9) for i in (0, 1)]
    assert "--vehicle-column" in refusal("\n".join(["t,x,y", *rows]))


def test_a_jittery_track_is_not_split_by_its_other_columns(read):
    random = np.random.default_rng(1)
    columns = {"t": np.arange(500), "x": random.normal(500, 3, 500), "y": random.normal(0, 3, 500)}
    frame = pd.DataFrame(columns | {"satellites": random.integers(5, 9, 500)})
    assert len(read(frame.to_csv()).vehicles) == 1


@pytest.mark.parametrize("cut", [2, 4, 7])
def test_a_file_cut_in_its_last_number_is_refused(refusal, cut):
    content = "t,x,y\n" + "".join(f"{t},{t},12.34{t}\n" for t in range(9))
    assert "cut short" in refusal(content[:-cut])


def test_rows_that_the_receiver_marks_as_void_are_dropped(read):
    trace = read("time,x,y,valid\n0,0,0,SPS\n1,7,7,No fix\n2,4,0,SPS\n")
    assert (trace.length, trace.origin.dropped) == (4, {"void": 1})


def test_ngsim_is_in_feet_and_milliseconds_and_reuses_ids(read):
    rows = ["5,1,2,1163030000,0,0", "5,2,2,1163030100,3,4", '5,1,"1,200",1163930000,9,9']
    trace = read("\n".join(["Vehicle_ID,Frame_ID,Total_Frames,Global_Time,Local_X,Local_Y", *rows]))
    assert (trace.origin.format, trace.vehicles) == ("ngsim", ("5/2", "5/1200"))
    assert np.concatenate(trace.legs()) == pytest.approx([5 * 0.3048, 0.1])
    bare = "".join(f"  2  {i}  2  111884698{i}200  {i}.5  7.25{'  1' * 12}\n" for i in (1, 2))
    assert np.concatenate(read(bare).legs()) == pytest.approx([0.3048, 1])


def test_an_extract_of_ngsim_is_still_in_feet(read):
    trace = read("Vehicle_ID,Frame_ID,Local_X,Local_Y\n1,1,0,0\n1,2,0,5\n")
    assert np.concatenate(trace.legs()) == pytest.approx([5 * 0.3048, 0.1])


def test_interaction_cases_have_their_own_tracks(read):
    rows = [f"{case},1,{i},{100 * i},car,{i},0" for case in (1, 2) for i in (1, 2)]
    trace = read("\n".join(["case_id,track_id,frame_id,timestamp_ms,agent_type,x,y", *rows]))
    assert (trace.origin.format, len(trace.vehicles), trace.length) == ("interaction", 2, 2)


@pytest.mark.parametrize(
    ("layout", "content"),
    [
        (
            "geolife",
            "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n"
            "0,2,255,My Track,0,0,2,8421376\n0\n"
            "40,116.5,0,150,39480.5,2008-02-02,12:00:00\n"
            "40.001,116.5,0,150,39480.5001157,2008-02-02,12:00:10\n",
        ),
        ("t-drive", "7,2008-02-02 12:00:00,116.5,40\n7,2008-02-02 12:00:10,116.5,40.001\n"),
        ("cabspotting", "40.001 116.5 1 1201953610\n40.0 116.5 0 1201953600\n"),
    ],
)
def test_layouts_without_a_header(read, layout, content):
    trace = read(content)
    assert trace.origin.format == layout
    assert trace.time.tolist() == [1201953600, 1201953610]
    assert trace.frame.to_lonlat(trace.position) == pytest.approx(
        np.array([[116.5, 40], [116.5, 40.001]])
    )


def test_a_dated_fleet_continues_across_files(save, tmp_path):
    for day in (21, 22):
        save(f"vehicle,time,x,y\nbus,2024-05-{day} 08:00:00,0,0\n", f"a [1]/{day}.csv")
    save("About these files", "a [1]/README.txt")
    for source in (tmp_path / "a [1]", tmp_path / "a [1]" / "*.csv"):
        trace = read_trace(source, TraceOptions(raw=True))
        assert (trace.vehicles, trace.duration, trace.origin.files) == (("bus",), 86400, 2)


def test_recordings_on_their_own_clocks_stay_apart(save, tmp_path):
    save("track_id,t,x,y\n1,0,0,0\n1,1,5,0\n", "a/one.csv")
    save("track_id,t,x,y\n1,0,9,9\n1,1,9,5\n", "b/one.csv")
    assert read_trace(tmp_path).vehicles == ("a/one/1", "b/one/1")
    save("t,lon,lat\n0,10,50\n", "c.csv")
    with pytest.raises(InputError, match="Read them apart"):
        read_trace(tmp_path)
