from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from coerr.model.errors import InvalidInput
from coerr.model.money import budget_in_millionths, price_in_millionths, total
from coerr.model.slots import SlotGrid, format_time
from tests.support.fleets import make_fleet

UTC_GRID = SlotGrid(10_800, 0, ZoneInfo("UTC"))
BERLIN_HOURS = SlotGrid(3600, 0, ZoneInfo("Europe/Berlin"))


def test_money_is_read_as_it_was_written():
    assert 3 * price_in_millionths(0.1) == budget_in_millionths(0.3) == price_in_millionths(0.1 + 0.2) == 300_000
    assert budget_in_millionths(0.1 + 0.7) == 800_000


def test_money_finer_than_a_millionth_never_rounds_towards_overspending():
    assert budget_in_millionths(0.2999999) == 299_999
    assert price_in_millionths(1e-7) == 1
    assert price_in_millionths(1 / 3, quantity=3) == 1_000_000


def test_sums_of_money_do_not_overflow():
    assert total(np.full(100, 10**18 - 1)) == 10**20 - 100


@pytest.mark.parametrize(
    "time",
    ["2026-03-02T09:00:00Z", "2026-03-02t11:59:59.999999999z", "2026-03-02T23:30:00+13:00", "2026-03-02 10:00"],
)
def test_any_time_inside_a_slot_names_it(time):
    assert format_time(UTC_GRID.parse(time)) == "2026-03-02T09:00:00Z"


def test_slots_run_both_ways_from_their_origin():
    grid = make_fleet(slot_minutes=90, slot_origin="2026-01-01T00:20:00Z").grid
    assert format_time(grid.parse("2026-01-01T00:19:59Z")) == "2025-12-31T22:50:00Z"
    assert format_time(UTC_GRID.parse("1969-12-31T23:59:59.5Z")) == "1969-12-31T21:00:00Z"


def test_a_time_with_no_offset_is_in_the_fleets_zone():
    assert format_time(BERLIN_HOURS.parse("2026-07-01T12:30:00")) == "2026-07-01T10:00:00Z"


@pytest.mark.parametrize("time", ["2026-03-29T02:30:00", "2026-10-25T02:30:00"])
def test_a_time_that_a_clock_change_skips_or_repeats_is_refused(time):
    with pytest.raises(InvalidInput, match="add an offset"):
        BERLIN_HOURS.parse(time)


@pytest.mark.parametrize(
    "time", ["", "now", "1772442000", "2026-02-30T00:00:00Z", "0001-01-01T00:00:00+14:00", "2026-W10-1"]
)
def test_what_is_not_a_usable_time_is_refused(time):
    with pytest.raises(InvalidInput, match=r"^slot: "):
        UTC_GRID.parse(time)


@pytest.mark.parametrize(
    ("time", "kind", "first", "hours"),
    [
        ("2026-03-29T12:00:00", "day", "2026-03-29T00:00+01:00", 23),
        ("2026-10-25T23:00:00", "day", "2026-10-25T00:00+02:00", 25),
        ("2026-03-29T12:00:00", "week", "2026-03-23T00:00+01:00", 167),
        ("2028-02-01T00:00:00", "month", "2028-02-01T00:00+01:00", 29 * 24),
        ("2026-12-31T23:00:00", "month", "2026-12-01T00:00+01:00", 31 * 24),
    ],
)
def test_periods_follow_the_local_calendar(time, kind, first, hours):
    period = BERLIN_HOURS.period(BERLIN_HOURS.parse(time), kind)
    assert (period.start, len(period)) == (datetime.fromisoformat(first).timestamp(), hours)


def test_contexts_are_scaled_by_the_local_clock_and_by_their_range():
    context = [{"name": "time_of_day"}, {"name": "load", "min": 100, "max": 300}, {"name": "day_of_week"}]
    fleet = make_fleet(["a", "b", "c"], timezone="Asia/Tokyo", context=context)
    sunday_six_am = fleet.grid.parse("2026-03-07T21:00:00Z")
    scaled = fleet.contexts.scale(sunday_six_am, np.array([[150.0], [-1e300], [np.nan]]))
    np.testing.assert_array_equal(scaled, [[0.25, 0.25, 1], [0.25, 0, 1], [0.25, np.nan, 1]])
