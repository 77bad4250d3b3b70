"""xlsx, Parquet, Prometheus and job logs."""

import gzip
import json
from datetime import UTC, date, datetime, time
from decimal import Decimal

import pyarrow as pa
import pytest

from tests.traces.helpers import MARCH_2, demand, notes, parquet, refusal, slots, workbook

NINE, NOON = (datetime.fromisoformat(f"2026-03-02T{hour}:00") for hour in ("09", "12"))


def test_a_workbook_with_a_cover_a_title_and_a_total():
    rows = [["Demand"], [], [None, "Time", "north", 101], [None, NINE, 1.234, 2], [None, NOON, "n/a", "3"]]
    data = workbook(Cover=[["Made on", NINE]], Data=[*rows, [None, "Total", 1.234, 5]])
    assert demand(data) == {"101": [2, 3], "north": [1.234, None]}
    assert slots(data, zone="Asia/Tokyo") == ["2026-03-02T00:00:00Z", "2026-03-02T03:00:00Z"]


def test_a_workbook_with_dates_and_times_of_day_apart():
    data = workbook(Data=[["date", "time", "north"], [date(2026, 3, 2), time(9), 4]])
    assert slots(data) == ["2026-03-02T09:00:00Z"]


def test_a_time_that_a_formula_left_just_short_stays_in_its_slot():
    data = workbook(Data=[["time", "north"], [datetime.fromisoformat("2026-03-02T08:59:59.998"), 4]])
    assert slots(data) == ["2026-03-02T09:00:00Z"]


def test_several_sheets_of_data_need_a_choice():
    data = workbook(A=[["time", "north"], [NINE, 1], [NOON, 2]], B=[["time", "north"], [NINE, 3], [NOON, -4]])
    assert '"A", "B" all hold times; choose one with --sheet' in refusal(data)
    assert demand(data, sheet="a") == {"north": [1, 2]}
    assert refusal(data, sheet="B").startswith('row 3, column "north": "-4"')


@pytest.mark.parametrize(
    "times",
    [
        pa.array([NINE, NOON], pa.timestamp("ns")),
        pa.array([NINE.replace(tzinfo=UTC), NOON.replace(tzinfo=UTC)], pa.timestamp("ms", "Asia/Tokyo")),
        [MARCH_2 + 9 * 3600, MARCH_2 + 12 * 3600],
        ["2 Mar 2026 09:00", "2 Mar 2026 12:00"],
    ],
)
@pytest.mark.parametrize("values", [[1.234, 2], [Decimal("1.234"), Decimal(2)]])
def test_parquet_with_each_type_of_time_and_number(times, values):
    data = parquet(time=times, site=pa.array(["north"] * 2).dictionary_encode(), demand=values, tags=[[1], []])
    assert demand(data) == {"north": [1.234, 2]}
    assert slots(data) == ["2026-03-02T09:00:00Z", "2026-03-02T12:00:00Z"]


def test_parquet_nulls_are_missing_and_numbers_may_name_sites():
    data = parquet(date=[date(2026, 3, 2)] * 2 + [date(2026, 3, 3)] * 2, site=[7, 8] * 2, count=[1, None, 3, 4])
    assert demand(data, minutes=1440) == {"7": [1, 3], "8": [None, 4]}


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_text_in_each_encoding_beside_a_column_of_bytes(encoding):
    data = parquet({"site": encoding}, time=[NINE] * 2, site=["a", "b"], demand=[1, 2], hash=[b"\xff", b""])
    assert demand(data) == demand(data, max_bytes=10_000) == {"a": [1], "b": [2]}
    assert 'Left out "hash"' in notes(data)


def test_parquet_faults_name_the_row():
    assert refusal(parquet(time=[NINE, NOON], north=[1, float("inf")])).startswith('row 2, column "north": "inf"')
    assert '"true" is not a number' in refusal(parquet(time=[NINE], site=["a"], demand=[True]))
    assert refusal(parquet(time=[NINE, NOON], site=["a", None], demand=[1, 2])).startswith("row 2: the site")


def reply(*series, **extra):
    result = [
        {"metric": labels, "values": [[MARCH_2 + 3600 * n, str(value)] for n, value in enumerate(values)]}
        for labels, values in series
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}, **extra})


def test_prometheus_samples_are_summed_by_the_site_label():
    text = reply(({"site": "a", "pod": "x"}, [1, 2, 3, 4, 5, 6]), ({"site": "b", "pod": "y"}, [1, "NaN", 1, 1, 1, 1]))
    assert demand(text) == demand(gzip.compress(text.encode())) == {"a": [6, 15], "b": [None, 3]}
    assert "--values rate" in notes(text)


def test_the_only_label_that_varies_is_the_site_and_two_are_asked_about():
    assert list(demand(reply(({"shop": "a", "job": "j"}, [1] * 3), ({"shop": "b", "job": "j"}, [1] * 3)))) == ["a", "b"]
    text = reply(({"shop": "a", "job": "j"}, [1] * 3), ({"shop": "b", "job": "k"}, [1] * 3))
    assert "--site-column" in refusal(text)
    assert list(demand(text, site_column="job")) == ["j", "k"]


def test_several_series_of_one_site_need_a_rule():
    text = reply(({"site": "a", "pod": "x"}, [1, 2, 3]), ({"site": "a", "pod": "y"}, [10, 20, 30]))
    assert "is repeated from series 1" in refusal(text)
    assert demand(text, repeated="sum") == {"a": [66]}
    assert "increase" in refusal(text, repeated="sum", values="counter")


def test_a_raw_counter_is_not_added_up_unasked():
    text = reply(({"__name__": "requests_total", "site": "a"}, [100, 110, 130, 160]))
    assert "--values counter" in refusal(text)
    assert demand(text, values="counter") == {"a": [60]}


def test_a_warning_of_prometheus_is_passed_on():
    assert "partial response" in notes(reply(({}, [1, 2, 3]), warnings=["partial response"]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"status": "error", "error": "too many samples"}', "too many samples"),
        ('{"data": {"resultType": "vector", "result": [{"metric": {}, "value": [1, "2"]}]}}', "query_range"),
        (reply(), "matched no samples"),
        (reply(({}, [1, "+Inf"])), "+Inf"),
        (reply(({}, [1, "x"])), "every sample must be a pair"),
        (reply(({}, [1, 2]))[:-5], "line 1: the JSON is broken"),
    ],
)
def test_a_reply_that_is_no_trace_says_why(text, cause):
    assert cause in refusal(text)


def swf(*jobs):
    return "".join(f"  {n} {at}  4 16 1 2 0 1 7200 -1 1 1 1 -1 5 {site} -1 -1\n" for n, (at, site) in enumerate(jobs))


SWF_HEADER = f"; UnixStartTime: {MARCH_2}\n;  Partitions: two\n;   Partition:  1  big.example.org\n\n"


def test_swf_counts_jobs_by_named_partition_with_zero_between():
    text = SWF_HEADER + swf((0, 1), (10799, 1), (5, 2), (21600, 1))
    assert (
        demand(text) == demand(gzip.compress(text.encode())) == {"big.example.org": [2, 0, 1], "partition2": [1, 0, 0]}
    )
    assert demand(text, site_column="queue") == {"queue5": [3, 0, 1]}


def test_swf_with_no_start_time_asks_for_one():
    assert refusal(swf((60, 1))).startswith('line 1, column "submit_time": "60"')
    assert "--log-start" in refusal(swf((60, 1)))
    assert slots(swf((60, 1)), log_start="2009-01-01T02:59:00Z") == ["2009-01-01T03:00:00Z"]


def test_jobs_with_no_time_or_site_are_left_out_and_counted():
    text = SWF_HEADER + swf((0, 2), (-1, 2), (5, -1))
    assert demand(text) == {"partition2": [1]}
    assert "Left out 2 rows with no time or no site: lines 6-7." in notes(text)
    assert demand(SWF_HEADER + swf((0, -1), (5, -1))) == {"all": [2]}


def test_a_job_line_that_is_cut_short_is_refused():
    assert refusal(SWF_HEADER + "1 50 4\n").startswith('line 5: "1 50 4" has 3 fields, where SWF has 18')


@pytest.mark.parametrize(("separator", "site"), [("\t", "G1/site 6"), ("   ", "G1/site6")])
def test_gwf_counts_jobs_at_the_site_that_ran_them(separator, site):
    jobs = ([n, MARCH_2 + 7000 * n, *[-1] * 14, "origin", site, *[-1] * 11] for n in range(3))
    text = "# comment\n\n" + "\n".join(separator.join(map(str, job)) for job in jobs)
    assert demand(text) == {site: [2, 1]}
    assert demand(text, site_column="origin_site") == {"origin": [2, 1]}
