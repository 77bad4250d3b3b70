"""Means of VMs, and the overload that follows from what ran."""

import json

import pytest
from pytest import approx

from tests.support.api import at, refusal

TERMS = {"price_per_vm": 1, "tasks_per_vm": 100, "saving_ms": 50, "vm_options": [2, 4]}


@pytest.fixture
def fleet(new_fleet):
    """Its first slot rents 2 VMs at north and south, and none at the unavailable east."""
    fleet = new_fleet(sites=["north", "south", "east"], site_defaults=TERMS, overload_ms=200)
    assert fleet.decide(0, sites={"east": {"available": False}})["rental"] == {"north": 2, "south": 2, "east": 0}
    return fleet


def test_a_mean_of_vms_is_priced_and_scored_as_it_is(fleet):
    fleet.observe(0, {"north": 350, "south": 100}, rented={"north": 3.4, "south": 9})
    slot = fleet.slot(0)
    assert slot["rented_cost"] == approx(12.4)
    assert slot["utility"] == approx(340 * 0.05 - 10 * 0.2 + 100 * 0.05)
    assert (slot["overload"], slot["overloaded"]) == (approx(10), {"north": approx(10)})


def test_rented_stays_whole_for_released_clients_and_the_mean_is_beside_it(fleet):
    fleet.observe(0, {}, rented={"north": 3.5, "south": 4.0, "east": 0.2})
    slot = json.loads(fleet.http.get(f"{fleet.path}/slots/{at(0)}").text, parse_float=str)
    assert slot["rented"] == {"north": 4, "south": 4, "east": 1}
    assert slot["rented_mean"] == {"north": "3.5", "east": "0.2"}


def test_a_mean_counts_once_and_can_be_corrected(fleet):
    fleet.observe(0, {}, rented={"north": 0.1 + 0.2 + 3})
    fleet.observe(0, {}, rented={"north": 3.3})
    detail = refusal(fleet.post_observe(0, {}, rented={"north": 3}), 409)
    assert detail.startswith("rented.north: 3.3 was reported for 2026-03-02T00:00:00Z, not 3;")
    fleet.observe(0, {}, rented={"north": 3}, correct=True)
    assert "rented_mean" not in fleet.slot(0)
    assert fleet.slot(0)["rented_cost"] == 5


def test_a_closed_site_that_was_only_shutting_down_is_charged_but_not_overloaded(fleet):
    receipt = fleet.observe(0, {"north": 10, "south": 10}, rented={"east": 0.2})
    assert receipt["pending"] == []
    fleet.observe(0, {"east": 900})
    slot = fleet.slot(0)
    assert (slot["rented_cost"], slot["overloaded_sites"], slot["utility"]) == (approx(4.2), 0, approx(1))


def test_overload_follows_parts_rented_and_corrections_into_the_summary(fleet):
    def seen():
        slot, summary = fleet.slot(0), fleet.summary()
        assert summary["overload"] == approx(slot["overload"])
        return slot["overload"], slot["overloaded_sites"], slot.get("overloaded"), summary["overload_share"]

    assert seen() == (0, 0, None, None)
    fleet.observe(0, {"north": 250, "east": 500})  # a closed site's users go to the cloud
    assert seen() == (50, 1, {"north": 50}, approx(50 / 750))
    fleet.observe(0, {"south": 250})
    assert seen() == (100, 2, {"north": 50, "south": 50}, approx(0.1))
    fleet.observe(0, {}, rented={"south": 3})
    assert seen() == (50, 1, {"north": 50}, approx(0.05))
    fleet.observe(0, {"north": 200}, correct=True)
    assert seen() == (0, 0, None, 0)


def test_a_saturated_site_is_overloaded_and_its_slot_has_regret(fleet):
    fleet.observe(0, {"north": 200, "south": 150}, saturated=["north"])
    slot = fleet.slot(0)
    # With no forecast above it, north is taken to have turned a tenth away. 4 VMs would have served those 20.
    assert (slot["overloaded"], slot["utility"]) == ({"north": approx(20)}, approx(350 * 0.05))
    assert (slot["regret"], slot["regret_exact"]) == (approx(20 * (0.05 + 0.2)), False)


def test_a_saturated_slot_that_could_rent_no_more_has_unknown_regret(new_fleet):
    fleet = new_fleet(sites=["north"], budget=2, site_defaults=TERMS)
    fleet.decide(0)
    fleet.observe(0, {"north": 200}, saturated=["north"])
    assert (fleet.slot(0)["regret"], fleet.slot(0)["overloaded_sites"]) == (None, 1)


def test_a_site_that_is_saturated_below_its_capacity_lost_what_was_forecast(new_fleet):
    fleet = new_fleet(sites=["north"], site_defaults=TERMS)
    fleet.decide(0)
    fleet.observe(0, {"north": 180})
    fleet.decide(8)
    fleet.observe(8, {"north": 100}, saturated=["north"])
    assert fleet.slot(8)["overloaded"] == {"north": approx(80)}
