"""What looks like a count, a site or a known format, and is not."""

import pytest

from tests.traces.helpers import demand, notes, refusal, series


def headed(name):
    return series(2, 2, 2).replace("demand", name)


@pytest.mark.parametrize(
    ("name", "values", "total"),
    [
        *((name, "rate", 21_600) for name in ("requests_per_second", "Requests (per second)", "rps", "req/s", "QPS")),
        ("requestsPerMinute", "per-minute", 360),
        ("Requests/h", "per-hour", 6),
    ],
)
def test_a_rate_is_not_added_up_unasked(name, values, total):
    assert f"--values {values}" in refusal(headed(name))
    assert demand(headed(name), values=values) == {"north": [total]}
    assert demand(headed(name), values="count") == {"north": [6]}


def test_a_rate_per_minute_is_not_taken_as_one_per_second():
    assert "--values per-minute" in refusal(headed("rpm"), values="rate")


def test_a_row_of_units_may_name_the_rate():
    assert refusal(headed("demand\n,,req/s")).startswith('line 2: "req/s" names a rate')


def test_a_query_as_a_header_gives_its_site_and_its_rate():
    queries = (f'"sum(rate(http_requests_total{{site=""{site}"",code=~""2..""}}[5m]))"' for site in ("north", "south"))
    text = f"Time,{','.join(queries)}\n2026-03-02 09:00,1,2\n"
    assert "--values rate" in refusal(text)
    assert demand(text, values="rate") == {"north": [10_800], "south": [21_600]}


def test_a_site_with_a_slash_is_no_rate():
    assert demand("time,Nordhavn A/S,Perth\n2026-03-02 09:00,1,2\n") == {"Nordhavn A/S": [1], "Perth": [2]}


def test_a_multiple_is_pointed_out():
    assert 'The unit "thousands"' in notes(headed("Requests (thousands)"))


def test_rows_of_totals_are_no_site():
    text = "time,site,demand\n2026-03-02 09:00,north,1\n2026-03-02 09:00,south,2\n2026-03-02 09:00,Total,3\n"
    assert demand(text) == {"north": [1], "south": [2]}
    assert 'whose site is a total: line 4 (first: "Total"' in notes(text)
    assert demand(text, layout="long")["Total"] == [3]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ('{"time": 1772442000}\n{"time": 1772442001}\n', "JSON Lines"),
        *((f'{comment}\n{{"status": "success"}}', "JSON with a comment") for comment in ("// a", "# a", "/* a\nb */")),
        ('192.0.2.1 - - [02/Mar/2026:09:00:00 +0000] "GET / HTTP/1.1" 200 5\n', "access log"),
    ],
)
def test_an_unsupported_format_is_named_beside_the_supported(text, kind):
    assert f"{kind}, which is not supported" in refusal(text)
    assert "CSV, TSV, xlsx, Parquet" in refusal(text)


def test_what_only_looks_like_hours_stays_what_it_is():
    hosts = [f"h{n}" for n in range(1, 25)]
    assert len(demand(f"date,{','.join(hosts)}\n2026-03-02{',1' * 24}\n")) == 24
    assert demand("time,1h01,1h02\n2026-03-02 09:00,1,2\n") == {"1h01": [1], "1h02": [2]}
    text = "date,site,count,time\n2026-03-02,a,1,1200\n2026-03-03,a,2,1274\n"
    assert demand(text, minutes=1440) == {"a": [1, 2]}


def test_a_young_counter_s_last_burst_is_no_false_sample():
    assert demand(series(0, 1, 2, 900), values="counter") == {"north": [900]}
