"""Rows that repeat or are blank, counters that fall, and jobs in several parts."""

import pytest

from tests.traces.helpers import demand, notes, read, refusal, series
from tests.traces.test_formats import reply


def repeated(*values):
    return (
        "time,site,demand\n"
        + "".join(f"2026-03-02 09:00,north,{each}\n" for each in values)
        + "2026-03-02 09:00,south,1\n2026-03-02 12:00,north,1\n"
    )


@pytest.mark.parametrize(("rule", "merged"), [("sum", 15), ("first", 4), ("last", 3), ("mean", 5), ("max", 8)])
def test_every_rule_skips_blanks_and_makes_no_zero_of_them(rule, merged):
    text = repeated("", 4, "NaN", 8, 3, "")
    assert demand(text, repeated=rule)["north"] == [merged, 1]
    assert (
        f"Merged 6 readings that share a site and time, by --repeated {rule}, which skips blanks: lines 2-7"
        in notes(text, repeated=rule)
    )
    assert demand(repeated("", ""), repeated=rule)["north"] == [None, 1]


def test_a_blank_context_does_not_hide_the_one_beside_it():
    text = "time,site,demand,rain\n2026-03-02 09:00,a,1,\n2026-03-02 09:00,a,2,5\n"
    assert read(text, repeated="first").contexts["rain"].tolist() == [[5]]


M = 5_000_000


@pytest.mark.parametrize(
    ("totals", "gains", "assumed"),
    [
        ((M, M + 60, M + 57, M + 180, M + 240), [60, 0, 120, 60], "1 dip"),
        ((M, M + 60, M + 57, M + 50, M + 240), [60, 0, 0, 180], "2 dips"),
        ((M, M + 60, 0, M + 180, M + 240), [60, 0, 120, 60], "1 dip"),
        ((900, 960, 957, 1080, 1140), [60, 0, 120, 60], "1 dip"),
        ((M, M + 60, 40, 100, 160), [60, 40, 60, 60], "1 restart"),
        ((10, 70, 40, 100, 160), [60, 40, 60, 60], "1 restart"),
        ((M, M + 60, 4 * 10**6, 4 * 10**6 + 60, 4 * 10**6 + 120), [60, None, 60, 60], "1 unexplained fall"),
        ((M, M + 60, 0, 0, M + 240, M + 300), [60, None, None, None, 60], "1 unexplained fall"),
        ((M, M + 60, 2 * M, M + 180, M + 240), [60, None, None, 60], "1 unexplained fall"),
        ((0, M, M + 60, M + 120, M + 180), [None, 60, 60, 60], "1 false sample"),
        ((M, M + 60, "", 0, M + 240, M + 300), [60, None, None, None, 60], "1 false sample"),
        ((M, M + 60, M + 120, M + 180, 2**32 - 1), [60, 60, 60, None], "1 false sample"),
        ((2**32 - 110, 2**32 - 50, 10, 70, 130), [60, 60, 60, 60], "1 wrap"),
        ((2**32 - 50, 2**32 + 10, 10, 70, 130), [60, 10, 60, 60], "1 restart"),
    ],
)
def test_a_counter_s_dip_is_told_from_a_restart(totals, gains, assumed):
    text = series(*totals) + series(*range(len(totals))).replace("north", "south").partition("\n")[2]
    assert demand(text, values="counter", minutes=60) == {"north": gains, "south": [1] * len(gains)}
    count, kind = assumed.removesuffix("s").split(" ", 1)
    assert f" {kind} of a counter at {count} reading" in notes(text, values="counter", minutes=60)


def test_a_blank_sample_loses_none_of_a_counter_s_sum():
    assert demand(series(0, 10, "", 30, 40, 50, 60), values="counter", partial="sum") == {"north": [30, 30]}


def test_a_dip_does_not_hide_that_a_column_is_a_counter():
    assert "--values counter" in notes(series(*range(100, 130), 127, *range(131, 140)))


def test_a_label_that_tells_series_apart_is_advised_before_a_rule():
    text = reply(*(({"instance": "lb", "shop": shop, "job": "web"}, [1, 2, 3]) for shop in "ab"))
    assert list(demand(text)) == ["a", "b"]
    text = reply(*(({"region": region, "shop": shop}, [1, 2, 3]) for region, shop in ("xa", "xb", "yc")))
    assert '; give --site-column "shop"' in refusal(text)
    assert demand(text, site_column="shop") == {"a": [6], "b": [6], "c": [6]}
    assert "--repeated sum" not in refusal(text, values="counter")


def test_repeats_get_only_the_advice_that_could_work():
    numbered = "time,shop,demand\n" + "".join(f"2026-03-02 {h}:00,{shop},{h}\n" for h in (12, 15) for shop in (7, 8))
    assert '--site-column "shop"' in refusal(numbered)
    assert demand(numbered, site_column="shop") == {"7": [12, 15], "8": [12, 15]}
    assert refusal(repeated(1, 2)).endswith(
        "repeated from line 2; say what to do with --repeated sum, first, last, mean or max"
    )
    assert "--timezone" in refusal(repeated(1, 2).replace("09:00", "02:00"))


def jobs(*lines):
    rows = (f"{job} {at} 4 16 1 2 0 1 7200 -1 {status} 1 1 -1 5 1 -1 -1\n" for job, at, status in lines)
    return "; UnixStartTime: 1772409600\n" + "".join(rows)


@pytest.mark.parametrize(
    "lines",
    [
        [(1, 0, 1), (1, 0, 2), (1, -1, 2), (1, 90, 3), (2, 10, 0), (2, 10, 2), (2, 95, 4), (3, 20, 5)],
        [(1, 0, 2), (2, 10, 2), (3, 20, 1), (1, 20_000, 3), (2, 20_000, 4)],
    ],
    ids=["with a line for the whole job", "with none"],
)
def test_a_job_in_several_parts_counts_once(lines):
    assert demand(jobs(*lines)) == {"partition1": [3]}
    assert f"Left out {len(lines) - 3} rows for further parts of a job" in notes(jobs(*lines))


def test_a_counter_s_total_may_be_larger_than_any_demand():
    totals = [4 * 10**15 + 50 * n for n in range(4)]
    assert demand(series(*totals), values="counter") == {"north": [150]}
    assert demand(reply(({"site": "north"}, totals)), values="counter") == {"north": [150]}


def test_a_pod_is_not_the_only_label_advised_and_a_metric_s_name_is_none():
    labels = ({"site": "x", "pod": shop + n, "shop": shop} for shop in "ab" for n in "12")
    assert '"shop" if that is the site' in refusal(reply(*((each, [1, 2, 3]) for each in labels)))
    assert "__name__" not in refusal(reply(*(({"__name__": name, "site": "x"}, [1, 2, 3]) for name in "ab")))
