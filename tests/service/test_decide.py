import json
import math

import pytest
from pytest import approx

from tests.support.api import MONDAY, at, body, refusal

LOAD = [{"name": "load", "min": 0, "max": 800}]  # 8 cells, each 100 wide


def cells_of(decision):
    return {site: each["cell"] for site, each in decision["explain"].items()}


def test_a_first_decision_explores(fleet):
    assert fleet.decide("10:15") == {
        "fleet": fleet.name,
        "slot": "2026-03-02T09:00:00Z",
        "round": 1,
        "phase": "explore",
        "rental": {"north": 2, "south": 2},
        "cost": 4,
        "budget": 8,
        "expected_utility": 0,
        "solver": {"status": "optimal", "gap": 0, "engine": "cp-sat"},
        "unmet_rules": [],
        "warnings": [],
    }


def test_what_was_reported_is_exploited_in_the_same_cell(fleet):
    fleet.decide(0)
    fleet.observe(0, {"north": 900, "south": 100})
    decision = fleet.decide(8)
    assert (decision["phase"], decision["round"], decision["rental"]) == ("exploit", 2, {"north": 6, "south": 2})
    assert decision["expected_utility"] == approx(2580 + 270)


def test_with_no_field_at_all_it_decides_the_default_fleets_current_slot(new_fleet, http, backend, monkeypatch):
    monkeypatch.setattr(backend, "clock", lambda: MONDAY + 4 * 3600)
    new_fleet(name="default")
    decision = body(http.post("/decide", json={}))
    assert (decision["fleet"], decision["slot"]) == ("default", "2026-03-02T03:00:00Z")


def test_the_same_request_gets_the_same_body_whatever_has_changed_since(new_fleet):
    fleet = new_fleet(context=LOAD)
    first = fleet.post_decide("09:00", budget=6, contexts={"north": {"load": 5}, "south": {}}, explain=True)
    fleet.observe("09:00", {"north": 900})
    fleet.configure(budget=2, sites=["south", "east"], policy="coerr-plus", context=[])
    again = fleet.post_decide(
        "11:59", explain=True, contexts={"north": {"load": 5.0}}, budget=6.0, sites={"north": {"available": True}}
    )
    assert (again.status_code, again.content) == (200, first.content)
    assert fleet.summary()["decisions"] == 1


@pytest.mark.parametrize(
    "other", [{"budget": 6}, {"sites": {"north": {"available": False}}}, {"contexts": {"north": {"load": 1}}}]
)
def test_another_request_for_a_decided_slot_is_refused_with_the_stored_decision(new_fleet, other):
    fleet = new_fleet(context=LOAD)
    decision = fleet.decide("09:00")
    reply = fleet.post_decide("09:00", **other)
    assert "different request" in refusal(reply, 409)
    assert reply.json()["decision"] == decision


def test_a_dry_run_stores_nothing(new_fleet):
    fleet = new_fleet(context=LOAD)
    before = fleet.state()
    rehearsed = fleet.decide("09:00", dry_run=True, contexts={"north": {"load": 10}})
    assert fleet.state() == before
    assert cells_of(fleet.decide("12:00", dry_run=True, explain=True))["north"] == [4]  # no last value was kept
    assert fleet.decide("09:00", contexts={"north": {"load": 10}}) == rehearsed


def test_a_dry_run_may_ask_what_if_of_a_decided_slot(fleet):
    fleet.decide("09:00")
    assert fleet.decide("09:00", dry_run=True, budget=2)["cost"] == 2
    assert fleet.slot("09:00")["cost"] == 4


def test_explain_gives_each_sites_reason_and_what_more_money_would_earn(fleet):
    fleet.decide(3)
    fleet.observe(3, {"north": 900, "south": 100})
    plain = fleet.decide(11, budget=7)
    explained = fleet.decide(11, budget=7, explain=True)
    assert {field: explained[field] for field in plain} == plain
    assert explained["explain"]["south"] == {
        "cell": [3],
        "count": 1,
        "estimate": 100,
        "reason": "closed: the money saves more delay at other sites; forecast 100 a slot",
        "code": "outbid",
    }
    assert explained["marginal_budget"]["one_more_unit"] == approx(270)  # the eighth unit pays for south


def test_a_slots_budget_prices_and_availability_hold_for_that_slot_only(fleet):
    changed = fleet.decide(0, budget=3, sites={"north": {"price_per_vm": 1.4}, "south": {"available": False}})
    assert (changed["rental"], changed["cost"], changed["budget"]) == ({"north": 2, "south": 0}, 2.8, 3)
    usual = fleet.decide(1)
    assert (usual["rental"], usual["cost"], usual["budget"]) == ({"north": 2, "south": 2}, 4, 8)


def test_a_slots_rate_sets_what_its_reports_earn(fleet):
    fleet.decide(0, sites={"north": {"uplink_mbps": 8}})
    fleet.observe(0, {"north": 100})
    assert fleet.summary()["utility"] == approx(100 * (4.55 - 1 - 0.25))


def test_three_offers_at_a_tenth_fit_a_budget_of_three_tenths(new_fleet):
    fleet = new_fleet(budget=0.3, sites=["a", "b", "c"], site_defaults={"vm_options": [1], "price_per_vm": 0.1})
    decision = fleet.decide(0)
    assert (decision["rental"], decision["cost"]) == ({"a": 1, "b": 1, "c": 1}, 0.3)


def test_a_budget_that_buys_no_offer_gets_a_warning(fleet):
    assert fleet.decide(0, budget=1)["warnings"] == ["every offer costs more than the budget, so nothing can be rented"]


@pytest.mark.parametrize(("min_return", "warnings"), [(11.9, 0), (12.1, 1)])
def test_a_min_return_that_no_offer_can_earn_gets_a_warning(new_fleet, min_return, warnings):
    """A full VM saves 150 × 0.08 = 12 seconds, for one unit of money."""
    fleet = new_fleet(min_return=min_return, site_defaults={"saving_ms": 80})
    assert sum("min_return" in each for each in fleet.decide(0)["warnings"]) == warnings


def test_broken_telemetry_is_mended_and_reported(new_fleet):
    fleet = new_fleet(context=LOAD, sites=["was", "never", "high"])
    fleet.decide(0, contexts={"was": {"load": 150}})
    decision = fleet.decide(1, contexts={"was": {"load": None}, "high": {"load": 1e30}}, explain=True)
    assert cells_of(decision) == {"was": [1], "never": [4], "high": [7]}
    assert decision["warnings"] == [
        'context "load" is missing at "was"; the last value was used',
        'context "load" is missing at "never"; the middle of its range was used',
        'context "load" is out of range at "high"; it was clamped',
    ]


def test_a_solver_with_no_time_still_gives_a_rental_within_budget(new_fleet):
    # Worth in step with prices in millionths makes a knapsack that only a search can prove.
    prices = [round(1000 + 97 * math.log(n), 6) for n in range(2, 24)]
    sites = [{"id": str(price), "price_per_vm": price, "vm_options": [2]} for price in prices]
    fleet = new_fleet(budget=27_001, sites=sites, solver={"time_limit_seconds": 0}, policy={"exploration_scale": 0})
    fleet.decide(0)
    fleet.observe(0, {str(price): price / 10 for price in prices})
    decision = fleet.decide(8)
    assert decision["solver"]["status"] == "time_limit"
    assert 0 < decision["solver"]["gap"] < 1
    assert 0 < decision["cost"] <= 27_001
    assert "ran out of time" in decision["warnings"][0]


def test_delta_allows_an_approximate_rental_and_gives_delta_regret(new_fleet):
    fleet = new_fleet(solver={"delta": 2})
    fleet.decide(0)
    fleet.observe(0, {"north": 900, "south": 100})
    summary = fleet.summary()
    assert (summary["regret"], summary["delta_regret"]) == approx((2850 - 1080, 2850 / 2 - 1080))
    assert fleet.decide(8)["expected_utility"] >= 2850 / 2


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"contexts": {"nort": {"load": 1}}}, 'contexts.nort: unknown site; did you mean "north"?'),
        ({"contexts": {"north": {"lode": 1}}}, "contexts.north.lode: unknown context"),
        ({"contexts": {"north": {"time_of_day": 1}}}, "comes from the slot"),
        ({"contexts": {"north": {"load": math.nan}}}, "contexts.north.load: should be a finite number"),
        ({"contexts": {"north": {"load": True}}}, "contexts.north.load: should be a valid number"),
        ({"contexts": {"a\0\ud800": {}}}, "contexts"),
        ({"sites": {"west": {}}}, "sites.west: unknown site"),
        ({"sites": {"north": {"price": 1}}}, "sites.north.price: unknown field"),
        ({"sites": {"north": {"min_vms": 6}, "south": {"min_vms": 6}}}, "budget: 8 cannot pay for min_vms"),
        ({"budget": math.inf}, "budget: should be a finite number"),
        ({"budget": -1}, "budget: should be greater"),
        ({"budget": "6"}, "budget: should be a valid number"),
        ({"budgte": 6}, 'budgte: unknown field; did you mean "budget"?'),
        ({"slot": "tomorrow"}, "slot: "),
        ({"fleet": "a\0b"}, "fleet: "),
    ],
)
def test_bad_input_is_named_and_changes_nothing(new_fleet, http, fields, message):
    fleet = new_fleet(context=LOAD)
    before = fleet.state()
    content = json.dumps({"fleet": fleet.name, "slot": at(0), **fields})
    assert message in refusal(http.post("/decide", content=content, headers={"content-type": "application/json"}), 422)
    assert fleet.state() == before


@pytest.mark.parametrize("content", [b'{"fleet": ', b"\xff\xfe\xfd", b'{"budget": 1, "budget": 2}'])
def test_a_broken_body_is_a_problem_document(http, content):
    assert refusal(http.post("/decide", content=content, headers={"content-type": "application/json"}), 400)


def test_an_unknown_fleet_is_not_found(http):
    assert 'no fleet "nobody"' in refusal(http.post("/decide", json={"fleet": "nobody"}), 404)
