import gzip

import pytest
from pytest import approx

from coerr.client import Client
from coerr.service.reporting import import_history
from coerr.traces.bundled import bundled_path, bundled_trace
from tests.support.api import FleetDriver, at, body, open_api, open_backend, refusal
from tests.support.processes import Server, coerr
from tests.traces.helpers import zipped

TWO_DAYS = f"slot,north,south\n{at(0)},100,\n{at(1)},7,8\n{at(8)},300,50\n"
LEARNED = [("north", (0,), 2, 200), ("north", (1,), 1, 7), ("south", (0,), 1, 50), ("south", (1,), 1, 8)]


def post(fleet, content, kind="text/csv", **parameters):
    return fleet.http.post(f"{fleet.path}/history", content=content, headers={"content-type": kind}, params=parameters)


def test_history_is_learned_from_and_is_no_decision(fleet):
    receipt = body(post(fleet, TWO_DAYS))
    assert (receipt["slots"], receipt["accepted"], receipt["duplicates"]) == (3, 5, 0)
    assert fleet.estimates() == LEARNED
    summary = fleet.summary()
    assert (summary["decisions"], summary["observations"], summary["utility"], summary["spend"]) == (0, 5, 0, 0)


def test_importing_twice_counts_once_in_any_form(fleet):
    post(fleet, TWO_DAYS)
    receipt = body(post(fleet, gzip.compress(TWO_DAYS.replace(",", ";").encode("utf-16")), "application/gzip"))
    assert (receipt["accepted"], receipt["duplicates"]) == (0, 5)
    assert fleet.estimates() == LEARNED


def test_history_and_live_reports_count_a_slot_once_between_them(fleet):
    fleet.decide(0)
    fleet.observe(0, {"north": 100})
    fleet.decide(1)
    assert body(post(fleet, TWO_DAYS))["duplicates"] == 1
    assert fleet.observe(1, {"north": 7})["duplicates"] == 1
    assert fleet.estimates() == LEARNED
    assert fleet.summary()["utility"] == approx(2.7 * 115)


def test_a_contradiction_anywhere_refuses_the_whole_file_unless_it_corrects(fleet, monkeypatch):
    monkeypatch.setattr(import_history, "_SLOTS_PER_BATCH", 1)
    fleet.decide(8)
    fleet.observe(8, {"north": 999})
    before = fleet.state()
    assert "demand.north: 999.0 was reported" in refusal(post(fleet, TWO_DAYS), 409)
    assert fleet.state() == before
    body(post(fleet, TWO_DAYS, correct=True))
    assert fleet.estimates() == LEARNED


def test_errors_name_the_query_parameter_that_settles_them(fleet):
    ambiguous = "time,north\n01/02/2026 00:00,1\n01/02/2026 03:00,2\n"
    assert "?date_order" in refusal(post(fleet, ambiguous), 422)
    assert body(post(fleet, ambiguous, date_order="dmy"))["accepted"] == 2
    assert "?skip_unknown_sites" in refusal(post(fleet, TWO_DAYS.replace("south", "west")), 422)
    assert "Content-Type" in refusal(post(fleet, TWO_DAYS, "text/plain"), 415)


def test_a_files_contexts_place_its_demand_and_serve_as_the_last_values(new_fleet):
    fleet = new_fleet(sites=["north"], context=[{"name": "load", "min": 0, "max": 800}])
    body(post(fleet, f"slot,site,demand,load\n{at(0)},north,10,150\n{at(1)},north,900,750\n"))
    assert fleet.estimates() == [("north", (1,), 1, 10), ("north", (7,), 1, 900)]
    assert fleet.decide(2)["rental"] == {"north": 6}


@pytest.mark.parametrize("policy", ["coerr", "coerr-plus"])
@pytest.mark.long
def test_a_fleet_warmed_with_a_year_exploits_in_its_first_slot(new_fleet, policy):
    context = [{"name": "time_of_day"}, {"name": "previous_day_demand", "min": 0, "max": 24_000}]
    sites = bundled_trace().sites
    fleet = new_fleet(budget=16, sites=sites, policy=policy, context=context, site_defaults={"tasks_per_vm": 500})
    assert body(post(fleet, bundled_path().read_bytes(), "application/octet-stream"))["accepted"] == 27_000
    decision = fleet.decide("2019-12-06T12:00:00Z")
    assert (decision["phase"], decision["round"], decision["cost"]) == ("exploit", 1, 16)


@pytest.mark.long
def test_the_command_applies_a_fleet_file_and_imports(new_database, tmp_path):
    url = new_database()
    (tmp_path / "fleet.yaml").write_text("name: shop\nbudget: 8\nsites: [{id: north}, {id: south}]")
    (tmp_path / "past.csv").write_text(TWO_DAYS)
    result = coerr("import", "past.csv", "--fleet", "fleet.yaml", cwd=tmp_path, COERR_DATABASE_URL=url)
    assert result.stdout == '"shop": 5 readings learned and 0 already held, in 3 slots.\n', result.stderr
    with open_backend(url) as backend, open_api(backend) as http:
        assert FleetDriver.existing(http, "shop").estimates() == LEARNED


def test_a_longer_export_of_a_log_adds_to_a_shorter_one(fleet):
    rows = [f"{at(slot)},north\n" for slot in (0, 1, 1, 2, 2, 2, 3)]
    half, whole = ("time,site\n" + "".join(part) for part in (rows[:4], rows))
    receipt = body(post(fleet, half))
    assert receipt["accepted"] == 1
    assert f"Left out {at(0)} and {at(2)}" in receipt["notes"][-1]
    body(post(fleet, whole))
    assert fleet.estimates() == [("north", (1,), 1, 2), ("north", (2,), 1, 3)]
    assert body(post(fleet, whole, partial="sum"))["accepted"] == 2


def test_a_zip_of_a_file_per_site_is_one_history(fleet):
    files = {
        "north.csv": f"slot,demand\n{at(0)},100\n{at(1)},7\n{at(8)},300\n",
        "south.csv": f"slot,demand\n{at(1)},8\n{at(8)},50\n",
    }
    assert body(post(fleet, zipped(files), "application/zip"))["accepted"] == 5
    assert fleet.estimates() == LEARNED


def test_every_flag_that_a_message_advises_is_a_parameter(fleet):
    night = "date,hour,demand\n" + "".join(
        f"2026-03-0{day},{hour},{hour}\n" for day in (2, 3) for hour in (7, 13, 19, 1)
    )
    assert "?day_starts 07:00" in refusal(post(fleet, night), 422)
    options = {"day_starts": "07:00", "site_name": "north", "timezone": "Europe/Berlin", "step_seconds": 10_800}
    receipt = body(post(fleet, night, **options))
    assert "Times with no offset were taken as Europe/Berlin (?timezone)." in receipt["notes"]
    assert fleet.estimates() == [("north", (cell,), 2, hour) for cell, hour in ((0, 1), (2, 7), (4, 13), (6, 19))]
    assert "?ignore_columns" in refusal(post(fleet, TWO_DAYS.replace(",8\n", ",-8\n")), 422)


@pytest.mark.long
def test_the_client_and_the_command_take_a_folder_and_paths_alike(tmp_path):
    (folder := tmp_path / "north").mkdir()
    (folder / "2026-03.csv").write_text(f"slot,demand\n{at(0)},100\n")
    (south := tmp_path / "south.csv").write_text(f"slot,demand\n{at(0)},8\n")
    (fleet := tmp_path / "fleet.yaml").write_text("budget: 4\nsites: [{id: north}, {id: south}]")
    url = f"sqlite:///{tmp_path / 'coerr.db'}"
    assert "2 readings learned" in coerr("import", folder, south, "--fleet", fleet, "--database-url", url).stdout
    with Server(url) as server, Client(server.url) as client:
        assert client.import_history([folder, south]).duplicates == 2
        assert client.import_history(folder, site_name="north").duplicates == 1
