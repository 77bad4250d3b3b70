"""A decision that rents nothing, or far less for want of money, says why."""

import numpy as np
import pytest

from coerr.learning.cells import CellStats
from coerr.learning.policy import SlotView
from coerr.learning.registry import Policies
from coerr.model.money import MILLION
from coerr.model.site_spec import SiteOverride
from coerr.planning.pacing import Ledger
from coerr.planning.planner import plan_slot
from coerr.planning.warnings import money_warnings
from tests.support.demand import MONDAY, SLOT
from tests.support.fleets import make_fleet

DOWN = {site: SiteOverride(available=False) for site in ("north", "south")}


def warnings(demand=900.0, spent=0, last_cost=12, terms=None, **spec):
    """Of the day's second slot."""
    fleet = make_fleet(**{"budget": 12, **spec})
    day = range(MONDAY, MONDAY + 8 * SLOT, SLOT)
    ledger = Ledger(day, MONDAY, np.array([MONDAY]), spent * MILLION) if fleet.spec.period_budget else None
    stats = CellStats(np.full(2, 1000), np.full(2, demand), np.empty((2, 0)))
    view = SlotView(day[1], 2, np.zeros((2, 1)), fleet.offers_with(terms or {}), fleet.budget, np.zeros(2, int))
    return money_warnings(plan_slot(fleet, Policies(fleet).at(1), view, stats, ledger), ledger, last_cost * MILLION, 0)


def daily(amount, **more):
    return {"period_budget": {"period": "day", "amount": amount, **more}}


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ({"spent": 12, **daily(10)}, "nothing is rented, because 12 of the period's 10 is spent; raise period_budget"),
        (
            {"spent": 12, "site_defaults": {"saving_ms": 100}, **daily(41)},
            "costs 4, where the last one cost 12, because 12 of the period's 41 is spent",
        ),
        ({"budget": 4}, "costs 4, where the last one cost 12, because this slot's budget is 4"),
        ({"budget": 1}, "every offer costs more than the budget"),
        ({"demand": 0.0}, "nothing is rented, because no offer would gain anything"),
        ({"demand": 1.0, "min_return": 50}, "nothing is rented, because no offer would earn min_return"),
        ({"demand": 1.0, "start_cost": 50}, "nothing is rented, because no offer would gain as much as start_cost"),
        ({"terms": DOWN}, "nothing is rented, because no site is available"),
        (
            {"spent": 50, "last_cost": 4, "site_defaults": {"min_vms": 2}, **daily(40, charge="rented")},
            "only the minima are rented, because 50 of the period's 40 is spent",
        ),
    ],
)
def test_the_cause_is_named(case, words):
    [warning] = warnings(**case)
    assert words in warning


@pytest.mark.parametrize("money", [{}, daily(96)])
def test_renting_less_because_demand_fell_is_no_warning(money):
    assert warnings(demand=100.0, site_defaults={"saving_ms": 100}, **money) == []


REAL = {
    "overload_ms": 1000,
    "last_cost": 0,
    "site_defaults": {"tasks_per_vm": 100, "saving_ms": 80, "min_vms": 1, "max_vms": 10},
}


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ({"budget": 9}, "50% of the forecast demand is above the rented capacity, because this slot's budget is 9"),
        ({"budget": 20, "spent": 40, **daily(103)}, "above the rented capacity, because 40 of the period's 103 is"),
        (
            {"budget": 20, "demand": 1250.0},
            '20% of the forecast demand is above the sites\' largest sizes, most of all at "north"',
        ),
    ],
)
def test_a_rental_below_its_own_forecast_says_why_if_overload_is_a_loss(case, words):
    [warning] = warnings(**REAL, **case)
    assert words in warning
    assert warnings(**{**REAL, "overload_ms": 0}, **case) == []


@pytest.mark.parametrize("case", [{"budget": 18}, {"budget": 20, "rules": [{"name": "few", "max_vms": 10}]}])
def test_there_is_no_such_warning_with_enough_money(case):
    assert warnings(**REAL, **case) == []
