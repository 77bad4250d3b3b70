"""Columns of numbers that are no sites, and long tables whose columns have unknown names."""

import pytest

from tests.traces.helpers import demand, notes, read, refusal


def table(rows=12, **columns):
    lines = (f"2026-03-{day + 1:02}," + ",".join(str(make(day)) for make in columns.values()) for day in range(rows))
    return "\n".join([",".join(["time", *columns]), *lines])


def count(day):
    return 20 + day * 7 % 11


SITES = {"north": count, "south": count, "west": count}


@pytest.mark.parametrize(
    "names",
    [
        ["north-status", "south_flag", "West QC"],
        ["status_north", "south status code", "west (flag)", "north_ok"],
        ["lat", "lon"],
        ["Latitude"],
        ["Air Temp (°C)", "day", "row_id"],
        [f"{n} quality" for n in range(9)],
    ],
)
def test_what_is_plainly_no_site_is_left_out_and_named(names):
    text = table(**SITES, **dict.fromkeys(names, lambda day: day % 3))
    assert read(text, minutes=1440).sites == tuple(SITES)
    assert all(f'"{name}"' in notes(text, minutes=1440) for name in names)
    assert set(read(text, minutes=1440, layout="wide").sites) == {*SITES, *names}


@pytest.mark.parametrize(
    "names",
    [
        ["lon", "fra"],
        ["TX", "IN", "OK"],
        ["Long Beach", "Lat Phrao"],
        ["Quality Street", "Flag Lane", "Wind Street"],
        ["fra_requests", "ams_requests"],
        ["client-7", "client-12"],
        ["10001", "10002", "10003"],
        ["45001", "45002", "45003"],
    ],
)
def test_sites_that_only_sound_like_something_else_stay_with_no_doubt(names):
    text = table(**dict.fromkeys(names, count))
    assert set(read(text, minutes=1440).sites) == set(names)
    assert "may be something else" not in notes(text, minutes=1440)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("cpu_load", count),
        ("x", lambda day: 7),
        ("x", lambda day: day % 2),
        ("x", lambda day: day / 7),
        ("x", lambda day: 10**7 + day),
    ],
)
def test_a_doubtful_column_is_named_with_the_flag_that_settles_it(name, make):
    text = table(**SITES, **{name: make})
    assert f'may be something else: "{name}". Leave one out with --ignore-column' in notes(text, minutes=1440)
    assert read(text, minutes=1440, ignore_columns=(name,)).sites == tuple(SITES)


def test_one_site_s_measures_are_refused():
    text = table(rows=2, rx_packets=count, tx_packets=count, active=count, cpu=count)
    assert "--demand-column" in refusal(text)
    assert demand(text, minutes=1440, demand_column="active") == {"all": [20, 27]}


def test_a_log_of_trips_is_no_wide_table():
    text = "pickup time,pickup_lat,pickup_lon,riders\n" + "".join(
        f"2026-03-02 09:{n * n // 4:02}:{n:02},40.{n},-73.{n},2\n" for n in range(15)
    )
    assert "--layout requests" in refusal(text)
    assert demand(text, layout="requests") == {"all": [15]}


@pytest.mark.parametrize("shops", [("a", "b"), (7, 8)])
def test_a_long_table_with_unknown_names_is_not_taken_as_wide(shops):
    rows = (
        f"2026-03-02 {h}:00,{shop},{h + n},-{h % 5},{sky}\n"
        for h, sky in ((12, "fog"), (15, "sun"))
        for n, shop in enumerate(shops)
    )
    text = "stamp,shop,sold,frost,sky\n" + "".join(rows)
    message = refusal(text)
    assert "--demand-column" in message
    assert "--layout wide" not in message
    site = {"site_column": "shop"} if '--site-column, such as "shop"' in message else {}
    assert demand(text, demand_column="sold", **site) == {str(shops[0]): [12, 15], str(shops[1]): [13, 16]}


def test_a_negative_figure_in_a_wide_table_may_mean_that_it_is_no_site():
    assert "--ignore-column" in refusal(table(**SITES, frost=lambda day: -day))


def test_a_blank_site_costs_only_its_row():
    text = "time,shop,demand\n" + "".join(f"2026-03-02 {h}:00,{shop},{h}\n" for h in (12, 15) for shop in "ab")
    text = text.replace("15:00,b", "15:00,")
    assert demand(text, site_column="shop") == {"a": [12, 15], "b": [12, None]}
    assert "1 reading with no site: line 5" in notes(text)


def test_a_fault_outside_the_range_does_no_harm():
    text = "time,north\n2026-03-02 06:00,-1\n2026-03-02 10:00,4\n2026-03-02 13:00,oops\n"
    assert demand(text, zone="Europe/Berlin", since="2026-03-02T09:00:00Z", until="2026-03-02T13:00") == {"north": [4]}


def test_a_column_that_sums_the_others_is_doubtful():
    text = table(bridge=lambda day: 2 * count(day) + 30, east=count, west=lambda day: count(day) + 30)
    assert 'may be something else: "bridge".' in notes(text, minutes=1440)


def test_the_weather_beside_one_site_s_demand_is_a_context():
    trace = read(table(count=count, temperature=count), minutes=1440)
    assert (trace.sites, list(trace.contexts)) == (("all",), ["temperature"])


def test_times_that_repeat_under_two_keys_make_no_wide_table():
    rows = (f"2026-03-02 {h}:00,{shop},{door},{h}\n" for h in (12, 15) for shop in "ab" for door in "xy")
    text = "time,shop,door,sold\n" + "".join(rows)
    assert "--demand-column and the site with --site-column" in refusal(text)
    assert demand(text, site_column="shop", demand_column="sold", repeated="sum") == {"a": [24, 30], "b": [24, 30]}


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("Status 2", lambda day: day % 3),
        ("north_quality", lambda day: 100 - day),
        ("is_outlier", lambda day: day % 2),
        ("longitude_wgs84", lambda day: -3.7),
        ("High Temp (°F)", count),
        ("Bridge Total", lambda day: 3 * count(day)),
    ],
)
def test_names_and_figures_together_show_that_a_column_is_no_site(name, make):
    assert read(table(rows=24, **SITES, **{name: make}), minutes=1440).sites == tuple(SITES)


def test_a_part_of_a_site_and_constants_that_outnumber_the_sites_are_doubtful():
    assert 'something else: "north_state".' in notes(table(**SITES, north_state=lambda day: day % 3), minutes=1440)
    assert 'something else: "x", "y".' in notes(table(x=lambda day: 7, y=lambda day: 9, people=count), minutes=1440)


def test_a_country_s_code_is_no_id():
    assert read(table(pop1_id=count, pop2_sg=count), minutes=1440).sites == ("pop1_id", "pop2_sg")


def hourly(header, row, keys="ab"):
    return header + "".join(f"\n2026-03-02 {hour}:00,{row.format(key)}" for hour in range(12) for key in keys)


@pytest.mark.parametrize(("name", "cell"), [("bytes", "500"), ("active_user", "5"), ("busy", "45%"), ("sold", "5pcs")])
def test_a_row_for_every_site_and_hour_is_not_counted_as_one_request(name, cell):
    text = hourly(f"time,site,{name}", "{}," + cell)
    assert f'among "{name}"' in refusal(text)
    assert demand(text, minutes=720, layout="requests") == {"a": [12], "b": [12]}


def test_a_column_of_units_may_name_a_rate():
    text = hourly("time,site,value,Unit", "{},2,Count/Second")
    assert "--values rate" in refusal(text)
    assert demand(text, minutes=720, values="rate")["a"] == [86_400]


def test_rows_of_measures_are_doubted():
    assert "sound like measures" in notes(hourly("time,metric,value", "{},2", ["requests", "errors"]))
    assert "sound like measures" not in notes(hourly("time,metric,value", "{},2", ["fra_requests", "ams_requests"]))


@pytest.mark.parametrize("blank", ["NULL", "NaN", "#N/A", "\\N"])
def test_a_word_for_a_blank_is_no_site(blank):
    assert read(hourly("time,site,value", "{},2", ["EU", "NA", blank])).sites == ("EU", "NA")
