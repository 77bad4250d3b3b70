"""What the status routes say is wrong, in force and spent. The clock is set by hand."""

import pytest
from pytest import approx

from coerr.model.slots import DAY, format_time
from tests.status.fleets import HOUR, Running
from tests.support.api import MONDAY, body

NOON = MONDAY + 12 * HOUR
RATES = {"ams": 410, "lon": 150}  # 5 and 2 VMs, which cost 3.50 a slot


@pytest.fixture
def set_clock(backend, monkeypatch):
    def set_to(time):
        monkeypatch.setattr(backend, "clock", lambda: time)

    set_to(NOON + 60)
    return set_to


@pytest.fixture
def running(http, set_clock):
    return lambda rates=RATES, **settings: Running(http, NOON, rates, **settings)


def troubles(fleet):
    return [(each["code"], each["urgent"], each["text"]) for each in fleet.get("status")["health"]["troubles"]]


def named_sites(fleet):
    return [
        (site["site"], site["text"]) for each in fleet.get("status")["health"]["troubles"] for site in each["sites"]
    ]


def test_a_healthy_fleet_has_no_troubles_and_gives_its_units(running):
    status = running().get("status")
    assert (status["health"]["troubles"], status["health"]["pilot"]) == ([], "never_seen")
    assert (status["currency"], status["per_second"], status["has_slot_budget"]) == ("EUR", True, True)
    assert status["in_force"] == {"slot": format_time(NOON), "vms": 7, "sites": 2, "cost": 3.5}


def test_overload_is_named_until_a_later_slot_is_free_of_it(running, set_clock):
    fleet = running()
    set_clock(NOON + HOUR)
    fleet.next_slot({"ams": 550, "lon": 450})  # 50 + 250 of 1,000 are above capacity
    text = "2 sites were overloaded in the last reported slot. 30.0% of the fleet's demand was above capacity."
    assert troubles(fleet) == [("overloaded", True, text)]
    assert named_sites(fleet) == [
        ("lon", "demand was 450 a second, and 2 VMs could serve 200"),
        ("ams", "demand was 550 a second, and 5 VMs could serve 500"),
    ]
    assert fleet.get("status/sites")["items"][1]["trouble"].startswith("overloaded in the last reported slot: demand")

    set_clock(NOON + 2 * HOUR)
    fleet.next_slot({"ams": 100, "lon": 100})
    assert troubles(fleet) == []
    past = fleet.get("status/sites", slot=format_time(NOON))
    assert [(each["overloaded"], each["in_force"]) for each in past["items"]] == [(True, None)] * 2
    assert (past["earlier"], past["later"]) == (format_time(NOON - HOUR), format_time(NOON + HOUR))


def test_a_saturated_site_is_overloaded_though_its_figure_fits(running, set_clock):
    fleet = running()
    set_clock(NOON + HOUR)
    fleet.next_slot({"ams": 410, "lon": 200}, saturated=["lon"])
    assert named_sites(fleet) == [("lon", "saturated with 2 VMs, so its real demand is unknown")]


@pytest.mark.parametrize(("rate", "urgent"), [(104, False), (106, True)])
def test_overload_is_urgent_from_a_twentieth_of_a_site_s_demand(running, set_clock, rate, urgent):
    fleet = running({"ams": 410, "lon": 90})
    set_clock(NOON + HOUR)
    fleet.next_slot({"ams": 410, "lon": rate})
    assert [each[:2] for each in troubles(fleet)] == [("overloaded", urgent)]


def test_only_the_worst_few_sites_are_named(running, set_clock):
    fleet = running({f"site-{number}": 50 for number in range(8)})
    set_clock(NOON + HOUR)
    fleet.next_slot({f"site-{number}": 101 + number for number in range(8)})
    [trouble] = fleet.get("status")["health"]["troubles"]
    assert ([each["site"][-1] for each in trouble["sites"]], trouble["more_sites"]) == (list("76543"), 3)


@pytest.mark.parametrize("mode", ["live", "shadow"])
def test_the_pilot_s_problems_give_way_to_its_silence(running, set_clock, mode):
    fleet = running()
    fleet.pilot(mode, lon="0 of 2 pods are ready")
    assert troubles(fleet) == [("failing_sites", mode == "live", "The pilot has a problem at 1 site.")]
    assert (fleet.get("status")["health"]["pilot"], named_sites(fleet)) == (mode, [("lon", "0 of 2 pods are ready")])
    set_clock(NOON + 21 * 60)
    [(code, urgent, text)] = troubles(fleet)
    assert (code, urgent, text.split(".")[0]) == (
        "pilot_silent",
        mode == "live",
        "The pilot has been silent for 20 minutes",
    )


def test_missing_decisions_and_reports_are_troubles_after_a_wait(running, set_clock, new_fleet):
    assert troubles(new_fleet()) == [("no_decision", False, "No decision is in force yet.")]
    fleet = running()
    set_clock(NOON + HOUR + 170)
    assert troubles(fleet) == []
    set_clock(NOON + 4 * HOUR)
    assert troubles(fleet) == [
        ("no_decision", True, "The current slot has no decision. The last decided slot ended 3 hours ago."),
        ("reports_overdue", False, "2 reports of demand are overdue, by up to 3 hours."),
    ]
    assert fleet.get("status")["in_force"]["slot"] == format_time(NOON)


def test_the_warning_shown_is_that_of_the_decision_in_force(running, set_clock):
    fleet = running()
    assert fleet.decide(format_time(NOON + HOUR), budget=0)["warnings"]
    assert troubles(fleet) == []
    set_clock(NOON + HOUR)
    [(code, urgent, text)] = troubles(fleet)
    assert (code, urgent, "nothing can be rented" in text) == ("decision_warning", False, True)


def test_the_rental_in_force_follows_overrides_at_once(running, set_clock):
    fleet = running({**RATES, "par": 90})
    fleet.override(sites=["lon"], min_vms=9, max_vms=9, reason="launch", until=format_time(NOON + 2 * HOUR))
    fleet.override(sites=["par"], hold=True)
    fleet.override(demand_factor=2, **{"from": format_time(NOON + DAY)}, until=format_time(NOON + 2 * DAY))

    status, items = fleet.get("status"), fleet.get("status/sites", order="vms")["items"]
    assert [(each["site"], each["vms"], each["in_force"], each["reason_in_force"]) for each in items] == [
        ("lon", 2, 9, "now: pinned at 9 VMs by an override"),
        ("ams", 5, 5, None),
        ("par", 1, 1, "now: held by an override, so the pilot does not touch it and this size is only wanted"),
    ]
    assert status["in_force"]["held_sites"] == 1
    assert (status["in_force"]["vms"], status["in_force"]["cost"], status["health"]["overrides_in_force"]) == (
        15,
        7.5,
        2,
    )
    assert [(each["text"], each["reason"], each["in_force"]) for each in status["overrides"]] == [
        ("par: hold", None, True),
        ("lon: exactly 9 VMs", "launch", True),
        ("all sites: expect 2 times the forecast", None, False),
    ]
    set_clock(NOON + 3 * DAY + 60)
    assert ("endless_override", False, "An override with no end has been in force for 3 days.") in troubles(fleet)


def test_with_no_period_budget_the_bill_is_the_month_s(running, set_clock):
    fleet = running()
    set_clock(NOON + 2 * HOUR)  # four slots have begun, two of them with no decision
    slots_in_march = 29 * 24 + 13
    assert fleet.get("status")["health"]["bill"] == {
        "period": "month",
        "end": "2026-04-01T00:00:00Z",
        "spent": 14,
        "projected": approx(3.5 * slots_in_march),
        "amount": None,
        "whole_amount": None,
    }


@pytest.mark.parametrize("charge", ["decided", "rented"])
def test_the_bill_is_what_really_ran_whatever_the_period_is_charged(running, set_clock, charge):
    fleet = running(period_budget={"period": "day", "amount": 240, "charge": charge})  # 130 from 11:00 on
    assert troubles(fleet) == []
    set_clock(NOON + HOUR)
    fleet.observe(format_time(NOON), {"ams": 1, "lon": 1}, rented={"ams": 298})
    assert ("over_amount", False, "The day's bill is 303.50 EUR, above its amount of 130 EUR.") in troubles(fleet)


def test_the_list_of_fleets_is_paged_and_shows_their_troubles(http, running):
    running(name="zz-a")
    running(name="zz-b").pilot(lon="denied")
    first = body(http.get("/status", params={"after": "zz-", "limit": 1}))
    second = body(http.get("/status", params={"after": first["next"], "limit": 1}))
    codes = {each["name"]: [found["code"] for found in each["troubles"]] for each in first["items"] + second["items"]}
    assert codes == {"zz-a": [], "zz-b": ["failing_sites"]}


def test_the_map_and_the_chart_follow_the_routes_in_force(running, set_clock):
    sites = [{"id": "ams", "location": {"lat": 52.3, "lon": 4.8}}, {"id": "bru", "location": "BRU"}, "lab"]
    rtt_ms = {"ams": {"bru": 7}}
    fleet = running({"ams": 230, "bru": 30, "lab": 1}, sites=sites, routing="nearest", rtt_ms=rtt_ms, budget=1.5)

    def on_map(**query):
        fields = ("vms", "load", "served_by", "rtt_ms")
        return [tuple(site[field] for field in fields) for site in fleet.get("status/map", **query)["sites"]]

    as_decided = [(3, 260 * HOUR, "ams", 0), (0, 30 * HOUR, "ams", 7), (0, HOUR, None, None)]
    assert on_map() == as_decided
    assert [site["lat"] for site in fleet.get("status/map")["sites"]] == [52.3, approx(50.9, abs=0.5), None]
    set_clock(NOON + HOUR)
    fleet.next_slot({"ams": 200, "bru": 40})
    point = fleet.get("status/site-course", site="ams")["points"][1]
    assert (point["forecast"], point["demand"], point["capacity"]) == (260 * HOUR, 240 * HOUR, 300 * HOUR)

    fleet.override(sites=["ams"], max_vms=0)
    fleet.override(sites=["bru"], min_vms=4)
    assert on_map()[:2] == [(0, 215 * HOUR, "bru", 7), (4, 250 * HOUR, "bru", 0)]
    assert on_map(slot=format_time(NOON)) == as_decided


def test_an_overload_gives_the_mean_of_vms_that_ran_for_part_of_the_slot(running, set_clock):
    fleet = running(RATES)
    fleet.override(sites=["lon"], max_vms=0, **{"from": format_time(NOON + HOUR // 4)})
    fleet.next_slot(RATES)
    set_clock(NOON + HOUR)
    [site] = fleet.get("status")["health"]["troubles"][0]["sites"]
    assert site["text"].endswith("a second, and it ran 0.5 VMs on average, which could serve 50")
