"""Looking ahead plans as deciding would, and stores nothing."""

import gzip
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from pytest import approx

from coerr.model.outlook import Outlook
from tests.compat.freeze import FROZEN, KEY
from tests.support.api import MONDAY, FleetDriver, at, open_api, open_backend, refusal
from tests.support.traces import play, scenario_of

PACED = {"budget": 24, "period_budget": {"period": "day", "amount": 48}, "start_cost": 100.0}


@pytest.mark.parametrize(
    "settings",
    [{"policy": "coerr", **PACED}, {"policy": "coerr-plus", **PACED, "rules": [{"name": "legs", "min_sites": 2}]}],
    ids=["coerr", "plus"],
)
@pytest.mark.long
def test_it_foretells_the_decisions_that_follow_if_nothing_more_is_reported(new_fleet, settings):
    scenario, spec = scenario_of(20, **settings)
    fleet = new_fleet(**spec)
    last = play(fleet, scenario, range(20))[-1]
    before = fleet.state()
    decided, *planned = fleet.get("outlook", start=last["slot"], slots=11)["items"]
    assert fleet.state() == before
    assert (decided["decided"], decided["rental"], decided["cost"]) == (True, last["rental"], last["cost"])
    assert len({tuple(item["rental"].values()) for item in planned}) > 1
    for item in planned:
        decision = fleet.decide(item["slot"], explain=True)
        assert (item["decided"], item["rental"], item["cost"]) == (False, decision["rental"], decision["cost"])
        assert item["demand"] == approx({site: why["estimate"] for site, why in decision["explain"].items()})
        intervals = {site: why.get("interval") for site, why in decision["explain"].items()}
        assert item["interval"] == (intervals if settings["policy"] == "coerr-plus" else None)


def test_it_starts_at_the_current_slot_and_can_be_narrowed_to_a_site(fleet, backend, monkeypatch):
    monkeypatch.setattr(backend, "clock", lambda: MONDAY + 4000)
    items = fleet.get("outlook", site="south")["items"]
    assert [item["slot"] for item in items] == [at(slot) for slot in range(8)]
    assert (items[0]["rental"], items[0]["demand"], items[0]["cost"]) == ({"south": 2}, {"south": 0}, 4)


def test_it_ends_with_the_calendar(fleet):
    assert len(fleet.get("outlook", start="2999-12-31T18:00:00Z")["items"]) == 2


@pytest.mark.parametrize(
    ("query", "message"),
    [({"site": "nort"}, 'did you mean "north"'), ({"start": "soon"}, "start: "), ({"slots": 337}, "slots: ")],
)
def test_a_bad_query_is_refused_by_name(fleet, query, message):
    assert message in refusal(fleet.http.get(f"{fleet.path}/outlook", params=query), 422)


def test_a_sites_course_has_what_ran_what_was_reported_and_what_is_planned(fleet):
    for slot, demand in ((0, {"north": 150, "south": 600}), (2, {"north": 100})):
        fleet.decide(slot)
        fleet.observe(slot, demand, rented={"north": 1} if slot else {})
    course = fleet.get("status/site-course", site="north", slot=at(2))
    past, planned = course["points"][:2], course["points"][2:]
    assert [(each["slot"], each["demand"], each["capacity"]) for each in past] == [(at(0), 150, 300), (at(2), 100, 150)]
    assert [(each["slot"], each["decided"]) for each in planned] == [(at(slot), False) for slot in range(3, 11)]
    assert course["capacity_used"] == approx((150 + 300 + 100) / (300 + 300 + 150))


def test_a_sites_course_has_imported_demand_between_its_decisions(fleet):
    content = f"slot,north,south\n{at(0)},10,1\n{at(1)},20,2\n{at(2)},,3\n{at(3)},40,4"
    fleet.http.post(f"{fleet.path}/history", content=content, headers={"content-type": "text/csv"}).raise_for_status()
    for slot in (1, 4):
        fleet.decide(slot)
    points = fleet.get("status/site-course", site="north", slot=at(4))["points"][:4]
    shown = [(each["slot"], each["demand"], each["capacity"] is None) for each in points]
    assert shown == [(at(0), 10, True), (at(1), 20, False), (at(3), 40, True), (at(4), None, False)]


@pytest.mark.parametrize("name", ["plain", "plus"])
def test_it_reads_rows_as_the_release_stored_them(name, tmp_path):
    (tmp_path / "coerr.db").write_bytes(gzip.decompress((FROZEN / "0.1/sqlite.db.gz").read_bytes()))
    released = json.loads(gzip.decompress((FROZEN / "0.1/expected.json.gz").read_bytes()))["fleets"][name]["next"]
    with open_backend(f"sqlite:///{tmp_path / 'coerr.db'}") as backend, open_api(backend) as http:
        http.headers["Authorization"] = f"Bearer {KEY}"
        [item] = FleetDriver.existing(http, name).get("outlook", start=released["slot"], slots=1)["items"]
    assert item["demand"] == approx({site: why["estimate"] for site, why in released["explain"].items()}, rel=0.25)


def test_slow_looks_ahead_hold_up_no_decision(fleet, monkeypatch):
    entered, release = threading.Event(), threading.Event()

    def stuck(*_):
        entered.set()
        release.wait(60)
        return Outlook(items=[])

    monkeypatch.setattr("coerr.api.routes.outlook.outlook", stuck)
    with ThreadPoolExecutor(12) as threads:
        looks = [threads.submit(fleet.get, "outlook") for _ in range(12)]
        assert entered.wait(60)
        assert fleet.decide(0)["cost"] == fleet.summary()["spend"] == 4
        assert not any(look.done() for look in looks)
        release.set()


def test_a_long_outlook_keeps_to_the_money_and_to_overrides(new_fleet, http):
    money = {"budget": 12, "period_budget": {"period": "day", "amount": 288 * 5}}
    fleet = new_fleet(slot_minutes=5, context=[], policy={"exploration_scale": 0}, **money)
    fleet.decide("18:00")
    fleet.observe("18:00", {"north": 900, "south": 700})
    drain = {"sites": ["north"], "max_vms": 0, "from": at("21:05"), "until": at("21:20")}
    http.post(f"{fleet.path}/overrides", json=drain).raise_for_status()
    items = fleet.get("outlook", start=at("18:00"), slots=120)["items"]
    by_slot = {item["slot"]: item for item in items}
    around = [by_slot[at(f"21:{minute:02}")]["rental"]["north"] > 0 for minute in range(0, 25, 5)]
    assert around == [True, False, False, False, True]
    assert 72 * 5 - 12 <= sum(item["cost"] for item in items[:72]) <= 72 * 5
