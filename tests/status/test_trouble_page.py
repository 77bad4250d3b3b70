"""Problems, overrides, time axes and the map, in Chromium."""

import re
import time

import pytest
from playwright.sync_api import expect
from pytest import approx

from tests.status.browsing import total, visit
from tests.status.fleets import HOUR, Running
from tests.support.api import FleetDriver

pytestmark = pytest.mark.system


def slot_now():
    """The start of a slot that has just begun, so that none ends during a test."""
    return int(time.time()) // 60 * 60


def test_the_page_opens_on_what_is_wrong_and_is_green_only_without_it(page, server):
    fleet = Running(server.http, slot_now() - HOUR, {"ams": 410, "<b>lon": 150}, "shop")
    fleet.next_slot({"ams": 410, "<b>lon": 390})
    fleet.pilot(ams="<img src=x> 0 of 5 pods are ready")
    fleet.override(sites=["<b>lon"], min_vms=9, reason="<i>launch", until="2990-01-01T18:00:00Z")

    visit(page, all="")
    card = page.locator("#fleets a", has_text="shop")
    expect(card.locator(".pill.bad")).to_have_text("2 problems")
    card.click()
    expect(page.locator("#troubles li")).to_have_text(
        ["<b>lon: demand was 390 a second, and 2 VMs could serve 200", "ams: <img src=x> 0 of 5 pods are ready"]
    )
    expect(page.locator("#overrides li")).to_have_text(
        "<b>lon: at least 9 VMs <i>launchin force until 1 Jan 2990, 18:00 · id 1"
    )
    expect(total(page, "Pilot")).to_contain_text("Live")
    expect(total(page, "Rented now")).to_contain_text("14 VMsAt 2 of 2 sites, for 7 EUR an hour.")
    expect(total(page, "Bill this month")).to_contain_text("EURProjected")
    expect(page.locator("#sites tr").first.locator("td").nth(1)).to_have_text("9decided 3")
    expect(page.locator("#fleet-view .good, main img, main b, main i")).to_have_count(0)

    page.get_by_role("button", name="Earlier").click()
    expect(page.locator("#sites tr").last).to_contain_text("forecast 150 a second; 2 VMs serve 200")
    expect(page.locator("#sites tr").last.locator("td").last).to_have_text("390overloaded")

    well = Running(server.http, slot_now(), {"ams": 410})
    page.goto(f"/#fleet={well.name}")
    expect(page.locator("#fleet-state .good")).to_have_text("No problems")
    page.context.set_offline(True)
    page.get_by_label("Order").select_option("fleet")
    expect(page.locator("#fleet-state .good")).to_be_hidden()
    page.context.set_offline(False)
    well.pilot("shadow")
    page.reload()
    expect(page.locator("#fleet-state .neutral")).to_have_text("In shadow")


def test_ticks_fall_on_round_times_of_the_fleet_s_clock(page, server):
    """Berlin's clocks go forward at 02:00 on 29 March, so that morning is an hour short."""
    fleet = FleetDriver(server.http, timezone="Europe/Berlin", slot_minutes=60)
    for time_ in ("2026-03-28T11:00:00Z", "2026-03-29T10:00:00Z"):
        fleet.decide(time_)
    visit(page, fleet=fleet.name)
    ticks = page.locator(".spend .tick")
    expect(ticks).to_have_text(["12:00", "18:00", "29 Mar", "06:00", "12:00"])
    places = ticks.evaluate_all("ticks => ticks.map(tick => parseFloat(tick.style.left))")
    assert places == approx([100 * hours / 23 for hours in (0, 6, 12, 17, 23)], abs=0.01)

    fleet.decide("2025-05-10T00:00:00Z")
    page.reload()
    expect(ticks).to_have_text(["Jul", re.compile("Sept?"), "Nov", "2026", "Mar"])


def routed(server, places, rates, **settings):
    sites = [{"id": site, "location": places[site]} if site in places else site for site in rates]
    return Running(server.http, slot_now(), rates, sites=sites, routing="nearest", **settings)


def circles(page):
    """Each site's centre and radius on the map, in pixels."""
    expect(page.locator("#map-picture .site").first).to_be_visible()
    script = """sites => sites.map(site => {
        const {e, f} = site.transform.baseVal[0].matrix;
        return [site.firstChild.textContent.split(":")[0], [e, f, site.querySelector(".size").r.baseVal.value]];
    })"""
    return dict(page.locator("#map-picture .site").evaluate_all(script))


def is_on_land(page, x, y):
    script = """(paths, [x, y]) => paths.some(path => path.isPointInFill(
        new DOMPoint(x, y).matrixTransform(path.transform.baseVal.consolidate().matrix.inverse())))"""
    return page.locator(".land").evaluate_all(script, [x, y])


def test_the_map_shows_sizes_routes_and_the_sites_that_it_cannot_place(page, server):
    places = {"fra": "FRA", "<i>bru": "BRU", "mad": "MAD", "sea": {"lat": 45, "lon": -6}}
    rates = {"fra": 360, "<i>bru": 20, "mad": 80, "sea": 1, "<b>lab": 10}
    fleet = routed(server, places, rates, rtt_ms={"<b>lab": {"mad": 3}, "fra": {"<i>bru": 7}}, budget=2.5)
    visit(page, fleet=fleet.name)

    at = circles(page)
    assert at["fra"][2] == approx(2 * at["mad"][2])  # four VMs have four times the area of one
    assert at["sea"][0] < at["mad"][0] < at["<i>bru"][0] < at["fra"][0]
    assert at["mad"][1] - at["<i>bru"][1] > 300  # the view is fitted to these sites
    assert [is_on_land(page, *at[site][:2]) for site in places] == [True, True, True, False]
    ends = page.locator(".route").evaluate_all(
        "lines => lines.map(line => [0, 1e6].map(at => line.getPointAtLength(at)).flatMap(({x, y}) => [x, y]))"
    )
    assert approx([*at["<i>bru"][:2], *at["fra"][:2]], abs=0.01) in ends
    expect(page.locator("#map-note")).to_have_text("fra: 4 VMs, forecast 380 a second, 95% full")
    expect(page.locator("#unplaced li")).to_have_text("<b>lab: closed, mad serves its users, 3 ms away")

    page.locator("#map-picture .site", has_text="<i>bru:").click()
    expect(page.locator("#demand h3")).to_contain_text("<i>bru")
    page.set_viewport_size({"width": 360, "height": 740})
    expect(page.locator("#map-picture svg")).to_have_attribute("viewBox", re.compile(r"0 0 3\d\d "))
    expect(page.locator("main b, main i")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_sites_on_both_sides_of_the_date_line_are_neighbours_on_the_map(page, server):
    places = {"syd": "SYD", "akl": "AKL", "apw": "APW", "asp": "ASP"}
    visit(page, fleet=routed(server, places, dict.fromkeys(places, 50)).name)
    at = circles(page)
    assert at["asp"][0] < at["syd"][0] < at["akl"][0] < at["apw"][0]
    assert is_on_land(page, *at["asp"][:2])
