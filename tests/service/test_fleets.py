from urllib.parse import quote

import pytest
from prometheus_client.parser import text_string_to_metric_families
from pytest import approx

from coerr.api import examples
from tests.support.api import MONDAY, at, body, refusal


def teach(fleet, reports, **fields):
    for slot, demand in reports.items():
        fleet.decide(slot, **fields)
        fleet.observe(slot, demand)


def walk(fleet, route, **parameters):
    pages = [fleet.get(route, **parameters)]
    while pages[-1]["next"]:
        pages.append(fleet.get(route, **parameters, after=pages[-1]["next"]))
    return [page["items"] for page in pages]


def test_a_fleet_is_given_back_with_its_defaults_in_a_form_that_put_takes(fleet, http):
    spec = body(http.get(fleet.path))
    assert (spec["slot_minutes"], spec["policy"]["horizon"], spec["site_defaults"]["vm_options"]) == (
        180,
        2700,
        [2, 4, 6],
    )
    assert body(http.put(fleet.path, json=spec)) == spec
    assert [entry["action"] for entry in fleet.get("audit")["items"]] == ["create"]


def test_a_fleet_file_can_be_sent_as_yaml(http):
    headers = {"content-type": "application/yaml"}
    assert body(http.put("/fleets/yaml", content="budget: 3\nsites: [{id: NO}]", headers=headers), 201)["sites"] == [
        {"id": "NO"}
    ]
    assert "line 1" in refusal(http.put("/fleets/yaml", content="budget: [}", headers=headers), 400)


def test_a_refused_fleet_is_not_created(http):
    spec = {"budget": 1, "sites": [{"id": "a", "min_vms": 2}]}
    assert "min_vms" in refusal(http.put("/fleets/unpayable", json=spec), 422)
    assert "name: " in refusal(http.put("/fleets/unpayable", json={**spec, "budget": 2, "name": "other"}), 422)
    refusal(http.get("/fleets/unpayable"), 404)


def test_a_site_that_is_removed_and_added_again_has_its_history(fleet):
    teach(fleet, {0: {"north": 900, "south": 100}})
    fleet.configure(sites=["south"], budget=20)
    assert fleet.decide(1)["rental"] == {"south": 2}
    fleet.configure(sites=["east", {"id": "north", "price_per_vm": 2}])
    assert fleet.decide(8)["rental"] == {"east": 2, "north": 6}


def test_new_contexts_rebuild_the_cells_from_the_record(new_fleet):
    fleet = new_fleet(context=[{"name": "load", "min": 0, "max": 100}])
    teach(fleet, {0: {"north": 10}}, contexts={"north": {"load": 150}})
    teach(fleet, {4: {"north": 30}}, contexts={"north": {"load": 750}})
    assert fleet.estimates() == [("north", (7,), 2, 20)]
    fleet.configure(context=[{"name": "load", "min": 0, "max": 800}])
    assert fleet.estimates() == [("north", (1,), 1, 10), ("north", (7,), 1, 30)]
    fleet.configure(context=[{"name": "time_of_day"}, {"name": "new", "min": 0, "max": 1}], timezone="Asia/Tokyo")
    assert fleet.estimates() == [("north", (1, 2), 1, 10), ("north", (4, 2), 1, 30)]


def test_a_fleet_can_switch_policy_and_back_and_keep_its_history(fleet):
    teach(fleet, {slot: {"north": 100 + slot} for slot in range(10)})
    before = fleet.estimates()
    fleet.configure(policy="coerr-plus")
    assert [(site, count) for site, _, count, _ in fleet.estimates()] == [("north", 10)]
    fleet.configure(policy="coerr")
    assert fleet.estimates() == before


def test_each_site_may_have_its_own_estimator(fleet):
    teach(fleet, {0: {"north": 100, "south": 100}, 8: {"north": 400, "south": 400}})
    bayes = {"name": "bayes", "prior_mean": 10, "prior_weight": 1}
    fleet.configure(
        policy={"estimator": {"name": "rls", "forgetting": 0.5}}, sites=["north", {"id": "south", "estimator": bayes}]
    )
    teach(fleet, {16: {"north": 300, "south": 90}})
    explained = fleet.decide(24, explain=True)["explain"]
    assert (explained["north"]["estimate"], explained["south"]["estimate"]) == approx((525 / 1.75, 600 / 4))


def test_the_slot_grid_can_change_only_while_there_is_no_record(fleet):
    fleet.configure(slot_minutes=60)
    fleet.decide(0)
    assert refusal(fleet.put(slot_minutes=30), 409).startswith("slot_minutes: ")
    assert refusal(fleet.put(slot_origin="2026-01-01T00:10:00Z"), 409).startswith("slot_origin: ")
    assert fleet.put(slot_origin="2026-01-01T05:00:00Z").status_code == 200


def test_past_the_horizon_finer_cells_are_rebuilt_from_the_record(new_fleet):
    fleet = new_fleet(policy={"horizon": 16})  # 2 cells, then 3 for a horizon of 32
    teach(fleet, {slot: {"north": slot % 8} for slot in range(16)})
    coarse = [("north", (0,), 8, 1.5), ("north", (1,), 8, 5.5)]
    fleet.decide(16, dry_run=True)
    assert fleet.estimates() == coarse
    fleet.decide(16)
    assert fleet.estimates() == [
        ("north", (0,), 6, approx(1)),
        ("north", (1,), 6, approx(4)),
        ("north", (2,), 4, approx(6.5)),
    ]


def test_the_papers_doubling_starts_from_nothing(new_fleet):
    fleet = new_fleet(policy={"horizon": 2, "on_horizon": "restart"})
    teach(fleet, {0: {"north": 900, "south": 900}})
    assert fleet.decide(8)["phase"] == "exploit"
    assert fleet.decide(16)["phase"] == "explore"
    fleet.observe(8, {"north": 1})  # late, from the run before
    fleet.observe(16, {"north": 5})
    assert fleet.estimates() == [("north", (0,), 1, 5)]


def test_deleting_takes_a_confirmation_and_leaves_nothing(fleet, new_fleet, http):
    teach(fleet, {0: {"north": 1}})
    assert "?confirm=" in refusal(http.delete(fleet.path), 422)
    assert "1 decisions" in refusal(http.delete(fleet.path, params={"confirm": "true"}), 422)
    assert http.delete(fleet.path, params={"confirm": fleet.name}).status_code == 204
    refusal(http.get(fleet.path), 404)
    reborn = new_fleet(name=fleet.name)
    assert (reborn.estimates(), reborn.decide(0)["round"], len(reborn.get("audit")["items"])) == ([], 1, 1)


def test_lists_are_paged(fleet):
    teach(fleet, {slot: {"north": 1, "south": 2} for slot in (2, 0, 1)})
    cells = [[(item["site"][0], *item["cell"]) for item in page] for page in walk(fleet, "estimates", limit=4)]
    assert cells == [[("n", 0), ("n", 1), ("n", 2), ("s", 0)], [("s", 1), ("s", 2)]]
    assert [len(page) for page in walk(fleet, "estimates", limit=3, site="south")] == [3]
    assert [[item["round"] for item in page] for page in walk(fleet, "slots", limit=2)] == [[2, 3], [1]]
    newest = walk(fleet, "slots", limit=2, order="newest", detail=False)
    assert [[item["slot"] for item in page] for page in newest] == [[at(2), at(1)], [at(0)]]
    assert "rental" not in newest[0][0]


@pytest.mark.parametrize(
    "query", ["estimates?limit=1001", "estimates?after=x", "estimates?site=x", "slots?after=x", "slots/x"]
)
def test_a_bad_query_is_refused(fleet, http, query):
    assert refusal(http.get(f"{fleet.path}/{query}"), 422)


def test_an_autoscaler_gets_the_current_slots_rental_and_never_a_silent_zero(new_fleet, http, backend, monkeypatch):
    fleet = new_fleet(sites=["G1/site6/c1"])
    monkeypatch.setattr(backend, "clock", lambda: MONDAY + 10_800)
    fleet.decide(0)
    assert "has no decision" in refusal(http.get(f"{fleet.path}/rental", params={"site": "G1/site6/c1"}), 404)
    fleet.decide(1)
    assert fleet.get("rental", site="G1/site6/c1") == {"vms": 2}
    fleet.configure(sites=["G1/site6/c1", "new"])
    refusal(http.get(f"{fleet.path}/rental?site=new"), 404)
    refusal(http.get(f"{fleet.path}/rental?site=other"), 422)


def test_hostile_names_stay_text_down_to_the_metrics(http):
    name, site = "a\"b\\c'; --% ü", '"} 1 <b>%(x)s :y \\'
    body(http.put(f"/fleets/{quote(name)}", json={"budget": 8, "sites": [{"id": site}]}), 201)
    body(http.post("/decide", json={"fleet": name, "slot": at(0)}))
    body(http.post("/observe", json={"fleet": name, "slot": at(0), "demand": {site: 400}}))
    samples = {
        (sample.name, sample.labels.get("phase")): sample.value
        for family in text_string_to_metric_families(http.get("/metrics").text)
        for sample in family.samples
        if sample.labels.get("fleet") == name
    }
    expected = {
        "budget": 8,
        "slot_cost": 2,
        "spend_total": 2,
        "utility_seconds": 810,
        "regret_seconds": 1146.6667 - 810,
    }
    assert {figure: samples[f"coerr_{figure}", None] for figure in expected} == approx(expected)
    assert (samples["coerr_decisions_total", "explore"], samples["coerr_decisions_total", "exploit"]) == (1, 0)
    assert body(http.get(f"/fleets/{quote(name)}/estimates"))["items"][0]["site"] == site
    assert name in [each["name"] for each in body(http.get("/fleets?limit=1000"))["items"]]


def test_the_examples_in_the_api_reference_work(http):
    paths = body(http.get("/openapi.json"))["paths"]

    def example(path, method, kind="application/json"):
        content = paths[path][method]["requestBody"]["content"][kind]
        return content.get("example") or content["schema"]["examples"][0]

    body(http.put(f"/fleets/{examples.NAME}", json=example("/fleets/{name}", "put")), 201)
    assert body(http.post("/decide", json=example("/decide", "post")))["rental"] == {
        "north": 2,
        "harbour": 2,
        "airport": 1,
    }
    assert body(http.post("/observe", json=example("/observe", "post")))["accepted"] == 3
    history = example("/fleets/{name}/history", "post", "text/csv")
    assert (
        body(http.post(f"/fleets/{examples.NAME}/history", content=history, headers={"content-type": "text/csv"}))[
            "accepted"
        ]
        == 2
    )
