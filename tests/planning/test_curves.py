"""Which earlier slots stand in for those to come, and the price that their curves give."""

from collections import Counter
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from coerr.model.money import MILLION
from coerr.model.slots import DAY, WEEK, SlotGrid
from coerr.planning import pacing
from coerr.planning.curves import FORCED, RecentCurves
from coerr.planning.floor import floor_of
from tests.support.demand import MONDAY
from tests.support.fleets import make_fleet

HOUR = 3600


def stand_ins(minutes, earlier, slot, to_come):
    """How many slots each one's curve stands for. A curve's only step is worth its slot's start."""
    curves = RecentCurves(SlotGrid(60 * minutes, 0, ZoneInfo("UTC")))
    for each in earlier:
        curves.add(each, np.array([[each, 1.0]]))
    worth, spend, _ = curves.wanted(slot, np.array([[slot, 1.0]]), np.array(to_come))
    return {int(each): times for each, times in zip(worth, spend, strict=True) if times}


@pytest.mark.parametrize("minutes", [10, 60, 180])
def test_each_slot_to_come_is_like_its_place_in_the_last_two_weeks(minutes):
    step, stride = 60 * minutes, max(60 * minutes, 2 * HOUR)
    slot = MONDAY + 5 * WEEK + 7 * step
    to_come = range(slot + step, slot + 10 * DAY, step)
    expected = Counter({slot: 1})
    for later in to_come:
        place = (later - slot) // stride * stride % WEEK
        expected.update({slot - weeks * WEEK + place: 0.5 for weeks in (1, 2)})
    assert stand_ins(minutes, range(MONDAY, slot, step), slot, to_come) == pytest.approx(dict(expected))


def test_a_new_fleet_goes_by_the_time_of_day_or_else_by_all_of_its_slots():
    """After 00:00 and 06:00 comes this slot. Two evenings are still unseen, and the three curves share them."""
    slot = MONDAY + 12 * HOUR
    to_come = range(slot + 6 * HOUR, MONDAY + 2 * DAY, 6 * HOUR)
    expected = {MONDAY: 1 + 2 / 3, MONDAY + 6 * HOUR: 1 + 2 / 3, slot: 2 + 2 / 3}
    assert stand_ins(360, [MONDAY, MONDAY + 6 * HOUR], slot, to_come) == pytest.approx(expected)


def test_a_curve_from_before_a_long_pause_is_not_used():
    slot = MONDAY + 4 * WEEK
    assert stand_ins(1440, [MONDAY + DAY], slot, [slot + DAY]) == {slot: 2}


@pytest.mark.parametrize("seed", range(20))
def test_the_price_is_the_worth_of_the_first_step_that_the_money_does_not_cover(seed):
    random = np.random.default_rng(seed)
    amount = int(random.integers(1, 6 * 40))
    fleet = make_fleet(["a"], slot_minutes=1440, budget=1000, period_budget={"period": "week", "amount": amount})
    worth = -np.sort(-random.lognormal(0, random.choice([0.5, 30]), (14, 40)))
    rows = [np.array([(FORCED, 0), *((each, MILLION) for each in row)]) for row in worth]
    earlier = RecentCurves(fleet.grid, {MONDAY - (7 - day) * DAY: rows[day] for day in range(7)})
    ledger = pacing.Ledger(fleet.grid.period(MONDAY, "week"), MONDAY, np.empty(0, dtype=np.int64), 0, 0, earlier)

    pace = pacing.pace(fleet, ledger, MONDAY, rows[7], floor_of(fleet, fleet.offers, fleet.budget))
    assert pace.price == pytest.approx(sorted(worth[1:8].ravel(), reverse=True)[amount], rel=0.002, abs=0)
