import itertools
import math
from collections import Counter

import numpy as np
import pytest

from coerr.backtest import baselines
from coerr.backtest.baselines.play import NotApplicable
from coerr.backtest.baselines.ucb import list_arms
from coerr.backtest.compare import compare
from coerr.backtest.scenario import Scenario
from tests.backtest.scenarios import NAN, fleet_for, noisy_demand, scenario_of, trace_of

UNEVEN_SITES = [{"id": "a", "min_vms": 1}, {"id": "b", "price_per_vm": 0.7}, {"id": "c"}, {"id": "d"}]


def feasible(sites, budget):
    return [vms for vms in itertools.product(range(3), repeat=sites) if sum(vms) <= budget]


@pytest.mark.parametrize("period_budget", [None, {"period": "day", "amount": 22}])
def test_everyone_honours_the_money_min_vms_and_outages_and_nobody_beats_hindsight(period_budget):
    demand = noisy_demand(48, 4, missing=0.15)
    runs = compare(scenario_of(demand, budget=4.5, sites=UNEVEN_SITES, period_budget=period_budget), ["all"]).runs
    assert {"cucb", "linucb", "coerr-or1", "coerr-or2", "yesterday", "last-slot", "last-week", "oracle"} < set(runs)
    assert not runs.pop("hpa").vms[np.isnan(demand)].any()  # it has no budget
    for name, run in runs.items():
        cost = run.vms @ [10, 7, 10, 10]
        assert cost.max() <= 45, name
        assert period_budget is None or cost.reshape(-1, 8).sum(axis=1).max() <= 220, name
        assert not run.vms[np.isnan(demand)].any(), name
        assert run.vms[~np.isnan(demand[:, 0]), 0].all(), name
        assert run.total_utility <= runs["hindsight"].total_utility, name


def test_hindsight_is_the_best_of_all_rentals_in_each_slot():
    demand = noisy_demand(30, 4)
    best = [max(np.minimum(row, 10 * np.array(vms)).sum() for vms in feasible(4, 3)) for row in demand]
    assert baselines.hindsight(scenario_of(demand, budget=3)).utility.tolist() == best


@pytest.mark.parametrize(("ceiling", "utility"), [(4, [38, 0]), (3, [30, 3]), (2, [20, 5])])
def test_hindsight_moves_a_periods_money_to_the_busy_slot_as_far_as_the_ceiling_allows(ceiling, utility):
    scenario = scenario_of([[20, 18], [3, 2]], hours=12, budget=ceiling, period_budget={"period": "day", "amount": 4})
    assert baselines.hindsight(scenario).utility.tolist() == utility


def test_hindsight_gets_only_its_share_of_a_period_that_the_trace_ends_in():
    scenario = scenario_of([[20], [20]], hours=24, period_budget={"period": "week", "amount": 7})
    assert baselines.hindsight(scenario).vms.sum() == 2


def test_a_baseline_carries_the_periods_unspent_money_forward():
    scenario = scenario_of([[20]] * 4, hours=6, period_budget={"period": "day", "amount": 2})
    assert baselines.even_spread(scenario).vms.ravel().tolist() == [0, 1, 0, 1]  # half a VM a slot


def test_the_oracle_knows_each_cells_mean_but_not_the_slot():
    demand = [[9, 1], [1, 6], [0, 2], [1, 6], [9, 1], [8, 6]]  # means of 6 and 1.3 at night, 3.3 and 6 by day
    assert baselines.oracle(scenario_of(demand, hours=12, budget=1)).vms.tolist() == [[1, 0], [0, 1]] * 3


def test_the_best_fixed_rental_counts_what_is_served_and_not_the_mean():
    assert baselines.best_fixed(scenario_of([[500, 6], [0, 6], [0, 6]], budget=1)).vms.tolist() == [[0, 1]] * 3


def test_yesterday_spreads_the_money_on_the_first_day_and_then_lags_a_day_behind():
    demand = [[20, 1], [20, 1], [1, 20], [1, 20], [0, 0]]
    assert baselines.yesterday(scenario_of(demand, hours=12)).vms.tolist() == [[1, 1], [1, 1], [2, 0], [2, 0], [0, 2]]


def test_an_even_spread_raises_every_site_before_any_gets_more_and_takes_turns():
    vms = baselines.even_spread(scenario_of([[1, 1, 1]] * 3, hours=24, budget=4)).vms
    assert (np.sort(vms) == [1, 1, 2]).all()
    assert vms.sum(axis=0).tolist() == [4, 4, 4]


def test_a_random_spread_takes_the_smallest_offer_at_sites_drawn_anew():
    vms = baselines.random_spread(scenario_of([[1, 1, 1]] * 60, budget=2)).vms
    assert set(map(tuple, vms.tolist())) == {(0, 1, 1), (1, 0, 1), (1, 1, 0)}


@pytest.mark.parametrize("budget", [0, 2, 2.5, 6])
def test_random_draws_every_feasible_rental_equally_often(budget):
    draws, rentals = 3000, feasible(3, budget)
    seen = Counter(map(tuple, baselines.random_rental(scenario_of([[1, 1, 1]] * draws, budget=budget)).vms.tolist()))
    expected = draws / len(rentals)
    assert set(seen) == set(rentals)
    assert max(abs(count - expected) for count in seen.values()) < 4 * math.sqrt(expected)


def test_the_arms_are_the_feasible_rentals():
    fleet = scenario_of([[1, 1, 1]], budget=3, sites=[{"id": "a"}, {"id": "b"}, {"id": "c", "min_vms": 2}]).fleet
    assert sorted(list_arms(fleet.offers, fleet.budget).tolist()) == [[0, 0, 2], [0, 1, 2], [1, 0, 2]]


@pytest.mark.parametrize("bandit", [baselines.cucb, baselines.linucb])
def test_a_bandit_refuses_too_many_arms(bandit):
    with pytest.raises(NotApplicable, match=r"an arm for every feasible rental.*fewer sites"):
        bandit(scenario_of([[1] * 16], budget=16))


def test_cucb_plays_every_arm_once_and_then_the_highest_upper_bound():
    vms = [tuple(row) for row in baselines.cucb(scenario_of([[2, 9]] * 60, budget=1)).vms.tolist()]
    reward = {(0, 0): 0, (1, 0): 0.2, (0, 1): 0.9}
    assert set(vms[:3]) == set(reward)
    for played in range(3, 60):
        plays = Counter(vms[:played])
        assert vms[played] == max(reward, key=lambda arm: reward[arm] + math.sqrt(2 * math.log(played) / plays[arm]))


def test_linucb_plays_the_highest_bound_of_a_batch_ridge_regression():
    run = baselines.linucb(scenario_of(noisy_demand(60, 2), budget=1))
    features = np.array([[1, slot % 8 / 8, slot % 8 / 8] for slot in range(60)])

    def bound(arm, slot):
        rows = np.flatnonzero((run.vms[:slot] == arm).all(axis=1))
        inverse, now = np.linalg.inv(np.eye(3) + features[rows].T @ features[rows]), features[slot]
        return now @ inverse @ features[rows].T @ run.utility[rows] / 10 + math.sqrt(now @ inverse @ now)

    for slot in range(60):
        assert bound(run.vms[slot], slot) == pytest.approx(max(bound(arm, slot) for arm in feasible(2, 1)))


def test_zero_or_x_rents_only_that_size():
    scenario = scenario_of(noisy_demand(30, 3), budget=5)
    assert set(baselines.zero_or_x(scenario, vms=2).vms.ravel().tolist()) == {0, 2}
    with pytest.raises(NotApplicable, match="no site has an offer of 3 VMs; the offers have 1, 2"):
        baselines.zero_or_x(scenario, vms=3)


def test_last_slot_follows_each_sites_latest_reading_rented_or_not():
    demand = [[20, 1], [1, 20], [1, NAN], [20, 1], [0, 0]]
    assert baselines.last_slot(scenario_of(demand)).vms.tolist() == [[1, 1], [2, 0], [1, 0], [0, 2], [2, 0]]


def test_last_week_looks_a_day_back_until_there_is_a_week():
    busy = np.random.default_rng(0).integers(2, size=30)
    vms = baselines.last_week(scenario_of(20 * np.eye(2)[busy], hours=12)).vms
    assert vms[1:].argmax(axis=1).tolist() == [busy[0], *busy[:12], *busy[:16]]


def test_last_week_finds_its_slot_by_the_local_clock_across_a_gap_and_a_clock_change():
    steps = [9, 10, 8 + 168, 9 + 168]  # Berlin's clocks go forward between them
    trace = trace_of(
        [[20, 0], [0, 20], [0, 20], [20, 0]], hours=1, start="2026-03-23T00:00:00Z", zone="Europe/Berlin", steps=steps
    )
    assert baselines.last_week(Scenario.of(trace, fleet_for(trace))).vms[2:].tolist() == [[2, 0], [0, 2]]


@pytest.mark.parametrize("lagged", [baselines.last_slot, baselines.last_week])
def test_a_lagged_rule_obeys_rules_and_min_return_and_never_sees_its_own_slot(lagged):
    fields = {"budget": 6, "min_return": 5, "rules": [{"name": "few", "max_sites": 2}]}
    demand = noisy_demand(70, 3)
    demand[:, 0] = 4  # never worth a VM
    vms = lagged(scenario_of(demand, **fields)).vms
    assert (vms > 0).sum(axis=1).max() == 2
    assert not vms[1:, 0].any()
    demand[60:] = 99
    assert (lagged(scenario_of(demand, **fields)).vms[:61] == vms[:61]).all()
