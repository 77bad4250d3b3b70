"""VMs are not moved for small gains."""

from dataclasses import replace

import numpy as np
import pytest

from coerr.backtest.replay import replay
from coerr.learning.cells import CellStats
from coerr.learning.policy import SlotView
from coerr.learning.registry import Policies
from coerr.planning.planner import plan_slot, worth_of_one_more_unit
from coerr.planning.reasons import Reason
from tests.support.demand import MONDAY, daily_demand, scenario_of
from tests.support.fleets import make_fleet

SAVING = 2.7  # seconds a task, on 2 VMs
# Under `coerr`: this slot, the next, the second, two up to the fourth and four up to the eighth, halving every 4 hours.
STAY = 1 + sum(slots * 0.5 ** (hours / 4) for slots, hours in [(1, 3), (1, 6), (2, 12), (4, 24)])


def decide(means, running, **spec):
    """The plan of a fleet that is sure of these means, and what one more unit of budget would earn."""
    fleet = make_fleet(**{"budget": 2, **spec})
    policy, stats = Policies(fleet).at(1), CellStats(np.full(2, 1000), np.array(means, dtype=float), np.empty((2, 0)))
    view = SlotView(MONDAY, 1, np.zeros((2, 1)), fleet.offers, fleet.budget, np.array(running))
    plan = plan_slot(fleet, policy, view, stats)
    return plan, worth_of_one_more_unit(
        fleet, policy, view, plan.problem.forecast, stats.count, plan.problem.limits, plan.problem.start_charges
    )


@pytest.mark.parametrize(("start_cost", "vms"), [(STAY * 27 - 1, [0, 2]), (STAY * 27 + 1, [2, 0])])
def test_vms_move_only_for_a_gain_that_repays_their_start_within_a_day(start_cost, vms):
    # Moving two VMs gains 20 tasks, or 54 seconds, a slot.
    assert decide([100, 120], running=[2, 0], start_cost=start_cost)[0].vms.tolist() == vms


def test_only_added_vms_pay():
    # Two more VMs gain 400 × 2.825 - 300 × 2.7 = 320 seconds.
    assert decide([400, 0], running=[2, 0], budget=4, start_cost=STAY * 150)[0].vms.tolist() == [4, 0]


def test_the_reason_is_given_and_the_expected_utility_is_not_charged():
    plan, _ = decide([100, 10], running=[0, 0], budget=4, start_cost=STAY * 20)
    assert plan.reasons.tolist() == [Reason.BEST_VALUE, Reason.NOT_WORTH_STARTING]
    assert plan.expected_utility == pytest.approx(100 * SAVING)


@pytest.mark.parametrize(("start_cost", "worth"), [(0, 10 * SAVING), (STAY * 20, 0)])
def test_one_more_unit_earns_nothing_if_what_it_buys_is_not_worth_starting(start_cost, worth):
    spec = {"budget": 3, "start_cost": start_cost, "site_defaults": {"vm_options": [2]}}
    assert decide([100, 10], running=[2, 0], **spec)[1] == pytest.approx(worth)


def test_coerr_plus_starts_far_fewer_vms_for_little_utility():
    demand = daily_demand([500, 300, 280, 260, 240, 220], 21, noise=0.2)
    free, steady = (replay(scenario_of(demand, start_cost=start_cost)) for start_cost in (0, 75))
    assert steady.started.sum() < 0.5 * free.started.sum()
    assert steady.total_utility > 0.95 * free.total_utility


@pytest.mark.parametrize(("busy_slots", "started"), [([2], 0), ([2, 3, 4], 2)])
def test_a_start_is_weighed_against_the_slots_that_it_will_serve(busy_slots, started):
    # Two VMs earn 540 seconds in a busy slot, are charged 300 in any, and cost 600 to start.
    demand = np.tile(np.isin(np.arange(8), busy_slots) * 200.0, 15)[:, None]
    spec = {"site_defaults": {"vm_options": [2]}, "min_return": 150, "start_cost": 300}
    assert replay(replace(scenario_of(demand, **spec), reports="all")).started[-8:].sum() == started


def test_vms_stay_through_a_lull_that_costs_less_than_starting_them_again():
    demand = np.tile([300.0, 300, 300, 0, 300, 300, 300, 300], 15)[:, None]
    spec = {"site_defaults": {"vm_options": [2]}, "min_return": 50}
    assert [replay(scenario_of(demand, **spec, start_cost=cost)).vms[-5, 0] for cost in (25, 75)] == [0, 2]


def test_full_sites_that_are_alike_start_though_one_slot_cannot_repay_it():
    # A VM earns 405 seconds a slot. Were the other site's VMs free to start, neither would seem worth starting.
    assert decide([900, 900], running=[0, 0], start_cost=430)[0].vms.sum() == 2


@pytest.mark.parametrize(("start_cost", "amount"), [(75, 250), (300, 250), (300, 500)])
def test_a_tight_week_is_spent_evenly_although_starts_cost(start_cost, amount):
    demand = daily_demand([600, 400, 250, 120, 60, 30], 21, noise=0.2)
    spec = {"budget": 36, "start_cost": start_cost, "period_budget": {"period": "week", "amount": amount}}
    days = replay(scenario_of(demand, **spec)).vms[-56:].sum(axis=1).reshape(7, 8).sum(axis=1)
    assert days[:3].mean() >= 0.8 * amount / 7
    assert days.sum() >= 0.95 * amount
