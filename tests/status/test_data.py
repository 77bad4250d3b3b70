"""The routes behind the page, on both databases."""

import pytest
from sqlalchemy import BigInteger, insert, literal, select

from coerr.service.configuring.prune import prune
from coerr.store import fleets, tables
from tests.support.api import MONDAY, at, body, refusal

SLOT_SECONDS = 10_800
# One offer a site: it costs 1, and saves 0.1 s on each of up to 100 tasks.
ONE_OFFER = {"offers": [{"vms": 1, "price": 1, "capacity": 100, "saving_ms": 100}]}


def test_status_tells_the_current_decision_from_the_latest(fleet, backend, monkeypatch):
    monkeypatch.setattr(backend, "clock", lambda: MONDAY + 60)
    assert (fleet.get("status")["current"], fleet.get("status")["latest"]) == (None, None)
    fleet.decide(5)
    assert (fleet.get("status")["current"], fleet.get("status/sites")["slot"]) == (None, at(5))
    fleet.decide(0)
    fleet.decide(3)

    status = fleet.get("status")
    assert (status["current"]["slot"], status["latest"]["slot"], status["summary"]["decisions"]) == (at(0), at(3), 3)
    assert fleet.get("status/sites")["slot"] == at(0)
    assert fleet.get("status/sites", slot=at(5))["slot"] == at(5)


def test_each_site_has_its_reason_estimate_and_report(new_fleet):
    fleet = new_fleet(sites=["down", "quiet", "busy"], site_defaults=ONE_OFFER, context=[])
    fleet.decide(0)
    fleet.observe(0, {"down": 90, "quiet": 10, "busy": 60})
    fleet.decide(1, sites={"down": {"available": False}})
    fleet.observe(1, {"busy": 100}, saturated=["busy"], rented={"quiet": 0})

    items = fleet.get("status/sites", order="vms")["items"]
    assert [(each["site"], each["vms"], each["why"]["code"], each["why"]["estimate"]) for each in items] == [
        ("busy", 1, "best_value", 60),
        ("quiet", 1, "best_value", 10),
        ("down", 0, "unavailable", 90),
    ]
    reports = [(each["demand"], each["saturated"], each["rented"]) for each in items]
    assert reports == [(100, True, None), (None, False, 0), (None, False, None)]
    assert [each["site"] for each in fleet.get("status/sites", order="estimate")["items"]] == ["down", "busy", "quiet"]


@pytest.mark.parametrize("decided", [False, True])
def test_sites_are_searched_as_text_and_paged(new_fleet, decided):
    fleet = new_fleet(sites=["Straße 1", "100%", "STRASSE 2", "strasse 3"])
    if decided:
        fleet.decide(0)

    def found(**query):
        listing = fleet.get("status/sites", **query)
        return listing["matches"], [each["site"] for each in listing["items"]]

    assert found(search="straße", offset=1, limit=1) == (3, ["STRASSE 2"])
    assert found(search="%") == (1, ["100%"])
    assert found(search=".*", order="vms") == (0, [])
    assert found(offset=4) == (4, [])


def test_a_pruned_decision_leaves_the_sites_and_the_series(fleet, backend):
    fleet.decide(0)
    fleet.decide(9)
    prune(backend, fleet.name, at(9), "test")
    listing = fleet.get("status/sites", slot=at(0))
    assert (listing["slot"], [each["vms"] for each in listing["items"]]) == (None, [None, None])
    assert len(fleet.get("status/series")["points"]) == 2


def test_the_series_keeps_unreported_apart_from_zero_and_marks_exact_regret(new_fleet):
    fleet = new_fleet(budget=1, site_defaults=ONE_OFFER)
    assert fleet.get("status/series")["points"] == []
    [rented] = [site for site, vms in fleet.decide(0)["rental"].items() if vms]
    fleet.observe(0, {"north": 50, "south": 50, rented: 20})
    fleet.decide(2)
    fleet.decide(3, budget=0)

    first, second, idle = fleet.get("status/series")["points"]
    assert (first["start"], first["cost"], first["budget"], first["exact"]) == (at(0), 1, 1, 1)
    assert (first["utility"], first["regret"]) == (pytest.approx(2), pytest.approx(3))
    assert (second["start"], second["utility"], second["regret"]) == (at(2), None, None)
    assert (idle["cost"], idle["utility"]) == (0, 0)


def test_thirty_thousand_slots_make_a_short_series_with_the_same_sums(new_fleet, backend):
    fleet = new_fleet(budget=4)
    fleet.decide(0)
    with backend.database.write() as connection:
        first = select(literal(1, BigInteger).label("n")).cte(recursive=True)
        copies, stored = first.union_all(select(first.c.n + 1).where(first.c.n < 29_999)), tables.decisions
        columns = {
            **stored.c,
            "slot": stored.c.slot + copies.c.n * SLOT_SECONDS,
            "utility": copies.c.n,
            "scored_slots": 1,
        }
        rows = select(*columns.values()).join_from(
            stored, copies, stored.c.fleet_id == fleets.find(connection, fleet.name).id
        )
        connection.execute(insert(stored).from_select(list(columns), rows))

    series = fleet.get("status/series")
    points = series["points"]
    assert (len(points), series["step_minutes"]) == (179, 3 * 10_080)
    assert sum(point["cost"] * point["slots"] for point in points) == 4 * 30_000
    assert sum(point["utility"] * point["reported"] for point in points) == pytest.approx(29_999 * 30_000 / 2)
    assert [point["utility"] for point in fleet.get("status/series", days=1)["points"]] == list(range(29_992, 30_000))


def learned(fleet, *reports, **axes):
    """North's heat map by its labels, after these reports of (slot, contexts, demand)."""
    for slot, contexts, demand in reports:
        fleet.decide(slot, contexts={"north": contexts})
        fleet.observe(slot, {"north": demand})
    heat = fleet.get("status/heat-map", site="north", **axes)
    x, y = heat["x"]["labels"], heat["y"]["labels"]
    return {(x[each["x"]], y[each["y"]]): (each["demand"], each["reports"]) for each in heat["squares"]}


def test_with_no_context_a_site_has_one_cell(new_fleet):
    fleet = new_fleet(context=[])
    assert learned(fleet) == {}
    assert learned(fleet, (0, {}, 10), (1, {}, 30)) == {("always", "always"): (20, 2)}


def test_time_of_day_is_labelled_by_the_fleet_s_clock(new_fleet):
    fleet = new_fleet(timezone="Asia/Tokyo")
    assert learned(fleet, ("12:00", {}, 7)) == {("21:00–24:00", "always"): (7, 1)}


def test_two_contexts_are_labelled_in_their_own_units(new_fleet):
    """Five cells a side: Friday is 4/6 of the way through the week, and the weekend is in the last fifth."""
    fleet = new_fleet(context=[{"name": "celsius", "min": -10, "max": 2.5}, {"name": "day_of_week"}])
    friday, sunday = 4 * 8, 6 * 8
    assert learned(fleet, (friday, {"celsius": -9}, 5), (sunday, {"celsius": 1}, 9)) == {
        ("−10–−7.5", "Fri"): (5, 1),
        ("0–2.5", "Sat–Sun"): (9, 1),
    }


def test_a_third_context_is_averaged_over_or_chosen_as_an_axis(new_fleet):
    fleet = new_fleet(context=[{"name": name, "min": 0, "max": 4000} for name in "abc"])
    low, high = {"a": 0, "b": 0, "c": 0}, {"a": 0, "b": 0, "c": 4000}
    assert learned(fleet, (0, low, 10), (1, low, 10), (2, high, 40)) == {("0–1,000", "0–1,000"): (20, 3)}
    assert learned(fleet, x="c") == {("0–1,000", "0–1,000"): (10, 2), ("3,000–4,000", "0–1,000"): (40, 1)}


def test_a_very_fine_partition_is_merged_to_a_small_map(new_fleet):
    fleet = new_fleet(policy={"horizon": 10**9, "alpha": 0.01})
    assert list(learned(fleet, ("09:00", {}, 5)).values()) == [(5, 1)]
    assert len(fleet.get("status/heat-map", site="north")["x"]["labels"]) == 24


def test_under_coerr_plus_the_map_is_next_week_s_forecast(new_fleet):
    fleet = new_fleet(policy="coerr-plus")
    assert learned(fleet) == {}
    forecast = learned(fleet, *((slot, {}, 400 if slot % 8 == 4 else 20) for slot in range(24)))

    noon_on_thursday = fleet.decide(3 * 8 + 4, dry_run=True, explain=True)["explain"]["north"]["estimate"]
    assert len(forecast) == 7 * 8
    assert forecast["12:00", "Thu 5 Mar"] == (pytest.approx(noon_on_thursday), None)
    assert noon_on_thursday > 3 * forecast["03:00", "Thu 5 Mar"][0]


@pytest.mark.parametrize(("minutes", "columns"), [(1, 24), (100, 15), (10_080, 1)])
def test_a_forecast_has_a_bounded_size_whatever_the_slot(new_fleet, minutes, columns):
    fleet = new_fleet(policy="coerr-plus", slot_minutes=minutes, slot_origin=at(0))
    assert len(learned(fleet, (0, {}, 50))) == 7 * columns


@pytest.mark.parametrize(
    ("route", "status", "complaint"),
    [
        ("heat-map?site=nort", 422, 'did you mean "north"'),
        ("heat-map?site=north&x=rain", 422, "x: unknown context"),
        ("heat-map?site=north&x=time_of_day&y=time_of_day", 422, "choose another"),
        ("sites?limit=1001", 422, "limit"),
        ("sites?slot=2026-03-02", 404, "has no decision"),
        ("series?days=0", 422, "days"),
    ],
)
def test_a_bad_query_is_refused(fleet, http, route, status, complaint):
    assert complaint in refusal(http.get(f"{fleet.path}/status/{route}"), status)


def test_only_the_page_s_own_files_are_served(http):
    assert "script-src 'self';" in http.get("/").headers["content-security-policy"]
    assert http.get("/static/main.js").headers["content-type"].startswith("text/javascript")
    assert body(http.get("/static/..%2Fpage.py"), 404)["status"] == 404
