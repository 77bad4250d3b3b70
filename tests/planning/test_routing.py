"""The sites that run, when a closed site's users go to the nearest running one."""

import numpy as np
import pytest
from pytest import approx

from coerr.backtest.account import Account
from coerr.backtest.replay import replay
from coerr.cli.showcase.world import made_up_demand, world_fleet
from coerr.learning.cells import CellStats
from coerr.learning.learner import Learner
from coerr.learning.policy import Evidence, SlotView
from coerr.learning.registry import Policies
from coerr.model.adjustments import Adjustments
from coerr.model.limits import MAX_VMS
from coerr.planning import routes
from coerr.planning.planner import plan_slot
from coerr.planning.reasons import Reason
from tests.planning.worlds import World
from tests.support.demand import MONDAY, daily_demand, scenario_of
from tests.support.fleets import make_fleet


def decide(fleet, demand, running=None, adjustments=None):
    """By a fleet that is sure of this demand."""
    sites = len(fleet.sites)
    stats = CellStats(np.full(sites, 1000), np.array(demand, dtype=float), np.empty((sites, 0)))
    running = np.zeros(sites, int) if running is None else np.array(running)
    view = SlotView(MONDAY, 1, np.zeros((sites, 1)), fleet.offers_with({}, adjustments), fleet.budget, running)
    return plan_slot(fleet, Policies(fleet).at(1), view, stats, solver=fleet.spec.solver, adjustments=adjustments)


@pytest.mark.parametrize("seed", range(60))
def test_up_to_eight_sites_get_the_optimum_with_a_proof(seed):
    world = World.random(seed, sites=3 + seed % 6, ruled=seed % 5 < 3)
    before = np.random.default_rng(seed).integers(0, 2, len(world.demand))
    plan = decide(world.fleet(), world.demand, before)
    assert (world.net(plan.vms), plan.solution.status) == (approx(world.best_net()), "optimal")
    assert plan.expected_utility - world.min_return * plan.cost / 1e6 == approx(world.net(plan.vms))


def test_more_sites_get_a_rental_near_the_optimum_and_a_true_gap():
    found, best = [], []
    for seed in range(12):
        world = World.random(seed, sites=9, ruled=seed % 2 == 1)
        plan = decide(world.fleet(), world.demand)
        found.append(world.net(plan.vms))
        best.append(world.best_net())
        bound = plan.problem.routing.bound
        assert (plan.solution.status, bound >= best[-1] - 1e-9) == ("approximate", True)
        assert plan.solution.gap == approx((bound - found[-1]) / abs(bound))
    assert sum(found) > 0.98 * sum(best)


def pair(**spec):
    """Two sites 7 ms apart and one far away. A VM serves 100 tasks, each of which saves 100 ms, and costs 1 s."""
    terms = {"max_vms": 20, "tasks_per_vm": 100, "saving_ms": 100}
    given = {"budget": 60, "min_return": 1, "overload_ms": 200, "site_defaults": terms, "rtt_ms": {"fra": {"ams": 7}}}
    return make_fleet(["ams", "fra", "syd"], routing="nearest", **{**given, **spec})


def test_a_small_site_closes_and_its_neighbour_is_sized_for_both():
    plan = decide(pair(), [250, 40, 40])
    assert plan.vms.tolist() == [3, 0, 1]
    assert plan.reasons.tolist() == [Reason.BEST_VALUE, Reason.SERVED_BY_NEIGHBOUR, Reason.BEST_VALUE]
    assert plan.expected_utility == approx(250 * 0.1 + 40 * 0.093 + 40 * 0.1)


def test_a_drained_sites_neighbour_is_sized_for_its_users():
    drained = Adjustments(np.zeros(3, int), np.array([MAX_VMS, 0, MAX_VMS]), np.ones(3))
    assert decide(pair(), [300, 500, 0]).vms.tolist() == [3, 5, 0]
    assert decide(pair(), [300, 500, 0], [3, 5, 0], drained).vms.tolist() == [8, 0, 0]


def test_a_rule_that_keeps_a_site_open_is_its_reason():
    plan = decide(pair(rules=[{"name": "legs", "min_sites": 3}]), [250, 40, 40])
    assert (plan.vms.tolist(), plan.reasons[1]) == ([3, 1, 1], Reason.RULE_MINIMUM)


def play(fleet, demand, by_server=False):
    """The rentals. Counted by server, a pool's figure is shared in proportion to the forecasts."""
    learner, rentals, sites = Learner(Policies(fleet).at(1)), [np.zeros(3, int)], np.arange(3)
    last_seen = np.full(3, MONDAY)
    for index, tasks in enumerate(demand):
        view = SlotView(MONDAY + 3600 * index, index + 1, np.zeros((3, 1)), fleet.offers, fleet.budget, rentals[-1])
        stats = learner.stats(view.contexts)
        plan = plan_slot(fleet, learner.policy, view, stats, rows_under=learner.stats, last_seen=last_seen)
        if by_server and np.count_nonzero(plan.vms[:2]) == 1:
            shares = plan.problem.forecast.mean[:2] + 1e-9
            tasks = np.append(tasks[:2].sum() * shares / shares.sum(), tasks[2])
        last_seen = np.where(by_server & (plan.vms == 0), last_seen, view.start)
        learner.learn(Evidence(view.start, sites, view.contexts, tasks, np.zeros(3, dtype=bool)))
        rentals.append(plan.vms)
    return np.array(rentals[1:])


def test_counted_by_server_a_closed_site_that_has_become_busy_is_noticed():
    demand = np.array([[220.0, 5, 40]] * 96 + [[220, 1500, 40]] * 48)
    terms = {"max_vms": 60, "tasks_per_vm": 100, "saving_ms": 100}
    vms = play(pair(policy="coerr-plus", slot_minutes=60, site_defaults=terms, budget=200), demand, by_server=True)
    assert (vms[48:96, 1] == 0).mean() > 0.9
    assert vms[-12:, 1].min() >= 14


def test_a_site_near_the_margin_does_not_flap(monkeypatch):
    demand = np.array([250.0, 60, 40]) * np.random.default_rng(0).lognormal(0, 0.1, (96, 3))
    fleet = pair(policy="coerr-plus", slot_minutes=60)
    steady = np.count_nonzero(np.diff(play(fleet, demand)[24:] > 0, axis=0))
    monkeypatch.setattr(routes, "_DEADBAND", 0)
    assert 3 * steady < np.count_nonzero(np.diff(play(fleet, demand)[24:] > 0, axis=0))


@pytest.mark.parametrize(("policy", "start_cost"), [("coerr", 0), ("coerr-plus", 2)])
def test_a_weeks_money_is_spent_and_never_overspent(policy, start_cost):
    spec = pair(
        policy=policy, min_return=0, start_cost=start_cost, period_budget={"period": "week", "amount": 300}
    ).spec
    demand = daily_demand([350, 120, 80], 14)
    weeks = replay(scenario_of(demand, **spec.model_dump(exclude_none=True))).vms.reshape(2, -1).sum(axis=1)
    assert weeks.max() <= 300
    assert weeks[-1] >= 280


def test_sites_do_not_flap_when_a_periods_money_sets_the_price():
    money = {"budget": None, "min_return": 0, "period_budget": {"period": "month", "amount": 3200}}
    fleet = make_fleet(**{**world_fleet().model_dump(exclude_none=True), **money})
    learner, account, sites = Learner(Policies(fleet).at(1)), Account(fleet), np.arange(len(fleet.sites))
    rentals = [np.zeros_like(sites)]
    for hour in range(-168, 14):
        slot = MONDAY + 3600 * hour
        contexts = fleet.contexts.scale(slot, np.empty((len(sites), 0)))
        if hour >= 0:
            view = SlotView(slot, hour + 1, contexts, fleet.offers, fleet.budget, rentals[-1])
            plan = plan_slot(fleet, learner.policy, view, learner.stats(contexts), account.ledger(slot))
            account.record(slot, plan.cost, plan.problem.curve)
            rentals.append(plan.vms)
        demand = np.array(list(made_up_demand(slot).values()))
        learner.learn(Evidence(slot, sites, contexts, demand, np.zeros(len(sites), dtype=bool)))
    assert np.abs(np.diff(np.count_nonzero(rentals[1:], axis=1))).max() <= 5  # of 29 sites


def test_with_too_little_money_whole_regions_are_served_and_the_others_left_to_the_cloud():
    sites = [{"id": f"s{site}", "location": {"lat": site % 5, "lon": 100 * (site // 5 - 1)}} for site in range(15)]
    terms = {"max_vms": 8, "tasks_per_vm": 100, "saving_ms": 100}
    fleet = make_fleet(sites, routing="nearest", site_defaults=terms, overload_ms=1000, budget=10)
    vms = decide(fleet, np.full(15, 100), running=np.ones(15, int)).vms
    assert sorted(vms.reshape(3, 5).sum(axis=1)) == [0, 5, 5]
