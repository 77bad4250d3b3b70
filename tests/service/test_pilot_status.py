import pytest

from tests.support.api import MONDAY, body, refusal

SITES = {"north": {"wanted": 4, "running": 0, "problem": "0 of 4 pods are ready"}, "gone": {"wanted": 0}}


def put(fleet, **fields):
    return fleet.http.put(f"{fleet.path}/pilot", json={"mode": "live", "interval_seconds": 30, **fields})


@pytest.mark.parametrize(
    ("mode", "interval", "age", "state"),
    [
        ("live", 30, 90, "live"),
        ("shadow", 30, 90, "shadow"),
        ("live", 30, 91, "silent"),
        ("shadow", 30, 91, "silent"),
        ("live", 1, 60, "live"),
        ("live", 1, 61, "silent"),
    ],
)
def test_a_pilot_is_silent_after_three_intervals_and_a_minute(fleet, backend, monkeypatch, mode, interval, age, state):
    blank = {"sites": {}, "stopped": []}
    assert fleet.get("pilot") == {"state": "never_seen", "mode": None, "seen_at": None, **blank}
    monkeypatch.setattr(backend, "clock", lambda: MONDAY)
    assert put(fleet, mode=mode, interval_seconds=interval).status_code == 204
    monkeypatch.setattr(backend, "clock", lambda: MONDAY + age)
    assert fleet.get("pilot") == {"state": state, "mode": mode, "seen_at": "2026-03-02T00:00:00Z", **blank}


def test_a_status_replaces_the_one_before_and_is_not_audited(fleet):
    audit = fleet.get("audit")
    put(fleet, sites={"south": {"wanted": 2, "running": 2}})
    put(fleet, sites=SITES, stopped=["gone"])
    assert fleet.get("pilot")["stopped"] == ["gone"]
    assert fleet.get("pilot")["sites"] == {**SITES, "gone": {"wanted": 0, "running": None, "problem": None}}
    assert fleet.get("audit") == audit


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"mode": "dry"}, "mode"),
        ({"interval_seconds": 0}, "interval_seconds"),
        ({"sites": {"north": {"problem": "x" * 301}}}, "sites.north.problem"),
        ({"sites": {"north": {"running": -1}}}, "sites.north.running"),
        ({"sites": {f"s{number}": {} for number in range(2001)}}, "sites"),
    ],
)
def test_a_bad_status_is_refused_by_name(fleet, fields, named):
    assert refusal(put(fleet, **fields), 422).startswith(f"{named}:")
    assert fleet.get("pilot")["state"] == "never_seen"


def test_any_text_in_a_problem_is_kept_and_the_scrape_still_works(fleet, http):
    sites = {"north": {"wanted": 1, "running": 1, "problem": 'a\x00b\n"ü" <script>'}}
    assert put(fleet, sites=sites).status_code == 204
    assert fleet.get("pilot")["sites"] == sites
    assert http.get("/metrics").status_code == 200


def test_the_status_goes_with_its_fleet(fleet, http):
    put(fleet)
    assert http.delete(fleet.path, params={"confirm": fleet.name}).status_code == 204
    assert fleet.name in refusal(put(fleet), 404)
    body(fleet.put(), 201)
    assert fleet.get("pilot")["state"] == "never_seen"
