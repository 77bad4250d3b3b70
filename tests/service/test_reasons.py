"""A site's reason in words. The expected figures are worked out by hand."""

import pytest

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
