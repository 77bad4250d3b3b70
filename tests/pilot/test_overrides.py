"""Overrides, the pilot's status and routed fleets, on a test clock with a real service. Slots last an hour."""

import pytest
from pytest import approx

from coerr.client import Client, Retries
from coerr.model.errors import CoerrError
from coerr.model.slots import format_time
from coerr.pilot.checks.run import check
from coerr.pilot.state import ran
from tests.pilot.shop import DEMAND, HOUR, NOWHERE, T

pytestmark = pytest.mark.system


def test_a_pin_a_drain_and_their_end_are_applied_in_the_next_pass(shop, cloud, caplog):
    shop.decide(T, north=4, south=2)
    pass_at = shop.pilot()
    pass_at(T + 30)
    pin = shop.client.add_override(["east"], min_vms=7, max_vms=7)
    drain = shop.client.add_override(["north"], max_vms=0)
    assert (pass_at(T + 900).failed, cloud.size) == (set(), {"north": 0, "south": 2, "east": 7})
    assert check(shop.settings(), shop.client, T + 1000).sites["east"].rental == 7
    for override in (pin, drain):
        shop.client.end_override(override.id)
    pass_at(T + 1800)
    assert cloud.size == {"north": 4, "south": 2, "east": 0}
    pass_at(T + HOUR)
    assert ran(shop.slot(T)) == {"north": 3, "south": 2, "east": 1.75}
    assert f"overrides in force: {pin.id}, {drain.id}" in caplog.text
    assert "corrected" not in caplog.text


def test_a_raised_min_vms_does_not_wait_for_the_next_slot(shop):
    pass_at = shop.pilot()
    pass_at(T + 30)
    shop.configure(budget=18, site_defaults={"min_vms": 6})
    pass_at(T + 60)
    assert shop.applied() == dict.fromkeys(DEMAND, 6)


def test_a_held_site_is_left_alone_and_its_vms_are_reported(shop, cloud, caplog):
    shop.decide(T, north=4, south=2)
    pass_at = shop.pilot()
    pass_at(T + 30)
    hold = shop.client.add_override(["north"], hold=True)
    pass_at(T + 1785)
    cloud.size.update(north=10, south=3)
    for second in (1815, 3000, HOUR):
        outcome = pass_at(T + second)
        assert (cloud.size["north"], outcome.not_reached, "north" in outcome.vms) == (10, [], False)
    assert ran(shop.slot(T))["north"] == 7
    shop.client.end_override(hold.id)
    pass_at(T + HOUR + 60)
    assert cloud.size == shop.slot(T + HOUR).rental
    assert [each.site for each in caplog.records if each.message.startswith("corrected")] == ["south"]


def test_a_pause_of_the_whole_fleet_also_spares_a_site_that_has_left(shop):
    shop.decide(T, north=2, east=2)
    shop.configure(["north", "south"])
    pause = shop.client.add_override(hold=True)
    pass_at = shop.pilot()
    assert (pass_at(T + HOUR).failed, shop.applied()) == (set(), {})
    shop.client.end_override(pause.id)
    pass_at(T + HOUR + 60)
    assert shop.applied()["east"] == 0


def test_a_lead_does_not_undo_a_drain(shop):
    for hour in range(2):
        shop.decide(T + hour * HOUR, north=4, south=2 * hour + 2)
    shop.client.add_override(["north"], max_vms=0)
    shop.pilot(lead_seconds=300)(T + 3400)
    assert shop.applied() == {"north": 0, "south": 4, "east": 0}


def test_a_drain_is_applied_although_the_slot_cannot_be_decided(shop, monkeypatch):
    def refuse(*_, **__):
        raise CoerrError("the rules cannot be met")

    shop.decide(T, north=4, south=2)
    shop.client.add_override(["north"], max_vms=0)
    monkeypatch.setattr(shop.client, "decide", refuse, raising=False)
    assert (shop.pilot()(T + HOUR).failed, shop.applied()) == ({"decide"}, {"north": 0, "south": 2, "east": 0})


def test_a_pin_that_could_not_be_applied_is_reported_as_what_ran(shop, cloud):
    shop.decide(T, north=4)
    cloud.size["north"] = 4
    shop.client.add_override(["north"], min_vms=9)
    shop.hook.answer = lambda request: (403, "")
    pass_at = shop.pilot()
    for second in (30, HOUR):
        pass_at(T + second)
    assert shop.slot(T).rented == {"north": 4}


def test_a_drain_between_two_passes_is_not_taken_for_what_ran(shop):
    shop.client.add_override(max_vms=0, start=format_time(T + 60), until=format_time(T + 1860))
    shop.decide(T, north=6, south=4)
    assert shop.slot(T).rented_cost == 5
    pass_at = shop.pilot()
    for second in (30, HOUR + 30):
        pass_at(T + second)
    assert (shop.slot(T).rented_cost, shop.slot(T).overloaded_sites) == (10, 0)


def test_a_pin_under_a_hold_is_not_billed_although_the_target_cannot_be_read(shop):
    shop.decide(T, north=6, south=4)
    pass_at = shop.pilot()
    pass_at(T + 30)
    shop.client.add_override(hold=True, start=format_time(T + 40))
    shop.client.add_override(["north"], min_vms=500, max_vms=500, start=format_time(T + 50))
    pass_at(T + HOUR + 30)
    assert shop.slot(T + HOUR).rented_cost >= 500
    pass_at(T + 2 * HOUR + 30)
    assert [shop.slot(T + second).rented_cost for second in (0, HOUR)] == [10, 10]


def test_the_status_names_each_problem_and_no_secret(shop, cloud, monkeypatch):
    shop.decide(T, north=4, south=2, east=2)
    shop.pilot(apply=None)(T + 30)
    assert shop.client.pilot_status().state == "shadow"

    def answer(request):
        refusal = 403, f"{request.headers['Authorization']} {'is refused ' * 50}"
        return refusal if request.json["site"] == "east" else cloud.answer(request)

    monkeypatch.setenv("TOKEN", "hunter2-hunter2")
    shop.hook.answer, cloud.stuck_at["north"] = answer, 1
    pass_at = shop.pilot(apply={"webhook": {"url": shop.hook.url, "bearer_token": {"env": "TOKEN"}}})
    for second in (60, 160, 260, 360):
        cloud.size["south"] = 5
        pass_at(T + second)
    status = shop.client.pilot_status()
    north, south, east = (status.sites[site] for site in DEMAND)
    assert (status.state, north.wanted, north.running) == ("live", 4, 1)
    assert north.problem == "its size is 4, but 1 VMs run after 5 minutes"
    assert south.problem == "something else keeps changing its size: 3 times in 30 minutes"
    assert "answered 403 Bearer [redacted] is refused" in east.problem


@pytest.mark.parametrize("method", ["report_pilot", "pilot_status"])
def test_a_status_that_cannot_be_sent_or_read_stops_no_pass(shop, monkeypatch, caplog, method):
    with Client(NOWHERE, retries=Retries(attempts=1)) as away:
        monkeypatch.setattr(shop.client, method, getattr(away, method), raising=False)
        pass_at = shop.pilot()
        assert [pass_at(T + second).failed for second in (30, 60)] == [set(), set()]
    assert shop.applied() == shop.slot(T).rental
    assert caplog.text.count("could not") == 1


@pytest.fixture
def routed(shop):
    """The east is closed, and the north serves its users."""
    shop.configure(routing="nearest", rtt_ms={"north": {"east": 5}}, site_defaults={"saving_ms": 80})
    sites = {"north": {"min_vms": 6}, "south": {"min_vms": 4}}
    assert shop.client.decide(format_time(T), sites=sites, budget=10).rental["east"] == 0
    return shop


def test_counted_at_the_server_a_closed_site_needs_no_figure_and_its_neighbours_is_shared(routed):
    query = {"counter": 'tasks{site!="east"}', "counted": "server"}
    outcome = routed.pilot(demand=query)(T + HOUR)
    assert (outcome.failed, outcome.missing_figures) == (set(), [])
    assert routed.slot(T).demand == approx({"north": 900, "south": 360})
    demand = routed.slot(T).shares
    assert demand["east"] > 0
    assert (demand["north"] + demand["east"], demand["south"]) == approx((900, 360))


def test_counted_at_the_client_every_site_has_its_own_figure(routed):
    assert routed.pilot(demand={"counted": "client"})(T + HOUR).failed == set()
    assert routed.slot(T).demand == approx(DEMAND)


def test_a_check_asks_how_a_routed_fleets_servers_count(routed):
    assert "demand.counted: under routing" in routed.problems(demand={"counts": "rented"})
    assert "demand.counted" not in routed.problems(demand={"counts": "rented", "counted": "server"})
    for counted, is_noted in ((None, True), ("client", False)):
        found = check(routed.settings(demand={"counted": counted}), routed.client, T + 100)
        assert any("demand.counted is not set" in each.text for each in found.findings) == is_noted
