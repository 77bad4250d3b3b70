"""Reports under `routing: nearest`. Expected values are worked out by hand.

Users of `paris` go to `ams`, 10 ms away, or else to `lon`, 20 ms away. Those of `far` have no neighbour. A task saves
100 ms at home, a VM serves 100, and a task above capacity loses 200 ms.
"""

import json
import random

import pytest
from pytest import approx

from coerr.service.configuring.export_restore import export_fleet, restore_fleet
from coerr.service.reporting.last_seen import NEVER, last_seen
from coerr.store import fleets
from tests.support.api import MONDAY, FleetDriver, at, body, refusal

SPEC = {
    "routing": "nearest",
    "overload_ms": 200,
    "sites": ["ams", "lon", "paris", "far"],
    "rtt_ms": {"paris": {"ams": 10, "lon": 20}, "ams": {"lon": 30}},
    "site_defaults": {"price_per_vm": 1, "tasks_per_vm": 100, "saving_ms": 100, "vm_options": [2]},
}
FORECASTS = {"ams": 120, "lon": 90, "paris": 40, "far": 10}
SERVER = {"counted": "server"}


def send_history(fleet, rows, **parameters):
    text = "slot,site,demand\n" + "".join(f"{at(slot)},{site},{tasks}\n" for slot, site, tasks in rows)
    return fleet.http.post(
        f"{fleet.path}/history", content=text, headers={"Content-Type": "text/csv"}, params=parameters
    )


@pytest.fixture
def routed(new_fleet):
    """Makes a fleet whose slot 0 runs 2 VMs at ams and at lon, with those forecasts."""

    def make(forecasts=FORECASTS, event=None):
        fleet = new_fleet(**SPEC)
        body(send_history(fleet, [(slot, *each) for slot in (-16, -8) for each in forecasts.items()]))
        if event:
            terms = {"sites": [event], "demand_factor": 2, "from": at(0), "until": at(1)}
            assert fleet.http.post(f"{fleet.path}/overrides", json=terms).is_success
        terms = {
            "ams": {"min_vms": 2},
            "lon": {"min_vms": 2},
            "paris": {"available": False},
            "far": {"available": False},
        }
        assert fleet.decide(0, sites=terms)["rental"] == {"ams": 2, "lon": 2, "paris": 0, "far": 0}
        return fleet

    return make


def outcome(fleet):
    """All that follows from the reports, to within rounding."""
    return json.loads(json.dumps(fleet.state()), parse_float=lambda text: round(float(text), 6))


def reports_learned(fleet):
    return {site: sum(count for name, _, count, _ in fleet.estimates() if name == site) - 2 for site in FORECASTS}


def test_utility_and_overload_follow_the_routes_in_any_parts(routed):
    demand = {"ams": 150, "lon": 80, "paris": 100, "far": 500}
    whole, parts = routed(), routed()
    whole.observe(0, demand)
    pending = [parts.observe(0, {site: demand[site]})["pending"] for site in ("ams", "far", "lon", "paris")]
    assert pending == [["lon", "paris"], ["lon", "paris"], ["paris"], []]
    # ams serves four in five of the 250 that reach it.
    assert whole.summary()["utility"] == approx(0.8 * (150 * 0.1 + 100 * 0.09) - 50 * 0.2 + 80 * 0.1)
    assert whole.slot(0)["overloaded"] == {"ams": approx(50)}
    assert outcome(parts) == outcome(whole)


def test_the_routes_are_those_of_what_really_ran(routed):
    fleet = routed()
    fleet.observe(0, {"ams": 50, "lon": 80, "paris": 40, "far": 1})
    fleet.observe(0, {}, rented={"ams": 0})
    assert fleet.slot(0)["utility"] == approx(80 * 0.1 + 50 * 0.07 + 40 * 0.08)
    # The best rental is the one that was decided.
    assert fleet.slot(0)["regret"] == approx(50 * 0.03 + 40 * 0.01)


def test_a_servers_figure_is_shared_by_the_forecasts_and_stays_readable(routed):
    fleet = routed()
    receipt = fleet.observe(0, {"ams": 240}, **SERVER)
    assert (receipt["accepted"], receipt["pending"]) == (1, ["lon"])
    assert fleet.observe(0, {"lon": 70}, **SERVER)["pending"] == []
    slot = fleet.slot(0)
    assert (slot["demand"], slot["counted_by_server"]) == ({"ams": 240, "lon": 70}, ["ams", "lon"])
    assert slot["shares"] == approx({"ams": 180, "paris": 60, "lon": 70})
    assert slot["utility"] == approx(200 / 240 * (180 * 0.1 + 60 * 0.09) - 40 * 0.2 + 70 * 0.1)
    assert (slot["overloaded"], slot["regret_exact"]) == ({"ams": approx(40)}, False)
    assert [mean for site, _, _, mean in fleet.estimates() if site == "paris"] == [approx((40 + 40 + 60) / 3)]
    assert reports_learned(fleet) == {"ams": 1, "lon": 1, "paris": 1, "far": 0}


def test_a_site_with_no_forecast_gets_an_average_share(routed):
    fleet = routed({"lon": 90, "paris": 40, "far": 20})
    fleet.observe(0, {"ams": 180}, **SERVER)
    assert fleet.slot(0)["shares"] == approx({"ams": 100, "paris": 80})


def test_a_repeat_counts_once_and_another_figure_or_way_of_counting_needs_correct(routed):
    fleet = routed()
    fleet.observe(0, {"ams": 160, "lon": 70}, **SERVER)
    before = fleet.state()
    assert fleet.observe(0, {"ams": 160}, **SERVER)["duplicates"] == 1
    assert refusal(fleet.post_observe(0, {"ams": 120}, **SERVER), 409).startswith("demand.ams: 160.0 was reported")
    assert refusal(fleet.post_observe(0, {"lon": 70}), 409).startswith("counted.lon: server was reported")
    assert "counted.lon" in refusal(send_history(fleet, [(0, "lon", 70), (1, "lon", 1)]), 409)
    assert fleet.state() == before


BOTH = {"ams": 160, "lon": 70}
# Each is a way to arrive late at what the last item says at once.
DETOURS = {
    "a correction": ([({"ams": 9, "lon": 70}, SERVER), ({"ams": 160}, {**SERVER, "correct": True})], [(BOTH, SERVER)]),
    "a server that did not run": (
        [({"ams": 0, "lon": 250}, SERVER), ({}, {"rented": {"ams": 0}})],
        [({"ams": 0, "lon": 250}, {**SERVER, "rented": {"ams": 0}})],
    ),
    "shares that are taken back": (
        [({"ams": 160}, SERVER), ({}, {"rented": {"paris": 1}})],
        [({"ams": 160}, {**SERVER, "rented": {"paris": 1}})],
    ),
    "a closed site that did run": (
        [({"paris": 30}, SERVER), (BOTH, SERVER), ({}, {"rented": {"paris": 1}})],
        [({**BOTH, "paris": 30}, {**SERVER, "rented": {"paris": 1}})],
    ),
    "a visitor's own figure": ([(BOTH, SERVER), ({"paris": 10}, {})], [({"paris": 10}, {}), (BOTH, SERVER)]),
    "the wrong way of counting": ([(BOTH, SERVER), (BOTH, {"correct": True})], [(BOTH, {})]),
}


@pytest.mark.parametrize(("late", "at_once"), DETOURS.values(), ids=DETOURS)
def test_a_late_change_ends_as_though_it_had_been_right_from_the_start(routed, late, at_once):
    found = []
    for reports in (late, at_once):
        fleet = routed()
        receipts = [fleet.observe(0, demand, **fields) for demand, fields in reports]
        assert receipts[-1]["pending"] == fleet.slot(0)["pending"]
        found.append(outcome(fleet))
    assert found[0] == found[1]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(5))
def test_any_run_of_reports_and_corrections_ends_like_its_last_word_on_each_site(routed, seed):
    dice, fleet, figures, rented = random.Random(seed), routed(), {}, {}
    for _ in range(8):
        counted = dice.choice(["client", "server", "server"])
        demand = {site: dice.choice([30, 150, 260]) for site in dice.sample(list(FORECASTS), dice.randrange(3))}
        full = [site for site in demand if dice.random() < 0.2]
        ran = {site: dice.choice([0, 0.2, 1.5]) for site in dice.sample(list(FORECASTS), dice.randrange(2))}
        fleet.observe(0, demand, saturated=full, rented=ran, counted=counted, correct=True)
        figures |= {site: (tasks, site in full, counted) for site, tasks in demand.items()}
        rented |= ran

    at_once = routed()
    for counted in ("client", "server"):
        demand = {site: tasks for site, (tasks, _, way) in figures.items() if way == counted}
        full = [site for site in demand if figures[site][1]]
        at_once.observe(0, demand, saturated=full, rented=rented, counted=counted)
    assert outcome(fleet) == outcome(at_once)
    assert fleet.slot(0)["demand"] == {site: tasks for site, (tasks, _, _) in figures.items()}


def test_a_visitors_own_figure_is_taken_off_its_servers(routed):
    fleet = routed()
    fleet.observe(0, {"ams": 160}, **SERVER)
    fleet.observe(0, {"paris": 10})
    assert (fleet.slot(0)["shares"], fleet.slot(0)["demand"]) == ({"ams": 150}, {"ams": 160, "paris": 10})


def test_saturation_passes_to_every_site_of_the_pool(routed):
    fleet = routed()
    fleet.observe(0, {"ams": 200}, saturated=["ams"], **SERVER)
    assert (fleet.slot(0)["saturated"], fleet.slot(0)["overloaded"]) == (["ams"], {"ams": approx(20)})
    by_client = routed()
    by_client.observe(0, {"ams": 150, "paris": 50}, saturated=["ams", "paris"])
    assert fleet.estimates() == by_client.estimates()


def test_a_figure_from_a_site_that_did_not_run_is_kept_but_not_used(routed):
    fleet = routed()
    [warning] = fleet.observe(0, {"paris": 30, "far": 0}, **SERVER)["warnings"]
    assert ("paris" in warning, "far" in warning) == (True, False)
    assert (fleet.slot(0)["demand"], set(reports_learned(fleet).values())) == ({"paris": 30, "far": 0}, {0})


def test_a_doubted_share_is_fixed_by_the_correction_that_its_warning_gives(routed, http):
    fleet, right = routed(), routed()
    warnings = fleet.observe(0, {"ams": 1e9}, **SERVER)["warnings"]
    [correction] = {warning.partition("POST /observe ")[2] for warning in warnings}
    assert len(warnings) == 2
    body(http.post("/observe", json=json.loads(correction.replace("TASKS", "160"))))
    right.observe(0, {"ams": 160}, **SERVER)
    assert outcome(fleet) == outcome(right)
    [entry] = fleet.get("audit")["items"][-1]["detail"]["corrections"]
    assert (entry["site"], entry["to"]) == ("ams", {"demand": 160, "saturated": False, "counted": "server"})


def test_an_event_at_a_visitor_keeps_its_whole_pool_from_learning(routed):
    fleet = routed(event="paris")
    fleet.observe(0, {"ams": 200, "lon": 70}, **SERVER)
    assert fleet.slot(0)["shares"] == approx({"ams": 120, "paris": 80, "lon": 70})
    assert reports_learned(fleet) == {"ams": 0, "lon": 1, "paris": 0, "far": 0}


def test_shares_outlast_an_export_and_a_rebuild(routed, backend, http):
    fleet = routed()
    fleet.observe(0, BOTH, **SERVER)
    name = restore_fleet(backend, list(export_fleet(backend, fleet.name)), f"{fleet.name}-2", "me")
    restored = FleetDriver.existing(http, name)
    assert restored.observe(0, BOTH, **SERVER)["duplicates"] == 2
    for guard in (False, True):
        restored.configure(policy={"spike_guard": guard})
    assert outcome(restored) == outcome(fleet)


def test_only_a_figure_of_its_own_counts_as_having_seen_a_site(routed, backend):
    fleet = routed({"ams": 120, "lon": 90, "paris": 40})
    fleet.observe(0, {"ams": 160, "paris": 0}, **SERVER)
    with backend.database.write() as connection:
        seen = last_seen(fleets.lock(connection, fleet.name).own_demand, backend.find(connection, fleet.name)[1])
    imported = MONDAY - 8 * 10_800
    assert seen.tolist() == [MONDAY, imported, imported, NEVER]


def test_without_routing_a_servers_figure_is_the_sites_own(new_fleet):
    by_server, by_client = new_fleet(), new_fleet()
    for fleet, counted in ((by_server, "server"), (by_client, "client")):
        fleet.decide(0)
        fleet.observe(0, {"north": 100}, counted=counted)
    assert by_server.observe(0, {"north": 100})["duplicates"] == 1
    assert by_server.state() == by_client.state()
