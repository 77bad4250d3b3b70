"""Rules and the solver's engine, over HTTP."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from coerr.solver import engine
from tests.support.api import refusal

# A VM costs 1 and serves 10 tasks, each of which saves a second.
OFFERS = [{"vms": vms, "price": vms, "capacity": 10 * vms, "saving_ms": 1000} for vms in (1, 2)]
SITES = [
    {"id": site, "labels": {"region": region}} for site, region in zip("abcd", ["us", "us", "eu", "eu"], strict=True)
]
LEGS = {"name": "legs", "where": {"region": "eu"}, "min_sites": 2}
CAP = {"name": "cap", "where": {"region": "us"}, "max_cost": 3}
DEMAND = {"a": 20, "b": 18, "c": 5, "d": 0}


@pytest.fixture
def fleet(new_fleet):
    """It has seen DEMAND once, and explores no more."""
    policy = {"exploration_scale": 0}
    fleet = new_fleet(sites=SITES, budget=6, site_defaults={"offers": OFFERS}, context=[], policy=policy)
    fleet.decide(0)
    fleet.observe(0, DEMAND)
    return fleet


def test_new_rules_keep_what_was_learned_and_explain_themselves(fleet):
    learned = fleet.estimates()
    fleet.configure(rules=[LEGS, CAP])
    decision = fleet.decide(1, explain=True)
    assert (fleet.estimates(), decision["unmet_rules"]) == (learned, [])
    assert decision["rental"] == {"a": 2, "b": 1, "c": 1, "d": 1}
    assert [each["code"] for each in decision["explain"].values()] == [
        "best_value",
        "rule_maximum",
        "best_value",
        "rule_minimum",
    ]
    assert decision["explain"]["b"]["reason"].startswith('held back by the rule "cap"; ')
    fleet.configure(rules=[{"name": "other", "max_vms": 1}])
    assert fleet.decide(1, explain=True) == decision


def test_regret_is_measured_against_the_best_rental_that_obeys(fleet):
    fleet.configure(rules=[LEGS, CAP])
    fleet.decide(1)
    fleet.observe(1, {"a": 12, "b": 20, "c": 0, "d": 0})
    assert fleet.slot(1)["regret"] == approx((10 + 20) - (12 + 10))


@pytest.mark.parametrize(
    ("request_", "rental", "unmet"),
    [
        ({"sites": {"c": {"available": False}}}, [2, 2, 0, 1], ["legs"]),
        ({"budget": 3, "sites": {"b": {"available": False}}}, [1, 0, 1, 1], ["us"]),
        ({"budget": 1}, [0, 0, 1, 0], ["legs", "us"]),
        ({"sites": {"d": {"price_per_vm": 6}}}, [2, 2, 1, 0], ["legs"]),
    ],
)
def test_a_minimum_out_of_reach_is_named_and_earlier_rules_come_first(fleet, http, request_, rental, unmet):
    fleet.configure(rules=[LEGS, {"name": "us", "where": {"region": "us"}, "min_vms": 2}])
    decision = fleet.decide(1, **request_)
    assert (list(decision["rental"].values()), decision["unmet_rules"]) == (rental, unmet)
    assert fleet.get("slots", detail=False)["items"][-1]["unmet_rules"] == unmet
    assert f'coerr_rule_unmet{{fleet="{fleet.name}",rule="{unmet[0]}"}} 1.0' in http.get("/metrics").text


def test_the_status_gives_each_rules_use(fleet):
    fleet.configure(rules=[{"name": "room", "per": "region", "max_vms": 3}, {"name": "bill", "max_cost": 5.5}])
    fleet.decide(1)
    room, bill = fleet.get("status/sites")["rules"]
    assert [room[field] for field in ("least", "most", "binding", "unmet", "examples")] == [1, 3, 1, 0, ["us"]]
    assert [bill[field] for field in ("limit", "most", "binding")] == [5.5, 4, 0]


def test_what_cannot_hold_is_refused_and_changes_nothing(fleet):
    assert '"legs" (min_sites 2) and the budget of 1' in refusal(fleet.put(budget=1, rules=[CAP, LEGS]), 422)
    assert fleet.decide(1)["budget"] == 6
    fleet.configure(rules=[CAP])
    pinned = {"a": {"min_vms": 2}, "b": {"min_vms": 2}}
    assert 'min_vms cannot be kept within the rules "cap"' in refusal(fleet.post_decide(2, sites=pinned), 422)
    assert fleet.summary()["decisions"] == 2


def test_a_new_minimum_must_be_payable_for_the_rest_of_the_period(fleet):
    fleet.configure(period_budget={"period": "day", "amount": 16})
    fleet.decide(1, sites={"a": {"min_vms": 2}})
    fleet.decide(2, sites={"a": {"min_vms": 2}})
    assert "the rules' minima will still cost 10" in refusal(fleet.put(rules=[LEGS]), 422)


def test_cp_sat_solves_exploring_and_exploiting_slots_unless_the_engine_is_auto(fleet):
    first, second = fleet.slot(0), fleet.decide(1)
    assert [(each["phase"], each["solver"]["engine"]) for each in (first, second)] == [
        ("explore", "cp-sat"),
        ("exploit", "cp-sat"),
    ]
    fleet.configure(solver={"engine": "auto"})
    third = fleet.decide(2)
    assert (third["solver"]["engine"], third["rental"]) == ("presolve", second["rental"])


def test_an_overruled_presolve_is_counted(fleet, http, monkeypatch):
    def count():
        return float(http.get("/metrics").text.partition("\ncoerr_presolve_overruled_total ")[2].split()[0])

    search, before = engine.search, count()
    monkeypatch.setattr(engine, "search", lambda *given: replace(search(*given), choice=np.zeros(4, dtype=int)))
    assert fleet.decide(1)["rental"] == {"a": 2, "b": 2, "c": 1, "d": 0}
    assert count() == before + 1


def test_a_warning_says_where_and_by_how_much_a_rule_falls_short(fleet):
    fleet.configure(rules=[{"name": "legs", "per": "region", "min_vms": 3}])
    assert fleet.decide(1, sites={"c": {"available": False}})["warnings"] == [
        'the rule "legs" (min_vms 3) is short by 1 at "eu"'
    ]


@pytest.mark.parametrize(
    ("settings", "site", "reason"),
    [
        ({"rules": [{"name": "loose", "max_sites": 3}, CAP]}, "b", 'held back by the rule "cap"'),
        ({"rules": [{"name": "quota", "max_vms": 2}]}, "c", 'held back by the rule "quota"'),
        ({"rules": [{"name": "quota", "max_vms": 5}], "budget": 4}, "c", "closed: the money saves more delay"),
        (
            {
                "min_return": 50,
                "rules": [{"name": "any", "min_sites": 2}, {"name": "big", "where": {"region": "us"}, "min_vms": 4}],
            },
            "a",
            'rented to meet the rule "big"',
        ),
    ],
)
def test_explain_names_the_rule_that_is_really_in_the_way(fleet, settings, site, reason):
    fleet.configure(**settings)
    assert fleet.decide(1, explain=True)["explain"][site]["reason"].startswith(reason)


def test_a_site_that_a_minimum_leaves_no_money_to_explore_is_not_called_worthless(new_fleet):
    fleet = new_fleet(sites=SITES[1:], budget=2, site_defaults={"offers": OFFERS}, rules=[LEGS])
    for slot in (0, 8):
        fleet.decide(slot)
        fleet.observe(slot, {"c": 5, "d": 5})
    assert fleet.decide(16, explain=True)["explain"]["b"]["code"] == "waiting_to_explore"
