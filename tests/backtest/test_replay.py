from dataclasses import replace

import numpy as np
import pytest

from coerr.backtest.account import Account
from coerr.backtest.contenders import contender
from coerr.backtest.replay import can_share_forecasts, replay, share_forecasts
from coerr.backtest.run import Run, silently
from coerr.learning.registry import POLICIES
from tests.backtest.scenarios import NAN, noisy_demand, scenario_of

CONTEXT = [{"name": "time_of_day"}, {"name": "previous_day_demand", "min": 0, "max": 200}]
LIVE = [*POLICIES, "hpa", "last-slot", "last-week", "yesterday", "even", "random", "cucb", "linucb", "coerr-or1"]


def test_a_run_is_scored_on_what_it_served_and_a_gap_stops_every_vm():
    scenario = scenario_of([[4, 30], [25, 5], [25, 5]], steps=[0, 1, 3], budget=3)
    run = Run.of(scenario, np.array([[1, 2], [2, 0], [2, 0]]))
    assert run.utility.tolist() == [24, 20, 20]
    assert run.cost.tolist() == [3_000_000, 2_000_000, 2_000_000]
    assert run.started.tolist() == [3, 1, 2]


def test_delta_regret_is_measured_from_a_share_of_the_yardstick():
    scenario = scenario_of([[20], [20]])
    best, run = Run.of(scenario, np.array([[2], [2]])), Run.of(scenario, np.array([[0], [1]]))
    assert run.regret(best).tolist() == [20, 30]
    assert run.regret(best, delta=1.25).tolist() == [16, 22]


def test_coerr_tries_each_site_and_then_rents_the_busy_one():
    run = replay(scenario_of([[1, 20]] * 3, context=[], policy={"name": "coerr", "exploration_scale": 0}))
    assert run.vms.tolist() == [[1, 1], [0, 2], [0, 2]]


@pytest.mark.parametrize(("on_horizon", "third_slot"), [("keep", [0, 2]), ("restart", [1, 1])])
def test_past_the_horizon_the_record_is_kept_or_forgotten(on_horizon, third_slot):
    policy = {"name": "coerr", "exploration_scale": 0, "horizon": 2, "on_horizon": on_horizon}
    assert replay(scenario_of([[1, 20]] * 4, context=[], policy=policy)).vms[2:].tolist() == [third_slot, [0, 2]]


def test_finer_cells_are_rebuilt_from_the_record():
    """The side goes from 2 to 3 at round 17. Two days have covered every new cell, so nothing is left to try."""
    policy = {"name": "coerr", "exploration_scale": 0, "horizon": 16}
    busy = scenario_of([[15, 20]] * 24, budget=4, policy=policy)
    assert replay(busy).vms[:, 1].tolist() == [1, 2, 2, 2, 1] + [2] * 19


def test_a_start_cost_is_charged_again_after_a_gap():
    """A VM saves 5 seconds a slot, and under 12 in its expected stay, which is what starting one costs."""
    policy = {"name": "coerr", "exploration_scale": 0}
    run = replay(scenario_of([[5]] * 4, steps=[0, 1, 2, 4], context=[], policy=policy, start_cost=12))
    assert run.vms.ravel().tolist() == [1, 1, 1, 0]


@pytest.mark.parametrize("name", LIVE)
@pytest.mark.parametrize("period_budget", [None, {"period": "day", "amount": 16}])
def test_no_rental_depends_on_its_own_slot_or_a_later_one(name, period_budget):
    demand, cut = noisy_demand(80, 3), 59
    other = np.vstack([demand[:cut], demand[cut:, ::-1] * 5])
    fields = {"budget": 3, "context": CONTEXT, "period_budget": period_budget}
    first, second = (contender(name).play(scenario_of(each, **fields), silently) for each in (demand, other))
    assert (first.vms[: cut + 1] == second.vms[: cut + 1]).all()
    assert first.total_utility != second.total_utility


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("blind", [False, True])
def test_a_policy_never_sees_demand_that_nobody_reported(policy, blind):
    demand = noisy_demand(60, 4)
    run = replay(scenario_of(demand, policy=policy, blind=blind))
    unseen = demand >= run.capacity if blind else run.vms == 0
    assert unseen.any()
    changed = replay(scenario_of(np.where(unseen, 1000, demand), policy=policy, blind=blind))
    assert (changed.vms == run.vms).all()


@pytest.mark.parametrize(
    "settings",
    [
        {"budget": 1},
        {"budget": 3, "min_return": 4},
        {"budget": 6, "period_budget": {"period": "day", "amount": 16}},
        {"timezone": "Asia/Tokyo"},  # which needs forecasts of its own
    ],
)
@pytest.mark.parametrize("routing", [{}, {"routing": "nearest", "rtt_ms": {"a": {"b": 100}}}])
def test_shared_forecasts_change_no_rental(settings, routing):
    demand = noisy_demand(40, 3, missing=0.1)
    demand[10:30, 2], demand[35, 0] = NAN, 1e6  # a site that needs a probe, and a figure for the spike guard
    scenario = replace(scenario_of(demand, policy="coerr-plus", context=CONTEXT, **routing), reports="all")
    shared = replace(scenario, forecasts=share_forecasts(scenario)).amended(**settings)
    assert shared.forecasts.suit(shared.fleet.spec) == ("timezone" not in settings)
    assert (replay(shared).vms == replay(scenario.amended(**settings)).vms).all()


@pytest.mark.parametrize(
    ("reports", "min_vms", "start_cost", "shares"),
    [
        ("all", 0, 0, True),
        ("rented", 1, 0, True),
        ("rented", 0, 0, False),
        ("served", 1, 0, False),
        ("all", 1, 1, False),
    ],
)
def test_forecasts_are_shared_only_where_rentals_cannot_change_them(reports, min_vms, start_cost, shares):
    scenario = scenario_of(
        [[1, 1]], sites=[{"id": "a", "min_vms": 1}, {"id": "b", "min_vms": min_vms}], start_cost=start_cost
    )
    assert can_share_forecasts(replace(scenario, reports=reports)) == shares


def test_the_ledger_holds_this_period_and_the_curves_of_the_last_two_weeks():
    scenario = scenario_of([[NAN], [1]], hours=24, period_budget={"period": "week", "amount": 14})
    account, monday, day = Account(scenario.fleet), int(scenario.slots[0]), 86_400
    for days in (-5, 5, 7, 8):
        account.ledger(monday + days * day)
        account.record(monday + days * day, cost=days, curve=np.array([[100.0 + days, 1]]))
    ledger = account.ledger(monday + 10 * day)
    assert (ledger.period.start, ledger.first_slot, ledger.spent) == (monday + 7 * day, monday - 5 * day, 15)
    assert ledger.decided.tolist() == [monday + 7 * day, monday + 8 * day]
    wanted = ledger.curves.wanted(monday + 10 * day, np.zeros((1, 2)), ledger.to_come(monday + 10 * day))
    assert wanted.worth[wanted.spend > 0].tolist() == [105, 107, 108]
