"""The page in Chromium, against a real server."""

import re
import subprocess
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from coerr.model.roles import Role
from coerr.service.configuring.keys import create_key, revoke_key
from tests.status.browsing import enter_key, total, visit
from tests.status.conftest import ADMIN_KEY
from tests.support.api import FleetDriver, open_backend
from tests.support.processes import environment

pytestmark = pytest.mark.system

ONE_OFFER = {"offers": [{"vms": 1, "price": 1, "capacity": 100, "saving_ms": 100}]}


@pytest.fixture(scope="module")
def keys(server, database_url):
    with open_backend(database_url) as backend:
        yield backend


def test_the_empty_state_s_commands_lead_to_a_first_rental(page, keys):
    def run(example):
        expect(page.locator(example)).to_be_visible()
        command = page.locator(example).inner_text()
        subprocess.run(command, shell=True, check=True, env=environment(COERR_KEY=ADMIN_KEY, no_proxy="*"))
        page.reload()

    visit(page, create_key(keys, "newcomer", Role.READ_ONLY, ["default"])[1])
    expect(page.get_by_role("heading", name="No fleets yet")).to_be_visible()
    run("#create-example")
    expect(page.locator("#heat")).to_contain_text("Nothing is learned")
    run("#decide-example")
    expect(page.locator("#sites tr").first).to_contain_text("rented to explore")


def test_a_key_opens_only_its_own_fleets_until_it_is_revoked(page, server, keys):
    FleetDriver(server.http, "ours")
    FleetDriver(server.http, "theirs")
    key = create_key(keys, "viewer", Role.READ_ONLY, ["ours"])[1]

    visit(page, "wrong")
    expect(page.locator("#key-refused")).to_contain_text("unknown or revoked")
    enter_key(page, key)
    expect(page.locator("#fleet-name")).to_have_text("ours")
    assert key not in page.url + page.content() + page.evaluate("JSON.stringify(localStorage) + document.cookie")

    page.goto("/#fleet=theirs")
    expect(page.locator("#error")).to_contain_text("bound to other fleets")
    expect(page.locator("#fleet-view")).to_be_hidden()
    for route in ("", "/sites", "/series", "/map", "/heat-map?site=north"):
        reply = server.http.get(f"/fleets/theirs/status{route}", headers={"Authorization": f"Bearer {key}"})
        assert reply.status_code == 403

    revoke_key(keys, "viewer")
    page.get_by_role("link", name="Fleets").click()
    expect(page.get_by_label("Key")).to_be_visible()
    assert page.evaluate("sessionStorage.length") == 0


def test_a_fleet_shows_its_rental_regret_and_cells(page, server):
    fleet = FleetDriver(server.http, budget=2, site_defaults=ONE_OFFER)
    fleet.decide(0)
    fleet.observe(0, {"north": 70, "south": 30})

    visit(page, fleet=fleet.name)
    expect(total(page, "Utility")).to_contain_text("10 s")
    expect(total(page, "Regret").locator(".pill")).to_have_text("exact")
    expect(page.locator("#rental-title")).to_have_text("Rental in force")
    page.locator("#sites").get_by_role("button", name="south").click()
    expect(page.locator(".heat td:not(.unseen)")).to_have_attribute("title", "00:00–03:00: 30 from 1 report")
    page.locator(".utility .plot").hover()
    expect(page.locator(".utility figcaption")).to_contain_text("2 Mar 2026, 00:00: 10")

    fleet.decide(1)
    fleet.observe(1, {"north": 100}, saturated=["north"])
    expect(total(page, "Regret").locator(".pill")).to_have_text("estimated")  # with no reload
    expect(page.locator("#sites td:last-child")).to_have_text(["≥ 100saturated", "30slot before"])


def test_hostile_names_stay_text_and_fit_a_phone(page, server):
    name = "<img src=x onerror=alert(1)> '\"&$(id)"
    sites = ["<script>alert(1)</script>", "a&site=b#c/%41+", "__proto__", "שלום 12", "W" * 200]
    context = [{"name": f"<b>{letter * 80}</b>", "min": 0, "max": 1e15} for letter in "xyz"]
    fleet = FleetDriver(server.http, name, sites=sites, context=context)
    fleet.decide(0)
    fleet.observe(0, dict.fromkeys(sites, 1e15))

    page.set_viewport_size({"width": 360, "height": 740})
    visit(page, all="")
    page.get_by_role("link", name=name).click()
    expect(page.locator("#fleet-name")).to_have_text(name)
    for site in sites:
        page.locator("#sites").get_by_role("button", name=site, exact=True).click()
        expect(page.locator("#heat-title")).to_have_text(f"Usual demand at {site}")
    page.get_by_label("Horizontal").select_option(context[2]["name"])
    expect(page.locator(".axis.across")).to_contain_text(context[2]["name"])
    expect(page.locator("main img, main script, main b")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_ten_thousand_sites_are_paged_and_searched(page, server):
    sites = [f"site-{number:05}" for number in range(10_000)]
    fleet = FleetDriver(server.http, sites=sites, policy="coerr-plus", slot_minutes=44_640)
    now = datetime.now(UTC).isoformat()
    fleet.decide(now)
    fleet.observe(now, {"site-09999": 50})

    visit(page, fleet=fleet.name, order="fleet")
    expect(page.locator("#page-note")).to_have_text("1–10 of 10,000 sites")
    expect(page.locator("#rental-title")).to_have_text("Rental in force")
    page.get_by_role("button", name="Next").click()
    expect(page.locator("#sites button")).to_have_text(sites[10:20])
    page.get_by_label("Find a site").fill("E-09999")
    expect(page.locator("#sites button")).to_have_text(["site-09999"])
    expect(page.locator(".heat td")).to_have_count(7)


def test_figures_are_marked_as_stale_while_the_service_is_away(page, server):
    fleet = FleetDriver(server.http)
    visit(page, fleet=fleet.name)
    expect(page.locator("#fleet-name")).to_have_text(fleet.name)

    page.context.set_offline(True)
    page.get_by_label("Order").select_option("fleet")
    expect(page.locator("#error")).to_contain_text("may be out of date")
    page.context.set_offline(False)
    page.get_by_label("Order").select_option("estimate")
    expect(page.locator("#error")).to_be_hidden()


def test_the_api_reference_loads_with_no_outside_request(page):
    page.goto("/docs")
    expect(page.locator(".opblock-summary-path", has_text=re.compile("^.?/decide$"))).to_be_visible()
    page.wait_for_load_state("networkidle")


def test_the_rules_show_their_use_and_which_bind(page, server):
    sites = [{"id": site, "labels": {"place": place}} for site, place in zip("abc", ["<i>x", "<i>x", "y"], strict=True)]
    rules = [
        {"name": "<b>room", "per": "place", "max_vms": 2},
        {"name": "legs", "min_sites": 2},
        {"name": "bill", "max_cost": 7},
    ]
    FleetDriver(server.http, "ruled", sites=sites, rules=rules).decide(0, sites={"c": {"available": False}})
    visit(page, fleet="ruled")
    expected = [
        "<b>roomat most 2 VMs in each group0–2at its limit in 1 of 2<i>x",
        "legsat least 2 sites1not met",
        "billa cost of at most 72within its limit",
    ]
    expect(page.locator("#rules tr")).to_have_text(expected)


def test_the_chosen_sites_demand_runs_on_into_the_next_day(page, server):
    period = {"period": "day", "amount": 16}
    sites = ["<i>north", "south"]
    fleet = FleetDriver(
        server.http, "ahead", sites=sites, policy="coerr-plus", site_defaults=ONE_OFFER, period_budget=period
    )
    for slot in range(4):
        fleet.decide(slot)
        fleet.observe(slot, {"<i>north": 90, "south": 60})
    visit(page, fleet="ahead", site="<i>north")
    expect(page.locator("#demand h3")).to_have_text("Demand and capacity at <i>north")
    for shape in (".band", ".line.demand", ".line.forecast", ".line.capacity", ".future"):
        expect(page.locator(f"#demand-chart {shape}")).to_have_count(1)
    page.locator("#demand .plot").hover(position={"x": 1, "y": 50})
    expect(page.locator("#demand figcaption")).to_contain_text(re.compile("demand 90, forecast .* capacity 100"))
    expect(total(page, "Capacity in use")).to_contain_text("75%")
    page.locator("#sites").get_by_role("button", name="south").click()
    expect(page.locator("#demand h3")).to_contain_text("south")


def test_a_doubted_figure_is_named_with_a_correction_that_runs_and_does_not_swamp_the_chart(page, server):
    site = "<i>it's"
    fleet = FleetDriver(server.http, "doubted", sites=[site], site_defaults=ONE_OFFER)
    for slot, demand in enumerate([90, 80, 2**32 - 1]):
        fleet.decide(slot)
        fleet.observe(slot, {site: demand})
    visit(page, fleet="doubted")
    expect(page.locator("#doubts summary")).to_have_text(
        f"{site} sent 4,294,967,295 tasks for 2 Mar 2026, 06:00. "
        "Its highest figure before was 90. coerr learned it as 100."
    )
    expect(page.locator("#demand-chart .line.demand")).to_have_count(1)
    expect(page.locator("#demand-chart")).not_to_contain_text(re.compile(r"\dB"))
    command = page.locator("#doubts pre").inner_text().replace("TASKS", "70")
    subprocess.run(command, shell=True, check=True, env=environment(COERR_KEY=ADMIN_KEY, no_proxy="*"))
    expect(page.locator("#doubts-card")).to_be_hidden()
    assert fleet.slot(2)["demand"] == {site: 70}
