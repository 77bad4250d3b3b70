"""From readings to slots. Missing is never zero."""

import io
import random
from pathlib import Path

import pytest

from coerr.cli.trace_options import TraceFlags
from coerr.traces.options import ReadOptions
from tests.traces.helpers import MARCH_2, demand, notes, refusal, series, slots


def test_finer_readings_are_summed():
    assert demand(series(1, 2, 3, 10, 20, 30)) == {"north": [6, 60]}


@pytest.mark.parametrize("blank", ["", "NaN", "n/a", "#N/A", "null", "-"])
def test_a_blank_is_missing_and_a_zero_is_zero(blank):
    text = f"time,north,south\n2026-03-02 09:00,{blank},0\n2026-03-02 12:00,4,5\n"
    assert demand(text) == {"north": [None, 4], "south": [0, 5]}


@pytest.mark.parametrize("gap", ["", None])
@pytest.mark.parametrize("position", range(3))
def test_a_slot_that_lacks_a_reading_is_missing(gap, position):
    middle = [10, 10, 10]
    middle[position] = gap
    text = series(1, 2, 3, *middle, 4, 5, 6)
    assert slots(text) == ["2026-03-02T00:00:00Z", "2026-03-02T06:00:00Z"]
    assert demand(text) == {"north": [6, 15]}
    assert "Left out 2 readings in slots that lack other readings: line" in notes(text)
    assert demand(text, partial="sum") == {"north": [6, 20, 15]}
    assert demand(text, partial="scale") == {"north": [6, 30, 15]}


def test_slots_that_the_file_only_begins_or_ends_in_are_missing():
    assert demand(series(None, 9, 9, 1, 2, 3, 9)) == {"north": [6]}


def test_a_slot_of_blanks_stays_missing_under_every_rule():
    assert demand(series(1, 2, 3, "", "", ""), partial="sum") == {"north": [6]}


def test_a_file_with_no_whole_slot_says_what_to_do():
    assert "--partial sum" in refusal(series(1, 2, 3, step=60))


def test_each_site_keeps_its_own_step():
    quarters = series(*[1] * 12, step=900).replace("north", "south").partition("\n")[2]
    assert demand(series(1, 2, 3) + quarters) == {"north": [6], "south": [12]}


def test_a_site_with_one_reading_is_held_to_the_step_of_the_others():
    assert demand(series(1, 2, 3) + "2026-03-02T00:00:00Z,south,5\n") == {"north": [6]}


def test_jitter_makes_no_holes():
    jitter = random.Random(1)
    rows = (f"{MARCH_2 + minute * 60 + jitter.uniform(-0.9, 0.9):.3f},north,1\n" for minute in range(-2, 722))
    totals = demand("time,site,demand\n" + "".join(rows))["north"]
    assert len(totals) == 4
    assert all(179 <= total <= 181 for total in totals)


def test_irregular_readings_are_summed_unless_a_step_is_given():
    text = series(1, 2, None, None, None, None, 3, *[None] * 13, 4, step=60)
    assert demand(text) == {"north": [10]}
    assert "no steady step" in notes(text)
    assert "no slot has all of its readings" in refusal(text, step_seconds=60)


def test_readings_coarser_than_the_slot_are_refused():
    daily = series(1, 2, 3, 4, 5, step=86400)
    assert "every 1 day, and cannot be split among slots of 3 hours; give --slot-minutes 1440" in refusal(daily)
    assert demand(daily, minutes=1440) == demand(daily, step_seconds=10800) == {"north": [1, 2, 3, 4, 5]}


def test_readings_that_straddle_slots_are_pointed_out():
    assert "--slot-origin" in notes(series(1, 2, 3, step=10800, start=MARCH_2 + 3600))
    assert "--slot-origin" not in notes(series(1, 2, 3, step=10800))


def test_a_time_may_mark_the_end_of_its_reading():
    text = series(None, 1, 2, 3)
    assert (slots(text, stamped="end"), demand(text, stamped="end")) == (["2026-03-02T00:00:00Z"], {"north": [6]})


def test_a_rate_is_averaged_over_the_slot():
    assert demand(series(1, 2, 6), values="rate") == {"north": [3 * 10800]}
    assert demand(series(1, 2, ""), values="rate", partial="sum") == {"north": [3 * 3600]}


def test_a_counter_gives_its_increases_across_a_restart():
    assert demand(series(100, 110, 130, 160, 5, 6, 8), values="counter") == {"north": [60, 8]}


def test_a_counter_is_unknown_across_a_hole():
    text = series(0, 1, 2, 3, 4, None, 6, 7, 8, 9)
    assert slots(text, values="counter") == ["2026-03-02T00:00:00Z", "2026-03-02T06:00:00Z"]


REPEATED = series(4, 1, step=10800) + "2026-03-02T00:00:00Z,north,8\n2026-03-02T00:00:00Z,north,3\n"


def test_repeated_rows_are_refused_with_both_lines():
    assert refusal(REPEATED).startswith('line 4: "north" at 2026-03-02T00:00:00Z is repeated from line 2; say what')


@pytest.mark.parametrize(("rule", "merged"), [("sum", 15), ("first", 4), ("last", 3), ("mean", 5), ("max", 8)])
def test_a_flag_settles_repeated_rows(rule, merged):
    assert demand(REPEATED, repeated=rule) == {"north": [merged, 1]}


@pytest.mark.parametrize(
    ("text", "stated", "step"),
    [
        (series(1, 2, 3) + series(*[1] * 12, step=900).replace("north", "south").partition("\n")[2], None, 3600),
        (series(1, 2, 3, 4, 5, step=604_800), None, 604_800),
        (series(1, 2, 3), 600, 600),
        (series(1, 2, None, None, None, 3), None, None),
        ("time,site\n2026-03-02 09:00,north\n", None, 0),
    ],
)
def test_the_step_is_found_with_no_grid_and_standard_input_can_be_read_again(text, stated, step, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    flags = TraceFlags(ReadOptions(step_seconds=stated))
    assert [flags.step([Path("-")]) for _ in range(2)] == [step, step]


def test_a_sum_past_the_largest_demand_is_refused():
    assert "adds up to more than 1e15" in refusal(series(9e14, 9e14, 9e14))
