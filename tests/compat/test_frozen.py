"""What an earlier release stored opens whole, and what was written against it keeps working."""

import copy
import gzip
import json

import pytest
from alembic import command
from pytest import approx

from coerr.model.documents import read_fleet
from coerr.model.fleet import Fleet
from coerr.service.configuring.export_restore import restore_fleet
from coerr.store.schema import alembic_config
from tests.compat.freeze import FROZEN, KEY, SLOTS, contexts
from tests.compat.interface import breaking_changes, flags, fleet_series
from tests.support.api import FleetDriver, body, open_api, open_backend


@pytest.fixture(params=sorted(FROZEN.iterdir()), ids=lambda folder: folder.name)
def release(request):
    return request.param


def thaw(release, name):
    return gzip.decompress((release / f"{name}.gz").read_bytes())


def assert_holds(found, expected):
    """Later releases may add fields, and other machines may round otherwise."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_holds(found[name], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == (approx(expected, rel=1e-6, abs=1e-6) if isinstance(expected, float) else expected)


def assert_resumes(http, release):
    expected = json.loads(thaw(release, "expected.json"))
    assert set(expected["series"]) <= set(fleet_series(http.get("/metrics").text))
    for name, frozen in expected["fleets"].items():
        fleet = FleetDriver.existing(http, name)
        for route, reply in frozen["reads"].items():
            assert_holds(body(http.get(fleet.path + route)), reply)
        assert_holds(fleet.decide(SLOTS - 1, contexts=contexts(SLOTS - 1), explain=True), frozen["last"])
        for demand in (1, 77):  # there and back, so that the site is rebuilt from the old record
            fleet.observe(4, {"north": demand}, correct=True)
        assert_holds(fleet.decide(SLOTS, explain=True), frozen["next"])
        assert fleet.observe(SLOTS, {"north": 5})["accepted"] == 1


def assert_schema_is_the_codes(backend):
    with backend.database.write() as connection:
        command.check(alembic_config(connection))


@pytest.mark.parametrize("engine", ["sqlite", "postgres"])
def test_a_frozen_database_upgrades_and_resumes(release, engine, postgres, tmp_path):
    if engine == "sqlite":
        (tmp_path / "coerr.db").write_bytes(thaw(release, "sqlite.db"))
        url = f"sqlite:///{tmp_path / 'coerr.db'}"
    else:
        url = postgres.new_database()
        postgres.sql(thaw(release, "postgres.sql"), url.rpartition("/")[2])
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


def test_a_frozen_fleet_file_means_the_same(release):
    offers = Fleet(read_fleet((release / "fleet.yaml").read_bytes())).offers
    assert offers.price[:, 1].tolist() == [2_000_000, 2_500_000, 2_000_000, 900_000]
    assert offers.saving[:, 1] == approx([2.7, 2.7, 4.3 - 4 / 4.70044, 0.085])  # ridge: 2 MHz × log2(1 + 25)


def test_the_migrations_build_the_schema_that_the_code_expects(backend):
    assert_schema_is_the_codes(backend)


def test_no_command_flag_or_variable_is_lost(release):
    assert set(json.loads(thaw(release, "expected.json"))["flags"]) <= set(flags())


def test_the_api_has_no_breaking_change(release, http):
    assert (
        list(breaking_changes(json.loads((release / "openapi.json").read_text()), body(http.get("/openapi.json"))))
        == []
    )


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
