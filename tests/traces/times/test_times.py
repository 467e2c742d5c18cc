from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

MOMENT = datetime(2024, 5, 21, 14, 3, 9, tzinfo=UTC).timestamp()


def table(*stamps, header="time"):
    return f"{header}\tx\ty\n" + "".join(f"{s}\t{500 + 5 * i}\t0\n" for i, s in enumerate(stamps))


@pytest.mark.parametrize(
    "stamp",
    [
        "1716300189",
        "1716300189000",
        "1716300189000000",
        "1716300189000000000",
        "1.716300189e9",
        "2024-05-21T14:03:09Z",
        "2024-05-21 14:03:09",
        "2024-05-21T14:03:09.000000000",
        "2024-05-21T14:03:09,0Z",
        "2024-05-21T19:33:09+05:30",
        "2024-05-21 09:03:09 -0500",
        "2024-05-21 22:03:09+08",
        "2024-05-21 16:03:09 CEST",
        "2024/5/21 14:03:09",
        "20240521140309",
        "20240521T140309Z",
        "21/05/2024 14:03:09",
        "21.05.24, 14:03:09",
        "5/21/2024 2:03:09 PM",
        "21 May 2024 14:03:09",
        "21-MAY-24 02:03:09 pm",
        "May 21, 2024 2:03:09 PM",
        "Tue May 21 14:03:09 UTC 2024",
        "Tue, 21 May 2024 14:03:09 GMT",
    ],
)
def test_every_spelling_is_the_same_moment(read, stamp):
    trace = read(table(stamp))
    assert (trace.time.tolist(), trace.origin.dated) == ([MOMENT], True)


def test_noon_midnight_fractions_and_mixed_zones(read):
    stamps = "5/21/2024 12:00:00 AM", "5/21/2024 12:00:00.25 PM", "2024-05-21T15:00:01+02:00"
    assert np.diff(read(table(*stamps), raw=True).time).tolist() == [43200.25, 3600.75]


def test_dates_may_stand_in_their_own_column(read):
    content = table("21.05.2024\t23:59:59", "22.05.2024\t00:00:01", header="Datum\tUhrzeit")
    assert read(content).duration == 2
    content = table("240521\t235959", "240522\t1", header="date\ttime")
    assert read(content, time_format="%y%m%d %H%M%S").duration == 2


def test_milliseconds_may_stand_in_their_own_column(read):
    assert read(table("08:00:00\t0", "08:00:00\t250", header="time\tMS")).duration == 0.25


def test_a_placeholder_date_is_no_time(read):
    trace = read(table("1970-01-01 00:00:00", "0001-01-01 00:00:00", "2024-05-21 14:03:09"))
    assert (trace.time.tolist(), trace.origin.dropped) == ([MOMENT], {"untimed": 2})


def test_a_spreadsheets_days_are_dates(read):
    days = [f"{25569 + (MOMENT + step) / 86400:.10f}" for step in (0, 1, 2)]
    assert read(table(*days)).time.tolist() == [MOMENT, MOMENT + 1, MOMENT + 2]


@pytest.mark.parametrize(
    ("content", "option", "value", "duration"),
    [
        (table("01/02/2024 08:00:00", "02/02/2024 08:00:00"), "date_order", "day-first", 86400),
        (table("1/2/2024 8:00", "2/2/2024 8:00"), "date_order", "month-first", 31 * 86400),
        (table(0, 50, header="frame"), "frame_rate", 25, 2),
        (table("12:30", "12:31"), "time_format", "%M:%S", 1),
        (table(91058, 91059, 91100, 91101), "time_format", "%H%M%S", 3),
        (table(45000.001, 45000.002), "time_unit", "days", 86.4),
        (table(5e10, 5e10 + 2e6), "time_unit", "us", 2),
        (table("24-05-21 08:00:00", "24-05-22 08:00:00"), "time_format", "%y-%m-%d %X", 86400),
    ],
)
def test_a_doubt_is_refused_naming_the_option_that_settles_it(
    read, refusal, content, option, value, duration
):
    assert f"targets.{option}" in refusal(content)
    assert read(content, **{option: value}).duration == pytest.approx(duration)


def test_one_telling_date_settles_the_order_for_all(read, refusal):
    assert read(table("12/02/2024 23:59:59", "13/02/2024 00:00:01")).duration == 2
    assert read(table("02/12/2024 23:59:59", "02/13/2024 00:00:01")).duration == 2
    assert "line 3" in refusal(table("13/02/2024 08:00:00", "02/13/2024 08:00:00"))
    assert "line 2" in refusal(table("2023-02-29 08:00:00"))


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1]])
def test_times_of_day_run_through_midnight(read, order):
    stamps = np.array(["23:59:58", "23:59:59", "00:00:00", "0:00:01"])
    assert read(table(*stamps[order])).duration == 3


def test_a_morning_and_an_evening_are_one_day(read):
    assert read(table("06:00:00", "06:00:10", "20:00:00")).duration == 14 * 3600


def night_drive(start):
    moments = [datetime.fromisoformat(start) + timedelta(minutes=2 * i) for i in range(90)]
    local = [m.astimezone(ZoneInfo("Europe/Berlin")).strftime("%F %T") for m in moments]
    return local, [moment.timestamp() for moment in moments]


def test_the_hour_that_comes_twice(read, refusal):
    local, true = night_drive("2024-10-26T23:30Z")
    assert "--timezone" in refusal(table(*local))
    for part in (slice(None), slice(0, 30), slice(60, None), slice(None, None, -1)):
        trace = read(table(*local[part]), timezone="Europe/Berlin")
        assert trace.time.tolist() == sorted(true[part])


def test_the_hour_that_never_comes(read, refusal):
    local, true = night_drive("2024-03-30T23:30Z")
    assert "--timezone" in read(table(*local)).origin.warnings[0]
    assert read(table(*local), timezone="Europe/Berlin").time.tolist() == true
    assert "never showed" in refusal(table("2024-03-31 02:30:00"), timezone="Europe/Berlin")
    assert "not a known zone" in refusal(table(*local), timezone="Europe/Nowhere")
