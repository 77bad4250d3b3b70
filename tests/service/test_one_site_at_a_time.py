"""A slot may be reported in any number of parts, and no part waits for the slot's regret."""

import random
import threading

import pytest
from pytest import approx

from coerr.service import background
from coerr.service.backend import Backend
from coerr.service.configuring.prune import prune
from coerr.service.reporting import regrets
from coerr.store import decisions, reports
from tests.support.api import FleetDriver, at, body, open_api
from tests.support.processes import wait_until

SITES = [f"s{number}" for number in range(6)]


def scraped(fleet):
    lines = (line for line in fleet.http.get("/metrics").text.splitlines() if f'{{fleet="{fleet.name}"}}' in line)
    return {line.partition("{")[0].removeprefix("coerr_"): float(line.split()[-1]) for line in lines}


def scored(fleet):
    return wait_until(lambda: (figures := scraped(fleet))["unscored_slots"] == 0 and figures, "regret to be stored")


@pytest.mark.parametrize("policy", ["coerr", "coerr-plus"])
def test_parts_in_any_order_come_to_the_same_as_one_report(new_fleet, policy):
    whole, parted = (new_fleet(sites=SITES, policy=policy) for _ in range(2))
    chance = random.Random(1)
    for slot in range(3):
        demand, rented = {site: chance.randrange(900) for site in SITES}, {"s0": 3, "s1": 0, "s5": 1}
        for fleet in (whole, parted):
            fleet.decide(slot)
        whole.observe(slot, demand, rented=rented)
        parts = [({site: demand[site]}, {}) for site in SITES] + [({}, {site: vms}) for site, vms in rented.items()]
        for tasks, vms in chance.sample(parts * 2, 2 * len(parts)):
            assert parted.observe(slot, tasks, rented=vms)["pending"] == parted.slot(slot)["pending"]
        assert parted.slot(slot) == {
            **whole.slot(slot),
            "fleet": parted.name,
            "utility": approx(whole.slot(slot)["utility"]),
        }
    assert parted.estimates() == whole.estimates()
    assert scored(parted) == approx(scored(whole))


def test_a_rebuild_keeps_each_sites_order_when_slots_are_mixed(new_fleet):
    fleet, chance = new_fleet(sites=SITES, policy="coerr-plus"), random.Random(2)
    for slot in range(3):
        fleet.decide(slot)
    for slot, site in chance.sample([(slot, site) for slot in range(3) for site in SITES], 18):
        fleet.observe(slot, {site: chance.randrange(900)})

    def forecast():
        return [each["estimate"] for each in fleet.decide(3, dry_run=True, explain=True)["explain"].values()]

    before = forecast()
    fleet.configure(policy={"name": "coerr-plus", "spike_guard": False})
    assert forecast() == approx(before, rel=1e-12)


def test_a_report_reads_no_earlier_one_but_those_of_its_own_sites(new_fleet, monkeypatch):
    fleet, read, unpack, main = new_fleet(sites=SITES), [], reports.Report.of, "coerr-main"
    fleet.decide(0)

    def noting(row):
        if threading.current_thread().name.startswith(main):
            read.append(row.number)
        return unpack(row)

    monkeypatch.setattr(reports.Report, "of", noting)
    for site in [*SITES, "s2"]:
        fleet.observe(0, {site: 5})
    assert read == [3]
    scored(fleet)


def test_an_import_between_two_reports_is_not_counted_twice(fleet):
    fleet.decide(0)
    fleet.observe(0, {"north": 5})
    body(
        fleet.http.post(
            f"{fleet.path}/history", content=f"slot,south\n{at(0)},7\n", headers={"content-type": "text/csv"}
        )
    )
    receipt = fleet.observe(0, {"south": 7})
    assert (receipt["accepted"], receipt["duplicates"], receipt["pending"]) == (0, 1, [])


@pytest.fixture
def two_and_two(new_fleet):
    """With 600 and 100 tasks, its 2 + 2 VMs earn 1080, where 4 at a would have earned 1695."""
    fleet = new_fleet(budget=4, sites=["a", "b"])
    fleet.decide(0)
    return fleet


def test_reports_decisions_and_scrapes_go_on_during_a_solve_whose_result_is_then_dropped(two_and_two, monkeypatch):
    fleet, solving, released, solve = two_and_two, threading.Event(), threading.Event(), regrets.regret

    def held(decided, readings):
        if decided.version.fleet.sites == ("a", "b"):
            solving.set()
            assert released.wait(60)
        return solve(decided, readings)

    monkeypatch.setattr(regrets, "regret", held)
    fleet.observe(0, {"b": 100})
    assert wait_until(lambda: scraped(fleet) and solving.is_set(), "the solve")
    fleet.observe(0, {"a": 600})
    fleet.decide(1)
    figures = scraped(fleet)
    released.set()
    assert (figures["utility_seconds"], figures["unscored_slots"], figures["regret_exact_slots"]) == (
        approx(1080),
        1,
        0,
    )
    figures = scored(fleet)
    assert (figures["regret_seconds"], figures["regret_exact_slots"]) == (approx(615), 1)


@pytest.fixture
def orphaned(two_and_two, monkeypatch):
    """Reported to a replica that died before it solved."""
    with monkeypatch.context() as patch:
        patch.setattr(regrets, "solve_later", lambda *_: None)
        two_and_two.observe(0, {"a": 600, "b": 100})
    return two_and_two


@pytest.mark.parametrize(
    "read",
    [
        lambda fleet: fleet.summary()["regret"],
        lambda fleet: fleet.slot(0)["regret"],
        lambda fleet: fleet.get("slots", detail=False)["items"][0]["regret"],
        lambda fleet: fleet.get("status/series")["points"][0]["regret"],
        lambda fleet: scored(fleet)["regret_seconds"],
    ],
    ids=["summary", "slot", "slots", "series", "metrics"],
)
def test_another_replica_reads_the_right_regret_after_a_kill(orphaned, backend, read):
    with open_api(Backend(backend.database)) as other:
        assert read(FleetDriver.existing(other, orphaned.name)) == approx(615)


def test_pruning_solves_before_it_drops_the_detail(orphaned, backend):
    prune(backend, orphaned.name, at(1), "test")
    assert (orphaned.slot(0)["regret"], orphaned.summary()["regret"]) == approx((615, 615))


def test_regret_is_stored_though_nobody_reads_it(two_and_two, backend, monkeypatch):
    monkeypatch.setattr(background, "QUIET_SECONDS", 0)
    two_and_two.observe(0, {"a": 600, "b": 100})

    def stored():
        with backend.database.read() as connection:
            row, _ = backend.find(connection, two_and_two.name)
            return not decisions.unscored(connection, row.id) and row

    assert wait_until(stored, "the background solve").regret == approx(615)
