"""Overrides, through the API. A VM costs 1 and serves 150, and the sizes on offer are 2, 4 and 6."""

import pytest
from pytest import approx

from coerr.model.slots import format_time
from coerr.service.configuring.export_restore import export_fleet, restore_fleet
from coerr.service.configuring.prune import prune
from tests.support.api import MONDAY, FleetDriver, at, body, refusal

HOUR = 3600
DAY_OF_80 = {"period": "day", "amount": 80}
LABELLED = [
    {"id": "lon", "labels": {"region": "eu", "tier": "a"}},
    {"id": "fra", "labels": {"region": "eu", "tier": "b"}},
    {"id": "nyc", "labels": {"region": "us", "tier": "a"}},
]


@pytest.fixture(autouse=True)
def set_clock(backend, monkeypatch):
    """Takes hours since Monday's midnight, where it starts."""

    def set_clock(hours):
        monkeypatch.setattr(backend, "clock", lambda: MONDAY + hours * HOUR)

    set_clock(0)
    return set_clock


def post(fleet, **fields):
    return fleet.http.post(f"{fleet.path}/overrides", json={name.rstrip("_"): value for name, value in fields.items()})


def add(fleet, **fields):
    return body(post(fleet, **fields), 201)["id"]


def end(fleet, number):
    assert fleet.http.delete(f"{fleet.path}/overrides/{number}").status_code == 204


def rental(fleet, **query):
    return fleet.get("rental", **query)["rental"]


def test_a_pin_holds_at_once_until_its_end_and_leaves_the_decision_as_it_was(fleet, set_clock):
    decision = fleet.decide(0)
    made = body(post(fleet, sites=["north"], min_vms=13, max_vms=13, until=at("02:00"), reason="launch"), 201)
    assert {**made, "actor": None} == {
        "id": 1,
        "sites": ["north"],
        "from": at(0),
        "until": at("02:00"),
        "min_vms": 13,
        "max_vms": 13,
        "hold": False,
        "reason": "launch",
        "in_force": True,
        "created_at": at(0),
        "actor": None,
    }
    assert fleet.get("overrides") == {"items": [made], "next": None}
    assert fleet.get("rental") == {
        "slot": at(0),
        "rental": {"north": 13, "south": 2},
        "hold": [],
        "overrides": [1],
        "decided": True,
    }
    assert fleet.get("rental", site="north") == {"vms": 13}
    assert fleet.decide(0) == decision

    set_clock(2)
    assert (rental(fleet), fleet.get("overrides")["items"]) == ({"north": 2, "south": 2}, [])


def test_ending_one_takes_effect_at_once_can_be_repeated_and_is_audited(fleet):
    fleet.decide(0)
    number = add(fleet, max_vms=0, reason="upgrade")
    assert rental(fleet) == {"north": 0, "south": 0}
    end(fleet, number)
    end(fleet, number)
    assert rental(fleet) == fleet.decide(1)["rental"] == {"north": 2, "south": 2}
    detail = {"id": 1, "from": at(0), "until": None, "max_vms": 0, "reason": "upgrade"}
    trail = [(each["action"], each["detail"]) for each in fleet.get("audit")["items"][1:]]
    assert trail == [("override", detail), ("end override", detail)]
    assert "no override 2" in refusal(fleet.http.delete(f"{fleet.path}/overrides/2"), 404)


@pytest.mark.parametrize(
    ("older", "newer", "vms"),
    [
        ({"min_vms": 9}, {"max_vms": 0}, 0),
        ({"max_vms": 0}, {"min_vms": 5}, 5),
        ({"min_vms": 9, "max_vms": 9}, {"min_vms": 3, "max_vms": 3}, 3),
        ({"min_vms": 9}, {"min_vms": 3}, 9),
        ({"min_vms": 9}, {"max_vms": 7}, 7),
        ({"max_vms": 1}, {"hold": True}, 1),
    ],
)
def test_both_hold_where_they_can_and_otherwise_the_newer_wins(fleet, older, newer, vms):
    fleet.decide(0)
    add(fleet, **older)
    add(fleet, **newer)
    assert rental(fleet)["north"] == vms


def test_labels_select_sites_and_a_site_that_joins_them_later(new_fleet):
    fleet = new_fleet(sites=LABELLED)
    fleet.decide(0)
    add(fleet, where={"region": "eu"}, max_vms=0)
    add(fleet, where={"region": ["eu", "us"], "tier": "a"}, hold=True)
    fleet.configure(sites=[*LABELLED, {"id": "ams", "labels": {"region": "eu"}}, "sfo"])
    assert rental(fleet) == {"lon": 0, "fra": 0, "nyc": 2, "ams": 0}
    assert fleet.get("rental")["hold"] == ["lon", "nyc"]


def test_a_minimum_for_all_sites_passes_over_one_that_only_has_users(new_fleet):
    fleet = new_fleet(sites=["north", {"id": "users", "max_vms": 0}])
    add(fleet, min_vms=3)
    assert fleet.decide(0)["rental"] == rental(fleet) == {"north": 3, "users": 0}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"sites": ["lon"], "reason": "nothing"}, "give at least one of min_vms"),
        ({"hold": False}, "give at least one of min_vms"),
        ({"sites": ["lonn"], "hold": True}, 'did you mean "lon"'),
        ({"sites": [], "max_vms": 0}, "sites: "),
        ({"where": {}, "max_vms": 0}, "where: "),
        ({"where": {"regoin": "eu"}, "hold": True}, 'did you mean "region"'),
        ({"where": {"region": "asia"}, "hold": True}, "where.region: unknown value"),
        ({"where": {"region": "us", "tier": "b"}, "hold": True}, "no site has all of these labels"),
        ({"sites": ["lon"], "where": {"tier": "a"}, "hold": True}, "not both"),
        ({"min_vms": 5, "max_vms": 4}, "min_vms: is above max_vms"),
        ({"min_vms": 1_000_000}, "minimum is too high"),
        ({"demand_factor": 0}, "demand_factor: "),
        ({"hold": True, "until": at(0)}, "until: must be after the time now"),
        ({"hold": True, "from": at(2), "until": at(1)}, "until: must be after `from`"),
        ({"hold": True, "from": "friday"}, "from: "),
        ({"hold": True, "form": at(1)}, 'did you mean "from"'),
        ({"hold": True, "reason": "a\nb"}, "control character"),
    ],
)
def test_a_bad_override_is_refused_by_name_and_changes_nothing(new_fleet, fields, message):
    fleet = new_fleet(sites=LABELLED, site_defaults={"price_per_vm": 1e7})
    assert message in refusal(post(fleet, **fields), 422)
    assert (fleet.get("overrides")["items"], len(fleet.get("audit")["items"])) == ([], 1)


def test_a_price_that_an_override_could_not_be_planned_with_is_refused(fleet):
    add(fleet, min_vms=1_000_000)
    assert "minimum is too high" in refusal(fleet.put(site_defaults={"price_per_vm": 1e7}), 422)


def test_the_number_in_force_or_to_come_is_limited_and_they_are_paged(fleet, monkeypatch):
    monkeypatch.setattr("coerr.service.configuring.overrides.MAX_OVERRIDES", 3)
    numbers = [add(fleet, hold=True, from_=at(slot)) for slot in range(3)]
    assert "which is the limit" in refusal(post(fleet, hold=True), 409)
    first = fleet.get("overrides", limit=2)
    listed = first["items"] + fleet.get("overrides", after=first["next"])["items"]
    assert [(each["id"], each["in_force"]) for each in listed] == [(1, True), (2, False), (3, False)]
    end(fleet, numbers[2])
    assert add(fleet, hold=True) == 4


def test_a_repeat_with_the_same_key_makes_no_second_override(fleet):
    def send(**fields):
        return fleet.http.post(f"{fleet.path}/overrides", json=fields, headers={"Idempotency-Key": "k"})

    assert body(send(min_vms=3), 201) == body(send(min_vms=3), 201)
    assert "was used for override 1" in refusal(send(min_vms=4), 409)
    assert len(fleet.get("overrides")["items"]) == 1


def test_decisions_plan_around_the_bounds_at_their_start_even_in_a_replay(fleet, set_clock):
    set_clock(1000)
    add(fleet, sites=["north"], min_vms=5, from_=at("01:00"), until=at(3))
    drain = add(fleet, sites=["south"], max_vms=0, from_=at(1))
    planned = [item["rental"] for item in fleet.get("outlook", start=at(0), slots=4)["items"]]
    expected = [{"north": 2, "south": 2}, {"north": 5, "south": 0}, {"north": 5, "south": 0}, {"north": 2, "south": 0}]
    assert planned == [fleet.decide(slot)["rental"] for slot in range(4)] == expected
    assert fleet.slot(1, explain=True)["explain"]["south"]["code"] == "override"
    end(fleet, drain)
    assert fleet.decide(4)["rental"]["south"] == 2


def test_a_slot_that_is_decided_late_plans_around_what_holds_by_then(fleet, set_clock):
    add(fleet, sites=["south"], max_vms=0, until=at("00:30"))
    set_clock(1)
    add(fleet, sites=["north"], min_vms=5)
    assert fleet.decide(0)["rental"] == {"north": 5, "south": 2}


def test_what_the_budget_cannot_hold_comes_on_top_and_is_charged(new_fleet):
    fleet = new_fleet(period_budget=DAY_OF_80)
    add(fleet, sites=["north"], min_vms=15, until=at(1))
    [planned] = fleet.get("outlook", slots=1)["items"]
    decision = fleet.decide(0)
    assert decision["cost"] <= 8
    assert decision["on_top"] == planned["on_top"] == {"north": 15 - decision["rental"]["north"]}
    assert any('more VMs at "north"' in each and "charged to the period" in each for each in decision["warnings"])
    bill = 15 + decision["rental"]["south"]
    assert decision["cost"] + decision["on_top_cost"] == bill
    assert (decision["period"]["left"], fleet.slot(0)["rented_cost"]) == (80 - bill, bill)
    assert fleet.slot(0)["on_top"] == decision["on_top"]
    assert fleet.decide(0) == decision
    later = fleet.decide(1)
    assert ("on_top" in later, later["period"]["left"]) == (False, 80 - bill - later["cost"])


def projected(fleet):
    return fleet.get("status")["health"]["bill"]["projected"]


def test_the_projected_bill_has_what_a_minimum_in_force_will_cost(new_fleet):
    fleet = new_fleet(period_budget={**DAY_OF_80, "charge": "rented"}, site_defaults={"min_vms": 2})
    fleet.decide(0, budget=4)
    before = projected(fleet)
    pin = add(fleet, sites=["north"], min_vms=100, until=at("07:30"))
    assert projected(fleet) == 8 * 4 + 2.5 * 98
    assert "over_amount" in [each["code"] for each in fleet.get("status")["health"]["troubles"]]
    lines = fleet.http.get("/metrics").text.splitlines()
    [metric] = [line for line in lines if line.startswith("coerr_period_bill_projected") and fleet.name in line]
    assert float(metric.split()[-1]) == 277
    end(fleet, pin)
    assert projected(fleet) == before


def test_the_projected_bill_counts_each_slot_of_a_minimum_to_come_once(new_fleet):
    fleet = new_fleet(period_budget={**DAY_OF_80, "charge": "rented"}, site_defaults={"min_vms": 2})
    fleet.decide(0, budget=4)
    for least in (100, 50):
        add(fleet, sites=["north"], min_vms=least, from_=at(1), until=at(3))
    assert projected(fleet) == 8 * 4 + 2 * 98
    fleet.decide(1, budget=4)
    assert projected(fleet) == 8 * 4 + 2 * 98
    add(fleet, sites=["north"], max_vms=2, from_=at(2))
    assert projected(fleet) < 8 * 4 + 2 * 98


def test_a_minimum_that_later_slots_can_make_up_for_is_not_projected_above_the_amount(new_fleet):
    fleet = new_fleet(period_budget=DAY_OF_80)
    fleet.decide(0)
    add(fleet, sites=["north"], min_vms=30, from_=at(1), until=at(2))
    assert 30 < projected(fleet) <= 80


def test_a_fleet_with_no_period_budget_projects_a_minimum_too(fleet):
    fleet.decide(0, budget=0)
    add(fleet, sites=["north"], min_vms=30, from_=at(1), until=at(3))
    assert projected(fleet) == 60


def test_an_override_that_overruns_the_period_stops_no_decision(new_fleet):
    fleet = new_fleet(period_budget=DAY_OF_80, site_defaults={"min_vms": 2})
    add(fleet, sites=["north"], min_vms=100, until=at(1))
    fleet.decide(0)
    decision = fleet.decide(1)
    assert (decision["rental"], decision["period"]["left"]) == ({"north": 2, "south": 2}, 80 - 102 - 4)
    assert decision["period"]["projected"] == 102 + 7 * 4
    assert any("overrun by 26" in each for each in decision["warnings"])


@pytest.mark.parametrize(("charge", "bill"), [("decided", 4 + 3), ("rented", 4 + 3 - 1)])
def test_a_change_in_mid_slot_is_charged_for_the_time_that_it_holds(new_fleet, set_clock, charge, bill):
    fleet = new_fleet(period_budget={**DAY_OF_80, "charge": charge})
    fleet.decide(0)
    set_clock(1)
    pin = add(fleet, sites=["north"], min_vms=11, from_=at(0))  # 9 more VMs, for the one hour of three that is next
    set_clock(1.5)
    add(fleet, sites=["south"], max_vms=0, until=at(1))  # 2 fewer, for half of the slot
    set_clock(2)
    end(fleet, pin)
    set_clock(3)
    assert fleet.decide(1)["period"]["left"] == 80 - bill - 4


def test_a_change_after_a_report_is_scored_with_the_vms_that_then_ran(fleet, set_clock):
    fleet.decide(0)
    fleet.observe(0, {"north": 900})
    before = fleet.slot(0)
    set_clock(1.5)
    add(fleet, sites=["north"], min_vms=6)
    after = fleet.slot(0)
    assert (before["rented_cost"], after["rented_cost"]) == (4, 6)
    assert fleet.summary()["utility"] == after["utility"] > 2 * before["utility"]


def test_a_slot_that_was_decided_ahead_pays_for_a_later_override_unless_it_is_cancelled(fleet):
    fleet.decide(5)
    number = add(fleet, sites=["north"], min_vms=7, from_=at(5))
    assert (fleet.slot(5)["rented_cost"], rental(fleet, slot=at(5))["north"]) == (9, 7)
    end(fleet, number)
    assert fleet.slot(5)["rented_cost"] == 4


def test_a_slot_that_was_played_ahead_of_the_clock_keeps_its_outcome(fleet):
    fleet.decide(5)
    fleet.observe(5, {"north": 900, "south": 900})
    before = fleet.state()
    add(fleet, min_vms=7)
    fleet.configure(site_defaults={"min_vms": 4})
    assert fleet.state() == before


def test_a_drain_that_holds_now_bounds_the_next_slot_too(fleet):
    fleet.decide(1)
    add(fleet, sites=["north"], max_vms=0, until=at(1))
    assert rental(fleet, slot=at(1)) == {"north": 0, "south": 2}


def test_a_new_min_vms_holds_at_once_but_not_at_a_site_that_is_down_or_drained(new_fleet, set_clock):
    fleet = new_fleet(sites=["up", "down", "drained"], budget=12)
    fleet.decide(0, sites={"down": {"available": False}})
    add(fleet, sites=["drained"], max_vms=0)
    set_clock(1.5)
    fleet.configure(site_defaults={"min_vms": 3})
    assert rental(fleet) == {"up": 4, "down": 0, "drained": 0}
    assert fleet.get("rental", site="up") == {"vms": 4}
    assert fleet.slot(0)["rented_cost"] == (2 + 4) / 2


def test_a_slots_own_min_vms_stands(new_fleet):
    fleet = new_fleet(site_defaults={"min_vms": 4})
    decision = fleet.decide(0, sites={"north": {"min_vms": 0}})
    assert rental(fleet) == decision["rental"] == {"north": 2, "south": 4}


def test_with_no_decision_the_latest_earlier_one_is_bounded_and_an_autoscaler_is_told_only_of_a_pin(fleet, set_clock):
    refusal(fleet.http.get(f"{fleet.path}/rental"), 404)
    add(fleet, sites=["north"], min_vms=3)
    assert rental(fleet) == {}
    fleet.decide(0)
    fleet.decide(9, budget=3)
    set_clock(7)
    add(fleet, sites=["south"], max_vms=0)
    assert fleet.get("rental") == {
        "slot": at(2),
        "rental": {"north": 3, "south": 0},
        "hold": [],
        "overrides": [1, 2],
        "decided": False,
    }
    assert fleet.get("rental", site="south") == {"vms": 0}
    assert "has no decision" in refusal(fleet.http.get(f"{fleet.path}/rental", params={"site": "north"}), 404)


def test_a_factor_scales_the_plan_and_the_outlook_of_every_slot_that_it_touches(new_fleet):
    fleet = new_fleet(sites=["north"], context=[], policy={"exploration_scale": 0}, min_return=100.0)
    fleet.decide(-1)
    fleet.observe(-1, {"north": 290})
    add(fleet, demand_factor=3, from_=at("05:00"), until=at(3))
    items = fleet.get("outlook", slots=4)["items"]
    assert [item["demand"]["north"] for item in items] == approx([290, 870, 870, 290])
    assert [item["rental"]["north"] for item in items][1:3] == [6, 6]
    assert items[0]["rental"]["north"] < 6
    assert [fleet.decide(slot)["rental"] for slot in range(4)] == [item["rental"] for item in items]
    assert [item["demand"] for item in fleet.get("outlook", slots=4)["items"]] == [item["demand"] for item in items]


def test_overrides_and_their_charges_are_exported_and_restored(new_fleet, backend, http):
    fleet = new_fleet(period_budget=DAY_OF_80)
    end(fleet, add(fleet, hold=True))
    add(fleet, sites=["north"], min_vms=15, demand_factor=2, reason="launch")
    fleet.decide(0)
    copy = FleetDriver.existing(
        http, restore_fleet(backend, list(export_fleet(backend, fleet.name)), f"{fleet.name}2", "")
    )
    for route in ("overrides", "rental"):
        assert copy.get(route) == fleet.get(route)
    assert {**copy.decide(1), "fleet": None} == {**fleet.decide(1), "fleet": None}
    assert add(copy, hold=True) == 3


def test_pruning_drops_those_that_are_over_and_no_id_is_used_again(fleet, backend, set_clock):
    lasting, over = add(fleet, sites=["north"], min_vms=3), add(fleet, hold=True, until=at(1))
    fleet.decide(0)
    set_clock(7)
    prune(backend, fleet.name, format_time(MONDAY + 6 * HOUR), "test")
    refusal(fleet.http.delete(f"{fleet.path}/overrides/{over}"), 404)
    assert fleet.decide(2)["rental"]["north"] == 3
    assert add(fleet, hold=True) == lasting + 2


def test_routes_follow_the_rental_that_they_come_with(new_fleet):
    terms = {"saving_ms": 50, "min_vms": 2}
    fleet = new_fleet(routing="nearest", sites=["fra", "ams", "syd"], site_defaults=terms, rtt_ms={"fra": {"ams": 7}})
    own = {site: site for site in ("fra", "ams", "syd")}
    assert fleet.decide(0)["routes"] == own
    add(fleet, sites=["fra", "syd"], max_vms=0)
    drained = {"fra": "ams", "ams": "ams", "syd": None}
    assert (fleet.get("rental")["routes"], fleet.slot(0)["routes"]) == (drained, own)
    assert [item["routes"] for item in fleet.get("outlook", slots=2)["items"]] == [own, drained]
    assert fleet.get("outlook", start=at(1), slots=1, site="fra")["items"][0]["routes"] == {"fra": "ams"}
    assert fleet.decide(1)["routes"] == drained


def test_an_unrouted_fleet_with_no_override_has_none_of_the_new_fields(fleet):
    replies = [fleet.decide(0), fleet.slot(0), fleet.get("rental"), *fleet.get("outlook")["items"]]
    assert not {"routes", "on_top", "on_top_cost"} & set().union(*replies)
