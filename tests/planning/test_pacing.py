"""A period's money: never overspent, and spent where it earns most."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from coerr.backtest.replay import replay
from coerr.learning.learner import Learner
from coerr.learning.policy import Evidence, SlotView
from coerr.learning.registry import Policies
from coerr.model.errors import InvalidInput
from coerr.model.money import MILLION
from coerr.planning import pacing
from coerr.planning.curves import RecentCurves, lookback
from coerr.planning.floor import floor_of
from coerr.planning.planner import plan_slot
from tests.support.demand import MONDAY, SLOT, daily_demand, scenario_of
from tests.support.fleets import make_fleet

POLICIES = ["coerr", "coerr-plus"]
SIZES = [600, 400, 250, 120, 60, 30]
WEEK = 56


def weekly(amount):
    return {"budget": 36, "period_budget": {"period": "week", "amount": amount}}


def decide(fleet, slots):
    """Plans by slot, decided in the order given, while every site wants all that it can get."""
    learner, plans = Learner(Policies(fleet).at(1)), {}
    for round_, slot in enumerate(map(int, slots), 1):
        period = fleet.grid.period(slot, fleet.spec.period_budget.period)
        decided = [start for start in plans if start in period]
        curves = {start: plans[start].problem.curve for start in lookback(fleet.grid, slot) if start in plans}
        spent = sum(plans[start].cost for start in decided)
        ledger = pacing.Ledger(
            period, min([slot, *plans]), np.array(decided, dtype=np.int64), spent, 0, RecentCurves(fleet.grid, curves)
        )
        contexts = fleet.contexts.scale(slot, np.empty((len(fleet.sites), 0)))
        view = SlotView(slot, round_, contexts, fleet.offers, fleet.budget, np.zeros(len(contexts), dtype=np.int64))
        plans[slot] = plan_slot(fleet, learner.policy, view, learner.stats(contexts), ledger)
        if len(rented := np.flatnonzero(plans[slot].vms)):
            demand = np.full(len(rented), 5000.0)
            learner.learn(Evidence(slot, rented, contexts[rented], demand, np.zeros(len(rented), dtype=bool)))
    return plans


def costs(plans):
    return np.array([plans[slot].cost for slot in sorted(plans)]) / MILLION


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("order", ["forward", "backward", "shuffled"])
def test_no_order_of_slots_overspends_or_leaves_min_vms_unpaid(policy, order):
    sites = [{"id": "pinned", "min_vms": 2}, {"id": "expensive", "price_per_vm": 1.3}, "plain"]
    fleet = make_fleet(sites, policy=policy, budget=9, period_budget={"period": "week", "amount": 200})
    orders = {
        "forward": range(WEEK),
        "backward": range(WEEK)[::-1],
        "shuffled": np.random.default_rng(0).permutation(WEEK),
    }
    plans = decide(fleet, MONDAY + SLOT * np.array(orders[order]))
    assert 190 <= costs(plans).sum() <= 200
    assert costs(plans).max() <= 9
    assert all(plan.vms[0] >= 2 for plan in plans.values())


@pytest.mark.parametrize("policy", POLICIES)
def test_a_fleet_that_starts_on_saturday_gets_two_sevenths_of_the_week(policy):
    plans = decide(make_fleet(policy=policy, **weekly(280)), MONDAY + SLOT * np.arange(40, WEEK))
    assert 70 <= costs(plans).sum() <= 80  # exploring rents only the smallest offers, which can leave a little


@pytest.mark.parametrize(("month", "hours"), [(2, 28 * 24), (3, 31 * 24 - 1), (10, 31 * 24 + 1)])
def test_a_month_follows_the_fleets_zone_through_clock_changes(month, hours):
    period_budget = {"period": "month", "amount": 1000}
    fleet = make_fleet(timezone="Europe/Berlin", slot_minutes=60, period_budget=period_budget)
    start = int(datetime(2026, month, 1, tzinfo=ZoneInfo("Europe/Berlin")).timestamp())
    last = start + 3600 * (hours - 1)
    ledger = pacing.Ledger(fleet.grid.period(last, "month"), last, np.array([], dtype=np.int64), 0)
    assert ledger.period.start == start
    assert ledger.left(1000 * MILLION) == 1000 * MILLION // hours


def test_the_long_day_of_a_clock_change_has_one_days_money():
    period_budget = {"period": "day", "amount": 100}
    fleet = make_fleet(policy="coerr-plus", timezone="Europe/Berlin", slot_minutes=60, period_budget=period_budget)
    start = int(datetime(2026, 10, 25, tzinfo=ZoneInfo("Europe/Berlin")).timestamp())
    spent = costs(decide(fleet, start + 3600 * np.arange(25 + 24)))
    assert (spent[:25].sum(), spent[25:].sum()) == (100, 100)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("amount", [56, 560])
def test_even_demand_gets_even_spending_from_a_cold_start(policy, amount):
    fleet = make_fleet(list("abcdef"), policy=policy, **weekly(amount))
    by_day = costs(decide(fleet, MONDAY + SLOT * np.arange(2 * WEEK))).reshape(2, 7, 8).sum(axis=2)
    assert by_day.sum(axis=1).tolist() == [amount, amount]
    assert by_day.max() <= 2.5 * amount / 7


def test_the_money_of_skipped_slots_goes_to_later_ones():
    plans = decide(make_fleet(list("abcdef"), **weekly(560)), MONDAY + SLOT * np.r_[0:8, 32:WEEK])
    assert costs(plans).sum() == 560


def test_a_fleet_that_keeps_office_hours_learns_to_spend_it_all_in_them():
    office = [index for index in range(4 * WEEK) if index % WEEK < 40 and 3 <= index % 8 <= 5]
    spent = costs(decide(make_fleet(list("abcdef"), **weekly(300)), MONDAY + SLOT * np.array(office)))
    assert spent[-15:].sum() == 300


@pytest.mark.parametrize(("policy", "gain"), [("coerr", 1.1), ("coerr-plus", 1.2)])
def test_the_same_money_earns_more_by_the_week(policy, gain):
    demand = daily_demand(SIZES, 35)
    even = replay(scenario_of(demand, policy=policy, budget=8))
    paced = replay(scenario_of(demand, policy=policy, **weekly(8 * WEEK)))
    assert paced.cost.reshape(-1, WEEK).sum(axis=1).max() <= 8 * WEEK * MILLION
    assert paced.utility[-WEEK:].sum() > gain * even.utility[-WEEK:].sum()


def test_money_is_not_kept_for_a_weekend_that_needs_none():
    demand = daily_demand(SIZES, 28)
    demand[np.arange(len(demand)) % WEEK >= 40] *= 0.02
    by_day = replay(scenario_of(demand, **weekly(8 * WEEK))).cost[-WEEK:].reshape(7, 8).sum(axis=1)
    assert by_day[5:].sum() < 0.05 * by_day.sum()


def test_an_amount_that_cannot_run_out_has_no_price():
    plans = decide(make_fleet(**weekly(10_000)), MONDAY + SLOT * np.arange(16))
    assert {plan.problem.limits.pace for plan in plans.values()} == {0}


def test_min_vms_that_the_money_left_cannot_pay_is_refused():
    fleet = make_fleet([{"id": "pinned", "min_vms": 2}], **weekly(120))
    ledger = pacing.Ledger(fleet.grid.period(MONDAY, "week"), MONDAY, np.array([MONDAY]), 119 * MILLION)
    with pytest.raises(InvalidInput, match="only 1 is left"):
        pacing.allow(fleet, ledger, fleet.budget, floor_of(fleet, fleet.offers, fleet.budget))
