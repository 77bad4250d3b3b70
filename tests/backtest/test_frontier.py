"""The bill against overload, and what a reader is told beside the verdict."""

import numpy as np
import pytest

from coerr.backtest.compare import compare
from coerr.backtest.savings import frontier_words
from coerr.backtest.savings.frontier import Frontier, Point, trace_frontier
from tests.backtest.scenarios import scenario_of

TERMS = {"price_per_hour": 1, "tasks_per_vm": 100, "saving_ms": 80, "min_vms": 1, "max_vms": 30}


def played(days, amount, tasks=1000.0):
    """One site with steady demand, in daily slots."""
    money = {"budget": None, "period_budget": {"period": "month", "amount": amount}}
    scenario = scenario_of(np.full((days, 1), tasks), hours=24, overload_ms=1000, site_defaults=TERMS, **money)
    return scenario, trace_frontier(compare(scenario, ["coerr-plus", "hpa"]))


def test_a_bill_is_for_the_calendar_month_that_the_budget_is_for():
    """The autoscaler runs 15 VMs in March, which has 744 hours."""
    _, frontier = played(8, 20_000)
    assert frontier.autoscaler.monthly_bill == pytest.approx(15 * 744)


@pytest.mark.parametrize(("amount", "is_told"), [(5000, True), (40_000, False)])
def test_money_taken_from_days_after_the_trace_is_named(amount, is_told):
    scenario, frontier = played(4, amount)
    assert ("The trace ends before the month does" in " ".join(frontier_words.remarks(scenario, frontier))) == is_told


def test_overload_that_no_run_could_avoid_is_put_down_to_max_vms():
    scenario, frontier = played(4, 40_000, tasks=4000.0)
    assert "25.0% of the demand is above its site's largest size" in frontier_words.remarks(scenario, frontier)[-1]


@pytest.mark.parametrize(
    ("overload", "words"), [(0.02, "at a target of 70%, which costs 700"), (0.001, "hpa has more overload")]
)
def test_the_autoscaler_is_also_shown_at_its_best_for_the_same_overload(overload, words):
    own = Point("coerr-plus", None, 500, overload, 1, 80)
    theirs = [Point("hpa", *each, 1, 80) for each in [(0.5, 900, 0.01), (0.7, 700, 0.02), (0.9, 550, 0.05)]]
    frontier = Frontier(theirs[0], own, tuple((each, own) for each in theirs), 0)
    assert words in frontier_words.remarks(scenario_of([[1]]), frontier)[0]
