"""What an earlier release stored opens whole, and what was written against it keeps working."""

import copy
import gzip
import json

import pytest
from alembic import command
from pytest import approx

from coerr.model.documents import read_fleet
from coerr.model.fleet import Fleet
from coerr.pilot.settings import read_settings
from coerr.service.configuring.export_restore import restore_fleet
from coerr.service.configuring.prune import prune
from coerr.service.deciding import horizon_doubling
from coerr.service.reporting import rebuild_cells
from coerr.store.schema import alembic_config
from tests.compat.freeze import DOUBTED_DEMAND, DOUBTED_SLOT, FROZEN, KEY, SLOTS, contexts
from tests.compat.interface import breaking_changes, flags, fleet_series
from tests.support.api import FleetDriver, at, body, open_api, open_backend


@pytest.fixture(params=sorted(FROZEN.iterdir()), ids=lambda folder: folder.name)
def release(request):
    return request.param


def thaw(release, name):
    return gzip.decompress((release / f"{name}.gz").read_bytes())


def assert_holds(found, expected):
    """Later releases may add fields and reword a `reason` that has a `code`. Other machines may round otherwise."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            if name != "reason" or "code" not in expected:
                assert_holds(found[name], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == (approx(expected, rel=1e-6, abs=1e-6) if isinstance(expected, float) else expected)


def assert_decides_as(found, frozen, policy):
    """A new decision. Under `coerr` it is the release's, exactly.

    `coerr-plus` may improve, and so rent otherwise. It must still count every report and all the period's money, and
    its forecasts must be near the release's.
    """
    if policy != "coerr-plus":
        assert_holds(found, frozen)
        return
    assert_holds(found, {name: frozen[name] for name in ("fleet", "slot", "round", "budget", "warnings")})
    assert 0 < found["cost"] <= found["budget"]
    assert (found["rental"].keys(), found["unmet_rules"]) == (frozen["rental"].keys(), [])
    for site, why in frozen["explain"].items():
        now = found["explain"][site]
        assert (now["count"], now["estimate"]) == (why["count"], approx(why["estimate"], rel=0.15))
        assert now["interval"][0] < why["estimate"] < now["interval"][1]
    if period := frozen.get("period"):
        assert_holds(found["period"], {name: period[name] for name in ("start", "end", "amount")})
        assert found["period"]["left"] + found["cost"] == approx(period["left"] + frozen["cost"])


def assert_resumes(http, release):
    expected = json.loads(thaw(release, "expected.json"))
    assert set(expected["series"]) <= set(fleet_series(http.get("/metrics").text))
    for name, frozen in expected["fleets"].items():
        fleet = FleetDriver.existing(http, name)
        for route, reply in frozen["reads"].items():
            assert_holds(body(http.get(fleet.path + route)), reply)
        assert_holds(fleet.decide(SLOTS - 1, contexts=contexts(SLOTS - 1), explain=True), frozen["last"])
        for demand in (1, 77):  # there and back, so that the site is rebuilt from the old record
            assert_holds(fleet.get("status")["doubts"], frozen.get("doubts", []))
            fleet.observe(4, {"north": demand}, correct=True)
        assert_decides_as(fleet.decide(SLOTS, explain=True), frozen["next"], fleet.spec["policy"]["name"])
        assert fleet.observe(SLOTS, {"north": 5})["accepted"] == 1


def assert_schema_is_the_codes(backend):
    with backend.database.write() as connection:
        command.check(alembic_config(connection))


def frozen_database(release, engine, postgres, tmp_path):
    if engine == "sqlite":
        (tmp_path / "coerr.db").write_bytes(thaw(release, "sqlite.db"))
        return f"sqlite:///{tmp_path / 'coerr.db'}"
    url = postgres.new_database()
    postgres.sql(thaw(release, "postgres.sql"), url.rpartition("/")[2])
    return url


@pytest.mark.parametrize("engine", ["sqlite", "postgres"])
def test_a_frozen_database_upgrades_and_resumes(release, engine, postgres, tmp_path):
    url = frozen_database(release, engine, postgres, tmp_path)
    with open_backend(url) as backend, open_api(backend) as http:
        assert_schema_is_the_codes(backend)
        assert http.get("/fleets").status_code == 401
        http.headers["Authorization"] = f"Bearer {KEY}"
        assert_resumes(http, release)
        FleetDriver(http, "added")


def test_a_frozen_export_restores_and_resumes(release, new_database):
    with open_backend(new_database()) as backend, open_api(backend) as http:
        for export in release.glob("*.jsonl.gz"):
            restore_fleet(backend, thaw(release, export.stem).splitlines(), None, "test")
        assert_resumes(http, release)


@pytest.fixture(params=["sqlite", "postgres", "export"])
def upgraded(request, release, postgres, tmp_path):
    """The pruned `coerr-plus` fleet, with its rows as the release left them, and its backend."""
    exported = request.param == "export"
    url = f"sqlite:///{tmp_path}/new.db" if exported else frozen_database(release, request.param, postgres, tmp_path)
    with open_backend(url) as backend, open_api(backend) as http:
        if exported:
            restore_fleet(backend, thaw(release, "plus.jsonl").splitlines(), None, "test")
        else:
            http.headers["Authorization"] = f"Bearer {KEY}"
        yield FleetDriver.existing(http, "plus"), backend


def frozen_plus(release):
    return json.loads(thaw(release, "expected.json"))["fleets"]["plus"]


def week_ahead(fleet):
    return [square["demand"] for square in fleet.get("status/heat-map", site="north")["squares"]]


def correct_and_add(fleet, backend):
    fleet.observe(SLOTS - 1, {"north": 160, "Hüfferstraße": 648}, correct=True)  # north had 162


FIRST_REQUESTS = {  # and the reports that each adds
    "observe": (lambda fleet, _: fleet.observe(SLOTS - 1, {"Hüfferstraße": 648}), 1),
    "correct": (lambda fleet, _: fleet.observe(4, {"north": 76}, correct=True), 0),
    "correct and observe": (correct_and_add, 1),
    "heat map": (lambda fleet, _: week_ahead(fleet), 0),
    "dry run": (lambda fleet, _: fleet.decide(SLOTS, dry_run=True), 0),
    "configure": (lambda fleet, _: fleet.configure(budget=10), 0),
    "prune": (lambda fleet, backend: prune(backend, fleet.name, at(6), "test"), 0),
}


@pytest.mark.parametrize("first", FIRST_REQUESTS)
def test_released_rows_survive_whichever_request_comes_first(release, upgraded, first, monkeypatch):
    monkeypatch.setattr(rebuild_cells, "_COST_UNDER_LOCK", 0)  # as for a long record, which is read outside the lock
    (fleet, backend), frozen = upgraded, frozen_plus(release)
    request, added = FIRST_REQUESTS[first]
    request(fleet, backend)
    before_rebuild = week_ahead(fleet)
    fleet.observe(8, {"harbour": 80}, correct=True)
    explained = fleet.decide(SLOTS, explain=True)["explain"]
    # Two reports of each site were pruned, and north had two imported ones before them.
    assert [why["count"] for why in explained.values()] == [14, 12, 12, 6 + added]
    assert explained["north"]["estimate"] == approx(frozen["next"]["explain"]["north"]["estimate"], rel=0.15)
    assert len(before_rebuild) == 56
    assert before_rebuild == approx(week_ahead(fleet), rel=0.15)
    assert_holds(fleet.decide(SLOTS - 1, contexts=contexts(SLOTS - 1), explain=True), frozen["last"])


def test_a_large_fleet_decides_on_converted_rows_while_they_are_rebuilt(release, upgraded, monkeypatch):
    monkeypatch.setattr(horizon_doubling, "COST_WORTH_WAITING_FOR", 0)
    (fleet, backend), frozen, waiting = upgraded, frozen_plus(release)["next"], []
    monkeypatch.setattr(backend, "in_background", waiting.append)
    decision = fleet.decide(SLOTS, explain=True)
    if release.name == "0.1" or waiting:  # a later release's rows may need no converting
        assert "upgraded" in decision["warnings"].pop(0)
        assert len(waiting) == 1
    assert_decides_as(decision, frozen, "coerr-plus")
    fleet.observe(SLOTS, {"north": 200})
    if waiting:
        waiting.pop()()
    after = fleet.decide(SLOTS + 1, contexts=contexts(SLOTS), explain=True)
    assert (after["warnings"], after["explain"]["north"]["count"], waiting) == ([], 15, [])


def test_a_frozen_fleet_file_means_the_same(release):
    offers = Fleet(read_fleet((release / "fleet.yaml").read_bytes())).offers
    assert offers.price[:, 1].tolist() == [2_000_000, 2_500_000, 2_000_000, 900_000]
    assert offers.saving[:, 1] == approx([2.7, 2.7, 4.3 - 4 / 4.70044, 0.085])  # ridge: 2 MHz × log2(1 + 25)


@pytest.mark.parametrize("file", sorted(FROZEN.glob("*/pilot.yaml")), ids=lambda file: file.parent.name)
def test_a_frozen_pilot_file_means_the_same(file):
    settings = read_settings(file)
    assert_holds(settings.model_dump(mode="json"), json.loads(thaw(file.parent, "expected.json"))["pilot"])
    assert settings.apply_of("nyc") is None  # `apply: null` means shadow, while a site with no entry inherits
    assert settings.apply_of("elsewhere").kubernetes.deployment == "web"


@pytest.mark.parametrize("name", ["ruled", "ruled-plus"])
def test_a_figure_that_the_release_doubted_can_be_corrected(name, tmp_path):
    url = frozen_database(FROZEN / "0.2", "sqlite", None, tmp_path)
    with open_backend(url) as backend, open_api(backend) as http:
        http.headers["Authorization"] = f"Bearer {KEY}"
        fleet = FleetDriver.existing(http, name)
        [doubt] = fleet.get("status")["doubts"]
        assert (doubt["slot"], doubt["site"], doubt["sent"]) == (at(DOUBTED_SLOT), "north", DOUBTED_DEMAND)
        assert body(http.post("/observe", json=json.loads(doubt["correction"].replace("TASKS", "120"))))["accepted"]
        assert (fleet.get("status")["doubts"], fleet.slot(DOUBTED_SLOT)["demand"]["north"]) == ([], 120)


def test_the_migrations_build_the_schema_that_the_code_expects(backend):
    assert_schema_is_the_codes(backend)


def test_no_command_flag_or_variable_is_lost(release):
    assert set(json.loads(thaw(release, "expected.json"))["flags"]) <= set(flags())


def test_the_api_has_no_breaking_change(release, http):
    # Only a request that no release accepted gets these replies: a fleet with no budget, or a rental with no site.
    for_new_requests = {
        *(
            f"{reply}.budget: {change}"
            for reply in ("PUT /fleets/{name} 200", "PUT /fleets/{name} 201", "GET /fleets/{name} 200")
            for change in ("is now optional", "changes its type")
        ),
        "GET /fleets/{name}/rental 200.vms: is now optional",
        "GET /fleets/{name}/rental 200.vms: is gone",
    }
    released = json.loads((release / "openapi.json").read_text())
    assert set(breaking_changes(released, body(http.get("/openapi.json")))) == for_new_requests


@pytest.mark.parametrize(
    ("change", "found"),
    [
        (lambda paths, schemas: paths.pop("/observe"), "POST /observe: is gone"),
        (lambda paths, schemas: schemas["Decision"]["properties"].pop("cost"), "200.cost: is gone"),
        (
            lambda paths, schemas: schemas["Decision"]["properties"]["round"].update(type="string"),
            "round: changes its type",
        ),
        (
            lambda paths, schemas: schemas["Decision"]["properties"]["phase"]["enum"].append("idle"),
            "phase: changes its values",
        ),
        (lambda paths, schemas: schemas["ObserveRequest"]["required"].append("fleet"), "body.fleet: is now required"),
        (lambda paths, schemas: schemas["FleetSpec"]["properties"]["budget"].update(maximum=9), "tighter maximum"),
        (
            lambda paths, schemas: schemas["PolicySpec"]["properties"]["horizon"].update(default=1),
            "changes its default",
        ),
        (lambda paths, schemas: paths["/fleets"]["get"]["parameters"].pop(0), "parameters.limit: is gone"),
    ],
)
def test_a_breaking_change_would_be_caught(release, change, found):
    old = json.loads((release / "openapi.json").read_text())
    new = copy.deepcopy(old)
    change(new["paths"], new["components"]["schemas"])
    assert any(found in each for each in breaking_changes(old, new))
