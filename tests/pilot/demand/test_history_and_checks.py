"""Importing history, and the demand part of `--check`, with a real service and a real Prometheus."""

import httpx
import pytest
from pytest import approx

from coerr.client import Client, Retries
from coerr.pilot.checks.run import check
from tests.pilot.shop import DEMAND, HOUR, JOINED, KEY, NOWHERE, T
from tests.pilot.stand_ins import Recorder
from tests.support.processes import coerr

pytestmark = pytest.mark.system


def test_history_is_taught_around_a_slot_that_breaks_the_query(shop):
    assert shop.pilot(demand={**JOINED, "history_days": 1})(T + 12 * HOUR).failed == set()
    assert shop.client.summary().observations == 23 * 3


def test_history_is_taught_once_with_its_contexts(shop):
    shop.configure(context=[{"name": "price", "min": 0, "max": 8}])
    for second in (100, 200):
        assert shop.pilot(demand={"history_days": 2, "contexts": {"price": "price"}})(T + second).failed == set()
        assert shop.client.summary().observations == 48 * 3
    north = shop.slot(T, explain=True).explain["north"]
    assert (north.count, north.estimate, shop.slot(T).warnings) == (47, approx(900), [])  # the first has no price


def test_a_wild_figure_in_the_history_is_logged_with_its_correction(shop, caplog):
    wild = f"increase(tasks[$slot]) * (1 + 1e6 * (time() == bool {T - HOUR}))"
    assert shop.pilot(demand={"counter": None, "query": wild, "history_days": 1})(T + 100).failed == set()
    warnings = [each.message for each in caplog.records if "out of all proportion" in each.message]
    assert [each.partition(":")[0] for each in warnings] == [f"demand.{site}" for site in DEMAND]


def test_a_key_that_may_not_teach_is_told_the_remedy_and_still_decides(shop, database_url, caplog):
    key = coerr("keys", "create", "pilot", "--role", "orchestrator", COERR_DATABASE_URL=database_url).stdout
    with Client(shop.url, key=key, fleet=shop.client.fleet) as client:
        assert "needs a key with the role admin" in shop.problems(client, demand={"history_days": 1})
        assert shop.pilot(client, demand={"history_days": 1})(T + 100).failed == {"history"}
    assert "needs a key with the role admin" in caplog.text
    assert shop.applied() == shop.slot(T).rental


@pytest.mark.parametrize("status", [413, 504])
def test_history_that_a_proxy_will_not_pass_is_given_up_and_holds_back_no_rental(shop, caplog, status):
    def proxy(request):
        if "/history" in request.target:
            return status, "<html>"
        headers = {name: request.headers.get(name, "") for name in ("Authorization", "Content-Type")}
        url = shop.url + request.target
        reply = httpx.request(request.method, url, content=request.body, headers=headers, trust_env=False)
        return reply.status_code, reply.text

    with (
        Recorder(proxy) as front,
        Client(front.url, key=KEY, fleet=shop.client.fleet, retries=Retries(attempts=1)) as client,
    ):
        pass_at = shop.pilot(client, demand={"history_days": 1})
        assert pass_at(T + 100).failed == {"history"}
        assert sum(shop.applied().values()) == 4
        assert [pass_at(T + second).failed for second in (200, HOUR, 2 * HOUR)] == [set(), {"history"}, set()]
    assert "`coerr import`" in caplog.text


def test_history_that_an_outage_cut_off_is_taught_before_the_first_decision(shop, monkeypatch):
    pass_at = shop.pilot(demand={"history_days": 1})
    with Client(NOWHERE, retries=Retries(attempts=1)) as away, monkeypatch.context() as outage:

        def go_away(*_, **__):
            outage.setattr(shop.client, "summary", away.summary)
            away.summary()

        outage.setattr(shop.client, "import_history", go_away)
        assert (pass_at(T + 100).failed, shop.applied()) == ({"service"}, {})
    assert (pass_at(T + 200).failed, shop.client.summary().observations) == (set(), 24 * 3)


def test_a_check_shows_the_figures_and_counts_the_history(shop):
    found = check(shop.settings(demand={"history_days": 1}), shop.client, T + 100)
    assert "would first be taught 72 past figures" in " ".join(finding.text for finding in found.findings)
    assert {site: int(row.demand["last slot's demand"]) for site, row in found.sites.items()} == DEMAND
    shown = {site: (row.demand["tasks a second"], row.demand["series"]) for site, row in found.sites.items()}
    assert shown == {"north": ("0.25", "1"), "south": ("0.1", "1"), "east": ("0.01", "1")}


def test_a_check_gives_no_rental_from_before_the_history_and_names_the_periods_share(shop):
    shop.configure(budget=None, period_budget={"period": "day", "amount": 240})
    for days, known in ((1, False), (0, True)):
        found = check(shop.settings(demand={"history_days": days}), shop.client, T + 18 * HOUR + 100)
        notes = " ".join(finding.text for finding in found.findings)
        assert "within 60 for this day, its share of 240 since the fleet began." in notes
        assert ("not known until the history is imported" not in notes) == known
        assert {row.rental is not None for row in found.sites.values()} == {known}


def test_a_check_expects_no_series_where_servers_count_and_none_runs(shop):
    assert shop.problems(demand={"counter": 'tasks{site!="east"}', "counted": "server"}) == ""


def test_a_check_names_a_slot_that_is_too_short(shop):
    shop.configure(slot_minutes=1)
    assert "too short for two scrapes" in shop.problems()


@pytest.mark.parametrize(
    ("fields", "problem"),
    [
        ({"demand": {"counter": "misspelt"}}, "demand: the query returns nothing"),
        ({"demand": {"site_label": "region"}}, "Some series have no label region"),
        ({"demand": {"prometheus": NOWHERE}}, "demand: no reply from 127.0.0.1"),
        ({"demand": {"contexts": {"price": "price"}}}, "demand.contexts.price: the fleet has no such context"),
        ({"demand": {"counter": None, "query": "increase(tasks[$slot]) * 0 / 0"}}, "the figure is not a number"),
        ({"demand": {"counter": None, "query": "rate(tasks[$slot])"}}, "use `query: increase(tasks[$slot])`"),
        ({"demand": {"counter": 'tasks{site!="east"}'}}, 'There is no series for "east"'),
        ({"sites": {"east": {"label": "eats"}}}, 'There is no series for "east"'),
    ],
)
def test_a_check_finds_what_is_wrong_with_the_demand(shop, fields, problem):
    assert problem in shop.problems(**fields)
