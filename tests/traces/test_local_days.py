"""Readings on a wall clock, in slots of a fixed length."""

from datetime import date, timedelta

import pytest

from coerr.backtest.daily import previous_day_totals
from coerr.backtest.derive import derive_fleet
from coerr.cli.trace_options import TraceFlags
from coerr.model.errors import InvalidInput
from coerr.traces.read import read_trace
from tests.traces.helpers import demand, notes, slots

YEAR = [date(2026, 1, 1) + timedelta(days=number) for number in range(365)]


def daily(days):
    return "date,office\n" + "".join(f"{day},{day.toordinal()}\n" for day in days)


def read_days(days, zone, origin=None):
    return read_trace(daily(days).encode(), TraceFlags(slot_minutes=1440, slot_origin=origin, timezone=zone).grid())


@pytest.mark.parametrize("days", [YEAR, YEAR[180:182], [YEAR[n] for n in (170, 171, 175, 190)]])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "America/New_York", "Pacific/Auckland", "UTC"])
def test_each_day_has_a_slot_that_starts_on_that_day(zone, days):
    trace = read_days(days, zone)
    grid = derive_fleet(trace).grid()
    assert [grid.local(slot).date() for slot in trace.slots.tolist()] == days
    assert trace.demand[:, 0].tolist() == [day.toordinal() for day in days]
    assert previous_day_totals(grid, trace.slots, trace.demand)[1:, 0].tolist() == [d.toordinal() for d in days[:-1]]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "America/New_York"])
def test_on_slots_of_utc_days_a_day_goes_to_the_one_that_it_mostly_covers(zone):
    assert slots(daily(YEAR), minutes=1440, zone=zone) == [f"{day}T00:00:00Z" for day in YEAR]
    assert ("day_of_week" in notes(daily(YEAR), minutes=1440, zone=zone)) == (zone == "America/New_York")


def test_slots_that_would_shift_the_days_are_refused():
    with pytest.raises(InvalidInput, match="shift the days"):
        read_days(YEAR, "Europe/London", "2026-01-01T11:30:00Z")
    with pytest.raises(InvalidInput, match="give --slot-origin 1970-01-01T23:00:00Z"):
        derive_fleet(read_days(YEAR[180:190], "Europe/Berlin", "2026-07-01T00:00"))


def test_a_slot_that_a_clock_change_overfills_is_missing():
    text = "time,north\n" + "".join(f"2026-03-{day} {hour:02}:00,30\n" for day in (28, 29) for hour in range(0, 24, 3))
    assert demand(text, zone="Europe/Berlin") == {"north": [30] * 14}
    assert "do not fit at a clock change: lines 10-11" in notes(text, zone="Europe/Berlin")
    assert demand(text, zone="Europe/Berlin", partial="sum")["north"][8] == 60
    assert demand(text, zone="Europe/Berlin", partial="scale")["north"][8] == pytest.approx(36)  # 5 hours in 3
