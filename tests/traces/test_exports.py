"""The shapes of common exports: times across, units in the cells, no header, and CloudWatch's files."""

import json
from datetime import date

import pytest

from coerr.model.slots import format_time
from tests.traces.helpers import MARCH_2, demand, notes, parquet, refusal, series, slots, workbook, zipped

DAYS = [date(2026, 3, day) for day in (12, 13, 14)]
SHOPS = {"Köln": [1, 2, 3], "Oslo": [40, None, 60]}


def across(pattern="%F", separator=",", corner="Shop"):
    rows = [
        [corner, *(f"{day:{pattern}}" for day in DAYS)],
        *([shop, *(each or "" for each in SHOPS[shop])] for shop in SHOPS),
    ]
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


ACROSS = {
    "plain": across(),
    "german": across("%d.%m.%Y", ";").encode("cp1252"),
    "american": across("%m/%d/%y", "\t").encode("utf-16"),
    "spelled": across("%d %b %Y", "|"),
    "compact": across("%Y%m%d"),
    "weekdays": across("%F (%a)"),
    "a row of weekdays": across().replace("\n", "\n,Thu,Fri,Sat\n", 1),
    "a closed shop first": across().replace("\n", "\nBonn,NA,NA,NA\n", 1),
    "a total between": "Shop,2026-03-12,2026-03-13,Week total,2026-03-14\nKöln,1,2,3,3\nOslo,40,,40,60\n",
    "no corner": across(corner=""),
    "title and foot": "Period,2026-03-12,2026-03-14\n\n" + across() + "Total,41,2,63\nSource: our tills\n",
    "other columns": "Land,Shop,Lat,14.3.26,13.3.26,12.3.26,Total\nEU,Köln,50.9,3,2,1,6\nEU,Oslo,59.9,60,,40,100\n",
    "xlsx": workbook(Cover=[["Made", DAYS[0]]], Data=[["Shop", *DAYS], *([shop, *SHOPS[shop]] for shop in SHOPS)]),
    "parquet": parquet(
        shop=list(SHOPS), **{f"{day}": [each[n] for each in SHOPS.values()] for n, day in enumerate(DAYS)}
    ),
}


@pytest.mark.parametrize("name", ACROSS)
def test_dates_across_read_as_any_other_table(name):
    assert demand(ACROSS[name], minutes=1440) == SHOPS
    assert slots(ACROSS[name], minutes=1440)[0] == "2026-03-12T00:00:00Z"


def test_dates_across_take_the_flags_for_times():
    assert demand(across("d%Y_%j"), minutes=1440, time_format="d%Y_%j") == SHOPS
    assert "--date-order" in refusal("shop,01/02/2026,02/02/2026\na,1,2\n")
    assert demand("shop,2026-03-12\na,1\n", minutes=1440, layout="across") == {"a": [1]}


def test_hours_across_are_no_sites():
    text = "site,date,00:00,12:00,Total\na,2026-03-12,1,2,3\n\n,,,,\nb,2026-03-12,5,6,11\na,2026-03-13,3,4,7\n"
    assert demand(text, minutes=720) == {"a": [1, 2, 3, 4], "b": [5, 6, None, None]}


def hours_across(heading, sites=("a", "b")):
    rows = [["site", "date", *map(heading, range(24))], *([site, "2026-03-12", *range(24)] for site in sites)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def half(hour):
    return "AM" if hour % 24 < 12 else "PM"


@pytest.mark.parametrize(
    "heading",
    [
        str,
        "h{:02}".format,
        "Hour {}".format,
        "{:02}h00".format,
        "{:02}00".format,
        lambda hour: f"{hour:02}-{hour + 1:02}",
        lambda hour: f"{hour % 12 or 12} {half(hour)}",
        lambda hour: f"{hour % 12 or 12}:00-{(hour + 1) % 12 or 12}:00{half(hour + 1)}",
    ],
)
def test_hours_across_in_any_spelling(heading):
    assert demand(hours_across(heading), minutes=60) == {"a": list(range(24)), "b": list(range(24))}


def test_24_numbered_columns_with_no_site_may_be_sites_or_hours():
    text = hours_across(str, ["a"]).replace("site,", "").replace("\na,", "\n")
    assert len(demand(text)) == 24
    assert "--layout across" in notes(text)
    assert demand(text, minutes=720, layout="across") == {"all": [66, 210]}
    assert (
        len(demand(hours_across("h{}".format, ["a"]).replace("03-12", "03-12 09:00"), ignore_columns=("site",))) == 24
    )


def test_row_numbers_beside_dates_across_are_no_sites():
    assert demand(",shop,2026-03-12,2026-03-13\n0,70,1,2\n1,80,3,4\n", minutes=1440) == {"70": [1, 2], "80": [3, 4]}


def test_unknown_dates_across_are_pointed_to_their_flag():
    assert "--time-format" in refusal(across("X%Y.%m.%d"))
    assert demand(across("X%Y.%m.%d"), minutes=1440, time_format="X%Y.%m.%d") == SHOPS


def test_hours_across_may_run_on_into_the_night():
    text = "date,06:00,12:00,18:00,00:00\n2026-03-12,1,2,3,4\n2026-03-13,5,6,7,8\n"
    assert "--day-starts 06:00" in refusal(text, minutes=360)
    assert demand(text, minutes=360, day_starts="06:00") == {"all": [1, 2, 3, 4, 5, 6, 7, 8]}


def test_beside_dates_across_other_numbers_are_named_and_a_mostly_blank_column_is_no_site():
    text = "Part;Shop;Lat;27.02.2026;28.02.2026;30.02.2026\n;a;1,12345;1;2;0\nx;b;2,12345;3;4;0\n;c;3,12345;5;6;0\n"
    assert demand(text, minutes=1440) == {"a": [1, 2], "b": [3, 4], "c": [5, 6]}
    assert 'not times: "Lat", "30.02.2026"' in notes(text, minutes=1440)


def test_a_title_with_two_dates_is_no_header():
    assert demand("Period,2026-03-02,2026-03-03\ntime,a,b\n2026-03-02 09:00,1,2\n") == {"a": [1], "b": [2]}


@pytest.mark.parametrize(
    ("cells", "values", "total"),
    [
        (("35 req/s", "1.20K req/s", "0"), "rate", 1235 * 3600),
        (("2 ops/s", "1M ops/s", "3 c/s"), "rate", 1_000_005 * 3600),
        (("5rpm", "1\u00a0rpm", "2 req/min"), "per-minute", 8 * 60),
        (("900 B/s", "1.5 kB/s", "1 MiB/s"), "rate", (2400 + 2**20) * 3600),
        (("800 Mbps", "1.2 Gbps", "0 bps"), "rate", 2e9 * 3600),
        (('"1,5 K"', "2k", "3 requests"), None, 3503),
    ],
)
def test_a_unit_in_the_cells_is_applied(cells, values, total):
    assert demand(series(*cells), values=values) == {"north": [total]}


def test_a_unit_in_the_cells_must_agree_with_the_flag_and_with_the_others():
    assert "give --values per-minute" in refusal(series("1 req/m", "2 req/m"), values="rate")
    assert '"2 req/m" has another unit' in refusal(series("1 req/s", "2 req/m"), values="rate")
    assert '"2 kb/s" has another unit' in refusal(series("1 kB/s", "2 kb/s"), values="rate")
    assert all("is not a number" in refusal(series(1, cell, 3)) for cell in ("2 ms", "2 km/h", "3 PM", "5G", "1.2B"))


@pytest.mark.parametrize("zeros", ["", "000", "000000"])
@pytest.mark.parametrize("site", ["7", "10000", "100031297"])
def test_unix_times_are_found_in_any_column_with_no_header(site, zeros):
    text = "".join(f"{site}\t{MARCH_2 + n * 3600}{zeros}\t39\t{n + 1}\n" for n in range(3))
    assert demand(text, site_column="1", demand_column="4") == {site: [6]}


def result(id_, label, values, start=0, step=3600, status="Complete"):
    times = [format_time(MARCH_2 + (start + n) * step).replace("Z", "+00:00") for n in range(len(values))]
    return {"Id": id_, "Label": label, "Timestamps": times[::-1], "Values": values[::-1], "StatusCode": status}


def metric_data(*results, **extra):
    return json.dumps({"MetricDataResults": [result(*each) for each in results], "Messages": [], **extra})


def test_cloudwatch_s_metrics_keep_their_own_periods_and_join_their_pages():
    text = metric_data(("m1", "a", [1, 2], 0, 3600, "PartialData"), ("m2", "b", [1] * 6, 0, 1800), ("m1", "a", [4], 2))
    assert demand(text) == demand(text.encode("utf-16")) == {"a": [7], "b": [6]}
    assert "did not give all" not in notes(text)


def test_cloudwatch_s_ids_name_the_sites_where_labels_are_alike():
    assert list(demand(metric_data(("fra", "RequestCount", [1] * 3), ("ams", "RequestCount", [1] * 3)))) == [
        "ams",
        "fra",
    ]
    files = {f"{site}.json": metric_data(("m1", "RequestCount", [1] * 3)) for site in ("ams", "fra")}
    assert list(demand(zipped(files))) == ["ams", "fra"]


def test_what_cloudwatch_left_out_is_said():
    said = notes(metric_data(("m1", "a", [1] * 3, 0, 3600, "PartialData"), NextToken="x"))
    assert 'did not give all of "a": "PartialData"' in said
    assert "NextToken" in said
    assert "no data points" in refusal(metric_data(("m1", "a", [])))
    assert "as many Timestamps as Values" in refusal(metric_data(("m1", "a", [1, 2])).replace("[2, 1]", "[2]"))


def test_cloudwatch_s_statistics_give_their_sum():
    points = [{"Timestamp": MARCH_2 + 3600.0 * n, "Sum": n + 1, "Average": 1, "Unit": "Count"} for n in (2, 0, 1)]
    text = json.dumps({"Label": "RequestCount", "Datapoints": points})
    assert demand(text) == {"all": [6]}
    assert "statistic Sum" in refusal(text.replace("Sum", "Maximum"))
    assert demand(text.replace("Sum", "SampleCount"), demand_column="SampleCount") == {"all": [6]}
    assert "--values rate" in refusal(text.replace('"Count"', '"Count/Second"'))


CONSOLE = (
    "Id,m1,m2\nStatusCode,Complete,PartialData\nMessages,,\nFull label,web fra,web ams\nLabel,fra,ams\n"
    "2026/03/02 09:00:00,1,2\n"
)


def test_the_console_s_rows_of_details_name_the_sites():
    assert demand(CONSOLE) == demand(CONSOLE.replace(",", ";")) == {"ams": [2], "fra": [1]}
    assert 'did not give all of "ams"' in notes(CONSOLE)
    assert list(demand(CONSOLE.replace("Label,fra,ams", "Label,Sum,Sum"))) == ["web ams", "web fra"]
