import json
import math

import pytest
from pytest import approx

from coerr.service.backend import Backend
from coerr.store import cells
from tests.support.api import FleetDriver, at, open_api, refusal

TABLE = [
    {"vms": 1, "price": 0.9, "capacity": 200, "saving_ms": 85},
    {"vms": 4, "price": 3, "capacity": 900, "saving_ms": 95},
]


def test_the_mean_is_kept_per_site_and_visited_cell(fleet):
    for slot, demand in ((0, 100), (8, 200), (16, 600), (4, 7)):
        fleet.decide(slot)
        fleet.observe(slot, {"north": demand})
    assert fleet.estimates() == [("north", (0,), 3, 300), ("north", (4,), 1, 7)]


def test_a_late_report_updates_the_cell_of_its_own_slot(new_fleet):
    fleet = new_fleet(context=[{"name": "load", "min": 0, "max": 800}])
    fleet.decide("00:00", contexts={"north": {"load": 250}})
    fleet.decide("12:00", contexts={"north": {"load": 750}})
    fleet.observe("00:00", {"north": 120})
    assert fleet.estimates() == [("north", (2,), 1, 120)]


def test_missing_is_never_zero(fleet):
    fleet.decide(0)
    receipt = fleet.observe(0, {"north": None})
    assert receipt == {
        "fleet": fleet.name,
        "slot": at(0),
        "accepted": 0,
        "duplicates": 0,
        "pending": ["north", "south"],
        "warnings": [],
    }
    assert fleet.estimates() == []
    assert fleet.observe(0, {"north": 0})["pending"] == ["south"]
    assert fleet.estimates() == [("north", (0,), 1, 0)]


def test_the_same_value_again_counts_once(fleet):
    fleet.decide(0)
    fleet.observe(0, {"north": 300})
    receipt = fleet.observe(0, {"north": 300.0, "south": 5})
    assert (receipt["accepted"], receipt["duplicates"], receipt["pending"]) == (1, 1, [])
    assert fleet.estimates() == [("north", (0,), 1, 300), ("south", (0,), 1, 5)]
    assert fleet.summary()["observations"] == 2


@pytest.mark.parametrize(
    ("demand", "fields", "message"),
    [
        (301, {}, "demand.north: 300.0 was reported"),
        (300, {"saturated": ["north"]}, "saturated.north: false was reported"),
        (300, {"rented": {"north": 6}}, "rented.north: 4 was reported"),
    ],
)
def test_another_value_is_refused_with_its_whole_request(fleet, demand, fields, message):
    fleet.decide(0)
    fleet.observe(0, {"north": 300}, rented={"north": 4})
    before = fleet.state()
    assert message in refusal(fleet.post_observe(0, {"south": 5, "north": demand}, **fields), 409)
    assert fleet.state() == before


@pytest.mark.parametrize("policy", [{}, {"estimator": "rls"}, {"estimator": "bayes"}, {"name": "coerr-plus"}])
def test_a_correction_is_as_though_it_had_been_right_from_the_start(new_fleet, policy):
    pinned = {"vm_options": [2], "min_vms": 2}
    right, wrong = (new_fleet(policy=policy, site_defaults=pinned) for _ in range(2))
    for fleet, first in ((right, 0.1), (wrong, 1e15)):
        for slot, demand in ((0, first), (8, 200.7), (16, 33.3)):
            fleet.decide(slot)
            fleet.observe(slot, {"north": demand, "south": 50})
    assert wrong.observe(0, {"north": 0.1}, correct=True)["accepted"] == 1
    assert wrong.estimates() == right.estimates()
    assert wrong.summary()["utility"] == approx(2.7 * (0.1 + 200.7 + 33.3 + 150), rel=1e-12)
    assert wrong.decide(24, explain=True)["explain"] == right.decide(24, explain=True)["explain"]
    [entry] = wrong.get("audit")["items"][-1]["detail"]["corrections"]
    assert (entry["slot"], entry["site"], entry["from"]["demand"], entry["to"]["demand"]) == (at(0), "north", 1e15, 0.1)


def test_demand_at_a_site_that_was_not_rented_is_learned_but_earns_nothing(fleet):
    assert fleet.decide(0, budget=2)["rental"] == {"north": 2, "south": 0}
    assert fleet.observe(0, {"south": 80})["pending"] == ["north"]
    assert fleet.estimates() == [("south", (0,), 1, 80)]
    assert fleet.summary()["utility"] == 0


def test_utility_follows_what_really_ran(fleet):
    fleet.decide(0)
    fleet.observe(0, {"north": 1000, "south": 70}, rented={"north": 5, "south": 0})
    slot = fleet.slot(0)
    assert (slot["utility"], slot["rented_cost"], slot["cost"]) == approx((750 * (2.95 - 0.1), 5, 4))
    assert slot["rented"] == {"north": 5, "south": 0}


@pytest.mark.parametrize("together", [True, False])
def test_a_zero_from_a_site_that_ran_nothing_teaches_nothing(fleet, together):
    fleet.decide(0)
    if not together:
        fleet.observe(0, {"north": 0})
    assert fleet.observe(0, {"north": 0}, rented={"north": 0, "south": 0})["pending"] == []
    assert (fleet.estimates(), fleet.summary()["observations"]) == ([], 0)


def test_a_zero_from_a_site_that_was_down_teaches_nothing_unless_it_ran(new_fleet):
    fleet = new_fleet(sites=["down", "ran", "counted"])
    fleet.decide(0, sites={site: {"available": False} for site in ("down", "ran", "counted")})
    fleet.observe(0, {}, rented={"ran": 2})
    for _ in range(2):
        fleet.observe(0, {"down": 0, "ran": 0, "counted": 40})
    assert fleet.estimates() == [("ran", (0,), 1, 0), ("counted", (0,), 1, 40)]


def test_a_size_that_a_table_lacks_is_priced_between_its_rows(new_fleet):
    fleet = new_fleet(sites=[{"id": "airport", "offers": TABLE}])
    fleet.decide(0)
    fleet.observe(0, {"airport": 9}, rented={"airport": 3})
    assert fleet.slot(0)["rented_cost"] == approx(3 * 0.8)  # two thirds of the way from 0.9 a VM to 0.75


def test_a_saturated_report_is_stored_and_taken_as_a_lower_bound(fleet):
    fleet.decide(0)
    fleet.observe(0, {"north": 300, "south": 10}, saturated=["north"])
    slot = fleet.slot(0)
    assert (slot["demand"], slot["saturated"], slot["regret_exact"]) == ({"north": 300, "south": 10}, ["north"], False)
    assert fleet.estimates()[0][3] > 300


def test_a_saturated_report_counts_only_against_a_forecast_below_it(fleet, http):
    fleet.decide(0)
    fleet.observe(0, {"north": 900, "south": 100})  # forecast as 0
    fleet.decide(8)
    fleet.observe(8, {"north": 300, "south": 300}, saturated=["north", "south"])
    scrape = http.get("/metrics").text
    assert f'coerr_forecast_error_tasks{{fleet="{fleet.name}"}} 1200.0' in scrape
    assert f'coerr_demand_tasks{{fleet="{fleet.name}"}} 1600.0' in scrape


def test_sites_that_left_or_joined_since_the_decision_may_report(fleet):
    fleet.decide(0)
    fleet.configure(sites=["east", "south"], site_defaults={"tasks_per_vm": 1})
    assert fleet.observe(0, {"north": 100, "east": 7})["pending"] == ["south"]
    assert fleet.estimates() == [("north", (0,), 1, 100), ("east", (0,), 1, 7)]
    assert fleet.summary()["utility"] == approx(270)  # on the offers of its own slot


def test_regret_is_an_estimate_until_every_available_site_has_reported(new_fleet):
    fleet = new_fleet(budget=4, sites=["a", "b", "down"])
    down = {"down": {"available": False}}
    fleet.decide(0, sites=down)
    assert fleet.slot(0)["regret"] is None
    fleet.observe(0, {"a": 600, "b": 100})  # 2 + 2 VMs earned 1080, and 4 at a would have earned 1695
    assert fleet.decide(8, sites=down)["rental"] == {"a": 4, "b": 0, "down": 0}

    fleet.observe(8, {"a": 50})  # 141.25, beside 135 + 270 on b's estimate of 100
    slot = fleet.slot(8)
    assert (slot["utility"], slot["regret"], slot["regret_exact"]) == (approx(141.25), approx(263.75), False)
    fleet.observe(8, {"b": 0})
    summary = fleet.summary()
    assert (summary["utility"], summary["regret"]) == approx((1080 + 141.25, 615))
    assert (summary["regret_exact_slots"], summary["spend"], summary["observations"]) == (2, 8, 4)


def test_a_slot_with_no_decision_is_not_found(fleet):
    assert "POST /decide" in refusal(fleet.post_observe(0, {"north": 1}), 404)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        *(
            ({"demand": {"south": 1, "north": bad}}, "demand.north: should")
            for bad in (math.nan, math.inf, -1, 1.1e15, True, "3", 10**400)
        ),
        ({"demand": {"south": 1, "nort": 1}}, 'demand.nort: unknown site; did you mean "north"?'),
        ({"demand": {"south": 1}, "saturated": ["north"]}, "saturated.north: has no figure"),
        ({"rented": {"north": -1}}, "rented.north: "),
        ({"rented": {"north": -0.5}}, "rented.north: "),
        ({"slot": None}, "slot: "),
    ],
    ids=lambda value: str(value)[:50],
)
def test_bad_input_is_named_and_changes_nothing(fleet, http, fields, message):
    fleet.decide(0)
    before = fleet.state()
    content = json.dumps({"fleet": fleet.name, "slot": at(0), **fields})
    assert message in refusal(http.post("/observe", content=content, headers={"content-type": "application/json"}), 422)
    assert fleet.state() == before


def test_a_report_builds_on_what_another_replica_learned_since_the_decision(fleet, backend):
    fleet.decide(0)
    fleet.decide(8)
    with open_api(Backend(backend.database)) as other:
        FleetDriver.existing(other, fleet.name).observe(0, {"north": 100})
    fleet.observe(8, {"north": 300})
    assert fleet.estimates() == [("north", (0,), 2, 200)]


def test_a_report_that_is_learned_in_parts_teaches_the_same(new_fleet, monkeypatch):
    demand = {f"s{number}": 10.0 * number for number in range(7)}
    whole, parted = (new_fleet(sites=list(demand), policy="coerr-plus") for _ in range(2))
    for fleet in (whole, parted):
        for slot in (0, 1):
            fleet.decide(slot)
        for slot in (1, 0):  # with the rows of its decision at hand, and then without
            fleet.observe(slot, demand)
        monkeypatch.setattr(cells, "_NUMBERS_PER_BATCH", 400)
        monkeypatch.setattr(cells, "_SITES_PER_STRING", 3)
    assert parted.decide(2, explain=True)["explain"] == whole.decide(2, explain=True)["explain"]
    assert [mean for *_, mean in parted.estimates()] == list(demand.values())
