"""Files in which demand is easily lost or doubled, and refusals that must name the real cause."""

import json

import pytest

from tests.traces.helpers import MARCH_2, demand, notes, read, refusal, series, workbook, zipped
from tests.traces.test_exports import metric_data
from tests.traces.test_formats import NINE, NOON, reply

DAY = 86_400


@pytest.mark.parametrize("title", ["", "Load test 7\n"])
def test_small_numbers_at_the_top_of_a_file_with_no_header_are_times_too(title):
    text = title + "".join(f"{second},4\n" for second in range(0, 21_600, 1800))
    options = {"header_line": 0, "time_column": "1", "time_unit": "s"}
    assert demand(text, **options) == {"2": [24, 24]}
    assert ("such as a title, a comment or a total: line 1." in notes(text, **options)) == bool(title)


@pytest.mark.parametrize("stamped", ["start", "end"])
@pytest.mark.parametrize("hours", [1, 9, 20])
def test_an_export_s_latest_point_is_no_day_of_its_own(stamped, hours):
    text = series(5, 6, 7, 8, step=DAY) + series(8, start=MARCH_2 + 3 * DAY + hours * 3600).partition("\n")[2]
    assert demand(text, minutes=1440, stamped=stamped) == {"north": [5, 6, 7, 8]}
    assert "less than a step after the one before: line 6" in notes(text, minutes=1440, stamped=stamped)
    assert read(text, minutes=1440, stamped=stamped, partial="sum").demand.sum() == 34


def test_an_extra_reading_inside_a_series_is_pointed_out():
    text = series(*[1] * 6) + "2026-03-02T01:20:00Z,north,1\n"
    assert demand(text) == {"north": [4, 3]}
    assert "more readings than the step allows: lines 2-4, line 8" in notes(text)


@pytest.mark.parametrize("header", ["", "time,bikes\n"])
def test_the_site_name_serves_any_file_of_one_site(header):
    assert demand(header + "2026-03-02 09:00,4\n", site_name="quay") == {"quay": [4]}
    assert "--site-name had no effect" in notes(series(1, 2, 3), site_name="quay")


def test_a_log_with_two_requests_in_one_millisecond_is_pointed_to_its_layout():
    seconds = [*(n * n for n in range(20)), 361.0004]
    text = "time,prompt,answer\n" + "".join(f"{MARCH_2 + each},{n + 50},{n + 9}\n" for n, each in enumerate(seconds))
    assert "--layout requests" in refusal(text)
    assert demand(text, layout="requests") == {"all": [21]}


def test_the_column_that_tells_repeated_rows_apart_is_named():
    rows = (f"2026-03-02 {h}:00,{site},{stat},{h}\n" for h in (12, 15) for site in "ab" for stat in ("p50", "p99"))
    assert 'only one "stat"' in refusal("time,site,stat,demand\n" + "".join(rows))


@pytest.mark.parametrize("text", [series(9e14, 9e14, 9e14), series(2e15)])
def test_demand_over_the_limit_is_pointed_to_a_larger_unit(text):
    assert "larger unit" in refusal(text)


@pytest.mark.parametrize("between", ["", "\n", "By site\n"])
@pytest.mark.parametrize("rows", [2, 300])
def test_a_second_table_is_refused_and_can_be_chosen(between, rows):
    above = "time,north,south\n" + "".join(f"{MARCH_2 - 10_800 * (n + 1)},1,2\n" for n in range(rows)) + between
    text, line = above + f"time,south,north\n{MARCH_2},3,4\n", above.count("\n") + 1
    assert "--header-line" in refusal(text)
    assert demand(text, header_line=line) == {"north": [4], "south": [3]}
    assert f"a comment or a total: lines 1-{rows + 1 + bool(between.strip())}." in notes(text, header_line=line)


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_two_members_of_a_zip_with_one_name_both_count():
    class Members:
        def items(self):
            return [("a.csv", series(1, 2, 3)), ("a.csv", series(4, 5, 6, start=MARCH_2 + 10_800))]

    assert demand(zipped(Members())) == {"north": [6, 15]}


def test_sheets_that_were_not_read_are_named():
    data = workbook(March=[["time", "north"], [NINE, 1], [NOON, 2]], April=[["time", "north"], [NINE, 3]])
    assert 'Left out the other sheets: "April"' in notes(data)


def test_samples_that_json_replies_hide_are_named():
    assert "several values at timestamp 1." in notes(metric_data(("m1", "a", [1, 2, 3]), ("m1", "a", [4], 2)))
    mixed = json.loads(reply(({"site": "a"}, [1, 2, 3])))
    mixed["data"]["result"][0]["histograms"] = [[MARCH_2 + 10_800, {"count": "4"}]]
    assert "native histogram samples of series 1" in notes(json.dumps(mixed))


def test_a_row_that_is_cut_short_is_named():
    text = "time,site,demand,rain\n2026-03-02 09:00,a,1,5\n2026-03-02 12:00,a,2\n"
    assert "1 row shorter than the header: line 3." in notes(text)


def test_repeats_in_a_file_with_no_site_ask_for_a_site_column():
    assert "add a column that names the site" in refusal("time,demand\n2026-03-02 09:00,1\n2026-03-02 09:00,2\n")


def test_a_long_list_of_rows_is_cut_short_but_counted():
    said = notes(series(*[1, ""] * 30, step=10_800))
    assert "Left out 30 readings with a blank figure: line 3, line 5," in said
    assert "line 41 and 10 more" in said


def test_a_time_zone_that_shifts_no_time_is_noted():
    assert "the zone Asia/Tokyo does not shift them (--timezone)" in notes(series(1, 2, 3), zone="Asia/Tokyo")
