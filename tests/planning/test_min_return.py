"""Money is spent only where it pays."""

import numpy as np
import pytest
from pytest import approx

from coerr.backtest.compare import compare
from coerr.backtest.replay import replay
from coerr.model.errors import InvalidInput
from coerr.model.site_spec import SiteOverride
from tests.support.demand import daily_demand, scenario_of
from tests.support.fleets import make_fleet

# A VM costs 1 and serves 10 tasks, each of which saves a second.
TERMS = {"vm_options": [1, 2], "tasks_per_vm": 10, "saving_ms": 1000}
SURE = {"policy": {"exploration_scale": 0}, "context": [], "site_defaults": TERMS}


def test_an_offer_must_repay_its_price_and_regret_is_charged_the_same(new_fleet):
    fleet = new_fleet(sites=["a", "b", "c", {"id": "d", "min_vms": 1}], min_return=5, **SURE)
    fleet.decide(0)
    fleet.observe(0, {"a": 16, "b": 14, "c": 4, "d": 0})
    decision = fleet.decide(1, explain=True)
    assert decision["rental"] == {"a": 2, "b": 1, "c": 0, "d": 1}
    assert decision["explain"]["c"]["code"] == "below_min_return"
    fleet.observe(1, {"a": 11, "b": 14, "c": 9, "d": 0})
    assert fleet.slot(1)["regret"] == approx((5 - 1) + (9 - 5))


def test_a_period_s_money_is_left_over_where_it_would_not_pay_and_the_projection_says_so(new_fleet):
    fleet = new_fleet(min_return=5, period_budget={"period": "day", "amount": 80}, **SURE)
    for slot in range(16):
        decision = fleet.decide(slot)
        fleet.observe(slot, {"north": 14, "south": 4})
    assert decision["period"]["left"] == 80 - 8
    period = fleet.decide(16)["period"]
    assert (period["shadow_price"], period["projected"]) == (5, 8)


def test_scarce_money_asks_more_than_min_return():
    spec = {**SURE, "period_budget": {"period": "day", "amount": 8}, "min_return": 5}
    run = replay(scenario_of(np.tile([10.0, 7.0], (80, 1)), **spec))
    assert run.vms[-8:].sum(axis=0).tolist() == [8, 0]


@pytest.mark.parametrize(("policy", "least"), [("coerr", 90), ("coerr-plus", 96)])
def test_it_cuts_a_generous_budget_s_bill_and_hindsight_is_charged_too(policy, least):
    scenario = scenario_of(daily_demand([500, 300, 200, 100], 21), budget=24, policy=policy)
    free, comparison = replay(scenario), compare(scenario.amended(min_return=75), [policy])
    run, best = comparison.runs[policy], comparison.runs["hindsight"]
    assert run.cost.sum() < 0.7 * free.cost.sum()
    net, best_net = (each.total_utility - 75 * each.vms.sum() for each in (run, best))
    assert comparison.outcomes()[0].percent_of_hindsight == approx(100 * net / best_net)
    assert least < 100 * net / best_net < 100


def test_saving_ms_stands_in_for_the_delay_model_and_is_inherited():
    table = {"id": "c", "offers": [{"vms": 1, "price": 1, "capacity": 5, "saving_ms": 10}]}
    fleet = make_fleet(["a", {"id": "b", "saving_ms": 0}, table], site_defaults={"saving_ms": 85})
    assert fleet.offers.saving[:, 1:].tolist() == [[0.085] * 3, [0] * 3, [0.01, 0, 0]]
    assert fleet.offers_with({"c": SiteOverride(saving_ms=30)}).saving[2, 1] == 0.03
    assert make_fleet([{"id": "a", "saving_ms": 20}]).offers.saving[0, 3] == 0.02


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ({"saving_ms": 9, "vm_ghz": 3}, "sites.0.vm_ghz: has no effect beside saving_ms"),
        ({"uplink_mbps": 3}, "sites.0.uplink_mbps: has no effect on an inherited saving_ms"),
    ],
)
def test_a_term_that_saving_ms_would_silence_is_refused(site, message):
    with pytest.raises(InvalidInput, match=message):
        make_fleet([{"id": "a", **site}], site_defaults={"saving_ms": 85})


def test_a_loss_for_overload_does_not_spend_a_generous_budget_on_idle_vms():
    demand = daily_demand([1000], 14, noise=0.2)
    terms = {"max_vms": 200, "min_vms": 1, "tasks_per_vm": 100, "saving_ms": 80}
    vms = replay(scenario_of(demand, budget=200, overload_ms=1000, site_defaults=terms)).vms[-56:]
    assert vms.mean() < 200 / 4
    assert np.maximum(demand[-56:] - 100 * vms, 0).sum() < 0.005 * demand[-56:].sum()


def test_spare_money_buys_headroom_on_smooth_demand_but_no_more_than_an_autoscaler_keeps():
    """With 2% of noise on 100 VMs, a VM at three standard deviations is used far less than 0.5% of the time."""
    demand = np.random.default_rng(0).normal(10_000, 200, (600, 1))
    terms = {"vm_options": list(range(100, 164)), "min_vms": 100, "tasks_per_vm": 100, "saving_ms": 80}
    vms = replay(scenario_of(demand, budget=200, overload_ms=1000, site_defaults=terms)).vms[-56:]
    assert 108 < vms.mean() < 100 / 0.7
