"""Passes on a test clock, with a real service and a real Prometheus. Slots last an hour."""

import pytest
from pytest import approx

from coerr.client import Client, Retries
from coerr.model.slots import format_time
from coerr.pilot.checks.run import check
from tests.pilot.shop import DEMAND, HOUR, JOINED, NOWHERE, T

pytestmark = pytest.mark.system


def test_a_pass_waits_for_the_ended_slot_reports_it_decides_and_applies(shop, caplog):
    shop.pilot()(T + 100)
    shop.applied()
    outcome = shop.pilot()(T + HOUR)
    assert (outcome.failed, shop.clock.time) == (set(), T + HOUR + 30)
    assert shop.slot(T).demand == approx(DEMAND)
    assert shop.applied() == shop.slot(T + HOUR).rental == outcome.vms
    assert 'No site has the site "stranger"' in caplog.text


def test_the_services_doubts_of_a_figure_are_logged(shop, caplog):
    shop.pilot(demand={"history_days": 2})(T)
    caplog.clear()
    shop.pilot(demand={"counter": None, "query": "increase(tasks[$slot]) * 1e6"})(T + HOUR)
    warned = [each.message for each in caplog.records if (each.levelname, each.module) == ("WARNING", "reporting")]
    assert any("north" in message for message in warned)


def test_in_shadow_it_decides_and_reports_and_applies_nothing(shop):
    for hour in range(2):
        assert shop.pilot(apply=None)(T + hour * HOUR).failed == set()
    assert (shop.client.summary().decisions, shop.client.summary().observations, shop.applied()) == (2, 3, {})


@pytest.mark.parametrize(
    ("counts", "demand", "saturated"),
    [("rented", {"north": 900, "east": 36}, []), ("served", {"north": 300, "east": 36}, ["north"])],
)
def test_sites_report_only_what_they_could_have_seen(shop, counts, demand, saturated):
    shop.decide(T, north=2, east=2)
    shop.pilot(demand={"counts": counts})(T + HOUR)
    assert (shop.slot(T).demand, shop.slot(T).saturated) == (approx(demand), saturated)


def test_a_gap_stays_missing_and_is_asked_for_again(shop):
    shop.decide(T, north=2, south=2)
    outcome = shop.pilot(demand={"counter": "gappy"})(T + HOUR)
    assert (outcome.failed, outcome.missing_figures) == (set(), ["north", "east"])
    assert shop.slot(T).demand == {"south": approx(HOUR)}
    shop.pilot()(T + 5 * HOUR)  # as if the gap had been filled
    assert shop.slot(T).demand == approx({"north": 900, "south": HOUR, "east": 36})


@pytest.mark.parametrize("decided", [(0, 1, 2), (0, 2)])
def test_a_slot_whose_own_samples_break_the_query_holds_back_no_other(shop, caplog, decided):
    for hour in decided:
        shop.decide(T + hour * HOUR, north=2)
    assert shop.pilot(demand=JOINED)(T + 3 * HOUR).failed == set()
    assert (shop.slot(T).demand, shop.slot(T + 2 * HOUR).demand) == ({}, approx(DEMAND))
    assert "duplicate series" in caplog.text


def test_a_query_that_returns_nothing_fails_the_report_alone(shop):
    shop.decide(T, north=2)
    assert shop.pilot(demand={"counter": "misspelt"})(T + HOUR).failed == {"report"}
    assert (shop.slot(T).demand, shop.applied()) == ({}, shop.slot(T + HOUR).rental)


def test_with_the_service_away_it_changes_nothing(shop):
    with Client(NOWHERE, retries=Retries(attempts=1)) as away:
        assert shop.pilot(away)(T + 100).failed == {"service"}
    assert shop.applied() == {}


def test_with_the_source_away_it_still_decides_and_applies_and_later_catches_up(shop):
    history = {"history_days": 1}
    for hour in range(2):
        assert "history" in shop.pilot(demand={"prometheus": NOWHERE, **history})(T + hour * HOUR).failed
        assert shop.applied() == shop.slot(T + hour * HOUR).rental
    assert shop.pilot(demand=history)(T + 2 * HOUR).failed == set()
    assert shop.client.summary().observations == 24 * 3
    assert shop.slot(T).demand == shop.slot(T + HOUR).demand == approx(DEMAND)


@pytest.mark.parametrize(("counts", "sites"), [("all", DEMAND), ("rented", ["north"])])
def test_yesterdays_demand_is_filled_in_from_what_was_seen(shop, monkeypatch, counts, sites):
    shop.configure(context=[{"name": "previous_day_demand", "min": 0, "max": 30_000}])
    shop.decide(T - HOUR, north=2)
    sent, decide = {}, shop.client.decide
    monkeypatch.setattr(
        shop.client, "decide", lambda *slot, **inputs: sent.update(inputs) or decide(*slot, **inputs), raising=False
    )
    shop.pilot(demand={"counts": counts})(T)
    assert sent["contexts"] == {site: {"previous_day_demand": approx(24 * DEMAND[site])} for site in sites}


def test_a_site_that_a_query_calls_down_is_not_rented_unless_all_are(shop):
    shop.pilot(demand={"available": "healthy"})(T)
    assert shop.applied() == {"north": 0, "south": 2, "east": 2}  # east has no series, which is not 0
    assert shop.pilot(demand={"available": "tasks * 0"})(T + HOUR).failed == {"contexts"}
    assert sum(shop.applied().values()) == 4


def test_one_bad_sample_does_not_close_a_site(shop):
    shop.configure(budget=6, site_defaults={"min_vms": 2})
    for hour, seconds_down in ((0, 60), (1, 180)):
        start = T + hour * HOUR
        available = f'owner{{site="north", twin=""}} * (time() <= bool {start - seconds_down})'
        shop.pilot(demand={"available": available})(start)
        assert (shop.applied()["north"] == 0) == (seconds_down > 60)


def test_a_lead_starts_the_next_rental_early_and_ends_this_one_on_time(shop):
    shop.decide(T, north=4, south=2)
    shop.decide(T + HOUR, south=4, east=2)
    pass_at = shop.pilot(lead_seconds=300, interval_seconds=3600)
    assert pass_at(T + 3000).next_pass == T + 3300
    assert shop.applied() == {"north": 4, "south": 2, "east": 0}
    assert pass_at(T + 3300).next_pass == T + HOUR
    assert {each.json["site"]: each.json["slot"] for each in shop.hook.requests}["east"] == format_time(T + HOUR)
    assert shop.applied() == {"north": 4, "south": 4, "east": 2}
    assert pass_at(T + HOUR).next_pass == T + HOUR + 30
    assert (shop.applied(), shop.clock.time) == ({"north": 0, "south": 4, "east": 2}, T + HOUR)
    pass_at(T + HOUR + 3400)
    assert shop.client.summary().latest_slot == format_time(T + 2 * HOUR)
    assert shop.pilot(lead_seconds=HOUR)(T).failed == {"service"}


def test_after_a_days_downtime_it_pays_for_no_past_slot_and_reports_the_last_one(shop):
    shop.pilot()(T)
    shop.decide(T + 40 * HOUR, north=6)  # somebody's look ahead
    shop.applied()
    shop.pilot()(T + 30 * HOUR + 100)
    assert (shop.client.summary().decisions, shop.slot(T).demand) == (3, approx(DEMAND))
    assert shop.applied() == shop.slot(T + 30 * HOUR).rental


def test_a_slot_that_ends_under_a_pass_is_not_left_applied(shop):
    shop.decide(T, north=6)
    shop.decide(T + HOUR, south=2)
    shop.hook.answer = lambda request: (shop.clock.sleep(5), (200, ""))[1]
    assert shop.pilot()(T + HOUR - 1).failed == set()
    assert ("north", 6) not in [(each.json["site"], each.json["vms"]) for each in shop.hook.requests]
    assert shop.applied() == {"north": 0, "south": 2, "east": 0}


def test_a_check_changes_nothing(shop):
    found = check(shop.settings(demand={"history_days": 1}), shop.client, T + 100)
    assert not any(finding.is_problem for finding in found.findings)
    assert {row.rental for row in found.sites.values()} == {None}  # not known until the history is imported
    summary = shop.client.summary()
    assert (summary.decisions, summary.observations, shop.hook.requests) == (0, 0, [])


@pytest.mark.parametrize(
    ("min_return", "expected"), [(5, []), (7, [('"east".', False)]), (13, [('"north", "south", "east".', True)])]
)
def test_a_check_names_the_sites_that_min_return_prices_out(shop, min_return, expected):
    """A full VM saves 150 × 80 ms = 12 s, for 1, or for 2 in the east."""
    sites = [{"id": "north"}, {"id": "south"}, {"id": "east", "price_per_vm": 2}]
    spec = {"budget": 4, "slot_minutes": 60, "site_defaults": {"saving_ms": 80}, "sites": sites}
    shop.client.put_fleet({**spec, "min_return": min_return})
    findings = check(shop.settings(), shop.client, T + 100).findings
    found = [each for each in findings if each.text.startswith("min_return:")]
    assert [(each.text.partition(" at ")[2], each.is_problem) for each in found] == expected
    service_warns = any(each.text.startswith("The service warns: no offer earns min_return") for each in findings)
    assert service_warns == (min_return > 12)


@pytest.mark.parametrize(
    ("fields", "problem"),
    [
        ({"demand": {"available": "misspelt"}}, "demand.available: the query returns nothing"),
        ({"sites": {"nort": {}}}, 'sites.nort: unknown site; did you mean "north"?'),
        ({"lead_seconds": HOUR}, "must be less than the fleet's slot"),
        ({"apply": {"command": ["no-such-program", "{site}", "{vms}"]}}, "is not found"),
        ({"apply": {"webhook": {"url": NOWHERE}}}, '"north", "south", "east": no reply from 127.0.0.1'),
    ],
)
def test_a_check_finds_what_would_go_wrong(shop, fields, problem):
    assert problem in shop.problems(**fields)
