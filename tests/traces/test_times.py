"""Spellings of time, clock changes, and times that cannot be right."""

import pytest

from tests.traces.helpers import demand, notes, read, refusal, series, slots


def at(*times):
    return "time,site,demand\n" + "".join(f'"{time}",north,{2**n}\n' for n, time in enumerate(times))


@pytest.mark.parametrize(
    "time",
    [
        "2026-03-14T15:30:00Z",
        "2026-03-14t15:30:00z",
        "2026-03-14 15:30",
        "2026-03-14T16:30:00+01:00",
        "2026-03-14 10:30:00-05",
        "2026-03-14 21:00:00+0530",
        "2026-03-14T15:30:59.999999999Z",
        "2026-03-14 15:30:00,123",
        "2026-03-14 15:30:00 UTC",
        "2026-03-14 15:30:00 +0000 UTC",
        "2026-03-14T16:30+01:00[Europe/Berlin]",
        "2026-03-14 16:30 CET",
        "2026/3/14 15:30",
        "14/03/2026 15:30",
        "14.03.26 15:30",
        "14.3.2026 15.30",
        "3/14/2026 3:30:00 PM",
        "3/14/26, 3:30\u202fp.m.",
        "14 Mar 2026 15:30",
        "14-MAR-26 15:30",
        "14. März 2026 15:30 Uhr",
        "March 14th, 2026 at 3:30pm",
        "Mar 14, 2026 @ 15:30:00.000",
        "Sat, 14 Mar 2026 15:30:00 GMT",
        "Sat Mar 14 15:30:00 2026",
        "Sat Mar 14 2026 16:30:00 GMT+0100 (Central European Standard Time)",
        "14/Mar/2026:15:30:00 +0000",
        "2026年3月14日 15:30",
        "20260314T153000Z",
        "202603141530",
        "20260314153000",
        "1773502200",
        "1773502200.5",
        "1773502200000",
        "1773502200000000",
        "1773502200000000000",
        "46095.64583",
    ],
)
def test_common_spellings_give_the_same_time(time):
    assert slots(at(time), minutes=1) == ["2026-03-14T15:30:00Z"]


@pytest.mark.parametrize(
    ("time", "slot"),
    [("3/14/2026 12:00 AM", "14T00"), ("3/14/2026 12 PM", "14T12"), ("2026-03-14 24:00", "15T00")],
)
def test_midnight_and_noon(time, slot):
    assert slots(at(time), minutes=60) == [f"2026-03-{slot}:00:00Z"]


@pytest.mark.parametrize(
    "time", ["2026-02-30 09:00", "2026-03-02 25:00", "2026-03-02 09:00 IST", "soon", "", "2026-03-02 09:0"]
)
def test_an_unreadable_time_is_refused_with_its_line(time):
    assert refusal(at("2026-03-02 06:00", time, "2026-03-02 12:00")).startswith(f'line 3, column "time": "{time}"')


def test_day_or_month_first_is_asked_for():
    text = at("01/01/2026 09:00", "01/02/2026 09:00")
    assert refusal(text) == (
        'line 3, column "time": "01/02/2026 09:00" is ambiguous: '
        "2026-02-01 with --date-order dmy, or 2026-01-02 with --date-order mdy"
    )
    assert slots(text, date_order="dmy")[1] == "2026-02-01T09:00:00Z"
    assert slots(text, date_order="mdy")[1] == "2026-01-02T09:00:00Z"


def test_one_date_anywhere_settles_the_order_for_all():
    text = at("01/02/2026 09:00", "13/02/2026 09:00")
    assert slots(text)[0] == "2026-02-01T09:00:00Z"
    assert "day first, as shown by line 3." in notes(text)
    assert "as --date-order has it" in refusal(text, date_order="mdy")


def test_dates_in_both_orders_are_refused():
    assert 'line 3, column "time": "02/14/2026" is not a date with the day first, as line 2' in refusal(
        at("13/02/2026", "02/14/2026")
    )


def test_flags_settle_unusual_times():
    assert "--time-format" in refusal(at("2026031415"))
    assert slots(at("2026031415"), time_format="%Y%m%d%H") == ["2026-03-14T15:00:00Z"]
    assert "--time-unit" in refusal(at(0, 10800))
    assert slots(at(0, 10800), time_unit="s") == ["1970-01-01T00:00:00Z", "1970-01-01T03:00:00Z"]
    assert slots(at("26-03-14"), date_order="ymd") == ["2026-03-14T00:00:00Z"]


@pytest.mark.parametrize(
    "clock", ["9", "09:00", "9:00 AM", "9:00-9:59", "09-10", "0900", "9h", "9:00 to 9:59", "9-12 PM"]
)
def test_the_date_and_the_time_of_day_may_be_apart(clock):
    assert slots(f"Date,Hour,north\n2026-03-02,{clock},4\n", minutes=60) == ["2026-03-02T09:00:00Z"]


def test_hours_from_1_to_24_need_to_be_called_ends():
    text = "date,hour,north\n" + "".join(f"2026-03-02,{hour},{hour}\n" for hour in range(1, 25))
    assert "--stamped end" in refusal(text)
    assert demand(text, minutes=720, stamped="end") == {"north": [78, 222]}


def test_only_times_with_no_offset_are_in_the_zone():
    text = at("2026-07-01 02:00", "2026-07-01 03:00Z")
    assert slots(text, zone="Europe/Berlin") == ["2026-07-01T00:00:00Z", "2026-07-01T03:00:00Z"]


AUTUMN = [f"2026-10-25 {hour:02}:00" for hour in (1, 2, 2, 3)]


def test_a_day_of_25_hours_keeps_both_passes_of_its_repeated_hour():
    assert demand(at(*AUTUMN), zone="Europe/Berlin", minutes=60) == {"north": [1, 2, 4, 8]}
    assert slots(at(*AUTUMN), zone="Europe/Berlin", minutes=60)[1:3] == ["2026-10-25T00:00:00Z", "2026-10-25T01:00:00Z"]


def test_a_day_of_25_hours_with_the_newest_row_first():
    assert demand(at(*AUTUMN[::-1]), zone="Europe/Berlin", minutes=60) == {"north": [8, 4, 2, 1]}


def test_a_day_of_25_hours_sorted_by_the_wall_clock():
    times = [f"2026-10-25 02:{minute}" for minute in ("00", "00", "30", "30")]
    assert demand(at(*times), zone="Europe/Berlin", minutes=60) == {"north": [1 + 4, 2 + 8]}


def test_a_day_of_25_hours_in_a_log_of_requests():
    text = "time,site\n" + "".join(f"2026-10-25 02:{minute},north\n" for minute in (10, 50, 49, "05", 55))
    assert demand(text, zone="Europe/Berlin", minutes=60) == {"north": [3, 2]}


def test_a_repeated_hour_with_no_zone_points_to_the_timezone_flag():
    assert "--timezone" in refusal(at(*AUTUMN))


def test_a_day_of_23_hours_has_no_hole():
    spring = [f"2026-03-29 {hour:02}:00" for hour in (1, 3, 4)]
    assert demand(at(*spring), zone="Europe/Berlin") == {"north": [7]}
    assert demand(at(*spring) + "2026-03-29 02:00,north,\n", zone="Europe/Berlin") == {"north": [7]}


@pytest.mark.parametrize(
    ("outlier", "remedy"),
    [("1970-01-01T00:00:00Z", {"since": "2026-03-01"}), ("2999-12-31T00:00:00Z", {"until": "2026-03-04"})],
)
@pytest.mark.parametrize("layout", ["long", "requests"])
def test_one_outlying_time_gets_a_message_and_not_a_huge_table(outlier, remedy, layout):
    text = series(1, 2, 3) + f"{outlier},north,1\n"
    message = refusal(text, layout=layout, minutes=60)
    assert message.startswith(f"line 5: {outlier} is far from the other times")
    assert all(f"--{flag} {value}" in message for flag, value in remedy.items())
    assert len(read(text, layout=layout, minutes=60, **remedy).slots) == 3


def test_a_zero_among_unix_times_is_an_outlier():
    assert refusal(at(1772442000, 0, 1772452800)).startswith("line 3: 1970-01-01T00:00:00Z is far")


def test_unix_times_that_a_spreadsheet_rounded_are_refused():
    assert "rounded by a spreadsheet" in refusal(at("1.77244E+12", "1.77245E+12"))


def test_milliseconds_among_seconds_are_refused():
    assert "is not in the years 1900 to 2999" in refusal(at(1772442000, 1772452800000, 1772463600))


def test_a_far_time_is_kept_when_the_range_asks_for_it():
    assert len(slots(series(1, 2, 3, step=10800) + "2001-01-01T00:00:00Z,north,1\n", since="2000-01-01")) == 4


def test_the_range_includes_its_start_and_not_its_end():
    text = series(1, 2, 3, 4)
    assert demand(text, minutes=60, since="2026-03-02T01:00:00Z", until="2026-03-02T03:00:00Z") == {"north": [2, 3]}
    assert "leave nothing" in refusal(text, since="2027-01-01")


def berlin_night(*values, hours=(1, 2, 3, 4)):
    return "time,north\n" + "".join(f"2026-03-29 0{hour}:00,{each}\n" for hour, each in zip(hours, values, strict=True))


def test_a_figure_in_the_skipped_hour_is_dropped_if_the_next_hour_has_its_own():
    assert demand(berlin_night(1, 50, 2, 4), zone="Europe/Berlin") == {"north": [7]}
    assert "that the clock skipped: line 3" in notes(berlin_night(1, 50, 2, 4), zone="Europe/Berlin")


@pytest.mark.parametrize(
    ("text", "zone", "total"),
    [
        (berlin_night(1, 2, "", 4), "Europe/Berlin", 7),
        (berlin_night(1, 2, 4, hours=(1, 2, 4)), "Europe/Berlin", 7),
        ("time,site\n2026-03-29 02:30,north\n2026-03-29 03:30,north\n", "Europe/Berlin", 2),
        ("date,north\n2026-09-06,9\n", "America/Santiago", 9),
    ],
)
def test_any_other_figure_in_the_skipped_hour_is_counted(text, zone, total):
    assert demand(text, zone=zone) == {"north": [total]}
    assert "Moved 1 reading in an hour that the clock skipped" in notes(text, zone=zone)


def trading_days(row="2026-03-{day:02},{hour}:00,{n}\n", days=(2, 3), hours=(4, 10, 16, 22, 1)):
    return [row.format(day=day, hour=hour, n=hour) for day in days for hour in hours]


@pytest.mark.parametrize(
    "text",
    [
        "date,hour,north\n" + "".join(trading_days()),
        "date,hour,north\n" + "".join(trading_days()[::-1]),
        "time,north\n" + "".join(trading_days("{day}.3.2026 {hour}:00,{n}\n")),
        "time,north\n" + "".join(trading_days("2026-03-{day:02}T{hour:02}:00:00Z,{n}\n")),
    ],
)
def test_a_day_that_starts_in_the_morning_is_noticed_and_settled(text):
    options = {"minutes": 60, "step_seconds": 3600, "date_order": "dmy"}
    assert "give --day-starts 04:00" in refusal(text, **options)
    assert demand(text, day_starts="04:00", **options) == {"north": [4, 10, 16, 22, 1] * 2}
    assert slots(text, day_starts="4", **options)[-1] == "2026-03-04T01:00:00Z"
    assert demand(text, day_starts="00:00", **options) == {"north": [1, 4, 10, 16, 22] * 2}


def test_one_such_day_gets_a_note_and_ordinary_days_none():
    assert "--day-starts 04:00" in notes("date,hour,north\n" + "".join(trading_days(days=[2])))
    for hours in ((1, 4, 10, 16, 22), (22, 16, 10, 4, 1), (1, 10, 16, 22, 4)):
        assert "--day-starts" not in notes("date,hour,north\n" + "".join(trading_days(hours=hours)))


@pytest.mark.parametrize("time", ["2026-03-02", "2026-03-02T01:00+02:00", "2026-03-02 07:00"])
def test_a_start_of_day_that_moves_nothing_is_noted(time):
    text = f"time,north\n{time},1\n"
    assert slots(text, day_starts="06:00") == slots(text)
    assert "--day-starts had no effect" in notes(text, day_starts="06:00")
    assert refusal(text, day_starts="dawn").startswith("--day-starts")
