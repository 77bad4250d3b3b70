import pytest

from tests.support.api import refusal

PINNED = [{"id": "a", "min_vms": 2}, "b", "c", "d"]


def day(amount):
    return {"period": "day", "amount": amount}


def test_a_fleet_that_starts_mid_period_gets_its_share_and_the_metrics_show_what_is_left(new_fleet, http):
    fleet = new_fleet(period_budget=day(80))
    period = fleet.decide("18:00")["period"]
    assert (period["start"], period["end"]) == ("2026-03-02T18:00:00Z", "2026-03-03T00:00:00Z")
    assert (period["amount"], period["left"]) == (20, 16)
    assert f'coerr_period_money_left{{fleet="{fleet.name}"}} 16.0' in http.get("/metrics").text


@pytest.mark.parametrize("policy", ["coerr", "coerr-plus"])
@pytest.mark.long
def test_min_vms_stays_payable_at_a_price_that_every_slot_overrides(new_fleet, policy):
    fleet = new_fleet(policy=policy, budget=40, sites=PINNED, period_budget=day(80))
    for first in range(0, 72, 8):
        costs = []
        for slot in range(first, first + 8):
            costs.append(fleet.decide(slot, sites={"a": {"price_per_vm": 1.1}})["cost"])
            fleet.observe(slot, dict.fromkeys("abcd", 900 if slot % 8 < 6 else 20))
        assert min(costs) >= 2.2
        assert round(sum(costs), 6) <= 80


def test_a_change_that_the_rest_of_the_period_cannot_pay_for_is_refused(new_fleet, backend, monkeypatch):
    fleet = new_fleet(sites=PINNED, period_budget=day(80))
    assert [fleet.decide(slot)["cost"] for slot in range(4)] == [8] * 4
    assert "leaves 7 in the running period, where min_vms will still cost 8" in refusal(
        fleet.put(period_budget=day(39)), 422
    )
    fleet.configure(period_budget=day(40))
    assert fleet.decide(4)["cost"] == 2

    tomorrow = backend.clock() + 86_400
    monkeypatch.setattr(backend, "clock", lambda: tomorrow)
    fleet.configure(period_budget=day(16))
