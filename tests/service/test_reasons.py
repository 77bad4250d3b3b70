"""A site's reason in words. The expected figures are worked out by hand."""

import pytest

from coerr.planning.reasons import Reason
from coerr.service.deciding import reasons_in_words
from tests.support.api import MONDAY, body

# A VM costs 1 a slot, and serves 100 tasks a second, which is 30,000 in a slot.
REAL = {"price_per_hour": 12, "tasks_per_second": 100, "max_vms": 6, "saving_ms": 50}
SLOT_SECONDS = 300


def taught(new_fleet, rates, **settings):
    """A fleet that has seen each site's rate once, and so forecasts it."""
    spec = {"slot_minutes": 5, "context": [], "policy": {"exploration_scale": 0}, "site_defaults": REAL, "budget": 20}
    fleet = new_fleet(**{"sites": list(rates), **spec, **settings})
    fleet.decide("00:00")
    fleet.observe("00:00", {site: rate * SLOT_SECONDS for site, rate in rates.items()})
    return fleet


def reasons(fleet, time="00:05", **fields):
    return {site: why["reason"] for site, why in fleet.decide(time, explain=True, **fields)["explain"].items()}


def test_a_reason_gives_the_forecast_and_what_the_vms_serve(new_fleet):
    assert reasons(taught(new_fleet, {"busy": 410, "quiet": 0.25, "huge": 1250, "dead": 0})) == {
        "busy": "forecast 410 a second; 5 VMs serve 500",
        "quiet": "forecast 0.25 a second; 1 VM serves 100",
        "huge": "forecast 1,250 a second; 6 VMs serve 600; no larger size is on offer",
        "dead": "closed: VMs here would save no delay; forecast 0 a second",
    }


@pytest.mark.parametrize(
    ("settings", "ending"),
    [
        ({"budget": 4}, "the budget has no room for more"),
        ({"min_return": 200}, "more VMs would save too little for their cost"),  # a fifth saves 10 × 300 × 0.05 s
    ],
)
def test_a_site_with_less_than_its_forecast_is_told_why(new_fleet, settings, ending):
    expected = f"forecast 410 a second; 4 VMs serve 400; {ending}"
    assert reasons(taught(new_fleet, {"busy": 410}, **settings)) == {"busy": expected}


def test_a_past_slot_keeps_its_figures_and_units_after_the_fleet_changes(new_fleet):
    fleet = taught(new_fleet, {"busy": 410})
    then = reasons(fleet)
    fleet.observe("00:05", {"busy": 90 * SLOT_SECONDS})
    fleet.configure(site_defaults={"tasks_per_vm": 50_000, "vm_options": [1, 2]})
    assert reasons(fleet, "00:10") == {"busy": "forecast 75,000 a slot; 2 VMs serve 100,000"}
    assert fleet.slot("00:05", explain=True)["explain"]["busy"]["reason"] == then["busy"]


def test_the_upper_end_of_the_interval_is_named(new_fleet):
    fleet = taught(new_fleet, {"busy": 410}, policy="coerr-plus")
    why = fleet.decide("00:05", explain=True)["explain"]["busy"]
    mean, high = (round(tasks / SLOT_SECONDS) for tasks in (why["estimate"], why["interval"][1]))
    assert f"forecast {mean:,} a second, up to {high:,}; " in why["reason"]


def test_a_site_with_no_reports_has_no_forecast_of_zero(new_fleet):
    fleet = new_fleet(sites=["new", "down", {"id": "users", "max_vms": 0}])
    assert reasons(fleet, 0, sites={"down": {"available": False}}) == {
        "new": "rented to explore, since its demand is not well known yet; no forecast yet; 2 VMs serve 300 a slot",
        "down": "unavailable in this slot; no forecast yet",
        "users": "it has users but no VMs to rent; no forecast yet",
    }


def test_under_routing_a_closed_site_names_its_neighbour_whose_figures_include_its_users(new_fleet):
    rates, rtt_ms = {"ams": 230, "bru": 30, "lon": 20, "syd": 1}, {"ams": {"bru": 7, "lon": 9.4}}
    fleet = taught(new_fleet, rates, routing="nearest", rtt_ms=rtt_ms, budget=3)
    assert reasons(fleet, sites={"lon": {"available": False}}) == {
        "ams": "forecast 280 a second, with the users of 2 other sites; 3 VMs serve 300",
        "bru": "closed: ams serves its users, 7 ms away; forecast 30 a second",
        "lon": "unavailable in this slot; ams serves its users, 9.4 ms away; forecast 20 a second",
        "syd": "closed: the money saves more delay at other sites; its users go to the cloud; forecast 1 a second",
    }


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"max_vms": 0}, "drained by an override; forecast 210 a second"),
        ({"max_vms": 2}, "an override allows at most 2 VMs; forecast 210 a second; 2 VMs serve 200"),
        ({"min_vms": 1, "max_vms": 1}, "pinned at 1 VM by an override; forecast 210 a second; 1 VM serves 100"),
        ({"demand_factor": 2.5}, "forecast 525 a second, with an override's demand factor of 2.5; 6 VMs serve 600"),
        (
            {"min_vms": 9},
            "an override asks for at least 9 VMs; forecast 210 a second; 6 VMs serve 600; "
            "the override adds 3 VMs on top of this decision",
        ),
    ],
)
def test_an_override_s_reason_names_its_bound_or_factor(new_fleet, backend, monkeypatch, terms, reason):
    fleet = taught(new_fleet, {"busy": 210}, budget=6)
    monkeypatch.setattr(backend, "clock", lambda: MONDAY + SLOT_SECONDS)
    body(fleet.http.post(f"{fleet.path}/overrides", json=terms), 201)
    assert reasons(fleet) == {"busy": reason}


def test_every_stored_reason_has_words():
    assert {*reasons_in_words._CAUSES, Reason.OVERRIDE} == set(Reason)
